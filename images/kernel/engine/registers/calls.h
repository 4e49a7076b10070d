// Calls, returns and exceptions. Activations grow up from the bottom of the kernel's stack while C
// frames grow down from its top, and a call between two simple functions uses no C frame at all.

/** What a function that is not simple may ask about its call. */
struct invocation {
  JSValueConst this, new_target, *argv;
  int argc;
};

struct activation {
  JSStackFrame frame;
  /** The operation that gets the result; NULL if C called, which then gave an `invocation`. */
  const struct op *caller;
  union {
    char *caller_base;
    const struct invocation *invocation;
  };
  JSValue registers[];
};

static struct activation *free_stack = (struct activation *)stack_bottom;

/** Room for the native code that runs between two checks. */
#define STACK_MARGIN (128 * 1024)

INLINE bool our_js_check_stack_overflow(JSRuntime *rt, size_t size) {
  char here;
  return UNLIKELY((uintptr_t)free_stack + size + STACK_MARGIN > (uintptr_t)&here);
}

INLINE bool has_room(void) { return !our_js_check_stack_overflow(NULL, 0); }

static const struct code *code_for_call(const JSObject *function);

INLINE const struct code *simple_code_of(const JSObject *function, const JSValue *this) {
  if (UNLIKELY(function->class_id != JS_CLASS_BYTECODE_FUNCTION)) return NULL;
  const struct code *code = code_of(function->u.func.function_bytecode);
  if (UNLIKELY(!code || !code->is_simple)) return NULL;
  // Any other `this` may need converting.
  return code->stores_this && UNLIKELY(this->tag != JS_TAG_OBJECT) ? NULL : code;
}

INLINE void release_all(JSValue *values, size_t count) {
#pragma clang loop unroll(disable)
  for (; count > 0; count--) release(*values++);
}

/** Starts an activation in the free stack, where its first `given` arguments are already. */
INLINE char *push_activation(JSObject *function, const struct code *code, size_t given) {
  struct activation *activation = free_stack;
  JSValue *registers = activation->registers, *end = registers + code->register_count;
  if (UNLIKELY(given > code->argument_count)) {
    release_all(registers + code->argument_count, given - code->argument_count);
    given = code->argument_count;
  }
#pragma clang loop unroll(disable)
  for (JSValue *at = registers + given; at < end; at += 4)
    at[0] = at[1] = at[2] = at[3] = JS_MKPTR(JS_TAG_UNDEFINED, NULL);

  const JSFunctionBytecode *b = function->u.func.function_bytecode;
  JSStackFrame *frame = &activation->frame;
  frame->prev_frame = the_runtime->current_stack_frame;
  frame->cur_func = JS_MKPTR(JS_TAG_OBJECT, function);
  JS_REF_COUNT(function)++;
  frame->cur_pc = NULL;
  frame->is_strict_mode = b->is_strict_mode;
  if (UNLIKELY(frame->var_ref_count = b->var_ref_count)) {
    frame->arg_buf = registers;
    frame->var_buf = registers + code->argument_count;
    frame->var_refs = (JSVarRef **)end;
    for (unsigned i = 0; i < b->var_ref_count; i += 2) *end++ = JS_MKPTR(0, NULL);
  }
  the_runtime->current_stack_frame = frame;
  free_stack = (struct activation *)end;
  return (char *)registers + BIAS;
}

/** Calls a simple function for `op`. Returns its base. */
INLINE char *enter(const struct op *op, char *base, JSObject *function, const struct code *code,
                   const JSValue *this, size_t given) {
  note_place(op);
  free_stack->caller = op;
  free_stack->caller_base = base;
  base = push_activation(function, code, given);
  if (code->stores_this) *(JSValue *)(base + code->ops[0].result) = retain(*this);
  return base;
}

INLINE struct activation *activation_at(char *base) {
  return container_of(REGISTERS, struct activation, registers);
}

INLINE void pop_activation(struct activation *activation, size_t register_count) {
  if (UNLIKELY(activation->frame.var_ref_count)) close_var_refs(the_runtime, &activation->frame);
  JSValue *at = activation->registers, *end = at + register_count;
#pragma clang loop unroll(disable)
  for (; at < end; at += 4) {
    if ((at[0].tag | at[1].tag) < 0) release(at[0]), release(at[1]);
    if ((at[2].tag | at[3].tag) < 0) release(at[2]), release(at[3]);
  }
  the_runtime->current_stack_frame = activation->frame.prev_frame;
  free_stack = activation;
  release(JS_MKPTR(JS_TAG_OBJECT, activation->frame.cur_func.u.ptr));
}

