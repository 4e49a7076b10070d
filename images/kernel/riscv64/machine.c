// A RISC-V machine that a device tree describes: console, clocks, paging and power.
#include "../device-tree/device-tree.h"
#include "riscv.h"

enum { UART_DATA, UART_IER, UART_FCR, UART_LCR, UART_MCR, UART_LSR };
#define IER_RECEIVED_DATA 0x01
#define LSR_DATA_READY 0x01
#define LSR_THR_EMPTY 0x20
#define LSR_TRANSMITTER_EMPTY 0x40

enum { RTC_TIME_LOW, RTC_TIME_HIGH };

#define FINISHER_FAIL 0x3333
#define SBI_SRST 0x53525354
enum { SBI_SYSTEM_RESET = 0, RESET_SHUTDOWN = 0, RESET_NO_REASON = 0 };
#define SATP_SV39 (8ul << 60)

static volatile uint8_t *uart;
static uint32_t uart_line;
static volatile uint32_t *finisher;
static uint64_t boot_hart;

_Noreturn void riscv_main(uint64_t hart, uintptr_t device_tree) {
  boot_hart = hart;
  if (!tree_read(device_tree)) arch_power_off(EXIT_PANIC);
  struct tree_node node;
  if (tree_find("ns16550a", &node)) {
    uart = (void *)tree_region(&node, 0).start;
    uart_line = tree_cell(&node, "interrupts", 0);
  }
  if (tree_find("sifive,test0", &node)) finisher = (void *)tree_region(&node, 0).start;
  kernel_main();
}

void arch_map_early_devices(void) {
  paging_map((uintptr_t)uart, 8, MAP_DEVICE);
  paging_map((uintptr_t)finisher, 4, MAP_DEVICE);
}

void arch_load_page_table(uint64_t *root) {
  arch_sync_page_table();
  __asm__ volatile("csrw satp, %0" ::"r"(SATP_SV39 | (uintptr_t)root >> 12) : "memory");
  arch_sync_page_table();
}

void arch_sync_page_table(void) { __asm__ volatile("sfence.vma" ::: "memory"); }

void arch_init(void) {
  struct tree_node node;
  if (!tree_find_property("timebase-frequency", &node))
    panic("the device tree has no timebase-frequency");
  clock_set_rate(tree_cell(&node, "timebase-frequency", 0));
  if (tree_find("google,goldfish-rtc", &node)) {
    volatile uint32_t *rtc = (void *)tree_region(&node, 0).start;
    paging_map((uintptr_t)rtc, 8, MAP_DEVICE);
    uint64_t low = rtc[RTC_TIME_LOW];  // Reading this half latches the other.
    clock_set_wall(((uint64_t)rtc[RTC_TIME_HIGH] << 32 | low) / 1e6);
  }
  plic_init(boot_hart);
  if (!uart) return;
  interrupt_route_line(uart_line, true, false, CONSOLE_INTERRUPT);
  uart[UART_IER] = IER_RECEIVED_DATA;
}

void arch_finish_calibration(void) {}

void arch_console_put(uint8_t byte) {
  if (!uart) return;
  while (!(uart[UART_LSR] & LSR_THR_EMPTY)) {}
  uart[UART_DATA] = byte;
}

int arch_console_get(void) {
  return uart && uart[UART_LSR] & LSR_DATA_READY ? uart[UART_DATA] : -1;
}

/** The `seed` register is closed to supervisors unless the firmware opens it, and none says so. */
bool arch_random(uint64_t *value) { return false; }

void arch_power_off(int code) {
  while (uart && !(uart[UART_LSR] & LSR_TRANSMITTER_EMPTY)) {}
  // QEMU exits with the code that its test device is given.
  if (finisher && code != 0) *finisher = code << 16 | FINISHER_FAIL;
  sbi_call(RESET_SHUTDOWN, RESET_NO_REASON, SBI_SRST, SBI_SYSTEM_RESET);
  for (;;) __asm__ volatile("wfi");
}
