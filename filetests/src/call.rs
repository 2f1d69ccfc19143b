//! A call that a directive asks for, and what is expected of it.

use std::fmt;

use cranelift_codegen::data_value::{DataValue, DisplayDataValues};
use cranelift_codegen::ir::{Function, TrapCode};
use cranelift_reader::{Comparison, RunCommand, parse_run_command};
use flagless_harness::{Outcome, catch_panic};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    Run,
    Print,
    Trap,
}

impl Verb {
    pub(crate) const ALL: [Self; 3] = [Self::Run, Self::Print, Self::Trap];

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Print => "print",
            Self::Trap => "trap",
        }
    }
}

pub(crate) struct Call {
    /// As in `%f` or `u0:7`.
    pub(crate) function: String,
    pub(crate) args: Vec<DataValue>,
    pub(crate) expected: Expected,
    /// 0 for a call that is not in the file.
    pub(crate) line: usize,
}

pub(crate) enum Expected {
    AnyValues,
    Values(Vec<DataValue>),
    OtherThan(Vec<DataValue>),
    Trap(TrapCode),
}

/// The name of a function with which `text` starts, or else nothing, and the rest.
pub(crate) fn split_name(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let is_part = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '%' | ':');
    let (name, rest) = text.split_at(text.find(|c| !is_part(c)).unwrap_or(text.len()));
    let numbers = name.strip_prefix('u').and_then(|numbers| numbers.split_once(':'));
    let is_user =
        numbers.is_some_and(|(a, b)| a.parse::<u32>().is_ok() && b.parse::<u32>().is_ok());
    if name.starts_with('%') || is_user { (name, rest) } else { ("", text) }
}

impl Call {
    /// Parses what follows the name, in a call of `func`.
    pub(crate) fn parse(verb: Verb, text: &str, func: &Function) -> Result<Self, String> {
        let code = text.split(';').next().unwrap_or_default().trim();
        let refuse = |cause: &str| format!("{cause}, in a call of {}{}", func.name, func.signature);
        let (code, trap) = match verb {
            Verb::Trap => {
                let (call, code) =
                    code.split_once("==").ok_or("expected `trap: %f(ARGS) == CODE`")?;
                (call.trim(), Some(trap_code(code.trim())?))
            }
            _ => (code, None),
        };
        let word = if verb == Verb::Run { "run" } else { "print" };
        let directive =
            if code.is_empty() { word.to_owned() } else { format!("{word}: %f {code}") };
        let command =
            catch_panic("cranelift-reader", || parse_run_command(&directive, &func.signature))
                .map_err(|error| refuse(&error.to_string()))?
                .map_err(|error| refuse(&error.message))?;
        let (args, expected) = match command.ok_or_else(|| refuse("expected `run:` or `print:`"))? {
            RunCommand::Print(call) => {
                (call.args, trap.map_or(Expected::AnyValues, Expected::Trap))
            }
            // A bare `run` expects a result that is not zero.
            RunCommand::Run(call, ..) if code.is_empty() => {
                let ty = func.signature.returns[0].value_type;
                (call.args, Expected::OtherThan(vec![DataValue::read_from_slice_le(&[0; 16], ty)]))
            }
            // cranelift-reader stops after the results that it expects, and would ignore more.
            RunCommand::Run(_, _, values)
                if values.len() == 1
                    && code.rsplit('=').next().is_some_and(|results| results.contains(',')) =>
            {
                return Err(refuse("expected one result"));
            }
            RunCommand::Run(call, Comparison::Equals, values) => {
                (call.args, Expected::Values(values))
            }
            RunCommand::Run(call, Comparison::NotEquals, values) => {
                (call.args, Expected::OtherThan(values))
            }
        };
        Ok(Self { function: func.name.to_string(), args, expected, line: 0 })
    }

    pub(crate) fn accepts(&self, outcome: &Outcome) -> bool {
        let same = |a: &[DataValue], b: &[DataValue]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.bitwise_eq(b))
        };
        match (&self.expected, outcome) {
            (Expected::AnyValues, Outcome::Returned(_)) => true,
            (Expected::Values(expected), Outcome::Returned(actual)) => same(expected, actual),
            (Expected::OtherThan(expected), Outcome::Returned(actual)) => !same(expected, actual),
            (Expected::Trap(expected), Outcome::Trapped(actual)) => expected == actual,
            _ => false,
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let args: Vec<_> = self.args.iter().map(DataValue::to_string).collect();
        write!(f, "{}({})", self.function, args.join(", "))
    }
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expected::AnyValues => f.write_str("it to return"),
            Expected::Values(values) => DisplayDataValues(values).fmt(f),
            Expected::OtherThan(values) => write!(f, "anything but {}", DisplayDataValues(values)),
            Expected::Trap(code) => write!(f, "trap {code}"),
        }
    }
}

fn trap_code(name: &str) -> Result<TrapCode, String> {
    name.parse().map_err(|()| {
        format!(
            "unknown trap code `{name}`; the codes are int_ovf, int_divz, bad_toint, heap_oob, \
             stk_ovf, and user1 to user250"
        )
    })
}
