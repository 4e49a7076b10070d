// QuickJS closes the iterator of a `for await` loop as it does an ordinary one. It does not wait
// for `return()`, so the program goes on before a stream is released and never sees an error from
// that. It also calls `return()` when the iterator has ended or failed.
//
// esbuild could rewrite these loops instead, but gives nested ones at the top level the same variables.

/**
 * The `for await` loops that are being parsed, innermost first. While the body of one runs, the
 * stack has its iterator, that one's `next`, and an ordinary `catch` in place of QuickJS's marker.
 */
static struct loop {
  struct loop *outer;
  const BlockEnv *block;
  /** Labels. */
  int step, ended, failed;
  /** A variable that holds a value while a `catch` is put under it. */
  int spare;
} *loops;

#define EMIT(s, ...) emit_all(s, (const uint8_t[]){__VA_ARGS__, OP_invalid})

static void emit_all(JSParseState *s, const uint8_t *ops) {
  while (*ops != OP_invalid) emit(s, *ops++);
}

static void emit_catch_under_top(JSParseState *s, int label) {
  emit(s, OP_put_loc), emit_u16(s, loops->spare);
  emit_goto(s, OP_catch, label);
  emit(s, OP_get_loc), emit_u16(s, loops->spare);
  EMIT(s, OP_undefined, OP_put_loc), emit_u16(s, loops->spare);
}

/** AsyncIteratorClose, of the top of the stack, which it pops. */
static void emit_close(JSParseState *s) {
  emit(s, OP_get_field2), emit_atom(s, JS_ATOM_return);
  EMIT(s, OP_dup, OP_is_undefined_or_null);
  int has_none = emit_goto(s, OP_if_true, -1);
  emit(s, OP_call_method), emit_u16(s, 0);
  EMIT(s, OP_await, OP_check_object);
  int closed = emit_goto(s, OP_goto, -1);
  emit_label(s, has_none);
  emit(s, OP_drop);
  emit_label(s, closed);
  emit(s, OP_drop);
}

static void start_loop(JSParseState *s) {
  struct loop *loop = malloc(sizeof *loop);
  if (!loop) abort();
  *loop = (struct loop){loops, s->cur_func->top_break, new_label(s), new_label(s), new_label(s)};
  loop->spare = add_var(s->ctx, s->cur_func, JS_ATOM__ret_);
  if (loop->spare < 0) abort();
  loops = loop;
  EMIT(s, OP_for_await_of_start, OP_drop);
  emit_goto(s, OP_goto, loop->step);
}

/** Where `break` leads, and then the two other ways out. */
static void end_loop(JSParseState *s) {
  EMIT(s, OP_drop, OP_drop), emit_close(s);
  int after = emit_goto(s, OP_goto, -1), failed_again = new_label(s);

  // The body's error wins over any from closing.
  emit_label(s, loops->failed);
  EMIT(s, OP_nip, OP_swap), emit_catch_under_top(s, failed_again), emit_close(s);
  EMIT(s, OP_drop, OP_throw);
  emit_label(s, failed_again);
  EMIT(s, OP_drop, OP_throw);

  emit_label(s, loops->ended);
  EMIT(s, OP_drop, OP_drop, OP_drop);
  emit_label(s, after);
  loops = loops->outer;
}

static bool is_for_await(const BlockEnv *block) {
  for (const struct loop *loop = loops; loop; loop = loop->outer)
    if (loop->block == block) return true;
  return false;
}

static void emit_minding_for_await(JSParseState *s, uint8_t op, const char *caller,
                                   const BlockEnv *left) {
  bool may_be_ours = loops || op == OP_for_await_of_start;
  if (op == OP_iterator_close && is_for_await(left)) {
    EMIT(s, OP_drop, OP_drop), emit_close(s);
  } else if (!may_be_ours || strcmp(caller, "js_parse_for_in_of")) {
    emit(s, op);
  } else if (op == OP_for_await_of_start) {
    start_loop(s);
  } else if (op == OP_dup3) {
    // `next` is called outside the `catch`. QuickJS goes on by dropping one value.
    emit(s, OP_drop), emit_label(s, loops->step), EMIT(s, OP_dup2, OP_undefined);
  } else if (op == OP_iterator_get_value_done) {
    // QuickJS goes on by testing `done`.
    emit(s, op), emit_goto(s, OP_if_true, loops->ended);
    emit_catch_under_top(s, loops->failed), emit(s, OP_push_false);
  } else if (op == OP_iterator_close && loops->block == s->cur_func->top_break) {
    end_loop(s);
  } else {
    emit(s, op);
  }
}
