//! The language: `name = expression;` any number of times, and then an expression.

use std::iter::Peekable;
use std::vec::IntoIter;

pub(crate) enum Expression {
    Number(i64),
    Variable(String),
    Binary(char, Box<[Expression; 2]>),
}

pub(crate) struct Program {
    pub(crate) assignments: Vec<(String, Expression)>,
    pub(crate) result: Expression,
}

/// Parsing and compiling both recurse, so the size of an expression has a limit.
const MOST_TOKENS: usize = 1000;

type Tokens<'a> = Peekable<IntoIter<&'a str>>;

pub(crate) fn parse(source: &str) -> Result<Program, String> {
    let (statements, result) = source.rsplit_once(';').unwrap_or(("", source));
    let assignment = |statement: &str| match statement.split_once('=') {
        Some((name, value)) => Ok((name.trim().to_owned(), expression(value)?)),
        None => Err(format!("expected `name = value`, found `{}`", statement.trim())),
    };
    let assignments = statements.split_terminator(';').map(assignment).collect::<Result<_, _>>()?;
    Ok(Program { assignments, result: expression(result)? })
}

fn expression(source: &str) -> Result<Expression, String> {
    let (mut tokens, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let (token, after) = rest.split_at(word.max(first.len_utf8()));
        tokens.push(token);
        rest = after.trim_start();
    }
    if tokens.len() > MOST_TOKENS {
        return Err(format!("an expression has over {MOST_TOKENS} tokens"));
    }
    let mut tokens = tokens.into_iter().peekable();
    let expression = binary(&mut tokens, &["+-", "*/%"])?;
    tokens.next().map_or(Ok(expression), |token| Err(format!("unexpected `{token}`")))
}

/// `levels` has the operators, from the loosest to the tightest.
fn binary(tokens: &mut Tokens<'_>, levels: &[&str]) -> Result<Expression, String> {
    let [operators, tighter @ ..] = levels else { return atom(tokens) };
    let mut left = binary(tokens, tighter)?;
    while let Some(operator) =
        tokens.next_if(|token| operators.contains(token)).and_then(|token| token.chars().next())
    {
        left = Expression::Binary(operator, Box::new([left, binary(tokens, tighter)?]));
    }
    Ok(left)
}

fn atom(tokens: &mut Tokens<'_>) -> Result<Expression, String> {
    match tokens.next().ok_or("an operand is missing")? {
        "-" => Ok(Expression::Binary('-', Box::new([Expression::Number(0), atom(tokens)?]))),
        "(" => {
            let inner = binary(tokens, &["+-", "*/%"])?;
            tokens.next_if_eq(&")").map(|_| inner).ok_or_else(|| "a `)` is missing".into())
        }
        name if name.starts_with(char::is_alphabetic) => Ok(Expression::Variable(name.into())),
        number => number
            .parse()
            .map(Expression::Number)
            .map_err(|_| format!("`{number}` is not a 64-bit number")),
    }
}
