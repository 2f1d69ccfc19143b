//! What the library refuses, and how it says so.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::{AbiParam, Signature, Type};

use crate::catalogue::{INTRINSIC_PREFIX, Instance, Method, Op};

/// Input that Flagless refuses. The function is always left as it was.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    entity: Option<AnyEntity>,
    message: String,
}

/// The cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No method has the given name.
    UnknownMethod,
    /// A name starts with `flagless_`, but no intrinsic has it.
    UnknownIntrinsic,
    /// An intrinsic is declared with a signature that it does not have.
    IntrinsicSignature,
    /// An intrinsic is used other than by a plain `call`, as when its address is taken.
    IntrinsicUse,
    /// The operands or results of an operation have the wrong number or types.
    Malformed,
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The instruction or declaration at fault, if the error is about a function.
    pub fn entity(&self) -> Option<AnyEntity> {
        self.entity
    }

    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, entity: None, message }
    }

    pub(crate) fn at(mut self, entity: impl Into<AnyEntity>) -> Self {
        self.entity = Some(entity.into());
        self
    }

    pub(crate) fn unknown_method(name: &str) -> Self {
        let valid = join(Method::all(), ", ");
        let message = format!("unknown method `{name}`; the methods are {valid}");
        Self::new(ErrorKind::UnknownMethod, message)
    }

    pub(crate) fn unknown_intrinsic(name: &str) -> Self {
        let names = Op::all().filter(|op| op.is_intrinsic());
        let valid = join(names.map(|op| format!("%{INTRINSIC_PREFIX}{op}")), ", ");
        let message = format!(
            "unknown intrinsic `%{name}`; the intrinsics are {valid}, each with or without a type such as `_i64`"
        );
        Self::new(ErrorKind::UnknownIntrinsic, message)
    }

    pub(crate) fn intrinsic_signature(op: Op, found: &Signature) -> Self {
        let ty = |param: &AbiParam| param.value_type;
        let found = shape(found.params.iter().map(ty), found.returns.iter().map(ty));
        let message = format!(
            "`%{INTRINSIC_PREFIX}{op}` is declared as `{found}`; its signatures are {}",
            shapes(op.instances())
        );
        Self::new(ErrorKind::IntrinsicSignature, message)
    }

    pub(crate) fn intrinsic_use(op: Op, misuse: &str) -> Self {
        let message = format!(
            "`%{INTRINSIC_PREFIX}{op}` {misuse}; an intrinsic has no address, \
             and only a plain `call` is valid"
        );
        Self::new(ErrorKind::IntrinsicUse, message)
    }

    pub(crate) fn intrinsic_suffix(declared: Instance, [from, to]: [Type; 2]) -> Self {
        let message = format!(
            "the suffix of `%{INTRINSIC_PREFIX}{}` says {from} to {to}, but it is declared as {}, \
             whose name is `%{}`",
            declared.op,
            shapes([declared].into_iter()),
            declared.symbol()
        );
        Self::new(ErrorKind::IntrinsicSignature, message)
    }

    /// `declared` is the callee, if the operation is a call.
    pub(crate) fn malformed(
        op: Op,
        operands: &[Type],
        results: &[Type],
        declared: Option<Instance>,
    ) -> Self {
        let message = format!(
            "malformed `{op}`: it is used as `{}`, where the valid forms are {}",
            shape(operands.iter().copied(), results.iter().copied()),
            shapes(op.instances().filter(|&instance| declared.is_none_or(|own| own == instance)))
        );
        Self::new(ErrorKind::Malformed, message)
    }
}

fn join(items: impl Iterator<Item = impl ToString>, separator: &str) -> String {
    let items: Vec<_> = items.map(|item| item.to_string()).collect();
    items.join(separator)
}

fn shape(operands: impl Iterator<Item = Type>, results: impl Iterator<Item = Type>) -> String {
    // Displaying the invalid type would panic.
    let name = |ty: Type| if ty.is_invalid() { "undefined".into() } else { ty.to_string() };
    format!("({}) -> {}", join(operands.map(name), ", "), join(results.map(name), ", "))
}

fn shapes(instances: impl Iterator<Item = Instance>) -> String {
    join(instances.map(|own| format!("`{}`", shape(own.operand_types(), own.result_types()))), ", ")
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.entity {
            Some(entity) => write!(f, "{entity}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl core::error::Error for Error {}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Method::all()
            .find(|method| method.name() == name)
            .ok_or_else(|| Error::unknown_method(name))
    }
}
