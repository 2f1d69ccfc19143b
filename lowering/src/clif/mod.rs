//! Reading and writing CLIF, whatever the Cranelift line.

mod access;
mod bits;
mod inst;
pub(crate) mod line;
mod operator;
mod reader;
mod site;
mod values;

pub(crate) use access::{Access, Base, Effect, Location, may_write};
pub(crate) use bits::{mask, ones, sign_extend, signed};
pub(crate) use inst::{
    arms_between, condition, divides_by_immediate, edges, ends_in_trap, operator, parameters,
};
pub(crate) use operator::{Operator, Relation, Term, less_than};
pub(crate) use reader::{Applied, Definition, Reader};
pub(crate) use site::{Site, inherit_coldness};
pub(crate) use values::{Values, resolve};
