// Walks the flattened device tree (Devicetree Specification 0.4, chapter 5).
#include "device-tree.h"

#include <string.h>

#define FDT_MAGIC 0xd00dfeed
enum { FDT_BEGIN_NODE = 1, FDT_END_NODE, FDT_PROP, FDT_NOP, FDT_END = 9 };
#define MAX_DEPTH 16

static struct header {
  uint32_t magic, totalsize, off_dt_struct, off_dt_strings, off_mem_rsvmap, version,
      last_comp_version, boot_cpuid_phys, size_dt_strings, size_dt_struct;
} * tree;

#define BE(cell) __builtin_bswap32(cell)

struct walk {
  const uint32_t *at;
  unsigned depth;
  /** What each open node gives its children. */
  struct tree_node inherited[MAX_DEPTH + 1];
};

static const uint32_t *skip_property(const uint32_t *at) { return at + 3 + (BE(at[1]) + 3) / 4; }

struct bytes tree_property(const struct tree_node *node, const char *name) {
  const char *names = (const char *)tree + BE(tree->off_dt_strings);
  for (const uint32_t *at = node->properties;;) {
    if (BE(*at) == FDT_NOP) at++;
    else if (BE(*at) != FDT_PROP) return (struct bytes){0};
    else if (!strcmp(names + BE(at[2]), name)) return (struct bytes){(void *)(at + 3), BE(at[1])};
    else at = skip_property(at);
  }
}

uint32_t tree_cell(const struct tree_node *node, const char *name, unsigned index) {
  struct bytes value = tree_property(node, name);
  return index < value.length / 4 ? BE(((uint32_t *)value.data)[index]) : 0;
}

static uint64_t number_in_reg(const struct tree_node *node, unsigned first, unsigned cells) {
  uint64_t number = 0;
  for (unsigned i = 0; i < cells; i++) number = number << 32 | tree_cell(node, "reg", first + i);
  return number;
}

struct range tree_region(const struct tree_node *node, unsigned index) {
  unsigned first = index * (node->address_cells + node->size_cells);
  uint64_t start = number_in_reg(node, first, node->address_cells);
  return (struct range){start,
                        start + number_in_reg(node, first + node->address_cells, node->size_cells)};
}

static bool has_string(const struct tree_node *node, const char *name, const char *wanted) {
  struct bytes list = tree_property(node, name);
  for (size_t i = 0; i < list.length; i += strlen((char *)list.data + i) + 1)
    if (!strcmp((char *)list.data + i, wanted)) return true;
  return false;
}

/** Start with a walk of zeros. Skips disabled nodes. */
static bool next_node(struct walk *walk, struct tree_node *node) {
  if (!walk->at) walk->at = (const uint32_t *)((const char *)tree + BE(tree->off_dt_struct));
  for (;;) {
    uint32_t token = BE(*walk->at);
    if (token == FDT_PROP) walk->at = skip_property(walk->at);
    else if (token == FDT_NOP) walk->at++;
    else if (token == FDT_END_NODE && walk->depth > 0) walk->at++, walk->depth--;
    else if (token != FDT_BEGIN_NODE || walk->depth == MAX_DEPTH) return false;
    else {
      walk->at += 2 + strlen((const char *)(walk->at + 1)) / 4;
      *node = walk->inherited[walk->depth++];
      node->properties = walk->at;
      walk->inherited[walk->depth] = (struct tree_node){NULL, tree_cell(node, "#address-cells", 0),
                                                        tree_cell(node, "#size-cells", 0)};
      if (!has_string(node, "status", "disabled")) return true;
    }
  }
}

bool tree_find(const char *compatible, struct tree_node *node) {
  for (struct walk walk = {0}; next_node(&walk, node);)
    if (has_string(node, "compatible", compatible)) return true;
  return false;
}

bool tree_find_property(const char *name, struct tree_node *node) {
  for (struct walk walk = {0}; next_node(&walk, node);)
    if (tree_property(node, name).data) return true;
  return false;
}

bool tree_read(uintptr_t address) {
  tree = (struct header *)address;
  if (BE(tree->magic) != FDT_MAGIC) return false;
  // QEMU may leave a megabyte free at the end, which JavaScript need not get a copy of.
  uint32_t size = BE(tree->off_dt_strings) + BE(tree->size_dt_strings);
  tree->totalsize = BE(size);
  boot.device_tree = (struct range){address, address + size};

  struct tree_node node;
  if (tree_find_property("bootargs", &node))
    boot.command_line = (const char *)tree_property(&node, "bootargs").data;
  for (struct walk walk = {0}; next_node(&walk, &node);) {
    if (!has_string(&node, "device_type", "memory")) continue;
    struct range ram;
    for (unsigned i = 0; (ram = tree_region(&node, i)).end; i++)
      boot_add_ram(ram.start, ram.end - ram.start);
  }
  return true;
}
