// The operations that are rare, and the rare cases of the common ones. The engine's helpers do the
// work, so that their meaning is its own.

static struct invocation invocation_at(char *base) {
  JSStackFrame *frame = the_runtime->current_stack_frame;
  if (bytecode_in(frame)->func_kind == JS_FUNC_NORMAL) return *activation_at(base)->invocation;
  const JSAsyncFunctionState *state = container_of(frame, JSAsyncFunctionState, frame);
  return (struct invocation){state->this_val, JS_UNDEFINED, frame->arg_buf, state->argc};
}

static JSValue fails_if(bool failed) { return failed ? JS_EXCEPTION : JS_UNDEFINED; }

/** The operators, whose helpers take their operands from a stack and leave the result there. */
static JSValue apply_operator(JSContext *ctx, unsigned opcode, JSValueConst a, JSValueConst b) {
  JSValue stack[] = {retain(a), retain(b)}, *top = stack + 2;
  int failed;
  switch (opcode) {
    case OP_add: failed = js_add_slow(ctx, top); break;
    case OP_shr: failed = js_shr_slow(ctx, top); break;
    case OP_shl:
    case OP_sar:
    case OP_and ... OP_or: failed = js_binary_logic_slow(ctx, top, opcode); break;
    case OP_lt ... OP_gte: failed = js_relational_slow(ctx, top, opcode); break;
    case OP_eq: failed = js_eq_slow(ctx, top, false); break;
    case OP_in: failed = js_operator_in(ctx, top); break;
    case OP_instanceof: failed = js_operator_instanceof(ctx, top); break;
    case OP_delete: failed = js_operator_delete(ctx, top); break;
    case OP_not: failed = js_not_slow(ctx, top - 1); break;
    case OP_neg ... OP_inc: failed = js_unary_arith_slow(ctx, top - 1, opcode); break;
    default: failed = js_binary_arith_slow(ctx, top, opcode);
  }
  if (!failed) return stack[0];
  release_all(stack, 2);
  return JS_EXCEPTION;
}

static JSValue describe_call(JSContext *ctx, const struct op *op, char *base) {
  JSValueConst function = the_runtime->current_stack_frame->cur_func;
  if (op->opcode == OP_special_object && op->number == OP_SPECIAL_OBJECT_THIS_FUNC)
    return retain(function);
  if (op->opcode == OP_special_object && op->number == OP_SPECIAL_OBJECT_HOME_OBJECT) {
    JSObject *home = JS_VALUE_GET_OBJ(function)->u.func.home_object;
    return home ? retain(JS_MKPTR(JS_TAG_OBJECT, home)) : JS_UNDEFINED;
  }
  struct invocation call = invocation_at(base);
  switch (op->opcode) {
    case OP_push_this:
      if (the_runtime->current_stack_frame->is_strict_mode) return retain(call.this);
      return JS_IsNull(call.this) || JS_IsUndefined(call.this) ? retain(ctx->global_obj)
                                                               : JS_ToObject(ctx, call.this);
    case OP_special_object:
      if (op->number == OP_SPECIAL_OBJECT_NEW_TARGET) return retain(call.new_target);
      return js_build_arguments(ctx, call.argc, call.argv);
    case OP_rest: {
      int count = MAX(call.argc - (int)op->number, 0);
      return js_create_array(ctx, count, count ? call.argv + op->number : NULL);
    }
  }
  if (JS_IsUndefined(call.new_target))
    return JS_ThrowTypeError(ctx, "class constructors must be invoked with 'new'");
  if (op->opcode == OP_check_ctor) return JS_UNDEFINED;
  JSValue parent = JS_GetPrototype(ctx, function);
  if (JS_IsException(parent)) return parent;
  JSValue object = JS_CallConstructor2(ctx, parent, call.new_target, call.argc, call.argv);
  release(parent);
  return object;
}

static JSValue to_property_key(JSContext *ctx, JSValueConst key) {
  return key.tag == JS_TAG_INT ? key : JS_ToPropertyKey(ctx, key);
}

