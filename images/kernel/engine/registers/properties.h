// Operations on objects.

INLINE JSObject *object_in(const JSValue *value) {
  return value->tag == JS_TAG_OBJECT ? value->u.ptr : NULL;
}

/**
 * Finds a name that is not an index, and leaves its holder in `*object`. If it returns NULL, then
 * either `*object` is NULL too and there is no such property, or `*object` has its own rules.
 */
INLINE JSShapeProperty *look_up(JSObject **object, JSAtom name, JSProperty **property) {
  do {
    JSShapeProperty *found = find_own_property(property, *object, name);
    if (found) return found;
    if (UNLIKELY((*object)->is_exotic && !(*object)->fast_array)) return NULL;
  } while ((*object = (*object)->shape->proto));
  return NULL;
}

HANDLER(find_field) {
  JSObject *receiver = object_in(AT(op->a)), *holder = receiver;
  if (AT(op->a)->tag == JS_TAG_STRING)
    holder = JS_VALUE_GET_OBJ(the_context->class_proto[JS_CLASS_STRING]);
  if (!holder) GO(rare_value);
  JSProperty *property;
  JSShapeProperty *found = look_up(&holder, op->number, &property);
  if (!holder) RESULT(JS_UNDEFINED);
  if (!found) GO(rare_value);
  if (!(found->flags & JS_PROP_TMASK)) {
    JSValue value = retain(property->u.value);
    if (receiver && op->shapes_tried < MOST_SHAPES_TO_TRY)
      remember_place(op, receiver, holder, property);
    RESULT(value);
  }
  JSObject *getter = property->u.getset.getter;
  if ((found->flags & JS_PROP_TMASK) != JS_PROP_GETSET || !getter || !receiver) GO(rare_value);
  if (getter->class_id == JS_CLASS_C_FUNCTION && is_typed_array(receiver->class_id) &&
      getter->u.cfunc.c_function.getter == js_typed_array_get_length)
    RESULT(js_int32(receiver->u.array.count));
  const struct code *code = simple_code_of(getter, AT(op->a));
  if (!code || !has_room()) GO(rare_value);
  base = enter(op, base, getter, code, AT(op->a), 0);
  JUMP(code->ops + code->stores_this);
}

#define GET_FIELD                                                                        \
  const JSObject *object = AT(op->a)->u.ptr;                                             \
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_OBJECT) || UNLIKELY(object->shape != op->shape)) \
    GO(find_field);                                                                      \
  store(AT(op->result), retain(*remembered_place(op, object)));                          \
  op++

NEAR_HANDLER(get_field) {
  GET_FIELD;
  GO(op->run);
}

HANDLER(get_length) {
  const JSValue *value = AT(op->a);
  if (value->tag == JS_TAG_STRING) RESULT(js_int32(JS_VALUE_GET_STRING(*value)->len));
  GO(get_field);
}

HANDLER(get_global) {
  JSProperty *property;
  // Only a script can declare a global with `let`, and a module is none.
  if (JS_VALUE_GET_OBJ(the_context->global_var_obj)->shape->prop_count) GO(rare_value);
  JSShapeProperty *found =
      find_own_property(&property, JS_VALUE_GET_OBJ(the_context->global_obj), op->number);
  if (UNLIKELY(!found || found->flags & JS_PROP_TMASK)) GO(rare_value);
  RESULT(retain(property->u.value));
}

/** Gives the object in `a` a property that it lacks. */
HANDLER(add_field) {
  JSObject *object = AT(op->a)->u.ptr;
  if (UNLIKELY(object->is_exotic || !object->extensible)) GO(rare_value);
  JSProperty *property = add_named_property(object, op->number, JS_PROP_C_W_E);
  if (UNLIKELY(!property)) GO(unwind);
  property->u.value = retain(*AT(op->b));
  NEXT();
}

HANDLER(find_field_to_put) {
  JSObject *object = object_in(AT(op->a));
  if (!object) GO(rare_value);
  JSProperty *property;
  JSShapeProperty *found;
  JSObject *holder = object;
  while (!(found = find_own_property(&property, holder, op->number))) {
    if (UNLIKELY(holder->is_exotic)) GO(rare_value);
    if (!(holder = holder->shape->proto)) GO(add_field);
  }
  if ((found->flags & (JS_PROP_TMASK | JS_PROP_WRITABLE | JS_PROP_LENGTH)) != JS_PROP_WRITABLE)
    GO(rare_value);
  if (holder != object) GO(add_field);
  remember_place(op, object, object, property);
  store(&property->u.value, retain(*AT(op->b)));
  NEXT();
}

NEAR_HANDLER(put_field) {
  const JSObject *object = AT(op->a)->u.ptr;
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_OBJECT) || UNLIKELY(object->shape != op->shape))
    GO(find_field_to_put);
  store(remembered_place(op, object), retain(*AT(op->b)));
  NEXT();
}

