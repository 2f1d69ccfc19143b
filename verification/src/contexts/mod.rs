//! Small functions that put each operation in each context that a rule of the default method
//! looks for. They are proved, evaluated and executed.

mod inputs;
mod text;

use std::fmt;

use cranelift_codegen::ir::types::{I8, I128};
use cranelift_codegen::ir::{Signature, Type};
use flagless::Op;
use flagless_harness::sweep::boundaries;

use crate::mask;

/// Where an operand comes from. Each but a constant starts from a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Source {
    Parameter,
    Constant(u128),
    /// The same value as the first operand.
    Twin,
    /// An instruction whose other operand is a constant.
    With(&'static str, i128),
    /// Extended from the type that is narrower by this many halvings.
    Extended(&'static str, u32),
    /// The low bits of a 64-bit extension.
    Reduced(&'static str),
    Negative,
    /// A few low bits, moved up.
    Scaled,
    Loaded,
    /// A parameter of an inner block.
    Carried,
    /// It has passed a comparison with a constant.
    Tested(&'static str, i128),
    /// The result of a checked operation with a constant or with itself, whose flag traps.
    Checked(&'static str, Option<i128>),
    /// The result of a checked addition, in the block where its flag is set.
    Overflowed,
    /// The flag of a checked operation.
    Flag(&'static str),
    /// The result of a comparison.
    Boolean,
}

/// How the results are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Returned,
    Branch,
    Trap,
    Select,
    FlagAlone,
    BranchAlone,
    ValueAlone,
}

/// One operation in one context.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    /// The kind of rule that it is meant for.
    pub family: Family,
    /// The operation.
    pub op: Op,
    /// Its type.
    pub ty: Type,
    sources: [Source; 3],
    form: Form,
}

/// What a context varies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    /// How the results are used.
    Uses,
    /// Which operand is which constant.
    Constants,
    /// What is known of the operands' ranges.
    Ranges,
    /// Where the carry in comes from.
    Carries,
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Uses => "uses of the flag",
            Self::Constants => "constants",
            Self::Ranges => "known ranges",
            Self::Carries => "carries",
        })
    }
}

/// Every context. Neighbours have the same operation, type and family.
pub fn all() -> Vec<Context> {
    use {Family::*, Form::*, Source::*};
    let mut contexts = Vec::new();
    for (op, ty) in Op::all()
        .filter(|&op| op != Op::Assume)
        .flat_map(|op| op.types().iter().map(move |&ty| (op, ty)))
    {
        let signature = op.signature(ty).expect("the type is the operation's");
        let (arity, has_flag) = (signature.params.len(), signature.returns.len() > 1);
        let mut add = |family, [x, y, c]: [Source; 3], forms: &[Form]| {
            let forms = if has_flag { forms } else { &[Returned] };
            if arity > 1 || y == Parameter {
                contexts.extend(forms.iter().map(|&form| Context {
                    family,
                    op,
                    ty,
                    sources: [x, y, c],
                    form,
                }));
            }
        };
        add(
            Uses,
            [Parameter; 3],
            &[Returned, Branch, Trap, Select, FlagAlone, BranchAlone, ValueAlone],
        );
        let is_long = signature.params[0].value_type != ty;

        let constants = if ty == I8 {
            (0..256).collect()
        } else {
            [boundaries(ty.bits()), vec![4, 7, 10, mask(ty) - 9]].concat()
        };
        for (index, &k) in constants.iter().enumerate() {
            let other = constants[index * 7 % constants.len()];
            add(
                Constants,
                [Parameter, Constant(k), Parameter],
                &[Returned, Branch, Select, FlagAlone],
            );
            add(Constants, [Constant(k), Parameter, Parameter], &[Returned, Branch]);
            add(
                Constants,
                [Constant(k), Constant(other), Constant(index as u128 % 3)],
                &[Returned],
            );
        }

        let ranges = ranges(ty);
        for (index, &range) in ranges.iter().enumerate().filter(|_| !is_long) {
            let others = [1, 5].map(|stride| ranges[(index * 3 + stride) % ranges.len()]);
            let constants = [3, mask(ty) - 2, 1 << (ty.bits() / 2)].map(Constant);
            add(Ranges, [Parameter, range, Parameter], &[Returned, Branch]);
            for other in [Parameter, range, Twin].into_iter().chain(others).chain(constants) {
                add(Ranges, [range, other, Parameter], &[Returned, Branch]);
            }
        }

        let carries = [
            Constant(0),
            Constant(1),
            Constant(0x80),
            Boolean,
            With("band", 1),
            With("band", 2),
            Tested("ne", 0),
        ];
        let flags = ["uadd_overflow", "ssub_overflow", "uadd_overflow_cin"].map(Flag);
        for carry in carries.into_iter().chain(flags).filter(|_| arity == 3) {
            for y in [Parameter, Constant(0), Constant(mask(ty)), Twin] {
                add(Carries, [Parameter, y, carry], &[Returned, Branch]);
            }
        }
    }
    contexts
}

