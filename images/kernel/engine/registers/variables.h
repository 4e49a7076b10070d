// Translates the bytecodes that read and write variables.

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
