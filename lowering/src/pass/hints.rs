//! What the analysis believes of a function, for `flagless-verify` to prove and then use.
//!
//! This is no part of the interface, and changes with the analysis.

use alloc::vec::Vec;
use cranelift_codegen::ir::{Block, Function, Value, ValueDef};
use cranelift_codegen::isa::TargetIsa;

use super::config::Lowering;
use super::driver::analyse;
use crate::analyse::{Claim, Claiming, Position};
use crate::catalogue::Method;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::clif::{Reader, Values};
use crate::decide::Policy;
use crate::find::Intrinsics;

/// Something that is believed of a value where it is defined.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Hint {
    /// Its range.
    #[non_exhaustive]
    Within {
        /// The patterns of its least and its greatest value, read as unsigned.
        unsigned: [u128; 2],
        /// The same, read as signed.
        signed: [u128; 2],
        /// The bits that are always set.
        must: u128,
        /// The bits that may be set.
        may: u128,
    },
    /// An ordering that it has a part in: `low <= high + slack`, in exact integers.
    #[non_exhaustive]
    Ordered {
        /// A value, and whether it is read as signed.
        low: (Value, bool),
        /// The same.
        high: (Value, bool),
        /// What may be added.
        slack: i64,
    },
}

/// All that is believed of a function.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Of its values.
    pub values: Vec<(Value, Hint)>,
    /// The blocks that control never gets to.
    pub dead_blocks: Vec<Block>,
}

/// The hints for `func`. There are none if the pass would refuse it.
pub fn hints(func: &Function, isa: &dyn TargetIsa) -> Hints {
    let values = Values::of(&func.dfg);
    let reader = Reader::remembering(func, &values);
    let lowering = Lowering::new();
    let found = Intrinsics::declared_in(func, &|_| None)
        .and_then(|intrinsics| lowering.find(reader, &intrinsics, isa));
    let Ok(Some(found)) = found else { return Hints::default() };
    let backend = lowering.backend(isa);
    let policy = Policy {
        reader,
        found: &found,
        backend: &backend,
        method_for: &|_| Method::Default,
        decides_tests: true,
    };
    let claims = [Claiming::DeadBlocks, Claiming::Everything]
        .map(|wanted| analyse(&policy, wanted).claims)
        .concat();

    let is_defined_at = |value, position| match (func.dfg.value_def(value), position) {
        (ValueDef::Result(own, _), Position::After(inst)) => own == inst,
        (ValueDef::Param(own, _), Position::Start(block)) => own == block,
        _ => false,
    };
    let hint = |&(position, claim): &(Position, Claim)| match claim {
        Claim::Within(value, range) if is_defined_at(value, position) => {
            let (unsigned, signed) = (range.ends(Unsigned), range.ends(Signed));
            let (must, may) = range.known_bits();
            Some((value, Hint::Within { unsigned, signed, must, may }))
        }
        Claim::Ordered(sides, slack) => {
            let [low, high] = sides.map(|(value, sign)| (value, sign == Signed));
            let own = [low.0, high.0].into_iter().find(|&value| is_defined_at(value, position))?;
            Some((own, Hint::Ordered { low, high, slack }))
        }
        _ => None,
    };
    let dead_block = |claim: &(Position, Claim)| match *claim {
        (Position::Start(block), Claim::NeverReached) => Some(block),
        _ => None,
    };
    Hints {
        values: claims.iter().filter_map(hint).collect(),
        dead_blocks: claims.iter().filter_map(dead_block).collect(),
    }
}
