//! The integers of a dynamic language: small ones in a tagged word, and big ones on overflow.

mod codegen;
mod runtime;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};
use flagless::LoweringModule;

use runtime::{Operator, Runtime, Tagged};

/// Evaluates integers and the operators + - * // << from left to right.
#[derive(Parser)]
struct Arguments {
    /// Such as '1 << 70 // -3 + 1'
    #[arg(allow_hyphen_values = true)]
    expression: String,
    /// Also write the operators to this riscv64 object, which imports the slow path
    #[arg(long, value_name = "FILE")]
    object: Option<PathBuf>,
}

type Compiled = extern "C" fn(Tagged, Tagged, &mut Runtime) -> Tagged;

fn compile_for_host() -> Result<Vec<Compiled>, Box<dyn Error>> {
    let mut builder = JITBuilder::with_flags(&[("opt_level", "speed")], default_libcall_names())?;
    builder.symbol(codegen::SLOW_PATH, runtime::slow_path as *const u8);
    let mut module = LoweringModule::new(JITModule::new(builder));
    let ids = codegen::define(&mut module)?;
    module.finalize_definitions()?;
    // SAFETY: each function has this signature, and a dropped module does not free its code.
    let function = |id| unsafe {
        std::mem::transmute::<*const u8, Compiled>(module.get_finalized_function(id))
    };
    Ok(ids.into_iter().map(function).collect())
}

fn write_object(path: &Path) -> Result<(), Box<dyn Error>> {
    let mut flags = settings::builder();
    flags.set("opt_level", "speed")?;
    let isa = cranelift_codegen::isa::lookup_by_name("riscv64gc-unknown-linux-gnu")?;
    let builder = ObjectBuilder::new(
        isa.finish(settings::Flags::new(flags))?,
        "tagged",
        default_libcall_names(),
    )?;
    let mut module = LoweringModule::new(ObjectModule::new(builder));
    codegen::define(&mut module)?;
    Ok(std::fs::write(path, module.finish().emit()?)?)
}

fn run(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    arguments.object.as_deref().map_or(Ok(()), write_object)?;
    let (operators, mut runtime) = (compile_for_host()?, Runtime::default());
    let operand = |word: Option<&str>| {
        let word = word.ok_or("an operand is missing")?;
        word.parse().map_err(|_| format!("`{word}` is no integer"))
    };
    let mut words = arguments.expression.split_whitespace();
    let mut value = runtime.tag(operand(words.next())?);
    while let Some(symbol) = words.next() {
        let index = Operator::ALL.iter().position(|&(_, own, _)| own == symbol);
        let operator = operators[index.ok_or(format!("`{symbol}` is no operator"))?];
        value = operator(value, runtime.tag(operand(words.next())?), &mut runtime);
        runtime.error.map_or(Ok(()), Err)?;
    }
    println!("{} ({} slow)", runtime.untag(value), runtime.slow_calls);
    Ok(())
}

fn main() -> ExitCode {
    let result = run(&Arguments::parse()).inspect_err(|error| eprintln!("error: {error}"));
    result.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
