// Stands in for some of QuickJS's functions without editing its source.
//
// Each name below becomes a macro. Where QuickJS declares or defines the function, the first
// argument starts with a type, and the macro renames it `stock_<name>`. Everywhere else it is a
// call, and goes to `our_<name>`. The package is pinned, so a change there cannot come unseen.
#pragma once

#define REPLACE(name, first, ...) CHOOSE(DECLARES_##first, stock_##name, our_##name, )
#define DECLARES_JSContext _, _
#define DECLARES_JSRuntime _, _
#define CHOOSE(...) CHOOSE_THIRD(__VA_ARGS__)
#define CHOOSE_THIRD(a, b, c, ...) c

// memory.h
#define js_malloc_rt(...) REPLACE(js_malloc_rt, __VA_ARGS__)(__VA_ARGS__)
#define js_calloc_rt(...) REPLACE(js_calloc_rt, __VA_ARGS__)(__VA_ARGS__)
#define js_realloc_rt(...) REPLACE(js_realloc_rt, __VA_ARGS__)(__VA_ARGS__)
#define js_free_rt(...) REPLACE(js_free_rt, __VA_ARGS__)(__VA_ARGS__)
#define js_malloc_usable_size_rt(...) REPLACE(js_malloc_usable_size_rt, __VA_ARGS__)(__VA_ARGS__)
#define js_trigger_gc(...) REPLACE(js_trigger_gc, __VA_ARGS__)(__VA_ARGS__)
static inline void *our_js_malloc_rt(JSRuntime *rt, size_t size);
static inline void *our_js_calloc_rt(JSRuntime *rt, size_t count, size_t size);
static void *our_js_realloc_rt(JSRuntime *rt, void *memory, size_t size);
static inline void our_js_free_rt(JSRuntime *rt, void *memory);
static inline size_t our_js_malloc_usable_size_rt(JSRuntime *rt, const void *memory);
static inline void our_js_trigger_gc(JSRuntime *rt, size_t size);

// jobs.h
#define JS_EnqueueJob(...) REPLACE(JS_EnqueueJob, __VA_ARGS__)(__VA_ARGS__)
#define perform_promise_then(...) REPLACE(perform_promise_then, __VA_ARGS__)(__VA_ARGS__)
static inline int our_JS_EnqueueJob(JSContext *ctx, JSJobFunc *job, int argc, JSValueConst *argv);
static int our_perform_promise_then(JSContext *ctx, JSValueConst promise, JSValueConst *handlers,
                                    JSValueConst *resolvers);
