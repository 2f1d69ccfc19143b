//! Running a function once, with each loop cut at its header.

use std::collections::{BTreeSet, HashMap};

use cranelift_codegen::ir::{Block, Value};

use crate::code::{Code, Root};
use crate::meaning::memory::{Memory, Place};
use crate::pair::Pair;
use crate::run::{Arrival, Ending, Exit, Guide, Record, Run, has_effect, merge};
use crate::speculation::Predictions;
use crate::stop::Stop;
use crate::term::{Kind, Name, Region, Sort, Term, Terms};

/// Something that a loop changes: a parameter of its header, or a place that it stores to.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// What it is at the header, in some round.
    pub(super) now: Term,
    pub(super) first: Term,
    pub(super) next: Term,
}

/// A loop of the original.
#[derive(Clone)]
pub(super) struct Loop {
    pub(super) header: Block,
    pub(super) params: Vec<Value>,
    /// The paths into it, to the start of a round, and back to the header.
    pub(super) entry: Term,
    pub(super) inside: Term,
    pub(super) back: Term,
    /// The parameters, and then the places.
    pub(super) variables: Vec<Variable>,
    writes: Writes,
    /// No term from before the loop is as great as this one, and all its own unknowns are.
    start: Term,
}

/// All that a loop may write.
#[derive(Clone, Default)]
struct Writes {
    has_any_shared: bool,
    places: Vec<Place>,
}

/// A function, run once.
pub(super) struct Cut {
    pub(super) record: Record,
    /// The original's only.
    pub(super) loops: Vec<Loop>,
    /// By header of the original: the index of the parameter here that goes with each of its own.
    pub(super) parameters: HashMap<Block, Vec<Option<usize>>>,
}

pub(super) fn original(
    guide: &mut dyn Guide,
    pair: &Pair<'_>,
    memory: &mut Memory,
    predictions: Option<&Predictions>,
) -> Result<Cut, Stop> {
    let code = pair.original;
    let (mut run, mut loops) = (Run::new(guide.terms(), code, memory, predictions)?, Vec::new());
    for (position, &block) in code.order.iter().enumerate() {
        let Some(mut at) = merge(guide.terms(), run.pending.remove(&position).unwrap_or_default())
        else {
            continue;
        };
        if code.is_header(block) {
            at = guide.enter_loop(block, at)?;
            let own = Loop::of(guide.terms(), &mut run, block, &at);
            let args =
                own.variables[..own.params.len()].iter().map(|variable| variable.now).collect();
            let history = own.history(guide.terms(), at.history);
            let entry = std::mem::replace(&mut at, Arrival { path: own.inside, history, args });
            run.record.exits.push(Exit { ending: Ending::Enter(block), at: entry });
            loops.push(own);
        }
        run.start(guide, block, &at)?;
        run.finish(guide, block)?;
    }
    for own in &mut loops {
        let edges = code.position(own.header).and_then(|position| run.pending.remove(&position));
        let (edges, ending) = (edges.unwrap_or_default(), Ending::Repeat(own.header));
        run.record.exits.extend(edges.iter().map(|at| Exit { ending, at: at.clone() }));
        let Some(back) = merge(guide.terms(), edges) else { continue };
        let places = own
            .writes
            .places
            .iter()
            .map(|&place| run.memory.read(guide.terms(), back.history, place));
        for (variable, next) in own.variables.iter_mut().zip(back.args.into_iter().chain(places)) {
            variable.next = next;
        }
        own.back = back.path;
    }
    Ok(Cut { record: run.record, loops, parameters: HashMap::new() })
}

/// The changed function is cut where the original is, also if a loop there has lost its back edge.
pub(super) fn changed(
    guide: &mut dyn Guide,
    pair: &Pair<'_>,
    memory: &mut Memory,
    predictions: Option<&Predictions>,
    original: &Cut,
) -> Result<Cut, Stop> {
    let (code, headers) = (pair.changed, paired_headers(pair));
    let (mut run, mut parameters) =
        (Run::new(guide.terms(), code, memory, predictions)?, HashMap::new());
    let ending_at = |block| headers.get(&block).copied();
    for (position, &block) in code.order.iter().enumerate() {
        let Some(mut at) = merge(guide.terms(), run.pending.remove(&position).unwrap_or_default())
        else {
            continue;
        };
        if let Some(header) = ending_at(block) {
            let Some(own) = original.loops.iter().find(|own| own.header == header) else {
                // The original never gets there, so this must not either.
                run.record.exits.push(Exit { ending: Ending::Enter(header), at });
                continue;
            };
            let indices = paired_parameters(pair, header, block);
            let entry = guide.enter_loop(header, at)?;
            let terms = guide.terms();
            let mut args = Vec::new();
            for (index, &param) in code.func.dfg.block_params(block).iter().enumerate() {
                args.push(match indices.iter().position(|&paired| paired == Some(index)) {
                    Some(theirs) => own.variables[theirs].now,
                    None => {
                        terms.unknown(Name::OwnVariable(param), terms[entry.args[index]].sort, &[])
                    }
                });
            }
            at = Arrival {
                path: inside(terms, header, entry.path),
                history: own.history(terms, entry.history),
                args,
            };
            run.record.exits.push(Exit { ending: Ending::Enter(header), at: entry });
            parameters.insert(header, indices);
        } else if code.is_header(block) {
            return Err(Stop::Unproved(format!(
                "the original has no loop like the one at {block}"
            )));
        }
        run.start(guide, block, &at)?;
        run.finish(guide, block)?;
    }
    for (position, edges) in std::mem::take(&mut run.pending) {
        let ending = Ending::Repeat(headers[&code.order[position]]);
        run.record.exits.extend(edges.into_iter().map(|at| Exit { ending, at }));
    }
    Ok(Cut { record: run.record, loops: Vec::new(), parameters })
}

