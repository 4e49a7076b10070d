// Translates a function's bytecode into operations on registers.

#define LONGEST_FUNCTION 16384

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

/** An operation on the top entries. It pops `pops` of them, and pushes its result if it `yields`. */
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
  operand a = operands > 0 ? pop(t) : FIXED(UNDEFINED), b = operands > 1 ? pop(t) : FIXED(UNDEFINED);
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

static struct entry local(const struct translator *t, int index, bool is_argument) {
  index += is_argument ? 0 : t->flow.b->arg_count;
  const JSVarDef *definition = &t->flow.b->vardefs[index];
  return (struct entry){REGISTER(index), definition->is_captured && !definition->is_const};
}

/** `how` is OP_get_loc, OP_put_loc or OP_set_loc, whatever the kind of variable. */
static void use_variable(struct translator *t, struct entry variable, unsigned how) {
  if (how != OP_get_loc) assign(t, variable.place);
  if (how != OP_put_loc) push(t, variable.place, variable.is_shared);
}

static void use_outer_variable(struct translator *t, unsigned how) {
  const JSVarRef *ref = t->var_refs[t->in.number];
  if (ref->is_detached >= MODULE_VARIABLE && !JS_IsUninitialized(*ref->pvalue) &&
      t->in.opcode != OP_put_var_ref_check_init) {
    use_variable(t, (struct entry){(operand)ref->pvalue, ref->is_detached == MODULE_VARIABLE}, how);
  } else if (how == OP_get_loc) {
    produce(t, get_outer, FIXED(UNDEFINED), FIXED(UNDEFINED));
  } else {
    // It may be a module variable that an entry refers to.
    if (ref->is_detached >= MODULE_VARIABLE) protect(t, (operand)ref->pvalue);
    operate(t, put_outer, 1, how == OP_put_loc, false);
  }
}

static bool translate_variable(struct translator *t, const struct state *before) {
  unsigned opcode = t->in.opcode, index = t->in.number;
  switch (opcode) {
    case OP_get_loc ... OP_set_loc: use_variable(t, local(t, index, false), opcode); break;
    case OP_get_arg ... OP_set_arg:
      use_variable(t, local(t, index, true), opcode - OP_get_arg + OP_get_loc);
      break;
    case OP_get_loc0_loc1:
      for (int i = 0; i < 2; i++) use_variable(t, local(t, i, false), OP_get_loc);
      break;
    case OP_get_loc_check ... OP_put_loc_check_init:
      if (opcode == OP_put_loc_check_init || !(before->initialized & variable_bit(index)))
        emit(t, rare_value, FIXED(discarded), local(t, index, false).place, FIXED(UNDEFINED));
      use_variable(t, local(t, index, false), opcode == OP_get_loc_check ? OP_get_loc : OP_put_loc);
      break;
    case OP_set_loc_uninitialized:
      if (t->flow.b->vardefs[t->flow.b->arg_count + index].is_captured ||
          !(variable_bit(index) & ~t->flow.checked)) {
        protect(t, local(t, index, false).place);
        emit(t, move, local(t, index, false).place, FIXED(UNSET), 0);
      }
      break;
    case OP_inc_loc:
    case OP_dec_loc:
      use_variable(t, local(t, index, false), OP_get_loc);
      step(t, opcode == OP_inc_loc ? OP_inc : OP_dec);
      use_variable(t, local(t, index, false), OP_put_loc);
      break;
    case OP_add_loc:
      use_variable(t, local(t, index, false), OP_get_loc);
      shuffle(t, 2, "ba");
      t->in.opcode = OP_add;
      operate(t, add, 2, 2, true);
      use_variable(t, local(t, index, false), OP_put_loc);
      break;
    case OP_get_var_ref ... OP_set_var_ref:
      use_outer_variable(t, opcode - OP_get_var_ref + OP_get_loc);
      break;
    case OP_get_var_ref_check: use_outer_variable(t, OP_get_loc); break;
    case OP_put_var_ref_check:
    case OP_put_var_ref_check_init: use_outer_variable(t, OP_put_loc); break;
    default: return false;
  }
  return true;
}

