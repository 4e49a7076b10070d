// Remembers shapes: which one follows which, and where one keeps a property.
//
// The engine shares a shape among objects with the same properties. It changes one in place if a
// single object has it, and frees it if none has, so it would build those on the way to `{ a, b }`
// anew for each such object. Whatever is remembered here holds its shape, which prevents both.

#define TRANSITIONS 2048
/** An object with more is likely a table, whose shapes would not come again. */
#define MOST_PROPERTIES_TO_REMEMBER 128

/** An entry without a name has the first shape of the objects with some prototype. */
static struct transition {
  JSShape *from, *to;
  JSAtom name;
  int flags;
} transitions[TRANSITIONS];

INLINE struct transition *transition_for(const void *key, JSAtom name) {
  return &transitions[((uintptr_t)key / 16 + name * 37) % TRANSITIONS];
}

static void set_transition(struct transition *place, struct transition transition) {
  struct transition old = *place;
  *place = transition;
  if (old.from) js_free_shape(the_runtime, old.from), js_free_shape(the_runtime, old.to);
}

static NOINLINE JSProperty *learn_transition(JSObject *object, JSAtom name, int flags) {
  JSShape *from = object->shape;
  if (!from->is_hashed || from->prop_count >= MOST_PROPERTIES_TO_REMEMBER || object->is_prototype)
    return add_property(the_context, object, name, flags);
  js_dup_shape(from);
  JSProperty *property = add_property(the_context, object, name, flags);
  if (!property) return js_free_shape(the_runtime, from), NULL;
  property->u.value = JS_UNDEFINED;
  set_transition(transition_for(from, name),
                 (struct transition){from, js_dup_shape(object->shape), name, flags});
  return property;
}

/** As the engine's `add_property`, for names that stand in the program's text. */
INLINE JSProperty *add_named_property(JSObject *object, JSAtom name, int flags) {
  JSShape *from = object->shape;
  const struct transition *known = transition_for(from, name);
  if (UNLIKELY(known->from != from || known->name != name || known->flags != flags ||
               object->is_prototype))
    return learn_transition(object, name, flags);
  JSShape *to = known->to;
  size_t size = to->prop_size * sizeof(JSProperty);
  if (UNLIKELY(size > our_js_malloc_usable_size_rt(NULL, object->prop))) {
    JSProperty *grown = js_realloc(the_context, object->prop, size);
    if (!grown) return NULL;
    object->prop = grown;
  }
  JS_REF_COUNT(to)++;
  JS_REF_COUNT(from)--;
  object->shape = to;
  return &object->prop[to->prop_count - 1];
}

static NOINLINE JSShape *learn_first_shape(JSObject *prototype) {
  JSShape *shape = find_hashed_shape_proto(the_runtime, prototype);
  shape = shape ? js_dup_shape(shape) : js_new_shape(the_context, prototype);
  if (shape)
    set_transition(transition_for(prototype, JS_ATOM_NULL),
                   (struct transition){shape, js_dup_shape(shape)});
  return shape;
}

/** For a class that is not exotic and has no fields to set up. NULL after an exception. */
INLINE JSObject *new_object(JSObject *prototype, JSClassID class_id) {
  our_js_trigger_gc(the_runtime, 0);
  const struct transition *known = transition_for(prototype, JS_ATOM_NULL);
  JSShape *shape = known->from;
  if (UNLIKELY(!shape || shape != known->to || shape->proto != prototype) &&
      !(shape = learn_first_shape(prototype)))
    return NULL;
  JSObject *object = our_js_malloc_rt(NULL, sizeof *object);
  JSProperty *properties = our_js_malloc_rt(NULL, shape->prop_size * sizeof *properties);
  if (UNLIKELY(!object || !properties)) {
    js_free(the_context, object), js_free(the_context, properties);
    return JS_ThrowOutOfMemory(the_context), NULL;
  }
  // The flags and the class share a word.
  static const JSObject extensible = {.extensible = true};
  AT64(&object->header + 1) = AT64(&extensible.header + 1);
  object->class_id = class_id;
  object->shape = shape;
  object->prop = properties;
  object->first_weak_ref = NULL;
  object->u.opaque = NULL;
  JS_REF_COUNT(shape)++;
  JS_REF_COUNT(object) = 1;
  JS_GC_TYPE(object) = JS_GC_OBJ_TYPE_JS_OBJECT, JS_GC_MARK(object) = 0;
  list_add_tail(&object->header.link, &the_runtime->gc_obj_list);
  return object;
}

