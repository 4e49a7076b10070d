// A PC or a microvm: what the PVH loader passes, the serial port, and power.
#include <string.h>

#include "x86.h"

#define XEN_HVM_START_MAGIC_VALUE 0x336ec578
#define XEN_HVM_MEMMAP_TYPE_RAM 1
#define CPUID_RDRAND (1u << 30)

#define COM1 0x3f8
#define COM1_IRQ 4
enum { UART_DATA, UART_IER, UART_FCR, UART_LCR, UART_MCR, UART_LSR };
#define IER_RECEIVED_DATA 0x01
#define LCR_8N1 0x03
#define MCR_DTR_RTS_OUT2 0x0b
#define LSR_DATA_READY 0x01
#define LSR_THR_EMPTY 0x20
#define LSR_TRANSMITTER_EMPTY 0x40
/** What a port that nothing answers reads as. */
#define ABSENT 0xff

/** Where QEMU's machines keep the registers that end them. */
#define DEBUG_EXIT_PORT 0x501
#define PM1A_CONTROL_PORT 0x604
#define PM1_SLP_EN 0x2000
#define GED_SLEEP_CONTROL 0xfea00200
#define GED_S5_SLP_EN 0x34
#define I8042_COMMAND_PORT 0x64
#define I8042_RESET 0xfe

struct hvm_start_info {
  uint32_t magic, version, flags, nr_modules;
  uint64_t modlist_paddr, cmdline_paddr, rsdp_paddr, memmap_paddr;
  uint32_t memmap_entries, reserved;
};

struct hvm_memmap_table_entry {
  uint64_t addr, size;
  uint32_t type, reserved;
};

_Noreturn void x86_main(const struct hvm_start_info *info) {
  port_write(COM1 + UART_LCR, 1, LCR_8N1);
  traps_init();

  if (info->magic != XEN_HVM_START_MAGIC_VALUE || info->version < 1)
    panic("the loader passed no PVH memory map");
  // The loader's memory will not stay mapped.
  static char command_line[32768];
  const char *given = info->cmdline_paddr ? (const char *)info->cmdline_paddr : "";
  boot.command_line = memcpy(command_line, given, MIN(strlen(given), sizeof command_line - 1));
  if (strlen(given) >= sizeof command_line)
    panic("the command line is longer than %zu bytes", sizeof command_line - 1);
  boot.acpi_root = info->rsdp_paddr;
  const struct hvm_memmap_table_entry *map = (const void *)info->memmap_paddr;
  for (unsigned i = 0; i < info->memmap_entries; i++)
    if (map[i].type == XEN_HVM_MEMMAP_TYPE_RAM) boot_add_ram(map[i].addr, map[i].size);
  kernel_main();
}

void arch_map_early_devices(void) {
  if (boot.acpi_root) paging_map(GED_SLEEP_CONTROL, 1, MAP_DEVICE);
}

void arch_load_page_table(uint64_t *root) {
  __asm__ volatile("mov %0, %%cr3" ::"r"(root) : "memory");
}

/** The processor does not remember that a page was absent. */
void arch_sync_page_table(void) {}

void arch_init(void) {
  apic_init();
  time_init();
  interrupt_route_line(COM1_IRQ, false, false, CONSOLE_INTERRUPT);
  port_write(COM1 + UART_MCR, 1, MCR_DTR_RTS_OUT2);
  port_write(COM1 + UART_IER, 1, IER_RECEIVED_DATA);
}

void arch_console_put(uint8_t byte) {
  while (!(port_read(COM1 + UART_LSR, 1) & LSR_THR_EMPTY)) __builtin_ia32_pause();
  port_write(COM1 + UART_DATA, 1, byte);
}

int arch_console_get(void) {
  uint8_t status = port_read(COM1 + UART_LSR, 1);
  return status != ABSENT && status & LSR_DATA_READY ? (int)port_read(COM1 + UART_DATA, 1) : -1;
}

bool arch_random(uint64_t *value) {
  static int has_rdrand = -1;  // A hypervisor traps `cpuid`, so ask once.
  if (has_rdrand < 0) has_rdrand = !!(cpuid(1).ecx & CPUID_RDRAND);
  bool valid = false;
  if (has_rdrand) __asm__ volatile("rdrand %0" : "=r"(*value), "=@ccc"(valid));
  return valid;
}

void arch_power_off(int code) {
  while (!(port_read(COM1 + UART_LSR, 1) & LSR_TRANSMITTER_EMPTY)) __builtin_ia32_pause();
  if (code != 0) port_write(DEBUG_EXIT_PORT, 1, code);
  if (port_read(PM1A_CONTROL_PORT, 2) != 0xffff) port_write(PM1A_CONTROL_PORT, 2, PM1_SLP_EN);
  else if (boot.acpi_root) *(volatile uint8_t *)GED_SLEEP_CONTROL = GED_S5_SLP_EN;

  // QEMU attends to a power-off before a reset. Without ACPI a reset is all there is: it ends
  // Firecracker, and QEMU under -no-reboot. A trap with no table of handlers is a reset too.
  port_write(I8042_COMMAND_PORT, 1, I8042_RESET);
  static const uint16_t no_table[5];
  for (;;) __asm__ volatile("lidt %0; int3" ::"m"(no_table));
}
