//! A `volatile` load tells nothing, on the lines that have that flag.

// Where Cranelift has a type of this name, the glob below brings that one in.
#[allow(unused_imports)]
use cranelift_codegen::ir::MemFlags as MemFlagsData;
use cranelift_codegen::ir::types::{I8, I64};

use crate::{function, target};

pub(crate) fn check() {
    use cranelift_codegen::ir::*;
    let isa = target("riscv64", "speed");
    for name in ["aligned", "volatile"] {
        let mut flags = MemFlagsData::new();
        let is_volatile = flags.set_by_name(name) == Ok(true) && name == "volatile";
        let mut func = function(&[I64], |pos, args| {
            let one = pos.ins().iconst(I8, 1);
            pos.ins().store(flags, one, args[0], 0);
            let loaded = pos.ins().load(I8, flags, args[0], 0);
            <[_; 2]>::from(pos.ins().uadd_overflow(loaded, one)).into()
        });
        let report = flagless::lower(&mut func, &*isa).unwrap();
        let is_removed = report.expansions().iter().any(|line| line.removed.is_some());
        assert_eq!(is_removed, !is_volatile, "{name}: {report}");
    }
}
