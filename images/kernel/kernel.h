// The kernel's services, which are the same on every processor. arch.h has the other direction.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PAGE_SIZE 4096ul
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ALIGN_DOWN(value, to) ((value) & ~((uint64_t)(to)-1))
#define ALIGN_UP(value, to) ALIGN_DOWN((value) + (to)-1, to)
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))

// From sections.ld.
extern char text_start[], rodata_start[], data_start[], stack_guard[], stack_bottom[], stack_top[];
extern char kernel_end[];

// main.c

struct range {
  uint64_t start, end;
};

/** What a processor's start-up code learns from the firmware. */
extern struct boot {
  const char *command_line;
  struct range ram[32];
  unsigned ram_count;
  uint64_t acpi_root;
  struct range device_tree;
} boot;

void boot_add_ram(uint64_t start, uint64_t length);
/** Whether the command line has this word. */
bool boot_option(const char *word);
_Noreturn void kernel_main(void);

// console.c

/** The first byte of a record for the runner; a byte of data with this value is doubled. */
#define RECORD_MARK 0xff
#define EXIT_PANIC 70

void console_print(const char *format, ...) __attribute__((format(printf, 1, 2)));
/** Tells the runner that the firmware's output has ended. */
void console_start(void);
/** Sends what follows to the runner's standard error. */
void console_select_errors(void);
_Noreturn void kernel_exit(int code);

// fault.c

enum access { ACCESS_READ, ACCESS_WRITE, ACCESS_EXECUTE };

_Noreturn void panic(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void fault(const char *what, uintptr_t pc);
_Noreturn void fault_page(enum access access, uintptr_t address, uintptr_t pc);
_Noreturn void fault_system_call(uint64_t number, uintptr_t pc);
_Noreturn void fault_bus(uintptr_t address, uintptr_t pc);

// paging.c

enum mapping { MAP_CODE, MAP_READ_ONLY, MAP_DATA, MAP_DEVICE };

/** Maps the kernel and RAM at their physical addresses, and gives the free RAM to the heap. */
void paging_init(void);
/** Maps the pages of the range that are not mapped yet. False if it cannot be mapped. */
bool paging_map(uint64_t address, uint64_t length, enum mapping mapping);
/** To be called before halting, with interrupts off. */
void paging_prepare_to_halt(void);
/** Whether the range is RAM that can be read without a fault. */
bool paging_is_data(const void *start, size_t length);

// heap.c

extern struct heap_statistics { size_t total, used, peak; } heap;

void heap_add(uint64_t start, uint64_t end);
/** Memory on a 16-byte boundary, or NULL. */
void *heap_allocate(size_t size);
void *heap_allocate_pages(size_t size);
void heap_free(void *memory);
/** Grows or shrinks a block where it is. False if its neighbour is in the way. */
bool heap_resize(void *memory, size_t size);
size_t heap_size_of(const void *memory);

// clock.c

/** Sets the rate of `arch_counter`; the first call also starts the clock. */
void clock_set_rate(uint64_t hertz);
/** Says what time it is now, in milliseconds since 1970. */
void clock_set_wall(double milliseconds);
/** Milliseconds since the clock started. */
double clock_now(void);
double clock_wall(void);
/** The counter's value at a time; the greatest value for one too far off. */
uint64_t clock_counter_at(double milliseconds);
extern uint64_t clock_hertz;

// interrupts.c

#define CONSOLE_INTERRUPT 1u

/** A bit for a new source. */
uint32_t interrupt_new_mask(void);
/** Enables a line. `mask` is its bit, or 0 for a new one. Returns the bit; 0 if no such line. */
uint32_t interrupt_route_line(uint32_t line, bool level_triggered, bool active_low, uint32_t mask);
uint32_t interrupt_sleep(double deadline);
/** Makes the timer interrupt call `sample` this often. */
void interrupt_start_sampling(unsigned hertz, void (*sample)(uintptr_t pc));
// These three are for a processor's interrupt handler.
void interrupt_raise(uint32_t mask);
void interrupt_line_fired(uint32_t line);
void interrupt_timer_fired(uintptr_t pc);

// image.c

struct bytes {
  uint8_t *data;
  size_t length;
};

/** The end of the segment that the image builder put after the kernel. */
uintptr_t image_end(void);
/** `data` is NULL if the image has no entry of this name. */
struct bytes image_entry(const char *name);
/** The name of the C function around `pc`, and its address; NULL if there is none. */
const char *image_symbol(uintptr_t pc, uintptr_t *start);

// bulk.c

uint32_t bulk_sum(const uint8_t *bytes, size_t length, uint32_t initial);
uint64_t bulk_hash(const uint8_t key[16], const uint8_t *bytes, size_t length);

// entropy.c

bool entropy_from_processor(uint8_t *bytes, size_t length);
void entropy_from_jitter(uint8_t *bytes, size_t length);

// profile.c

void profile_start(void);
/** Writes the samples to the console, if any were taken. */
void profile_report(void);

// engine/

/** A JavaScript function on the stack. A native one has no file. */
struct frame {
  char name[64], file[64];
  int line, column;
};

/** The running functions, innermost first. These three may interrupt the engine anywhere. */
unsigned engine_backtrace(const void **functions, unsigned limit);
/** The same for all closures of one function. */
const void *engine_identify(const void *function);
void engine_describe(const void *function, struct frame *frame);
/** Makes the engine and loads the image's program. */
void program_load(void);
_Noreturn void program_run(void);
