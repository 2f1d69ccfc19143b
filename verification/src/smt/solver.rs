//! Asking z3 and cvc5.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use super::{Query, products};

/// What the solvers say about a claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It holds for all arguments.
    Proved,
    /// It is false for these arguments.
    Refuted(Vec<u128>),
    /// No solver finished. This shows nothing.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Strategy {
    /// cvc5, on the bits. It is the quickest for most sums.
    Bits,
    /// z3, whose rewriting finds the low half of a wide product equal to a narrow one.
    Rewriting,
    /// z3, with each division as an unknown function. That is enough where both sides divide the
    /// same numbers. What holds for any function holds for division; a counterexample is void.
    OpaqueDivision,
    /// The same, for each multiplication.
    OpaqueMultiplication,
    /// cvc5, for a query whose products are an unknown function.
    OpaqueProducts,
    /// cvc5, which turns the bit-vectors into integers, and so can reason about products.
    Integers,
}

const DIVISIONS: [&str; 4] = ["bvudiv", "bvsdiv", "bvurem", "bvsrem"];

impl Strategy {
    /// The functions of which it forgets what they compute.
    fn unknown_functions(self) -> &'static [&'static str] {
        match self {
            Self::OpaqueDivision => &DIVISIONS,
            Self::OpaqueMultiplication => &["bvmul"],
            _ => &[],
        }
    }
}

impl Query {
    /// Tries each strategy, briefly at first and then for `limit`.
    ///
    /// # Errors
    ///
    /// If a solver is not installed, or rejects the query.
    pub fn solve(&self, limit: Duration) -> io::Result<Answer> {
        let uses =
            |functions: &[&str]| functions.iter().any(|function| self.script.contains(function));
        if uses(&[products::DECLARATION]) {
            let is_proved =
                |strategy| Ok::<_, io::Error>(self.ask(strategy, limit)? == Answer::Proved);
            let is_proved =
                is_proved(Strategy::OpaqueProducts)? || is_proved(Strategy::OpaqueDivision)?;
            return Ok(if is_proved { Answer::Proved } else { Answer::Unknown });
        }
        let multiplies = uses(&["bvmul"]);
        let strategies = [
            (Strategy::OpaqueMultiplication, multiplies && self.shares_product),
            (Strategy::OpaqueDivision, uses(&DIVISIONS)),
            (Strategy::Rewriting, multiplies),
            (Strategy::Integers, multiplies && !self.is_narrow()),
            (Strategy::Bits, true),
            (Strategy::Rewriting, !multiplies),
        ];
        let mut strategies: Vec<_> = strategies
            .into_iter()
            .filter_map(|(strategy, helps)| helps.then_some(strategy))
            .collect();
        let brief = [300, 3000].map(Duration::from_millis).into_iter();
        for limit in brief.filter(|&brief| 4 * brief < limit).chain([limit]) {
            for strategy in strategies.clone() {
                match self.ask(strategy, limit)? {
                    Answer::Unknown => {}
                    Answer::Refuted(_) if !strategy.unknown_functions().is_empty() => {
                        strategies.retain(|other| *other != strategy)
                    }
                    answer => return Ok(answer),
                }
            }
        }
        Ok(Answer::Unknown)
    }

    /// Whether the arguments have so few bits that search alone is quick.
    fn is_narrow(&self) -> bool {
        self.script.matches("(_ BitVec 8))").count() == self.inputs
    }

    fn ask(&self, strategy: Strategy, limit: Duration) -> io::Result<Answer> {
        let (logic, mut script) = (
            if strategy == Strategy::OpaqueProducts || !strategy.unknown_functions().is_empty() {
                "QF_UFBV"
            } else {
                "QF_BV"
            },
            self.script.clone(),
        );
        for name in strategy.unknown_functions() {
            let declare = |bits| {
                format!(
                    "(declare-fun any_{name} ((_ BitVec {bits}) (_ BitVec {bits})) (_ BitVec {bits}))\n"
                )
            };
            // The specification of a rounded division has two bits to spare.
            script = [8, 10, 16, 18, 32, 34, 64, 66, 128, 130, 256].map(declare).concat()
                + &script.replace(&format!("({name} "), &format!("(any_{name} "));
        }
        let cvc5 =
            |option: &str| ("cvc5", [option.into(), format!("--tlimit={}", limit.as_millis())]);
        let (tool, args) = match strategy {
            Strategy::Bits | Strategy::OpaqueProducts => cvc5("--bitblast=eager"),
            Strategy::Integers => cvc5("--solve-bv-as-int=sum"),
            _ => ("z3", ["-in".into(), format!("-t:{}", limit.as_millis())]),
        };
        let inputs: String = (0..self.inputs).map(|index| format!(" x{index}")).collect();
        let mut script = format!("(set-logic {logic})\n{script}(check-sat)\n");
        // A model with unknown functions would be of no use, and cvc5 refuses to make one.
        if logic == "QF_BV" {
            script = format!("(set-option :produce-models true)\n{script}(get-value ({inputs}))\n");
        }

        let child = Command::new(tool)
            .args(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        let mut child = child
            .map_err(|error| io::Error::new(error.kind(), format!("cannot run {tool}: {error}")))?;
        // A solver that reaches its limit while reading closes the pipe, and its output says why.
        child.stdin.take().map(|mut stdin| stdin.write_all(script.as_bytes()));
        let output = String::from_utf8_lossy(&child.wait_with_output()?.stdout).into_owned();
        // An error in the script comes before the verdict, and so is never taken for a proof.
        match output.lines().next().unwrap_or_default() {
            "unsat" => Ok(Answer::Proved),
            "sat" => Ok(Answer::Refuted(constants(&output))),
            line if line.starts_with("(error") => Err(io::Error::other(format!("{tool}: {line}"))),
            _ => Ok(Answer::Unknown),
        }
    }
}

/// The `#x…` and `#b…` literals of a model.
fn constants(model: &str) -> Vec<u128> {
    let literal = |text: &str| {
        let digits: String = text[1..].chars().take_while(char::is_ascii_hexdigit).collect();
        u128::from_str_radix(&digits, if text.starts_with('x') { 16 } else { 2 }).ok()
    };
    model.split('#').skip(1).filter_map(literal).collect()
}
