// QuickJS, compiled as one unit with the code that needs its internals. Its source is unmodified;
// replace.h lets the files of this folder stand in for a few of its functions.
#include "engine.h"

#include "../words.h"
#include "replace.h"

// clang-format off
#include "quickjs.c"
#include "registers/ops.h"
#include "memory.h"
#include "cycles.h"
#include "shapes.h"
#include "registers/handlers.h"
#include "registers/calls.h"
#include "registers/natives.h"
#include "registers/properties.h"
#include "registers/rare.h"
#include "registers/flow.h"
#include "registers/stack.h"
#include "registers/emit.h"
#include "registers/variables.h"
#include "registers/translate.h"
#include "registers/install.h"
#include "async.h"
#include "jobs.h"
#include "backtrace.h"
// clang-format on

static_assert(offsetof(struct engine_array, class_id) == offsetof(JSObject, class_id));
static_assert(offsetof(struct engine_array, data) == offsetof(JSObject, u.array.u.ptr));
static_assert(offsetof(struct engine_array, length) == offsetof(JSObject, u.array.count));
static_assert(ENGINE_CLASS_UINT8_ARRAY == JS_CLASS_UINT8_ARRAY);

JSContext *engine_new(void) {
  JSRuntime *rt = the_runtime = JS_NewRuntime2(&runtime_allocator, NULL);
  JSContext *ctx = the_context = rt ? JS_NewContext(rt) : NULL;
  if (!ctx || JS_AddIntrinsicDOMException(ctx)) panic("too little memory for the engine");
  if (boot_option("barenet.translate=never")) calls_before_translation = UINT_MAX;
  if (boot_option("barenet.translate=always")) calls_before_translation = 0;
  JS_SetHostPromiseRejectionTracker(rt, track_rejection, NULL);
  entropy_from_jitter((uint8_t *)&ctx->random_state, sizeof ctx->random_state);
  ctx->random_state |= 1;
  refill_reserve();
  plan_collection();
  return ctx;
}

JSValue engine_evaluate(JSContext *ctx, JSValue module) {
  JSModuleDef *definition = JS_VALUE_GET_PTR(module);
  if (js_create_module_function(ctx, definition) < 0) return JS_EXCEPTION;
  survey_module(JS_VALUE_GET_OBJ(definition->func_obj));
  return JS_EvalFunction(ctx, module);
}

JSValue engine_flatten(JSContext *ctx, JSValueConst string, struct engine_text *text) {
  JSValue flat = JS_VALUE_GET_TAG(string) == JS_TAG_STRING ? js_dup(string)
                 : JS_IsString(string)                     ? js_linearize_string_rope(ctx, string)
                                       : JS_ThrowTypeError(ctx, "expected a string");
  if (JS_IsException(flat)) return flat;
  JSString *p = JS_VALUE_GET_STRING(flat);
  *text = (struct engine_text){strv(p), p->len, p->is_wide_char};
  return flat;
}

JSValue engine_new_string(JSContext *ctx, struct engine_text *text) {
  if (text->length > JS_STRING_LEN_MAX) return JS_ThrowRangeError(ctx, "invalid string length");
  JSString *p = js_alloc_string(ctx, text->length, text->wide);
  if (!p) return JS_EXCEPTION;
  text->data = strv(p);
  if (!text->wide) str8(p)[text->length] = '\0';
  return JS_MKPTR(JS_TAG_STRING, p);
}

JSValue engine_new_bytes(JSContext *ctx, struct bytes *bytes) {
  JSValue length = js_int64(bytes->length);
  JSValue array = js_typed_array_constructor(ctx, JS_UNDEFINED, 3,
                                             (JSValueConst[]){length, JS_UNDEFINED, JS_UNDEFINED},
                                             JS_CLASS_UINT8_ARRAY);
  if (!JS_IsException(array)) bytes->data = JS_VALUE_GET_OBJ(array)->u.array.u.ptr;
  return array;
}
