// The translator's picture of the bytecode's stack. Pushing a variable or a constant, or shuffling,
// only changes the picture. A value is copied to a slot when its variable is about to change, and
// all go to their own slots ("settle") where paths of control meet.

struct entry {
  operand place;
  /** Whether other code could change it: a variable that a closure can reach. */
  bool is_shared;
};

struct translator {
  struct flow flow;
  struct state state;
  JSVarRef **var_refs;
  /** The instruction in hand, and the offset of its end. */
  struct instruction in;
  unsigned offset;

  struct entry stack[MAX_DEPTH + 1];
  unsigned depth;
  /** The register of the first slot, and one more than that of the last slot in use. */
  unsigned first_slot, register_count;

  struct code *code;
  unsigned op_count, op_capacity, argument_count;
  /** The operation that made the top of the stack, if no other has come since. */
  struct op *producer;
};

/** Where an operation that has no result puts one. */
static JSValue discarded;

static struct op *emit(struct translator *t, handler *run, operand result, operand a, operand b) {
  t->producer = NULL;
  if (t->op_count == t->op_capacity) t->flow.failed = true, t->op_count--;
  struct op *op = &t->code->ops[t->op_count++];
  *op = (struct op){run, result, a, b, .number = t->in.number, .opcode = t->in.opcode};
  op->pc = t->flow.b->byte_code_buf + t->offset;
  return op;
}

static void push(struct translator *t, operand place, bool is_shared) {
  t->stack[t->depth++] = (struct entry){place, is_shared};
}

static operand pop(struct translator *t) { return t->stack[--t->depth].place; }

/** Takes over the reference. */
static operand constant(struct translator *t, JSValue value) {
  t->code->constants[t->code->constant_count] = value;
  return (operand)&t->code->constants[t->code->constant_count++];
}

static const JSValue UNDEFINED = JS_UNDEFINED, NULL_VALUE = JS_NULL, UNSET = JS_UNINITIALIZED;
static const JSValue TRUE_VALUE = JS_TRUE, FALSE_VALUE = JS_FALSE, ONE = JS_MKVAL(JS_TAG_INT, 1);
#define FIXED(value) ((operand) & (value))

static operand slot(struct translator *t, unsigned index) {
  t->register_count = MAX(t->register_count, t->first_slot + index + 1);
  return REGISTER(t->first_slot + index);
}

static bool is_slot(const struct translator *t, operand place) {
  return place < 0 && place >= REGISTER(t->first_slot);
}

static bool is_on_stack(const struct translator *t, operand place) {
  for (unsigned i = 0; i < t->depth; i++)
    if (t->stack[i].place == place) return true;
  return false;
}

/** There is one whenever some entry has no slot to itself, or the stack is not full. */
static operand free_slot(struct translator *t) {
  unsigned index = 0;
  while (is_on_stack(t, REGISTER(t->first_slot + index))) index++;
  return slot(t, index);
}

static void copy_to_slot(struct translator *t, unsigned index) {
  operand place = free_slot(t);
  emit(t, move, place, t->stack[index].place, 0);
  t->stack[index] = (struct entry){place};
}

/** Before an operation that may run other code, for all but its own operands. */
static void protect_shared(struct translator *t, unsigned operands) {
  for (unsigned i = 0; i + operands < t->depth; i++)
    if (t->stack[i].is_shared) copy_to_slot(t, i);
}

static void protect(struct translator *t, operand variable) {
  for (unsigned i = 0; i < t->depth; i++)
    if (t->stack[i].place == variable) copy_to_slot(t, i);
}

static void swap_slots(struct translator *t, operand a, operand b) {
  emit(t, swap, 0, a, b);
  for (struct entry *entry = t->stack; entry < t->stack + t->depth; entry++)
    entry->place = entry->place == a ? b : entry->place == b ? a : entry->place;
}

/** Puts all but the top `operands` entries in their own slots. */
static void settle(struct translator *t, unsigned operands) {
  for (unsigned i = 0; i + operands < t->depth; i++) {
    operand own = slot(t, i), place = t->stack[i].place;
    if (place == own) continue;
    if (is_slot(t, place) && place > own) {
      swap_slots(t, own, place);
      continue;
    }
    if (is_on_stack(t, own)) swap_slots(t, own, free_slot(t));
    emit(t, move, own, t->stack[i].place, 0);
    t->stack[i] = (struct entry){own};
  }
}

static void assume_settled(struct translator *t, unsigned depth) {
  for (t->depth = 0; t->depth < depth;) push(t, slot(t, t->depth), false);
  t->producer = NULL;
}

/** `order` lists the top `count` entries, the deepest as 'a', as they are to be. */
static void shuffle(struct translator *t, unsigned count, const char *order) {
  struct entry old[5];
  t->depth -= count;
  memcpy(old, t->stack + t->depth, count * sizeof *old);
  for (; *order; order++) t->stack[t->depth++] = old[*order - 'a'];
}

/** Pushes the result of an operation whose operands have been popped. */
static struct op *produce(struct translator *t, handler *run, operand a, operand b) {
  operand own = REGISTER(t->first_slot + t->depth);
  operand result = is_on_stack(t, own) ? free_slot(t) : slot(t, t->depth);
  struct op *op = emit(t, run, result, a, b);
  push(t, result, false);
  return t->producer = op;
}

/** Pops the top into a variable; if it was just made, it is made there instead. */
static void assign(struct translator *t, operand variable) {
  struct entry value = t->stack[t->depth - 1];
  if (value.place == variable) return (void)pop(t);
  protect(t, variable);
  pop(t);
  bool redirect = t->producer && t->producer->result == value.place;
  if (redirect && !is_on_stack(t, value.place)) t->producer->result = variable, t->producer = NULL;
  else emit(t, move, variable, value.place, 0);
}