static bool translate_control(struct translator *t, const struct state *before) {
  switch (t->in.opcode) {
    case OP_if_true:
    case OP_if_false: test(t, if_truthy, 1, true); break;
    case OP_lnot: test(t, if_truthy, 1, false); break;
    case OP_lt:
    case OP_gt: test(t, if_less, 2, true); break;
    case OP_lte:
    case OP_gte: test(t, if_not_greater, 2, true); break;
    case OP_eq:
    case OP_neq: test(t, if_similar, 2, t->in.opcode == OP_eq); break;
    case OP_strict_eq:
    case OP_strict_neq: test(t, if_same, 2, t->in.opcode == OP_strict_eq); break;
    case OP_is_undefined: test(t, if_undefined, 1, true); break;
    case OP_is_null: test(t, if_null, 1, true); break;
    case OP_is_undefined_or_null: test(t, if_nullish, 1, true); break;
    case OP_goto: settle(t, 0), jump_to(t, jump, 0); break;
    case OP_catch:
      settle(t, 0), jump_to(t, enter_try, slot(t, t->depth)), assume_settled(t, t->depth + 1);
      break;
    case OP_gosub: settle(t, 0), jump_to(t, enter_finally, slot(t, t->depth)); break;
    case OP_ret: settle(t, 0), emit(t, leave_finally, 0, pop(t), 0); break;
    case OP_drop: drop(t, t->depth - 1, before->markers); break;
    case OP_nip: drop(t, t->depth - 2, before->markers); break;
    case OP_nip_catch:
      while (t->depth > t->state.depth) drop(t, t->depth - 2, before->markers);
      break;
    case OP_iterator_close:
      drop(t, t->depth - 1, before->markers), pop(t), operate(t, rare_value, 1, 1, false);
      break;
    case OP_return: emit(t, leave, 0, pop(t), 0); break;
    case OP_return_undef: emit(t, leave, 0, FIXED(UNDEFINED), 0); break;
    case OP_await:
    case OP_yield:
    case OP_initial_yield:
    case OP_return_async: on_settled_stack(t, suspend); break;
    case OP_call:
    case OP_tail_call: call_with(t, call, 1); break;
    case OP_call_method:
    case OP_tail_call_method: call_with(t, call, 2); break;
    case OP_call_constructor: call_with(t, construct, 2); break;
    case OP_array_from: call_with(t, make_array, 0); break;
    default: return false;
  }
  return true;
}

static const char *const SHUFFLES[OP_rot5l + 1] = {
    [OP_nip1] = "bc",        [OP_dup] = "aa",       [OP_dup1] = "aab",      [OP_dup2] = "abab",
    [OP_dup3] = "abcabc",    [OP_insert2] = "bab",  [OP_insert3] = "cabc",  [OP_insert4] = "dabcd",
    [OP_perm3] = "bac",      [OP_perm4] = "cabd",   [OP_perm5] = "dabce",   [OP_swap] = "ba",
    [OP_swap2] = "cdab",     [OP_rot3l] = "bca",    [OP_rot3r] = "cab",     [OP_rot4l] = "bcda",
    [OP_rot5l] = "bcdea",
};

/** Operations that pop their operands and push a result. */
static handler *const COMPUTATIONS[OP_COUNT] = {
    [OP_add] = add,
    [OP_sub] = subtract,
    [OP_mul] = multiply,
    [OP_div] = arithmetic,
    [OP_mod] = modulo,
    [OP_and] = bit_and,
    [OP_or] = bit_or,
    [OP_xor] = bit_xor,
    [OP_shl] = shift_left,
    [OP_sar] = shift_right,
    [OP_shr] = shift_right_unsigned,
    [OP_not] = bit_not,
    [OP_get_var] = get_global,
    [OP_get_array_el] = get_element,
    [OP_to_object] = to_object,
    [OP_object] = make_object,
};

static const uint8_t RARE_COMPUTATIONS[] = {
    OP_fclosure, OP_regexp, OP_get_super, OP_get_var_undef, OP_get_private_field, OP_neg, OP_plus,
    OP_pow, OP_typeof, OP_typeof_is_undefined, OP_typeof_is_function, OP_delete, OP_instanceof,
    OP_in, OP_to_propkey, OP_push_this, OP_special_object, OP_rest, OP_init_ctor,
};

static const uint8_t RARE_ON_STACK[] = {
    OP_apply, OP_check_ctor_return, OP_check_brand, OP_add_brand, OP_put_private_field,
    OP_define_private_field, OP_get_super_value, OP_set_home_object, OP_define_array_el, OP_append,
    OP_copy_data_properties, OP_define_method, OP_for_in_start, OP_for_in_next, OP_for_of_start,
    OP_for_await_of_start, OP_for_of_next, OP_iterator_get_value_done, OP_iterator_next,
};

