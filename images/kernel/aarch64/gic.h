// The interrupt controller, for the other files of this folder.
#pragma once
#include "../arch.h"

void gic_init(void);
void gic_handle(uintptr_t pc);
