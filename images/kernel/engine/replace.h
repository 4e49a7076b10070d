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

struct JSAsyncFunctionData;
struct JSFunctionBytecode;
struct JSShapeProperty;

// The engine is compiled for size. These are small, and on the way of every object.
#define INLINED(name, first, ...) \
  CHOOSE(DECLARES_##first, __attribute__((always_inline)) name, name, )
#define free_gc_object(...) INLINED(free_gc_object, __VA_ARGS__)(__VA_ARGS__)
#define free_zero_refcount(...) INLINED(free_zero_refcount, __VA_ARGS__)(__VA_ARGS__)
#define free_property(...) INLINED(free_property, __VA_ARGS__)(__VA_ARGS__)
#define js_free_shape(...) INLINED(js_free_shape, __VA_ARGS__)(__VA_ARGS__)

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

// cycles.h
#define mark_children(...) REPLACE(mark_children, __VA_ARGS__)(__VA_ARGS__)
#define gc_free_cycles(...) REPLACE(gc_free_cycles, __VA_ARGS__)(__VA_ARGS__)
static void our_mark_children(JSRuntime *rt, JSGCObjectHeader *header, JS_MarkFunc *mark);
static void our_gc_free_cycles(JSRuntime *rt);

// jobs.h
#define JS_EnqueueJob(...) REPLACE(JS_EnqueueJob, __VA_ARGS__)(__VA_ARGS__)
#define perform_promise_then(...) REPLACE(perform_promise_then, __VA_ARGS__)(__VA_ARGS__)
static inline int our_JS_EnqueueJob(JSContext *ctx, JSJobFunc *job, int argc, JSValueConst *argv);
static int our_perform_promise_then(JSContext *ctx, JSValueConst promise, JSValueConst *handlers,
                                    JSValueConst *resolvers);

// async.h. QuickJS also takes the addresses of the first two, so ours have their very names.
#define our_js_promise_resolve (js_promise_resolve)
#define our_js_async_function_call (js_async_function_call)
#define js_promise_resolve(...) REPLACE(js_promise_resolve, __VA_ARGS__)(__VA_ARGS__)
#define js_async_function_call(...) REPLACE(js_async_function_call, __VA_ARGS__)(__VA_ARGS__)
#define js_async_function_resume(...) REPLACE(js_async_function_resume, __VA_ARGS__)(__VA_ARGS__)
static JSValue(js_promise_resolve)(JSContext *ctx, JSValueConst constructor, int argc,
                                   JSValueConst *argv, int rejects);
static JSValue(js_async_function_call)(JSContext *ctx, JSValueConst callee, JSValueConst this,
                                       int argc, JSValueConst *argv, int flags);
static bool our_js_async_function_resume(JSContext *ctx, struct JSAsyncFunctionData *function);

// shapes.h
#define JS_NewObjectProtoClass(...) REPLACE(JS_NewObjectProtoClass, __VA_ARGS__)(__VA_ARGS__)
#define add_property(...) REPLACE(add_property, __VA_ARGS__)(__VA_ARGS__)
#define js_shape_prepare_update(...) REPLACE(js_shape_prepare_update, __VA_ARGS__)(__VA_ARGS__)
#define js_function_set_properties(...) \
  REPLACE(js_function_set_properties, __VA_ARGS__)(__VA_ARGS__)
#define map_hash_key(...) REPLACE(map_hash_key, __VA_ARGS__)(__VA_ARGS__)
static void our_js_function_set_properties(JSContext *ctx, JSValue function, JSAtom name,
                                           int length);
static JSValue our_JS_NewObjectProtoClass(JSContext *ctx, JSValueConst prototype, JSClassID id);
static struct JSProperty *our_add_property(JSContext *ctx, JSObject *object, JSAtom name,
                                           int flags);
static int our_js_shape_prepare_update(JSContext *ctx, JSObject *object,
                                       struct JSShapeProperty **entry);
static inline uint32_t our_map_hash_key(JSContext *ctx, JSValueConst key);

// registers/
#define JS_CallInternal(...) REPLACE(JS_CallInternal, __VA_ARGS__)(__VA_ARGS__)
#define js_check_stack_overflow(...) REPLACE(js_check_stack_overflow, __VA_ARGS__)(__VA_ARGS__)
#define free_function_bytecode(...) REPLACE(free_function_bytecode, __VA_ARGS__)(__VA_ARGS__)
static JSValue our_JS_CallInternal(JSContext *ctx, JSValueConst callee, JSValueConst this,
                                   JSValueConst new_target, int argc, JSValueConst *argv,
                                   int flags);
static inline bool our_js_check_stack_overflow(JSRuntime *rt, size_t size);
static void our_free_function_bytecode(JSRuntime *rt, struct JSFunctionBytecode *b);
