//! Stand-ins for the functions and data that a program names but does not define.
//!
//! A compiler's dump names them on paths that a test may never take, such as a panic's. So a call
//! is made anyway, and has no outcome only if it gets to one.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    Function, GlobalValueData, InstBuilder, InstructionData, Opcode, Signature, TrapCode,
    UserFuncName,
};

use crate::Error;
use crate::contents::{instructions, symbol};

/// Data is given addresses from here on, which no executor maps.
const NOWHERE: i64 = 0x0040_0000_0000_0000;
const DATA_SPACING: i64 = 1 << 32;

/// What Cranelift's own test runner defines for the tests of exceptions.
const UPSTREAM_THROW: &str = "%__cranelift_throw";

pub(crate) struct Undefined {
    /// The trap codes that no function uses. A stand-in traps with one.
    codes: Vec<TrapCode>,
    indices: HashMap<(String, Signature), usize>,
    /// The name and code of each stand-in, by its index in the program.
    functions: BTreeMap<usize, (String, TrapCode)>,
    addresses: HashMap<String, i64>,
    /// A symbol whose address a function takes, by the index of that function.
    data: BTreeMap<usize, String>,
}

impl Undefined {
    pub(crate) fn new(functions: &[Function]) -> Self {
        let used: HashSet<_> = functions.iter().flat_map(trap_codes).collect();
        let codes = (1..=u8::MAX).rev().filter_map(TrapCode::user);
        Self {
            codes: codes.filter(|code| !used.contains(code)).collect(),
            indices: HashMap::new(),
            functions: BTreeMap::new(),
            addresses: HashMap::new(),
            data: BTreeMap::new(),
        }
    }

    /// The index of the stand-in for a function, which is added to `functions` at its first use.
    pub(crate) fn function(
        &mut self,
        name: String,
        signature: Signature,
        functions: &mut Vec<Function>,
    ) -> Result<usize, Error> {
        let key = (name.clone(), signature.clone());
        if let Some(&index) = self.indices.get(&key) {
            return Ok(index);
        }
        let code = self.functions.len().checked_rem(self.codes.len()).map(|at| self.codes[at]);
        let code = code.ok_or_else(|| Error::input(format!("{name} is not defined")))?;
        let own_name = UserFuncName::testcase(name.trim_start_matches('%'));
        let mut func = Function::with_name_signature(own_name, signature.clone());
        let block = func.dfg.make_block();
        signature.params.iter().for_each(|p| _ = func.dfg.append_block_param(block, p.value_type));
        let mut pos = FuncCursor::new(&mut func);
        pos.insert_block(block);
        pos.ins().trap(code);

        self.indices.insert(key, functions.len());
        self.functions.insert(functions.len(), (name, code));
        functions.push(func);
        Ok(functions.len() - 1)
    }

    /// The name that a stand-in is called by.
    pub(crate) fn name_of(&self, index: usize) -> Option<&str> {
        self.functions.get(&index).map(|(name, _)| name.as_str())
    }

    /// Replaces the address of each symbol in function `index` by one at which an access faults.
    pub(crate) fn place_data(&mut self, index: usize, func: &mut Function) -> Result<(), Error> {
        for inst in instructions(func).collect::<Vec<_>>() {
            let InstructionData::UnaryGlobalValue { opcode, global_value } = func.dfg.insts[inst]
            else {
                continue;
            };
            let GlobalValueData::Symbol { name, offset, .. } = &func.global_values[global_value]
            else {
                continue;
            };
            let name = symbol(func, name).unwrap_or_else(|| name.display(None).to_string());
            if opcode != Opcode::SymbolValue || func.dfg.ctrl_typevar(inst) != I64 {
                let what = if opcode == Opcode::SymbolValue { "32-bit" } else { "thread-local" };
                return Err(Error::unavailable(format!(
                    "the harness has no {what} data for {name}"
                )));
            }
            let next = NOWHERE + DATA_SPACING * self.addresses.len() as i64;
            let start = *self.addresses.entry(name.clone()).or_insert(next);
            let address = start.wrapping_add(offset.bits());
            func.replace(inst).iconst(I64, address);
            self.data.entry(index).or_insert(name);
        }
        Ok(())
    }

    /// Whether a stand-in may have trapped with `code`.
    pub(crate) fn owns(&self, code: TrapCode) -> bool {
        self.codes.iter().take(self.functions.len()).any(|&own| own == code)
    }

    /// The error for a call that got to a stand-in with `code`, among the `reachable` functions.
    pub(crate) fn called(
        &self,
        caller: &Function,
        reachable: &BTreeSet<usize>,
        code: TrapCode,
    ) -> Error {
        let reached = reachable.iter().filter_map(|index| self.functions.get(index));
        let names: BTreeSet<_> =
            reached.filter(|(_, own)| *own == code).map(|(name, _)| name.as_str()).collect();
        let names = Vec::from_iter(names).join(" or ");
        if names == UPSTREAM_THROW {
            return Error::unavailable(format!("the harness has no unwinder for {names}"));
        }
        Error::input(format!("{} calls {names}, which is not defined", caller.name))
    }

    /// The error for a fault in the `reachable` functions, if undefined data may be its cause.
    pub(crate) fn accessed(&self, reachable: &BTreeSet<usize>) -> Option<Error> {
        let name = reachable.iter().find_map(|index| self.data.get(index))?;
        Some(Error::unavailable(format!(
            "an access faults, and may be to data such as {name}, which the harness cannot define"
        )))
    }

    pub(crate) fn has_data(&self) -> bool {
        !self.data.is_empty()
    }
}

fn trap_codes(func: &Function) -> impl Iterator<Item = TrapCode> {
    instructions(func).filter_map(|inst| {
        let data = &func.dfg.insts[inst];
        data.trap_code().or_else(|| func.dfg.mem_flags[data.memflags()?].trap_code())
    })
}
