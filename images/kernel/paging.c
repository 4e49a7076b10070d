// The page table. Every address is mapped to itself; what varies is what may be done there.
#include <string.h>

#include "arch.h"

#define ENTRIES 512
#define LARGE_PAGE_SIZE (PAGE_SIZE * ENTRIES)
/** What the engine needs to start and to report that it has run out. */
#define LEAST_HEAP (2ul << 20)

#define EMULATED_TLB_ENTRIES 16384
/** Setting up a device flushes the TLB, and is over well within this time after its mapping. */
#define QUIET_MILLISECONDS 100

static uint64_t *root;
/** The counter's value at the last mapping; 0 if the TLB has been grown since. */
static uint64_t last_mapped;

static uint64_t *new_table(void) {
  uint64_t *table = heap_allocate_pages(PAGE_SIZE);
  if (!table) return NULL;
  memset(table, 0, PAGE_SIZE);
  arch_barrier();  // The processor may walk the table as soon as an entry points to it.
  return table;
}

/** Maps the start of a range, and returns how far that reached, or 0 without memory for a table. */
static uint64_t map_next(uint64_t address, uint64_t end, enum mapping mapping) {
  uint64_t *table = root;
  for (unsigned level = PAGE_LEVELS - 1;; level--) {
    uint64_t size = PAGE_SIZE << 9 * level;
    uint64_t *entry = &table[address / size % ENTRIES];
    if (!*entry) {
      bool fits = size <= LARGE_PAGE_SIZE && address % size == 0 && end - address >= size;
      uint64_t *next = fits ? NULL : new_table();
      if (!fits && !next) return 0;
      *entry = fits ? page_leaf(address, level, mapping) : page_branch(next);
    }
    if (level == 0 || !page_is_branch(*entry)) return ALIGN_DOWN(address, size) + size;
    table = page_table_of(*entry);
  }
}

static bool map(uint64_t address, uint64_t end, enum mapping mapping) {
  for (address = ALIGN_DOWN(address, PAGE_SIZE); address < end;) {
    address = map_next(address, ALIGN_UP(end, PAGE_SIZE), mapping);
    if (!address) return false;
  }
  return true;
}

bool paging_map(uint64_t address, uint64_t length, enum mapping mapping) {
  uint64_t end = address + length;
  if (address < PAGE_SIZE || end < address || end > 1ul << ADDRESS_BITS) return false;
  if (address < (uintptr_t)stack_bottom && end > (uintptr_t)stack_guard) return false;
  bool mapped = map(address, end, mapping);
  arch_sync_page_table();
  last_mapped = arch_counter();
  return mapped;
}

/**
 * QEMU's emulated TLB starts with 256 entries, and doubles only when it is flushed while nearly
 * full. This kernel has no reason to flush, and would miss all the time. So it fills and flushes
 * the TLB a few times, from addresses that all lead to one page. Real processors lose a moment by
 * it.
 */
static void grow_tlb(void) {
  unsigned index = ENTRIES / 2 - 1;
  uint64_t(*tables)[ENTRIES] = heap_allocate_pages((PAGE_LEVELS - 1) * PAGE_SIZE);
  if (tables && !root[index]) {
    uint64_t entry = page_leaf((uintptr_t)rodata_start, 0, MAP_READ_ONLY);
    for (unsigned level = 0; level < PAGE_LEVELS - 1; entry = page_branch(tables[level++]))
      for (unsigned i = 0; i < ENTRIES; i++) tables[level][i] = entry;
    arch_barrier();
    root[index] = entry;
    arch_sync_page_table();
    volatile char *window = (char *)(index * PAGE_SIZE << 9 * (PAGE_LEVELS - 1));
    for (size_t pages = 64; pages < EMULATED_TLB_ENTRIES; pages *= 2) {
      for (size_t page = 0; page < pages; page++) (void)window[page * PAGE_SIZE];
      if (pages == EMULATED_TLB_ENTRIES / 2) root[index] = 0;
      arch_load_page_table(root);
    }
  }
  if (tables) heap_free(tables);
}

void paging_prepare_to_halt(void) {
  if (!last_mapped || arch_counter() - last_mapped < clock_hertz * QUIET_MILLISECONDS / 1000)
    return;
  last_mapped = 0;
  grow_tlb();
}

bool paging_is_data(const void *start, size_t length) {
  uintptr_t address = (uintptr_t)start, end = address + length;
  if (address < (uintptr_t)data_start || end < address) return false;
  if (address < (uintptr_t)stack_bottom && end > (uintptr_t)stack_guard) return false;
  for (unsigned i = 0; i < boot.ram_count; i++)
    if (address >= boot.ram[i].start && end <= boot.ram[i].end) return true;
  return false;
}

/** Gives a range to the heap, but for the device tree, which may lie anywhere. */
static void release(uint64_t start, uint64_t end) {
  heap_add(start, MIN(end, boot.device_tree.start));
  heap_add(MAX(start, boot.device_tree.end), end);
}

void paging_init(void) {
  // RAM below the kernel is the firmware's. The kernel's own range supplies the page tables, as
  // the others may be out of reach until those are loaded.
  uint64_t free = ALIGN_UP(image_end(), PAGE_SIZE);
  for (unsigned i = 0; i < boot.ram_count; i++)
    if (boot.ram[i].start < free && free < boot.ram[i].end) release(free, boot.ram[i].end);
  if (heap.total < LEAST_HEAP)
    panic("too little memory: this image needs at least %lu MB",
          ((free - (uintptr_t)text_start + LEAST_HEAP) >> 20) + 4);

  root = new_table();
  bool mapped = map((uintptr_t)text_start, (uintptr_t)rodata_start, MAP_CODE) &&
                map((uintptr_t)rodata_start, (uintptr_t)data_start, MAP_READ_ONLY) &&
                map((uintptr_t)data_start, (uintptr_t)stack_guard, MAP_DATA) &&
                map((uintptr_t)stack_bottom, free, MAP_DATA) &&
                map(boot.device_tree.start, boot.device_tree.end, MAP_READ_ONLY);
  for (unsigned i = 0; i < boot.ram_count; i++)
    mapped = mapped && map(MAX(boot.ram[i].start, free), boot.ram[i].end, MAP_DATA);
  if (!mapped) panic("no memory for the page tables");
  arch_map_early_devices();
  arch_load_page_table(root);

  for (unsigned i = 0; i < boot.ram_count; i++)
    if (boot.ram[i].start >= free) release(boot.ram[i].start, boot.ram[i].end);
}
