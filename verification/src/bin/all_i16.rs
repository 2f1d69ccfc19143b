//! Runs all 2^32 operand pairs at i16, for the default methods, through the host JIT.

use std::error::Error;

use clap::Parser;
use cranelift_codegen::Context;
use cranelift_codegen::ir::types::I16;
use cranelift_codegen::ir::{ExternalName, UserExternalName};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use flagless::{Method, Op};
use flagless_harness::sweep::{Cell, Sweep};
use flagless_harness::{Target, reference};
use flagless_verification::{Arithmetic, in_parallel, parse};

/// Compares each operation at i16 with the reference on all operands, carry included. Long
/// division, which has 2^48 inputs, is left out, and so are the casts, which are proved.
#[derive(Parser)]
struct Arguments {
    /// The target whose expansions are run. They are ordinary CLIF, so the host can run any.
    #[arg(long, default_value = "riscv64")]
    target: Target,
}

/// For one x and carry, writes the value and the flag for each y.
type Row = extern "C" fn(u32, u32, *mut [[u16; 2]; 1 << 16]);

fn compile(cell: Cell, target: &Target) -> Result<Row, Box<dyn Error>> {
    let mut module =
        JITModule::new(JITBuilder::with_flags(&[("opt_level", "speed")], default_libcall_names())?);
    let operation = Sweep::new(&target.set("opt_level=speed")?).expand_all(true).lowered(cell)?;
    let signature = operation.signature.clone();
    let id = module.declare_anonymous_function(&signature)?;
    module.define_function(id, &mut Context::for_function(operation))?;

    let args = ["v6", "v7", "v8"][..signature.params.len()].join(", ");
    let call = match signature.returns.len() {
        1 => format!("v9 = call fn0({args})\nv10 = iconst.i8 0"),
        _ => format!("v9, v10 = call fn0({args})"),
    };
    let text = format!(
        "function %row(i32, i32, i64) {convention} {{
            fn0 = colocated %operation{signature}
         block0(v0: i32, v1: i32, v2: i64):
            v3 = iconst.i16 0
            v6 = ireduce.i16 v0
            v8 = ireduce.i8 v1
            jump block1(v3, v2)
         block1(v7: i16, v5: i64):
            {call}
            v11 = uextend.i16 v10
            store notrap v9, v5
            store notrap v11, v5+2
            v12 = iconst.i16 1
            v13 = iadd v7, v12
            v14 = iconst.i64 4
            v15 = iadd v5, v14
            brif v13, block1(v13, v15), block2
         block2:
            return
         }}",
        convention = module.isa().default_call_conv()
    );
    let mut row = parse(&text, module.isa().pointer_type());
    let name = ExternalName::user(
        row.declare_imported_user_function(UserExternalName::new(0, id.as_u32())),
    );
    row.dfg.ext_funcs.values_mut().for_each(|callee| callee.name = name.clone());
    let id = module.declare_anonymous_function(&row.signature)?;
    module.define_function(id, &mut Context::for_function(row))?;
    module.finalize_definitions()?;
    // SAFETY: the function has this signature, and writes 4 bytes for each of the 2^16 values of
    // y. A dropped module does not free its code.
    Ok(unsafe { std::mem::transmute::<*const u8, Row>(module.get_finalized_function(id)) })
}

/// The number of inputs, or the first on which the operation is wrong.
fn sweep(cell: Cell, row: Row) -> Result<u64, [u128; 3]> {
    let carries: &[u32] = if cell.signature().params.len() == 3 { &[0, 0x80] } else { &[0] };
    let (mut results, mut count) = (Box::new([[0; 2]; 1 << 16]), 0);
    for (x, &carry) in (0..1 << 16).flat_map(|x| carries.iter().map(move |carry| (x, carry))) {
        row(x, carry, &raw mut *results);
        // Naming the operation lets the compiler reduce the reference to that one case.
        macro_rules! compare {
            ($($op:ident)*) => {
                match cell.op {
                    $(Op::$op => (0..).zip(results.iter()).find(|&(y, &[value, flag])| {
                        let expected = reference::evaluate(Op::$op, I16, [x.into(), y, carry.into()]);
                        !expected.is_ok_and(|[v, f, _]| (v, f) == (value.into(), flag.into()))
                    }),)*
                    other => unimplemented!("add {other} to this list"),
                }
            };
        }
        let wrong = compare! {
            UaddOverflow SaddOverflow UsubOverflow SsubOverflow UmulOverflow SmulOverflow
            UaddOverflowCin SaddOverflowCin UsubOverflowBin SsubOverflowBin
            UdivOverflow SdivOverflow UremOverflow SremOverflow SnegOverflow SabsOverflow
            UaddSat SaddSat UsubSat SsubSat UmulSat SmulSat
            SdivFloorOverflow SremFloorOverflow SdivEuclidOverflow SremEuclidOverflow
            UshlOverflow SshlOverflow
        };
        count += wrong.map_or(Ok(1 << 16), |(y, _)| Err([x.into(), y, carry.into()]))?;
    }
    Ok(count)
}

fn main() -> Result<(), Box<dyn Error>> {
    let Arguments { target } = Arguments::parse();
    let cells = Cell::all().filter(|cell| {
        cell.ty == I16
            && cell.method == Method::Default
            && !matches!(Arithmetic::of(cell.op), Arithmetic::LongDivision | Arithmetic::Cast)
    });
    let rows = cells
        .map(|cell| Ok((cell, compile(cell, &target)?)))
        .collect::<Result<Vec<_>, Box<dyn Error>>>()?;
    let results = in_parallel(&rows, |&(cell, row)| {
        let count =
            sweep(cell, row).map_err(|inputs| format!("{cell} is wrong for {inputs:x?}"))?;
        println!("{cell}: {count} inputs agree");
        Ok(())
    });
    Ok(results.into_iter().collect::<Result<(), String>>()?)
}
