// Helpers for the functions that src/guest/kernel.ts declares. Each `get_` reads an argument, or
// throws and returns false. None converts a value, so no JavaScript runs between check and use.
#pragma once
#include "../engine/engine.h"

#define BINDING(name) \
  static JSValue name(JSContext *ctx, JSValueConst this, int argc, JSValueConst *argv)

struct binding {
  const char *name;
  JSCFunction *function;
  int argument_count;
};

/** Each list ends with an entry that has no name. */
extern const struct binding bulk_bindings[], digest_bindings[], machine_bindings[], text_bindings[];

JSValue boot_facts(JSContext *ctx);

/** A whole number from 0 to `greatest`. */
bool get_integer_slowly(JSContext *ctx, JSValueConst value, uint64_t greatest, uint64_t *result);

INLINE bool get_integer(JSContext *ctx, JSValueConst value, uint64_t greatest, uint64_t *result) {
  *result = JS_VALUE_GET_INT(value);
  if (LIKELY(JS_VALUE_GET_TAG(value) == JS_TAG_INT && *result <= greatest)) return true;
  uint64_t slow;  // A variable of its own keeps the caller's in a register.
  bool valid = get_integer_slowly(ctx, value, greatest, &slow);
  *result = slow;
  return valid;
}

INLINE bool get_bytes(JSContext *ctx, JSValueConst value, struct bytes *bytes) {
  const struct engine_array *array = JS_VALUE_GET_PTR(value);
  if (UNLIKELY(!JS_IsObject(value) || array->class_id != ENGINE_CLASS_UINT8_ARRAY))
    return JS_ThrowTypeError(ctx, "expected a Uint8Array"), false;
  *bytes = (struct bytes){array->data, array->length};
  return true;
}

/** Three arguments: an array, an offset and a length. */
INLINE bool get_range(JSContext *ctx, JSValueConst *argv, struct bytes *range) {
  uint64_t offset;
  if (!get_bytes(ctx, argv[0], range) || !get_integer(ctx, argv[1], range->length, &offset))
    return false;
  range->data += offset;
  return get_integer(ctx, argv[2], range->length - offset, &range->length);
}
