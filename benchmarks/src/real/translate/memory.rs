//! Stack slots, addresses, loads and stores.

use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{
    InstBuilder, MemFlagsData, Opcode, StackSlotData, StackSlotKind, Value,
};

use super::{Tokens, Translator, Ty, Typed};
use crate::Result;

const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// The offsets of the bytes of an integer that no one access fits, or else none.
fn odd_bytes(ty: &Ty) -> Option<std::ops::Range<u32>> {
    ty.bits().ok().filter(|bits| !bits.is_power_of_two()).map(|bits| 0..bits / 8)
}

impl<'a> Translator<'a> {
    pub(super) fn memory(&mut self, opcode: &str, tokens: &mut Tokens<'a>) -> Result<Vec<Value>> {
        if opcode == "store" {
            let (Typed { ty, parts }, address) = (self.typed(tokens)?, self.scalar(tokens)?);
            return self.store(&ty, parts[0], address).map(|()| Vec::new());
        }
        let ty = tokens.ty()?;
        Ok(vec![match opcode {
            "alloca" => {
                let slot =
                    StackSlotData::new(StackSlotKind::ExplicitSlot, ty.layout()?.0 as u32, 4);
                let slot = self.pos.func.create_sized_stack_slot(slot);
                self.pos.ins().stack_addr(I64, slot, 0)
            }
            "load" => self.scalar(tokens).and_then(|address| self.load(&ty, address))?,
            _ => self.element(ty, tokens)?,
        }])
    }

    fn element(&mut self, ty: Ty, tokens: &mut Tokens<'a>) -> Result<Value> {
        let (mut address, mut indexed) = (self.scalar(tokens)?, Some(ty));
        while !matches!(tokens.peek(), "" | ")") {
            let ty = indexed.ok_or("an index into a struct")?;
            let (size, index_ty) = (i128::from(ty.layout()?.0), tokens.ty()?);
            let step = if let Ok(index) = tokens.peek().parse::<i128>() {
                tokens.take();
                self.constant(&Ty::Int(64), index * size)?
            } else {
                let index = self.operand(&index_ty, tokens)?[0];
                let index = self.resize(index, I64, true);
                let scale = (size != 1).then(|| self.pos.ins().iconst(I64, size as i64));
                scale.map_or(index, |scale| self.pos.ins().imul(index, scale))
            };
            address = self.pos.ins().iadd(address, step);
            indexed = if let Ty::Array(_, item) = ty { Some(*item) } else { None };
        }
        Ok(address)
    }

    fn load(&mut self, ty: &Ty, address: Value) -> Result<Value> {
        let whole = ty.clif()?;
        let Some(bytes) = odd_bytes(ty) else {
            return Ok(self.pos.ins().load(whole, FLAGS, address, 0));
        };
        Ok(bytes.fold(self.constant(ty, 0)?, |value, at| {
            let byte = self.pos.ins().load(I8, FLAGS, address, at as i32);
            let byte = self.resize(byte, whole, false);
            let placed = self.shift(Opcode::Ishl, byte, 8 * at);
            self.pos.ins().bor(value, placed)
        }))
    }

    fn store(&mut self, ty: &Ty, value: Value, address: Value) -> Result<()> {
        let Some(bytes) = odd_bytes(ty) else {
            return ty.clif().map(|_| _ = self.pos.ins().store(FLAGS, value, address, 0));
        };
        for at in bytes {
            let byte = self.shift(Opcode::Ushr, value, 8 * at);
            let byte = self.resize(byte, I8, false);
            self.pos.ins().store(FLAGS, byte, address, at as i32);
        }
        Ok(())
    }

    /// Copies a few words in line, as front ends do. False if it is not that.
    pub(super) fn copy_words(&mut self, to: Value, from: Value, bytes: i32) -> bool {
        let (is_small, word) =
            (bytes <= 64 && bytes % 4 == 0, if bytes % 8 == 0 { I64 } else { I32 });
        for at in (0..bytes).step_by(word.bytes() as usize).filter(|_| is_small) {
            let value = self.pos.ins().load(word, FLAGS, from, at);
            self.pos.ins().store(FLAGS, value, to, at);
        }
        is_small
    }
}