HANDLER(leave) {
  JSValue result = retain(*AT(op->a));
  struct activation *activation = activation_at(base);
  pop_activation(activation, op->count);
  if (!(op = activation->caller)) return result;
  base = activation->caller_base;
  RESULT(result);
}

/** Copies the operation's arguments to the free stack. The margin has room for any activation. */
INLINE JSValue *gather_arguments(const struct op *op, char *base) {
  JSValue *values = free_stack->registers;
  const operand *places = op->arguments;
#pragma clang loop unroll(disable)
  for (size_t i = 0, count = op->count; i < count; i++) values[i] = retain(*AT(places[i]));
  return values;
}

#define RESULT_OR_UNWIND(value)                      \
  do {                                               \
    if (UNLIKELY(JS_IsException(value))) GO(unwind); \
    RESULT(value);                                   \
  } while (0)

HANDLER(overflow) {
  note_place(op);
  JS_ThrowStackOverflow(the_context);
  GO(unwind);
}

/** Any call, by way of C. `a` and `b` are held, as the callee may change their variables. */
HANDLER(call_in_general) {
  note_place(op);
  struct activation *activation = free_stack;
  JSValue *argv = gather_arguments(op, base), a = retain(*AT(op->a)), b = retain(*AT(op->b));
  free_stack = (struct activation *)(argv + op->count);
  JSValue result = op->opcode == OP_call_constructor
                       ? JS_CallConstructorInternal(the_context, b, a, op->count, argv, 0)
                       : JS_CallInternal(the_context, a, b, JS_UNDEFINED, op->count, argv, 0);
  release_all(argv, op->count), release(a), release(b);
  free_stack = activation;
  RESULT_OR_UNWIND(result);
}

HANDLER(construct) {
  if (UNLIKELY(!has_room())) GO(overflow);
  GO(call_in_general);
}

HANDLER(call_native);
HANDLER(call_min_max);
HANDLER(call_view);

/** `a` is the function, and `b` is `this`. */
NEAR_HANDLER(call) {
  if (UNLIKELY(!has_room())) GO(overflow);
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_OBJECT)) GO(call_in_general);
  JSObject *function = AT(op->a)->u.ptr;
  if (function->class_id == JS_CLASS_C_FUNCTION) {
    JSCFunctionMagic *native = function->u.cfunc.c_function.generic_magic;
    if (native == js_math_min_max) GO(call_min_max);
    if (native == js_dataview_getValue || native == js_dataview_setValue) GO(call_view);
    GO(call_native);
  }
  const struct code *code = simple_code_of(function, AT(op->b));
  if (UNLIKELY(!code)) GO(call_in_general);
  gather_arguments(op, base);
  base = enter(op, base, function, code, AT(op->b), op->count);
  JUMP(code->ops + code->stores_this);
}

HANDLER(make_array) {
  note_place(op);
  JSValue array = JS_NewArrayFrom(the_context, op->count, gather_arguments(op, base));
  RESULT_OR_UNWIND(array);
}

INLINE const JSFunctionBytecode *bytecode_in(const JSStackFrame *frame) {
  return JS_VALUE_GET_OBJ(frame->cur_func)->u.func.function_bytecode;
}

/** Leaves a generator's frame as the engine expects it, with `a` as the top of its stack. */
HANDLER(suspend) {
  JSStackFrame *frame = the_runtime->current_stack_frame;
  frame->cur_sp = AT(op->a);
  frame->cur_pc = (uint8_t *)op;
  for (JSValue *at = frame->cur_sp; at < (JSValue *)frame->var_refs; at++) store(at, JS_UNDEFINED);
  the_runtime->current_stack_frame = frame->prev_frame;
  return op->opcode == OP_await   ? js_int32(FUNC_RET_AWAIT)
         : op->opcode == OP_yield ? js_int32(FUNC_RET_YIELD)
                                  : JS_UNDEFINED;
}

