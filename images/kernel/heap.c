// The allocator of RAM: two-level segregated fit, so that each call takes constant time. Free
// neighbours merge at once. The engine's small objects come from slabs above it (engine/memory.h).
#include "kernel.h"

#define ALIGNMENT 16
#define HEADER 16
#define SMALLEST (HEADER + 16)
#define LARGEST (1ul << 40)
/** Each power of two is split into 2^SPLIT_BITS lists. */
#define SPLIT_BITS 4
#define SPLITS (1 << SPLIT_BITS)
#define FREE 1ul

struct block {
  struct block *before;           // The neighbour below; NULL for the first of a range.
  size_t size;                    // With the header. The lowest bit is FREE.
  struct block *next, *previous;  // In a free list; a used block's memory starts here.
};

struct heap_statistics heap;

static struct block *lists[64][SPLITS];
/** Which powers have a list that is not empty, and which of their lists those are. */
static uint64_t powers_in_use;
static uint16_t splits_in_use[64];

INLINE size_t size_of(const struct block *block) { return block->size & ~FREE; }
INLINE struct block *after(struct block *block) { return (void *)block + size_of(block); }
INLINE unsigned power_of(size_t size) { return 63 - __builtin_clzl(size); }
INLINE unsigned split_of(size_t size) { return (size >> (power_of(size) - SPLIT_BITS)) % SPLITS; }
INLINE size_t block_size_for(size_t size) {
  return MAX(ALIGN_UP(size, ALIGNMENT) + HEADER, SMALLEST);
}

INLINE void insert(struct block *block) {
  unsigned power = power_of(block->size), split = split_of(block->size);
  after(block)->before = block;
  block->size |= FREE;
  block->previous = NULL;
  block->next = lists[power][split];
  if (block->next) block->next->previous = block;
  lists[power][split] = block;
  powers_in_use |= 1ul << power;
  splits_in_use[power] |= 1 << split;
}

INLINE void take(struct block *block) {
  block->size &= ~FREE;
  if (block->next) block->next->previous = block->previous;
  if (block->previous) {
    block->previous->next = block->next;
    return;
  }
  unsigned power = power_of(block->size), split = split_of(block->size);
  lists[power][split] = block->next;
  if (!block->next && !(splits_in_use[power] &= ~(1 << split))) powers_in_use &= ~(1ul << power);
}

INLINE struct block *find(size_t size) {
  unsigned power = power_of(size), split = split_of(size);
  // The size's own list may hold smaller blocks, so only its first is tried; it is often one of
  // this very size, just freed. Any block of a later list will do.
  struct block *first = lists[power][split];
  if (first && size_of(first) >= size) return first;
  unsigned splits = splits_in_use[power] & (~1u << split);
  if (!splits) {
    uint64_t powers = powers_in_use & (~1ul << power);
    if (!powers) return NULL;
    power = __builtin_ctzl(powers);
    splits = splits_in_use[power];
  }
  return lists[power][__builtin_ctz(splits)];
}

INLINE void absorb_free_neighbour(struct block *block) {
  struct block *next = after(block);
  if (!(next->size & FREE)) return;
  take(next);
  block->size += next->size;
  after(block)->before = block;
}

/** Counts a block as used, once what it has beyond `size` is free. The next block is not free. */
INLINE void *use(struct block *block, size_t size) {
  if (block->size - size >= SMALLEST) {
    struct block *rest = (void *)block + size;
    rest->size = block->size - size;
    rest->before = block;
    block->size = size;
    insert(rest);
  }
  heap.used += block->size;
  if (heap.used > heap.peak) heap.peak = heap.used;
  return (void *)block + HEADER;
}

void heap_add(uint64_t start, uint64_t end) {
  start = ALIGN_UP(start, PAGE_SIZE);
  end = ALIGN_DOWN(end, PAGE_SIZE);
  if (start >= end) return;
  struct block *block = (void *)start;
  block->before = NULL;
  block->size = end - start - HEADER;
  after(block)->size = 0;  // A header that is never free ends the range.
  heap.total += block->size;
  insert(block);
}

void *heap_allocate(size_t size) {
  if (size > LARGEST) return NULL;
  size = block_size_for(size);
  struct block *block = find(size);
  if (!block) return NULL;
  take(block);
  return use(block, size);
}

void *heap_allocate_pages(size_t size) {
  if (size > LARGEST) return NULL;
  size = block_size_for(size);
  struct block *front = find(size + PAGE_SIZE + SMALLEST);
  if (!front) return NULL;
  take(front);
  struct block *block = (void *)ALIGN_UP((uintptr_t)front + SMALLEST + HEADER, PAGE_SIZE) - HEADER;
  size_t skipped = (void *)block - (void *)front;
  block->size = front->size - skipped;
  after(block)->before = block;
  front->size = skipped;
  insert(front);
  return use(block, size);
}

void heap_free(void *memory) {
  struct block *block = memory - HEADER, *before = block->before;
  if (UNLIKELY(block->size & FREE)) panic("the memory at %p was freed twice", memory);
  heap.used -= block->size;
  absorb_free_neighbour(block);
  if (before && before->size & FREE) {
    take(before);
    before->size += block->size;
    block->size |= FREE;  // For the check above.
    block = before;
  }
  insert(block);
}

bool heap_resize(void *memory, size_t size) {
  if (size > LARGEST) return false;
  size = block_size_for(size);
  struct block *block = memory - HEADER, *next = after(block);
  if (size > block->size + (next->size & FREE ? size_of(next) : 0)) return false;
  heap.used -= block->size;
  absorb_free_neighbour(block);
  use(block, size);
  return true;
}

size_t heap_size_of(const void *memory) { return size_of(memory - HEADER) - HEADER; }
