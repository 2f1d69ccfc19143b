//! Instructions that compute values.

use cranelift_codegen::ir::{Inst, InstructionData, Opcode, TrapCode, Value};
use flagless::Op;

use super::{Ending, Guide, Run, sort};
use crate::meaning::label::{self, label};
use crate::meaning::{Meaning, checked, plain};
use crate::stop::Stop;
use crate::term::{Kind, Name, Sort, Term, Terms};

impl Run<'_> {
    /// An instruction that has no effect, but perhaps for a trap.
    pub(super) fn compute(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        use Opcode::*;
        let (func, terms) = (self.code.func, guide.terms());
        let (dfg, data, operation) =
            (&func.dfg, func.dfg.insts[inst], checked::operation(func, inst));
        if operation == Some(Op::Assume) && self.predictions.is_none() {
            let holds = terms.is_set(args[0]);
            self.record.promises.push((self.path, guide.condition(holds)));
        }
        let Some(&result) = dfg.inst_results(inst).first() else { return Ok(Vec::new()) };
        let (terms, bits) = (guide.terms(), dfg.value_type(result).bits());
        let is_integer = |value: &Value| dfg.value_type(*value).is_int();
        let meaning = match (data, operation) {
            (InstructionData::StackAddr { .. }, _) if bits != self.memory.pointer_bits => {
                return Err(Stop::Unsupported(
                    "a `stack_addr` of another width than an address's".into(),
                ));
            }
            (InstructionData::StackAddr { stack_slot, offset, .. }, _) => {
                let slot = self.memory.slot_address(terms, func, stack_slot);
                return Ok(vec![terms.with(Kind::Add, slot, i32::from(offset) as u128)]);
            }
            _ if data.opcode() == SelectSpectreGuard
                && self.predictions.is_some()
                && !self.memory.is_exact =>
            {
                return self.unknown_results(terms, inst, |_| Name::Guarded, args);
            }
            _ if matches!(data.opcode(), Select | SelectSpectreGuard) => {
                let holds = terms.is_set(args[0]);
                return Ok(vec![terms.choose(holds, args[1], args[2])]);
            }
            _ if !dfg.inst_args(inst).iter().chain([&result]).all(is_integer) => None,
            (_, Some(op)) => checked::meaning(terms, op, args, bits, data.trap_code()),
            (_, None) => plain::meaning(terms, data, args, bits),
        };
        let Some(Meaning { results, traps }) = meaning else {
            return self.unknown(guide, inst, args);
        };
        for (condition, code) in traps {
            if data.opcode() == UaddOverflowTrap {
                self.test(guide, inst, condition, code);
            } else if self.predictions.is_none() || self.memory.is_exact {
                // What a division gives once its trap is passed over is not defined. A proof takes
                // it for some function of the operands, and no counterexample goes that way.
                self.end_if(guide, condition, Ending::Trap(code), Vec::new());
            }
        }
        Ok(results)
    }

    /// An instruction whose results are some function of its operands.
    fn unknown(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        let (opcode, label) =
            (self.code.func.dfg.insts[inst].opcode(), label(self.code.func, inst)?);
        let (terms, result) = (guide.terms(), self.code.func.dfg.first_result(inst));
        let gives_integer = self.code.func.dfg.value_type(result).is_int();
        if gives_integer && args.is_empty() {
            let address =
                self.unknown_results(terms, inst, |_| Name::Address(label.clone()), &[])?[0];
            return Ok(vec![terms.with(
                Kind::Add,
                address,
                label::symbol_offset(self.code.func, inst) as u128,
            )]);
        }
        let name = |index| Name::Computed(label.clone(), index);
        if gives_integer && matches!(opcode, Opcode::Fcmp | Opcode::VanyTrue | Opcode::VallTrue) {
            let holds = terms.unknown(name(0), Sort::Truth, args);
            return Ok(vec![terms.flag(holds, 8)]);
        }
        if opcode.can_trap() && self.predictions.is_none() {
            // Its code depends on the operand, which therefore has to be the same.
            let traps = terms.unknown(name(1), Sort::Truth, args);
            self.end_if(
                guide,
                traps,
                Ending::Trap(TrapCode::BAD_CONVERSION_TO_INTEGER),
                args.into(),
            );
        }
        self.unknown_results(guide.terms(), inst, name, args)
    }

    pub(super) fn unknown_results(
        &self,
        terms: &mut Terms,
        inst: Inst,
        name: impl Fn(usize) -> Name,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        let dfg = &self.code.func.dfg;
        let result =
            |(index, &result)| Ok(terms.unknown(name(index), sort(dfg.value_type(result))?, args));
        dfg.inst_results(inst).iter().enumerate().map(result).collect()
    }
}
