//! Declaring intrinsics; and which of a function's declarations are intrinsics, rightly declared.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{
    AbiParam, ArgumentPurpose, ExternalName, FuncRef, Function, GlobalValueData, Signature, Type,
    UserExternalName,
};
use cranelift_codegen::isa::CallConv;

use crate::catalogue::{INTRINSIC_PREFIX, Instance, Op};
use crate::clif::line;
use crate::error::Error;

/// Gives the symbol behind a user-defined name, which may be an intrinsic's.
pub(crate) type Names<'a, 'n> = &'a dyn Fn(&UserExternalName) -> Option<&'n str>;

/// Declares in `func` the intrinsic for `op` at `ty`, for a `call` that the pass will replace.
///
/// No module learns of it, so it works with any, at several widths, and leaves no symbol.
///
/// ```
/// use cranelift_codegen::ir::{Function, types};
/// use flagless::Op;
///
/// let mut func = Function::new();
/// let divide = flagless::declare_intrinsic(&mut func, Op::SdivOverflow, types::I64)?;
/// let name = func.dfg.ext_funcs[divide].name.display(None).to_string();
/// assert_eq!(name, "%flagless_sdiv_overflow_i64");
/// # Ok::<(), flagless::Error>(())
/// ```
///
/// # Errors
///
/// If `op` is no intrinsic, or does not have that type. Nothing is declared then.
pub fn declare_intrinsic(func: &mut Function, op: Op, ty: Type) -> Result<FuncRef, Error> {
    declare_cast(func, op, ty, ty)
}

/// [`declare_intrinsic`], for a cast from one type to another.
///
/// # Errors
///
/// If `op` is no intrinsic, or does not have those types.
pub fn declare_cast(func: &mut Function, op: Op, from: Type, to: Type) -> Result<FuncRef, Error> {
    let instance = Instance { op, ty: from, to };
    if !op.is_intrinsic() {
        return Err(Error::unknown_intrinsic(&format!("{INTRINSIC_PREFIX}{op}")));
    }
    if !op.instances().any(|known| known == instance) {
        return Err(Error::intrinsic_signature(op, &instance.signature()));
    }
    Ok(declare(func, instance))
}

pub(crate) fn declare(func: &mut Function, instance: Instance) -> FuncRef {
    let signature = func.import_signature(instance.signature());
    func.import_function(line::import(ExternalName::testcase(instance.symbol()), signature))
}

pub(crate) struct Intrinsics(SecondaryMap<FuncRef, Option<Instance>>);

/// What the name of an intrinsic says.
#[derive(Clone, Copy)]
pub(crate) struct Named {
    pub(crate) op: Op,
    /// The types of its suffix: the operand's and the result's.
    types: Option<[Type; 2]>,
}

impl Intrinsics {
    pub(crate) fn declared_in(func: &Function, name_of: Names<'_, '_>) -> Result<Self, Error> {
        let named = |name: &ExternalName| match name {
            ExternalName::TestCase(name) => intrinsic_named(name.raw()),
            ExternalName::User(name) => {
                let name = func.params.user_named_funcs().get(*name).and_then(name_of);
                intrinsic_named(name.unwrap_or_default().as_bytes())
            }
            _ => Ok(None),
        };
        for (global, data) in &func.global_values {
            if let GlobalValueData::Symbol { name, .. } = data
                && let Some(Named { op, .. }) = named(name).map_err(|error| error.at(global))?
            {
                return Err(Error::intrinsic_use(op, "is used as a symbol").at(global));
            }
        }
        let mut intrinsics = SecondaryMap::new();
        for (callee, data) in &func.dfg.ext_funcs {
            if let Some(named) = named(&data.name).map_err(|error| error.at(callee))? {
                let missing = Signature::new(func.signature.call_conv);
                let signature = func.dfg.signatures.get(data.signature).unwrap_or(&missing);
                intrinsics[callee] =
                    Some(declared(named, signature).map_err(|error| error.at(callee))?);
            }
        }
        Ok(Self(intrinsics))
    }

