// Reads the JavaScript stack for the profiler and for fault reports. A trap may find a frame half
// built, so every pointer is checked before it is followed, and nothing is allocated.

static JSRuntime *traced_runtime;

#define READABLE(pointer) paging_is_data(pointer, sizeof *(pointer))

/** Closures of one function share an identity: its bytecode. A native function is its own. */
static const void *identity_of(JSValue function) {
  const JSObject *object = JS_VALUE_GET_OBJ(function);
  if (JS_VALUE_GET_TAG(function) != JS_TAG_OBJECT || !READABLE(object)) return NULL;
  if (object->class_id == JS_CLASS_C_FUNCTION) return object;
  if (!js_class_has_bytecode(object->class_id)) return NULL;
  return READABLE(object->u.func.function_bytecode) ? object->u.func.function_bytecode : NULL;
}

unsigned engine_backtrace(const void **functions, unsigned limit) {
  if (!traced_runtime) return 0;
  unsigned count = 0;
  const JSStackFrame *frame = traced_runtime->current_stack_frame;
  for (; limit > 0 && READABLE(frame); limit--, frame = frame->prev_frame)
    if ((functions[count] = identity_of(frame->cur_func))) count++;
  return count;
}

/** The start of a string, with `?` for all but printable ASCII. */
static void copy_text(char text[64], JSString *string) {
  if (!READABLE(string) || string->kind != JS_STRING_KIND_NORMAL) return;
  uint32_t length = MIN(string->len, 63u);
  if (!paging_is_data(string + 1, length << string->is_wide_char)) return;
  for (uint32_t i = 0; i < length; i++) {
    int character = string_get(string, i);
    text[i] = character >= ' ' && character <= '~' ? character : '?';
  }
}

static void copy_atom(char text[64], JSAtom atom) {
  JSAtomStruct **entry = traced_runtime->atom_array + atom;
  if (atom != JS_ATOM_NULL && atom < traced_runtime->atom_size && !atom_is_free(*entry))
    copy_text(text, *entry);
}

void engine_describe(const void *function, struct frame *frame) {
  *frame = (struct frame){0};
  if (JS_GC_TYPE(function) == JS_GC_OBJ_TYPE_FUNCTION_BYTECODE) {
    const JSFunctionBytecode *bytecode = function;
    copy_atom(frame->name, bytecode->func_name);
    copy_atom(frame->file, bytecode->filename);
    frame->line = bytecode->line_num;
    frame->column = bytecode->col_num;
    return;
  }
  // A native function is made with two properties: `length`, and then `name`.
  const JSProperty *name = ((const JSObject *)function)->prop + 1;
  if (READABLE(name) && JS_VALUE_GET_TAG(name->u.value) == JS_TAG_STRING)
    copy_text(frame->name, JS_VALUE_GET_STRING(name->u.value));
}
