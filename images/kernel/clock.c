// The monotonic clock and the wall clock, from the processor's counter.
#include "arch.h"

/** Longer sleeps than this, about 30 years, never end. */
#define FAR_FUTURE 1e12

uint64_t clock_hertz;
static uint64_t origin;
static double milliseconds_per_tick, ticks_per_millisecond, wall_at_origin;

void clock_set_rate(uint64_t hertz) {
  if (!clock_hertz) origin = arch_counter();
  clock_hertz = hertz;
  ticks_per_millisecond = hertz / 1e3;
  milliseconds_per_tick = 1e3 / hertz;
}

void clock_set_wall(double milliseconds) { wall_at_origin = milliseconds - clock_now(); }

double clock_now(void) { return (int64_t)(arch_counter() - origin) * milliseconds_per_tick; }

double clock_wall(void) { return wall_at_origin + clock_now(); }

uint64_t clock_counter_at(double milliseconds) {
  if (milliseconds >= FAR_FUTURE) return UINT64_MAX;
  // Two more ticks outweigh the rounding, so that `clock_now` has reached the time by then.
  return milliseconds > 0 ? origin + (int64_t)(milliseconds * ticks_per_millisecond) + 2 : 0;
}