    #[inline]
    pub(crate) fn get(&self, callee: FuncRef) -> Option<Instance> {
        self.0[callee]
    }

    /// Blanks the declarations that a backend may refuse, once their calls are gone. Cranelift works
    /// out every signature that is declared. It takes an i128 or a third result only by a setting,
    /// and any but the `usual` calling convention may allow less still.
    pub(crate) fn retire(&self, func: &mut Function, takes_any_signature: bool, usual: CallConv) {
        let may_be_refused = |&callee: &FuncRef| {
            let Some(instance) = self.get(callee) else { return false };
            let is_wide =
                instance.operand_types().chain(instance.result_types()).any(|ty| ty == I128)
                    || instance.result_types().count() > 2;
            let convention = func.dfg.signatures[func.dfg.ext_funcs[callee].signature].call_conv;
            is_wide && !takes_any_signature || ![CallConv::Fast, usual].contains(&convention)
        };
        if !func.dfg.ext_funcs.keys().any(|callee| may_be_refused(&callee)) {
            return;
        }
        let (retired, others): (Vec<_>, Vec<_>) =
            func.dfg.ext_funcs.keys().partition(may_be_refused);
        let insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
        let shared: BTreeSet<_> = insts
            .filter_map(|inst| func.dfg.call_signature(inst))
            .chain(others.iter().map(|&callee| func.dfg.ext_funcs[callee].signature))
            .collect();
        for callee in retired {
            let signature = func.dfg.ext_funcs[callee].signature;
            if !shared.contains(&signature) {
                func.dfg.signatures[signature] = Signature::new(CallConv::Fast);
                func.dfg.ext_funcs[callee].name = ExternalName::testcase("expanded");
            }
        }
    }
}

/// The intrinsic with this symbol name; `None` if the name is not reserved for intrinsics.
pub(crate) fn intrinsic_named(symbol: &[u8]) -> Result<Option<Named>, Error> {
    let Some(name) = symbol.strip_prefix(INTRINSIC_PREFIX.as_bytes()) else { return Ok(None) };
    let (name, last) = without_type(name);
    let (name, first) = without_type(name);
    let op = Op::all().find(|op| op.is_intrinsic() && op.name().as_bytes() == name);
    let op = op.ok_or_else(|| Error::unknown_intrinsic(&String::from_utf8_lossy(symbol)))?;
    Ok(Some(Named { op, types: last.map(|last| [first.unwrap_or(last), last]) }))
}

fn without_type(name: &[u8]) -> (&[u8], Option<Type>) {
    let suffixes = [("_i8", I8), ("_i16", I16), ("_i32", I32), ("_i64", I64), ("_i128", I128)];
    let stripped = suffixes
        .into_iter()
        .find_map(|(suffix, ty)| Some((name.strip_suffix(suffix.as_bytes())?, Some(ty))));
    stripped.unwrap_or((name, None))
}

/// The calling convention and the `uext` and `sext` attributes mean nothing without a call.
fn declared(Named { op, types }: Named, signature: &Signature) -> Result<Instance, Error> {
    fn matches(params: &[AbiParam], types: impl Iterator<Item = Type>) -> bool {
        params.iter().all(|param| param.purpose == ArgumentPurpose::Normal)
            && params.iter().map(|param| param.value_type).eq(types)
    }
    let fits = |instance: &Instance| {
        matches(&signature.params, instance.operand_types())
            && matches(&signature.returns, instance.result_types())
    };
    let instance =
        op.instances().find(fits).ok_or_else(|| Error::intrinsic_signature(op, signature))?;
    match types {
        Some(types) if types != instance.suffix_types() => {
            Err(Error::intrinsic_suffix(instance, types))
        }
        _ => Ok(instance),
    }
}
