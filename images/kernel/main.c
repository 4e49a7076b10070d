// The boot, from the moment a processor's start-up code has filled in `boot`.
#include <string.h>

#include "arch.h"

struct boot boot = {.command_line = ""};

void boot_add_ram(uint64_t start, uint64_t length) {
  struct range range = {ALIGN_UP(start, PAGE_SIZE), ALIGN_DOWN(start + length, PAGE_SIZE)};
  if (range.start < range.end && boot.ram_count < COUNT(boot.ram))
    boot.ram[boot.ram_count++] = range;
}

bool boot_option(const char *word) {
  size_t length = strlen(word);
  for (const char *at = boot.command_line; *at; at++) {
    bool starts_word = at == boot.command_line || at[-1] == ' ';
    if (starts_word && !strncmp(at, word, length) && (at[length] == ' ' || !at[length]))
      return true;
  }
  return false;
}

void kernel_main(void) {
  console_start();
  paging_init();
  arch_init();
  arch_interrupts_on();
  program_load();
  arch_finish_calibration();
  if (boot_option("barenet.profile=1")) profile_start();
  program_run();
}
