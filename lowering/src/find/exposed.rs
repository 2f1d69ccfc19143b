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
use cranelift_codegen::ir::{Block, Inst, InstructionData, Opcode, Value, ValueDef};

use super::flow::{Edge, Flow};
use crate::clif::{self, Reader, line};

/// The instructions from which exposure starts.
#[derive(Clone, Copy)]
pub(super) struct Roots<'a> {
    pub(super) guards: &'a [Inst],
    pub(super) movable_loads: &'a [Inst],
    /// Branches that have to keep all their edges.
    pub(super) fixed_branches: &'a [Inst],
}

#[derive(Default)]
pub(crate) struct Exposed {
    all: EntitySet<Inst>,
    close: EntitySet<Inst>,
}

impl Exposed {
    /// `operations` has the calls that are intrinsics, and so leave state alone.
    pub(super) fn of(
        reader: Reader<'_>,
        flow: &Flow,
        roots: Roots<'_>,
        operations: impl Iterator<Item = Inst>,
    ) -> Self {
        let Roots { guards, movable_loads, fixed_branches } = roots;
        if guards.is_empty() && movable_loads.is_empty() && fixed_branches.is_empty() {
            return Self::default();
        }
        let mut code = Code { reader, flow, operations: EntitySet::new() };
        code.operations.extend(operations);
        let Dependants { computations, parameters, consumers } = Dependants::of(&code, guards);

        let starts = [guards, movable_loads, &computations].concat();
        let mut sources = Sources::new(&code, parameters);
        starts.iter().chain(fixed_branches).for_each(|&inst| sources.add(inst));
        sources.follow_operands();
        let close = sources.insts.clone();

        let leading = flow.leading_to(reader.func, starts.iter().chain(&consumers).copied());
        if sources.needs_state {
            sources.add_state(&leading);
        }
        // A branch may choose between a guarded access and one that has no guard.
        if sources.needs_state || sources.needs_control || !guards.is_empty() {
            let had_state = sources.needs_state;
            sources.add_control(&leading);
            if sources.needs_state && !had_state {
                sources.add_state(&leading);
            }
        }
        let mut all = sources.insts;
        all.extend(consumers);
        Self { all, close }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Whether an instruction's results, or its choice of an edge, may rest on no fact about a path.
    #[inline]
    pub(crate) fn contains(&self, inst: Inst) -> bool {
        self.all.contains(inst)
    }

    /// Whether it is exposed through operands alone. The check of such an instruction stays too. To
    /// take a trap away changes no result, but this one may be a second line of defence.
    #[inline]
    pub(crate) fn is_close(&self, inst: Inst) -> bool {
        self.close.contains(inst)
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

    fn all_insts(&self) -> impl Iterator<Item = Inst> {
        self.flow.order().iter().flat_map(|&block| self.reader.func.layout.block_insts(block))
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
enum Destination {
    Operand(Inst, usize),
    Parameter(Value),
}

impl Dependants {
    fn of(code: &Code<'_>, guards: &[Inst]) -> Self {
        let mut found = Self::default();
        if guards.is_empty() {
            return found;
        }
        let destinations = Self::destinations(code);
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
            for &destination in &destinations[value] {
                let (inst, index) = match destination {
                    Destination::Operand(inst, index) => (inst, index),
                    Destination::Parameter(param) => {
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

    fn destinations(code: &Code<'_>) -> SecondaryMap<Value, Vec<Destination>> {
        let (reader, dfg) = (code.reader, &code.reader.func.dfg);
        let mut destinations = SecondaryMap::<Value, Vec<Destination>>::new();
        let mut add = |value, destination| {
            if let Some(value) = reader.resolve(value) {
                destinations[value].push(destination);
            }
        };
        for inst in code.all_insts() {
            for (index, &value) in dfg.inst_args(inst).iter().enumerate() {
                add(value, Destination::Operand(inst, index));
            }
            for (param, arg) in
                clif::edges(dfg, inst).iter().flat_map(|edge| clif::parameters(dfg, edge))
            {
                if let Some(arg) = arg {
                    add(arg, Destination::Parameter(param));
                }
            }
        }
        destinations
    }
}

/// A search for all that some instructions can depend on.
struct Sources<'a> {
    code: &'a Code<'a>,
    insts: EntitySet<Inst>,
    values: EntitySet<Value>,
    pending: Vec<Value>,
    /// The branches all of whose arguments have been added.
    whole_branches: EntitySet<Inst>,
    /// Whether one of the instructions reads state.
    needs_state: bool,
    /// Whether one of the values depends on the way that control took.
    needs_control: bool,
}

impl<'a> Sources<'a> {
    fn new(code: &'a Code<'a>, pending: Vec<Value>) -> Self {
        let (insts, values) = (EntitySet::new(), EntitySet::new());
        Self {
            code,
            insts,
            values,
            pending,
            whole_branches: EntitySet::new(),
            needs_state: false,
            needs_control: false,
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
        self.needs_state |= self.code.role(inst) != Role::Stateless;
    }

    fn follow_operands(&mut self) {
        let reader = self.code.reader;
        while let Some(value) = self.pending.pop() {
            let Some(value) = reader.resolve(value).filter(|&value| self.values.insert(value))
            else {
                continue;
            };
            match reader.func.dfg.value_def(value) {
                ValueDef::Result(inst, _) => self.add(inst),
                ValueDef::Param(block, index) => self.add_arguments(block, index),
                ValueDef::Union(x, y) => self.pending.extend([x, y]),
            }
        }
    }

    fn add_arguments(&mut self, block: Block, index: usize) {
        let Code { reader, flow, .. } = *self.code;
        let Some(place) = flow.place(block) else { return };
        for edge in flow.incoming(block) {
            match edge.argument(reader.func, index) {
                Some(argument) => self.pending.push(argument),
                None => self.add_all_arguments(edge.branch),
            }
        }
        // The caller is one more way into the entry block.
        self.needs_control |= flow.incoming(block).len() + usize::from(place == 0) > 1;
    }

    /// For an argument that is far down the list, or that is a result of the `try_call` itself.
    fn add_all_arguments(&mut self, branch: Inst) {
        if self.whole_branches.insert(branch) {
            self.pending.extend(self.code.reader.func.dfg.inst_values(branch));
            self.add(branch);
        }
    }

    /// Adds all that may write state in the `leading` blocks.
    fn add_state(&mut self, leading: &EntitySet<Block>) {
        let code = self.code;
        for &block in code.flow.order().iter().filter(|&&block| leading.contains(block)) {
            for inst in code.reader.func.layout.block_insts(block) {
                if matches!(code.role(inst), Role::Store | Role::Unknown) {
                    self.add(inst);
                }
            }
        }
        self.follow_operands();
    }

    /// Adds each branch on the way that has a choice. One whose other edges go straight to a trap, as
    /// a check's do, decides only whether control goes on at all.
    fn add_control(&mut self, leading: &EntitySet<Block>) {
        let Code { reader, flow, .. } = *self.code;
        for &block in flow.order() {
            let leads_on = |edge: &Edge| leading.contains(edge.to);
            let goes_on =
                |edge: &&Edge| leads_on(edge) || !clif::ends_in_trap(reader.func, edge.to);
            let edges = flow.outgoing(block);
            if edges.iter().any(leads_on)
                && let Some(second) = edges.iter().filter(goes_on).nth(1)
            {
                self.add(second.branch);
            }
        }
        self.follow_operands();
    }
}
