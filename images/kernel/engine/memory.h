// The engine's memory: slabs for small blocks, when to collect cycles, and running out.
//
// A small block is taken from and returned to the free list of its size, and nothing is counted.
// Slabs that have become empty are found, and given back to the heap, only at a collection or when
// the heap is full.

#define GRAIN 16
#define HEADER sizeof(JSMallocBlockHeader)
#define LARGEST_SMALL 512
#define SLAB_SIZE (8192 - 16)
/** In a header's `block_size_idx`: the block is the heap's own. Otherwise it counts grains. */
#define LARGE 0

struct slab {
  struct slab *next;
  uint32_t free_blocks;  // Counted only while slabs are being released.
  uint32_t blocks;
  char padding[GRAIN - HEADER];
};

/** A free block holds the next one's address. */
static void *free_blocks[LARGEST_SMALL / GRAIN + 1];
static struct slab *slabs;

/** Given up a part at a time as allocations fail, so that the error can be made and handled. */
#define RESERVE_PART (128 * 1024)
static void *reserve[4];
static unsigned reserve_parts;

#define LEAST_GROWTH_BETWEEN_COLLECTIONS (4 << 20)
static size_t collection_threshold = SIZE_MAX;
uint32_t engine_collections;

static struct slab *slab_of(void *block) { return block - js_rc(block)->u.block_idx; }

static void release_empty_slabs(void) {
  for (unsigned grains = 1; grains < COUNT(free_blocks); grains++) {
    for (void **block = free_blocks[grains]; block; block = *block) slab_of(block)->free_blocks++;
    for (void **link = &free_blocks[grains]; *link;) {
      struct slab *slab = slab_of(*link);
      if (slab->free_blocks == slab->blocks) *link = *(void **)*link;
      else link = *link;
    }
  }
  for (struct slab **link = &slabs, *slab; (slab = *link);) {
    if (slab->free_blocks == slab->blocks) {
      *link = slab->next;
      heap_free(slab);
    } else {
      slab->free_blocks = 0;
      link = &slab->next;
    }
  }
}

static void refill_reserve(void) {
  while (reserve_parts < COUNT(reserve) && heap.total - heap.used > 4 * RESERVE_PART &&
         (reserve[reserve_parts] = heap_allocate(RESERVE_PART)))
    reserve_parts++;
}

static void *allocate_from_heap(size_t size) {
  if (UNLIKELY(reserve_parts < COUNT(reserve))) refill_reserve();
  void *memory = heap_allocate(size);
  if (LIKELY(memory)) return memory;
  release_empty_slabs();
  if ((memory = heap_allocate(size))) return memory;
  if (reserve_parts > 0) heap_free(reserve[--reserve_parts]);
  collection_threshold = 0;
  return NULL;
}

static NOINLINE void *allocate_slowly(size_t size) {
  if (size == 0 || size > SIZE_MAX / 2) return NULL;
  size_t grains = (size + HEADER + GRAIN - 1) / GRAIN;
  if (grains >= COUNT(free_blocks)) {
    void *memory = allocate_from_heap(size + GRAIN);
    if (!memory) return NULL;
    js_rc(memory + GRAIN)->block_size_idx = LARGE;
    return memory + GRAIN;
  }
  struct slab *slab = allocate_from_heap(SLAB_SIZE);
  if (!slab) return NULL;
  *slab = (struct slab){slabs, 0, (SLAB_SIZE - sizeof *slab) / (grains * GRAIN)};
  slabs = slab;
  void *first = (void *)(slab + 1) + HEADER, *next = NULL;
  for (void *block = first + (slab->blocks - 1) * grains * GRAIN; block >= first;
       next = block, block -= grains * GRAIN) {
    js_rc(block)->u.block_idx = block - (void *)slab;
    js_rc(block)->block_size_idx = grains;
    *(void **)block = next;
  }
  free_blocks[grains] = *(void **)first;
  return first;
}