INLINE JSValue value_of(JSObject *object) {
  return LIKELY(object) ? JS_MKPTR(JS_TAG_OBJECT, object) : JS_EXCEPTION;
}

static JSValue our_JS_NewObjectProtoClass(JSContext *ctx, JSValueConst prototype, JSClassID id) {
  bool is_plain = id == JS_CLASS_OBJECT || id == JS_CLASS_BYTECODE_FUNCTION ||
                  (id >= JS_CLASS_PROMISE && id <= JS_CLASS_ASYNC_FUNCTION_REJECT);
  if (!the_context) return stock_JS_NewObjectProtoClass(ctx, prototype, id);
  if (is_plain) return value_of(new_object(object_or_null(prototype), id));
  const struct transition *known = transition_for(object_or_null(prototype), JS_ATOM_NULL);
  if (!known->from) learn_first_shape(object_or_null(prototype));
  return stock_JS_NewObjectProtoClass(ctx, prototype, id);
}

/** Every closure gets these two. */
static void our_js_function_set_properties(JSContext *ctx, JSValue function, JSAtom name,
                                           int length) {
  JSObject *object = JS_VALUE_GET_OBJ(function);
  if (!the_context || object->shape->prop_count > 0)
    return stock_js_function_set_properties(ctx, function, name, length);
  JSProperty *property = add_named_property(object, JS_ATOM_length, JS_PROP_CONFIGURABLE);
  if (property) property->u.value = js_int32(length);
  property = add_named_property(object, JS_ATOM_name, JS_PROP_CONFIGURABLE);
  if (property) property->u.value = JS_UNDEFINED, property->u.value = JS_AtomToString(ctx, name);
}

// An operation that reads or writes a property remembers one shape, and where the property is for
// objects of that shape: among their own, or in a prototype. Any change to the layout of any
// prototype makes all operations forget; that is rare once a program has started.

/** An operation that meets more shapes than this keeps the last that it learnt. */
#define MOST_SHAPES_TO_TRY 4

static struct op *remembering[8192];
static unsigned remembering_count;

static void forget_places(void) {
  while (remembering_count > 0) {
    struct op *op = remembering[--remembering_count];
    JSShape *shape = op->shape;
    op->shape = NULL, op->shapes_tried = 0;
    js_free_shape(the_runtime, shape);
  }
}

static void remember_place(const struct op *known, JSObject *object, const JSObject *holder,
                           const JSProperty *property) {
  struct op *op = (struct op *)known;
  JSShape *old = op->shape;
  if (op->shapes_tried == MOST_SHAPES_TO_TRY || !object->shape->is_hashed) return;
  // Any further, and the place would read as an address.
  if (holder == object && REGISTER(property - object->prop) >= 0) return;
  if (!old && remembering_count == COUNT(remembering)) return;
  if (!old) remembering[remembering_count++] = op;
  // The engine does not mark every prototype.
  for (JSObject *above = object; above != holder;)
    (above = above->shape->proto)->is_prototype = true;
  op->shapes_tried++;
  op->shape = js_dup_shape(object->shape);
  op->place = holder == object ? REGISTER(property - object->prop) : (operand)property;
  if (old) js_free_shape(the_runtime, old);
}

INLINE JSValue *remembered_place(const struct op *op, const JSObject *object) {
  char *base = (char *)object->prop + BIAS;
  return AT(op->place);
}

static JSProperty *our_add_property(JSContext *ctx, JSObject *object, JSAtom name, int flags) {
  if (UNLIKELY(object->is_prototype)) forget_places();
  return stock_add_property(ctx, object, name, flags);
}

/** The engine calls this before it deletes a property, or changes flags or a prototype. */
static int our_js_shape_prepare_update(JSContext *ctx, JSObject *object, JSShapeProperty **entry) {
  if (UNLIKELY(object->is_prototype)) forget_places();
  return stock_js_shape_prepare_update(ctx, object, entry);
}

/** Before a collection, as a shape keeps its prototype alive. */
static void forget_shapes(void) {
  forget_places();
  for (unsigned i = 0; i < TRANSITIONS; i++)
    set_transition(&transitions[i], (struct transition){0});
}

/** The engine's hash has few good low bits for small integers and objects, and uses only those. */
static inline uint32_t our_map_hash_key(JSContext *ctx, JSValueConst key) {
  return stock_map_hash_key(ctx, key) * 0x9e3779b97f4a7c15ul >> 32;
}
