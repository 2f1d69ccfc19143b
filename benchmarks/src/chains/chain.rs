//! One random chain, as CLIF, LLVM IR and C.

use cranelift_codegen::ir::Type;
use fastrand::Rng;
use flagless::Op;
use flagless_harness::reference::evaluate;

use crate::peers::{builtin, c_type, intrinsic, plain};

/// Values 0 to 2 are variables, 3 and 4 are extended, and the results of the steps follow.
const VARIABLES: usize = 3;
pub(super) const INPUTS: usize = 5;

#[derive(Clone, Copy)]
enum Term {
    Value(usize),
    Constant(i64),
}

pub(super) struct Chain {
    pub(super) bits: u32,
    pub(super) signed: bool,
    /// The widths of the extended inputs.
    narrow: [u32; INPUTS - VARIABLES],
    steps: Vec<(Op, [Term; 2])>,
}

impl Chain {
    /// Each step takes the result of the last, so that none is dead.
    pub(super) fn random(rng: &mut Rng) -> Self {
        use Op::*;
        let (bits, signed) = (32 << rng.u32(..2), rng.bool());
        let narrow = [(); 2].map(|()| 8 << rng.u32(..bits / 32 + 1));
        let ops = if signed {
            [SaddOverflow, SsubOverflow, SmulOverflow]
        } else {
            [UaddOverflow, UsubOverflow, UmulOverflow]
        };
        let steps = (0..rng.usize(2..=10)).map(|step| {
            let previous = if step == 0 { rng.usize(..INPUTS) } else { INPUTS + step - 1 };
            let other = match rng.u8(..10) {
                0..3 => Term::Value(rng.usize(..VARIABLES)),
                3..6 => Term::Constant(
                    rng.i64(1..=100) * if signed && rng.u8(..4) == 0 { -1 } else { 1 },
                ),
                6..8 => Term::Value(rng.usize(VARIABLES..INPUTS)),
                _ => Term::Value(rng.usize(..INPUTS + step)),
            };
            let terms = if rng.u8(..4) == 0 {
                [other, Term::Value(previous)]
            } else {
                [Term::Value(previous), other]
            };
            (ops[[0, 0, 1, 2][rng.usize(..4)]], terms)
        });
        Self { bits, signed, narrow, steps: steps.collect() }
    }

    fn widths(&self) -> impl Iterator<Item = u32> {
        [self.bits; VARIABLES].into_iter().chain(self.narrow)
    }

    /// The result, unless a step overflows.
    pub(super) fn evaluate(&self, inputs: [u64; INPUTS]) -> Option<u128> {
        let mut values = inputs.map(u128::from).to_vec();
        for &(op, terms) in &self.steps {
            let [x, y] = terms.map(|term| match term {
                Term::Value(index) => values[index],
                Term::Constant(constant) => constant as u128,
            });
            let [value, flag, _] = evaluate(op, Type::int(self.bits as u16)?, [x, y, 0]).ok()?;
            values.push((flag == 0).then_some(value)?);
        }
        values.pop()
    }

    pub(super) fn clif(&self, name: &str, checked: bool) -> String {
        let (bits, extend) = (self.bits, if self.signed { "sextend" } else { "uextend" });
        let types = join(self.widths().map(|bits| format!("i{bits}")));
        let params = join(
            self.widths()
                .enumerate()
                .map(|(n, bits)| format!("v{}: i{bits}", if n < VARIABLES { n } else { 100 + n })),
        );
        let mut text =
            format!("function %{name}({types}) -> i{bits} system_v {{\nblock0({params}):\n");
        (VARIABLES..INPUTS)
            .for_each(|n| text += &format!("v{n} = {extend}.i{bits} v{}\n", 100 + n));
        for (n, (op, terms)) in (INPUTS..).zip(&self.steps) {
            let [x, y] = terms.map(|term| match term {
                Term::Value(index) => index,
                Term::Constant(constant) => {
                    text += &format!("v{} = iconst.i{bits} {constant}\n", 200 + n);
                    200 + n
                }
            });
            text += &match checked {
                true => format!(
                    "v{n}, v{0} = {op} v{x}, v{y}\nbrif v{0}, block1, block{n}\nblock{n}:\n",
                    300 + n
                ),
                false => format!("v{n} = i{} v{x}, v{y}\n", plain(*op)),
            };
        }
        text + &format!("return v{}\nblock1 cold:\ntrap int_ovf\n}}\n", self.last())
    }

    pub(super) fn llvm_ir(&self, name: &str, checked: bool) -> String {
        let (ty, extend) = (format!("i{}", self.bits), if self.signed { "sext" } else { "zext" });
        let params = join(
            self.widths()
                .enumerate()
                .map(|(n, bits)| format!("i{bits} %{}{n}", if n < VARIABLES { 'v' } else { 'n' })),
        );
        let mut text = format!("define {ty} @{name}({params}) {{\n");
        (VARIABLES..)
            .zip(self.narrow)
            .for_each(|(n, bits)| text += &format!("%v{n} = {extend} i{bits} %n{n} to {ty}\n"));
        for (n, (op, terms)) in (INPUTS..).zip(&self.steps) {
            let [x, y] = terms.map(|term| term.render("%v"));
            text += &match checked {
                true => format!(
                    "%r{n} = call {{{ty}, i1}} @{}.{ty}({ty} {x}, {ty} {y})
                     %v{n} = extractvalue {{{ty}, i1}} %r{n}, 0
                     %f{n} = extractvalue {{{ty}, i1}} %r{n}, 1
                     br i1 %f{n}, label %trap, label %b{n}\nb{n}:\n",
                    intrinsic(*op)
                ),
                false => format!("%v{n} = {} {ty} {x}, {y}\n", plain(*op)),
            };
        }
        text + &format!(
            "ret {ty} %v{}\ntrap:\ncall void @llvm.trap()\nunreachable\n}}\n",
            self.last()
        )
    }

    pub(super) fn c(&self, name: &str) -> String {
        let ty = c_type(self.signed, self.bits);
        let mut text =
            format!("long {name}({}) {{\n", join((0..INPUTS).map(|n| format!("long p{n}"))));
        self.widths().enumerate().for_each(|(n, bits)| {
            text += &format!("{ty} v{n} = ({})p{n};\n", c_type(self.signed, bits))
        });
        for (n, (op, terms)) in (INPUTS..).zip(&self.steps) {
            let [x, y] = terms.map(|term| term.render("v"));
            let builtin = builtin(*op);
            text += &format!(
                "{ty} v{n}; if ({builtin}(({ty}){x}, ({ty}){y}, &v{n})) __builtin_trap();\n"
            );
        }
        text + &format!("return ANY(v{});\n}}\n", self.last())
    }

    fn last(&self) -> usize {
        INPUTS + self.steps.len() - 1
    }
}

impl Term {
    fn render(self, prefix: &str) -> String {
        match self {
            Term::Value(index) => format!("{prefix}{index}"),
            Term::Constant(constant) => constant.to_string(),
        }
    }
}

fn join(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
