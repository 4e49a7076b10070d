// The interrupt controllers: the local APIC with its timer, and the I/O APICs.
#include "x86.h"

#define LOCAL_APIC 0xfee00000ul
enum {
  APIC_ID = 0x20,
  APIC_TPR = 0x80,
  APIC_EOI = 0xb0,
  APIC_SVR = 0xf0,
  APIC_LVT_TIMER = 0x320,
  APIC_LVT_LINT0 = 0x350,
  APIC_TIMER_INITIAL = 0x380,
  APIC_TIMER_CURRENT = 0x390,
  APIC_TIMER_DIVIDE = 0x3e0,
};
#define SVR_ENABLE 0x100
#define DIVIDE_BY_1 0xb

/** A PC has one I/O APIC. A microvm may have a second, for the next 24 lines. */
#define IOAPIC 0xfec00000ul
#define IOAPIC_SPACING 0x10000
#define IOAPIC_LINES 24
#define IOAPIC_COUNT 2
enum { IOREGSEL = 0, IOWIN = 4 };
enum { IOAPICVER = 1, IOREDTBL = 0x10 };
#define ACTIVE_LOW (1 << 13)
#define LEVEL_TRIGGERED (1 << 15)
#define MASKED (1 << 16)

#define PIC_PRIMARY_DATA 0x21
#define PIC_SECONDARY_DATA 0xa1

static uint32_t apic_id;
static uint32_t redirections[IOAPIC_COUNT * IOAPIC_LINES];
static uint32_t message_masks[VECTOR_COUNT - VECTOR_FIRST_MESSAGE];
static uint64_t timer_hertz;

INLINE volatile uint32_t *local(unsigned offset) { return (void *)(LOCAL_APIC + offset); }

/** Selects a register of the I/O APIC that has this line. */
static volatile uint32_t *ioapic(uint32_t line, uint32_t index) {
  volatile uint32_t *registers = (void *)(IOAPIC + line / IOAPIC_LINES * IOAPIC_SPACING);
  registers[IOREGSEL] = index;
  return &registers[IOWIN];
}

void apic_init(void) {
  port_write(PIC_PRIMARY_DATA, 1, 0xff);
  port_write(PIC_SECONDARY_DATA, 1, 0xff);
  paging_map(LOCAL_APIC, PAGE_SIZE, MAP_DEVICE);
  for (int i = 0; i < IOAPIC_COUNT; i++) paging_map(IOAPIC + i * IOAPIC_SPACING, 1, MAP_DEVICE);
  apic_id = *local(APIC_ID) >> 24;
  *local(APIC_SVR) = SVR_ENABLE | VECTOR_SPURIOUS;
  *local(APIC_LVT_LINT0) = MASKED;
  *local(APIC_TPR) = 0;
  *local(APIC_TIMER_DIVIDE) = DIVIDE_BY_1;
}

void apic_handle(unsigned vector, uintptr_t pc) {
  if (vector >= VECTOR_FIRST_MESSAGE) interrupt_raise(message_masks[vector - VECTOR_FIRST_MESSAGE]);
  else if (vector >= VECTOR_FIRST_LINE) interrupt_line_fired(vector - VECTOR_FIRST_LINE);
  else if (vector == VECTOR_TIMER) interrupt_timer_fired(pc);
  if (vector != VECTOR_SPURIOUS) *local(APIC_EOI) = 0;
}

bool arch_enable_line(uint32_t line, bool level_triggered, bool active_low) {
  if (line >= COUNT(redirections)) return false;
  uint32_t version = *ioapic(line, IOAPICVER);
  if (version == 0 || version == UINT32_MAX) return false;
  redirections[line] = (VECTOR_FIRST_LINE + line) | (level_triggered ? LEVEL_TRIGGERED : 0) |
                       (active_low ? ACTIVE_LOW : 0);
  *ioapic(line, IOREDTBL + line % IOAPIC_LINES * 2 + 1) = apic_id << 24;
  arch_mask_line(line, false);
  return true;
}

void arch_mask_line(uint32_t line, bool masked) {
  if (line >= COUNT(redirections)) return;
  *ioapic(line, IOREDTBL + line % IOAPIC_LINES * 2) = redirections[line] | (masked ? MASKED : 0);
}

bool arch_route_message(struct message_interrupt *message) {
  static unsigned count;
  if (count == COUNT(message_masks)) return false;
  message->address = LOCAL_APIC | apic_id << 12;
  message->data = VECTOR_FIRST_MESSAGE + count;
  message->mask = message_masks[count++] = interrupt_new_mask();
  return true;
}

void apic_timer_free_run(void) {
  *local(APIC_LVT_TIMER) = MASKED;
  *local(APIC_TIMER_INITIAL) = UINT32_MAX;
}

uint32_t apic_timer_count(void) { return *local(APIC_TIMER_CURRENT); }

void apic_timer_start(uint64_t hertz) {
  timer_hertz = hertz;
  *local(APIC_TIMER_INITIAL) = 0;
  *local(APIC_LVT_TIMER) = VECTOR_TIMER;
}

void arch_set_timer(uint64_t counter) {
  uint64_t now = arch_counter();
  // Four seconds keep the product within 64 bits; a longer sleep sets the timer again.
  uint64_t ticks = counter > now ? MIN(counter - now, 4 * clock_hertz) : 0;
  uint64_t count = ticks * (timer_hertz >> 10) / (clock_hertz >> 10) + 1;
  *local(APIC_TIMER_INITIAL) = MIN(count, UINT32_MAX);
}
