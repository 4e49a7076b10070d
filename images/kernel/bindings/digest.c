// Message digests, from Mbed TLS. A state is a Uint8Array; the library keeps no pointers or indices
// in one, so a program that changes it spoils only its own digest.
#include <mbedtls/md5.h>
#include <mbedtls/sha1.h>
#include <mbedtls/sha256.h>
#include <mbedtls/sha512.h>
#include <string.h>

#undef PAGE_SIZE  // The C library's, which kernel.h defines too.
#include "bindings.h"

enum { MD5, SHA1, SHA224, SHA256, SHA384, SHA512, KINDS };
static const uint8_t SIZES[KINDS] = {16, 20, 28, 32, 48, 64};

struct state {
  uint64_t kind;
  union {
    mbedtls_md5_context md5;
    mbedtls_sha1_context sha1;
    mbedtls_sha256_context sha256;
    mbedtls_sha512_context sha512;
  };
};

#define PERFORM(step, state, ...)                                                 \
  ((state).kind == MD5      ? mbedtls_md5_##step(&(state).md5, __VA_ARGS__)       \
   : (state).kind == SHA1   ? mbedtls_sha1_##step(&(state).sha1, __VA_ARGS__)     \
   : (state).kind <= SHA256 ? mbedtls_sha256_##step(&(state).sha256, __VA_ARGS__) \
                            : mbedtls_sha512_##step(&(state).sha512, __VA_ARGS__))

static JSValue new_array(JSContext *ctx, const void *data, size_t length) {
  struct bytes bytes = {NULL, length};
  JSValue array = engine_new_bytes(ctx, &bytes);
  if (!JS_IsException(array)) memcpy(bytes.data, data, length);
  return array;
}

/** Makes a copy, which is aligned. */
static bool get_state(JSContext *ctx, JSValueConst value, struct bytes *bytes,
                      struct state *state) {
  if (!get_bytes(ctx, value, bytes)) return false;
  if (bytes->length == sizeof *state) {
    memcpy(state, bytes->data, sizeof *state);
    if (state->kind < KINDS) return true;
  }
  return JS_ThrowTypeError(ctx, "expected the state of a digest"), false;
}

BINDING(digest_start) {
  struct state state;
  memset(&state, 0, sizeof state);
  if (!get_integer(ctx, argv[0], KINDS - 1, &state.kind)) return JS_EXCEPTION;
  if (state.kind == MD5) mbedtls_md5_starts(&state.md5);
  else if (state.kind == SHA1) mbedtls_sha1_starts(&state.sha1);
  else if (state.kind <= SHA256) mbedtls_sha256_starts(&state.sha256, state.kind == SHA224);
  else mbedtls_sha512_starts(&state.sha512, state.kind == SHA384);
  return new_array(ctx, &state, sizeof state);
}

BINDING(digest_update) {
  struct state state;
  struct bytes kept, input;
  if (!get_state(ctx, argv[0], &kept, &state) || !get_bytes(ctx, argv[1], &input))
    return JS_EXCEPTION;
  PERFORM(update, state, input.data, input.length);
  memcpy(kept.data, &state, sizeof state);
  return JS_UNDEFINED;
}

BINDING(digest_finish) {
  struct state state;
  struct bytes kept;
  if (!get_state(ctx, argv[0], &kept, &state)) return JS_EXCEPTION;
  uint8_t digest[64] = {0};
  PERFORM(finish, state, digest);
  return new_array(ctx, digest, SIZES[state.kind]);
}

const struct binding digest_bindings[] = {
    {"digestStart", digest_start, 1},
    {"digestUpdate", digest_update, 2},
    {"digestFinish", digest_finish, 1},
    {0},
};
