// The sampling profiler. A timer interrupt adds the JavaScript stack, and the C function that was
// running, to a call tree; at exit the tree goes to the runner, a record for each node.
#include <string.h>

#include "arch.h"

/** Not a round number, so as not to keep step with the program's own timers. */
#define SAMPLES_PER_SECOND 997
#define DEPTH 64
#define NODES 32768
#define FUNCTIONS 4096
#define PLACES 16384

/** Node 0 is the root. A node's label is an index in `functions`, or an address in C code. */
struct node {
  uint32_t parent, label, samples, first_child, next_sibling;
};

static struct profile {
  struct node nodes[NODES];
  uint32_t node_count;
  // Two hash tables, which are never more than half full.
  struct function {
    const void *identity;
    struct frame frame;
  } functions[FUNCTIONS];
  struct place {
    uint32_t pc, function_start;
  } places[PLACES];
  uint32_t function_count, place_count;
  double start;
} * profile;

/** The label of a JavaScript function, whose name is copied now: it may not live until the exit. */
static uint32_t label_of_function(const void *function) {
  const void *identity = engine_identify(function);
  uint32_t i = (uintptr_t)identity / 8 % (FUNCTIONS - 1);
  for (; profile->functions[i].identity != identity; i = (i + 1) % (FUNCTIONS - 1)) {
    if (profile->functions[i].identity) continue;
    if (profile->function_count == FUNCTIONS / 2) return FUNCTIONS - 1;
    profile->function_count++;
    profile->functions[i].identity = identity;
    engine_describe(function, &profile->functions[i].frame);
    break;
  }
  return i;
}

static uint32_t label_of_code(uintptr_t pc) {
  uint32_t i = pc % PLACES;
  while (profile->places[i].pc && profile->places[i].pc != pc) i = (i + 1) % PLACES;
  if (profile->places[i].pc) return profile->places[i].function_start;
  uintptr_t start = pc;
  image_symbol(pc, &start);
  if (profile->place_count < PLACES / 2) {
    profile->place_count++;
    profile->places[i] = (struct place){pc, start};
  }
  return start;
}

/** Once the tree is full, a new path's samples stay with its nearest known caller. */
static uint32_t child(uint32_t parent, uint32_t label) {
  struct node *nodes = profile->nodes;
  for (uint32_t i = nodes[parent].first_child; i; i = nodes[i].next_sibling)
    if (nodes[i].label == label) return i;
  if (profile->node_count == NODES) return parent;
  nodes[profile->node_count] = (struct node){parent, label, 0, 0, nodes[parent].first_child};
  return nodes[parent].first_child = profile->node_count++;
}

static void sample(uintptr_t pc) {
  const void *stack[DEPTH];
  uint32_t node = 0;
  for (unsigned depth = engine_backtrace(stack, DEPTH); depth > 0; depth--)
    node = child(node, label_of_function(stack[depth - 1]));
  profile->nodes[child(node, label_of_code(pc))].samples++;
}

void profile_start(void) {
  profile = heap_allocate(sizeof *profile);
  if (!profile) panic("too little memory for the profiler");
  memset(profile, 0, sizeof *profile);
  profile->node_count = 1;
  strcpy(profile->functions[FUNCTIONS - 1].frame.name, "(other functions)");
  profile->start = clock_now();
  interrupt_start_sampling(SAMPLES_PER_SECOND, sample);
}

void profile_report(void) {
  const struct profile *taken = profile;
  if (!taken) return;
  profile = NULL;
  console_print("%cP%ld\n", RECORD_MARK, (long)((clock_now() - taken->start) * 1000));
  for (const struct node *node = taken->nodes + 1; node < taken->nodes + taken->node_count;
       node++) {
    console_print("%cP%u\t%u\t", RECORD_MARK, node->parent, node->samples);
    if (node->label < FUNCTIONS) {
      const struct frame *frame = &taken->functions[node->label].frame;
      console_print("%s\t%s\t%d\t%d\n", frame->name, frame->file, frame->line, frame->column);
    } else {
      uintptr_t start;
      const char *name = image_symbol(node->label, &start);
      console_print("%s\n", name ? name : "(unknown)");
    }
  }
}
