//! The instructions that are gone, each as those that its own line turned it into before compiling.

use cranelift_codegen::ir::immediates::Imm64;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{ArgumentPurpose, Function, GlobalValue, GlobalValueData, Type, Value};

use super::statement::{Statement, number};

/// The opcodes with an immediate. At i128 it is extended: with its sign in the first list.
const SIGNED: [&str; 6] = ["iadd", "irsub", "imul", "sdiv", "srem", "icmp"];
const UNSIGNED: [&str; 10] =
    ["udiv", "urem", "band", "bor", "bxor", "ishl", "ushr", "sshr", "rotl", "rotr"];

/// How many global values may be defined by each other. This also ends a cycle of them.
const GLOBAL_DEPTH: u8 = 16;

/// Whether an opcode is one of those that have a translation.
pub(super) fn is_translated(opcode: &str) -> bool {
    let has_immediate = opcode.strip_suffix("_imm").is_some_and(has_immediate_form);
    let is_slot_access =
        matches!(opcode.trim_start_matches("dynamic_"), "stack_load" | "stack_store");
    has_immediate
        || is_slot_access
        || matches!(opcode, "band_not" | "bor_not" | "bxor_not" | "global_value")
}

fn has_immediate_form(plain: &str) -> bool {
    SIGNED.contains(&plain) || UNSIGNED.contains(&plain)
}

/// Writes the instructions that stand for an old one.
pub(super) struct Translator<'a> {
    /// The function as it was read with stand-ins for what needs a type, if it has been.
    pub(super) draft: Option<&'a Function>,
    pub(super) pointer: Type,
    /// The highest number of a value in the function.
    pub(super) last_value: u32,
    pub(super) written: Vec<String>,
}

impl Translator<'_> {
    /// `None` if the statement is not one of those, or is malformed. It then stays, for the reader to judge.
    pub(super) fn translate(&mut self, old: Statement<'_>) -> Option<Vec<String>> {
        let Statement { result, opcode, suffix, operands, .. } = old;
        let pointer = self.pointer;
        self.written.clear();
        let last = match opcode {
            _ if result.starts_with("gv") => return None,
            "band_not" | "bor_not" | "bxor_not" => {
                let [x, y] = old.split()?;
                // The second operand may be defined further on, and then needs its type.
                let complement = match self.type_of(y) {
                    Some(ty) => self.value(format!("bnot.{ty} {y}")),
                    None => y.into(),
                };
                format!("{result} = {}{suffix} {x}, {complement}", opcode.strip_suffix("_not")?)
            }
            "stack_load" | "dynamic_stack_load" => {
                let ([slot], (kind, flags)) = (old.split()?, slot_kind(opcode));
                let address = self.value(format!("{kind}_addr.{pointer} {slot}"));
                format!("{result} = load{suffix} {flags} {address}")
            }
            "stack_store" | "dynamic_stack_store" if result.is_empty() => {
                let ([stored, slot], (kind, flags)) = (old.split()?, slot_kind(opcode));
                let address = self.value(format!("{kind}_addr.{pointer} {slot}"));
                format!("store{suffix} {flags} {stored}, {address}")
            }
            "global_value" if self.draft.is_none() => format!("{result} = iconst{suffix} 0"),
            "global_value" => {
                let global = GlobalValue::with_number(number(operands, "gv")?)?;
                format!("{result} -> {}", self.global(global, self.type_of(result)?, GLOBAL_DEPTH)?)
            }
            "x86_blendv" => format!("{result} = blendv{suffix} {operands}"),
            _ => self.with_immediate(old)?,
        };
        self.written.push(last);
        Some(std::mem::take(&mut self.written))
    }

    fn value(&mut self, instruction: String) -> String {
        self.last_value += 1;
        self.written.push(format!("v{} = {instruction}", self.last_value));
        format!("v{}", self.last_value)
    }

    fn with_immediate(&mut self, old: Statement<'_>) -> Option<String> {
        let Statement { result, suffix, .. } = old;
        let plain = old.opcode.strip_suffix("_imm").filter(|plain| has_immediate_form(plain))?;
        let [condition, x, immediate] = match plain {
            "icmp" => old.split()?,
            _ => old.split().map(|[x, immediate]| ["", x, immediate])?,
        };
        let ty = self.type_of(x).unwrap_or(I64).lane_type();
        let bits = immediate.parse::<Imm64>().ok()?.bits();
        let constant = if ty == I128 {
            let word = self.value(format!("iconst.i64 {bits}"));
            let sign = if SIGNED.contains(&plain) { 's' } else { 'u' };
            self.value(format!("{sign}extend.i128 {word}"))
        } else {
            let pattern = bits as u64 & u64::MAX >> (64 - ty.bits().clamp(1, 64));
            self.value(format!("iconst.{ty} {pattern:#x}"))
        };
        Some(match plain {
            "irsub" if self.draft.is_some() => format!("{result} = isub{suffix} {constant}, {x}"),
            // The result takes its type from the first operand.
            "irsub" => format!("{result} = isub{suffix} {x}, {constant}"),
            _ => format!("{result} = {plain}{suffix} {condition} {x}, {constant}"),
        })
    }

    fn type_of(&self, name: &str) -> Option<Type> {
        let (dfg, value) = (&self.draft?.dfg, Value::with_number(number(name, "v")?)?);
        dfg.value_is_valid(value).then(|| dfg.value_type(value)).filter(|ty| !ty.is_invalid())
    }

    /// The name of a value of type `ty` that holds a global one.
    fn global(&mut self, global: GlobalValue, ty: Type, depth: u8) -> Option<String> {
        let (func, pointer, depth) = (self.draft?, self.pointer, depth.checked_sub(1)?);
        Some(match *func.global_values.get(global)? {
            GlobalValueData::VMContext => {
                let index = func.signature.special_param_index(ArgumentPurpose::VMContext)?;
                let context = *func.dfg.block_params(func.layout.entry_block()?).get(index)?;
                (func.dfg.value_type(context) == ty).then(|| context.to_string())?
            }
            GlobalValueData::IAddImm { base, offset, global_type } if global_type == ty => {
                let base = self.global(base, ty, depth)?;
                let offset = self.value(format!("iconst.{global_type} {}", offset.bits()));
                self.value(format!("iadd.{global_type} {base}, {offset}"))
            }
            GlobalValueData::Load { base, offset, global_type, flags } if global_type == ty => {
                let (base, flags) = (self.global(base, pointer, depth)?, func.dfg.mem_flags[flags]);
                self.value(format!("load.{global_type}{flags} {base}{offset}"))
            }
            GlobalValueData::Symbol { tls: true, .. } => {
                self.value(format!("tls_value.{ty} {global}"))
            }
            GlobalValueData::Symbol { .. } => self.value(format!("symbol_value.{ty} {global}")),
            // It has another type, or depends on the target.
            _ => return None,
        })
    }
}

/// The start of the opcode that gives a slot's address, and the flags of an access to it.
fn slot_kind(opcode: &str) -> (&'static str, &'static str) {
    if opcode.starts_with("dynamic") {
        ("dynamic_stack", "notrap aligned")
    } else {
        ("stack", "notrap")
    }
}
