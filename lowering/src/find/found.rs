//! All that is found in a function, put together.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst};

use super::exposed::{Exposed, Roots};
use super::flow::Flow;
use super::handlers::{Handler, branches_before};
use super::intrinsics::Intrinsics;
use super::operation::Operation;
use super::scan::Scan;
use super::spelling;
use super::test::{self, Test};
use crate::catalogue::Op;
use crate::clif::Reader;
use crate::error::Error;

/// What to look for, beside the overflow instructions and the intrinsics.
pub(crate) struct Sought<'a> {
    /// Whether a plain test is reason enough to go on.
    pub(crate) tests: bool,
    /// Whether to recognise the spellings of an operation.
    pub(crate) spellings: &'a dyn Fn(Op) -> bool,
    /// Whether an `sdiv` of i8 or i16 is an operation.
    pub(crate) narrow_divisions: &'a dyn Fn() -> bool,
}

pub(crate) struct Found {
    pub(crate) operations: Vec<Operation>,
    /// One more than the index of each instruction's operation.
    numbers: SecondaryMap<Inst, u32>,
    /// The blocks that have an operation, a conditional trap or a division.
    pub(crate) busy: EntitySet<Block>,
    /// In the order of the flow.
    pub(crate) tests: Vec<Test>,
    /// Some may not be in the layout.
    pub(crate) selects: Vec<Inst>,
    pub(crate) flow: Flow,
    pub(crate) exposed: Exposed,
    pub(crate) handlers: Vec<Handler>,
    pub(crate) has_movable_loads: bool,
}

impl Found {
    /// `None` if the function has neither an operation nor a check.
    pub(crate) fn in_function(
        reader: Reader<'_>,
        intrinsics: &Intrinsics,
        sought: &Sought<'_>,
    ) -> Result<Option<Self>, Error> {
        let func = reader.func;
        let scan = Scan::of(reader, intrinsics)?;
        let mut operations = scan.operations;
        if !scan.narrow_divisions.is_empty() && (sought.narrow_divisions)() {
            operations.extend(scan.narrow_divisions);
        }
        let spelled = spelling::recognise(reader, &scan.sieve, sought.spellings);
        let may_fail =
            || scan.has_traps || func.layout.blocks().any(|block| func.layout.is_cold(block));
        if operations.is_empty() && spelled.is_empty() && !(sought.tests && may_fail()) {
            return Ok(None);
        }

        let flow = Flow::of(func);
        let named = scan.handler_addresses.iter();
        let handlers: Vec<_> = named.filter_map(|&inst| Handler::named_by(func, inst)).collect();
        let fixed_branches = branches_before(func, &flow, &handlers);
        let roots = Roots {
            guards: &scan.guards,
            movable_loads: &scan.movable_loads,
            fixed_branches: &fixed_branches,
        };
        let exposed = Exposed::of(reader, &flow, roots, operations.iter().map(|own| own.inst));
        // What is exposed, and what never runs, stays as it was written.
        operations.extend(spelled.into_iter().filter(|own| {
            let results = own.spelled.iter().flat_map(|spelled| [spelled.core, spelled.value]);
            let mut insts =
                results.flatten().filter_map(|value| reader.inst(value)).chain([own.inst]);
            flow.place_of(func, own.inst).is_some() && !insts.any(|inst| exposed.contains(inst))
        }));
        let mut busy = EntitySet::with_capacity(func.dfg.num_blocks());
        let insts = operations.iter().map(|own| own.inst).chain(scan.trapping);
        busy.extend(insts.filter_map(|inst| func.layout.inst_block(inst)));
        let tests = test::in_order(func, &flow, &busy);
        if operations.is_empty() && !(sought.tests && tests.iter().any(|test| test.is_check)) {
            return Ok(None);
        }

        let mut numbers = SecondaryMap::new();
        numbers.resize(func.dfg.num_insts());
        for (operation, number) in operations.iter().zip(1..) {
            numbers[operation.inst] = number;
        }
        let (selects, has_movable_loads) = (scan.selects, !scan.movable_loads.is_empty());
        Ok(Some(Self {
            operations,
            numbers,
            busy,
            tests,
            selects,
            flow,
            exposed,
            handlers,
            has_movable_loads,
        }))
    }

    /// The index of an instruction's operation.
    #[inline]
    pub(crate) fn operation_at(&self, inst: Inst) -> Option<usize> {
        (self.numbers[inst] as usize).checked_sub(1)
    }
}
