//! What each backend can do, and at what cost. No other file looks at the target.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::settings::OptLevel;
use target_lexicon::Architecture;

use crate::catalogue::{Kind, Op, Sign};
use crate::clif::Operator;
use crate::clif::line::LINE;

/// A number of machine instructions.
pub(crate) type Cost = u8;

/// The machines with flags. Each has [substitutes](super::Substitute) and costs of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Machine {
    X86,
    Aarch64,
    S390x,
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Backend {
    pub(crate) machine: Machine,
    /// It compiles the overflow instructions without a carry in to code that uses its flags.
    has_flags: bool,
    /// Its `uadd_overflow_trap` is shorter than a sum, a comparison and a trap.
    has_trapping_add: bool,
    /// Its `sdiv` of i8 and i16 does not trap for MIN / -1.
    pub(crate) misses_narrow_overflow: bool,
    /// A conditional trap is a branch over the trap, which is taken whenever the check passes.
    pub(crate) traps_in_line: bool,
    /// It compiles division at i128.
    has_i128_division: bool,
    /// One bit for each operation whose instruction the configuration would expand after all.
    /// An expansion must not contain one, or a second run of the pass would change it.
    withheld: u64,
    /// `select` is a conditional move, not a branch.
    pub(crate) has_select: bool,
    /// `iadd` and `isub` at i128 are cheaper than the same on halves.
    pub(crate) has_i128_sum: bool,
    /// `clz` is one instruction, not a loop.
    pub(crate) has_clz: bool,
    /// A branch can compare with a constant, and any constant takes one instruction to load.
    pub(crate) has_cheap_constants: bool,
    /// Comparisons work on 64 bits only, and i32 sums and shifts come out sign-extended.
    pub(crate) is_64_bit_only: bool,
    /// Turning the result of a comparison into a wider integer takes no instruction.
    pub(crate) has_free_booleans: bool,
    /// The costs of extending i8, i16 and i32 to 64 bits: with zeros, then with the sign.
    extension: [[Cost; 3]; 2],
    /// The settings allow an i128 in a signature, and more results than there are registers.
    pub(crate) takes_any_signature: bool,
    /// Cranelift's optimiser will rewrite what is emitted.
    pub(crate) optimises: bool,
}

impl Backend {
    /// What is safe to assume of a backend that is not listed here.
    const MINIMAL: Self = Self {
        machine: Machine::Other,
        has_flags: false,
        has_trapping_add: false,
        misses_narrow_overflow: false,
        traps_in_line: false,
        has_i128_division: false,
        withheld: 0,
        has_select: false,
        has_i128_sum: false,
        has_clz: false,
        has_cheap_constants: false,
        is_64_bit_only: false,
        has_free_booleans: false,
        extension: [[1; 3]; 2],
        takes_any_signature: false,
        optimises: false,
    };

    const FULL: Self = Self {
        has_trapping_add: true,
        has_select: true,
        has_i128_sum: true,
        has_clz: true,
        has_cheap_constants: true,
        ..Self::MINIMAL
    };

    pub(crate) fn of(isa: &dyn TargetIsa) -> Self {
        use Architecture::*;
        let backend = match isa.triple().architecture {
            X86_64 | X86_64h => Self { machine: Machine::X86, has_flags: true, ..Self::FULL },
            Aarch64(_) => Self { machine: Machine::Aarch64, has_flags: true, ..Self::FULL },
            S390x => {
                let [has_i128_division] = enabled(isa, ["has_vxrs_ext3"]);
                Self {
                    machine: Machine::S390x,
                    has_flags: LINE >= 132,
                    has_i128_division: has_i128_division && LINE >= 129,
                    ..Self::FULL
                }
            }
            Pulley32 | Pulley32be | Pulley64 | Pulley64be => {
                Self { misses_narrow_overflow: true, ..Self::FULL }
            }
            Riscv64(_) => Self::riscv64(isa),
            _ => Self::MINIMAL,
        };
        let flags = isa.flags();
        Self {
            takes_any_signature: flags.enable_llvm_abi_extensions()
                && flags.enable_multi_ret_implicit_sret(),
            optimises: flags.opt_level() != OptLevel::None,
            ..backend
        }
    }