/** Borrows `a` and `b`. */
INLINE JSValue evaluate(const struct op *op, char *base, JSValueConst a, JSValueConst b) {
  JSContext *ctx = the_context;
  JSStackFrame *frame = the_runtime->current_stack_frame;
  JSFunctionBytecode *function = (JSFunctionBytecode *)bytecode_in(frame);
  uint32_t number = op->number;
  switch (op->opcode) {
    case OP_get_field:
    case OP_get_field2: return JS_GetPropertyInternal(ctx, a, number, a, false);
    case OP_put_field:
      return fails_if(JS_SetPropertyInternal2(ctx, a, number, retain(b), a, JS_PROP_THROW_STRICT) <
                      0);
    case OP_define_field:
      return fails_if(
          JS_DefinePropertyValue(ctx, a, number, retain(b), JS_PROP_C_W_E | JS_PROP_THROW) < 0);
    case OP_get_array_el:
    case OP_get_array_el2: return JS_GetPropertyValue(ctx, a, retain(b));
    case OP_put_array_el:
      return fails_if(JS_SetPropertyValue(ctx, a, retain(b), retain(*AT(op->result)),
                                          JS_PROP_THROW_STRICT) < 0);
    case OP_get_private_field: return JS_GetPrivateField(ctx, a, b);
    case OP_get_var:
    case OP_get_var_undef: return JS_GetGlobalVar(ctx, number, op->opcode == OP_get_var);
    case OP_put_var: return fails_if(JS_SetGlobalVar(ctx, number, retain(a), 0) < 0);

    case OP_get_loc_check:
    case OP_put_loc_check:
      if (!JS_IsUninitialized(a)) return JS_UNDEFINED;
      return JS_ThrowReferenceErrorUninitialized2(ctx, function, number, false);
    case OP_put_loc_check_init:
      if (JS_IsUninitialized(a)) return JS_UNDEFINED;
      return JS_ThrowReferenceError(ctx, "'this' can be initialized only once");
    case OP_get_var_ref_check ... OP_put_var_ref_check_init:
      return JS_ThrowReferenceErrorUninitialized2(ctx, function, number, true);
    case OP_close_loc: return close_lexical_var(ctx, function, frame, number), JS_UNDEFINED;

    case OP_push_this:
    case OP_special_object:
    case OP_rest:
    case OP_check_ctor:
    case OP_init_ctor: return describe_call(ctx, op, base);
    case OP_fclosure:
      return js_closure(ctx, retain(function->cpool[number]),
                        JS_VALUE_GET_OBJ(frame->cur_func)->u.func.var_refs, frame);
    case OP_set_name:
      return fails_if(JS_DefineObjectName(ctx, a, number, JS_PROP_CONFIGURABLE) < 0);
    case OP_regexp: return js_regexp_constructor_internal(ctx, JS_UNDEFINED, retain(a), retain(b));
    case OP_get_super: return JS_GetPrototype(ctx, a);
    case OP_throw: return JS_Throw(ctx, retain(a));
    case OP_iterator_close: return fails_if(!JS_IsUndefined(a) && JS_IteratorClose(ctx, a, false));

    case OP_typeof: return JS_AtomToString(ctx, js_operator_typeof(ctx, a));
    case OP_typeof_is_undefined: return js_bool(js_operator_typeof(ctx, a) == JS_ATOM_undefined);
    case OP_typeof_is_function: return js_bool(js_operator_typeof(ctx, a) == JS_ATOM_function);
    case OP_check_object: return JS_IsObject(a) ? JS_UNDEFINED : JS_ThrowTypeErrorNotAnObject(ctx);
    case OP_to_object: return JS_ToObject(ctx, a);
    case OP_post_inc:
    case OP_post_dec: return JS_ToNumericFree(ctx, retain(a));
    case OP_to_propkey: return to_property_key(ctx, a);
    case OP_to_propkey2:
      if (JS_IsUndefined(a) || JS_IsNull(a)) return JS_ThrowTypeError(ctx, "value has no property");
      return to_property_key(ctx, b);
    default: return apply_operator(ctx, op->opcode, a, b);
  }
}

HANDLER(rare_value) {
  note_place(op);
  JSValue a = retain(*AT(op->a)), b = retain(*AT(op->b));
  JSValue result = evaluate(op, base, a, b);
  release(a), release(b);
  if (JS_IsException(result)) GO(unwind);
  if (op->opcode == OP_put_array_el) NEXT();  // Its `result` is a third operand.
  RESULT(result);
}

HANDLER(rare_test) {
  note_place(op);
  bool reversed = op->opcode == OP_gt || op->opcode == OP_gte;
  JSValue result = apply_operator(the_context, op->opcode == OP_neq ? OP_eq : op->opcode,
                                  *AT(reversed ? op->b : op->a), *AT(reversed ? op->a : op->b));
  if (JS_IsException(result)) GO(unwind);
  BRANCH(result.u.int32);
}