/// The header of the original for each block of the changed function that is to be cut: by name, or
/// else by order.
fn paired_headers(pair: &Pair<'_>) -> HashMap<Block, Block> {
    let headers = |code: &Code<'_>| {
        Vec::from_iter(code.order.iter().copied().filter(|&block| code.is_header(block)))
    };
    let (theirs, own) = (headers(pair.original), headers(pair.changed));
    match own.iter().all(|header| theirs.contains(header)) {
        true => theirs.into_iter().map(|header| (header, header)).collect(),
        false => own.into_iter().zip(theirs).collect(),
    }
}

/// For each parameter of the original's `header`, the one of `block` that has its name, or else its
/// position.
fn paired_parameters(pair: &Pair<'_>, header: Block, block: Block) -> Vec<Option<usize>> {
    let (before, after) = (&pair.original.func.dfg, &pair.changed.func.dfg);
    let (theirs, own) = (before.block_params(header), after.block_params(block));
    let has_names = own.iter().all(|param| theirs.contains(param));
    let paired = |(position, &param): (usize, &Value)| {
        let index =
            if has_names { own.iter().position(|&other| other == param)? } else { position };
        (after.value_type(*own.get(index)?) == before.value_type(param)).then_some(index)
    };
    theirs.iter().enumerate().map(paired).collect()
}

/// The path to the start of some round. It is not the path into the loop, so that what is known of
/// the rounds says nothing about whether control gets there.
fn inside(terms: &mut Terms, header: Block, entry: Term) -> Term {
    let is_inside = terms.unknown(Name::InLoop(header), Sort::Truth, &[]);
    terms.step(entry, is_inside)
}

impl Loop {
    fn of(terms: &mut Terms, run: &mut Run<'_>, header: Block, entry: &Arrival) -> Self {
        let (body, params) =
            (run.code.body(header), run.code.func.dfg.block_params(header).to_vec());
        let start = terms.unknown(Name::InLoop(header), Sort::Truth, &[]);
        let writes = Writes::of(terms, run, &body);
        let mut variables = Vec::new();
        for (&param, &first) in params.iter().zip(&entry.args) {
            let now = terms.unknown(Name::Variable(param), terms[first].sort, &[]);
            variables.push(Variable { now, first, next: now });
        }
        for &place in &writes.places {
            let now = cell(terms, header, place);
            variables.push(Variable {
                now,
                first: run.memory.read(terms, entry.history, place),
                next: now,
            });
        }
        let (inside, back) = (inside(terms, header, entry.path), terms.truth(false));
        Self { header, params, entry: entry.path, inside, back, variables, writes, start }
    }

    /// Whether a term is the same in all rounds, as it is if all its unknowns were there before.
    pub(super) fn is_fixed(&self, terms: &Terms, term: Term) -> bool {
        let is_new = |term| term >= self.start;
        terms
            .below(&[term], is_new)
            .into_iter()
            .all(|term| !is_new(term) || terms.name(term).is_none())
    }

    /// The history at the start of some round: that on entry, and then unknown writes to all that
    /// the loop can change. It stands for the real one in both functions, which are shown to agree.
    fn history(&self, terms: &mut Terms, mut history: Term) -> Term {
        let label = format!("the rounds of {}", self.header);
        if self.writes.has_any_shared {
            history = terms.unknown(Name::Effect(label.clone()), Sort::History, &[history]);
        }
        for &place in &self.writes.places {
            let args = [history, place.address, cell(terms, self.header, place)];
            history = terms.unknown(Name::Store(place.region, label.clone()), Sort::History, &args);
        }
        history
    }
}

fn cell(terms: &mut Terms, header: Block, place: Place) -> Term {
    terms.unknown(Name::Cell(header), Sort::Bits(8 * place.bytes), &[place.address])
}

impl Writes {
    fn of(terms: &mut Terms, run: &Run<'_>, body: &BTreeSet<Block>) -> Self {
        let (code, func) = (run.code, run.code.func);
        let is_fixed = |value| {
            let definition = func.dfg.value_def(value);
            !body.contains(
                &definition
                    .inst()
                    .map_or_else(|| definition.unwrap_block(), |inst| code.block_of(inst)),
            )
        };
        let (mut places, mut has_any_shared) = (BTreeSet::new(), false);
        for inst in body.iter().flat_map(|&block| func.layout.block_insts(block)) {
            has_any_shared |= has_effect(code, inst);
            let Some(access) = code.access(inst).filter(|access| access.stored.is_some()) else {
                continue;
            };
            let (root, offset) = code.trace(access.address);
            let base = match root {
                Root::Slot(slot) => Some(run.memory.slot_address(terms, func, slot)),
                Root::Value(value) => is_fixed(value).then(|| run.get(value)),
            };
            // An unknown has at most 128 bits, and so has any store that the run will take.
            let Some(base) = base.filter(|_| (1..=16).contains(&access.bytes)) else {
                has_any_shared = true;
                continue;
            };
            let address = terms.with(Kind::Add, base, (offset + access.offset) as u128);
            places.insert(Place { region: run.region(access), address, bytes: access.bytes });
        }
        places.retain(|place| !has_any_shared || place.region != Region::Shared);
        // A read stops at the first store that touches it, so the wide ones come last.
        let mut places = Vec::from_iter(places);
        places.sort_by_key(|place| place.bytes);
        Self { has_any_shared, places }
    }
}