fn ranges(ty: Type) -> Vec<Source> {
    use Source::*;
    let extensions = (1..=(ty.bits() / 8).ilog2().min(2))
        .flat_map(|halvings| [Extended("uextend", halvings), Extended("sextend", halvings)]);
    let (n, max) = (i128::from(ty.bits()), (mask(ty) >> 1) as i128);
    let narrow = [
        With("band", (1 << (n / 2)) - 1),
        With("band", max),
        With("ushr", 1),
        With("ushr", n - 1),
        With("ushr", n + 2),
        With("sshr", 1),
        With("sshr", n / 2),
        With("iadd", 5),
        With("urem", 10),
        With("udiv", 3),
        Reduced("uextend"),
        Reduced("sextend"),
        Negative,
        Scaled,
        Loaded,
        Tested("ult", 100),
        Tested("ule", max),
        Tested("ugt", 2),
        Tested("uge", 3),
        Tested("slt", 0),
        Tested("sgt", -2),
        Tested("sle", max - 3),
        Tested("ne", 0),
        Tested("ne", -1),
        Tested("ne", -max - 1),
        Checked("uadd_overflow", Some(3)),
        Checked("usub_overflow", Some(3)),
        Checked("sadd_overflow", Some(3)),
        Checked("ssub_overflow", Some(2)),
        Checked("umul_overflow", Some(3)),
        Checked("smul_overflow", Some(-3)),
        Checked("sadd_overflow", None),
        Overflowed,
    ];
    [Parameter, Carried]
        .into_iter()
        .chain(extensions)
        .chain(narrow.into_iter().filter(|_| ty != I128))
        .collect()
}

impl Context {
    /// The types of the function's parameters.
    fn parameters(&self) -> [Type; 3] {
        [self.signature().params[0].value_type, self.ty, I8]
    }

    /// The first constant operand, if there is one.
    pub fn constant(&self) -> Option<u128> {
        self.sources[..2].iter().find_map(|source| match source {
            Source::Constant(k) => Some(*k),
            _ => None,
        })
    }

    /// Whether the first operand is a constant.
    pub fn starts_with_constant(&self) -> bool {
        matches!(self.sources[0], Source::Constant(_))
    }

    /// Which of the function's results is the flag, if one is.
    pub fn returned_flag(&self) -> Option<usize> {
        match self.form {
            Form::Returned => Some(self.signature().returns.len() - 1).filter(|&last| last > 0),
            Form::FlagAlone => Some(0),
            _ => None,
        }
    }

    /// Whether the operation takes a carry or a borrow.
    pub fn has_carry_in(&self) -> bool {
        self.signature().params.len() == 3
    }

    fn signature(&self) -> Signature {
        self.op.signature(self.ty).expect("the type is the operation's")
    }
}
