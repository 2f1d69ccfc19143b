//! The meaning of a function, with the harness's exact arithmetic for its checked operations.
//!
//! Cranelift's interpreter cannot serve: it has no intrinsics, and gets signed carries wrong.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{BlockCall, Function, Inst, InstructionData, Opcode, TrapCode, Value};
use flagless_harness::reference;

use crate::{Operation, mask, operation};

/// The results as bit patterns, or the trap.
pub type Evaluation = Result<Vec<u128>, TrapCode>;

const SLOT: usize = 64;

/// Evaluates a function of integers, with small stack slots, on any number of inputs.
pub struct Evaluator<'a> {
    func: &'a Function,
    operations: Vec<Option<Operation>>,
    values: Vec<u128>,
    /// The slots, each `SLOT` bytes after the last.
    memory: [u8; 4 * SLOT],
    throws: bool,
}

impl<'a> Evaluator<'a> {
    /// Prepares to evaluate `func`.
    pub fn new(func: &'a Function) -> Self {
        let operations =
            (0..func.dfg.num_insts() as u32).map(|index| operation(func, Inst::from_u32(index)));
        Self {
            func,
            operations: operations.collect(),
            values: vec![0; func.dfg.num_values()],
            memory: [0; 4 * SLOT],
            throws: false,
        }
    }

    /// Lets a `try_call` throw if its argument is odd, which no executor can. Otherwise the callee
    /// returns its argument.
    #[must_use]
    pub fn throwing(self) -> Self {
        Self { throws: true, ..self }
    }

    /// Runs the function.
    ///
    /// # Panics
    ///
    /// On an instruction that neither the generators nor the pass make.
    pub fn run(&mut self, args: &[u128]) -> Evaluation {
        let Function { stencil, .. } = self.func;
        let (dfg, layout) = (&stencil.dfg, &stencil.layout);
        let entry = layout.entry_block().expect("a function has a block");
        self.assign(dfg.block_params(entry), args);
        let mut next = layout.first_inst(entry);
        loop {
            let inst = next.expect("a block ends in a terminator");
            let mut operands = [0; 3];
            operands
                .iter_mut()
                .zip(dfg.inst_args(inst))
                .for_each(|(slot, &arg)| *slot = self.get(arg));
            next = layout.next_inst(inst);
            match dfg.insts[inst] {
                InstructionData::Jump { destination, .. } => next = self.jump(destination, 0),
                InstructionData::Brif { blocks, .. } => {
                    next = self.jump(blocks[usize::from(operands[0] == 0)], 0)
                }
                InstructionData::BranchTable { table, .. } => {
                    let table = &dfg.jump_tables[table];
                    next = self.jump(
                        table
                            .as_slice()
                            .get(operands[0] as usize)
                            .copied()
                            .unwrap_or(table.default_block()),
                        0,
                    );
                }
                InstructionData::TryCall { exception, .. } => {
                    let edges = dfg.exception_tables[exception].all_branches();
                    let throws = self.throws && operands[0] % 2 == 1;
                    next = self.jump(edges[if throws { 0 } else { edges.len() - 1 }], operands[0]);
                }
                InstructionData::NullAry { .. } => {}
                InstructionData::Trap { code, .. } => return Err(code),
                InstructionData::CondTrap { opcode, code, .. }
                    if (opcode == Opcode::Trapz) == (operands[0] == 0) =>
                {
                    return Err(code);
                }
                InstructionData::CondTrap { .. } => {}
                InstructionData::Store { args, offset, .. } => {
                    let (at, size) = (
                        operands[1] as usize + i32::from(offset) as usize,
                        dfg.value_type(args[0]).bytes() as usize,
                    );
                    self.memory[at..][..size].copy_from_slice(&operands[0].to_le_bytes()[..size]);
                }
                InstructionData::MultiAry { .. } => {
                    return Ok(dfg.inst_args(inst).iter().map(|&arg| self.get(arg)).collect());
                }
                data => {
                    let results = match self.operations[inst.as_u32() as usize] {
                        Some(Operation(op, ty, to)) => reference::evaluate_to(op, ty, to, operands)
                            .map_err(|code| data.trap_code().unwrap_or(code))?,
                        None if data.opcode() == Opcode::Isplit => {
                            [operands[0], operands[0] >> 64, 0]
                        }
                        None => [self.plain(inst, operands)?, 0, 0],
                    };
                    self.assign(dfg.inst_results(inst), &results);
                }
            }
        }
    }

    fn get(&self, value: Value) -> u128 {
        self.values[self.func.dfg.resolve_aliases(value).as_u32() as usize]
    }

    fn assign(&mut self, values: &[Value], patterns: &[u128]) {
        for (&value, pattern) in values.iter().zip(patterns) {
            self.values[value.as_u32() as usize] = pattern & mask(self.func.dfg.value_type(value));
        }
    }

