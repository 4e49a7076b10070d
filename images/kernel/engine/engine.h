// What the engine offers the bindings beyond QuickJS's public interface.
#pragma once
#include "../kernel.h"
#include "quickjs.h"

JSContext *engine_new(void);
/** Starts the program, and gives the promise of its end. */
JSValue engine_evaluate(JSContext *ctx, JSValue module);

/** The fields of a typed array that a binding needs; engine.c checks them against the engine's. */
struct __attribute__((may_alias)) engine_array {
  char header[18];
  uint16_t class_id;
  char other[36];
  uint8_t *data;
  uint32_t length;
};
#define ENGINE_CLASS_UINT8_ARRAY 24

/** A string's characters: bytes of Latin-1 or, if `wide`, UTF-16 code units. */
struct engine_text {
  void *data;
  uint32_t length;
  bool wide;
};

/** The string in one piece, which `text` then points into; an exception if it is not a string. */
JSValue engine_flatten(JSContext *ctx, JSValueConst string, struct engine_text *text);
/** A string of the given length and width, whose characters the caller fills in. */
JSValue engine_new_string(JSContext *ctx, struct engine_text *text);
/** A Uint8Array of zeros, of the given length. */
JSValue engine_new_bytes(JSContext *ctx, struct bytes *bytes);

/** Returns whether anything ran, or an exception. */
JSValue engine_run_jobs(JSContext *ctx);
extern JSValue engine_async_context, engine_rejection_listener;

void engine_collect_garbage(JSContext *ctx);
extern uint32_t engine_collections;
/** Bytes that the heap counts as used, but that are free in the engine's slabs. */
size_t engine_spare_memory(void);