static bool define_method(JSContext *ctx, JSValueConst object, JSAtom name, JSValueConst method,
                          unsigned how) {
  unsigned kind = how & 3;
  int flags =
      JS_PROP_HAS_CONFIGURABLE | JS_PROP_CONFIGURABLE | JS_PROP_HAS_ENUMERABLE | JS_PROP_THROW;
  flags |= how & OP_DEFINE_METHOD_ENUMERABLE ? JS_PROP_ENUMERABLE : 0;
  flags |= kind == OP_DEFINE_METHOD_GETTER ? JS_PROP_HAS_GET
           : kind == OP_DEFINE_METHOD_SETTER
               ? JS_PROP_HAS_SET
               : JS_PROP_HAS_VALUE | JS_PROP_HAS_WRITABLE | JS_PROP_WRITABLE;
  JSValueConst parts[] = {JS_UNDEFINED, JS_UNDEFINED, JS_UNDEFINED};
  parts[kind] = method;
  return js_method_set_properties(ctx, method, name, flags, object) >= 0 &&
         JS_DefineProperty(ctx, object, name, parts[0], parts[1], parts[2], flags) >= 0;
}

static bool replace(JSValue *slot, JSValue result) {
  if (!JS_IsException(result)) store(slot, result);
  return !JS_IsException(result);
}

/** `top` is above the last operand. What an operation pops is left where it is. */
static bool change_stack(JSContext *ctx, const struct op *op, JSValue *top) {
  const JSOpCode *info = &short_opcode_info(op->opcode);
  for (int i = 0; i < info->n_push - info->n_pop; i++) store(top + i, JS_UNDEFINED);
  uint32_t number = op->number;
  switch (op->opcode) {
    case OP_for_of_start:
    case OP_for_await_of_start:
      if (js_for_of_start(ctx, top, op->opcode == OP_for_await_of_start)) return false;
      return top[1] = JS_MKPTR(JS_TAG_CATCH_OFFSET, NULL), true;
    case OP_for_of_next: return !js_for_of_next(ctx, top, -3 - (int)number);
    case OP_for_in_start: return !js_for_in_start(ctx, top);
    case OP_for_in_next: return !js_for_in_next(ctx, top);
    case OP_iterator_get_value_done: return !js_iterator_get_value_done(ctx, top);
    case OP_iterator_next: return replace(top - 1, JS_Call(ctx, top[-3], top[-4], 1, top - 1));
    case OP_append: return !js_append_enumerate(ctx, top);
    case OP_apply: return replace(top - 3, js_function_apply(ctx, top[-3], 2, top - 2, number));
    case OP_copy_data_properties:
      return !JS_CopyDataProperties(ctx, top[-1 - (int)(number & 3)],
                                    top[-1 - (int)(number >> 2 & 7)],
                                    top[-1 - (int)(number >> 5 & 7)], false);
    case OP_define_array_el:
      return JS_DefinePropertyValueValue(ctx, top[-3], retain(top[-2]), retain(top[-1]),
                                         JS_PROP_C_W_E | JS_PROP_THROW) >= 0;
    case OP_define_method: return define_method(ctx, top[-2], number, top[-1], op->pc[-1]);
    case OP_set_home_object: return js_method_set_home_object(ctx, top[-1], top[-2]), true;
    case OP_put_private_field:
      return JS_SetPrivateField(ctx, top[-3], top[-1], retain(top[-2])) >= 0;
    case OP_define_private_field:
      return JS_DefinePrivateField(ctx, top[-3], top[-2], retain(top[-1])) >= 0;
    case OP_add_brand: return JS_AddBrand(ctx, top[-2], top[-1]) >= 0;
    case OP_check_brand: {
      int has = JS_CheckBrand(ctx, top[-2], top[-1]);
      if (has == 0) JS_ThrowTypeError(ctx, "invalid brand on object");
      return has > 0;
    }
    case OP_get_super_value: {
      JSAtom name = JS_ValueToAtom(ctx, top[-1]);
      if (name == JS_ATOM_NULL) return false;
      JSValue value = JS_GetPropertyInternal(ctx, top[-2], name, top[-3], false);
      JS_FreeAtom(ctx, name);
      return replace(top - 3, value);
    }
    case OP_check_ctor_return:
      top[0] = js_bool(!JS_IsObject(top[-1]));
      if (JS_IsObject(top[-1]) || JS_IsUndefined(top[-1])) return true;
      JS_ThrowTypeError(ctx, "derived class constructor must return an object or undefined");
      return false;
  }
  abort();
}

HANDLER(rare_on_stack) {
  note_place(op);
  if (!change_stack(the_context, op, AT(op->a))) GO(unwind);
  NEXT();
}
