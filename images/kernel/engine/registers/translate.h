// Translates a function's bytecode into operations on registers.

#define LONGEST_FUNCTION 16384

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
    case OP_goto:
      if (t->in.pushes) push(t, FIXED(UNDEFINED), false);
      t->offset = t->in.number;
      t->state.is_reached = true;
      if (only_follows_goto(label_at(&t->flow, t->offset))) break;
      settle(t, 0), jump_to(t, jump, 0);
      t->state.is_reached = false;
      break;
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
    [OP_nip1] = "bc",     [OP_dup] = "aa",      [OP_dup1] = "aab",     [OP_dup2] = "abab",
    [OP_dup3] = "abcabc", [OP_insert2] = "bab", [OP_insert3] = "cabc", [OP_insert4] = "dabcd",
    [OP_perm3] = "bac",   [OP_perm4] = "cabd",  [OP_perm5] = "dabce",  [OP_swap] = "ba",
    [OP_swap2] = "cdab",  [OP_rot3l] = "bca",   [OP_rot3r] = "cab",    [OP_rot4l] = "bcda",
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
    OP_fclosure,
    OP_regexp,
    OP_get_super,
    OP_get_var_undef,
    OP_get_private_field,
    OP_neg,
    OP_plus,
    OP_pow,
    OP_typeof,
    OP_typeof_is_undefined,
    OP_typeof_is_function,
    OP_delete,
    OP_instanceof,
    OP_in,
    OP_to_propkey,
    OP_push_this,
    OP_special_object,
    OP_rest,
    OP_init_ctor,
};

static const uint8_t RARE_ON_STACK[] = {
    OP_apply,
    OP_check_ctor_return,
    OP_check_brand,
    OP_add_brand,
    OP_put_private_field,
    OP_define_private_field,
    OP_get_super_value,
    OP_set_home_object,
    OP_define_array_el,
    OP_append,
    OP_copy_data_properties,
    OP_define_method,
    OP_for_in_start,
    OP_for_in_next,
    OP_for_of_start,
    OP_for_await_of_start,
    OP_for_of_next,
    OP_iterator_get_value_done,
    OP_iterator_next,
};

static bool needs_invocation(const struct translator *t) {
  unsigned opcode = t->in.opcode;
  if (opcode == OP_push_this) return t->op_count > 0;
  if (opcode == OP_special_object)
    return t->in.number != OP_SPECIAL_OBJECT_HOME_OBJECT &&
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
      operate(t, number == JS_ATOM_length ? get_length : get_field, 1, opcode == OP_get_field,
              true);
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
      else if (memchr(RARE_ON_STACK, opcode, sizeof RARE_ON_STACK))
        on_settled_stack(t, rare_on_stack);
      else return false;
  }
  return true;
}

/** Goes on until control ends, or runs into what is translated already. */
static bool translate_run(struct translator *t) {
  while (t->state.is_reached && !t->flow.failed) {
    struct label *label = label_at(&t->flow, t->offset);
    if (label && !only_follows_goto(label)) {
      settle(t, 0);
      t->in = (struct instruction){OP_goto, .number = t->offset};
      if (label->is_translated) return jump_to(t, jump, 0), true;
      label->is_translated = true;
      label->first_op = t->op_count;
      t->state = label->state;
      t->producer = NULL;
    }
    t->in = decode(t->flow.b, t->offset);
    t->offset += t->in.size;
    struct state before = t->state;
    follow(&t->flow, &t->state, &t->in);
    if (!translate_variable(t, &before) && !translate_control(t, &before) && !translate_value(t))
      return false;
  }
  return true;
}

static bool translate_body(struct translator *t) {
  t->state = (struct state){.is_reached = true};
  bool translated = translate_run(t);
  for (unsigned k = 1; translated && k <= t->flow.label_count; k++) {
    struct label *label = &t->flow.labels[k];
    if (!label->state.is_reached || label->is_translated || only_follows_goto(label)) continue;
    t->offset = label->offset;
    t->state = label->state;
    assume_settled(t, t->state.depth);
    translated = translate_run(t);
  }
  return translated && !t->flow.failed;
}
