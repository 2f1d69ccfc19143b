//! The comments that ask for something: `run`, `print`, `trap` and `flagless`.

use std::fmt;

use cranelift_codegen::data_value::{DataValue, DisplayDataValues};
use cranelift_codegen::ir::{Function, TrapCode};
use cranelift_reader::{Comparison, RunCommand, parse_run_command};
use flagless::{Lowering, Method};
use flagless_harness::{Outcome, catch_panic};

pub(crate) enum Directive<'a> {
    /// `run` or `print`, in Cranelift's syntax. Holds the whole directive.
    Cranelift(&'a str),
    /// `trap: %f(1) == int_ovf`. Holds what follows the colon.
    Trap(&'a str),
    /// `flagless: all method=sign`. Holds what follows the colon.
    Configure(&'a str),
}

impl<'a> Directive<'a> {
    /// The directive in a comment, if it is one.
    pub(crate) fn of(comment: &'a str) -> Option<Self> {
        let text = comment.trim_start_matches([';', ' ', '\t']).trim_end();
        let (word, rest) =
            text.split_once(':').map_or((text, None), |(word, rest)| (word.trim_end(), Some(rest)));
        match (word, rest) {
            ("run" | "print", _) => Some(Self::Cranelift(text)),
            ("trap", Some(rest)) => Some(Self::Trap(rest)),
            ("flagless", Some(rest)) => Some(Self::Configure(rest)),
            // A forgotten colon must not turn a test into a comment.
            _ if matches!(word.split_once('%'), Some((start, _)) if matches!(start.trim_end(), "run" | "print")) => {
                Some(Self::Cranelift(text))
            }
            _ => None,
        }
    }
}

/// Applies the words of a `flagless:` directive.
pub(crate) fn configure(lowering: Lowering, words: &str) -> Result<Lowering, String> {
    words.split_whitespace().try_fold(lowering, |lowering, word| match word.split_once('=') {
        None if word == "all" => Ok(lowering.expand_all(true)),
        Some(("method", name)) => {
            Ok(lowering.method(name.parse::<Method>().map_err(|error| error.to_string())?))
        }
        _ => Err(format!("unknown option `{word}`; the options are `all` and `method=NAME`")),
    })
}

/// A call, and what is expected of it.
pub(crate) struct Call {
    /// With its `%`.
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

/// Finds a function by its name.
pub(crate) type Lookup<'a> = &'a dyn Fn(&str) -> Option<&'a Function>;

impl Call {
    /// Parses a `run` or `print`. One that names no function calls `owner`.
    pub(crate) fn parse(
        text: &str,
        owner: Option<&Function>,
        lookup: Lookup<'_>,
    ) -> Result<Self, String> {
        let code = text.split(';').next().unwrap_or_default();
        let func = match code.split_once('%') {
            Some((_, rest)) => {
                let name: String =
                    rest.chars().take_while(|&c| c.is_ascii_alphanumeric() || c == '_').collect();
                lookup(&format!("%{name}")).ok_or_else(|| format!("unknown function %{name}"))?
            }
            None => owner.ok_or("expected a call, such as %f(1, 2)")?,
        };
        let refuse = |cause: &str| format!("{cause}, in a call of {}{}", func.name, func.signature);
        let command = catch_panic("cranelift-reader", || parse_run_command(code, &func.signature))
            .map_err(|error| refuse(&error.to_string()))?
            .map_err(|error| refuse(&error.message))?;
        let is_bare = !code.contains(':');
        let (args, expected) = match command {
            _ if is_bare && code.contains('%') => return Err("expected `:` before the call".into()),
            None => return Err(refuse("expected `run:` or `print:`")),
            Some(RunCommand::Print(call)) => (call.args, Expected::AnyValues),
            // A bare `run` expects a result that is not zero.
            Some(RunCommand::Run(call, ..)) if is_bare => {
                let zero =
                    DataValue::read_from_slice_le(&[0; 16], func.signature.returns[0].value_type);
                (call.args, Expected::OtherThan(vec![zero]))
            }
            // cranelift-reader stops after the results that it expects, and would ignore more.
            Some(RunCommand::Run(_, _, values))
                if values.len() == 1
                    && code.rsplit('=').next().is_some_and(|results| results.contains(',')) =>
            {
                return Err(refuse("expected one result"));
            }
            Some(RunCommand::Run(call, Comparison::Equals, values)) => {
                (call.args, Expected::Values(values))
            }
            Some(RunCommand::Run(call, Comparison::NotEquals, values)) => {
                (call.args, Expected::OtherThan(values))
            }
        };
        Ok(Self { function: func.name.to_string(), args, expected, line: 0 })
    }

    /// Parses what follows `trap:`.
    pub(crate) fn parse_trap(text: &str, lookup: Lookup<'_>) -> Result<Self, String> {
        let code = text.split(';').next().unwrap_or_default();
        let (call, code) = code.split_once("==").ok_or("expected `trap: %f(ARGS) == CODE`")?;
        let code = code.trim();
        let code = code.parse().map_err(|()| {
            format!(
                "unknown trap code `{code}`; the codes are int_ovf, int_divz, bad_toint, heap_oob, \
                 stk_ovf, and user1 to user250"
            )
        })?;
        Ok(Self {
            expected: Expected::Trap(code),
            ..Self::parse(&format!("print: {call}"), None, lookup)?
        })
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
