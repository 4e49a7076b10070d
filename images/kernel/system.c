// What the C library would ask of an operating system.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>

#include "kernel.h"

void abort(void) { fault("abort was called", (uintptr_t)__builtin_return_address(0)); }

void *malloc(size_t size) { return heap_allocate(size); }

void free(void *memory) {
  if (memory) heap_free(memory);
}

void *realloc(void *memory, size_t size) {
  if (size == 0) return free(memory), NULL;
  if (memory && heap_resize(memory, size)) return memory;
  void *moved = heap_allocate(size);
  if (moved && memory) memcpy(moved, memory, heap_size_of(memory)), heap_free(memory);
  return moved;
}

/** The engine prints only when it finds itself broken. */
int printf(const char *restrict format, ...) {
  char text[200];
  va_list arguments;
  va_start(arguments, format);
  int length = vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  console_print("%s", text);
  return length;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
  int64_t microseconds = (clock == CLOCK_REALTIME ? clock_wall() : clock_now()) * 1000;
  *time = (struct timespec){microseconds / 1000000, microseconds % 1000000 * 1000};
  return 0;
}

int gettimeofday(struct timeval *restrict time, void *restrict zone) {
  int64_t microseconds = clock_wall() * 1000;
  *time = (struct timeval){microseconds / 1000000, microseconds % 1000000};
  return 0;
}
