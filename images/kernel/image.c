// The segment that the image builder puts after the kernel. docs/kernel.md gives its format.
#include <string.h>

#include "kernel.h"

#define IMAGE_FORMAT 1

struct header {
  char magic[8];
  uint32_t format, size, entry_count, reserved;
  struct entry {
    uint32_t name_offset, name_length, data_offset, data_length;
  } entries[];
};

static const struct header *header(void) {
  const struct header *header = (const void *)kernel_end;
  return memcmp(header->magic, "barenet", 8) || header->format != IMAGE_FORMAT ? NULL : header;
}

uintptr_t image_end(void) {
  if (!header()) panic("this kernel has no program: make an image with `barenet build`");
  return (uintptr_t)kernel_end + header()->size;
}

struct bytes image_entry(const char *name) {
  size_t length = strlen(name);
  for (unsigned i = 0; header() && i < header()->entry_count; i++) {
    const struct entry *entry = &header()->entries[i];
    if (entry->name_length == length && !memcmp(kernel_end + entry->name_offset, name, length))
      return (struct bytes){(uint8_t *)kernel_end + entry->data_offset, entry->data_length};
  }
  return (struct bytes){0};
}

const char *image_symbol(uintptr_t pc, uintptr_t *start) {
  // A count, that many rising offsets into the code, and as many names that end in a zero.
  const uint32_t *table = (const void *)image_entry(".symbols").data;
  if (!table || pc < (uintptr_t)text_start || pc >= (uintptr_t)rodata_start) return NULL;
  const uint32_t count = table[0], *offsets = table + 1;
  const char *name = (const char *)(offsets + count);
  unsigned i = 0;
  for (; i + 1 < count && offsets[i + 1] <= pc - (uintptr_t)text_start; i++)
    name += strlen(name) + 1;
  *start = (uintptr_t)text_start + offsets[i];
  return name;
}
