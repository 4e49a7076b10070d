// The forms that operations take: tests, computations and calls.

/** The next instruction, unless a jump may lead to it. */
static struct instruction peek(const struct translator *t) {
  bool follows = t->offset < t->flow.b->byte_code_len && !t->flow.label_at[t->offset];
  return follows ? decode(t->flow.b, t->offset) : (struct instruction){OP_invalid};
}

/** Makes the next instruction a part of the one in hand. */
static struct instruction absorb(struct translator *t) {
  struct instruction next = peek(t);
  follow(&t->flow, &t->state, &next);
  t->offset += next.size;
  return next;
}

// Until the code has its last address, a target is a number: of a label, or of an operation.
#define TO_LABEL(t, offset) ((const struct op *)((uintptr_t)(t)->flow.label_at[offset] << 1 | 1))
#define TO_OP(index) ((const struct op *)((uintptr_t)(index) << 1))

static void jump_to(struct translator *t, handler *run, operand result) {
  struct op *op = emit(t, run, result, 0, 0);
  op->if_true = op->if_false = TO_LABEL(t, t->in.number);
}

/** A test of the top entries, which either branches or pushes a boolean. */
static void test(struct translator *t, handler *run, unsigned operands, bool holds) {
  bool is_branch = t->in.jumps;
  struct instruction branch = t->in;
  while (!is_branch && peek(t).opcode == OP_lnot) absorb(t), holds = !holds;
  if (!is_branch && (peek(t).opcode == OP_if_true || peek(t).opcode == OP_if_false))
    branch = absorb(t), is_branch = true;
  if (is_branch) settle(t, operands);
  else protect_shared(t, operands);

  operand b = operands == 2 ? pop(t) : 0, a = pop(t);
  // `a > b` is `b < a`, but for the order of conversions, which the handler's slow path restores.
  bool reversed = t->in.opcode == OP_gt || t->in.opcode == OP_gte;
  struct op *op = emit(t, run, 0, reversed ? b : a, reversed ? a : b);
  const struct op *yes = TO_OP(t->op_count), *no = TO_OP(t->op_count + 1);
  if (!is_branch) {
    operand result = produce(t, move_and_skip, FIXED(TRUE_VALUE), 0)->result;
    emit(t, move, result, FIXED(FALSE_VALUE), 0);
  } else if (branch.opcode == OP_if_true) {
    no = yes, yes = TO_LABEL(t, branch.number);
  } else {
    no = TO_LABEL(t, branch.number);
  }
  op->if_true = holds ? yes : no;
  op->if_false = holds ? no : yes;
}

/** An operation on the top entries. It pops `pops` of them, and pushes its result if it `yields`.
 */
static struct op *operate(struct translator *t, handler *run, unsigned operands, unsigned pops,
                          bool yields) {
  protect_shared(t, pops);
  struct entry *top = t->stack + t->depth - operands;
  operand a = operands > 0 ? top[0].place : FIXED(UNDEFINED);
  operand b = operands > 1 ? top[1].place : FIXED(UNDEFINED);
  operand third = operands > 2 ? top[2].place : FIXED(discarded);
  t->depth -= pops;
  return yields ? produce(t, run, a, b) : emit(t, run, third, a, b);
}

static void compute(struct translator *t, handler *run) {
  operate(t, run, t->in.pops, t->in.pops, true);
}

static void step(struct translator *t, unsigned opcode) {
  t->in.opcode = opcode;
  operate(t, opcode == OP_inc ? add : subtract, 1, 1, true)->b = FIXED(ONE);
}

/** Under the arguments are `operands` more entries: of a call, `this` and the function. */
static void call_with(struct translator *t, handler *run, unsigned operands) {
  unsigned count = t->in.number;
  protect_shared(t, t->in.pops);
  operand *arguments = t->code->arguments + t->argument_count;
  t->argument_count += count;
  for (unsigned i = count; i > 0; i--) arguments[i - 1] = pop(t);
  operand a = operands > 0 ? pop(t) : FIXED(UNDEFINED),
          b = operands > 1 ? pop(t) : FIXED(UNDEFINED);
  struct op *op = produce(t, run, a, b);
  op->arguments = arguments;
  op->count = count;
  if (ends_flow(t->in.opcode)) emit(t, leave, 0, pop(t), 0);
}

/** An operation that works on the slots themselves, as the engine's interpreter would. */
static void on_settled_stack(struct translator *t, handler *run) {
  settle(t, 0);
  emit(t, run, 0, REGISTER(t->first_slot + t->depth), 0);
  assume_settled(t, t->depth - t->in.pops + t->in.pushes);
}

/** Pops an entry. A marker must also go from its slot, where an exception would find it. */
static void drop(struct translator *t, unsigned index, uint64_t markers) {
  if (markers >> index & 1) emit(t, move, slot(t, index), FIXED(UNDEFINED), 0);
  memmove(t->stack + index, t->stack + index + 1, (--t->depth - index) * sizeof *t->stack);
}