    fn riscv64(isa: &dyn TargetIsa) -> Self {
        let [zba, zbb, zbkb] = enabled(isa, ["has_zba", "has_zbb", "has_zbkb"]);
        // Without an instruction of its own, an extension is two shifts.
        let cost = |has_instruction| if has_instruction { 1 } else { 2 };
        Self {
            traps_in_line: true,
            has_clz: zbb,
            is_64_bit_only: true,
            has_free_booleans: true,
            extension: [[1, cost(zbb || zbkb), cost(zba || zbkb)], [cost(zbb), cost(zbb), 1]],
            ..Self::MINIMAL
        }
    }

    /// Whether the backend's own code for the instruction is as good as an expansion.
    ///
    /// riscv64 and Pulley also compile `uadd_overflow` at some widths, but cannot fuse it with a
    /// branch, and at i32 and i128 the expansion is shorter in any context.
    pub(crate) fn handles(&self, op: Op, ty: Type) -> bool {
        let native = match op.kind() {
            Kind::PlainDivision(_) if ty != I128 => {
                return !(self.misses_narrow_overflow && op == Op::Sdiv && ty.bits() < 32);
            }
            Kind::PlainDivision(_) => self.has_i128_division,
            Kind::Sum(_) => self.has_flags,
            Kind::Product => self.has_flags && ty != I128,
            Kind::TrappingAdd => true,
            _ => false,
        };
        native && !self.withholds(op)
    }

    fn withholds(&self, op: Op) -> bool {
        self.withheld >> op as u32 & 1 != 0
    }

    /// Whether a test of the native instruction's flag reads it where it is, and not from a register.
    pub(crate) fn fuses(&self, op: Op, bits: u32) -> bool {
        let has_rule = match self.machine {
            Machine::X86 => op.kind() == Kind::Product || op == Op::UaddOverflow || LINE >= 138,
            Machine::Aarch64 => op.kind() == Kind::Product || op == Op::UaddOverflow && bits >= 32,
            Machine::S390x | Machine::Other => false,
        };
        LINE >= 136 && has_rule && bits <= 64 && !self.withholds(op)
    }

    /// Whether `uadd_overflow_trap` beats any other code for an unsigned sum and its trap. On aarch64
    /// it loads a constant, where an increment and `cbz` do not.
    pub(crate) fn prefers_trapping_add(&self, bits: u32, adds_one: bool) -> bool {
        let has_shorter =
            self.fuses(Op::UaddOverflow, bits) || adds_one && self.machine == Machine::Aarch64;
        self.has_trapping_add && !self.withholds(Op::UaddOverflowTrap) && !has_shorter
    }

    /// Whether a conditional trap needs its condition in a register, where a `brif` would fuse with
    /// the comparison.
    pub(crate) fn traps_on_registers(&self) -> bool {
        self.machine == Machine::Aarch64 && LINE < 133
    }

    /// Whether a check is better as a branch to a cold block than as a conditional trap.
    pub(crate) fn prefers_branches(&self) -> bool {
        self.traps_in_line || self.traps_on_registers()
    }

    /// Whether a `brif` on one bit of a value is one instruction, and one on a whole i8 is two.
    pub(crate) fn branches_on_bits(&self) -> bool {
        self.machine == Machine::Aarch64
    }

    pub(crate) fn has_native_flags(&self) -> bool {
        self.has_flags
    }

    /// Treats the instruction for `op` as missing.
    pub(crate) fn withhold(&mut self, op: Op) {
        self.withheld |= 1 << op as u32;
    }

    pub(crate) fn extension_cost(&self, sign: Sign, bits: u32) -> Cost {
        self.extension[sign as usize].get(bits.ilog2() as usize - 3).copied().unwrap_or(0)
    }

    /// Whether the register for a narrow result of `maker` holds its extension already.
    pub(crate) fn extends_freely(&self, maker: Operator, sign: Sign, bits: u32) -> bool {
        use Operator::*;
        self.is_64_bit_only
            && match maker {
                Compare(_) => true,
                Extend(own) => own == sign,
                Add | Sub | Shl | Shr(_) => sign == Sign::Signed && bits == 32,
                _ => false,
            }
    }
}

fn enabled<const N: usize>(isa: &dyn TargetIsa, names: [&str; N]) -> [bool; N] {
    let flags = isa.isa_flags();
    names.map(|name| flags.iter().any(|flag| flag.name == name && flag.as_bool() == Some(true)))
}
