// A second, faster way to run a function: its stack bytecode is translated, once it is used often,
// into operations on registers. An emulator pays most for indirect jumps, and there is one for each
// instruction; `this.next = a + 1` is five bytecodes and two operations.
//
//   flow.h       decodes bytecode, and finds the depth of the stack and the variables that are set
//   stack.h      the translator's picture of the stack
//   translate.h  bytecode to operations, with emit.h and variables.h
//   install.h    when to translate, and the life of the code
//   handlers.h   the common operations, and properties.h those on objects
//   calls.h      calls, returns and exceptions, and natives.h calls of C
//   rare.h       all else, by way of the engine's own helpers
//
// A function's registers are its arguments, variables and stack slots, laid out as the engine has
// them, so closures, generators and stack traces work unchanged. Each register always owns its
// value: reading consumes nothing, and writing releases what was there. A function with a bytecode
// that the translator does not know stays with the engine's interpreter.

/** Negative: a register, as an offset from `base`. Positive: the address of a value. */
typedef intptr_t operand;

/** `base` lies this far above the first register. */
#define BIAS (1 << 20)
#define REGISTER(index) ((operand)((index) * sizeof(JSValue)) - BIAS)
#define REGISTERS ((JSValue *)(base - BIAS))
#define AT(operand) ((JSValue *)((operand) + ((intptr_t)base & (operand) >> 63)))

// A handler ends by jumping to the next one, and saves no registers if the processor has a way.
#if defined(__x86_64__) || defined(__aarch64__)
#define THREADED __attribute__((preserve_none))
#else
#define THREADED
#endif
struct op;
typedef THREADED JSValue handler(const struct op *op, char *base);
// QEMU finds the target of an indirect jump in a cache that has a slot for every 64 bytes of a
// page.
#define HANDLER(name)                                                                          \
  static THREADED NOINLINE __attribute__((hot, aligned(64))) JSValue name(const struct op *op, \
                                                                          char *base)
/** In one page with the others of its kind, within which QEMU chains direct jumps. */
#define NEAR_HANDLER(name) __attribute__((section(".text.near"))) HANDLER(name)
#define GO(name) __attribute__((musttail)) return name(op, base)
#define JUMP(target) \
  do {               \
    op = (target);   \
    GO(op->run);     \
  } while (0)
#define NEXT() JUMP(op + 1)

struct op {
  handler *run;
  operand result, a, b;
  union {
    struct {
      const struct op *if_true, *if_false;
    };
    struct {
      const operand *arguments;
      uint64_t count;
    };
    /** See shapes.h. */
    struct {
      JSShape *shape;
      operand place;
    };
  };
  /** The end of the bytecode that this came from, which gives a stack trace its line. */
  uint8_t *pc;
  /** An atom, an index or flags, as the bytecode had it. */
  uint32_t number;
  uint8_t opcode, shapes_tried;
};

struct code {
  uint32_t argument_count;
  /** A multiple of four, as calls clear and release registers four at a time. */
  uint32_t register_count;
  /** Whether it needs nothing of its call but `this` and its named arguments. */
  bool is_simple;
  /** Whether the first operation stores `this`, which a simple call does in its place. */
  bool stores_this;
  uint32_t constant_count;
  JSValue *constants;
  operand *arguments;
  struct op ops[];
};

/** There is one realm. */
static JSContext *the_context;
static JSRuntime *the_runtime;

// A function's record has six spare bytes after its flags. They count its calls, and later hold
// the address of its code.
#define UNTRANSLATABLE 0xffff
static_assert(offsetof(JSFunctionBytecode, byte_code_buf) == sizeof(JSGCObjectHeader) + 8);

INLINE uintptr_t translation_of(const JSFunctionBytecode *b) { return AT64(&b->header + 1) >> 16; }

INLINE void set_translation(JSFunctionBytecode *b, uintptr_t value) {
  AT64(&b->header + 1) = (uint16_t)AT64(&b->header + 1) | value << 16;
}

INLINE const struct code *code_of(const JSFunctionBytecode *b) {
  return translation_of(b) > UNTRANSLATABLE ? (const struct code *)translation_of(b) : NULL;
}

/** Further values of a JSVarRef's `is_detached`. There is one of each module variable. */
enum { MODULE_VARIABLE = 2, MODULE_VARIABLE_THAT_NO_FUNCTION_SETS };

INLINE JSValue retain(JSValue value) {
  if (value.tag < 0) JS_REF_COUNT(value.u.ptr)++;
  return value;
}

INLINE void release(JSValue value) {
  if (value.tag < 0 && UNLIKELY(--JS_REF_COUNT(value.u.ptr) <= 0))
    js_free_value_rt(the_runtime, value);
}

INLINE void store(JSValue *place, JSValue value) {
  JSValue old = *place;
  *place = value;
  release(old);
}

#define RESULT(value)               \
  do {                              \
    store(AT(op->result), (value)); \
    NEXT();                         \
  } while (0)

/** To be done before anything that may throw or call. */
INLINE void note_place(const struct op *op) { the_runtime->current_stack_frame->cur_pc = op->pc; }

HANDLER(unwind);
HANDLER(rare_value);
