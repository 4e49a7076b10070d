// Reports of what stops the kernel: what happened, in which C function, under which JavaScript.
#include <stdarg.h>
#include <stdio.h>

#include "arch.h"

static void begin_report(void) {
  static unsigned reports;
  arch_interrupts_off();
  // A report that faults must not start another without end.
  if (++reports > 2) arch_power_off(EXIT_PANIC);
  if (reports > 1) kernel_exit(EXIT_PANIC);
  console_select_errors();
}

static _Noreturn void end_report(void) {
  const void *functions[16];
  unsigned count = engine_backtrace(functions, COUNT(functions));
  for (unsigned i = 0; i < count; i++) {
    struct frame frame;
    engine_describe(functions[i], &frame);
    const char *name = frame.name[0] ? frame.name : "<anonymous>";
    if (frame.file[0]) console_print("    at %s (%s:%d)\n", name, frame.file, frame.line);
    else console_print("    at %s (native)\n", name);
  }
  kernel_exit(EXIT_PANIC);
}

void panic(const char *format, ...) {
  begin_report();
  char text[200];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  console_print("barenet: panic: %s\n", text);
  end_report();
}

void fault(const char *what, uintptr_t pc) {
  begin_report();
  console_print("barenet: panic: %s\n", what);
  uintptr_t start;
  const char *name = image_symbol(pc, &start);
  if (name) console_print("    at %s+0x%lx (pc 0x%lx)\n", name, pc - start, pc);
  else console_print("    at pc 0x%lx\n", pc);
  end_report();
}

static const char *region_of(uintptr_t address) {
  if (address < PAGE_SIZE) return "the null page";
  if (address < (uintptr_t)text_start) return "unmapped";
  if (address < (uintptr_t)rodata_start) return "code";
  if (address < (uintptr_t)data_start) return "read-only data";
  if (address >= (uintptr_t)stack_guard && address < (uintptr_t)stack_bottom)
    return "the stack's guard page";
  return paging_is_data((void *)address, 1) ? "data" : "unmapped";
}

void fault_page(enum access access, uintptr_t address, uintptr_t pc) {
  static const char *const verbs[] = {"reading", "writing", "executing"};
  char what[96];
  snprintf(what, sizeof what, "page fault %s 0x%lx (%s)", verbs[access], address,
           region_of(address));
  fault(what, pc);
}

void fault_system_call(uint64_t number, uintptr_t pc) {
  char what[96];
  snprintf(what, sizeof what, "stray system call %lu: there is no operating system here", number);
  fault(what, pc);
}

void fault_bus(uintptr_t address, uintptr_t pc) {
  char what[96];
  snprintf(what, sizeof what, "bus error at 0x%lx: no device takes this access", address);
  fault(what, pc);
}
