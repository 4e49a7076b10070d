// QuickJS's compiler as a WebAssembly module, with which the image builder turns a program into
// bytecode on any host. One instance compiles one program, so nothing is freed.
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>

#include "quickjs.h"

#define EXPORT(name) __attribute__((export_name(name)))

/** Bytecode, or the text of an error. */
struct result {
  uint32_t failed;
  const void *data;
  size_t length;
};

EXPORT("allocate") void *allocate(size_t size) { return malloc(size); }

static const struct result *failure(JSContext *ctx) {
  static const char describe[] = "(error) => `${error}\\n${error.stack ?? ''}`";
  static struct result result = {.failed = 1};
  JSValue error = JS_GetException(ctx);
  JSValue function = JS_Eval(ctx, describe, sizeof describe - 1, "", JS_EVAL_TYPE_GLOBAL);
  result.data = JS_ToCStringLen(ctx, &result.length, JS_Call(ctx, function, JS_NULL, 1, &error));
  return &result;
}

/** Both strings end in a zero, which `length` does not count. */
EXPORT("compile") const struct result *compile(const char *code, size_t length, const char *name) {
  static struct result result;
  JSContext *ctx = JS_NewContext(JS_NewRuntime());
  JSValue module =
      JS_Eval(ctx, code, length, name, JS_EVAL_TYPE_MODULE | JS_EVAL_FLAG_COMPILE_ONLY);
  if (JS_IsException(module)) return failure(ctx);
  int flags = JS_WRITE_OBJ_BYTECODE | JS_WRITE_OBJ_STRIP_SOURCE;
  result.data = JS_WriteObject(ctx, &result.length, module, flags);
  return result.data ? &result : failure(ctx);
}

// The engine refers to these, but a compiler has no use for them. So the module imports nothing.

_Thread_local int errno;
void abort(void) { __builtin_trap(); }
int printf(const char *restrict format, ...) { return 0; }
const struct __clockid { int id; } _CLOCK_MONOTONIC;
int clock_gettime(clockid_t clock, struct timespec *time) {
  return *time = (struct timespec){0}, 0;
}
int gettimeofday(struct timeval *time, void *zone) { return *time = (struct timeval){0}, 0; }
