// Traps: exceptions, the timer, and the platform-level interrupt controller.
#include "../device-tree/device-tree.h"
#include "riscv.h"

enum cause {
  INSTRUCTION_MISALIGNED = 0,
  INSTRUCTION_ACCESS_FAULT = 1,
  ILLEGAL_INSTRUCTION = 2,
  BREAKPOINT = 3,
  LOAD_ACCESS_FAULT = 5,
  STORE_ACCESS_FAULT = 7,
  INSTRUCTION_PAGE_FAULT = 12,
  LOAD_PAGE_FAULT = 13,
  STORE_PAGE_FAULT = 15,
};
#define SCAUSE_INTERRUPT (1ul << 63)
enum { SUPERVISOR_TIMER = 5, SUPERVISOR_EXTERNAL = 9 };
#define SBI_TIME 0x54494d45
#define SBI_SET_TIMER 0

#define PLIC_ENABLE 0x2000
#define PLIC_ENABLE_SPACING 0x80
#define PLIC_CONTEXT 0x200000
#define PLIC_CONTEXT_SPACING 0x1000
enum { CONTEXT_THRESHOLD, CONTEXT_CLAIM };

static volatile uint32_t *priorities, *enables, *context;
static uint32_t last_source;

void plic_init(uint64_t hart) {
  struct tree_node node;
  if (!tree_find("riscv,plic0", &node) && !tree_find("sifive,plic-1.0.0", &node))
    panic("the device tree has no PLIC");
  struct range plic = tree_region(&node, 0);
  if (!paging_map(plic.start, plic.end - plic.start, MAP_DEVICE)) panic("cannot map the PLIC");
  last_source = tree_cell(&node, "riscv,ndev", 0);
  // Each hart has a context for machine mode, and then one for supervisor mode.
  uint64_t index = 2 * hart + 1;
  priorities = (void *)plic.start;
  enables = (void *)(plic.start + PLIC_ENABLE + index * PLIC_ENABLE_SPACING);
  context = (void *)(plic.start + PLIC_CONTEXT + index * PLIC_CONTEXT_SPACING);
  context[CONTEXT_THRESHOLD] = 0;
  SET_CSR(sie, 1 << SUPERVISOR_EXTERNAL);
}

/** How a source is triggered is wired into the PLIC. */
bool arch_enable_line(uint32_t line, bool level_triggered, bool active_low) {
  if (line == 0 || line > last_source) return false;
  enables[line / 32] |= 1u << line % 32;
  arch_mask_line(line, false);
  return true;
}

/** By priority, as the PLIC would ignore the completion of a source that is not enabled. */
void arch_mask_line(uint32_t line, bool masked) { priorities[line] = masked ? 0 : 1; }

bool arch_route_message(struct message_interrupt *message) { return false; }

void arch_set_timer(uint64_t counter) {
  sbi_call(counter, 0, SBI_TIME, SBI_SET_TIMER);
  SET_CSR(sie, 1 << SUPERVISOR_TIMER);
}

void riscv_trap(void) {
  uint64_t pc = READ_CSR(sepc), address = READ_CSR(stval);
  switch (READ_CSR(scause)) {
    case SCAUSE_INTERRUPT | SUPERVISOR_TIMER:
      CLEAR_CSR(sie, 1 << SUPERVISOR_TIMER);  // It stays pending until the timer is next set.
      return interrupt_timer_fired(pc);
    case SCAUSE_INTERRUPT | SUPERVISOR_EXTERNAL: {
      uint32_t line = context[CONTEXT_CLAIM];
      if (line == 0) return;
      interrupt_line_fired(line);
      context[CONTEXT_CLAIM] = line;
      return;
    }
    case INSTRUCTION_PAGE_FAULT: fault_page(ACCESS_EXECUTE, address, pc);
    case LOAD_PAGE_FAULT: fault_page(ACCESS_READ, address, pc);
    case STORE_PAGE_FAULT: fault_page(ACCESS_WRITE, address, pc);
    case INSTRUCTION_ACCESS_FAULT:
    case LOAD_ACCESS_FAULT:
    case STORE_ACCESS_FAULT: fault_bus(address, pc);
    case INSTRUCTION_MISALIGNED: fault("misaligned program counter", pc);
    case ILLEGAL_INSTRUCTION: fault("illegal instruction", pc);
    case BREAKPOINT: fault("breakpoint", pc);
    default: fault("unexpected exception", pc);
  }
}
