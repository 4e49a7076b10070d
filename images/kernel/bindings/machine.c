// The machine, as JavaScript sees it: time, interrupts, registers, DMA memory and the console.
#include "../arch.h"
#include "bindings.h"

#define LAST_ADDRESS ((1ul << ADDRESS_BITS) - 1)

BINDING(now) { return JS_NewFloat64(ctx, clock_now()); }

BINDING(wall_clock) { return JS_NewFloat64(ctx, clock_wall()); }

BINDING(sleep) {
  if (!JS_IsNumber(argv[0])) return JS_ThrowTypeError(ctx, "expected a number");
  bool is_int = JS_VALUE_GET_TAG(argv[0]) == JS_TAG_INT;
  double deadline = is_int ? JS_VALUE_GET_INT(argv[0]) : JS_VALUE_GET_FLOAT64(argv[0]);
  return JS_NewInt32(ctx, interrupt_sleep(deadline));
}

BINDING(route_line) {
  uint64_t line;
  if (!get_integer(ctx, argv[0], UINT32_MAX, &line)) return JS_EXCEPTION;
  uint32_t mask = interrupt_route_line(line, JS_ToBool(ctx, argv[1]), JS_ToBool(ctx, argv[2]), 0);
  if (!mask) return JS_ThrowRangeError(ctx, "this machine has no interrupt line %lu", line);
  return JS_NewInt32(ctx, mask);
}

BINDING(route_message) {
  struct message_interrupt message;
  if (!arch_route_message(&message)) return JS_NULL;
  JSValue result = JS_NewObject(ctx);
  if (JS_IsException(result)) return result;
  JS_SetPropertyStr(ctx, result, "mask", JS_NewInt32(ctx, message.mask));
  JS_SetPropertyStr(ctx, result, "address", JS_NewInt64(ctx, message.address));
  JS_SetPropertyStr(ctx, result, "data", JS_NewInt64(ctx, message.data));
  return result;
}

/** Two arguments, an address and a length, which are then mapped. */
static bool get_mapped(JSContext *ctx, JSValueConst *argv, enum mapping as, struct bytes *range) {
  uint64_t address, length;
  if (!get_integer(ctx, argv[0], LAST_ADDRESS, &address) ||
      !get_integer(ctx, argv[1], LAST_ADDRESS, &length))
    return false;
  *range = (struct bytes){(uint8_t *)address, length};
  if (paging_map(address, length, as)) return true;
  return JS_ThrowRangeError(ctx, "cannot map %lu bytes at 0x%lx", length, address), false;
}

BINDING(map_device) {
  struct bytes range;
  return get_mapped(ctx, argv, MAP_DEVICE, &range) ? JS_UNDEFINED : JS_EXCEPTION;
}

BINDING(read_physical) {
  struct bytes range;
  if (!get_mapped(ctx, argv, MAP_READ_ONLY, &range)) return JS_EXCEPTION;
  return JS_NewUint8ArrayCopy(ctx, range.data, range.length);
}

/** Two arguments: a register or a port, and a width. */
INLINE bool get_place(JSContext *ctx, JSValueConst *argv, uint64_t last, uint64_t *place,
                      uint64_t *width) {
  if (!get_integer(ctx, argv[0], last, place) || !get_integer(ctx, argv[1], 4, width)) return false;
  if (LIKELY(*width == 1 || *width == 2 || *width == 4)) return true;
  return JS_ThrowRangeError(ctx, "the width must be 1, 2 or 4"), false;
}

/** The low 32 bits, as JavaScript's bitwise operators take them. */
INLINE bool get_word(JSContext *ctx, JSValueConst value, uint32_t *word) {
  if (LIKELY(JS_VALUE_GET_TAG(value) == JS_TAG_INT)) return *word = JS_VALUE_GET_INT(value), true;
  if (!JS_IsNumber(value)) return JS_ThrowTypeError(ctx, "expected a number"), false;
  return JS_ToUint32(ctx, word, value) == 0;
}

BINDING(read_register) {
  uint64_t address, width;
  if (!get_place(ctx, argv, LAST_ADDRESS, &address, &width)) return JS_EXCEPTION;
  arch_register_barrier();
  uint32_t value = width == 1   ? *(volatile uint8_t *)address
                   : width == 2 ? *(volatile uint16_t *)address
                                : *(volatile uint32_t *)address;
  arch_register_barrier();
  return JS_NewInt64(ctx, value);
}

BINDING(write_register) {
  uint64_t address, width;
  uint32_t value;
  if (!get_place(ctx, argv, LAST_ADDRESS, &address, &width) || !get_word(ctx, argv[2], &value))
    return JS_EXCEPTION;
  arch_register_barrier();
  if (width == 1) *(volatile uint8_t *)address = value;
  else if (width == 2) *(volatile uint16_t *)address = value;
  else *(volatile uint32_t *)address = value;
  arch_register_barrier();
  return JS_UNDEFINED;
}

