// The parts of the C library that would need threads, locales or time zones. The rest is a few
// files of musl, none of which makes a system call. The bytecode compiler uses this file too.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "dtoa.h"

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

/** For numbers in JSON. The engine's own parser rounds correctly and needs no long doubles. */
double strtod(const char *restrict text, char **restrict end) {
  JSATODTempMem scratch;
  return js_atod(text, (const char **)end, 10, 0, &scratch);
}

/** The engine asks only for the offset from UTC, which is the one time zone here. */
struct tm *localtime_r(const time_t *restrict time, struct tm *restrict fields) {
  return memset(fields, 0, sizeof *fields);
}
