// Mends a fault in QuickJS's collector, which does not see that a closure refers to a variable of a
// suspended generator or async function. In
//
//   let settle;
//   const done = new Promise((resolve) => (settle = resolve));
//   listener = () => settle();
//   await done;
//
// the function, the promise and `resolve` look like a dead cycle, and would be freed under
// `listener`.

/** Visits the values that a closure reaches in frames that have not ended. */
static void mark_open_variables(JSRuntime *rt, JSGCObjectHeader *header, JS_MarkFunc *mark) {
  const JSObject *function = (JSObject *)header;
  if (JS_GC_TYPE(header) != JS_GC_OBJ_TYPE_JS_OBJECT || !js_class_has_bytecode(function->class_id))
    return;
  const JSFunctionBytecode *b = function->u.func.function_bytecode;
  JSVarRef **refs = b ? function->u.func.var_refs : NULL;
  for (unsigned i = 0; refs && i < b->closure_var_count; i++)
    if (refs[i] && !refs[i]->is_detached) JS_MarkValue(rt, *refs[i]->pvalue, mark);
}

/** While the collector follows what is alive, those values count as the closure's children. */
static void our_mark_children(JSRuntime *rt, JSGCObjectHeader *header, JS_MarkFunc *mark) {
  stock_mark_children(rt, header, mark);
  if (mark == gc_scan_incref_child) mark_open_variables(rt, header, mark);
}

static void uncount(JSRuntime *rt, JSGCObjectHeader *header) { JS_REF_COUNT(header)--; }

/** Following a reference counts it, and these were never counted. */
static void our_gc_free_cycles(JSRuntime *rt) {
  struct list_head *link;
  list_for_each(link, &rt->gc_obj_list) {
    mark_open_variables(rt, list_entry(link, JSGCObjectHeader, link), uncount);
  }
  stock_gc_free_cycles(rt);
}
