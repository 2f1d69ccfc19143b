//! Output, and the exit status.

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use flagless_filetests::{Diagnostic, Severity};
use flagless_harness::ErrorKind;

/// The exit status. A worse one outranks a better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    #[default]
    Success = 0,
    Failed = 1,
    BadInput = 2,
}

/// What ends a command early.
pub(crate) struct Fatal(Status, String);

impl Fatal {
    pub(crate) fn bad_input(message: impl Display) -> Self {
        Self(Status::BadInput, message.to_string())
    }
}

impl From<Diagnostic> for Fatal {
    fn from(diagnostic: Diagnostic) -> Self {
        let failed = diagnostic.severity() == Severity::Failed;
        Self(if failed { Status::Failed } else { Status::BadInput }, diagnostic.to_string())
    }
}

impl From<flagless_harness::Error> for Fatal {
    fn from(error: flagless_harness::Error) -> Self {
        let is_input = matches!(error.kind(), ErrorKind::Input | ErrorKind::Unavailable);
        Self(if is_input { Status::BadInput } else { Status::Failed }, format!("error: {error}"))
    }
}

#[derive(Default)]
pub(crate) struct Console {
    status: Status,
    /// The first failure to write to standard output.
    broken: Option<io::Error>,
    shows_progress: bool,
    last_logged: Option<Instant>,
}

impl Console {
    /// Writes to standard output. Once that fails the work goes on, so that the status is right.
    pub(crate) fn write(&mut self, bytes: &[u8]) {
        self.clear_progress();
        if self.broken.is_none() {
            self.broken = io::stdout().write_all(bytes).err();
        }
    }

    pub(crate) fn line(&mut self, text: impl Display) {
        self.write(format!("{text}\n").as_bytes());
    }

    /// Writes a line to standard error.
    pub(crate) fn note(&mut self, text: impl Display) {
        self.clear_progress();
        to_stderr(format_args!("{text}\n"));
    }

    pub(crate) fn report(&mut self, diagnostic: &Diagnostic) {
        match diagnostic.severity() {
            Severity::Skipped => return self.note(format_args!("skipped: {diagnostic}")),
            Severity::Failed => self.worsen(Status::Failed),
            _ => self.worsen(Status::BadInput),
        }
        self.note(diagnostic);
    }

    pub(crate) fn worsen(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    /// Shows a line that the next output replaces, if a person is watching.
    pub(crate) fn progress(&mut self, text: impl Display) {
        self.clear_progress();
        self.shows_progress = io::stderr().is_terminal();
        if self.shows_progress {
            to_stderr(format_args!("{text}"));
        }
    }

    /// The same, for work that may take minutes. A log gets a line now and then too.
    pub(crate) fn long_progress(&mut self, text: impl Display) {
        const PAUSE: Duration = Duration::from_secs(10);
        if io::stderr().is_terminal() {
            self.progress(text);
        } else if self.last_logged.get_or_insert_with(Instant::now).elapsed() >= PAUSE {
            self.last_logged = Some(Instant::now());
            self.note(text);
        }
    }

    fn clear_progress(&mut self) {
        if std::mem::take(&mut self.shows_progress) {
            to_stderr(format_args!("\r\x1b[K"));
        }
    }

    pub(crate) fn finish(mut self, result: Result<(), Fatal>) -> ExitCode {
        // A reader that has seen enough, such as `head`, is no error.
        let broken = self.broken.take().or_else(|| io::stdout().flush().err());
        let broken = broken.filter(|error| error.kind() != io::ErrorKind::BrokenPipe);
        let broken = broken
            .map(|error| Fatal::bad_input(format_args!("error: cannot write the output: {error}")));
        for Fatal(status, message) in result.err().into_iter().chain(broken) {
            self.note(message);
            self.worsen(status);
        }
        ExitCode::from(self.status as u8)
    }
}

/// If standard error fails, there is nowhere left to say so.
fn to_stderr(text: fmt::Arguments<'_>) {
    let _ = io::stderr().write_fmt(text);
}

/// The count that ends `test` and `check`.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) passed: usize,
    pub(crate) failed: usize,
    pub(crate) skipped: usize,
}

impl Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} failed, {} skipped", self.passed, self.failed, self.skipped)
    }
}
