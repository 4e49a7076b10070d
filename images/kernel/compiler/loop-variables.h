// Each turn of a loop has its own `let` and `const` variables. QuickJS detaches them from closures
// where a scope ends, but misses two ways out, and those closures would then see a later turn's values.

/** A `continue` in `for (let i;;)`. It is enough that the jump leaves the scope of the head too. */
static void include_loop_variables(JSFunctionDef *fd, int scope) {
  if (scope >= 0) fd->top_break->scope_level = fd->scopes[scope].parent;
}

/** An exception that is caught within the loop. A scope that is about to begin is ended first. */
static void detach_earlier_variables(JSParseState *s) {
  const BlockEnv *block = s->cur_func->top_break;
  while (block && block->label_cont < 0) block = block->prev;
  if (block) emit(s, OP_leave_scope), emit_u16(s, s->cur_func->scope_count - 1);
}
