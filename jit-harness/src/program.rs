//! A set of functions that call each other by name.

use std::collections::{BTreeSet, HashMap};

use cranelift_codegen::ir::{
    ArgumentPurpose, ExternalName, FuncRef, Function, InstructionData, Signature, UserExternalName,
};
use cranelift_codegen::verify_function;

use crate::contents::{instructions, symbol};
use crate::undefined::Undefined;
use crate::{Error, Target, catch_panic};

/// The stack that every executor has beyond the functions' own slots, and the most that it has.
const SPARE_STACK_BYTES: u64 = 8 << 20;
pub(crate) const MOST_STACK_BYTES: u64 = 1 << 30;

pub(crate) struct Program {
    /// The given functions, and then the stand-ins for those that they lack.
    pub(crate) functions: Vec<Function>,
    by_name: HashMap<String, usize>,
    /// For each function, those that it refers to, or why it cannot be linked.
    calls: Vec<Result<Vec<(FuncRef, usize)>, Error>>,
    pub(crate) undefined: Undefined,
}

impl Program {
    /// Verifies the functions, and links them.
    pub(crate) fn new(functions: &[Function], target: &Target) -> Result<Self, Error> {
        let mut by_name = HashMap::new();
        for (index, func) in functions.iter().enumerate() {
            catch_panic("the verifier", || verify_function(func, target.isa()))?.map_err(
                |errors| Error::input(format!("{}: {}", func.name, errors.to_string().trim_end())),
            )?;
            if by_name.insert(func.name.to_string(), index).is_some() {
                return Err(Error::input(format!("{} is defined twice", func.name)));
            }
        }
        let undefined = Undefined::new(functions);
        let mut program =
            Self { functions: functions.to_vec(), by_name, calls: Vec::new(), undefined };
        while program.calls.len() < program.functions.len() {
            let calls = program.link(program.calls.len());
            program.calls.push(calls);
        }
        Ok(program)
    }

    fn link(&mut self, index: usize) -> Result<Vec<(FuncRef, usize)>, Error> {
        self.undefined.place_data(index, &mut self.functions[index])?;
        let caller = &self.functions[index];
        let (mut calls, mut stand_ins) = (Vec::new(), Vec::new());
        for Callee { reference, name, signature } in callees(caller) {
            let callee = match self.by_name.get(&name) {
                Some(&callee) if self.functions[callee].signature == *signature => callee,
                Some(&callee) => {
                    return Err(Error::input(format!(
                        "{} calls {name}, declared as `{signature}` but defined as `{}`",
                        caller.name, self.functions[callee].signature
                    )));
                }
                None => {
                    stand_ins.push((reference, name, signature.clone()));
                    continue;
                }
            };
            calls.push((reference, callee));
        }
        for (reference, name, signature) in stand_ins {
            calls.push((reference, self.undefined.function(name, signature, &mut self.functions)?));
        }
        Ok(calls)
    }

    /// The index of the function with this name, whose `%` is optional.
    pub(crate) fn index_of(&self, name: &str) -> Result<usize, Error> {
        let index = self.by_name.get(name).or_else(|| self.by_name.get(&format!("%{name}")));
        index.copied().ok_or_else(|| Error::input(format!("unknown function {name}")))
    }

    /// The functions that one function refers to, with their indices.
    pub(crate) fn calls(&self, index: usize) -> Result<&[(FuncRef, usize)], Error> {
        self.calls[index].as_deref().map_err(Error::clone)
    }

    /// A function, and all that it can reach by calls.
    pub(crate) fn reachable(&self, index: usize) -> Result<BTreeSet<usize>, Error> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![index]);
        while let Some(index) = pending.pop() {
            if seen.insert(index) {
                pending.extend(self.calls(index)?.iter().map(|&(_, callee)| callee));
            }
        }
        Ok(seen)
    }

    /// Gives each function that has no error of its own that of one which it can reach.
    pub(crate) fn spread_to_callers(&self, errors: &mut [Option<Error>]) {
        let mut callers = vec![Vec::new(); self.functions.len()];
        for (caller, calls) in self.calls.iter().enumerate() {
            calls.iter().flatten().for_each(|&(_, callee)| callers[callee].push(caller));
        }
        let mut pending: Vec<_> =
            (0..callers.len()).rev().filter(|&index| errors[index].is_some()).collect();
        while let Some(callee) = pending.pop() {
            for &caller in &callers[callee] {
                if errors[caller].is_none() {
                    errors[caller] = errors[callee].clone();
                    pending.push(caller);
                }
            }
        }
    }

    /// A size of stack in which all the functions can be active at once.
    pub(crate) fn stack_bytes(&self) -> u64 {
        let slots = self.functions.iter().flat_map(|func| func.sized_stack_slots.values());
        let bytes: u64 = slots.map(|slot| u64::from(slot.size)).sum();
        (SPARE_STACK_BYTES + bytes).next_multiple_of(1 << 20).min(MOST_STACK_BYTES)
    }

    /// Refuses a function whose parameters or results a record cannot carry.
    pub(crate) fn check_callable(&self, index: usize) -> Result<(), Error> {
        let Function { name, stencil, .. } = &self.functions[index];
        let mut all = stencil.signature.params.iter().chain(&stencil.signature.returns);
        let odd = all.find(|param| {
            !matches!(param.purpose, ArgumentPurpose::Normal | ArgumentPurpose::VMContext)
                || !(1..=16).contains(&param.value_type.bytes())
        });
        odd.map_or(Ok(()), |odd| {
            Err(Error::unavailable(format!("the harness cannot pass `{odd}` to {name}")))
        })
    }
}

/// A named function that an instruction refers to.
pub(crate) struct Callee<'a> {
    pub(crate) reference: FuncRef,
    pub(crate) name: String,
    pub(crate) signature: &'a Signature,
}

/// The declarations in use, other than library calls.
pub(crate) fn callees(func: &Function) -> impl Iterator<Item = Callee<'_>> {
    let used = instructions(func).filter_map(|inst| match func.dfg.insts[inst] {
        InstructionData::Call { func_ref, .. }
        | InstructionData::TryCall { func_ref, .. }
        | InstructionData::FuncAddr { func_ref, .. } => Some(func_ref),
        _ => None,
    });
    used.collect::<BTreeSet<_>>().into_iter().filter_map(|reference| {
        let data = &func.dfg.ext_funcs[reference];
        let signature = &func.dfg.signatures[data.signature];
        Some(Callee { reference, name: symbol(func, &data.name)?, signature })
    })
}

/// Makes a declaration refer to `name`.
pub(crate) fn redirect(
    func: &mut Function,
    reference: FuncRef,
    name: UserExternalName,
    near: bool,
) {
    let name = ExternalName::user(func.declare_imported_user_function(name));
    let data = &mut func.dfg.ext_funcs[reference];
    (data.name, data.colocated) = (name, near);
}
