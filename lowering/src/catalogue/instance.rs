//! An operation at its types: its signature, and its name as an intrinsic.

use alloc::format;
use alloc::string::String;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{AbiParam, Signature, Type};
use cranelift_codegen::isa::CallConv;

use super::op::{Kind, Op};

/// What the name of every intrinsic starts with.
pub(crate) const INTRINSIC_PREFIX: &str = "flagless_";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Instance {
    pub(crate) op: Op,
    pub(crate) ty: Type,
    /// The type of the value, which only for a cast is not `ty`.
    pub(crate) to: Type,
}

impl Instance {
    pub(crate) fn operand_types(self) -> impl Iterator<Item = Type> {
        let Self { op, ty, .. } = self;
        let (types, count) = match op.kind() {
            Kind::Negation | Kind::Magnitude | Kind::Cast(_) | Kind::Assumption => ([ty; 3], 1),
            Kind::SumWithCarry(_) => ([ty, ty, I8], 3),
            Kind::LongDivision => ([ty.double_width().unwrap_or(ty), ty, ty], 2),
            _ => ([ty; 3], 2),
        };
        types.into_iter().take(count)
    }

    pub(crate) fn result_types(self) -> impl Iterator<Item = Type> {
        core::iter::repeat_n(self.to, self.op.value_count()).chain(self.op.has_flag().then_some(I8))
    }

    pub(crate) fn signature(self) -> Signature {
        Signature {
            params: self.operand_types().map(AbiParam::new).collect(),
            returns: self.result_types().map(AbiParam::new).collect(),
            call_conv: CallConv::Fast,
        }
    }

    /// The types that a name's suffix gives: the first operand's, and the result's.
    pub(crate) fn suffix_types(self) -> [Type; 2] {
        [self.operand_types().next().unwrap_or(self.ty), self.to]
    }

    /// The intrinsic's name, with its suffix.
    pub(crate) fn symbol(self) -> String {
        match self.suffix_types() {
            [from, to] if from == to => format!("{INTRINSIC_PREFIX}{}_{from}", self.op),
            [from, to] => format!("{INTRINSIC_PREFIX}{}_{from}_{to}", self.op),
        }
    }
}

impl Op {
    /// The operand and result types at `ty`, or `None` if `ty` is not among
    /// [`types`](Self::types). The calling convention of an intrinsic does not matter.
    pub fn signature(self, ty: Type) -> Option<Signature> {
        self.signature_to(ty, ty)
    }

    /// The same, with one of the [`result_types`](Self::result_types).
    pub fn signature_to(self, ty: Type, result: Type) -> Option<Signature> {
        self.instances().find(|known| (known.ty, known.to) == (ty, result)).map(Instance::signature)
    }

    /// The operation at each of its types.
    pub(crate) fn instances(self) -> impl Iterator<Item = Instance> + Clone {
        let at = move |&ty| self.result_types(ty).map(move |to| Instance { op: self, ty, to });
        self.types().iter().flat_map(at)
    }

    pub(crate) fn at(self, ty: Type) -> Instance {
        Instance { op: self, ty, to: ty }
    }
}
