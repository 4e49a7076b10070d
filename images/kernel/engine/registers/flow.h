// Decodes bytecode, and follows its jumps to learn, for each place that one leads to, how deep the
// stack is, which of its slots mark a `catch` or an iterator, and which variables are surely set.

#define MAX_DEPTH 63

/** One bytecode, with the engine's short forms made long. */
struct instruction {
  unsigned opcode, size, pops, pushes;
  /** For a jump, the offset that it leads to. */
  int32_t number;
  bool jumps;
};

static struct instruction decode(const JSFunctionBytecode *b, unsigned offset) {
  const uint8_t *at = b->byte_code_buf + offset;
  const JSOpCode *info = &short_opcode_info(*at);
  struct instruction i = {*at, info->size, info->n_pop, info->n_push, 0, false};
  i.number = i.size == 1 ? 0 : i.size == 2 ? at[1] : i.size == 3 ? AT16(at + 1) : AT32(at + 1);
  switch (*at) {
    case OP_push_minus1 ... OP_push_7: i.opcode = OP_push_i32, i.number = *at - OP_push_0; break;
    case OP_push_i8: i.opcode = OP_push_i32, i.number = (int8_t)i.number; break;
    case OP_push_i16: i.opcode = OP_push_i32, i.number = (int16_t)i.number; break;
    case OP_push_const8: i.opcode = OP_push_const; break;
    case OP_fclosure8: i.opcode = OP_fclosure; break;
    case OP_get_length: i.opcode = OP_get_field, i.number = JS_ATOM_length; break;
    case OP_get_loc8 ... OP_set_loc8: i.opcode = OP_get_loc + *at - OP_get_loc8; break;
    case OP_get_loc0 ... OP_set_var_ref3:
      i.opcode = OP_get_loc + (*at - OP_get_loc0) / 4, i.number = (*at - OP_get_loc0) % 4;
      break;
    case OP_if_false8 ... OP_goto8:
      i.opcode = OP_if_false + *at - OP_if_false8, i.number = (int8_t)i.number;
      break;
    case OP_goto16: i.opcode = OP_goto, i.number = (int16_t)i.number; break;
    case OP_undefined:
      // `const { a } = b` starts by asking whether undefined is undefined, and jumps on to `b`.
      if (at[1] != OP_dup || at[2] != OP_is_undefined) break;
      if (at[3] != OP_if_true8 && at[3] != OP_if_true) break;
      // The test stays behind, as in a `switch` other jumps may lead to it.
      return (struct instruction){OP_goto, 1, 0, 1, decode(b, offset + 3).number, true};
    case OP_call0 ... OP_call3: i.opcode = OP_call, i.number = *at - OP_call0; break;
  }
  if (info->fmt == OP_FMT_npop || info->fmt == OP_FMT_npopx) i.pops += i.number;
  i.jumps = i.opcode >= OP_if_false && i.opcode <= OP_gosub;
  if (i.jumps) i.number += offset + 1;
  return i;
}

/** A bit for each of a function's first variables. Later ones are always checked. */
typedef unsigned __int128 variables;

INLINE variables variable_bit(unsigned index) { return index < 128 ? (variables)1 << index : 0; }

struct state {
  variables initialized;
  uint64_t markers;
  unsigned depth;
  bool is_reached;
};

struct flow {
  const JSFunctionBytecode *b;
  /** For each byte of bytecode, the number of the label there, counted from 1. */
  uint16_t *label_at;
  struct label {
    struct state state;
    unsigned offset, first_op;
    /** How many ways lead here, and how many of those are a `goto`. */
    unsigned entries, gotos;
    bool is_translated;
  } * labels;
  unsigned label_count;
  /** Variables that may be read before their declaration has run. */
  variables checked;
  bool changed, failed;
};

static struct label *label_at(const struct flow *flow, unsigned offset) {
  return flow->label_at[offset] ? &flow->labels[flow->label_at[offset]] : NULL;
}

/** The code at such a label can stand in place of the jump to it. */
static bool only_follows_goto(const struct label *label) {
  return label->entries == 1 && label->gotos == 1;
}

static bool ends_flow(unsigned opcode) {
  return opcode == OP_goto || opcode == OP_ret || opcode == OP_return ||
         opcode == OP_return_undef || opcode == OP_return_async || opcode == OP_throw ||
         opcode == OP_tail_call || opcode == OP_tail_call_method;
}

static void merge(struct flow *flow, struct state *into, struct state from) {
  if (!from.is_reached) return;
  if (into->is_reached) {
    flow->failed |= into->depth != from.depth || into->markers != from.markers;
    from.initialized &= into->initialized;
    if (from.initialized == into->initialized) return;
  }
  *into = from;
  flow->changed = true;
}

static void follow_variables(struct flow *flow, struct state *state, const struct instruction *i) {
  variables bit = variable_bit(i->number);
  switch (i->opcode) {
    case OP_set_loc_uninitialized: state->initialized &= ~bit; return;
    case OP_put_loc_check_init: flow->checked |= bit; break;
    case OP_get_loc_check:
    case OP_put_loc_check: flow->checked |= bit & ~state->initialized; break;
    case OP_put_loc:
    case OP_set_loc: break;
    default: return;
  }
  state->initialized |= bit;
}

