// Calls of native functions, and the few that are done on the spot.

HANDLER(call_native) {
  JSObject *function = AT(op->a)->u.ptr;
  if (function->u.cfunc.cproto > JS_CFUNC_generic_magic) GO(call_in_general);
  note_place(op);
  struct activation *activation = free_stack;
  JSValue *argv = gather_arguments(op, base), this = retain(*AT(op->b)), *end = argv + op->count;
  // A native function may read as many arguments as its length says.
#pragma clang loop unroll(disable)
  while (end < argv + function->u.cfunc.length) *end++ = JS_MKPTR(JS_TAG_UNDEFINED, NULL);
  free_stack = (struct activation *)end;

  JSStackFrame *frame = &activation->frame;
  frame->prev_frame = the_runtime->current_stack_frame;
  frame->cur_func = retain(JS_MKPTR(JS_TAG_OBJECT, function));
  frame->is_strict_mode = false;
  the_runtime->current_stack_frame = frame;
  JSCFunctionType native = function->u.cfunc.c_function;
  JSValue result =
      function->u.cfunc.cproto == JS_CFUNC_generic
          ? native.generic(the_context, this, op->count, argv)
          : native.generic_magic(the_context, this, op->count, argv, function->u.cfunc.magic);
  the_runtime->current_stack_frame = frame->prev_frame;
  release_all(argv, op->count), release(this), release(JS_MKPTR(JS_TAG_OBJECT, function));
  free_stack = activation;
  RESULT_OR_UNWIND(result);
}
static_assert(JS_CFUNC_generic == 0 && JS_CFUNC_generic_magic == 1);

INLINE const JSValue *argument(const struct op *op, char *base, unsigned index) {
  return AT(op->arguments[index]);
}

/** `Math.min` and `Math.max` of two integers. */
HANDLER(call_min_max) {
  if (op->count != 2) GO(call_native);
  const JSValue *a = argument(op, base, 0), *b = argument(op, base, 1);
  if (UNLIKELY((a->tag | b->tag) != JS_TAG_INT)) GO(call_native);
  bool wants_greater = JS_VALUE_GET_OBJ(*AT(op->a))->u.cfunc.magic;
  RESULT(js_int32((a->u.int32 > b->u.int32) == wants_greater ? a->u.int32 : b->u.int32));
}

/** A DataView's methods for the words of packets and rings, where nothing can go wrong. */
HANDLER(call_view) {
  const JSObject *method = AT(op->a)->u.ptr, *view = AT(op->b)->u.ptr;
  unsigned kind = method->u.cfunc.magic, size = kind == JS_CLASS_UINT16_ARRAY ? 2 : 4;
  bool sets = method->u.cfunc.c_function.generic_magic == js_dataview_setValue;
  if (kind < JS_CLASS_UINT16_ARRAY || kind > JS_CLASS_UINT32_ARRAY || op->count <= sets ||
      AT(op->b)->tag != JS_TAG_OBJECT || view->class_id != JS_CLASS_DATAVIEW)
    GO(call_native);
  const JSValue *index = argument(op, base, 0), *value = argument(op, base, sets);
  JSValue little = op->count > 1u + sets ? *argument(op, base, 1 + sets) : JS_FALSE;
  const JSTypedArray *range = view->u.typed_array;
  const JSArrayBuffer *buffer = range->buffer->u.array_buffer;
  // A detached buffer has no length.
  if ((index->tag | value->tag) != JS_TAG_INT || little.tag != JS_TAG_BOOL || buffer->immutable ||
      (uint64_t)(uint32_t)index->u.int32 + size > range->length ||
      (uint64_t)range->offset + range->length > (uint64_t)buffer->byte_length)
    GO(call_native);

  uint8_t *at = buffer->data + range->offset + index->u.int32;
  uint32_t word = sets ? value->u.int32 : size == 2 ? AT16(at) : AT32(at);
  if (!little.u.int32) word = size == 2 ? __builtin_bswap16(word) : __builtin_bswap32(word);
  if (!sets) RESULT(kind == JS_CLASS_INT32_ARRAY ? js_int32(word) : js_uint32(word));
  if (size == 2) AT16(at) = word;
  else AT32(at) = word;
  RESULT(JS_UNDEFINED);
}
