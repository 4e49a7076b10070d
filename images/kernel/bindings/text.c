// Strings to bytes and back, in the encodings of Node's Buffer.
#include <string.h>

#include "../words.h"
#include "bindings.h"

enum encoding { UTF8, LATIN1, BASE64, BASE64URL, HEX, UTF16LE };
#define REPLACEMENT_CHARACTER 0xfffd
#define MALFORMED 0x110000

typedef struct engine_text text;

INLINE uint32_t unit_at(const text *from, size_t i) {
  return from->wide ? ((uint16_t *)from->data)[i] : ((uint8_t *)from->data)[i];
}

static bool is_ascii(const uint8_t *bytes, size_t length) {
  uint64_t all = 0;
  for (; length >= 8; bytes += 8, length -= 8) all |= AT64(bytes);
  while (length) all |= bytes[--length];
  return !(all & HIGH_BITS);
}

// Each encoder writes no more than `room` bytes and returns how many. With no `to`, it only counts.

static size_t encode_latin1(const text *from, uint8_t *to, size_t room) {
  size_t length = MIN(from->length, room);
  if (to && !from->wide) memcpy(to, from->data, length);
  else if (to)
    for (size_t i = 0; i < length; i++) to[i] = unit_at(from, i);
  return length;
}

static size_t encode_utf16(const text *from, uint8_t *to, size_t room) {
  size_t length = MIN(from->length, room / 2);
  for (size_t i = 0; to && i < length; i++) AT16(to + 2 * i) = unit_at(from, i);
  return 2 * length;
}

static size_t encode_utf8(const text *from, uint8_t *to, size_t room) {
  if (!from->wide && is_ascii(from->data, MIN(from->length, room)))
    return encode_latin1(from, to, room);
  size_t length = 0;
  for (size_t i = 0; i < from->length; i++) {
    uint32_t c = unit_at(from, i);
    if (c >= 0xd800 && c <= 0xdfff) {
      uint32_t low = c < 0xdc00 && i + 1 < from->length ? unit_at(from, i + 1) : 0;
      if (low >= 0xdc00 && low <= 0xdfff) c = 0x10000 + ((c & 0x3ff) << 10 | (low & 0x3ff)), i++;
      else c = REPLACEMENT_CHARACTER;
    }
    unsigned size = c < 0x80 ? 1 : c < 0x800 ? 2 : c < 0x10000 ? 3 : 4;
    if (size > room - length) break;
    if (to) {
      for (unsigned k = size - 1; k > 0; k--, c >>= 6) to[length + k] = 0x80 | (c & 0x3f);
      to[length] = size == 1 ? c : 0xff00 >> size | c;
    }
    length += size;
  }
  return length;
}

INLINE int hex_value(uint8_t c) {
  return c - '0' < 10u ? c - '0' : (c | 0x20) - 'a' < 6u ? (c | 0x20) - 'a' + 10 : -1;
}

/** Stops at the first pair that is not hexadecimal. */
static size_t encode_hex(const text *from, uint8_t *to, size_t room) {
  size_t length = 0;
  for (; length < MIN(from->length / 2, room); length++) {
    int high = hex_value(unit_at(from, 2 * length)), low = hex_value(unit_at(from, 2 * length + 1));
    if ((high | low) < 0) break;
    if (to) to[length] = high << 4 | low;
  }
  return length;
}

INLINE int base64_value(uint8_t c) {
  if (c - 'A' < 26u) return c - 'A';
  if (c - 'a' < 26u) return c - 'a' + 26;
  if (c - '0' < 10u) return c - '0' + 52;
  return c == '+' || c == '-' ? 62 : c == '/' || c == '_' ? 63 : -1;
}

/** Takes both alphabets, skips what is in neither, and stops at padding. */
static size_t encode_base64(const text *from, uint8_t *to, size_t room) {
  size_t length = 0;
  uint32_t bits = 0, count = 0;
  for (size_t i = 0; i < from->length && length < room && (uint8_t)unit_at(from, i) != '='; i++) {
    int value = base64_value(unit_at(from, i));
    if (value < 0) continue;
    bits = bits << 6 | value;
    if ((count += 6) < 8) continue;
    count -= 8;
    if (to) to[length] = bits >> count;
    length++;
  }
  return length;
}

static size_t (*const encoders[])(const text *, uint8_t *, size_t) = {
    [UTF8] = encode_utf8,        [LATIN1] = encode_latin1, [BASE64] = encode_base64,
    [BASE64URL] = encode_base64, [HEX] = encode_hex,       [UTF16LE] = encode_utf16,
};

/** Two arguments: a string and an encoding. The caller frees the result. */
INLINE JSValue get_text(JSContext *ctx, JSValueConst *argv, text *from, uint64_t *encoding) {
  if (!get_integer(ctx, argv[1], UTF16LE, encoding)) return JS_EXCEPTION;
  return engine_flatten(ctx, argv[0], from);
}

static JSValue encode_range(JSContext *ctx, JSValueConst *argv, struct bytes to) {
  text from;
  uint64_t encoding;
  JSValue string = get_text(ctx, argv, &from, &encoding);
  if (JS_IsException(string)) return string;
  size_t length = encoders[encoding](&from, to.data, to.length);
  JS_FreeValue(ctx, string);
  return JS_NewInt64(ctx, length);
}

BINDING(encoded_length) { return encode_range(ctx, argv, (struct bytes){NULL, SIZE_MAX}); }

