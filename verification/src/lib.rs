//! The evidence that the pass is right: proofs, and functions run against an independent evaluator.
//! docs/correctness.md describes it.

mod arithmetic;
pub mod case;
pub mod contexts;
pub mod differential;
pub mod evaluator;
pub mod generator;
pub mod lengths;
pub mod manual;
pub mod oracle;
pub mod smt;
pub mod spellings;

use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Type, Value};
use flagless::Op;
use flagless_harness::Target;

pub use arithmetic::{Arithmetic, verb};

/// The targets that get different expansions. s390x gets some of those of x86_64, and no others.
pub fn distinct_targets() -> [Target; 6] {
    let plain = |spec: &str| spec.parse::<Target>().expect("the harness has every backend");
    let optimising = |spec| plain(spec).set("opt_level=speed").expect("the setting exists");
    let [a, b, c, d, e] =
        ["riscv64", "pulley64", "riscv64 has_zba has_zbb", "x86_64", "aarch64"].map(optimising);
    [a, b, c, d, e, plain("riscv64")]
}

/// A checked operation, its type, and the type of its value.
#[derive(Clone, Copy)]
struct Operation(Op, Type, Type);

/// The operation that an instruction or intrinsic call asks for.
fn operation(func: &Function, inst: Inst) -> Option<Operation> {
    let type_of = |value: Option<&Value>| value.map(|&value| func.dfg.value_type(value));
    let operand = type_of(func.dfg.inst_args(inst).first());
    let to = type_of(func.dfg.inst_results(inst).first()).or(operand)?;
    let op = match func.dfg.insts[inst] {
        InstructionData::Call { func_ref, .. } => {
            let name = func.dfg.ext_funcs[func_ref].name.display(None).to_string();
            let name = name.strip_prefix("%flagless_")?;
            Op::all().find(|op| {
                name.strip_prefix(op.name())
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with("_i"))
            })
        }
        data if to == I128
            || data.opcode().constraints().num_fixed_results() == 2
            || data.trap_code().is_some() =>
        {
            Op::all().find(|op| op.opcode(I64) == Some(data.opcode()))
        }
        _ => None,
    }?;
    Some(Operation(op, if Arithmetic::of(op) == Arithmetic::Cast { operand? } else { to }, to))
}

/// All the bits of a type.
fn mask(ty: Type) -> u128 {
    u128::MAX >> (128 - ty.bits())
}

/// The one function in `text`, with `POINTER` replaced by that type.
///
/// # Panics
///
/// If `text` does not parse, which is a fault of whatever made it.
pub fn parse(text: &str, pointer: Type) -> Function {
    let text = text.replace("POINTER", &pointer.to_string());
    cranelift_reader::parse_functions(&text)
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
        .remove(0)
}

/// Calls `work` on each item, on all cores, and keeps the order.
pub fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let next = std::sync::atomic::AtomicUsize::new(0);
    let worker = || {
        let indices =
            std::iter::repeat_with(|| next.fetch_add(1, std::sync::atomic::Ordering::Relaxed));
        indices.map_while(|index| Some((index, work(items.get(index)?)))).collect::<Vec<_>>()
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(worker)).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("a worker panicked")).collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
