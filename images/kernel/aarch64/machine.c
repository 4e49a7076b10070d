// An Arm machine that a device tree describes: console, clocks, exceptions and power.
#include <string.h>

#include "../device-tree/device-tree.h"
#include "gic.h"

/** PL011 registers, counted in words. */
enum { UARTDR = 0x00 / 4, UARTFR = 0x18 / 4, UARTCR = 0x30 / 4, UARTIMSC = 0x38 / 4 };
#define FR_BUSY (1 << 3)
#define FR_RXFE (1 << 4)
#define FR_TXFF (1 << 5)
#define CR_UARTEN_TXE_RXE 0x301
#define IMSC_RXIM_RTIM 0x50

/** The second cell of `interrupts` counts shared interrupts, which start at this INTID. */
#define FIRST_SPI 32
#define PSCI_SYSTEM_OFF 0x84000008

enum exception_class {
  EC_UNKNOWN = 0x00,
  EC_SVC = 0x15,
  EC_INSTRUCTION_ABORT = 0x21,
  EC_PC_ALIGNMENT = 0x22,
  EC_DATA_ABORT = 0x25,
  EC_SP_ALIGNMENT = 0x26,
  EC_SERROR = 0x2f,
  EC_BRK = 0x3c,
};
#define ISS_WNR (1 << 6)
#define ISS_FAULT_STATUS 0x3f
/** Fault status codes below this one come from the page table. */
#define FSC_EXTERNAL_ABORT 0x10

extern char device_tree[];
static volatile uint32_t *uart;
static uint32_t uart_line;
static bool psci_uses_smc;

_Noreturn void aarch64_main(void) {
  if (!tree_read((uintptr_t)device_tree)) arch_power_off(EXIT_PANIC);
  struct tree_node node;
  if (tree_find("arm,psci-0.2", &node))
    psci_uses_smc = !strcmp((char *)tree_property(&node, "method").data, "smc");
  if (tree_find("arm,pl011", &node)) {
    uart = (void *)tree_region(&node, 0).start;
    uart_line = FIRST_SPI + tree_cell(&node, "interrupts", 1);
    uart[UARTCR] = CR_UARTEN_TXE_RXE;
  }
  kernel_main();
}

void arch_map_early_devices(void) { paging_map((uintptr_t)uart, PAGE_SIZE, MAP_DEVICE); }

/** The processor does not remember that a page was absent; it only has to see the new entry. */
void arch_sync_page_table(void) { __asm__ volatile("dsb ishst; isb" ::: "memory"); }

void arch_init(void) {
  clock_set_rate(READ_SYSTEM(cntfrq_el0));
  struct tree_node node;
  if (tree_find("arm,pl031", &node)) {
    volatile uint32_t *seconds = (void *)tree_region(&node, 0).start;
    paging_map((uintptr_t)seconds, PAGE_SIZE, MAP_DEVICE);
    clock_set_wall(*seconds * 1e3 + 500);  // Halfway through the second halves the worst error.
  }
  gic_init();
  if (!uart) return;
  interrupt_route_line(uart_line, true, false, CONSOLE_INTERRUPT);
  uart[UARTIMSC] = IMSC_RXIM_RTIM;
}

void arch_finish_calibration(void) {}

void arch_console_put(uint8_t byte) {
  if (!uart) return;
  while (uart[UARTFR] & FR_TXFF) {}
  uart[UARTDR] = byte;
}

int arch_console_get(void) { return !uart || uart[UARTFR] & FR_RXFE ? -1 : (uint8_t)uart[UARTDR]; }

bool arch_random(uint64_t *value) {
  if (READ_SYSTEM(id_aa64isar0_el1) >> 60 == 0) return false;
  bool valid;
  __asm__ volatile("mrs %0, s3_3_c2_c4_0" : "=r"(*value), "=@ccne"(valid));  // RNDR
  return valid;
}

void arch_power_off(int code) {
  while (uart && uart[UARTFR] & FR_BUSY) {}
  register uint64_t function __asm__("x0") = PSCI_SYSTEM_OFF;
  if (psci_uses_smc) __asm__ volatile(".inst 0xd4000003" : "+r"(function));  // smc #0
  else __asm__ volatile("hvc #0" : "+r"(function));
  for (;;) __asm__ volatile("wfi");
}

/** `x8` holds the number of a Linux system call. */
_Noreturn void aarch64_exception(uint64_t x8) {
  uint64_t syndrome = READ_SYSTEM(esr_el1), pc = READ_SYSTEM(elr_el1);
  uint64_t address = READ_SYSTEM(far_el1);
  switch (syndrome >> 26 & 0x3f) {
    case EC_DATA_ABORT:
      if ((syndrome & ISS_FAULT_STATUS) >= FSC_EXTERNAL_ABORT) fault_bus(address, pc);
      fault_page(syndrome & ISS_WNR ? ACCESS_WRITE : ACCESS_READ, address, pc);
    case EC_INSTRUCTION_ABORT: fault_page(ACCESS_EXECUTE, address, pc);
    case EC_SVC: fault_system_call(x8, pc - 4);
    case EC_UNKNOWN: fault("illegal instruction", pc);
    case EC_PC_ALIGNMENT: fault("misaligned program counter", pc);
    case EC_SP_ALIGNMENT: fault("misaligned stack pointer", pc);
    case EC_SERROR: fault("system error", pc);
    case EC_BRK: fault("breakpoint", pc);
    default: fault("unexpected exception", pc);
  }
}
