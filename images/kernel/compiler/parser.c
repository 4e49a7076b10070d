// QuickJS, for the compiler, with the code that it emits for loops put right. Its source
// stays unmodified: as in engine/replace.h, a macro renames a definition and redirects the calls.
#include <stdint.h>

#define CHOOSE(...) CHOOSE_THIRD(__VA_ARGS__)
#define CHOOSE_THIRD(a, b, c, ...) c
#define DECLARES_JSParseState _, _
#define DECLARES_JSFunctionDef _, _

#define emit_op(first, op) CHOOSE(DECLARES_##first, emit, EMIT_OP, )(first, op)
#define EMIT_OP(s, op) our_emit_op(s, op, __func__, top)
#define push_break_entry(first, ...) \
  CHOOSE(DECLARES_##first, stock_push_break_entry, PUSH_BREAK_ENTRY, )(first, __VA_ARGS__)
#define PUSH_BREAK_ENTRY(fd, ...) \
  (stock_push_break_entry(fd, __VA_ARGS__), include_loop_variables(fd, for_scope_level))

struct BlockEnv;
struct JSFunctionDef;
struct JSParseState;

// The calls that matter stand where QuickJS's own variables of these names hide the two.
/** The block that a `break`, `continue` or `return` is leaving. */
static const struct BlockEnv *const top;
/** The scope of the variables in the head of a `for (;;)`. */
static const int for_scope_level = -1;

static void our_emit_op(struct JSParseState *s, uint8_t op, const char *caller,
                        const struct BlockEnv *left);
static void include_loop_variables(struct JSFunctionDef *fd, int scope);

// clang-format off
#include "quickjs.c"
#include "for-await.h"
#include "loop-variables.h"
// clang-format on

static void our_emit_op(JSParseState *s, uint8_t op, const char *caller, const BlockEnv *left) {
  if (op == OP_enter_scope) detach_earlier_variables(s);
  emit_minding_for_await(s, op, caller, left);
}