    /// `returned` is what a `try_call` passes on.
    fn jump(&mut self, edge: BlockCall, returned: u128) -> Option<Inst> {
        let dfg = &self.func.dfg;
        let args: Vec<_> = edge
            .args(&dfg.value_lists)
            .map(|arg| arg.as_value().map_or(returned, |value| self.get(value)))
            .collect();
        self.assign(dfg.block_params(edge.block(&dfg.value_lists)), &args);
        self.func.layout.first_inst(edge.block(&dfg.value_lists))
    }

    fn plain(&self, inst: Inst, [x, y, z]: [u128; 3]) -> Result<u128, TrapCode> {
        use Opcode::*;
        let dfg = &self.func.dfg;
        let bits = dfg.inst_args(inst).first().map_or(64, |&arg| dfg.value_type(arg).bits());
        let signed = |pattern: u128, bits: u32| (pattern << (128 - bits)) as i128 >> (128 - bits);
        let (sx, sy, amount) = (signed(x, bits), signed(y, bits), y as u32 % bits);
        let data = dfg.insts[inst];
        let loaded = || {
            let at = x as usize + data.load_store_offset().unwrap_or(0) as usize;
            self.memory[at..][..16].iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte))
        };
        Ok(match (data.opcode(), data) {
            (_, InstructionData::UnaryImm { imm, .. }) => imm.bits() as u128,
            (_, InstructionData::IntCompare { cond, .. }) => {
                let order = if cond.unsigned() == cond { x.cmp(&y) } else { sx.cmp(&sy) };
                u128::from(match cond.unsigned() {
                    IntCC::Equal => order.is_eq(),
                    IntCC::NotEqual => order.is_ne(),
                    IntCC::UnsignedLessThan => order.is_lt(),
                    IntCC::UnsignedLessThanOrEqual => order.is_le(),
                    IntCC::UnsignedGreaterThan => order.is_gt(),
                    _ => order.is_ge(),
                })
            }
            (Udiv | Urem | Sdiv | Srem, _) if y == 0 => {
                return Err(TrapCode::INTEGER_DIVISION_BY_ZERO);
            }
            (Sdiv, _) if sx / sy == 1 << (bits - 1) => return Err(TrapCode::INTEGER_OVERFLOW),
            (Udiv, _) => x / y,
            (Urem, _) => x % y,
            (Sdiv, _) => (sx / sy) as u128,
            (Srem, _) => (sx % sy) as u128,
            (Iadd, _) => x.wrapping_add(y),
            (Isub, _) => x.wrapping_sub(y),
            (Imul, _) => x.wrapping_mul(y),
            (Umulhi, _) => (x * y) >> bits,
            (Smulhi, _) => ((sx * sy) >> bits) as u128,
            (Ineg, _) => x.wrapping_neg(),
            (Band, _) => x & y,
            (Bor, _) => x | y,
            (Bxor, _) => x ^ y,
            (Bnot, _) => !x,
            (Bmask, _) => u128::from(x != 0).wrapping_neg(),
            (Ishl, _) => x << amount,
            (Ushr, _) => x >> amount,
            (Sshr, _) => (sx >> amount) as u128,
            (Clz, _) => (x.leading_zeros() - (128 - bits)).into(),
            (Uextend | Ireduce | Bitcast, _) => x,
            (Sextend, _) => sx as u128,
            (Iconcat, _) => y << 64 | x,
            (Select | SelectSpectreGuard, _) => [z, y][usize::from(x != 0)],
            (Umin, _) => x.min(y),
            (Umax, _) => x.max(y),
            (Smin, _) => sx.min(sy) as u128,
            (Smax, _) => sx.max(sy) as u128,
            (Iabs, _) => sx.unsigned_abs(),
            (Popcnt, _) => x.count_ones().into(),
            (Ctz, _) => x.trailing_zeros().min(bits).into(),
            (Rotl, _) => x << amount | x.unbounded_shr(bits - amount),
            (Rotr, _) => x >> amount | x.unbounded_shl(bits - amount),
            (Cls, _) => ((sx ^ sx >> 127).leading_zeros() - (128 - bits) - 1).into(),
            (Bitrev, _) => x.reverse_bits() >> (128 - bits),
            (Bswap, _) => x.swap_bytes() >> (128 - bits),
            (Bitselect, _) => x & y | !x & z,
            (_, InstructionData::StackAddr { stack_slot, offset, .. }) => {
                (stack_slot.as_u32() as usize * SLOT + i32::from(offset) as usize) as u128
            }
            (Load, _) => loaded(),
            (Uload8, _) => (loaded() as u8).into(),
            (Uload16, _) => (loaded() as u16).into(),
            (Uload32, _) => (loaded() as u32).into(),
            (Sload8, _) => signed(loaded(), 8) as u128,
            (Sload16, _) => signed(loaded(), 16) as u128,
            (Sload32, _) => signed(loaded(), 32) as u128,
            (other, _) => unimplemented!("the evaluator has no {other}"),
        })
    }
}
