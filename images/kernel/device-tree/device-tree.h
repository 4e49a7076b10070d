// Enough of the flattened device tree for a kernel to find its memory, console, clocks and
// interrupt controller. The drivers read the rest, in TypeScript.
#pragma once
#include "../kernel.h"

struct tree_node {
  const uint32_t *properties;
  /** How its parent writes addresses and sizes. */
  unsigned address_cells, size_cells;
};

/** Fills in `boot`. False if there is no tree at this address. */
bool tree_read(uintptr_t address);
/** The first node that is compatible with this and not disabled. */
bool tree_find(const char *compatible, struct tree_node *node);
/** The first node that has this property. */
bool tree_find_property(const char *name, struct tree_node *node);
/** `data` is NULL if the node lacks the property. */
struct bytes tree_property(const struct tree_node *node, const char *name);
/** One of a property's 32-bit cells, or 0. */
uint32_t tree_cell(const struct tree_node *node, const char *name, unsigned index);
/** An entry of `reg`, which is empty if there is none. Buses are taken not to move addresses. */
struct range tree_region(const struct tree_node *node, unsigned index);
