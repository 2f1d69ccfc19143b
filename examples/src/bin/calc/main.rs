//! A compiler for integer expressions, in which overflow is a run-time error.

mod codegen;
mod syntax;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use codegen::{Answer, PARAMETERS};
use cranelift_codegen::Context;
use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::Function;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use flagless::LoweringModule;
use flagless_harness::{Outcome, Runner, Target};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Compiles and runs a program such as 'area = w * h; area / 2' with inputs such as w=6 h=7.
#[derive(Parser)]
struct Arguments {
    #[arg(allow_hyphen_values = true)]
    program: String,
    #[arg(value_name = "NAME=VALUE", value_parser = input, num_args = 0..=PARAMETERS)]
    inputs: Vec<(String, i64)>,
    /// Run it on riscv64 or pulley64, in place of the host's JIT
    #[arg(long)]
    target: Option<Target>,
    /// Write a riscv64 object that exports `calc`, and run nothing
    #[arg(long, conflicts_with = "target")]
    object: Option<PathBuf>,
    /// Leave out the one line, to see what Cranelift says without it
    #[arg(long, requires = "target")]
    without_flagless: bool,
}

fn input(text: &str) -> std::result::Result<(String, i64), &'static str> {
    let pair =
        text.split_once('=').and_then(|(name, value)| Some((name.into(), value.parse().ok()?)));
    pair.ok_or("expected a name, `=` and a 64-bit number")
}

/// What any compiler does with its module.
fn define(module: &mut impl Module, func: Function) -> Result<FuncId> {
    let id = module.declare_function("calc", Linkage::Export, &func.signature)?;
    module.define_function(id, &mut Context::for_function(func))?;
    Ok(id)
}

fn jit(func: Function, [a, b, c, d, e, f]: [i64; PARAMETERS]) -> Result<Answer> {
    let mut module = LoweringModule::new(JITModule::new(JITBuilder::new(default_libcall_names())?));
    let id = define(&mut module, func)?;
    module.finalize_definitions()?;
    type Calc = extern "C" fn(i64, i64, i64, i64, i64, i64) -> Answer;
    // SAFETY: the function has these parameters, and its module is alive. Outside Windows, C
    // returns such a struct in the registers that Cranelift uses for two results.
    let calc = unsafe { std::mem::transmute::<*const u8, Calc>(module.get_finalized_function(id)) };
    if cfg!(windows) { Err("on Windows, use --target".into()) } else { Ok(calc(a, b, c, d, e, f)) }
}

fn write_object(func: Function, path: &Path) -> Result<()> {
    let flags = cranelift_codegen::settings::Flags::new(cranelift_codegen::settings::builder());
    let isa =
        cranelift_codegen::isa::lookup_by_name("riscv64gc-unknown-linux-gnu")?.finish(flags)?;
    let mut module = LoweringModule::new(ObjectModule::new(ObjectBuilder::new(
        isa,
        "calc",
        default_libcall_names(),
    )?));
    define(&mut module, func)?;
    Ok(std::fs::write(path, module.finish().emit()?)?)
}

fn emulate(
    mut func: Function,
    target: &Target,
    values: [i64; PARAMETERS],
    with_flagless: bool,
) -> Result<Answer> {
    if with_flagless {
        flagless::lower(&mut func, target.isa())?;
    }
    match Runner::new(&[func], target)?.call("calc", &values.map(DataValue::I64))? {
        Outcome::Returned(results) => Ok(Answer {
            value: results[0].clone().try_into()?,
            failed: results[1].clone().try_into()?,
        }),
        other => Err(other.to_string().into()),
    }
}

fn run(args: &Arguments) -> Result<()> {
    let target = match (&args.target, &args.object) {
        (Some(target), _) => target.clone(),
        (None, Some(_)) => "riscv64".parse()?,
        (None, None) => Target::host()?,
    };
    let names: Vec<_> = args.inputs.iter().map(|(name, _)| name.as_str()).collect();
    let func = codegen::compile(&syntax::parse(&args.program)?, &names, target.isa())?;
    let values = std::array::from_fn(|index| args.inputs.get(index).map_or(0, |&(_, value)| value));
    let answer = match (&args.target, &args.object) {
        (Some(target), _) => emulate(func, target, values, !args.without_flagless)?,
        (None, Some(path)) => return write_object(func, path),
        (None, None) => jit(func, values)?,
    };
    match char::from(answer.failed as u8) {
        '\0' => println!("{}", answer.value),
        operator @ ('/' | '%') => {
            return Err(format!("overflow or division by zero in `{operator}`").into());
        }
        operator => return Err(format!("overflow in `{operator}`").into()),
    }
    Ok(())
}

fn main() -> ExitCode {
    run(&Arguments::parse())
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