/** Takes the pending exception to the nearest marker, closing iterators on the way. */
HANDLER(unwind) {
  JSContext *ctx = the_context;
  JSStackFrame *frame = the_runtime->current_stack_frame;
  const JSFunctionBytecode *b = bytecode_in(frame);
  bool is_generator = b->func_kind != JS_FUNC_NORMAL;
  JSValue error = the_runtime->current_exception;
  if (needs_backtrace(error) || JS_IsUndefined(ctx->error_back_trace))
    build_backtrace(ctx, error, JS_UNDEFINED, NULL, 0, 0, 0);

  size_t register_count = code_of(b)->register_count;
  JSValue *slots = REGISTERS + b->arg_count + b->var_count;
  JSValue *at = is_generator ? slots + b->stack_size : REGISTERS + register_count;
  while (at-- > slots) {
    JSValue value = *at;
    store(at, JS_UNDEFINED);
    if (value.tag != JS_TAG_CATCH_OFFSET) continue;
    if (value.u.ptr) {
      *at = JS_GetException(ctx);
      store(&ctx->error_back_trace, JS_UNDEFINED);
      JUMP(value.u.ptr);
    }
    JS_IteratorClose(ctx, at[-2], true);
  }

  if (is_generator) {
    frame->cur_sp = slots;
    the_runtime->current_stack_frame = frame->prev_frame;
    return JS_EXCEPTION;
  }
  struct activation *activation = activation_at(base);
  pop_activation(activation, register_count);
  if (!(op = activation->caller)) return JS_EXCEPTION;
  base = activation->caller_base;
  GO(unwind);
}

/** Resumes a generator or an async function, which runs in the same way from start to end. */
static JSValue resume(JSAsyncFunctionState *state) {
  JSStackFrame *frame = &state->frame;
  const JSFunctionBytecode *b = bytecode_in(frame);
  size_t offset = frame->cur_pc - b->byte_code_buf;
  const struct op *op = (const struct op *)frame->cur_pc + 1;
  if (offset <= b->byte_code_len) {
    // More arguments than it names would move the variables.
    bool fits = offset == 0 && frame->arg_count == b->arg_count;
    const struct code *code = fits ? code_for_call(JS_VALUE_GET_OBJ(frame->cur_func)) : NULL;
    if (!code)
      return stock_JS_CallInternal(the_context, JS_MKPTR(JS_TAG_INT, state), state->this_val,
                                   JS_UNDEFINED, state->argc, frame->arg_buf,
                                   JS_CALL_FLAG_GENERATOR);
    op = code->ops;
    for (JSValue *at = frame->cur_sp; at < (JSValue *)frame->var_refs; at++) *at = JS_UNDEFINED;
  } else {
    frame->cur_pc = op[-1].pc;
  }
  frame->cur_sp = NULL;
  frame->prev_frame = the_runtime->current_stack_frame;
  the_runtime->current_stack_frame = frame;
  return (state->throw_flag ? unwind : op->run)(op, (char *)frame->arg_buf + BIAS);
}

static JSValue our_JS_CallInternal(JSContext *ctx, JSValueConst callee, JSValueConst this,
                                   JSValueConst new_target, int argc, JSValueConst *argv,
                                   int flags) {
  if (flags & JS_CALL_FLAG_GENERATOR) return resume(callee.u.ptr);
  JSObject *function = callee.tag == JS_TAG_OBJECT ? callee.u.ptr : NULL;
  const struct code *code = NULL;
  if (function && function->class_id != JS_CLASS_BYTECODE_FUNCTION) {
    JSClassCall *call_class = the_runtime->class_array[function->class_id].call;
    if (call_class) return call_class(ctx, callee, this, argc, argv, flags);
  } else if (function && function->u.func.function_bytecode->func_kind == JS_FUNC_NORMAL) {
    code = code_for_call(function);
  }
  if (!code) return stock_JS_CallInternal(ctx, callee, this, new_target, argc, argv, flags);
  if (!has_room()) return JS_ThrowStackOverflow(ctx);

  const struct invocation invocation = {this, new_target, argv, argc};
  struct activation *activation = free_stack;
  size_t given = MIN(argc, code->argument_count);
  for (size_t i = 0; i < given; i++) activation->registers[i] = retain(argv[i]);
  activation->caller = NULL;
  activation->invocation = &invocation;
  char *base = push_activation(function, code, given);
  const struct op *op = code->ops;
  if (code->stores_this && this.tag == JS_TAG_OBJECT)
    *(JSValue *)(base + op++->result) = retain(this);
  return op->run(op, base);
}
