//! The instructions whose results matter off the path that leads to them.
//!
//! A fact about a path comes from a branch, a trap, an earlier check or an assumption. It is false
//! in two kinds of execution that CLIF cares about:
//!
//! - After a misprediction, for which a `select_spectre_guard` exists. Its operands have to be right
//!   there, and what is computed from its result has to go on depending on it.
//! - Above the branch, where Cranelift may lift a movable load. Its address has to be right there.
//!
//! Such an instruction is *exposed*, and so is all that it can depend on. The pass gives it no fact
//! about a path, and does not move, share or respell it.
//!
//! An instruction can depend on its operands, on *state* (memory, the pinned register, and whatever
//! else there is), and on the way that control took. [`Role`] lists the opcodes that are known to
//! leave state alone. Any other is taken to read and to write all of it, so an opcode that is missing
//! from the list costs a removal at worst.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value, ValueDef};

use super::flow::{Edge, Flow, Place};
use crate::clif::{self, Reader, line};

/// The instructions from which exposure starts.
#[derive(Default)]
pub(crate) struct Roots {
    pub(crate) guards: Vec<Inst>,
    pub(crate) movable_loads: Vec<Inst>,
    /// Branches that have to keep all their edges.
    pub(crate) fixed_branches: Vec<Inst>,
}

#[derive(Default)]
pub(crate) struct Exposed(EntitySet<Inst>);

impl Exposed {
    /// `operations` has the calls that are intrinsics, and so leave state alone.
    pub(crate) fn of(
        reader: Reader<'_>,
        flow: &Flow,
        roots: &Roots,
        operations: impl Iterator<Item = Inst>,
    ) -> Self {
        let Roots { guards, movable_loads, fixed_branches } = roots;
        if guards.is_empty() && movable_loads.is_empty() && fixed_branches.is_empty() {
            return Self::default();
        }
        let mut code = Code { reader, flow, operations: EntitySet::new() };
        code.operations.extend(operations);
        let Dependants { computations, parameters, consumers } = Dependants::of(&code, guards);

        let starts = [&guards[..], movable_loads, &computations].concat();
        let leads_on = flow.leading_to(reader.func, &[&starts[..], &consumers].concat());
        let mut sources = Sources::new(&code, leads_on);
        for &inst in starts.iter().chain(fixed_branches) {
            sources.add(inst);
        }
        sources.pending.extend(parameters);
        // A branch may choose between a guarded access and one that has no guard.
        if !guards.is_empty() {
            sources.add_control();
        }
        let mut exposed = sources.finish();
        exposed.extend(consumers);
        Self(exposed)
    }

    #[inline]
    pub(crate) fn contains(&self, inst: Inst) -> bool {
        self.0.contains(inst)
    }
}

/// What an instruction has to do with state.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// Nothing: its results follow from its operands.
    Stateless,
    /// It reads the memory at an address, and writes nothing.
    Load,
    /// It writes its first operand to the address in its second, and has no result.
    Store,
    /// It may read and write any state.
    Unknown,
}

/// The reachable part of a function.
struct Code<'a> {
    reader: Reader<'a>,
    flow: &'a Flow,
    operations: EntitySet<Inst>,
}

impl Code<'_> {
    fn role(&self, inst: Inst) -> Role {
        use Opcode::*;
        let (dfg, data) = (&self.reader.func.dfg, &self.reader.func.dfg.insts[inst]);
        match (data.opcode(), data) {
            // The memory behind a movable load never changes.
            (_, InstructionData::Load { .. }) if line::is_movable_load(dfg, data) => {
                Role::Stateless
            }
            (_, InstructionData::Load { .. }) => Role::Load,
            (_, InstructionData::Store { .. }) => Role::Store,
            (Iconst | F32const | F64const | StackAddr | FuncAddr | SymbolValue, _)
            | (Jump | Brif | BrTable | Return | Trap | Trapz | Trapnz | Nop, _)
            | (SelectSpectreGuard, _) => Role::Stateless,
            _ if clif::operator(data).is_some() || self.operations.contains(inst) => {
                Role::Stateless
            }
            _ => Role::Unknown,
        }
    }

    fn insts(&self, place: Place) -> impl Iterator<Item = Inst> {
        self.reader.func.layout.block_insts(self.flow.block(place))
    }

    fn all_insts(&self) -> impl Iterator<Item = Inst> {
        self.flow.places().flat_map(|place| self.insts(place))
    }

    /// The values that an instruction defines. A `try_call` hands its own to block parameters.
    fn results(&self, inst: Inst) -> Vec<Value> {
        let dfg = &self.reader.func.dfg;
        let mut results = dfg.inst_results(inst).to_vec();
        for edge in clif::edges(dfg, inst) {
            let params = clif::parameters(dfg, edge);
            results.extend(params.filter(|(_, arg)| arg.is_none()).map(|(param, _)| param));
        }
        results
    }
}

/// The instructions that read a guard's result, or something that is computed from it.
///
/// What a load reads from a guarded address is not computed from the guard: it has done its work by
/// then.
#[derive(Default)]
struct Dependants {
    /// Those that define a value from it.
    computations: Vec<Inst>,
    /// The block parameters that may be given it.
    parameters: Vec<Value>,
    /// The rest, such as branches and accesses. They stay as they are, but their other operands
    /// have nothing to do with the guard.
    consumers: Vec<Inst>,
}

/// Where a value goes.
#[derive(Clone, Copy)]
enum Reading {
    Operand(Inst, usize),
    Parameter(Value),
}

