// Loads and runs the image's program, with the bindings that concern the engine itself.
#include <string.h>

#include "../arch.h"
#include "bindings.h"

static JSContext *context;
static JSValue module, main_function = JS_UNDEFINED;

static JSValue replace(JSContext *ctx, JSValue *variable, JSValueConst value) {
  JSValue old = *variable;
  *variable = JS_DupValue(ctx, value);
  JS_FreeValue(ctx, old);
  return JS_UNDEFINED;
}

static JSValue replace_function(JSContext *ctx, JSValue *variable, JSValueConst value) {
  if (!JS_IsFunction(ctx, value)) return JS_ThrowTypeError(ctx, "expected a function");
  return replace(ctx, variable, value);
}

BINDING(set_main) { return replace_function(ctx, &main_function, argv[0]); }
BINDING(run_jobs) { return engine_run_jobs(ctx); }
BINDING(on_rejection) { return replace_function(ctx, &engine_rejection_listener, argv[0]); }
BINDING(get_async_context) { return JS_DupValue(ctx, engine_async_context); }
BINDING(set_async_context) { return replace(ctx, &engine_async_context, argv[0]); }

BINDING(inspect_promise) {
  static const char *const states[] = {"pending", "fulfilled", "rejected"};
  if (!JS_IsPromise(argv[0])) return JS_ThrowTypeError(ctx, "expected a promise");
  JSValue state = JS_NewString(ctx, states[JS_PromiseState(ctx, argv[0])]);
  if (JS_IsException(state)) return state;
  return JS_NewArrayFrom(ctx, 2, (JSValue[]){state, JS_PromiseResult(ctx, argv[0])});
}

BINDING(heap_statistics) {
  size_t used = heap.used - engine_spare_memory();
  JSValue result = JS_NewObject(ctx);
  if (JS_IsException(result)) return result;
  JS_SetPropertyStr(ctx, result, "total", JS_NewInt64(ctx, heap.total));
  JS_SetPropertyStr(ctx, result, "used", JS_NewInt64(ctx, used));
  JS_SetPropertyStr(ctx, result, "peak", JS_NewInt64(ctx, heap.peak));
  JS_SetPropertyStr(ctx, result, "collections", JS_NewInt64(ctx, engine_collections));
  return result;
}

BINDING(collect_garbage) {
  engine_collect_garbage(ctx);
  return JS_UNDEFINED;
}

BINDING(attachment) {
  const char *name = JS_ToCString(ctx, argv[0]);
  if (!name) return JS_EXCEPTION;
  // Names that start with a dot are the kernel's own.
  struct bytes entry = name[0] == '.' ? (struct bytes){0} : image_entry(name);
  JS_FreeCString(ctx, name);
  return entry.data ? JS_NewUint8Array(ctx, entry.data, entry.length, NULL, NULL, false) : JS_NULL;
}

static const struct binding engine_bindings[] = {
    {"setMain", set_main, 1},
    {"runJobs", run_jobs, 0},
    {"onUnhandledRejection", on_rejection, 1},
    {"inspectPromise", inspect_promise, 1},
    {"getAsyncContext", get_async_context, 0},
    {"setAsyncContext", set_async_context, 1},
    {"heap", heap_statistics, 0},
    {"collectGarbage", collect_garbage, 0},
    {"attachment", attachment, 1},
    {0},
};

static void print_value(JSValue value, const char *suffix) {
  const char *text = JS_ToCString(context, value);
  for (const char *at = text ? text : "(an error that has no text)"; *at; at++)
    arch_console_put(*at);
  console_print("%s", suffix);
}

/** The last resort: the guest's runtime reports errors itself once it runs. */
static JSValue check(JSValue result) {
  if (!JS_IsException(result)) return result;
  JSValue error = JS_GetException(context);
  console_select_errors();
  console_print("Uncaught ");
  print_value(error, "\n");
  if (JS_IsError(error)) print_value(JS_GetPropertyStr(context, error, "stack"), "");
  kernel_exit(1);
}

void program_load(void) {
  JSContext *ctx = context = engine_new();
  const struct binding *lists[] = {bulk_bindings, digest_bindings, machine_bindings, text_bindings,
                                   engine_bindings};
  JSValue kernel = check(JS_NewObject(ctx));
  for (unsigned i = 0; i < COUNT(lists); i++)
    for (const struct binding *b = lists[i]; b->name; b++)
      JS_SetPropertyStr(ctx, kernel, b->name,
                        check(JS_NewCFunction(ctx, b->function, b->name, b->argument_count)));
  JS_SetPropertyStr(ctx, kernel, "boot", boot_facts(ctx));
  JS_DefinePropertyValueStr(ctx, JS_GetGlobalObject(ctx), "__kernel", kernel, 0);

  struct bytes bytecode = image_entry(".program");
  module = check(JS_ReadObject(ctx, bytecode.data, bytecode.length, JS_READ_OBJ_BYTECODE));
}

void program_run(void) {
  JSValue evaluation = check(engine_evaluate(context, module));
  if (!JS_IsUndefined(main_function))
    check(JS_Call(context, JS_DupValue(context, main_function), JS_UNDEFINED, 1, &evaluation));
  check(engine_run_jobs(context));
  kernel_exit(0);
}
