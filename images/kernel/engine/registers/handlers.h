// The common operations: moves, arithmetic and branches. Each does the case of small integers
// itself, and passes the others on.

HANDLER(move) { RESULT(retain(*AT(op->a))); }

HANDLER(move_and_skip) {
  store(AT(op->result), *AT(op->a));  // Only ever a boolean.
  JUMP(op + 2);
}

HANDLER(swap) {
  JSValue a = *AT(op->a);
  *AT(op->a) = *AT(op->b);
  *AT(op->b) = a;
  NEXT();
}

INLINE JSValue *outer_variable(const struct op *op) {
  JSObject *function = JS_VALUE_GET_OBJ(the_runtime->current_stack_frame->cur_func);
  return function->u.func.var_refs[op->number]->pvalue;
}

HANDLER(get_outer) {
  JSValue value = *outer_variable(op);
  if (UNLIKELY(value.tag == JS_TAG_UNINITIALIZED && op->opcode == OP_get_var_ref_check))
    GO(rare_value);
  RESULT(retain(value));
}

HANDLER(put_outer) {
  JSValue *variable = outer_variable(op);
  bool is_unset = variable->tag == JS_TAG_UNINITIALIZED;
  if (UNLIKELY(op->opcode == (is_unset ? OP_put_var_ref_check : OP_put_var_ref_check_init)))
    GO(rare_value);
  store(variable, retain(*AT(op->a)));
  NEXT();
}

INLINE bool as_double(const JSValue *value, double *number) {
  if (value->tag == JS_TAG_FLOAT64) return *number = value->u.float64, true;
  if (value->tag == JS_TAG_INT) return *number = value->u.int32, true;
  return false;
}

/** ToInt32, for a number that a cast can take. */
INLINE bool as_int32(const JSValue *value, int32_t *number) {
  if (value->tag == JS_TAG_INT) return *number = value->u.int32, true;
  if (value->tag != JS_TAG_FLOAT64 || (AT64(&value->u) >> 52 & 0x7ff) >= 1023 + 63) return false;
  return *number = (int64_t)value->u.float64, true;
}

HANDLER(arithmetic) {
  double a, b;
  if (!as_double(AT(op->a), &a) || !as_double(AT(op->b), &b)) GO(rare_value);
  switch (op->opcode) {
    case OP_add:
    case OP_inc: a += b; break;
    case OP_sub:
    case OP_dec: a -= b; break;
    case OP_mul: a *= b; break;
    default: a /= b;
  }
  RESULT(js_number(a));
}

#define OPERANDS                                       \
  const JSValue *left = AT(op->a), *right = AT(op->b); \
  bool are_integers = (left->tag | right->tag) == JS_TAG_INT

#define ARITHMETIC(KIND, name, OPERATOR, is_exact)                                           \
  KIND(name) {                                                                               \
    OPERANDS;                                                                                \
    int64_t result = (int64_t)left->u.int32 OPERATOR right->u.int32;                         \
    if (UNLIKELY(!are_integers || result != (int32_t)result || !(is_exact))) GO(arithmetic); \
    RESULT(js_int32(result));                                                                \
  }
ARITHMETIC(NEAR_HANDLER, add, +, true)
ARITHMETIC(HANDLER, subtract, -, true)
ARITHMETIC(HANDLER, multiply, *, result != 0 || (left->u.int32 | right->u.int32) >= 0)  // Not -0.

HANDLER(modulo) {
  OPERANDS;
  if (UNLIKELY(!are_integers || left->u.int32 < 0 || right->u.int32 <= 0)) GO(rare_value);
  RESULT(js_int32((uint32_t)left->u.int32 % (uint32_t)right->u.int32));
}

