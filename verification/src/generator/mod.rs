//! Whole functions from a string of choices: loops with one way in or two, tables, `try_call`, block
//! parameters, memory, aliases, shared flags, mixed widths, checks that are written by hand or nearly
//! so, bounds that are exactly tight or one off, plain tests that earlier code decides, Spectre guards and movable loads.
//!
//! Any bytes make a valid function that ends, and fewer or smaller bytes make a simpler one. So a
//! seed, a fuzzer and the shrinker can all drive it.

mod control;
mod decided;
mod off_path;
mod operands;
mod pitfalls;
mod statements;

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use flagless::{Lowering, Method};
use flagless_harness::sweep::boundaries;

use crate::case::Case;
use crate::mask;

const TYPES: [Type; 5] = [I32, I64, I8, I16, I128];
const COMPARISONS: [&str; 10] =
    ["eq", "ne", "ult", "ule", "ugt", "uge", "slt", "sle", "sgt", "sge"];

/// The choices that a seed stands for.
pub fn choices(seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..rng.usize(60..400)).map(|_| rng.u8(..)).collect()
}

/// What the pass's output is to be compared by.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Judge {
    Execution,
    Solver,
}

/// The function, configuration and inputs that `choices` describe.
pub fn generate(choices: &[u8], name: &str) -> Case {
    generate_for(Judge::Execution, choices, name)
}

/// The same, with what no executor can run: loads from any address, unknown callees, the pinned
/// register, the addresses of handlers, and other calling conventions. It is for 64-bit targets.
pub fn generate_for_solver(choices: &[u8], name: &str) -> Case {
    generate_for(Judge::Solver, choices, name)
}

fn generate_for(judge: Judge, choices: &[u8], name: &str) -> Case {
    let mut g = Generator {
        judge,
        choices: choices.iter(),
        blocks: Vec::new(),
        callees: Vec::new(),
        live: Vec::new(),
        next: 0,
        main: I32,
        results: Vec::new(),
        cells: Vec::new(),
    };
    let (all, method) = (
        g.pick(6) == 5,
        if g.pick(5) == 4 { g.one_of(&Method::all().collect::<Vec<_>>()) } else { Method::Default },
    );
    let (mut rng, reversed) = (fastrand::Rng::with_seed(g.pick(256) as u64), g.pick(4) == 3);
    g.main = g.one_of(&TYPES);
    let params = [g.main, g.main, g.ty(), I8];
    g.results = (0..=g.pick(5)).map(|_| g.ty()).collect();
    let mut convention = "";
    if judge == Judge::Solver {
        // A solver gets through a short function, and a fault shows as well in one.
        g.choices = g.choices.as_slice()[..g.choices.len() / 3].iter();
        let results;
        (convention, results) = g.one_of(&[
            ("", 5),
            ("", 5),
            ("", 5),
            ("tail", 5),
            ("system_v", 2),
            ("winch", 1),
            ("preserve_all", 0),
        ]);
        g.results.truncate(results);
    }
    g.start_block(0, &params, "");
    g.start_memory();
    while g.choices.len() > 0 {
        g.statement(0);
    }
    g.finish();

    let mut input = |ty: Type| match rng.u8(..5) {
        0 => rng.choice(boundaries(ty.bits())).unwrap_or(0),
        1 => rng.u128(..) >> rng.u32(..128),
        2 => rng.u128(..20).wrapping_neg(),
        _ => rng.u128(..20),
    } & mask(ty);
    let text = format!(
        "function %{name}({}){}{} {convention} {{\n{}{}{}}}\n",
        list(&params),
        if g.results.is_empty() { "" } else { " -> " },
        list(&g.results),
        [0, 1, 2].map(|slot| format!("    ss{slot} = explicit_slot 16, align = 8\n")).concat(),
        g.callees.concat(),
        g.blocks.concat()
    );
    let options = format!("{}method={method}", if all { "all " } else { "" });
    let lowering = Lowering::new().expand_all(all).method(method);
    Case {
        text,
        reversed,
        lowering,
        options,
        inputs: (0..8).map(|_| params.map(&mut input).into()).collect(),
    }
}

fn list(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

struct Generator<'a> {
    judge: Judge,
    choices: std::slice::Iter<'a, u8>,
    blocks: Vec<String>,
    callees: Vec<String>,
    /// The values that dominate the current point.
    live: Vec<(String, Type)>,
    next: usize,
    /// The type that most operations have, so that they form chains.
    main: Type,
    results: Vec<Type>,
    /// The types of the two words of each stack slot, as far as they are used.
    cells: Vec<Type>,
}

/// Choices and names.
impl Generator<'_> {
    fn pick(&mut self, count: usize) -> usize {
        usize::from(self.choices.next().copied().unwrap_or(0)) % count
    }

    fn one_of<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.pick(items.len())]
    }

    fn ty(&mut self) -> Type {
        if self.pick(3) < 2 { self.main } else { self.one_of(&TYPES) }
    }

    /// Pulley has few instructions at i128.
    fn word_type(&mut self) -> Type {
        Some(self.ty()).filter(|&ty| ty != I128).unwrap_or(I64)
    }

    fn id(&mut self) -> usize {
        self.next += 1;
        self.next
    }

    fn line(&mut self, line: &str) {
        self.blocks.last_mut().expect("the entry block exists").push_str(&format!("    {line}\n"));
    }

    fn declare(&mut self, types: &[Type]) -> Vec<String> {
        let names: Vec<_> = types.iter().map(|_| format!("v{}", self.id())).collect();
        self.live.extend(names.iter().cloned().zip(types.iter().copied()));
        names
    }

    fn define(&mut self, ty: Type, instruction: &str) -> String {
        let name = self.declare(&[ty]).remove(0);
        self.line(&format!("{name} = {instruction}"));
        name
    }

    fn start_block(&mut self, id: usize, types: &[Type], cold: &str) -> Vec<String> {
        let names = self.declare(types);
        let params: Vec<_> =
            names.iter().zip(types).map(|(name, ty)| format!("{name}: {ty}")).collect();
        self.blocks.push(format!("block{id}({}){cold}:\n", list(&params)).replace("()", ""));
        names
    }

    /// Runs `write`, and then forgets the values that it defined.
    fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let live = self.live.len();
        write(self);
        self.live.truncate(live);
    }
}
