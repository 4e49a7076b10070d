// The generic interrupt controller, version 2 or 3, and the virtual timer.
#include "gic.h"

#include "../device-tree/device-tree.h"

/** A version 3 redistributor has the same registers for private interrupts, in its second frame. */
enum {
  GICD_CTLR = 0x000,
  GICD_TYPER = 0x004,
  GICD_IGROUPR = 0x080,
  GICD_ISENABLER = 0x100,
  GICD_ICENABLER = 0x180,
  GICD_IPRIORITYR = 0x400,
  GICD_ITARGETSR = 0x800,
  GICD_ICFGR = 0xc00,
  GICD_IROUTER = 0x6000,
};
#define CTLR_ENABLE 0x01
#define CTLR_ARE_ENABLE_GROUP_1 0x12
#define CTLR_RWP (1u << 31)
#define ICFGR_EDGE 2u

enum { GICC_CTLR = 0x00, GICC_PMR = 0x04, GICC_IAR = 0x0c, GICC_EOIR = 0x10 };

#define GICR_WAKER 0x14
#define GICR_FRAME_SIZE 0x10000
#define WAKER_PROCESSOR_SLEEP 2
#define WAKER_CHILDREN_ASLEEP 4

#define FIRST_SPI 32
#define FIRST_SPECIAL 1020
/** The virtual timer's INTID, which Arm's Base System Architecture fixes. */
#define TIMER 27
#define CNTV_ENABLE 1
#define PRIORITY 0x80
#define ANY_PRIORITY 0xff
#define MPIDR_AFFINITY 0xff00fffffful

static uintptr_t distributor, cpu_interface, redistributor;

INLINE volatile uint32_t *word(uintptr_t address) { return (void *)address; }

/** The word that has an interrupt's field, in a bank of fields of `bits` bits. */
static volatile uint32_t *field(uint32_t line, unsigned bank, unsigned bits) {
  bool is_private = redistributor && line < FIRST_SPI;
  return word((is_private ? redistributor + GICR_FRAME_SIZE : distributor) + bank) +
         line * bits / 32;
}

static void set_field(uint32_t line, unsigned bank, unsigned bits, uint32_t value) {
  volatile uint32_t *at = field(line, bank, bits);
  unsigned shift = line * bits % 32;
  *at = (*at & ~(((1u << bits) - 1) << shift)) | value << shift;
}

static void enable(uint32_t line) {
  if (redistributor) set_field(line, GICD_IGROUPR, 1, 1);
  set_field(line, GICD_IPRIORITYR, 8, PRIORITY);
  arch_mask_line(line, false);
}

static uintptr_t map_region(const struct tree_node *node, unsigned index, size_t size) {
  uintptr_t start = tree_region(node, index).start;
  if (!paging_map(start, size, MAP_DEVICE)) panic("cannot map the interrupt controller");
  return start;
}

void gic_init(void) {
  struct tree_node node;
  if (tree_find("arm,gic-v3", &node)) {
    distributor = map_region(&node, 0, GICR_FRAME_SIZE);
    // The first redistributor is that of the first processor, on which the kernel runs.
    redistributor = map_region(&node, 1, 2 * GICR_FRAME_SIZE);
    *word(distributor + GICD_CTLR) = CTLR_ARE_ENABLE_GROUP_1;
    while (*word(distributor + GICD_CTLR) & CTLR_RWP) {}
    *word(redistributor + GICR_WAKER) &= ~WAKER_PROCESSOR_SLEEP;
    while (*word(redistributor + GICR_WAKER) & WAKER_CHILDREN_ASLEEP) {}
    WRITE_SYSTEM(icc_sre_el1, 1);
    WRITE_SYSTEM(icc_pmr_el1, ANY_PRIORITY);
    WRITE_SYSTEM(icc_igrpen1_el1, 1);
  } else if (tree_find("arm,cortex-a15-gic", &node) || tree_find("arm,gic-400", &node)) {
    distributor = map_region(&node, 0, PAGE_SIZE);
    cpu_interface = map_region(&node, 1, PAGE_SIZE);
    *word(distributor + GICD_CTLR) = CTLR_ENABLE;
    *word(cpu_interface + GICC_PMR) = ANY_PRIORITY;
    *word(cpu_interface + GICC_CTLR) = CTLR_ENABLE;
  } else {
    panic("the device tree has no GIC of version 2 or 3");
  }
  enable(TIMER);
}

void gic_handle(uintptr_t pc) {
  uint32_t taken = redistributor ? READ_SYSTEM(icc_iar1_el1) : *word(cpu_interface + GICC_IAR);
  uint32_t line = taken & 0x3ff;
  if (line >= FIRST_SPECIAL) return;
  if (line == TIMER) {
    WRITE_SYSTEM(cntv_ctl_el0, 0);
    interrupt_timer_fired(pc);
  } else {
    interrupt_line_fired(line);
  }
  __asm__ volatile("dsb sy" ::: "memory");  // The line is masked before it may fire again.
  if (redistributor) WRITE_SYSTEM(icc_eoir1_el1, taken);
  else *word(cpu_interface + GICC_EOIR) = taken;
}

/** The GIC knows no polarity. */
bool arch_enable_line(uint32_t line, bool level_triggered, bool active_low) {
  uint32_t lines = ((*word(distributor + GICD_TYPER) & 0x1f) + 1) * 32;
  if (line < FIRST_SPI || line >= MIN(lines, FIRST_SPECIAL)) return false;
  set_field(line, GICD_ICFGR, 2, level_triggered ? 0 : ICFGR_EDGE);
  volatile uint64_t *routes = (void *)(distributor + GICD_IROUTER);
  if (redistributor) routes[line] = READ_SYSTEM(mpidr_el1) & MPIDR_AFFINITY;
  else set_field(line, GICD_ITARGETSR, 8, 1);
  enable(line);
  return true;
}

void arch_mask_line(uint32_t line, bool masked) {
  *field(line, masked ? GICD_ICENABLER : GICD_ISENABLER, 1) = 1u << line % 32;
}

bool arch_route_message(struct message_interrupt *message) { return false; }

void arch_set_timer(uint64_t counter) {
  WRITE_SYSTEM(cntv_cval_el0, counter);
  WRITE_SYSTEM(cntv_ctl_el0, CNTV_ENABLE);
}
