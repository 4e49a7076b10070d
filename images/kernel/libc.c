// The parts of the C library that would need an operating system, threads or locales. The rest is
// a few files of musl, none of which makes a system call.
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>

#include "dtoa.h"
#include "kernel.h"

void abort(void) { fault("abort was called", (uintptr_t)__builtin_return_address(0)); }

int *__errno_location(void) {
  static int error;
  return &error;
}
int *___errno_location(void) __attribute__((alias("__errno_location")));

// musl's vfprintf refers to these, for formats and streams that nothing here uses.
int __lockfile(FILE *file) { return 0; }
void __unlockfile(FILE *file) {}
int wctomb(char *bytes, wchar_t character) { return -1; }
char *strerror(int error) { return "error"; }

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

/** For numbers in JSON. The engine's own parser rounds correctly and needs no long doubles. */
double strtod(const char *restrict text, char **restrict end) {
  JSATODTempMem scratch;
  return js_atod(text, (const char **)end, 10, 0, &scratch);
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

/** The engine asks only for the offset from UTC, which is the one time zone here. */
struct tm *localtime_r(const time_t *restrict time, struct tm *restrict fields) {
  return memset(fields, 0, sizeof *fields);
}