/** Takes a state past one instruction, and to where that may jump. */
static void follow(struct flow *flow, struct state *state, const struct instruction *i) {
  follow_variables(flow, state, i);
  unsigned kept = state->depth - i->pops;
  uint64_t popped_markers = state->markers >> kept << kept;
  state->depth = kept + i->pushes;
  switch (i->opcode) {
    case OP_nip_catch:
      flow->failed |= !state->markers;
      state->depth = 64 - __builtin_clzl(state->markers | 1);
      state->markers &= ~(1ul << (state->depth - 1));
      break;
    case OP_drop:
    case OP_nip:
    case OP_iterator_close: state->markers ^= popped_markers; break;
    // These reach under a marker and leave it in its slot. `for await` drops its copy at once.
    case OP_dup3:
    case OP_for_of_next:
    case OP_iterator_next: break;
    default: flow->failed |= popped_markers != 0;
  }
  if (i->jumps) {
    struct state there = *state;
    there.depth += i->opcode == OP_gosub;
    merge(flow, &label_at(flow, i->number)->state, there);
  }
  if (i->opcode == OP_catch || i->opcode == OP_for_of_start || i->opcode == OP_for_await_of_start)
    state->markers |= 1ul << (state->depth - 1);
  if (ends_flow(i->opcode)) state->is_reached = false;
}

static void follow_all(struct flow *flow) {
  for (unsigned k = 1; k <= flow->label_count; k++)
    flow->labels[k].entries = flow->labels[k].gotos = 0;
  struct state state = {.is_reached = true};
  struct instruction i;
  for (unsigned offset = 0; offset < flow->b->byte_code_len && !flow->failed; offset += i.size) {
    i = decode(flow->b, offset);
    struct label *label = label_at(flow, offset);
    if (label) {
      label->offset = offset;
      label->entries += state.is_reached;
      merge(flow, &label->state, state);
      state = label->state;
    }
    if (!state.is_reached) continue;
    follow(flow, &state, &i);
    if (!i.jumps) continue;
    label_at(flow, i.number)->entries++;
    label_at(flow, i.number)->gotos += i.opcode == OP_goto;
  }
}

/** The caller frees the two arrays, whatever the result. */
static bool analyse(struct flow *flow) {
  const JSFunctionBytecode *b = flow->b;
  flow->label_at = js_calloc_rt(the_runtime, b->byte_code_len, sizeof *flow->label_at);
  if (!flow->label_at) return false;
  struct instruction i;
  for (unsigned offset = 0; offset < b->byte_code_len; offset += i.size) {
    i = decode(b, offset);
    if (i.jumps && !flow->label_at[i.number]) flow->label_at[i.number] = ++flow->label_count;
  }
  flow->labels = js_calloc_rt(the_runtime, flow->label_count + 1, sizeof *flow->labels);
  if (!flow->labels) return false;
  do {
    flow->changed = false;
    follow_all(flow);
  } while (flow->changed && !flow->failed);
  return !flow->failed;
}

static bool has_loop(const JSFunctionBytecode *b) {
  const uint8_t *at = b->byte_code_buf, *end = at + b->byte_code_len;
  for (; at < end; at += short_opcode_info(*at).size) {
    unsigned format = short_opcode_info(*at).fmt;
    bool jumps = format == OP_FMT_label || format == OP_FMT_label8 || format == OP_FMT_label16;
    // The last byte of the distance has its sign.
    if (jumps && (int8_t)at[short_opcode_info(*at).size - 1] < 0) return true;
  }
  return false;
}

/** Marks the module variables that the functions inside `outer` set. `refs` has its own, or NULLs.
 */
static bool find_assignments(const JSFunctionBytecode *outer, JSVarRef **refs) {
  for (int k = 0; k < outer->cpool_count; k++) {
    if (JS_VALUE_GET_TAG(outer->cpool[k]) != JS_TAG_FUNCTION_BYTECODE) continue;
    const JSFunctionBytecode *b = JS_VALUE_GET_PTR(outer->cpool[k]);
    if (js_check_stack_overflow(the_runtime, b->closure_var_count * sizeof *refs)) return false;
    JSVarRef *inner[b->closure_var_count + 1];
    for (unsigned i = 0; i < b->closure_var_count; i++)
      inner[i] =
          b->closure_var[i].closure_type == JS_CLOSURE_REF ? refs[b->closure_var[i].var_idx] : NULL;
    const uint8_t *at = b->byte_code_buf, *end = at + b->byte_code_len;
    for (; at < end; at += short_opcode_info(*at).size) {
      unsigned index;
      if (*at >= OP_put_var_ref0 && *at <= OP_set_var_ref3) index = (*at - OP_put_var_ref0) % 4;
      else if (*at == OP_put_var_ref || *at == OP_set_var_ref || *at == OP_put_var_ref_check ||
               *at == OP_put_var_ref_check_init)
        index = AT16(at + 1);
      else if (*at == OP_make_var_ref_ref) index = AT16(at + 5);
      else if (*at == OP_eval || *at == OP_apply_eval) return false;
      else continue;
      if (inner[index]) inner[index]->is_detached = MODULE_VARIABLE;
    }
    if (!find_assignments(b, inner)) return false;
  }
  return true;
}

/** A bundle's constants are module variables, which operations can then read where they are. */
static void survey_module(const JSObject *module_function) {
  const JSFunctionBytecode *b = module_function->u.func.function_bytecode;
  JSVarRef **refs = module_function->u.func.var_refs;
  for (unsigned i = 0; i < b->closure_var_count; i++)
    refs[i]->is_detached = MODULE_VARIABLE_THAT_NO_FUNCTION_SETS;
  bool has_eval = false;
  for (unsigned offset = 0; offset < b->byte_code_len;) {
    unsigned opcode = b->byte_code_buf[offset];
    has_eval |= opcode == OP_eval || opcode == OP_apply_eval;
    offset += short_opcode_info(opcode).size;
  }
  if (!has_eval && find_assignments(b, refs)) return;
  for (unsigned i = 0; i < b->closure_var_count; i++) refs[i]->is_detached = MODULE_VARIABLE;
}
