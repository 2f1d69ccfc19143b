//! Branch-freedom, judged on the disassembly.

use cranelift_codegen::ir::{Function, Opcode};
use flagless::{Method, Op};
use flagless_harness::sweep::{Cell, Sweep};
use flagless_harness::{Listing, Target};

fn count(func: &Function, opcodes: &[Opcode]) -> usize {
    let insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
    insts.filter(|&inst| opcodes.contains(&func.dfg.insts[inst].opcode())).count()
}

/// Division of two i128 is the one exception.
fn may_branch(cell: Cell) -> bool {
    use Op::*;
    let divides = matches!(
        cell.op,
        UdivOverflow | SdivOverflow | UremOverflow | SremOverflow | Udiv | Sdiv | Urem | Srem
    ) || matches!(
        cell.op,
        SdivFloorOverflow | SremFloorOverflow | SdivEuclidOverflow | SremEuclidOverflow
    );
    cell.ty.bits() == 128
        && (divides
            || matches!(cell.method, Method::DivideBack | Method::Bound | Method::Quadrants))
}

#[test]
fn rv64g_has_no_branch_but_those_of_cranelifts_own_division() {
    for spec in ["riscv64", "riscv64 has_zba has_zbb"] {
        for settings in ["opt_level=none", "opt_level=speed"] {
            let target = spec
                .parse::<Target>()
                .unwrap()
                .set(settings)
                .unwrap()
                .with_any_signature()
                .unwrap();
            for cell in Cell::with_casts().filter(|&cell| !may_branch(cell)) {
                let func = Sweep::new(&target).expand_all(true).lowered(cell).unwrap();
                assert_eq!(func.layout.blocks().count(), 1, "{cell}");
                let listing = Listing::compile(&func, &target).unwrap();
                // Each trap is behind one branch: one for a zero divisor, one more if it is signed.
                let traps = count(&func, &[Opcode::Udiv, Opcode::Urem, Opcode::Srem])
                    + 2 * count(&func, &[Opcode::Sdiv])
                    + usize::from(cell.op == Op::UaddOverflowTrap);
                assert!(listing.trap_count() <= traps, "{cell}");
                let loops =
                    spec == "riscv64" && matches!(cell.method, Method::Nlz | Method::NlzShift);
                let extra = listing.branch_count() - listing.trap_count();
                assert_eq!(extra > 0, loops, "{cell} on {target}:\n{}", listing.disassembly());
            }
        }
    }
}

#[test]
fn branches_are_seen_on_every_backend() {
    let text = "function %f(i64, i64) -> i64 {
        block0(v0: i64, v1: i64):
            brif v0, block1, block2
        block1:
            return v0
        block2:
            return v1
        }";
    let func = cranelift_reader::parse_functions(text).unwrap().remove(0);
    let straight = Cell::all().next().unwrap();
    for spec in ["riscv64", "riscv64 has_c", "pulley64", "x86_64", "aarch64", "s390x"] {
        let target: Target = spec.parse().unwrap();
        assert_eq!(Listing::compile(&func, &target).unwrap().branch_count(), 1, "{spec}");
        let lowered = Sweep::new(&target).lowered(straight).unwrap();
        assert_eq!(Listing::compile(&lowered, &target).unwrap().branch_count(), 0, "{spec}");
    }
}

/// The facts that the backend table rests on.
#[test]
fn unlowered_cells_compile_only_where_expected() {
    let is_clif = |cell: &Cell| cell.method == Method::Default && cell.op.opcode(cell.ty).is_some();
    let (overflow, wide): (Vec<_>, Vec<_>) = Cell::all()
        .filter(|cell| is_clif(cell) && cell.op != Op::UaddOverflowTrap)
        .partition(|cell| cell.signature().returns.len() == 2);
    assert_eq!((overflow.len(), wide.len()), (48, 6));
    let expected = [
        ("riscv64", 3, 0),
        ("pulley32", 2, 0),
        ("pulley64", 2, 0),
        ("x86_64", 28, 0),
        ("aarch64", 28, 0),
        ("s390x", 28, 0),
        ("s390x has_vxrs_ext3", 28, 4),
    ];
    for (spec, native, native_wide) in expected {
        let target = spec.parse::<Target>().unwrap().with_any_signature().unwrap();
        let compiles = |cell: &&Cell| Listing::compile(&cell.function(), &target).is_ok();
        let counts = [&overflow, &wide].map(|cells| cells.iter().filter(compiles).count());
        assert_eq!(counts, [native, native_wide], "{spec}");
        let untouched =
            |cell: &&Cell| Sweep::new(&target).lowered(**cell).unwrap() == cell.function();
        let kept = overflow.iter().chain(&wide).filter(untouched);
        assert!(kept.clone().all(|cell| compiles(&cell)), "{spec}");
        assert_eq!(kept.count(), if native == 28 { native + native_wide } else { 0 }, "{spec}");
    }
}
