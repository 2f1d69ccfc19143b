//! Arithmetic, comparisons and conversions.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Opcode, Type, Value};

use super::{Tokens, Translator, Ty, Typed};
use crate::Result;

impl<'a> Translator<'a> {
    pub(super) fn arithmetic(&mut self, name: &str, tokens: &mut Tokens<'a>) -> Result<Value> {
        use Opcode::*;
        let opcode = match name {
            "icmp" => {
                let condition: IntCC = tokens.take().parse().map_err(|()| "no such comparison")?;
                let (_, [x, y]) = self.pair(condition != condition.unsigned(), tokens)?;
                return Ok(self.pos.ins().icmp(condition, x, y));
            }
            "zext" | "sext" | "trunc" | "ptrtoint" | "ptrtoaddr" | "inttoptr" | "bitcast" => {
                return self.conversion(name, tokens);
            }
            "add" => Iadd,
            "sub" => Isub,
            "mul" => Imul,
            "shl" => Ishl,
            "lshr" => Ushr,
            "ashr" => Sshr,
            "and" => Band,
            "or" => Bor,
            "xor" => Bxor,
            "udiv" => Udiv,
            "sdiv" => Sdiv,
            "urem" => Urem,
            "srem" => Srem,
            _ => return Err(format!("the instruction {name}").into()),
        };
        let (ty, [x, y]) = self.pair(matches!(opcode, Sshr | Sdiv | Srem), tokens)?;
        let value = self.binary(opcode, x, y);
        if matches!(opcode, Band | Bor | Bxor | Ushr) {
            Ok(value)
        } else {
            self.trimmed(&ty, value)
        }
    }

    pub(super) fn binary(&mut self, opcode: Opcode, x: Value, y: Value) -> Value {
        let ty = self.pos.func.dfg.value_type(x);
        let (inst, dfg) = self.pos.ins().Binary(opcode, ty, x, y);
        dfg.first_result(inst)
    }

    pub(super) fn shift(&mut self, opcode: Opcode, x: Value, amount: u32) -> Value {
        let amount = self.pos.ins().iconst(I32, i64::from(amount));
        self.binary(opcode, x, amount)
    }

    pub(super) fn resize(&mut self, value: Value, to: Type, signed: bool) -> Value {
        match self.pos.func.dfg.value_type(value).bits() {
            bits if bits == to.bits() => value,
            bits if bits > to.bits() => self.pos.ins().ireduce(to, value),
            _ if signed => self.pos.ins().sextend(to, value),
            _ => self.pos.ins().uextend(to, value),
        }
    }

    fn pair(&mut self, signed: bool, tokens: &mut Tokens<'a>) -> Result<(Ty, [Value; 2])> {
        let Typed { ty, parts } = self.typed(tokens)?;
        let (x, y) = (parts[0], self.operand(&ty, tokens)?[0]);
        let both = if signed { [self.with_sign(&ty, x)?, self.with_sign(&ty, y)?] } else { [x, y] };
        Ok((ty, both))
    }

    fn conversion(&mut self, name: &str, tokens: &mut Tokens<'a>) -> Result<Value> {
        let (Typed { ty: from, parts }, _, to) = (self.typed(tokens)?, tokens.take(), tokens.ty()?);
        let value = match name {
            "bitcast" => {
                return Ok(self.pos.ins().bitcast(to.clif()?, MemFlagsData::new(), parts[0]));
            }
            "sext" => self.with_sign(&from, parts[0])?,
            _ => parts[0],
        };
        let value = self.resize(value, to.clif()?, name == "sext");
        if matches!(name, "sext" | "trunc") { self.trimmed(&to, value) } else { Ok(value) }
    }

    /// With the bits above an odd width cleared.
    fn trimmed(&mut self, ty: &Ty, value: Value) -> Result<Value> {
        if ty.clif()?.bits() == ty.bits()? {
            return Ok(value);
        }
        let mask = self.constant(ty, -1)?;
        Ok(self.pos.ins().band(value, mask))
    }

    /// With the bits above an odd width as copies of its sign.
    fn with_sign(&mut self, ty: &Ty, value: Value) -> Result<Value> {
        let spare = ty.clif()?.bits() - ty.bits()?;
        let shifts = [Opcode::Ishl, Opcode::Sshr].into_iter().filter(|_| spare > 0);
        Ok(shifts.fold(value, |value, opcode| self.shift(opcode, value, spare)))
    }
}
