// The parts of bindings.h that are not inlined.
#include "bindings.h"

bool get_integer_slowly(JSContext *ctx, JSValueConst value, uint64_t greatest, uint64_t *result) {
  if (!JS_IsNumber(value)) return JS_ThrowTypeError(ctx, "expected a number"), false;
  double number;
  JS_ToFloat64(ctx, &number, value);
  if (number >= 0 && number <= greatest && (*result = number) == number) return true;
  const char *text = JS_ToCString(ctx, value);
  if (text) JS_ThrowRangeError(ctx, "expected an integer from 0 to %lu, not %s", greatest, text);
  JS_FreeCString(ctx, text);
  return false;
}
