//! A riscv64 object from the module wrapper, in a C program.

use std::io;
use std::process::Command;

use cranelift_codegen::Context;
use cranelift_module::{Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use flagless::LoweringModule;

use crate::Test;

const CLIF: &str = "
function %scale(i64, i64, i64, i64) -> i32 system_v {
    fn0 = %flagless_sdiv_overflow(i64, i64) -> i64, i8
block0(v0: i64, v1: i64, v2: i64, v3: i64):
    v4, v5 = smul_overflow v0, v1
    v6, v7 = call fn0(v4, v2)
    store v6, v3
    v8 = bor v5, v7
    v9 = uextend.i32 v8
    return v9
}";

const C: &str = r#"
#include <stdio.h>
int scale(long x, long times, long over, long *result);
static void show(long x, long times, long over) {
    long result;
    int failed = scale(x, times, over, &result);
    printf("%ld %d\n", result, failed);
}
int main(void) {
    show(-7, 30, 4);
    show(1L << 62, 4, 1);
    show(5, 5, 0);
}
"#;

pub(crate) fn object_runs_under_qemu() -> Test {
    let flags = cranelift_codegen::settings::Flags::new(cranelift_codegen::settings::builder());
    let isa = cranelift_codegen::isa::lookup_by_name("riscv64gc-unknown-linux-gnu").unwrap();
    let builder =
        ObjectBuilder::new(isa.finish(flags).unwrap(), "scale", default_libcall_names()).unwrap();
    let mut module = LoweringModule::new(ObjectModule::new(builder));
    let func = cranelift_reader::parse_functions(CLIF).unwrap().remove(0);
    let id = module.declare_function("scale", Linkage::Export, &func.signature).unwrap();
    module.define_function(id, &mut Context::for_function(func)).unwrap();

    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("scale.o"), module.finish().emit().unwrap()).unwrap();
    std::fs::write(dir.path().join("main.c"), C).unwrap();
    let run = |tool: &str, args: &[&str]| {
        let output = Command::new(tool).args(args).current_dir(dir.path()).output();
        let output =
            output.map_err(|error| io::Error::new(error.kind(), format!("{tool}: {error}")))?;
        assert!(output.status.success(), "{tool}: {}", String::from_utf8_lossy(&output.stderr));
        Ok::<_, io::Error>(String::from_utf8(output.stdout).unwrap())
    };
    run("riscv64-linux-gnu-gcc", &["-static", "main.c", "scale.o", "-o", "main"])?;
    assert_eq!(run("qemu-riscv64", &["./main"])?, "-52 0\n0 1\n25 1\n");
    Ok(())
}
