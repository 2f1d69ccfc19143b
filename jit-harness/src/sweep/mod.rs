//! Running operations on many inputs and comparing them with the [`reference`](crate::reference).

mod cell;
mod inputs;

use std::fmt;

use cranelift_codegen::ir::{AbiParam, Function};
use flagless::Lowering;

use crate::record::{self, Slot};
use crate::reference::Expected;
use crate::{Error, Executor, Outcome, Runner, Target};
pub use cell::Cell;
pub use inputs::boundaries;

/// How many calls go to an executor at once.
const CHUNK: usize = 1 << 16;

/// How many inputs each cell gets. Each level includes all pairs of [`boundaries`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Effort {
    /// 400 seeded random pairs.
    Quick,
    /// All inputs at i8, carry included, and 4,000 seeded random pairs elsewhere.
    #[default]
    Standard,
    /// All 16-by-8-bit long divisions too, and 80,000 seeded random pairs elsewhere.
    Exhaustive,
}

/// A comparison of cells with the reference, on one target.
#[derive(Clone, Debug)]
pub struct Sweep {
    target: Target,
    executor: Option<Executor>,
    expand_all: bool,
    effort: Effort,
    seed: u64,
}

/// What a sweep found for one cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// It agreed with the reference on this many inputs.
    Agrees(u64),
    /// It did not; the text names the operation, the target, the inputs, and both results.
    Differs(String),
    /// It could not be run.
    NotRun(Error),
}

impl Sweep {
    /// A standard sweep of the default lowering, with seed 0, on the target's best executor.
    pub fn new(target: &Target) -> Self {
        Self {
            target: target.clone(),
            executor: None,
            expand_all: false,
            effort: Effort::default(),
            seed: 0,
        }
    }

    /// Uses `executor` and no other.
    #[must_use]
    pub fn executor(self, executor: Executor) -> Self {
        Self { executor: Some(executor), ..self }
    }

    /// Whether to expand what the backend has too.
    #[must_use]
    pub fn expand_all(self, expand_all: bool) -> Self {
        Self { expand_all, ..self }
    }

    /// Sets the number of inputs.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Sets the seed of the random inputs.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The cell's function, lowered by its method as this sweep lowers it.
    ///
    /// # Errors
    ///
    /// If the pass refuses it.
    pub fn lowered(&self, cell: Cell) -> Result<Function, Error> {
        // `uadd_overflow_trap` takes a named method only when everything is expanded.
        let forced =
            cell.op == flagless::Op::UaddOverflowTrap && cell.method != flagless::Method::Default;
        let lowering = Lowering::new().expand_all(self.expand_all || forced).method(cell.method);
        let mut func = cell.function();
        lowering.run(&mut func, self.target.isa()).map_err(Error::failed)?;
        Ok(func)
    }

    /// Lowers and runs the cells, and calls `report` as each is done.
    ///
    /// # Errors
    ///
    /// If the pass refuses a cell, or its output does not verify.
    pub fn run(&self, cells: &[Cell], mut report: impl FnMut(Cell, Verdict)) -> Result<(), Error> {
        let functions =
            cells.iter().map(|&cell| self.lowered(cell)).collect::<Result<Vec<_>, _>>()?;
        let mut runner = self.runner(&functions)?;
        for (index, &cell) in cells.iter().enumerate() {
            report(cell, self.compare(&mut runner, index, cell).unwrap_or_else(Verdict::NotRun));
        }
        Ok(())
    }

    /// Compares the caller's own implementation of `cell`, as it is, with the reference.
    pub fn check(&self, cell: Cell, func: &Function) -> Verdict {
        let types =
            |params: &[AbiParam]| params.iter().map(|param| param.value_type).collect::<Vec<_>>();
        let (own, wanted) = (&func.signature, cell.signature());
        if types(&own.params) != types(&wanted.params)
            || types(&own.returns) != types(&wanted.returns)
        {
            return Verdict::NotRun(Error::input(format!(
                "{} is `{own}`, but {cell} is `{wanted}`",
                func.name
            )));
        }
        let runner = self.runner(std::slice::from_ref(func));
        runner
            .and_then(|mut runner| self.compare(&mut runner, 0, cell))
            .unwrap_or_else(Verdict::NotRun)
    }

    fn runner(&self, functions: &[Function]) -> Result<Runner, Error> {
        Ok(self.executor.into_iter().fold(Runner::new(functions, &self.target)?, Runner::executor))
    }

    fn compare(&self, runner: &mut Runner, index: usize, cell: Cell) -> Result<Verdict, Error> {
        let signature = cell.signature();
        let stride = record::slots(&signature);
        let mut inputs = inputs::operands(cell, self.effort, self.seed);
        let (mut chunk, mut records, mut count) = (Vec::new(), Vec::new(), 0);
        loop {
            chunk.clear();
            chunk.extend(inputs.by_ref().take(CHUNK));
            if chunk.is_empty() {
                return Ok(Verdict::Agrees(count));
            }
            count += chunk.len() as u64;
            records.resize(chunk.len() * stride, Slot::default());
            for (operands, record) in chunk.iter().zip(records.chunks_mut(stride)) {
                fill(record, operands, &signature.params);
            }
            let mut unfinished = runner.run(index, &mut records)?.into_iter().peekable();
            for (call, (&operands, record)) in chunk.iter().zip(records.chunks(stride)).enumerate()
            {
                let expected = cell.expected(operands);
                let actual = match (unfinished.next_if(|(at, _)| *at == call), expected) {
                    (Some((_, outcome)), Err(code)) if outcome == Outcome::Trapped(code) => {
                        continue;
                    }
                    (Some((_, outcome)), _) => outcome,
                    (None, Ok(results)) if holds(record, &results, &signature.returns) => continue,
                    (None, _) => Outcome::Returned(record::decode(record, &signature.returns)),
                };
                return Ok(Verdict::Differs(self.mismatch(cell, operands, expected, &actual)));
            }
        }
    }

    fn mismatch(
        &self,
        cell: Cell,
        operands: [u128; 3],
        expected: Expected,
        actual: &Outcome,
    ) -> String {
        let signature = cell.signature();
        let show = |bits: [u128; 3], types| {
            Outcome::Returned(record::decode(&bits.map(u128::to_le_bytes), types))
        };
        let inputs = show(operands, &signature.params);
        let expected =
            expected.map_or_else(Outcome::Trapped, |results| show(results, &signature.returns));
        format!("{cell} on {self}: inputs {inputs}, expected {expected}, actual {actual}")
    }
}

fn fill(record: &mut [Slot], operands: &[u128], types: &[AbiParam]) {
    for ((slot, &bits), param) in record.iter_mut().zip(operands).zip(types) {
        *slot = record::slot(bits, param.value_type);
    }
}

fn holds(record: &[Slot], results: &[u128], types: &[AbiParam]) -> bool {
    record.iter().zip(results).zip(types).all(|((&slot, &bits), param)| {
        (u128::from_le_bytes(slot) ^ bits) << (128 - param.value_type.bits()) == 0
    })
}

/// The target, and the executor if one was named.
impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.target.fmt(f)?;
        self.executor.map_or(Ok(()), |executor| write!(f, " ({executor})"))
    }
}
