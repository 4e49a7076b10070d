// Randomness that needs no device: the processor's generator, and timing jitter.
#include <string.h>

#include "arch.h"

/** A generator may be briefly exhausted; Intel's guide advises ten tries. */
#define TRIES 10
#define SAMPLES_PER_WORD 64

bool entropy_from_processor(uint8_t *bytes, size_t length) {
  for (size_t done = 0; done < length; done += 8) {
    uint64_t word;
    // Some processors report success with all bits set once their generator has failed.
    for (int tries = 1; !arch_random(&word) || word == UINT64_MAX; tries++)
      if (tries == TRIES) return false;
    memcpy(bytes + done, &word, MIN(8, length - done));
  }
  return true;
}

/** How many turns of a loop it takes the counter to move on, and how far it then moves. */
static uint64_t sample(void) {
  uint64_t start = arch_counter(), now, turns = 0;
  while ((now = arch_counter()) == start) turns++;
  return now ^ turns << 48;
}

void entropy_from_jitter(uint8_t *bytes, size_t length) {
  static uint64_t pool[2];
  uint64_t samples[SAMPLES_PER_WORD + 1] = {[SAMPLES_PER_WORD] = clock_wall()};
  for (size_t done = 0; done < length; done += 8) {
    for (int i = 0; i < SAMPLES_PER_WORD; i++) {
      samples[i] = sample();
      // Work whose length depends on what was seen so far spreads the later samples.
      pool[i % 2] ^= bulk_hash((void *)pool, (void *)samples, (pool[0] ^ samples[i]) % 64 + 8);
    }
    uint64_t word = bulk_hash((void *)pool, (void *)samples, sizeof samples);
    memcpy(bytes + done, &word, MIN(8, length - done));
  }
}
