//! Turning nodes into instructions.

use cranelift_codegen::ir::immediates::Imm64;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Function, InstructionData, Opcode, Value};

use super::graph::{ABSENT, Graph, Id, Recipe, Vertex, Word};
use super::wide_division::divide_i128;
use crate::catalogue::{Part, Sign};
use crate::clif::{Site, line};

impl Word<'_> {
    /// Emits what is still missing of this word, and returns the value that holds it.
    pub(crate) fn emit(self, site: &mut (impl Site + ?Sized)) -> Value {
        self.graph.emit(self.id, site)
    }

    /// Asks that the instruction for this word, if it gets one, define the detached `value`.
    pub(crate) fn name(self, value: Value) {
        self.graph.nodes.borrow_mut()[usize::from(self.id)].reuse = value.into();
    }

    /// The value that holds this word, if it has been emitted.
    pub(crate) fn emitted(self) -> Option<Value> {
        self.graph.get(self.id).value.expand()
    }

    /// The same, for the halves of an i128.
    pub(crate) fn emitted_halves(self) -> Option<[Value; 2]> {
        let (low, high) = self.halves();
        Some([low.emitted()?, high.emitted()?])
    }
}

impl Graph {
    /// Calls `visit` with each emitted narrow value whose extension to 64 bits was emitted too.
    pub(crate) fn extensions(&self, mut visit: impl FnMut(Value, Sign, Value)) {
        let nodes = self.nodes.borrow();
        let source = |node: &Vertex| &nodes[usize::from(node.args[0])];
        // The narrow node, if `wide` is an extension, which is shielded if anything is.
        let extended = |wide: &Vertex| {
            let extension = match wide.recipe {
                Recipe::Instruction(Opcode::Bitcast) => source(wide),
                _ if self.backend.optimises => return None,
                _ => wide,
            };
            match extension.recipe {
                Recipe::Instruction(Opcode::Uextend) => Some((*source(extension), Sign::Unsigned)),
                Recipe::Instruction(Opcode::Sextend) => Some((*source(extension), Sign::Signed)),
                _ => None,
            }
        };
        for node in nodes.iter().filter(|node| node.value.is_some()) {
            let is_truncation = node.recipe == Recipe::Instruction(Opcode::Ireduce);
            let wide = if is_truncation { source(node) } else { node };
            let Some((narrow, sign)) = extended(wide).filter(|_| wide.ty == I64) else { continue };
            // Truncating an extension to its old width gives the narrow value a second name.
            match is_truncation {
                true if node.ty == narrow.ty => {
                    visit(node.value.unwrap(), sign, wide.value.unwrap())
                }
                true => {}
                false => visit(narrow.value.unwrap(), sign, wide.value.unwrap()),
            }
        }
    }

    #[inline]
    fn emit(&self, id: Id, site: &mut (impl Site + ?Sized)) -> Value {
        self.get(id).value.expand().unwrap_or_else(|| self.emit_missing(id, site))
    }

    fn emit_missing(&self, id: Id, site: &mut (impl Site + ?Sized)) -> Value {
        let node = self.get(id);
        let value = match node.recipe {
            Recipe::SecondResult => {
                let first = self.emit(node.args[0], site);
                let dfg = &site.func().dfg;
                dfg.inst_results(dfg.value_def(first).unwrap_inst())[1]
            }
            Recipe::Instruction(opcode @ (Opcode::Udiv | Opcode::Urem)) if node.ty == I128 => {
                let part = if opcode == Opcode::Udiv { Part::Quotient } else { Part::Remainder };
                let [x, y] = [0, 1].map(|index| self.emit(node.args[index], site));
                divide_i128(site, self.backend, part, x, y)
            }
            recipe => {
                let controlling = match recipe {
                    Recipe::Instruction(Opcode::Isplit) => I128,
                    Recipe::Instruction(Opcode::Iconcat) => I64,
                    _ => node.ty,
                };
                let data = self.instruction(node, site);
                let inst = site.place(data, controlling, node.reuse.expand());
                site.func().dfg.first_result(inst)
            }
        };
        self.nodes.borrow_mut()[usize::from(id)].value = value.into();
        value
    }

    /// Emits the arguments of `node`, and returns its instruction.
    #[inline]
    fn instruction(&self, node: Vertex, site: &mut (impl Site + ?Sized)) -> InstructionData {
        use {InstructionData::*, Recipe::*};
        let mut emit = |arg| self.emit(arg, site);
        match (node.recipe, node.args) {
            (Constant(bits), _) => {
                UnaryImm { opcode: Opcode::Iconst, imm: Imm64::new(bits as i64) }
            }
            (Comparison(cond), [x, y, _]) => IntCompare {
                opcode: Opcode::Icmp,
                cond,
                args: [x, y].map(|side| emit(self.hoisted(side))),
            },
            (Instruction(Opcode::Bitcast), [x, ..]) => self.bitcast(emit(x), site.func()),
            (Instruction(opcode), [x, ABSENT, _]) => Unary { opcode, arg: emit(x) },
            (Instruction(opcode), [x, y, ABSENT]) => Binary { opcode, args: [emit(x), emit(y)] },
            (Instruction(opcode), args) => Ternary { opcode, args: args.map(emit) },
            (Given(_) | SecondResult, _) => unreachable!("these have no instruction of their own"),
        }
    }

    /// The optimiser loads a bare constant again in each block, and hoists a shielded one.
    fn hoisted(&self, id: Id) -> Id {
        let word = self.word(id);
        let needs_register = word.ty == I64 && word.constant().is_some_and(|bits| bits != 0);
        if self.hoists_constants && needs_register { word.shield_constant().id } else { id }
    }

    fn bitcast(&self, arg: Value, func: &mut Function) -> InstructionData {
        let look_up = || line::no_flags(&mut func.dfg);
        self.no_flags.set(self.no_flags.get().or_else(look_up));
        match self.no_flags.get() {
            Some(flags) => InstructionData::LoadNoOffset { opcode: Opcode::Bitcast, flags, arg },
            // The function's table of flags is full. Any copy will do.
            None => InstructionData::Binary { opcode: Opcode::Bor, args: [arg, arg] },
        }
    }
}