INLINE void *our_js_malloc_rt(JSRuntime *rt, size_t size) {
  if (UNLIKELY(size - 1 >= LARGEST_SMALL - HEADER)) return allocate_slowly(size);
  void **list = &free_blocks[(size + HEADER + GRAIN - 1) / GRAIN];
  void **block = *list;
  if (UNLIKELY(!block)) return allocate_slowly(size);
  *list = *block;
  return block;
}

static inline void *our_js_calloc_rt(JSRuntime *rt, size_t count, size_t size) {
  if (__builtin_mul_overflow(count, size, &size)) return NULL;
  void *block = our_js_malloc_rt(rt, size);
  return block ? memset(block, 0, size) : NULL;
}

INLINE void our_js_free_rt(JSRuntime *rt, void *block) {
  if (!block) return;
  unsigned grains = js_rc(block)->block_size_idx;
  if (UNLIKELY(grains == LARGE)) return heap_free(block - GRAIN);
  *(void **)block = free_blocks[grains];
  free_blocks[grains] = block;
}

INLINE size_t our_js_malloc_usable_size_rt(JSRuntime *rt, const void *block) {
  if (!block) return 0;
  unsigned grains = js_rc(block)->block_size_idx;
  return grains == LARGE ? heap_size_of(block - GRAIN) - GRAIN : grains * GRAIN - HEADER;
}

static void *our_js_realloc_rt(JSRuntime *rt, void *block, size_t size) {
  if (!block) return our_js_malloc_rt(rt, size);
  if (size == 0) return our_js_free_rt(rt, block), NULL;
  JSMallocBlockHeader *header = js_rc(block);
  size_t usable = our_js_malloc_usable_size_rt(rt, block);
  if (header->block_size_idx == LARGE ? heap_resize(block - GRAIN, MIN(size, SIZE_MAX / 2) + GRAIN)
                                      : size <= usable)
    return block;
  void *moved = our_js_malloc_rt(rt, size);
  if (!moved) return NULL;
  js_rc(moved)->gc_obj_type = header->gc_obj_type;
  js_rc(moved)->mark = header->mark;
  js_rc(moved)->ref_count = header->ref_count;
  memcpy(moved, block, usable);
  our_js_free_rt(rt, block);
  return moved;
}

/** Lets the heap double before the next collection, or take half of what is left. */
static void plan_collection(void) {
  size_t growth = MAX(heap.used, LEAST_GROWTH_BETWEEN_COLLECTIONS);
  collection_threshold = heap.used + MIN(growth, MAX((heap.total - heap.used) / 2, RESERVE_PART));
}

static void forget_shapes(void);

static NOINLINE void collect(JSRuntime *rt) {
  collection_threshold = SIZE_MAX;
  forget_shapes();
  JS_RunGC(rt);
  release_empty_slabs();
  engine_collections++;
  plan_collection();
}

INLINE void our_js_trigger_gc(JSRuntime *rt, size_t size) {
  // The error for a failed allocation is made while the engine is halfway through some change.
  if (UNLIKELY(heap.used > collection_threshold) && !rt->in_out_of_memory) collect(rt);
}

void engine_collect_garbage(JSContext *ctx) { collect(ctx->rt); }

size_t engine_spare_memory(void) {
  size_t spare = 0;
  for (unsigned grains = 1; grains < COUNT(free_blocks); grains++)
    for (void **block = free_blocks[grains]; block; block = *block) spare += grains * GRAIN;
  for (struct slab *slab = slabs; slab; slab = slab->next)
    spare += SLAB_SIZE - slab->blocks * js_rc((void *)(slab + 1) + HEADER)->block_size_idx * GRAIN;
  return spare;
}

// The engine takes only the runtime's own record from these.

static void *allocate_runtime(void *opaque, size_t count, size_t size) {
  return our_js_calloc_rt(NULL, count, size);
}
static void free_runtime(void *opaque, void *memory) { our_js_free_rt(NULL, memory); }
static const JSMallocFunctions runtime_allocator = {.js_calloc = allocate_runtime,
                                                    .js_free = free_runtime};

/** QuickJS also passes this one by address, which replace.h does not catch. */
void *(js_realloc_rt)(JSRuntime *rt, void *block, size_t size) {
  return our_js_realloc_rt(rt, block, size);
}