HANDLER(define_field) {
  JSObject *object = object_in(AT(op->a));
  JSProperty *property;
  if (!object || find_own_property(&property, object, op->number)) GO(rare_value);
  GO(add_field);
}

HANDLER(make_object) {
  JSObject *prototype = JS_VALUE_GET_OBJ(the_context->class_proto[JS_CLASS_OBJECT]);
  JSValue object = value_of(new_object(prototype, JS_CLASS_OBJECT));
  RESULT_OR_UNWIND(object);
}

/** The array in `a`, if `b` is an index within it. */
#define FAST_ARRAY_OR(otherwise)                                                    \
  JSObject *array = AT(op->a)->u.ptr;                                               \
  uint32_t index = AT(op->b)->u.int32;                                              \
  if (UNLIKELY((AT(op->a)->tag ^ JS_TAG_OBJECT) | (AT(op->b)->tag ^ JS_TAG_INT)) || \
      UNLIKELY(!array->fast_array) || UNLIKELY(index >= array->u.array.count))      \
    GO(otherwise);                                                                  \
  typeof(array->u.array.u) *elements = &array->u.array.u

HANDLER(get_element) {
  FAST_ARRAY_OR(rare_value);
  // Not a switch, which would become an indirect jump.
  unsigned kind = array->class_id;
  if (LIKELY(kind == JS_CLASS_UINT8_ARRAY)) RESULT(js_int32(elements->uint8_ptr[index]));
  if (LIKELY(kind == JS_CLASS_ARRAY)) RESULT(retain(elements->values[index]));
  if (LIKELY(kind == JS_CLASS_UINT16_ARRAY)) RESULT(js_int32(elements->uint16_ptr[index]));
  if (LIKELY(kind == JS_CLASS_INT32_ARRAY)) RESULT(js_int32(elements->int32_ptr[index]));
  if (LIKELY(kind == JS_CLASS_UINT32_ARRAY)) RESULT(js_uint32(elements->uint32_ptr[index]));
  if (kind == JS_CLASS_FLOAT64_ARRAY) RESULT(js_float64(elements->double_ptr[index]));
  GO(rare_value);
}

HANDLER(put_element) {
  FAST_ARRAY_OR(rare_value);
  const JSValue *value = AT(op->result);
  unsigned kind = array->class_id;
  if (kind == JS_CLASS_ARRAY) {
    store(&elements->values[index], retain(*value));
    NEXT();
  }
  int32_t number;
  if (UNLIKELY(!is_typed_array(kind) || !as_int32(value, &number)) ||
      UNLIKELY(array->u.typed_array->buffer->u.array_buffer->immutable))
    GO(rare_value);
  if (LIKELY(kind == JS_CLASS_UINT8_ARRAY)) elements->uint8_ptr[index] = number;
  else if (LIKELY(kind == JS_CLASS_UINT16_ARRAY)) elements->uint16_ptr[index] = number;
  else if (kind == JS_CLASS_INT32_ARRAY || kind == JS_CLASS_UINT32_ARRAY)
    elements->int32_ptr[index] = number;
  else if (kind == JS_CLASS_FLOAT64_ARRAY) as_double(value, &elements->double_ptr[index]);
  else GO(rare_value);
  NEXT();
}

HANDLER(to_object) {
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_OBJECT)) GO(rare_value);
  RESULT(retain(*AT(op->a)));
}

HANDLER(to_key) {
  if (UNLIKELY(AT(op->a)->tag != JS_TAG_OBJECT || AT(op->b)->tag != JS_TAG_INT)) GO(rare_value);
  RESULT(*AT(op->b));
}

// A third of all operations read a field. One that knows what comes next needs no indirect jump.
#define GET_FIELD_THEN(next)            \
  NEAR_HANDLER(get_field_then_##next) { \
    GET_FIELD;                          \
    GO(next);                           \
  }
GET_FIELD_THEN(call)
GET_FIELD_THEN(get_field)
GET_FIELD_THEN(get_field_then_call)
GET_FIELD_THEN(put_field)
GET_FIELD_THEN(if_truthy)
GET_FIELD_THEN(if_same)
GET_FIELD_THEN(if_less)
GET_FIELD_THEN(add)

/** The handler for reading a field before `next`, which is the chosen handler of that operation. */
static handler *get_field_before(handler *next, bool next_gets_field) {
  if (next == call) return get_field_then_call;
  if (next == get_field_then_call) return get_field_then_get_field_then_call;
  if (next == put_field) return get_field_then_put_field;
  if (next == if_truthy) return get_field_then_if_truthy;
  if (next == if_same) return get_field_then_if_same;
  if (next == if_less) return get_field_then_if_less;
  if (next == add) return get_field_then_add;
  return next_gets_field ? get_field_then_get_field : get_field;
}