static bool needs_invocation(const struct translator *t) {
  unsigned opcode = t->in.opcode;
  if (opcode == OP_push_this) return t->op_count > 0;
  if (opcode == OP_special_object) return t->in.number != OP_SPECIAL_OBJECT_HOME_OBJECT &&
                                          t->in.number != OP_SPECIAL_OBJECT_THIS_FUNC;
  return opcode == OP_rest || opcode == OP_init_ctor || opcode == OP_check_ctor;
}

static bool translate_value(struct translator *t) {
  unsigned opcode = t->in.opcode;
  int32_t number = t->in.number;
  if (needs_invocation(t)) t->code->is_simple = false;
  switch (opcode) {
    case OP_push_i32: push(t, constant(t, js_int32(number)), false); break;
    case OP_push_bigint_i32: push(t, constant(t, __JS_NewShortBigInt(NULL, number)), false); break;
    case OP_push_empty_string: number = JS_ATOM_empty_string; /* fall through */
    case OP_push_atom_value:
      push(t, constant(t, JS_AtomToValue(the_context, number)), false);
      return !JS_IsException(*(JSValue *)t->stack[t->depth - 1].place);
    case OP_push_const: push(t, FIXED(t->flow.b->cpool[number]), false); break;
    case OP_undefined: push(t, FIXED(UNDEFINED), false); break;
    case OP_null: push(t, FIXED(NULL_VALUE), false); break;
    case OP_push_true: push(t, FIXED(TRUE_VALUE), false); break;
    case OP_push_false: push(t, FIXED(FALSE_VALUE), false); break;
    case OP_nop: break;
    case OP_inc:
    case OP_dec: step(t, opcode); break;
    case OP_post_inc:
    case OP_post_dec:
      compute(t, to_numeric), shuffle(t, 1, "aa"), step(t, opcode == OP_post_inc ? OP_inc : OP_dec);
      break;
    case OP_get_field:
    case OP_get_field2:
      operate(t, number == JS_ATOM_length ? get_length : get_field, 1, opcode == OP_get_field, true);
      return JS_AtomIsNumericIndex(the_context, number) == 0;  // `look_up` is not for indices.
    case OP_get_array_el2: operate(t, get_element, 2, 1, true); break;
    case OP_put_array_el: operate(t, put_element, 3, 3, false); break;
    case OP_put_field: operate(t, put_field, 2, 2, false); break;
    case OP_define_field: operate(t, define_field, 2, 1, false); break;
    case OP_to_propkey2: operate(t, to_key, 2, 1, true); break;
    case OP_set_name:
    case OP_check_object: operate(t, rare_value, 1, 0, false); break;
    case OP_throw:
    case OP_put_var: operate(t, rare_value, 1, 1, false); break;
    case OP_check_ctor:
    case OP_close_loc: operate(t, rare_value, 0, 0, false); break;
    case OP_special_object:
      compute(t, rare_value);
      return number == OP_SPECIAL_OBJECT_ARGUMENTS ||
             (number >= OP_SPECIAL_OBJECT_THIS_FUNC && number <= OP_SPECIAL_OBJECT_HOME_OBJECT);
    default:
      if (opcode < COUNT(SHUFFLES) && SHUFFLES[opcode]) shuffle(t, t->in.pops, SHUFFLES[opcode]);
      else if (COMPUTATIONS[opcode]) compute(t, COMPUTATIONS[opcode]);
      else if (memchr(RARE_COMPUTATIONS, opcode, sizeof RARE_COMPUTATIONS)) compute(t, rare_value);
      else if (memchr(RARE_ON_STACK, opcode, sizeof RARE_ON_STACK)) on_settled_stack(t, rare_on_stack);
      else return false;
  }
  return true;
}

static bool translate_body(struct translator *t) {
  t->state = (struct state){.is_reached = true};
  while (t->offset < t->flow.b->byte_code_len && !t->flow.failed) {
    if (t->flow.label_at[t->offset]) {
      if (t->state.is_reached) settle(t, 0);
      pass_label(&t->flow, &t->state, t->offset)->first_op = t->op_count;
      assume_settled(t, t->state.depth);
    }
    t->in = decode(t->flow.b, t->offset);
    t->offset += t->in.size;
    if (!t->state.is_reached) continue;
    struct state before = t->state;
    follow(&t->flow, &t->state, &t->in);
    if (!translate_variable(t, &before) && !translate_control(t, &before) && !translate_value(t))
      return false;
  }
  return !t->flow.failed;
}
