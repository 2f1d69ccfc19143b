//! The command, run as a user runs it.

mod dumps;
mod input;
mod lower;
mod outcomes;
mod subcommands;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

const SUM: &str = "\
; A sum.
test run
target riscv64

function %sum(i8, i8) -> i8, i8 {
block0(v0: i8, v1: i8):
    v2, v3 = sadd_overflow v0, v1
    return v2, v3
}
; run: %sum(1, 2) == [3, 0]
; print: %sum(127, 1)
";

/// A folder that is the command's working directory and its place for temporary files.
struct Sandbox(tempfile::TempDir);

#[derive(Debug, PartialEq)]
struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Sandbox {
    fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write(name, contents);
        sandbox
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    /// `line` has the arguments, with `+` for a space within one.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flagless"));
        command.args(line.split(' ').map(|word| word.replace('+', " "))).current_dir(self.path());
        command.env("TMPDIR", self.path()).env_remove("CRANELIFT_TEST_BLESS").stdin(Stdio::null());
        command
    }

    fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line))
    }
}

impl Ran {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let ran = Self {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        };
        assert!(!ran.stderr.contains("panicked at"), "{ran:?}");
        ran
    }

    /// Checks the status, and that the output has `text` somewhere.
    #[track_caller]
    fn expect(&self, status: i32, text: &str) -> &Self {
        assert!(
            self.status == status && (self.stdout.contains(text) || self.stderr.contains(text)),
            "{self:#?}"
        );
        self
    }

    #[track_caller]
    fn tally(&self, last_line: &str) {
        assert_eq!(self.stdout.lines().last(), Some(last_line), "{self:#?}");
    }
}
