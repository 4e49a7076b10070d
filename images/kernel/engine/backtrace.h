// Reads the JavaScript stack for the profiler and for fault reports. A trap may find a frame half
// built, so every pointer is checked before it is followed, and nothing is allocated.

#define READABLE(pointer) paging_is_data(pointer, sizeof *(pointer))

static bool is_function(JSValue value) {
  const JSObject *object = JS_VALUE_GET_OBJ(value);
  if (JS_VALUE_GET_TAG(value) != JS_TAG_OBJECT || !READABLE(object)) return false;
  if (object->class_id == JS_CLASS_C_FUNCTION) return true;
  return js_class_has_bytecode(object->class_id) && READABLE(object->u.func.function_bytecode);
}

unsigned engine_backtrace(const void **functions, unsigned limit) {
  if (!the_runtime) return 0;
  unsigned count = 0;
  const JSStackFrame *frame = the_runtime->current_stack_frame;
  for (; limit > 0 && READABLE(frame); limit--, frame = frame->prev_frame)
    if (is_function(frame->cur_func)) functions[count++] = JS_VALUE_GET_OBJ(frame->cur_func);
  return count;
}

const void *engine_identify(const void *function) {
  const JSObject *object = function;
  return object->class_id == JS_CLASS_C_FUNCTION ? function : object->u.func.function_bytecode;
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
  JSAtomStruct **entry = the_runtime->atom_array + atom;
  if (atom != JS_ATOM_NULL && atom < the_runtime->atom_size && !atom_is_free(*entry))
    copy_text(text, *entry);
}

void engine_describe(const void *function, struct frame *frame) {
  *frame = (struct frame){0};
  if (engine_identify(function) != function) {
    const JSFunctionBytecode *bytecode = engine_identify(function);
    copy_atom(frame->name, bytecode->func_name);
    copy_atom(frame->file, bytecode->filename);
    frame->line = bytecode->line_num;
    frame->column = bytecode->col_num;
  }
  // A method's name is only in its properties, which start with `length` and `name`.
  const JSProperty *name = ((const JSObject *)function)->prop + 1;
  if (!frame->name[0] && READABLE(name) && JS_VALUE_GET_TAG(name->u.value) == JS_TAG_STRING)
    copy_text(frame->name, JS_VALUE_GET_STRING(name->u.value));
}