#if ARCH_HAS_PORTS
BINDING(read_port) {
  uint64_t port, width;
  if (!get_place(ctx, argv, UINT16_MAX, &port, &width)) return JS_EXCEPTION;
  return JS_NewInt64(ctx, port_read(port, width));
}

BINDING(write_port) {
  uint64_t port, width;
  uint32_t value;
  if (!get_place(ctx, argv, UINT16_MAX, &port, &width) || !get_word(ctx, argv[2], &value))
    return JS_EXCEPTION;
  port_write(port, width, value);
  return JS_UNDEFINED;
}
#else
BINDING(read_port) { return JS_ThrowTypeError(ctx, ARCH_NAME " has no I/O ports"); }
#define write_port read_port
#endif

static void free_dma(JSRuntime *rt, void *opaque, void *memory) {
  if (memory) heap_free(memory);
}

BINDING(allocate_dma) {
  uint64_t length;
  if (!get_integer(ctx, argv[0], INT32_MAX, &length)) return JS_EXCEPTION;
  void *memory = heap_allocate_pages(length);
  if (!memory) {
    engine_collect_garbage(ctx);
    if (!(memory = heap_allocate_pages(length))) return JS_ThrowOutOfMemory(ctx);
  }
  JSValue buffer = JS_NewArrayBuffer(ctx, memory, length, free_dma, NULL, false);
  if (JS_IsException(buffer)) heap_free(memory);
  return buffer;
}

BINDING(address_of) {
  struct bytes bytes;
  return get_bytes(ctx, argv[0], &bytes) ? JS_NewInt64(ctx, (uintptr_t)bytes.data) : JS_EXCEPTION;
}

BINDING(barrier) {
  arch_barrier();
  return JS_UNDEFINED;
}

BINDING(processor_random) {
  struct bytes bytes;
  if (!get_bytes(ctx, argv[0], &bytes)) return JS_EXCEPTION;
  return JS_NewBool(ctx, entropy_from_processor(bytes.data, bytes.length));
}

BINDING(jitter) {
  struct bytes bytes;
  if (!get_bytes(ctx, argv[0], &bytes)) return JS_EXCEPTION;
  entropy_from_jitter(bytes.data, bytes.length);
  return JS_UNDEFINED;
}

BINDING(write_console) {
  struct bytes bytes;
  if (!get_bytes(ctx, argv[0], &bytes)) return JS_EXCEPTION;
  for (size_t i = 0; i < bytes.length; i++) arch_console_put(bytes.data[i]);
  return JS_UNDEFINED;
}

BINDING(read_console) { return JS_NewInt32(ctx, arch_console_get()); }

BINDING(exit_program) {
  uint32_t code;
  if (!get_word(ctx, argv[0], &code)) return JS_EXCEPTION;
  kernel_exit(code & 0xff);
}

JSValue boot_facts(JSContext *ctx) {
  uint64_t memory = 0, tree_size = boot.device_tree.end - boot.device_tree.start;
  for (unsigned i = 0; i < boot.ram_count; i++) memory += boot.ram[i].end - boot.ram[i].start;
  const uint8_t *tree = (const uint8_t *)boot.device_tree.start;
  JSValue facts = JS_NewObject(ctx);
  JS_SetPropertyStr(ctx, facts, "arch", JS_NewString(ctx, ARCH_NAME));
  JS_SetPropertyStr(ctx, facts, "commandLine", JS_NewString(ctx, boot.command_line));
  JS_SetPropertyStr(ctx, facts, "memory", JS_NewInt64(ctx, memory));
  JS_SetPropertyStr(ctx, facts, "acpiRoot", JS_NewInt64(ctx, boot.acpi_root));
  JS_SetPropertyStr(ctx, facts, "deviceTree",
                    tree ? JS_NewUint8ArrayCopy(ctx, tree, tree_size) : JS_NULL);
  JS_SetPropertyStr(ctx, facts, "hasPorts", JS_NewBool(ctx, ARCH_HAS_PORTS));
  return facts;
}

const struct binding machine_bindings[] = {
    {"now", now, 0},
    {"wallClock", wall_clock, 0},
    {"sleep", sleep, 1},
    {"routeLine", route_line, 3},
    {"routeMessage", route_message, 0},
    {"mapDevice", map_device, 2},
    {"readPhysical", read_physical, 2},
    {"readRegister", read_register, 2},
    {"writeRegister", write_register, 3},
    {"readPort", read_port, 2},
    {"writePort", write_port, 3},
    {"allocateDma", allocate_dma, 1},
    {"addressOf", address_of, 1},
    {"barrier", barrier, 0},
    {"processorRandom", processor_random, 1},
    {"jitter", jitter, 1},
    {"writeConsole", write_console, 1},
    {"readConsole", read_console, 0},
    {"exit", exit_program, 1},
    {0},
};