impl Dependants {
    fn of(code: &Code<'_>, guards: &[Inst]) -> Self {
        let mut found = Self::default();
        if guards.is_empty() {
            return found;
        }
        let readings = Self::readings(code);
        let mut pending: Vec<_> = guards.iter().flat_map(|&guard| code.results(guard)).collect();
        let (mut seen, mut is_in_state) = (EntitySet::new(), false);
        let mut computations = EntitySet::new();
        let mut compute = |inst, pending: &mut Vec<Value>| {
            if computations.insert(inst) {
                found.computations.push(inst);
                pending.extend(code.results(inst));
            }
        };
        while let Some(value) = pending.pop() {
            if !seen.insert(value) {
                continue;
            }
            for &reading in &readings[value] {
                let (inst, index) = match reading {
                    Reading::Operand(inst, index) => (inst, index),
                    Reading::Parameter(param) => {
                        found.parameters.push(param);
                        pending.push(param);
                        continue;
                    }
                };
                let role = code.role(inst);
                let has_results = !code.reader.func.dfg.inst_results(inst).is_empty();
                if role == Role::Stateless && has_results {
                    compute(inst, &mut pending);
                } else {
                    found.consumers.push(inst);
                }
                let enters_state = role == Role::Unknown || role == Role::Store && index == 0;
                if enters_state && !is_in_state {
                    is_in_state = true;
                    let may_read =
                        |&inst: &Inst| matches!(code.role(inst), Role::Load | Role::Unknown);
                    code.all_insts().filter(may_read).for_each(|inst| compute(inst, &mut pending));
                }
            }
        }
        found
    }

    fn readings(code: &Code<'_>) -> SecondaryMap<Value, Vec<Reading>> {
        let (reader, dfg) = (code.reader, &code.reader.func.dfg);
        let mut readings = SecondaryMap::<Value, Vec<Reading>>::new();
        let mut add = |value, reading| {
            if let Some(value) = reader.resolve(value) {
                readings[value].push(reading);
            }
        };
        for inst in code.all_insts() {
            for (index, &value) in dfg.inst_args(inst).iter().enumerate() {
                add(value, Reading::Operand(inst, index));
            }
            for (param, arg) in
                clif::edges(dfg, inst).iter().flat_map(|edge| clif::parameters(dfg, edge))
            {
                if let Some(arg) = arg {
                    add(arg, Reading::Parameter(param));
                }
            }
        }
        readings
    }
}

/// A search for all that some instructions can depend on.
struct Sources<'a> {
    code: &'a Code<'a>,
    /// By place: whether control can get from there to one of those instructions.
    leads_on: Vec<bool>,
    insts: EntitySet<Inst>,
    values: EntitySet<Value>,
    pending: Vec<Value>,
    has_state: bool,
    has_control: bool,
}

impl<'a> Sources<'a> {
    fn new(code: &'a Code<'a>, leads_on: Vec<bool>) -> Self {
        Self {
            code,
            leads_on,
            insts: EntitySet::new(),
            values: EntitySet::new(),
            pending: Vec::new(),
            has_state: false,
            has_control: false,
        }
    }

    fn add(&mut self, inst: Inst) {
        if !self.insts.insert(inst) {
            return;
        }
        let dfg = &self.code.reader.func.dfg;
        self.pending.extend(dfg.inst_args(inst));
        if dfg.insts[inst].exception_table().is_some() {
            self.pending.extend(dfg.inst_values(inst));
        }
        if self.code.role(inst) != Role::Stateless {
            self.add_state();
        }
    }

    fn finish(mut self) -> EntitySet<Inst> {
        let reader = self.code.reader;
        while let Some(value) = self.pending.pop() {
            let Some(value) = reader.resolve(value).filter(|&value| self.values.insert(value))
            else {
                continue;
            };
            match reader.func.dfg.value_def(value) {
                ValueDef::Result(inst, _) => self.add(inst),
                ValueDef::Param(block, index) => {
                    if let Some(place) = self.code.flow.place_of(block) {
                        self.add_arguments(place, index);
                    }
                }
                ValueDef::Union(x, y) => self.pending.extend([x, y]),
            }
        }
        self.insts
    }

    fn add_arguments(&mut self, place: Place, index: usize) {
        let Code { reader, flow, .. } = *self.code;
        for &edge in flow.incoming(place) {
            match flow.argument(&reader.func.dfg, edge, index) {
                Some(argument) => self.pending.push(argument),
                // It is a result of the `try_call` itself.
                None => self.add(flow.edge(edge).branch),
            }
        }
        // The caller is one more way into the entry block.
        if flow.incoming(place).len() + usize::from(place == 0) > 1 {
            self.add_control();
        }
    }

    /// Adds all that may write state, and what decides whether it runs.
    fn add_state(&mut self) {
        if core::mem::replace(&mut self.has_state, true) {
            return;
        }
        let code = self.code;
        for place in code.flow.places() {
            if self.leads_on[place as usize] {
                let may_write =
                    |&inst: &Inst| matches!(code.role(inst), Role::Store | Role::Unknown);
                code.insts(place).filter(may_write).for_each(|inst| self.add(inst));
            }
        }
        self.add_control();
    }

    /// Adds each branch on the way that has a choice. One whose other edges go straight to a trap, as
    /// a check's do, decides only whether control goes on at all.
    fn add_control(&mut self) {
        if core::mem::replace(&mut self.has_control, true) {
            return;
        }
        let Code { reader, flow, .. } = *self.code;
        for place in flow.places() {
            let goes_on = |edge: &Edge| !clif::ends_in_trap(reader.func, flow.block(edge.to));
            let leads_on = |edge: &Edge| self.leads_on[edge.to as usize];
            let edges = flow.outgoing(place).map(|edge| flow.edge(edge));
            if edges.clone().any(|edge| leads_on(&edge))
                && let Some(second) = edges.filter(|edge| leads_on(edge) || goes_on(edge)).nth(1)
            {
                self.add(second.branch);
            }
        }
    }
}
