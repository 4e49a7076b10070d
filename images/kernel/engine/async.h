// Async functions without the functions that the specification imagines: two to settle the result
// and two for each `await`. The order of jobs is the same.

static JSObject *new_promise(void) {
  JSPromiseData *data = js_malloc(the_context, sizeof *data);
  if (!data) return NULL;
  JSObject *prototype = JS_VALUE_GET_OBJ(the_context->class_proto[JS_CLASS_PROMISE]);
  JSObject *promise = new_object(prototype, JS_CLASS_PROMISE);
  if (!promise) return js_free(the_context, data), NULL;
  data->promise_state = JS_PROMISE_PENDING;
  data->is_handled = false;
  data->promise_result = JS_UNDEFINED;
  init_list_head(&data->promise_reactions[0]);
  init_list_head(&data->promise_reactions[1]);
  promise->u.promise_data = data;
  return promise;
}

static void reject_with_exception(JSContext *ctx, JSValueConst promise) {
  JSValue error = JS_GetException(ctx);
  fulfill_or_reject_promise(ctx, promise, error, true);
  release(error);
}

/** What a promise's `resolve` function does when it is first called. */
static void resolve_promise(JSContext *ctx, JSValueConst promise, JSValueConst value) {
  JSValue then = !JS_IsObject(value)            ? JS_UNDEFINED
                 : value.u.ptr == promise.u.ptr ? JS_ThrowTypeError(ctx, "promise self resolution")
                                                : JS_GetProperty(ctx, value, JS_ATOM_then);
  if (JS_IsException(then)) reject_with_exception(ctx, promise);
  else if (!JS_IsObject(then) || !JS_IsFunction(ctx, then))
    fulfill_or_reject_promise(ctx, promise, value, false);
  else JS_EnqueueJob(ctx, js_promise_resolve_thenable_job, 3, (JSValue[]){promise, value, then});
  release(then);
}

/** `Promise.resolve` and `Promise.reject`. */
static JSValue(js_promise_resolve)(JSContext *ctx, JSValueConst constructor, int argc,
                                   JSValueConst *argv, int rejects) {
  bool is_promise = JS_IsObject(argv[0]) && JS_VALUE_GET_OBJ(argv[0])->class_id == JS_CLASS_PROMISE;
  if (rejects || is_promise || !JS_IsObject(constructor) ||
      constructor.u.ptr != ctx->promise_ctor.u.ptr)
    return stock_js_promise_resolve(ctx, constructor, argc, argv, rejects);
  JSValue promise = value_of(new_promise());
  if (!JS_IsException(promise)) resolve_promise(ctx, promise, argv[0]);
  return promise;
}

/** The arguments are the function's state, which the job holds, a value, and whether to throw it.
 */
static JSValue resume_job(JSContext *ctx, int argc, JSValueConst *argv) {
  JSAsyncFunctionData *function = argv[0].u.ptr;
  JSAsyncFunctionState *state = &function->func_state;
  if ((state->throw_flag = argv[2].u.int32)) JS_Throw(ctx, retain(argv[1]));
  else state->frame.cur_sp[-1] = retain(argv[1]);
  js_async_function_resume(ctx, function);
  js_async_function_free(the_runtime, function);
  return JS_UNDEFINED;
}

static int enqueue_resumption(JSAsyncFunctionData *function, JSValueConst value, bool throws) {
  JSJobEntry *job = our_js_malloc_rt(NULL, sizeof *job + 3 * sizeof(JSValue));
  if (!job) return JS_ThrowOutOfMemory(the_context), -1;
  job->ctx = the_context, job->job_func = resume_job, job->argc = 3;
  JS_REF_COUNT(function)++;
  job->argv[0] = JS_MKPTR(JS_TAG_INT, function);
  job->argv[1] = retain(value);
  job->argv[2] = js_bool(throws);
  list_add_tail(&job->link, &the_runtime->job_list);
  return 0;
}

/** Has the function resumed once the value has settled. False after an exception. */
static bool await(JSContext *ctx, JSAsyncFunctionData *function, JSValueConst value) {
  bool has_context = !JS_IsUndefined(engine_async_context);
  if (!JS_IsObject(value) && !has_context) return enqueue_resumption(function, value, false) == 0;
  JSValue promise = js_promise_resolve(ctx, ctx->promise_ctor, 1, &value, false);
  if (JS_IsException(promise)) return false;
  JSPromiseData *data = JS_VALUE_GET_OBJ(promise)->u.promise_data;
  JSValue handlers[] = {JS_UNDEFINED, JS_UNDEFINED}, nothing[] = {JS_UNDEFINED, JS_UNDEFINED};
  int result = -1;
  if (has_context) {
    if (js_async_function_resolve_create(ctx, function, handlers)) return release(promise), false;
  } else if (data->promise_state != JS_PROMISE_PENDING) {
    data->is_handled = true;
    result = enqueue_resumption(function, data->promise_result,
                                data->promise_state == JS_PROMISE_REJECTED);
  } else {
    // One object serves for both outcomes, as jobs.h turns a call of it into a resumption.
    JSObject *handler = new_object(ctx->function_proto.u.ptr, JS_CLASS_ASYNC_FUNCTION_RESOLVE);
    if (!handler) return release(promise), false;
    JS_REF_COUNT(function)++;
    handler->u.async_function_data = function;
    handlers[0] = value_of(handler), handlers[1] = retain(handlers[0]);
  }
  if (JS_IsObject(handlers[0])) result = perform_promise_then(ctx, promise, handlers, nothing);
  release(handlers[0]), release(handlers[1]), release(promise);
  return result == 0;
}

/** The first of the function's `resolving_funcs` is its promise. */
static bool our_js_async_function_resume(JSContext *ctx, JSAsyncFunctionData *function) {
  JSValue outcome = js_check_stack_overflow(the_runtime, 0) ? JS_ThrowStackOverflow(ctx)
                                                            : resume(&function->func_state);
  bool failed = JS_IsException(outcome), has_returned = JS_IsUndefined(outcome);
  if (!failed) {
    JSValue *top = function->func_state.frame.cur_sp - 1, value = *top;
    *top = JS_UNDEFINED;
    if (has_returned) resolve_promise(ctx, function->resolving_funcs[0], value);
    else failed = !await(ctx, function, value);
    release(value);
  }
  if (failed) reject_with_exception(ctx, function->resolving_funcs[0]);
  if (failed || has_returned) js_async_function_terminate(the_runtime, function);
  return true;
}

static JSValue(js_async_function_call)(JSContext *ctx, JSValueConst callee, JSValueConst this,
                                       int argc, JSValueConst *argv, int flags) {
  JSValue promise = value_of(new_promise());
  if (JS_IsException(promise)) return promise;
  JSAsyncFunctionData *function = js_mallocz(ctx, sizeof *function);
  if (!function) return release(promise), JS_EXCEPTION;
  JS_REF_COUNT(function) = 1;
  add_gc_object(the_runtime, &function->header, JS_GC_OBJ_TYPE_ASYNC_FUNCTION);
  function->resolving_funcs[0] = promise;
  function->resolving_funcs[1] = JS_UNDEFINED;
  function->is_active = !async_func_init(ctx, &function->func_state, callee, this, argc, argv);
  JSValue result = function->is_active ? retain(promise) : JS_EXCEPTION;
  if (function->is_active) js_async_function_resume(ctx, function);
  js_async_function_free(the_runtime, function);
  return result;
}
