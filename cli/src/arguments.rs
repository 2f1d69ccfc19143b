//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use flagless::Method;
use flagless_harness::{Executor, Target};

/// Checked integer arithmetic for Cranelift on every target.
#[derive(Parser)]
#[command(name = "flagless", version)]
#[command(
    after_help = "Exit status: 0 for success, 1 for a failed expectation, 2 for bad input or usage."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Count the checks that the pass would remove, and compare the size of the code
    #[command(after_help = "Example:\n  flagless report dumps/ --set opt_level=speed --why")]
    Report(Report),
    /// Print a file after the pass
    #[command(after_help = "Example:\n  flagless lower sum.clif --target riscv64 --method book")]
    Lower(Lower),
    /// Execute a file's run:, print: and trap: lines, or one call
    #[command(after_help = "Example:\n  flagless run sum.clif --target riscv64 '%sum(1, 2)'")]
    Run(Run),
    /// Run the filetests in files and folders
    #[command(after_help = "Example:\n  flagless test filetests/cases --target pulley64")]
    Test(Test),
    /// Show the machine code and its length, or write an object file
    #[command(
        after_help = "Example:\n  flagless compile sum.clif --target 'riscv64 has_zbb' -o sum.o"
    )]
    Compile(Compile),
    /// Prove that each function means the same after the pass as before; needs z3
    #[command(
        after_help = "Example:\n  flagless verify sum.clif --target riscv64 --set opt_level=speed"
    )]
    Verify(Verify),
    /// Compare every operation and method with exact arithmetic
    #[command(after_help = "Example:\n  flagless check --target riscv64 --set opt_level=speed")]
    Check(Check),
    /// List the methods, with their formulas and instruction counts
    #[command(after_help = "Example:\n  flagless methods --target 'riscv64 has_zbb'")]
    Methods(Methods),
}

#[derive(Args)]
pub(crate) struct Backend {
    /// What a CLIF `target` line takes, such as riscv64, 'riscv64 has_zbb', pulley64 or a triple;
    /// or host [default: the file's targets, else the host]
    #[arg(long, value_name = "T")]
    pub(crate) target: Option<Target>,
    /// A Cranelift setting, as on a `set` line, such as opt_level=speed; repeatable
    #[arg(long = "set", value_name = "SETTING")]
    pub(crate) settings: Vec<String>,
}

#[derive(Args)]
pub(crate) struct Pass {
    #[command(flatten)]
    pub(crate) backend: Backend,
    /// Also expand what the backend compiles by itself
    #[arg(long)]
    pub(crate) all: bool,
    /// A method, for the operations that have it; repeatable, and the last that applies wins
    #[arg(long = "method", value_name = "NAME")]
    pub(crate) methods: Vec<Method>,
    /// Leave plain tests, and the checks that are written by hand, as they are
    #[arg(long, alias = "no-recognize")]
    pub(crate) no_recognise: bool,
    /// Make the code assert what the analysis finds, and trap with user250 where that is false
    #[arg(long)]
    pub(crate) assert_facts: bool,
}

#[derive(Args)]
pub(crate) struct OptionalPass {
    #[command(flatten)]
    pub(crate) pass: Pass,
    /// Leave the pass out, and give Cranelift each function as it is written
    #[arg(long, conflicts_with_all = ["all", "methods", "no_recognise", "assert_facts"])]
    pub(crate) no_pass: bool,
}

#[derive(Args)]
pub(crate) struct Execution {
    /// host, emulator, pulley, qemu or interpreter [default: the first that can run the code]
    #[arg(long, value_name = "NAME")]
    pub(crate) executor: Option<Executor>,
    /// How long one call may take [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) time_limit: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

#[derive(Args)]
pub(crate) struct Report {
    /// .clif files, folders of them, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) pass: Pass,
    /// List each check that stays, with the reason and the bound that would remove it
    #[arg(long)]
    pub(crate) why: bool,
    /// Print one JSON object in place of the text
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct Lower {
    /// A .clif file, or - for standard input
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) pass: Pass,
    /// List each check, what became of it and why, on standard error
    #[arg(long)]
    pub(crate) report: bool,
}

#[derive(Args)]
pub(crate) struct Run {
    /// A .clif file, or - for standard input
    pub(crate) file: PathBuf,
    /// A call to make in place of the file's, such as '%f(1, 2)' or '%f(1, 2) == 3'
    pub(crate) call: Option<String>,
    #[command(flatten)]
    pub(crate) pass: OptionalPass,
    #[command(flatten)]
    pub(crate) execution: Execution,
}

#[derive(Args)]
pub(crate) struct Test {
    /// .clif files, folders of them, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) pass: OptionalPass,
    #[command(flatten)]
    pub(crate) execution: Execution,
    /// Rewrite precise-output expectations to match; also CRANELIFT_TEST_BLESS=1
    #[arg(long)]
    pub(crate) bless: bool,
    /// Also list the tests that pass
    #[arg(short, long)]
    pub(crate) verbose: bool,
}

#[derive(Args)]
pub(crate) struct Compile {
    /// A .clif file, or - for standard input
    pub(crate) file: PathBuf,
    #[command(flatten)]
    pub(crate) pass: OptionalPass,
    /// Write an object file, in place of the listing
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct Verify {
    /// A .clif file, or - for standard input
    pub(crate) file: PathBuf,
    /// Compare with the functions of the same name in this file, in place of running the pass
    #[arg(long, value_name = "OTHER", conflicts_with_all = ["all", "methods", "no_recognise", "assert_facts"])]
    pub(crate) against: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) pass: Pass,
    /// How long one function may take [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) time_limit: Option<Duration>,
    /// Also list the functions that are proved
    #[arg(short, long)]
    pub(crate) verbose: bool,
}

#[derive(Args)]
pub(crate) struct Check {
    #[command(flatten)]
    pub(crate) pass: Pass,
    /// host, emulator, pulley, qemu or interpreter [default: the first that can run the code]
    #[arg(long, value_name = "NAME")]
    pub(crate) executor: Option<Executor>,
    /// Only boundary pairs and a few random ones, at i8 too
    #[arg(long, conflicts_with = "exhaustive")]
    pub(crate) quick: bool,
    /// All 16-by-8-bit long divisions too, and 20 times the random inputs
    #[arg(long)]
    pub(crate) exhaustive: bool,
    /// The seed of the random inputs
    #[arg(long, default_value_t = 0)]
    pub(crate) seed: u64,
}

#[derive(Args)]
pub(crate) struct Methods {
    #[command(flatten)]
    pub(crate) backend: Backend,
}
