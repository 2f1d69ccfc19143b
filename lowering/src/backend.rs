//! What each backend can do, and at what cost. No other file looks at the target.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::settings::OptLevel;
use target_lexicon::Architecture;

use crate::Op;
use crate::catalogue::{Kind, Sign};

/// A number of machine instructions.
pub(crate) type Cost = u8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Backend {
    /// It compiles the overflow instructions without a carry in to code that uses its flags.
    has_flags: bool,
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
    /// Cranelift's optimiser will rewrite what is emitted.
    pub(crate) optimises: bool,
}

impl Backend {
    /// What is safe to assume of a backend that is not listed here.
    const MINIMAL: Self = Self {
        has_flags: false,
        has_i128_division: false,
        withheld: 0,
        has_select: false,
        has_i128_sum: false,
        has_clz: false,
        has_cheap_constants: false,
        is_64_bit_only: false,
        has_free_booleans: false,
        extension: [[1; 3]; 2],
        optimises: false,
    };

    const PULLEY: Self = Self {
        has_select: true,
        has_i128_sum: true,
        has_clz: true,
        has_cheap_constants: true,
        ..Self::MINIMAL
    };

    const WITH_FLAGS: Self = Self { has_flags: true, ..Self::PULLEY };

    pub(crate) fn of(isa: &dyn TargetIsa) -> Self {
        use Architecture::*;
        let backend = match isa.triple().architecture {
            X86_64 | X86_64h | Aarch64(_) => Self::WITH_FLAGS,
            S390x => {
                let [has_i128_division] = enabled(isa, ["has_vxrs_ext3"]);
                Self { has_i128_division, ..Self::WITH_FLAGS }
            }
            Pulley32 | Pulley32be | Pulley64 | Pulley64be => Self::PULLEY,
            Riscv64(_) => Self::riscv64(isa),
            _ => Self::MINIMAL,
        };
        Self { optimises: isa.flags().opt_level() != OptLevel::None, ..backend }
    }

    fn riscv64(isa: &dyn TargetIsa) -> Self {
        let [zba, zbb, zbkb] = enabled(isa, ["has_zba", "has_zbb", "has_zbkb"]);
        // Without an instruction of its own, an extension is two shifts.
        let cost = |has_instruction| if has_instruction { 1 } else { 2 };
        Self {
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
    pub(crate) fn handles(&self, op: Op) -> bool {
        let native = match op.kind() {
            Kind::Sum(_) | Kind::Product => self.has_flags,
            Kind::TrappingAdd => true,
            Kind::PlainDivision(_) => self.has_i128_division,
            _ => false,
        };
        native && self.withheld >> op as u32 & 1 == 0
    }

    /// Treats the instruction for `op` as missing.
    pub(crate) fn withhold(&mut self, op: Op) {
        self.withheld |= 1 << op as u32;
    }

    pub(crate) fn extension_cost(&self, sign: Sign, from: Type) -> Cost {
        let costs = self.extension[sign as usize];
        match from {
            I8 => costs[0],
            I16 => costs[1],
            I32 => costs[2],
            _ => 0,
        }
    }
}

fn enabled<const N: usize>(isa: &dyn TargetIsa, names: [&str; N]) -> [bool; N] {
    let flags = isa.isa_flags();
    names.map(|name| flags.iter().any(|flag| flag.name == name && flag.as_bool() == Some(true)))
}
