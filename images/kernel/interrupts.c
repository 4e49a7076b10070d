// Interrupts as bits in one word, and sleeping until one is set or a deadline comes.
// A handler only notes its interrupt; JavaScript does the work when it next calls `sleep`.
#include "arch.h"

#define SOURCE_BITS 30
#define NEVER UINT64_MAX

static struct line {
  uint32_t number, mask;
  bool level_triggered, masked;
} lines[128];
static unsigned line_count;

static volatile uint32_t pending;
/** The bits of masked lines: of all, and of those that the last sleep reported. */
static volatile uint32_t masked;
static uint32_t reported;

/** When the timer will fire. Setting it is costly in a virtual machine, so an early one stays. */
static volatile uint64_t timer = NEVER;
static void (*sampler)(uintptr_t pc);
static uint64_t sampling_period;

uint32_t interrupt_new_mask(void) {
  static unsigned sources;
  return CONSOLE_INTERRUPT << (1 + sources++ % SOURCE_BITS);
}

static struct line *find_line(uint32_t number) {
  for (unsigned i = 0; i < line_count; i++)
    if (lines[i].number == number) return &lines[i];
  return NULL;
}

uint32_t interrupt_route_line(uint32_t number, bool level_triggered, bool active_low,
                              uint32_t mask) {
  struct line *line = find_line(number);
  if (line) return line->mask;
  if (line_count == COUNT(lines)) return 0;
  arch_interrupts_off();
  if (arch_enable_line(number, level_triggered, active_low)) {
    line = &lines[line_count++];
    *line = (struct line){number, mask ? mask : interrupt_new_mask(), level_triggered, false};
  }
  arch_interrupts_on();
  return line ? line->mask : 0;
}

void interrupt_raise(uint32_t mask) { pending |= mask; }

void interrupt_line_fired(uint32_t number) {
  struct line *line = find_line(number);
  // A level stays up until the driver has dealt with its device, and would fire without end.
  if (!line || line->level_triggered) arch_mask_line(number, true);
  if (!line) return;
  pending |= line->mask;
  line->masked = line->level_triggered;
  if (line->masked) masked |= line->mask;
}

static void unmask_reported_lines(void) {
  for (struct line *line = lines; line < lines + line_count; line++) {
    if (!line->masked || !(line->mask & reported)) continue;
    line->masked = false;
    arch_mask_line(line->number, false);
  }
  masked &= ~reported;
}

static void set_timer(uint64_t counter) {
  timer = counter;
  arch_set_timer(counter);
}

void interrupt_timer_fired(uintptr_t pc) {
  timer = NEVER;
  if (!sampler) return;
  sampler(pc);
  set_timer(arch_counter() + sampling_period);
}

void interrupt_start_sampling(unsigned hertz, void (*sample)(uintptr_t pc)) {
  arch_interrupts_off();
  sampler = sample;
  sampling_period = clock_hertz / hertz;
  set_timer(arch_counter() + sampling_period);
  arch_interrupts_on();
}

/** A function of its own, so that a profile shows idleness under one name. */
static NOINLINE void idle(void) { arch_halt(); }

uint32_t interrupt_sleep(double deadline) {
  uint64_t until = clock_counter_at(deadline);
  if (!(pending | reported) && until == 0) return 0;

  arch_interrupts_off();
  if (reported) unmask_reported_lines();
  while (!pending && arch_counter() < until) {
    if (until < timer) set_timer(until);
    paging_prepare_to_halt();
    idle();
  }
  uint32_t taken = pending;
  pending = 0;
  reported = masked;
  arch_interrupts_on();
  return taken;
}
