//! Running the command in a folder of its own.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

/// A folder that is the command's working directory and its place for temporary files.
pub(crate) struct Sandbox(tempfile::TempDir);

#[derive(Debug, PartialEq)]
pub(crate) struct Ran {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Sandbox {
    pub(crate) fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write(name, contents);
        sandbox
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    /// `line` has the arguments, with `+` for a space within one.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flagless"));
        command.args(line.split(' ').map(|word| word.replace('+', " "))).current_dir(self.path());
        command.env("TMPDIR", self.path()).env_remove("CRANELIFT_TEST_BLESS").stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line))
    }
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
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
    pub(crate) fn expect(&self, status: i32, text: &str) -> &Self {
        assert!(
            self.status == status && (self.stdout.contains(text) || self.stderr.contains(text)),
            "{self:#?}"
        );
        self
    }

    #[track_caller]
    pub(crate) fn tally(&self, last_line: &str) {
        assert_eq!(self.stdout.lines().last(), Some(last_line), "{self:#?}");
    }
}
