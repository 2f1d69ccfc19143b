//! Turning nodes into instructions.

use cranelift_codegen::ir::immediates::Imm64;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Function, InstructionData, MemFlagsData, Opcode, Type, Value};

use super::Word;
use super::graph::{ABSENT, Graph, Id, Node, Operation};
use crate::catalogue::{Part, Sign};
use crate::division;
use crate::site::Site;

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
}

impl Graph {
    /// Calls `visit` with each emitted narrow value whose extension to 64 bits was emitted too.
    pub(crate) fn extensions(&self, mut visit: impl FnMut(Value, Sign, Value)) {
        let nodes = self.nodes.borrow();
        let source = |node: &Node| &nodes[usize::from(node.args[0])];
        // The narrow node, if `wide` is an extension, which is shielded if anything is.
        let extended = |wide: &Node| {
            let extension = match wide.operation {
                Operation::Instruction(Opcode::Bitcast) => source(wide),
                _ if self.backend.optimises => return None,
                _ => wide,
            };
            match extension.operation {
                Operation::Instruction(Opcode::Uextend) => {
                    Some((*source(extension), Sign::Unsigned))
                }
                Operation::Instruction(Opcode::Sextend) => Some((*source(extension), Sign::Signed)),
                _ => None,
            }
        };
        for node in nodes.iter().filter(|node| node.value.is_some()) {
            let is_truncation = node.operation == Operation::Instruction(Opcode::Ireduce);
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

    fn emit(&self, id: Id, site: &mut (impl Site + ?Sized)) -> Value {
        let node = self.get(id);
        if let Some(value) = node.value.expand() {
            return value;
        }
        let args = node.args.map(|arg| (arg != ABSENT).then(|| self.emit(arg, site)));
        let value = match (node.operation, args) {
            (Operation::SecondResult, [Some(first), ..]) => {
                let dfg = &site.func().dfg;
                dfg.inst_results(dfg.value_def(first).unwrap_inst())[1]
            }
            (Operation::Instruction(Opcode::Udiv), [Some(x), Some(y), _]) if node.ty == I128 => {
                division::divide_i128(site, self.backend, Part::Quotient, x, y)
            }
            (Operation::Instruction(Opcode::Urem), [Some(x), Some(y), _]) if node.ty == I128 => {
                division::divide_i128(site, self.backend, Part::Remainder, x, y)
            }
            _ => {
                let (data, ty) = instruction(site.func(), node, args);
                let inst = site.place(data, ty, node.reuse.expand());
                site.func().dfg.first_result(inst)
            }
        };
        self.nodes.borrow_mut()[usize::from(id)].value = value.into();
        value
    }
}

/// The instruction for `node`, and its controlling type.
#[inline]
fn instruction(
    func: &mut Function,
    node: Node,
    args: [Option<Value>; 3],
) -> (InstructionData, Type) {
    use Operation::*;
    let data = match (node.operation, args) {
        (Constant(bits), _) => {
            InstructionData::UnaryImm { opcode: Opcode::Iconst, imm: Imm64::new(bits as i64) }
        }
        (Comparison(cond), [Some(x), Some(y), _]) => {
            InstructionData::IntCompare { opcode: Opcode::Icmp, cond, args: [x, y] }
        }
        (Instruction(opcode @ Opcode::Bitcast), [Some(arg), ..]) => {
            match func.dfg.mem_flags.insert(MemFlagsData::new()) {
                Ok(flags) => InstructionData::LoadNoOffset { opcode, flags, arg },
                // The function's table of flags is full. Any copy will do.
                Err(_) => InstructionData::Binary { opcode: Opcode::Bor, args: [arg, arg] },
            }
        }
        (Instruction(opcode), [Some(arg), None, _]) => InstructionData::Unary { opcode, arg },
        (Instruction(opcode), [Some(x), Some(y), None]) => {
            InstructionData::Binary { opcode, args: [x, y] }
        }
        (Instruction(opcode), [Some(x), Some(y), Some(z)]) => {
            InstructionData::Ternary { opcode, args: [x, y, z] }
        }
        _ => unreachable!("every node is built with the arguments that its operation takes"),
    };
    let ty = match node.operation {
        Instruction(Opcode::Isplit) => I128,
        Instruction(Opcode::Iconcat) => I64,
        _ => node.ty,
    };
    (data, ty)
}