BINDING(encode_into) {
  struct bytes to;
  return get_range(ctx, argv + 2, &to) ? encode_range(ctx, argv, to) : JS_EXCEPTION;
}

BINDING(encode) {
  text from;
  uint64_t encoding;
  JSValue string = get_text(ctx, argv, &from, &encoding);
  if (JS_IsException(string)) return string;
  struct bytes to = {NULL, encoders[encoding](&from, NULL, SIZE_MAX)};
  JSValue array = engine_new_bytes(ctx, &to);
  if (!JS_IsException(array)) encoders[encoding](&from, to.data, to.length);
  JS_FreeValue(ctx, string);
  return array;
}

/** Takes one code point, or the longest start of one, which is MALFORMED (Encoding, 8.1.1). */
static uint32_t take_utf8(struct bytes from, size_t *i) {
  uint32_t c = from.data[(*i)++];
  if (c < 0x80) return c;
  if (c < 0xc2 || c > 0xf4) return MALFORMED;
  // The bounds on the second byte rule out overlong forms, surrogates and what is beyond Unicode.
  uint8_t least = c == 0xe0 ? 0xa0 : c == 0xf0 ? 0x90 : 0x80;
  uint8_t greatest = c == 0xed ? 0x9f : c == 0xf4 ? 0x8f : 0xbf;
  unsigned more = c < 0xe0 ? 1 : c < 0xf0 ? 2 : 3;
  for (c &= 0x3f >> more; more > 0; more--, least = 0x80, greatest = 0xbf) {
    if (*i == from.length || from.data[*i] < least || from.data[*i] > greatest) return MALFORMED;
    c = c << 6 | (from.data[(*i)++] & 0x3f);
  }
  return c;
}

static JSValue decode_copy(JSContext *ctx, struct bytes from, bool wide) {
  text to = {NULL, from.length >> wide, wide};
  JSValue string = engine_new_string(ctx, &to);
  if (!JS_IsException(string)) memcpy(to.data, from.data, (size_t)to.length << wide);
  return string;
}

static JSValue decode_utf8(JSContext *ctx, struct bytes from) {
  if (is_ascii(from.data, from.length)) return decode_copy(ctx, from, false);
  text to = {0};
  for (size_t i = 0; i < from.length;) {
    uint32_t c = take_utf8(from, &i);
    to.length += c >= 0x10000 && c != MALFORMED ? 2 : 1;
    to.wide |= c > 0xff;
  }
  JSValue string = engine_new_string(ctx, &to);
  if (JS_IsException(string)) return string;
  uint8_t *narrow = to.data;
  uint16_t *wide = to.data;
  for (size_t i = 0; i < from.length;) {
    uint32_t c = take_utf8(from, &i);
    if (!to.wide) *narrow++ = c;
    else if (c == MALFORMED) *wide++ = REPLACEMENT_CHARACTER;
    else if (c < 0x10000) *wide++ = c;
    else *wide++ = 0xd800 + ((c - 0x10000) >> 10), *wide++ = 0xdc00 + (c & 0x3ff);
  }
  return string;
}

/** Writes `bits` bits as each digit, and pads to a multiple of `group` digits. */
static JSValue decode_digits(JSContext *ctx, struct bytes from, const char *digits, unsigned bits,
                             unsigned group) {
  size_t count = (from.length * 8 + bits - 1) / bits;
  text to = {NULL, MIN(ALIGN_UP(count, group), UINT32_MAX), false};
  JSValue string = engine_new_string(ctx, &to);
  if (JS_IsException(string)) return string;
  char *at = to.data;
  uint32_t held = 0, held_bits = 0, mask = (1 << bits) - 1;
  for (size_t i = 0; i < from.length; i++) {
    held = held << 8 | from.data[i];
    for (held_bits += 8; held_bits >= bits;) *at++ = digits[held >> (held_bits -= bits) & mask];
  }
  if (held_bits) *at++ = digits[held << (bits - held_bits) & mask];
  memset(at, '=', to.length - count);
  return string;
}

#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

BINDING(decode) {
  struct bytes from;
  uint64_t encoding;
  if (!get_range(ctx, argv, &from) || !get_integer(ctx, argv[3], UTF16LE, &encoding))
    return JS_EXCEPTION;
  switch (encoding) {
    case UTF8: return decode_utf8(ctx, from);
    case BASE64: return decode_digits(ctx, from, LETTERS_AND_DIGITS "+/", 6, 4);
    case BASE64URL: return decode_digits(ctx, from, LETTERS_AND_DIGITS "-_", 6, 1);
    case HEX: return decode_digits(ctx, from, "0123456789abcdef", 4, 1);
    default: return decode_copy(ctx, from, encoding == UTF16LE);
  }
}

BINDING(is_utf8) {
  struct bytes from;
  if (!get_range(ctx, argv, &from)) return JS_EXCEPTION;
  if (is_ascii(from.data, from.length)) return JS_TRUE;
  for (size_t i = 0; i < from.length;)
    if (take_utf8(from, &i) == MALFORMED) return JS_FALSE;
  return JS_TRUE;
}

const struct binding text_bindings[] = {
    {"encode", encode, 2}, {"encodeInto", encode_into, 5}, {"encodedLength", encoded_length, 2},
    {"decode", decode, 4}, {"isUtf8", is_utf8, 3},         {0},
};
