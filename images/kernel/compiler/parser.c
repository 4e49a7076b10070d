// QuickJS, for the compiler, with one fault mended. Each turn of `for (let i;;)` has its own `i`,
// but QuickJS forgets that at a `continue`, and closures made in that turn would see later values.
// Its source stays unmodified: as in engine/replace.h, a macro redirects the calls of a function.
#define CHOOSE(...) CHOOSE_THIRD(__VA_ARGS__)
#define CHOOSE_THIRD(a, b, c, ...) c
#define DECLARES_JSFunctionDef _, _

#define push_break_entry(first, ...) \
  CHOOSE(DECLARES_##first, stock_push_break_entry, PUSH_BREAK_ENTRY, )(first, __VA_ARGS__)
#define PUSH_BREAK_ENTRY(function, ...) \
  (stock_push_break_entry(function, __VA_ARGS__), leave_scope_too(function, for_scope_level))

/** Where QuickJS parses a `for (;;)`, its own variable of this name hides ours. */
static const int for_scope_level = -1;

struct JSFunctionDef;
static void leave_scope_too(struct JSFunctionDef *function, int scope);

#include "quickjs.c"

/** Has a jump out of the loop's body close the variables of its head. */
static void leave_scope_too(JSFunctionDef *function, int scope) {
  if (scope >= 0) function->top_break->scope_level = function->scopes[scope].parent;
}
