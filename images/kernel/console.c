// The kernel's own messages, and the exit, in the runner's protocol if the runner is there.
#include <stdarg.h>
#include <stdio.h>

#include "arch.h"

static bool has_runner(void) { return boot_option("barenet.control=1"); }

void console_print(const char *format, ...) {
  char text[256];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  for (const char *at = text; *at; at++) arch_console_put(*at);
}

void console_start(void) {
  if (has_runner()) console_print("%cS1\n", RECORD_MARK);
}

void console_select_errors(void) {
  if (has_runner()) console_print("%cS2\n", RECORD_MARK);
}

void kernel_exit(int code) {
  arch_interrupts_off();
  profile_report();
  if (has_runner()) console_print("%cX%d\n", RECORD_MARK, code);
  else if (code != 0) console_print("barenet: exit code %d\n", code);
  arch_power_off(code);
}
