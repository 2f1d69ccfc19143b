//! Calls, and LLVM's intrinsics, among which are the checks.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::ir::{ExtFuncData, ExternalName, InstBuilder, Opcode, Value};

use super::{Style, Tokens, Translator, Ty, Typed, signature};
use crate::Result;

impl<'a> Translator<'a> {
    pub(super) fn call(&mut self, tokens: &mut Tokens<'a>) -> Result<Vec<Value>> {
        let (result, callee, _) = (tokens.ty()?, tokens.take(), tokens.take());
        let (mut args, mut numbers) = (Vec::new(), Vec::new());
        while tokens.has_more(")") {
            let ty = tokens.ty()?;
            numbers.push(tokens.peek().parse().ok());
            args.push(Typed { parts: self.operand(&ty, tokens)?, ty });
        }
        let Some(intrinsic) = callee.strip_prefix("@llvm.") else {
            return self.call_function(callee, &result, &args);
        };
        let values: Vec<_> = args.iter().map(|arg| arg.parts[0]).collect();
        match (&Vec::from_iter(intrinsic.split('.'))[..], &numbers[..]) {
            (["trap" | "ubsantrap"], _) => Ok(Vec::new()),
            (["memcpy", ..], &[_, _, Some(bytes), _])
                if self.copy_words(values[0], values[1], bytes) =>
            {
                Ok(Vec::new())
            }
            ([name @ ("memcpy" | "memmove" | "memset"), ..], _) => {
                self.call_function(&format!("@{name}"), &result, &args[..3])
            }
            _ if args
                .first()
                .is_none_or(|arg| !matches!(arg.ty, Ty::Int(8 | 16 | 32 | 64 | 128))) =>
            {
                Err(format!("{intrinsic} at its type").into())
            }
            ([name, "sat", _], _) => {
                self.call_function(&format!("@flagless_{name}_sat"), &result, &args)
            }
            ([name @ ("umul" | "smul"), "with", "overflow", "i128"], _) => {
                let result = Ty::Struct(vec![Ty::Int(128), Ty::Int(8)]);
                self.call_function(&format!("@flagless_{name}_overflow"), &result, &args)
            }
            ([name, "with", "overflow", _], _) => {
                self.check(name, &args[0].ty, values[0], values[1])
            }
            (words, _) => Ok(vec![self.plain_intrinsic(words[0], &result, &values)?]),
        }
    }

    fn call_function(&mut self, callee: &str, result: &Ty, args: &[Typed]) -> Result<Vec<Value>> {
        let signature = signature(&Vec::from_iter(args.iter().map(|arg| arg.ty.clone())), result)?;
        let args: Vec<_> = args.iter().flat_map(|arg| arg.parts.clone()).collect();
        let func = &mut *self.pos.func;
        let call = if let Some(name) = callee.strip_prefix('@') {
            let declared =
                *self.callees.entry((name.into(), signature.clone())).or_insert_with(|| {
                    let (name, signature) =
                        (ExternalName::testcase(name), func.import_signature(signature));
                    func.import_function(ExtFuncData {
                        name,
                        signature,
                        colocated: true,
                        patchable: false,
                    })
                });
            self.pos.ins().call(declared, &args)
        } else {
            let (signature, address) = (func.import_signature(signature), self.values.get(callee));
            self.pos.ins().call_indirect(signature, address.ok_or("no such callee")?[0], &args)
        };
        Ok(self.pos.func.dfg.inst_results(call).to_vec())
    }

