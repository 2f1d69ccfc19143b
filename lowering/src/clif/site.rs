//! The places where instructions can go: a cursor, or a frontend's builder.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::immediates::Imm64;
use cranelift_codegen::ir::{
    Block, Function, Inst, InstBuilderBase, InstInserterBase, InstructionData, Opcode, TrapCode,
    Type, Value, types,
};

use super::bits::mask;
use super::operator::Term;

pub(crate) trait Site {
    fn func(&mut self) -> &mut Function;

    /// Inserts an instruction that does not end its block.
    fn insert(&mut self, inst: Inst);

    /// Ends the current block with a branch.
    fn terminate(&mut self, branch: InstructionData);

    /// Prepares for branches: the current block is left open at its end, and whatever comes after
    /// this site belongs to the returned block.
    fn fork(&mut self) -> Block;

    /// A new block between a fork and its `join`.
    fn arm(&mut self, join: Block) -> Block;

    /// Moves to the start of a new block, all of whose predecessors have been terminated.
    fn enter(&mut self, block: Block);

    /// Makes and inserts an instruction, with `reuse` as its first result if that is given.
    #[inline]
    fn place(&mut self, data: InstructionData, ty: Type, reuse: Option<Value>) -> Inst {
        let dfg = &mut self.func().dfg;
        let inst = dfg.make_inst(data);
        dfg.make_inst_results_reusing(inst, ty, [reuse].into_iter());
        self.insert(inst);
        inst
    }

    fn trap_if(&mut self, condition: Value, code: TrapCode) {
        let trap = InstructionData::CondTrap { opcode: Opcode::Trapnz, arg: condition, code };
        self.place(trap, types::I8, None);
    }
}

impl Term {
    /// The value of an operand of type `ty`, which is emitted if it is a constant.
    pub(crate) fn value(self, site: &mut impl Site, ty: Type) -> Value {
        let data = match self {
            Term::Value(value) => return value,
            Term::Constant(bits) if ty == types::I128 => {
                let args =
                    [bits, bits >> 64].map(|half| Term::Constant(half).value(site, types::I64));
                InstructionData::Binary { opcode: Opcode::Iconcat, args }
            }
            Term::Constant(bits) => {
                let imm = Imm64::new((bits as u64 & mask(ty)) as i64);
                InstructionData::UnaryImm { opcode: Opcode::Iconst, imm }
            }
        };
        let inst =
            site.place(data, ty.half_width().filter(|_| ty == types::I128).unwrap_or(ty), None);
        site.func().dfg.first_result(inst)
    }
}

impl Site for FuncCursor<'_> {
    #[inline]
    fn func(&mut self) -> &mut Function {
        self.func
    }

    #[inline]
    fn insert(&mut self, inst: Inst) {
        self.insert_built_inst(inst);
    }

    fn terminate(&mut self, branch: InstructionData) {
        self.ins().build(branch, types::INVALID);
    }

    fn fork(&mut self) -> Block {
        let head = self.current_block().expect("the cursor is in a block");
        let join = self.func.dfg.make_block();
        match self.current_inst() {
            Some(inst) => self.func.layout.split_block(join, inst),
            None => self.func.layout.insert_block_after(join, head),
        }
        inherit_coldness(self.func, join, head);
        self.goto_bottom(head);
        join
    }

    fn arm(&mut self, join: Block) -> Block {
        let block = self.func.dfg.make_block();
        self.func.layout.insert_block(block, join);
        inherit_coldness(self.func, block, join);
        block
    }

    fn enter(&mut self, block: Block) {
        self.goto_first_insertion_point(block);
    }
}

#[cfg(feature = "frontend")]
impl Site for cranelift_frontend::FunctionBuilder<'_> {
    fn func(&mut self) -> &mut Function {
        self.func
    }

    fn insert(&mut self, inst: Inst) {
        self.cursor().insert_built_inst(inst);
    }

    fn terminate(&mut self, branch: InstructionData) {
        // Through `ins`, so that the builder's SSA construction learns of the edges.
        self.ins().build(branch, types::INVALID);
    }

    fn fork(&mut self) -> Block {
        let head = self.current_block().expect("the builder is in a block");
        self.arm(head)
    }

    fn arm(&mut self, join: Block) -> Block {
        let block = self.create_block();
        inherit_coldness(self.func, block, join);
        block
    }

    fn enter(&mut self, block: Block) {
        self.seal_block(block);
        self.switch_to_block(block);
    }
}

pub(crate) fn inherit_coldness(func: &mut Function, block: Block, from: Block) {
    if func.layout.is_cold(from) {
        func.layout.set_cold(block);
    }
}
