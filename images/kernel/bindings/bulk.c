// Loops over bytes: copying, summing, hashing, searching and comparing.
#include <string.h>

#include "bindings.h"

BINDING(copy) {
  struct bytes target, source;
  uint64_t offset;
  if (!get_range(ctx, argv + 2, &source) || !get_bytes(ctx, argv[0], &target) ||
      !get_integer(ctx, argv[1], target.length, &offset))
    return JS_EXCEPTION;
  if (UNLIKELY(source.length > target.length - offset))
    return JS_ThrowRangeError(ctx, "%zu bytes do not fit at offset %lu of %zu", source.length,
                              offset, target.length);
  memmove(target.data + offset, source.data, source.length);
  return JS_UNDEFINED;
}

BINDING(sum) {
  struct bytes range;
  uint64_t initial;
  if (!get_range(ctx, argv, &range) || !get_integer(ctx, argv[3], INT32_MAX, &initial))
    return JS_EXCEPTION;
  return JS_NewInt32(ctx, bulk_sum(range.data, range.length, initial));
}

BINDING(hash) {
  struct bytes key, range;
  if (!get_bytes(ctx, argv[0], &key) || !get_range(ctx, argv + 1, &range)) return JS_EXCEPTION;
  if (key.length < 16) return JS_ThrowRangeError(ctx, "the key must have 16 bytes");
  return JS_NewInt32(ctx, bulk_hash(key.data, range.data, range.length));
}

BINDING(find) {
  struct bytes whole, range, needle;
  if (!get_bytes(ctx, argv[0], &whole) || !get_range(ctx, argv, &range) ||
      !get_bytes(ctx, argv[3], &needle))
    return JS_EXCEPTION;
  if (needle.length == 0) return JS_NewInt32(ctx, range.data - whole.data);
  if (needle.length > range.length) return JS_NewInt32(ctx, -1);
  const uint8_t *at = range.data, *end = at + range.length - needle.length + 1;
  for (; (at = memchr(at, needle.data[0], end - at)); at++)
    if (!memcmp(at, needle.data, needle.length)) return JS_NewInt32(ctx, at - whole.data);
  return JS_NewInt32(ctx, -1);
}

BINDING(compare) {
  struct bytes a, b;
  if (!get_bytes(ctx, argv[0], &a) || !get_bytes(ctx, argv[1], &b)) return JS_EXCEPTION;
  int64_t order = memcmp(a.data, b.data, MIN(a.length, b.length));
  if (order == 0) order = a.length - b.length;
  return JS_NewInt32(ctx, (order > 0) - (order < 0));
}

const struct binding bulk_bindings[] = {
    {"copy", copy, 5}, {"sum", sum, 4},         {"hash", hash, 4},
    {"find", find, 4}, {"compare", compare, 2}, {0},
};