    fn plain_intrinsic(&mut self, name: &str, result: &Ty, args: &[Value]) -> Result<Value> {
        let ins = self.pos.ins();
        Ok(match (name, args) {
            ("umin", &[x, y]) => ins.umin(x, y),
            ("umax", &[x, y]) => ins.umax(x, y),
            ("smin", &[x, y]) => ins.smin(x, y),
            ("smax", &[x, y]) => ins.smax(x, y),
            ("ctlz", &[x, _]) => ins.clz(x),
            ("cttz", &[x, _]) => ins.ctz(x),
            ("abs", &[x, _]) => ins.iabs(x),
            ("ctpop", &[x]) => ins.popcnt(x),
            ("bswap", &[x]) => ins.bswap(x),
            ("bitreverse", &[x]) => ins.bitrev(x),
            ("fshl", &[x, same, amount]) if x == same => ins.rotl(x, amount),
            ("fshr", &[x, same, amount]) if x == same => ins.rotr(x, amount),
            ("ucmp" | "scmp", &[x, y]) if *result == Ty::Int(8) => {
                let [above, below] =
                    [[x, y], [y, x]].map(|[a, b]| self.exceeds(name == "scmp", a, b));
                self.pos.ins().isub(above, below)
            }
            _ => return Err(format!("the intrinsic {name}").into()),
        })
    }

    fn exceeds(&mut self, signed: bool, x: Value, y: Value) -> Value {
        let condition = if signed { IntCC::SignedGreaterThan } else { IntCC::UnsignedGreaterThan };
        self.pos.ins().icmp(condition, x, y)
    }

    /// The value and the flag.
    fn check(&mut self, name: &str, ty: &Ty, x: Value, y: Value) -> Result<Vec<Value>> {
        use Opcode::*;
        let (checked, plain, signed) = match name {
            "uadd" => (UaddOverflow, Iadd, false),
            "sadd" => (SaddOverflow, Iadd, true),
            "usub" => (UsubOverflow, Isub, false),
            "ssub" => (SsubOverflow, Isub, true),
            "umul" => (UmulOverflow, Imul, false),
            _ => (SmulOverflow, Imul, true),
        };
        if self.style == Style::Instructions {
            let (inst, dfg) = self.pos.ins().Binary(checked, ty.clif()?, x, y);
            return Ok(dfg.inst_results(inst).to_vec());
        }
        if plain == Imul {
            return self.product_by_hand(signed, ty, x, y);
        }
        let value = self.binary(plain, x, y);
        let mut flag = if plain == Iadd {
            self.exceeds(signed, x, value)
        } else {
            self.exceeds(signed, value, x)
        };
        if signed {
            let zero = self.constant(ty, 0)?;
            let is_negative = self.pos.ins().icmp(IntCC::SignedLessThan, y, zero);
            flag = self.pos.ins().bxor(is_negative, flag);
        }
        Ok(vec![value, flag])
    }

    fn product_by_hand(&mut self, signed: bool, ty: &Ty, x: Value, y: Value) -> Result<Vec<Value>> {
        let (bits, wide) = (ty.bits()?, Ty::Int(2 * ty.bits()?));
        if wide.clif()? == I128 {
            let value = self.pos.ins().imul(x, y);
            let mut excess =
                self.binary(if signed { Opcode::Smulhi } else { Opcode::Umulhi }, x, y);
            if signed {
                let sign = self.shift(Opcode::Sshr, value, bits - 1);
                excess = self.pos.ins().bxor(excess, sign);
            }
            let zero = self.constant(ty, 0)?;
            return Ok(vec![value, self.pos.ins().icmp(IntCC::NotEqual, excess, zero)]);
        }
        let (x, y) = (self.resize(x, wide.clif()?, signed), self.resize(y, wide.clif()?, signed));
        let (exact, limit) = (self.pos.ins().imul(x, y), 1 << (bits - u32::from(signed)));
        let greatest = self.constant(&wide, limit - 1)?;
        let mut flag = self.exceeds(signed, exact, greatest);
        if signed {
            let least = self.constant(&wide, -limit)?;
            let below = self.pos.ins().icmp(IntCC::SignedLessThan, exact, least);
            flag = self.pos.ins().bor(below, flag);
        }
        Ok(vec![self.resize(exact, ty.clif()?, false), flag])
    }
}
