// When a function is translated, and the life of its code.

/** A function with a loop is translated at its first call. */
static unsigned calls_before_translation = 8;

static void free_code(struct code *code) {
  for (unsigned i = 0; i < code->constant_count; i++) release(code->constants[i]);
  js_free_rt(the_runtime, code);
}

static struct code *new_code(unsigned ops, unsigned constants, unsigned arguments) {
  size_t size = ops * sizeof(struct op) + constants * sizeof(JSValue) + arguments * sizeof(operand);
  // Not from the reserve: a function can do without translation.
  struct code *code =
      size < (heap.total - heap.used) / 4 ? js_malloc_rt(the_runtime, sizeof *code + size) : NULL;
  if (!code) return NULL;
  *code = (struct code){.is_simple = true, .constants = (JSValue *)(code->ops + ops)};
  code->arguments = (operand *)(code->constants + constants);
  return code;
}

static const struct op *resolve(const struct translator *t, struct code *code, const void *target) {
  for (int hops = 0;; hops++) {
    unsigned index = (uintptr_t)target >> 1;
    if ((uintptr_t)target & 1) index = t->flow.labels[index].first_op;
    if (t->code->ops[index].run != jump || hops == 4) return &code->ops[index];
    target = t->code->ops[index].if_true;
  }
}

static bool has_targets(handler *run) {
  static handler *const all[] = {jump,       enter_try,      enter_finally, if_truthy,
                                 if_less,    if_not_greater, if_similar,    if_same,
                                 if_nullish, if_undefined,   if_null};
  for (unsigned i = 0; i < COUNT(all); i++)
    if (run == all[i]) return true;
  return false;
}

/** Moves the translator's code to a block of the right size, and gives it its last addresses. */
static struct code *finish(struct translator *t) {
  struct code *draft = t->code;
  struct code *code = new_code(t->op_count, draft->constant_count, t->argument_count);
  if (!code) return NULL;
  code->argument_count = t->flow.b->arg_count;
  code->register_count = ALIGN_UP(t->register_count, 4);
  code->is_simple = draft->is_simple && t->flow.b->func_kind == JS_FUNC_NORMAL;
  code->stores_this = draft->ops[0].run == rare_value && draft->ops[0].opcode == OP_push_this;
  code->constant_count = draft->constant_count;
  memcpy(code->constants, draft->constants, draft->constant_count * sizeof(JSValue));
  draft->constant_count = 0;

#define MOVED(place)                                                                         \
  ((uintptr_t)((place) - (operand)draft->constants) < code->constant_count * sizeof(JSValue) \
       ? (place) - (operand)draft->constants + (operand)code->constants                      \
       : (place))
  for (unsigned i = 0; i < t->argument_count; i++) code->arguments[i] = MOVED(draft->arguments[i]);
  for (unsigned i = 0; i < t->op_count; i++) {
    struct op *op = &code->ops[i];
    *op = draft->ops[i];
    op->result = MOVED(op->result), op->a = MOVED(op->a), op->b = MOVED(op->b);
    if (has_targets(op->run)) {
      op->if_true = resolve(t, code, op->if_true);
      op->if_false = resolve(t, code, op->if_false);
    } else if (op->run == call || op->run == construct || op->run == make_array) {
      op->arguments += code->arguments - draft->arguments;
    } else if (op->run == leave) {
      op->count = code->register_count;
    }
  }
  for (int i = t->op_count - 2; i >= 0; i--)
    if (draft->ops[i].run == get_field)
      code->ops[i].run = get_field_before(code->ops[i + 1].run, draft->ops[i + 1].run == get_field);
  return code;
}

static NOINLINE const struct code *translate(const JSObject *function) {
  JSFunctionBytecode *b = function->u.func.function_bytecode;
  set_translation(b, UNTRANSLATABLE);
  unsigned length = b->byte_code_len, first_slot = b->arg_count + b->var_count;
  if (length > LONGEST_FUNCTION || b->stack_size >= MAX_DEPTH || first_slot > 1024) return NULL;

  struct translator t = {.flow = {b}, .var_refs = function->u.func.var_refs};
  t.first_slot = t.register_count = first_slot;
  t.op_capacity = length + 16;
  struct code *code = NULL;
  if ((t.code = new_code(t.op_capacity, length, 2 * length)) && analyse(&t.flow) &&
      translate_body(&t) &&
      // A generator's registers are in a block that the engine has sized.
      t.register_count <= first_slot + b->stack_size + (b->func_kind == JS_FUNC_NORMAL))
    code = finish(&t);
  if (t.code) free_code(t.code);
  js_free_rt(the_runtime, t.flow.label_at);
  js_free_rt(the_runtime, t.flow.labels);
  if (code) set_translation(b, (uintptr_t)code);
  return code;
}

/** Counts a call. NULL if the engine's interpreter is to run it. */
static const struct code *code_for_call(const JSObject *function) {
  JSFunctionBytecode *b = function->u.func.function_bytecode;
  uintptr_t calls = translation_of(b);
  if (LIKELY(calls >= UNTRANSLATABLE) || calls_before_translation == UINT_MAX) return code_of(b);
  if (calls >= calls_before_translation || (calls == 0 && has_loop(b))) return translate(function);
  set_translation(b, calls + 1);
  return NULL;
}

static void our_free_function_bytecode(JSRuntime *rt, JSFunctionBytecode *b) {
  if (code_of(b)) forget_places(), free_code((struct code *)code_of(b));
  set_translation(b, UNTRANSLATABLE);
  stock_free_function_bytecode(rt, b);
}
