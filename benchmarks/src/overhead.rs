//! What the pass itself costs, in time and memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64, I128};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, Opcode, TrapCode, Type};
use fastrand::Rng;

use crate::Result;
use crate::table::Table;
use crate::toolchain::Isa;

/// The system's allocator, with a count of the bytes in use.
struct Counting;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// The benchmark has one thread, so plain loads and stores do, and cost nothing measurable.
fn count(freed: usize, allocated: usize) {
    LIVE.store(LIVE.load(Relaxed).wrapping_sub(freed).wrapping_add(allocated), Relaxed);
    PEAK.store(PEAK.load(Relaxed).max(LIVE.load(Relaxed)), Relaxed);
}

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const CHECKED: [Opcode; 6] = {
    use Opcode::*;
    [SaddOverflow, UaddOverflow, SsubOverflow, UsubOverflow, SmulOverflow, UmulOverflow]
};
const PLAIN: [Opcode; 3] = [Opcode::Iadd, Opcode::Isub, Opcode::Imul];

#[derive(Clone, Copy)]
struct Shape {
    instructions: usize,
    ty: Type,
    opcodes: &'static [Opcode],
    /// Whether a test is a branch to a cold block, not a `trapnz`.
    branches: bool,
}

impl Shape {
    /// Groups of three: an operation, a test of its last result, and an `xor` that mixes it in.
    fn build(self) -> Function {
        let (mut func, mut rng) = (Function::new(), Rng::with_seed(1));
        func.signature.params = vec![AbiParam::new(self.ty); 4];
        func.signature.returns = vec![AbiParam::new(self.ty)];
        let (entry, cold) = (func.dfg.make_block(), func.dfg.make_block());
        let mut live = [(); 4].map(|()| func.dfg.append_block_param(entry, self.ty));
        let mut pos = FuncCursor::new(&mut func);
        pos.insert_block(entry);
        for _ in 0..self.instructions / 3 {
            let opcode = self.opcodes[rng.usize(..self.opcodes.len())];
            let (inst, dfg) = pos.ins().Binary(opcode, self.ty, live[0], live[rng.usize(1..4)]);
            let (value, tested) =
                (dfg.first_result(inst), dfg.inst_results(inst)[dfg.inst_results(inst).len() - 1]);
            if self.branches {
                let next = pos.func.dfg.make_block();
                pos.ins().brif(tested, cold, &[], next, &[]);
                pos.insert_block(next);
            } else {
                pos.ins().trapnz(tested, TrapCode::INTEGER_OVERFLOW);
            }
            live = [pos.ins().bxor(value, live[3]), value, live[1], live[2]];
        }
        pos.ins().return_(&live[..1]);
        pos.insert_block(cold);
        pos.ins().trap(TrapCode::INTEGER_OVERFLOW);
        func.layout.set_cold(cold);
        func
    }
}

pub(crate) fn measure() -> Result<String> {
    Ok(format!("{}\n{}", share_of_compilation()?, growth()?))
}

/// Cranelift's own default is the third: no optimiser, and the verifier on.
const SETTINGS: [&str; 3] = [
    "opt_level=speed enable_verifier=false",
    "enable_verifier=false opt_level=none",
    "opt_level=none",
];

fn share_of_compilation() -> Result<Table> {
    let mut table = Table::new(&[
        "pass / compilation",
        "optimising",
        "not optimising",
        "the same, verifying",
        "floor, optimising",
    ]);
    for (what, opcodes) in [("a third checked", &CHECKED[..]), ("none checked", &PLAIN[..])] {
        for (ty, branches) in [(I64, false), (I64, true), (I32, false), (I32, true)] {
            let func = Shape { instructions: 1000, ty, opcodes, branches }.build();
            let times = SETTINGS
                .iter()
                .map(|settings| time_stages(&func, settings))
                .collect::<Result<Vec<_>>>()?;
            let shares = times.iter().map(|[pass, compile, _]| {
                format!("{pass:.1} / {compile:.0} µs = **{:.2}%**", 100.0 * pass / compile)
            });
            let floor = format!("{:.1}%", 100.0 * times[0][2] / times[0][1]);
            let name = format!("{what}, {ty}, `{}`", if branches { "brif" } else { "trapnz" });
            table.row(name, shares.chain([floor]));
        }
    }
    Ok(table)
}

/// The least microseconds for the pass, for compiling its output, and for doing nothing but append
/// as many instructions as the pass makes.
fn time_stages(func: &Function, settings: &str) -> Result<[f64; 3]> {
    let target = Isa::Rv64g.target()?.set(settings)?;
    let (mut ctx, mut best) = (Context::new(), [Duration::MAX; 3]);
    let mut record = |stage: usize, start: Instant| best[stage] = best[stage].min(start.elapsed());
    for _ in 0..200 {
        ctx.clear();
        ctx.func = func.clone();
        let start = Instant::now();
        flagless::lower(&mut ctx.func, target.isa())?;
        record(0, start);

        let (added, start) = (ctx.func.dfg.num_insts() - func.dfg.num_insts(), Instant::now());
        ctx.compile(target.isa(), &mut Default::default()).map_err(|error| error.inner)?;
        record(1, start);

        let mut copy = func.clone();
        let entry = copy.layout.entry_block().ok_or("no entry block")?;
        let (first, start) = (copy.dfg.block_params(entry)[0], Instant::now());
        let mut pos = FuncCursor::new(&mut copy).at_bottom(entry);
        (0..added).fold(first, |value, _| pos.ins().iadd(value, value));
        record(2, start);
    }
    Ok(best.map(|time| time.as_secs_f64() * 1e6))
}

fn growth() -> Result<Table> {
    let target = Isa::Rv64g.target()?;
    let mut table = Table::new(&["per instruction", "10 thousand", "100 thousand", "1 million"]);
    // One in 48 instructions of the last shape is a division, and so adds blocks.
    const WITH_DIVISIONS: [Opcode; 16] = {
        let mut opcodes = [Opcode::SaddOverflow; 16];
        opcodes[0] = Opcode::Udiv;
        opcodes
    };
    let shapes = [
        ("one block", I32, &CHECKED[..], false),
        ("many blocks", I32, &CHECKED[..], true),
        ("one block, with i128 divisions", I128, &WITH_DIVISIONS[..], false),
    ];
    for (name, ty, opcodes, branches) in shapes {
        let mut row = Vec::new();
        for instructions in [10_000, 100_000, 1_000_000] {
            let (func, mut best) =
                (Shape { instructions, ty, opcodes, branches }.build(), Duration::MAX);
            let mut bytes = 0;
            for _ in 0..5 {
                let mut func = func.clone();
                let (before, start) = (LIVE.load(Relaxed), Instant::now());
                PEAK.store(before, Relaxed);
                flagless::lower(&mut func, target.isa())?;
                (best, bytes) = (best.min(start.elapsed()), PEAK.load(Relaxed) - before);
            }
            row.push(format!(
                "{} ns, {} B",
                best.as_nanos() / instructions as u128,
                bytes / instructions
            ));
        }
        table.row(name, row);
    }
    Ok(table)
}
