// Promise jobs: running them, the context that follows them, and rejections that nothing handles.

JSValue engine_async_context = JS_UNDEFINED, engine_rejection_listener = JS_UNDEFINED;

/** Promises that had no handler when they were rejected, oldest first. */
static struct list_head rejections = LIST_HEAD_INIT(rejections);
struct rejection {
  struct list_head link;
  JSValue promise;
};
#define FEWEST_REJECTIONS_BETWEEN_SWEEPS 64
static size_t rejections_until_sweep;

static JSValue call_in_context(JSContext *ctx, JSValueConst this, int argc, JSValueConst *argv,
                               int magic, JSValueConst *function_and_context) {
  set_value(ctx, &engine_async_context, js_dup(function_and_context[1]));
  return JS_Call(ctx, function_and_context[0], this, argc, argv);
}

/** A function that first restores the present context. Programs without contexts never pay. */
static JSValue bind_context(JSContext *ctx, JSValueConst function) {
  if (!JS_IsFunction(ctx, function)) return JS_UNDEFINED;
  JSValueConst data[] = {function, engine_async_context};
  return JS_NewCFunctionData(ctx, call_in_context, 0, 0, COUNT(data), data);
}

static int our_perform_promise_then(JSContext *ctx, JSValueConst promise, JSValueConst *handlers,
                                    JSValueConst *resolvers) {
  if (LIKELY(JS_IsUndefined(engine_async_context)))
    return stock_perform_promise_then(ctx, promise, handlers, resolvers);
  JSValue bound[] = {bind_context(ctx, handlers[0]), bind_context(ctx, handlers[1])};
  int result = JS_IsException(bound[0]) || JS_IsException(bound[1])
                   ? -1
                   : stock_perform_promise_then(ctx, promise, bound, resolvers);
  JS_FreeValue(ctx, bound[0]);
  JS_FreeValue(ctx, bound[1]);
  return result;
}

static inline int our_JS_EnqueueJob(JSContext *ctx, JSJobFunc *job, int argc, JSValueConst *argv) {
  if (job == promise_reaction_job && JS_IsObject(argv[2])) {
    const JSObject *handler = JS_VALUE_GET_OBJ(argv[2]);
    if (handler->class_id == JS_CLASS_ASYNC_FUNCTION_RESOLVE)
      return enqueue_resumption(handler->u.async_function_data, argv[4], argv[3].u.int32);
  }
  // These two jobs call their last argument. The others have their context from `then`.
  bool calls = job == js_microtask_job || job == js_promise_resolve_thenable_job;
  if (!calls || JS_IsUndefined(engine_async_context))
    return stock_JS_EnqueueJob(ctx, job, argc, argv);
  JSValue arguments[3];
  memcpy(arguments, argv, argc * sizeof *argv);
  JSValue bound = arguments[argc - 1] = bind_context(ctx, argv[argc - 1]);
  int result = JS_IsException(bound) ? -1 : stock_JS_EnqueueJob(ctx, job, argc, arguments);
  JS_FreeValue(ctx, bound);
  return result;
}

static void forget_rejection(JSContext *ctx, struct rejection *rejection) {
  JS_FreeValue(ctx, rejection->promise);
  js_free(ctx, rejection);
}

/** Jobs that make more jobs put off the report, and may reject and handle promises without end. */
static void forget_handled_rejections(JSContext *ctx) {
  rejections_until_sweep = FEWEST_REJECTIONS_BETWEEN_SWEEPS;
  struct list_head *link, *next;
  list_for_each_safe(link, next, &rejections) {
    struct rejection *rejection = list_entry(link, struct rejection, link);
    if (!JS_VALUE_GET_OBJ(rejection->promise)->u.promise_data->is_handled) rejections_until_sweep++;
    else list_del(link), forget_rejection(ctx, rejection);
  }
}

static void track_rejection(JSContext *ctx, JSValueConst promise, JSValueConst reason,
                            bool is_handled, void *opaque) {
  if (is_handled) return;  // The promise's own flag will tell.
  if (rejections_until_sweep-- == 0) forget_handled_rejections(ctx);
  struct rejection *rejection = js_malloc_rt(ctx->rt, sizeof *rejection);
  // A failure frees some of the reserve.
  if (!rejection && !(rejection = js_malloc_rt(ctx->rt, sizeof *rejection)))
    panic("out of memory, with a promise rejected and not handled");
  rejection->promise = js_dup(promise);
  list_add_tail(&rejection->link, &rejections);
}

/** Without a listener, the reason is thrown. Returns false after an exception. */
static NOINLINE bool report_oldest_rejection(JSContext *ctx) {
  struct rejection *rejection = list_entry(rejections.next, struct rejection, link);
  list_del(&rejection->link);
  JSPromiseData *promise = JS_GetOpaque(rejection->promise, JS_CLASS_PROMISE);
  JSValueConst arguments[] = {promise->promise_result, rejection->promise};
  JSValue result = promise->is_handled ? JS_UNDEFINED
                   : JS_IsUndefined(engine_rejection_listener)
                       ? JS_Throw(ctx, js_dup(promise->promise_result))
                       : JS_Call(ctx, engine_rejection_listener, JS_UNDEFINED, 2, arguments);
  JS_FreeValue(ctx, result);
  forget_rejection(ctx, rejection);
  return !JS_IsException(result);
}

JSValue engine_run_jobs(JSContext *ctx) {
  JSRuntime *rt = ctx->rt;
  if (list_empty(&rt->job_list) && list_empty(&rejections)) return JS_FALSE;
  JSValue outer_context = engine_async_context;
  engine_async_context = JS_UNDEFINED;
  bool succeeded = true;
  while (succeeded) {
    JSContext *realm;
    if (!list_empty(&rt->job_list)) succeeded = JS_ExecutePendingJob(rt, &realm) > 0;
    else if (!list_empty(&rejections)) succeeded = report_oldest_rejection(ctx);
    else break;
    if (UNLIKELY(!JS_IsUndefined(engine_async_context)))
      set_value(ctx, &engine_async_context, JS_UNDEFINED);
  }
  engine_async_context = outer_context;
  return succeeded ? JS_TRUE : JS_EXCEPTION;
}
