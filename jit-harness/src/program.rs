//! A set of functions that call each other by name.

use std::collections::{BTreeSet, HashMap};

use cranelift_codegen::ir::{
    ArgumentPurpose, ExternalName, FuncRef, Function, Inst, InstructionData, Signature,
    UserExternalName,
};
use cranelift_codegen::verify_function;

use crate::{Error, Target, catch_panic};

pub(crate) struct Program {
    pub(crate) functions: Vec<Function>,
    by_name: HashMap<String, usize>,
}

impl Program {
    /// Verifies the functions.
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
        Ok(Self { functions: functions.to_vec(), by_name })
    }

    /// The index of the function with this name, whose `%` is optional.
    pub(crate) fn index_of(&self, name: &str) -> Result<usize, Error> {
        let index = self.by_name.get(name).or_else(|| self.by_name.get(&format!("%{name}")));
        index.copied().ok_or_else(|| Error::input(format!("unknown function {name}")))
    }

    /// The functions that one function refers to, with their indices.
    pub(crate) fn calls(&self, index: usize) -> Result<Vec<(FuncRef, usize)>, Error> {
        let caller = &self.functions[index];
        let resolve = |Callee { reference, name, signature }| {
            let refuse = |why| Error::input(format!("{} calls {name}, {why}", caller.name));
            let &index =
                self.by_name.get(&name).ok_or_else(|| refuse("which is not defined".into()))?;
            let actual = &self.functions[index].signature;
            if actual != signature {
                return Err(refuse(format!("declared as `{signature}` but defined as `{actual}`")));
            }
            Ok((reference, index))
        };
        callees(caller).map(resolve).collect()
    }

    /// A function, and all that it can reach by calls.
    pub(crate) fn reachable(&self, index: usize) -> Result<BTreeSet<usize>, Error> {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![index]);
        while let Some(index) = pending.pop() {
            if seen.insert(index) {
                pending.extend(self.calls(index)?.into_iter().map(|(_, callee)| callee));
            }
        }
        Ok(seen)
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

pub(crate) fn instructions(func: &Function) -> impl Iterator<Item = Inst> {
    func.layout.blocks().flat_map(|block| func.layout.block_insts(block))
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
        let name = data.name.display(Some(&func.params)).to_string();
        let signature = &func.dfg.signatures[data.signature];
        matches!(data.name, ExternalName::User(_) | ExternalName::TestCase(_)).then_some(Callee {
            reference,
            name,
            signature,
        })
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
