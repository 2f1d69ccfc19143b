//! The tokens and types of LLVM's IR, as `opt -S` prints the part of it that the workloads use.
//!
//! The crates that read IR link to LLVM, which building the workspace must not need.

use std::collections::HashMap;

use cranelift_codegen::ir::{Type, types};

use crate::Result;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Ty {
    /// A pointer has 64 bits.
    Int(u32),
    Double,
    Array(u64, Box<Ty>),
    /// `void` has no field.
    Struct(Vec<Ty>),
}

impl Ty {
    pub(super) fn bits(&self) -> Result<u32> {
        match *self {
            Ty::Int(bits @ 1..=128) => Ok(bits),
            _ => Err(format!("{self:?} is no integer of CLIF").into()),
        }
    }

    /// An integer of an odd width lives zero-extended in the next type.
    pub(super) fn clif(&self) -> Result<Type> {
        if *self == Ty::Double {
            return Ok(types::F64);
        }
        Ok(Type::int(self.bits()?.next_power_of_two().max(8) as u16).ok_or("no such type")?)
    }

    /// The types of the values that stand for one of this type.
    pub(super) fn fields(&self) -> &[Ty] {
        match self {
            Ty::Struct(fields) => fields,
            _ => std::slice::from_ref(self),
        }
    }

    /// The size and the alignment.
    pub(super) fn layout(&self) -> Result<(u64, u64)> {
        Ok(match self {
            Ty::Array(count, item) => item.layout().map(|(size, align)| (count * size, align))?,
            Ty::Struct(fields) => {
                let (mut end, mut most) = (0_u64, 1);
                for field in fields {
                    let (size, align) = field.layout()?;
                    (end, most) = (end.next_multiple_of(align) + size, most.max(align));
                }
                (end.next_multiple_of(most), most)
            }
            _ => self.clif().map(|ty| (ty.bytes().into(), ty.bytes().into()))?,
        })
    }
}

/// The definitions of a module's named types.
pub(super) type Named<'a> = HashMap<&'a str, &'a str>;

#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    rest: &'a str,
    named: &'a Named<'a>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str, named: &'a Named<'a>) -> Self {
        Self { rest: text, named }
    }

    /// The next token, which is empty at the end. Commas and `zeroext` say nothing that is needed.
    pub(super) fn take(&mut self) -> &'a str {
        let rest = self.rest.trim_start_matches([' ', ',', '\n']);
        let is_word = |c: char| !" ,\n()[]{}<>".contains(c);
        let length = match rest.strip_prefix("%\"") {
            Some(quoted) => quoted.find('"').map_or(rest.len(), |end| end + 3),
            None => rest.find(|c| !is_word(c)).unwrap_or(rest.len()).max(1).min(rest.len()),
        };
        let token;
        (token, self.rest) = rest.split_at(length);
        if token == "zeroext" { self.take() } else { token }
    }

    pub(super) fn peek(mut self) -> &'a str {
        self.take()
    }

    /// Takes the next token if it is `token`.
    pub(super) fn skip(&mut self, token: &str) -> bool {
        self.peek() == token && self.take() == token
    }

    /// Whether a list goes on, which ends with `close` or with the text.
    pub(super) fn has_more(&mut self, close: &str) -> bool {
        !self.skip(close) && !self.peek().is_empty()
    }

    pub(super) fn ty(&mut self) -> Result<Ty> {
        Ok(match self.take() {
            "ptr" => Ty::Int(64),
            "double" => Ty::Double,
            "void" => Ty::Struct(Vec::new()),
            "[" => {
                let count = self.take().parse()?;
                self.skip("x");
                let item = self.ty()?;
                self.skip("]");
                Ty::Array(count, item.into())
            }
            "{" => {
                let mut fields = Vec::new();
                while self.has_more("}") {
                    fields.push(self.ty()?);
                }
                Ty::Struct(fields)
            }
            word => match (self.named.get(word), word.strip_prefix('i')) {
                (Some(definition), _) => Tokens::new(definition, self.named).ty()?,
                (None, Some(bits)) => Ty::Int(bits.parse()?),
                _ => return Err(format!("the type {word}").into()),
            },
        })
    }
}
