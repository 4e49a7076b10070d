// Finds the rate of the time-stamp counter and of the APIC's timer, and the date.
//
// A few milliseconds against the PIT give the rates roughly. The same measurement then spans the
// engine's start-up, which makes it exact to some tens of parts in a million at no cost in time.
#include "x86.h"

#define PIT_HERTZ 1193182
#define PIT_PERIOD 65536
#define PIT_CHANNEL_0 0x40
#define PIT_COMMAND 0x43
#define PIT_LATCH 0x00
#define PIT_ONE_SHOT 0x30
#define PIT_RATE_GENERATOR 0x34
#define PIT_READ_BACK_STATUS 0xe2

/** The rate of the APIC's timer under QEMU and KVM, which serves where there is no PIT. */
#define VIRTUAL_APIC_HERTZ 1000000000

#define CMOS_INDEX 0x70
#define CMOS_DATA 0x71
enum {
  RTC_SECOND = 0,
  RTC_MINUTE = 2,
  RTC_HOUR = 4,
  RTC_DAY = 7,
  RTC_MONTH,
  RTC_YEAR,
  RTC_A,
  RTC_B
};
#define RTC_A_UPDATE_IN_PROGRESS 0x80
#define RTC_B_BINARY 0x04

#define KVM_CPUID_SIGNATURE 0x40000000
#define KVM_SIGNATURE_START 0x4b4d564b  // "KVMK"
#define MSR_KVM_WALL_CLOCK_NEW 0x4b564d00
#define MSR_KVM_SYSTEM_TIME_NEW 0x4b564d01

/** A clock that counts down at a known rate, and starts again after `period` counts. */
struct reference {
  uint32_t (*read)(void);
  uint64_t hertz, period;
};

struct reading {
  uint64_t tsc;
  uint32_t count;
};

static uint32_t pit_count(void) {
  port_write(PIT_COMMAND, 1, PIT_LATCH);
  uint32_t low = port_read(PIT_CHANNEL_0, 1);
  return low | port_read(PIT_CHANNEL_0, 1) << 8;
}

static const struct reference pit = {pit_count, PIT_HERTZ, PIT_PERIOD};
static const struct reference apic = {apic_timer_count, VIRTUAL_APIC_HERTZ, 1ul << 32};
static bool has_pit;
static struct reading first;

/** The quickest of a few readings: the host may stop this processor during any one of them. */
static struct reading read_both(const struct reference *reference) {
  struct reading best;
  uint64_t least = UINT64_MAX;
  for (int i = 0; i < 6; i++) {
    uint64_t before = arch_counter();
    uint32_t count = reference->read();
    uint64_t taken = arch_counter() - before;
    if (taken < least) least = taken, best = (struct reading){before + taken / 2, count};
  }
  return best;
}

/** Ticks of the time-stamp counter for each count of the reference, over a millisecond. */
static double measure(const struct reference *reference) {
  for (;;) {
    if (reference == &apic) apic_timer_free_run();
    struct reading start = read_both(reference), end;
    uint64_t counts;
    do {
      end = read_both(reference);
      counts = (start.count - end.count) % reference->period;
    } while (counts < reference->hertz / 1000);
    if (end.count != 0) return (double)(end.tsc - start.tsc) / counts;
  }
}

/** Measures until two results agree: a long pause in one hides whole periods of the reference. */
static double measure_twice(const struct reference *reference) {
  for (double last = measure(reference);;) {
    double next = measure(reference);
    if (next > last * 0.99 && next < last * 1.01) return (next + last) / 2;
    last = next;
  }
}

static void pit_start(uint8_t mode) {
  port_write(PIT_COMMAND, 1, mode);
  port_write(PIT_CHANNEL_0, 1, 0);
  port_write(PIT_CHANNEL_0, 1, 0);
}

static unsigned cmos(uint8_t index) {
  port_write(CMOS_INDEX, 1, index);
  return port_read(CMOS_DATA, 1);
}

static unsigned rtc_field(uint8_t index) {
  unsigned value = cmos(index);
  return cmos(RTC_B) & RTC_B_BINARY ? value : value / 16 * 10 + value % 16;
}

static uint64_t rtc_seconds(void) {
  while (cmos(RTC_A) & RTC_A_UPDATE_IN_PROGRESS) {}
  // With March as the first month, the leap day ends the year.
  unsigned month = (rtc_field(RTC_MONTH) + 9) % 12, year = 2000 + rtc_field(RTC_YEAR) - month / 10;
  uint64_t days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 +
                  rtc_field(RTC_DAY) - 719469;
  return ((days * 24 + rtc_field(RTC_HOUR)) * 60 + rtc_field(RTC_MINUTE)) * 60 +
         rtc_field(RTC_SECOND);
}

/** A microvm under KVM has no RTC unless asked; KVM itself knows the time. */
static double kvm_milliseconds(void) {
  static volatile struct {
    uint32_t version, seconds, nanoseconds;
  } boot_time __attribute__((aligned(16)));
  static volatile struct {
    uint32_t version, pad;
    uint64_t tsc_timestamp, system_time, rest;
  } since_boot __attribute__((aligned(32)));
  write_msr(MSR_KVM_SYSTEM_TIME_NEW, (uintptr_t)&since_boot | 1);
  write_msr(MSR_KVM_WALL_CLOCK_NEW, (uintptr_t)&boot_time);
  write_msr(MSR_KVM_SYSTEM_TIME_NEW, 0);
  return boot_time.seconds * 1e3 + (boot_time.nanoseconds + since_boot.system_time) / 1e6;
}

static void read_date(void) {
  if (cmos(RTC_B) != 0xff) {
    uint64_t seconds = rtc_seconds(), again;
    while ((again = rtc_seconds()) != seconds) seconds = again;
    clock_set_wall(seconds * 1e3 + 500);  // Halfway through the second halves the worst error.
  } else if (cpuid(KVM_CPUID_SIGNATURE).ebx == KVM_SIGNATURE_START) {
    clock_set_wall(kvm_milliseconds());
  }
}

void time_init(void) {
  pit_start(PIT_RATE_GENERATOR);
  port_write(PIT_COMMAND, 1, PIT_READ_BACK_STATUS);
  has_pit = (port_read(PIT_CHANNEL_0, 1) & 0x3f) == PIT_RATE_GENERATOR;
  double ticks_per_apic_count = measure_twice(&apic);
  clock_set_rate(has_pit ? measure_twice(&pit) * PIT_HERTZ
                         : ticks_per_apic_count * VIRTUAL_APIC_HERTZ);
  first = read_both(has_pit ? &pit : &apic);
  read_date();
  if (has_pit) apic_timer_start(clock_hertz / ticks_per_apic_count);
}

void arch_finish_calibration(void) {
  const struct reference *reference = has_pit ? &pit : &apic;
  struct reading last = read_both(reference);
  double ticks = last.tsc - first.tsc, expected = ticks / clock_hertz * reference->hertz;
  // The rough rate tells how often the reference has started again, if that was not too often.
  uint64_t counts = (first.count - last.count) % reference->period;
  counts += (int64_t)((expected - counts) / reference->period + 0.5) * reference->period;
  if (ticks < 2.0 * clock_hertz && counts > expected * 0.99 && counts < expected * 1.01)
    clock_set_rate(ticks / counts * reference->hertz);

  if (has_pit) pit_start(PIT_ONE_SHOT);  // A periodic PIT would keep waking the host.
  else apic_timer_start(VIRTUAL_APIC_HERTZ);
}
