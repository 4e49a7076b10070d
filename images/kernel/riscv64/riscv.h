// What the files of this folder share.
#pragma once
#include "../arch.h"

// start.S
/** Calls the firmware (the Supervisor Binary Interface). */
void sbi_call(uint64_t first, uint64_t second, uint64_t extension, uint64_t function);

// traps.c
void plic_init(uint64_t hart);
