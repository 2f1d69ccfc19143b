//! Folding what reads a flag that has become a constant. Constants that the function had all along are
//! left to Cranelift, and so is whatever is exposed.

use alloc::collections::BTreeMap;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value, ValueDef};

use super::edit::{Editor, is_pure};
use crate::catalogue::Sign::Unsigned;
use crate::clif::{self, Applied, Operator, Term};
use crate::find::Found;
use crate::range::Range;

/// Carries out a branch, a trap or a `select` whose condition is known. A certain trap stays.
pub(super) fn take_outcome(editor: &mut Editor<'_>, inst: Inst, holds: bool) {
    match editor.func.dfg.insts[inst] {
        InstructionData::Brif { blocks, .. } => editor.make_jump(inst, blocks[usize::from(!holds)]),
        InstructionData::CondTrap { opcode, .. } if holds == (opcode == Opcode::Trapz) => {
            editor.remove(inst)
        }
        InstructionData::Ternary { args: [_, then, otherwise], .. } => {
            let (dfg, chosen) = (&editor.func.dfg, if holds { then } else { otherwise });
            let result = dfg.first_result(inst);
            if clif::resolve(dfg, chosen)
                .is_some_and(|chosen| dfg.value_type(chosen) == dfg.value_type(result))
            {
                editor.forward(result, chosen);
            }
        }
        _ => {}
    }
}

/// Goes through the function at most once, so that each value is folded before its readers.
pub(super) fn constants(editor: &mut Editor<'_>, found: &Found, constants: &[Value]) {
    let mut folder = Folder { editor, known: EntitySet::new(), passed: BTreeMap::new(), unmet: 0 };
    let mut homes = EntitySet::new();
    for &constant in constants {
        let (reader, func) = (folder.editor.reader(), &*folder.editor.func);
        homes.extend(reader.inst(constant).and_then(|inst| func.layout.inst_block(inst)));
        folder.known.insert(constant);
    }
    for &block in found.flow.order() {
        let mut next = folder
            .editor
            .func
            .layout
            .first_inst(block)
            .filter(|_| folder.unmet > 0 || homes.contains(block));
        while let Some(inst) = next {
            next = folder.editor.func.layout.next_inst(inst);
            folder.count_readers(inst);
            if folder.unmet > 0 && !found.exposed.contains(inst) {
                folder.fold(inst);
            }
        }
    }
}

struct Folder<'a, 'f> {
    editor: &'a mut Editor<'f>,
    /// The constants that flags, and what was computed from them, have become.
    known: EntitySet<Value>,
    /// For a block parameter: such a constant, and how many edges pass it.
    passed: BTreeMap<Value, (u128, u32)>,
    /// How many uses of the constants so far are still to come. It only says where to look.
    unmet: u32,
}

impl Folder<'_, '_> {
    /// The constant that an operand has become.
    fn constant(&self, value: Value) -> Option<u128> {
        let reader = self.editor.reader();
        let value = reader.resolve(value)?;
        if self.known.contains(value) {
            return reader.constant(Term::Value(value));
        }
        let &(pattern, edges) = self.passed.get(&value)?;
        let ValueDef::Param(block, _) = reader.func.dfg.value_def(value) else { return None };
        (edges == self.editor.uses.edges_into(block)).then_some(pattern)
    }

    fn count_readers(&mut self, inst: Inst) {
        if let (InstructionData::UnaryImm { .. }, &[result]) =
            (self.editor.func.dfg.insts[inst], self.editor.func.dfg.inst_results(inst))
            && self.known.contains(result)
        {
            self.unmet += self.editor.uses.count(result);
        }
    }

    fn fold(&mut self, inst: Inst) {
        let dfg = &self.editor.func.dfg;
        let met = dfg.inst_args(inst).iter().filter(|&&arg| self.constant(arg).is_some()).count();
        if met > 0 {
            self.unmet = self.unmet.saturating_sub(met as u32);
            match clif::condition(&dfg.insts[inst]).and_then(|value| self.constant(value)) {
                Some(pattern) => take_outcome(self.editor, inst, pattern != 0),
                None if is_pure(dfg, inst) => _ = self.simplify(inst),
                None => {}
            }
        }
        let dfg = &self.editor.func.dfg;
        for (param, argument) in
            clif::edges(dfg, inst).iter().flat_map(|edge| clif::parameters(dfg, edge))
        {
            if let Some(pattern) = argument.and_then(|value| self.constant(value)) {
                let (first, edges) = self.passed.entry(param).or_insert_with(|| {
                    self.unmet += self.editor.uses.count(param);
                    (pattern, 0)
                });
                self.unmet = self.unmet.saturating_sub(1);
                *edges += u32::from(*first == pattern);
            }
        }
    }

    fn simplify(&mut self, inst: Inst) -> Option<()> {
        let reader = self.editor.reader();
        let (result, bits) = reader.integer(*reader.func.dfg.inst_results(inst).first()?)?;
        let Applied { operator, args, bits: beside } = reader.applied(Term::Value(result))?;
        let known = args.map(|term| match term {
            Term::Value(value) => self.constant(value),
            Term::Constant(_) => None,
        });
        let range = |at: usize| match (args[at], known[at]) {
            (Term::Value(value), Some(pattern)) => Range::constant(reader.bits(value), pattern),
            (term, _) => Range::by_definition(reader, term, beside),
        };
        let ranges = [0, 1, 2].map(range);
        let side = usize::from(known[0].is_none());
        match (
            Range::of(operator, bits, ranges.each_ref()).as_constant(),
            operator,
            known[side],
            args[1 - side],
        ) {
            (Some(pattern), ..) if bits <= 64 => {
                let ty = reader.func.dfg.value_type(result);
                let constant = self.editor.value(inst, Term::Constant(pattern), ty);
                self.editor.forward(result, constant);
                self.editor.may_be_idle(constant);
                self.known.insert(constant);
                self.unmet += self.editor.uses.count(constant);
            }
            (None, Operator::Or | Operator::Xor | Operator::Add, Some(0), Term::Value(other)) => {
                self.editor.forward(result, other)
            }
            // A 1 leaves another truth value as it is.
            (None, Operator::And, Some(1), Term::Value(other))
                if ranges[1 - side].fits(Unsigned, 1) =>
            {
                self.editor.forward(result, other)
            }
            _ => {}
        }
        Some(())
    }
}
