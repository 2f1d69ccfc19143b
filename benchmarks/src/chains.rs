//! The hot path of random chains of checked operations, each flag branching to a cold trap.

use cranelift_codegen::ir::Type;
use fastrand::Rng;
use flagless::{Method, Op};
use flagless_harness::reference::evaluate;

use crate::Result;
use crate::cells::c_type;
use crate::chart::Chart;
use crate::table::Table;
use crate::toolchain::{ANY_EXTEND, Isa, Object};

const CHAINS: usize = 400;
const SEED: u64 = 1;
/// Values 0 to 2 are variables, 3 and 4 are extended, and the results of the steps follow.
const VARIABLES: usize = 3;
const INPUTS: usize = 5;

#[derive(Clone, Copy)]
enum Term {
    Value(usize),
    Constant(i64),
}

struct Chain {
    bits: u32,
    signed: bool,
    /// The widths of the extended inputs.
    narrow: [u32; INPUTS - VARIABLES],
    steps: Vec<(Op, [Term; 2])>,
}

impl Chain {
    /// Each step takes the result of the last, so that none is dead.
    fn random(rng: &mut Rng) -> Self {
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
    fn evaluate(&self, inputs: [u64; INPUTS]) -> Option<u128> {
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

    fn clif(&self, name: &str, checked: bool) -> String {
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
                false => format!("v{n} = i{} v{x}, v{y}\n", &op.name()[1..4]),
            };
        }
        text + &format!("return v{}\nblock1 cold:\ntrap int_ovf\n}}\n", self.last())
    }

    fn llvm_ir(&self, name: &str, checked: bool) -> String {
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
                    "%r{n} = call {{{ty}, i1}} @llvm.{}.with.overflow.{ty}({ty} {x}, {ty} {y})
                     %v{n} = extractvalue {{{ty}, i1}} %r{n}, 0
                     %f{n} = extractvalue {{{ty}, i1}} %r{n}, 1
                     br i1 %f{n}, label %trap, label %b{n}\nb{n}:\n",
                    &op.name()[..4]
                ),
                false => format!("%v{n} = {} {ty} {x}, {y}\n", &op.name()[1..4]),
            };
        }
        text + &format!(
            "ret {ty} %v{}\ntrap:\ncall void @llvm.trap()\nunreachable\n}}\n",
            self.last()
        )
    }

    fn c(&self, name: &str) -> String {
        let ty = c_type(self.signed, self.bits);
        let mut text =
            format!("long {name}({}) {{\n", join((0..INPUTS).map(|n| format!("long p{n}"))));
        self.widths().enumerate().for_each(|(n, bits)| {
            text += &format!("{ty} v{n} = ({})p{n};\n", c_type(self.signed, bits))
        });
        for (n, (op, terms)) in (INPUTS..).zip(&self.steps) {
            let [x, y] = terms.map(|term| term.render("v"));
            let builtin = format!("__builtin_{}_overflow", &op.name()[1..4]);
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

/// A chain, with inputs on which it does not overflow, and its result for them.
struct Case(Chain, [u64; INPUTS], u128);

fn cases() -> Vec<Case> {
    let mut rng = Rng::with_seed(SEED);
    let attempts = std::iter::repeat_with(|| {
        let chain = Chain::random(&mut rng);
        let mut inputs = (0..100).map(|_| [(); INPUTS].map(|()| rng.u64(..128) >> rng.u32(..7)));
        let (inputs, result) = inputs.find_map(|inputs| Some((inputs, chain.evaluate(inputs)?)))?;
        Some(Case(chain, inputs, result))
    });
    attempts.flatten().take(CHAINS).collect()
}

/// The instructions that each chain retires, its moves and its return included.
fn retired(object: &Object, cases: &[Case]) -> Result<Vec<u64>> {
    let mut machine = object.load()?;
    let run = |(index, Case(chain, inputs, result)): (usize, &Case)| {
        let call = machine.call(&format!("chain{index}"), inputs)?;
        let is_right = u128::from(call.results[0]) % (1 << chain.bits) == *result;
        if is_right { Ok(call.retired) } else { Err(format!("chain {index} is wrong").into()) }
    };
    cases.iter().enumerate().map(run).collect()
}

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let cases = cases();
    let source = |render: &dyn Fn(&Chain, &str) -> String| -> String {
        cases
            .iter()
            .enumerate()
            .map(|(index, case)| render(&case.0, &format!("chain{index}")))
            .collect()
    };
    let checked =
        cranelift_reader::parse_functions(&source(&|chain, name| chain.clif(name, true)))?;
    let unchecked =
        cranelift_reader::parse_functions(&source(&|chain, name| chain.clif(name, false)))?;
    let mut table = Table::new(&[
        "chains",
        "Flagless / LLVM",
        "Flagless",
        "LLVM",
        "GCC",
        "`book`",
        "unchecked Cranelift",
        "unchecked LLVM",
    ]);
    for isa in [Isa::Rv64g, Isa::WithZbaZbb] {
        let objects = [
            Object::flagless(&checked, isa, Method::Default)?,
            Object::llvm(&source(&|chain, name| chain.llvm_ir(name, true)), isa)?,
            Object::gcc(&(ANY_EXTEND.to_owned() + &source(&Chain::c)), isa)?,
            Object::flagless(&checked, isa, Method::Book)?,
            Object::cranelift(&unchecked, isa)?,
            Object::llvm(&source(&|chain, name| chain.llvm_ir(name, false)), isa)?,
        ];
        let sides =
            objects.iter().map(|object| retired(object, &cases)).collect::<Result<Vec<_>>>()?;
        let mut row = |name: String, keep: &dyn Fn(&Chain) -> bool| {
            let total = |side: &Vec<u64>| {
                side.iter()
                    .zip(&cases)
                    .filter(|(_, case)| keep(&case.0))
                    .map(|(count, _)| count)
                    .sum()
            };
            let totals: Vec<u64> = sides.iter().map(total).collect();
            let ratios = [0, 3, 2].map(|side| totals[side] as f64 / totals[1] as f64);
            table.row(
                name,
                [format!("{:.3}", ratios[0])].into_iter().chain(totals.iter().map(u64::to_string)),
            );
            ratios
        };
        let ratios = row(format!("**all {CHAINS}, {}**", isa.name()), &|_| true);
        if let Isa::Rv64g = isa {
            chart.add("hot path of random chains", ratios.map(Some));
            for (signed, bits) in [(true, 32), (true, 64), (false, 32), (false, 64)] {
                let name = format!("{}signed i{bits}", if signed { "" } else { "un" });
                row(name, &|chain| (chain.signed, chain.bits) == (signed, bits));
            }
        }
    }
    Ok(table.to_string())
}
