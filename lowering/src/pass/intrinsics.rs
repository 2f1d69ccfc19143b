//! Which of a function's declarations are intrinsics, and whether they are declared rightly.

use alloc::string::String;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{
    AbiParam, ArgumentPurpose, ExternalName, FuncRef, Function, GlobalValueData, Signature, Type,
    UserExternalName,
};

use crate::catalogue::INTRINSIC_PREFIX;
use crate::{Error, Op};

pub(crate) struct Intrinsics(SecondaryMap<FuncRef, Option<(Op, Type)>>);

impl Intrinsics {
    pub(super) fn declared_in<'n>(
        func: &Function,
        name_of: &dyn Fn(&UserExternalName) -> Option<&'n str>,
    ) -> Result<Self, Error> {
        let op_of = |name: &ExternalName| match name {
            ExternalName::TestCase(name) => intrinsic_named(name.raw()),
            ExternalName::User(name) => {
                let name = func.params.user_named_funcs().get(*name).and_then(name_of);
                intrinsic_named(name.unwrap_or_default().as_bytes())
            }
            _ => Ok(None),
        };
        for (global, data) in &func.global_values {
            if let GlobalValueData::Symbol { name, .. } = data
                && let Some(op) = op_of(name).map_err(|error| error.at(global))?
            {
                return Err(Error::intrinsic_use(op, "is used as a symbol").at(global));
            }
        }
        let mut intrinsics = SecondaryMap::new();
        for (callee, data) in &func.dfg.ext_funcs {
            if let Some(op) = op_of(&data.name).map_err(|error| error.at(callee))? {
                let missing = Signature::new(func.signature.call_conv);
                let signature = func.dfg.signatures.get(data.signature).unwrap_or(&missing);
                let ty = declared_type(op, signature).map_err(|error| error.at(callee))?;
                intrinsics[callee] = Some((op, ty));
            }
        }
        Ok(Self(intrinsics))
    }

    #[inline]
    pub(super) fn get(&self, callee: FuncRef) -> Option<(Op, Type)> {
        self.0[callee]
    }
}

/// The intrinsic with this symbol name; `None` if the name is not reserved for intrinsics.
pub(crate) fn intrinsic_named(symbol: &[u8]) -> Result<Option<Op>, Error> {
    let Some(name) = symbol.strip_prefix(INTRINSIC_PREFIX.as_bytes()) else { return Ok(None) };
    let op = Op::all().find(|op| op.is_intrinsic() && op.name().as_bytes() == name);
    op.map(Some).ok_or_else(|| Error::unknown_intrinsic(&String::from_utf8_lossy(symbol)))
}

/// The calling convention and the `uext` and `sext` attributes mean nothing without a call.
fn declared_type(op: Op, signature: &Signature) -> Result<Type, Error> {
    fn matches(params: &[AbiParam], types: impl Iterator<Item = Type>) -> bool {
        params.iter().all(|param| param.purpose == ArgumentPurpose::Normal)
            && params.iter().map(|param| param.value_type).eq(types)
    }
    let fits = |&ty: &Type| {
        matches(&signature.params, op.operand_types(ty))
            && matches(&signature.returns, op.result_types(ty))
    };
    op.types().iter().copied().find(fits).ok_or_else(|| Error::intrinsic_signature(op, signature))
}
