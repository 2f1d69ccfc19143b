//! z3, as a child process.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use super::{Answer, Theory};
use crate::Error;

/// What the solver is told to print after each reply.
const END: &str = "end-of-reply";

/// How long the solver may overrun its own limit before it is stopped.
const GRACE: Duration = Duration::from_millis(500);

pub(super) struct Process {
    child: Child,
    requests: Sender<String>,
    replies: Receiver<io::Result<String>>,
}

/// Fails unless the solver can be started, and answers.
pub(crate) fn check_installed() -> Result<(), Error> {
    match Process::start()?.solve("(assert false)", Theory::Bits, &[], Duration::from_secs(60))? {
        Some(Answer::Impossible) => Ok(()),
        _ => Err(Error::solver("it does not answer a trivial query")),
    }
}

impl Process {
    pub(super) fn start() -> Result<Self, Error> {
        let mut command = Command::new("z3");
        command.arg("-in").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(Error::no_solver)?;
        let (mut input, output) = child
            .stdin
            .take()
            .zip(child.stdout.take())
            .ok_or_else(|| Error::solver("it has no pipes"))?;
        let ((requests, pending), (answered, replies)) =
            (mpsc::channel::<String>(), mpsc::channel());
        // Either pipe can block for good, so each has a thread. They end with the process.
        thread::spawn(move || pending.iter().try_for_each(|text| input.write_all(text.as_bytes())));
        thread::spawn(move || {
            let mut reply = String::new();
            for line in BufReader::new(output).lines() {
                match line {
                    Ok(line) if line.trim() != END => reply += &(line + "\n"),
                    line => _ = answered.send(line.map(|_| std::mem::take(&mut reply))),
                }
            }
        });
        Ok(Self { child, requests, replies })
    }

    /// `None` if the solver has overrun `limit` or has died, and is of no more use.
    pub(super) fn solve(
        &mut self,
        script: &str,
        theory: Theory,
        wanted: &[String],
        limit: Duration,
    ) -> Result<Option<Answer>, Error> {
        let milliseconds = limit.as_millis().clamp(1, u32::MAX.into());
        let check = match theory {
            // The older of z3's two solvers for arithmetic is several times quicker here.
            Theory::Rough | Theory::Linear => {
                "(check-sat-using (then simplify propagate-values (using-params smt :arith.solver 2)))"
            }
            Theory::Nonlinear => "(check-sat-using (then simplify propagate-values solve-eqs smt))",
            Theory::SimpleBits | Theory::Bits => {
                "(check-sat-using (then simplify propagate-values solve-eqs simplify ackermannize_bv (cond is-qfbv qfbv smt)))"
            }
        };
        let request = format!("(set-option :timeout {milliseconds})\n(push)\n{script}{check}");
        let Some(reply) = self.exchange(&request, limit)? else { return Ok(None) };
        // An error in the script comes before the verdict, so it is never taken for one.
        let answer = match reply.trim() {
            "unsat" => Answer::Impossible,
            "sat" if wanted.is_empty() => Answer::Possible { values: Vec::new(), is_exact: false },
            "sat" => {
                let request = format!("(get-value ({}))", wanted.join(" "));
                let Some(reply) = self.exchange(&request, limit)? else { return Ok(None) };
                match values(&reply).filter(|values| values.len() == wanted.len()) {
                    Some(values) => Answer::Possible { values, is_exact: false },
                    None => Answer::Unknown,
                }
            }
            "unknown" | "timeout" => Answer::Unknown,
            other if other.contains("canceled") || other.contains("timeout") => return Ok(None),
            other => return Err(Error::solver(format!("it answered `{other}`"))),
        };
        let is_clean = self.exchange("(pop)", limit)?.is_some_and(|reply| reply.is_empty());
        Ok(is_clean.then_some(answer))
    }

    fn exchange(&mut self, request: &str, limit: Duration) -> Result<Option<String>, Error> {
        // If the writer has gone, so has the process, which the reply shows.
        let _ = self.requests.send(format!("{request}\n(echo \"{END}\")\n"));
        match self.replies.recv_timeout(limit + GRACE) {
            Ok(reply) => reply.map(Some).map_err(Error::solver),
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => Ok(None),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The values in a reply such as `((t1 #xff) (t2 true))`.
fn values(reply: &str) -> Option<Vec<u128>> {
    let words: Vec<_> =
        reply.split(['(', ')', ' ', '\n']).filter(|word| !word.is_empty()).collect();
    let value = |pair: &[&str]| match *pair.get(1)? {
        "true" => Some(1),
        "false" => Some(0),
        word => match word.split_at_checked(2) {
            Some(("#x", digits)) => u128::from_str_radix(digits, 16).ok(),
            Some(("#b", digits)) => u128::from_str_radix(digits, 2).ok(),
            _ => word.parse().ok(),
        },
    };
    words.chunks(2).map(value).collect()
}