#define BITWISE(name, expression)                                             \
  HANDLER(name##_of_doubles) {                                                \
    int32_t a, b;                                                             \
    if (!as_int32(AT(op->a), &a) || !as_int32(AT(op->b), &b)) GO(rare_value); \
    RESULT(expression);                                                       \
  }                                                                           \
  HANDLER(name) {                                                             \
    OPERANDS;                                                                 \
    if (UNLIKELY(!are_integers)) GO(name##_of_doubles);                       \
    int32_t a = left->u.int32, b = right->u.int32;                            \
    RESULT(expression);                                                       \
  }
BITWISE(bit_and, js_int32(a &b))
BITWISE(bit_or, js_int32(a | b))
BITWISE(bit_xor, js_int32(a ^ b))
BITWISE(shift_left, js_int32((uint32_t)a << (b & 31)))
BITWISE(shift_right, js_int32(a >> (b & 31)))
BITWISE(shift_right_unsigned, js_uint32((uint32_t)a >> (b & 31)))

HANDLER(bit_not) {
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_INT)) GO(rare_value);
  RESULT(js_int32(~AT(op->a)->u.int32));
}

HANDLER(to_numeric) {
  JSValue value = *AT(op->a);
  if (UNLIKELY(value.tag != JS_TAG_INT && value.tag != JS_TAG_FLOAT64)) GO(rare_value);
  RESULT(value);
}

#define BRANCH(condition) JUMP((&op->if_true)[!(condition)])

HANDLER(jump) { JUMP(op->if_true); }

HANDLER(rare_test);

NEAR_HANDLER(if_truthy) {
  const JSValue *value = AT(op->a);
  if (LIKELY((uint64_t)value->tag <= JS_TAG_UNDEFINED)) BRANCH(value->u.int32);
  if (value->tag == JS_TAG_OBJECT) JUMP(op->if_true);
  BRANCH(JS_ToBool(the_context, *value));
}

HANDLER(if_undefined) { BRANCH(AT(op->a)->tag == JS_TAG_UNDEFINED); }
HANDLER(if_null) { BRANCH(AT(op->a)->tag == JS_TAG_NULL); }
HANDLER(if_nullish) { BRANCH((uint64_t)(AT(op->a)->tag - JS_TAG_NULL) <= 1); }
static_assert(JS_TAG_UNDEFINED == JS_TAG_NULL + 1);

#define COMPARISON(KIND, name, OPERATOR)                                     \
  KIND(name) {                                                               \
    OPERANDS;                                                                \
    if (LIKELY(are_integers)) BRANCH(left->u.int32 OPERATOR right->u.int32); \
    double a, b;                                                             \
    if (!as_double(left, &a) || !as_double(right, &b)) GO(rare_test);        \
    BRANCH(a OPERATOR b);                                                    \
  }
COMPARISON(NEAR_HANDLER, if_less, <)
COMPARISON(HANDLER, if_not_greater, <=)
COMPARISON(HANDLER, if_similar, ==)

NEAR_HANDLER(if_same) {
  const JSValue *left = AT(op->a), *right = AT(op->b);
  int64_t tag = left->tag;
  if (LIKELY(tag == right->tag)) {
    if (LIKELY((uint64_t)tag <= JS_TAG_UNDEFINED)) BRANCH(left->u.int32 == right->u.int32);
    if (tag == JS_TAG_OBJECT) BRANCH(left->u.ptr == right->u.ptr);
    if (tag == JS_TAG_STRING) {
      const JSString *a = left->u.ptr, *b = right->u.ptr;
      if (a == b) JUMP(op->if_true);
      // No two names are alike, but a symbol's description is an atom too.
      bool are_names = a->atom_type == JS_ATOM_TYPE_STRING && b->atom_type == JS_ATOM_TYPE_STRING;
      if (a->len != b->len || are_names) JUMP(op->if_false);
    }
  } else if (tag == JS_TAG_OBJECT || right->tag == JS_TAG_OBJECT ||
             (uint64_t)(tag - JS_TAG_BOOL) <= 2 || (uint64_t)(right->tag - JS_TAG_BOOL) <= 2) {
    JUMP(op->if_false);  // Only numbers, strings and big integers have two forms.
  }
  BRANCH(js_strict_eq(the_context, *left, *right));
}

// A slot that marks a `try`, or that a `finally` returns by, holds the address of an operation.

HANDLER(enter_try) { RESULT(JS_MKPTR(JS_TAG_CATCH_OFFSET, (void *)op->if_true)); }

HANDLER(enter_finally) {
  store(AT(op->result), JS_MKPTR(JS_TAG_INT, (void *)(op + 1)));
  JUMP(op->if_true);
}

HANDLER(leave_finally) { JUMP(AT(op->a)->u.ptr); }
