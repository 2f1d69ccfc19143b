//! The workloads as one executable, by LLVM or by Cranelift.

use std::collections::{BTreeSet, HashMap};

use cranelift_codegen::Context;
use cranelift_codegen::ir::{ExternalName, Function, GlobalValueData, UserExternalName};
use cranelift_module::{FuncOrDataId, Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use flagless_harness::Target;

use super::source::{OVERFLOW_TRAP, definitions};
use super::translate::OVERFLOW;
use crate::Result;
use crate::toolchain::{Folder, Platform};

pub(super) struct Program {
    pub(super) folder: Folder,
    pub(super) platform: Platform,
    /// Where Cranelift put the traps of overflow checks in each function. LLVM's are `ebreak`.
    pub(super) traps: HashMap<String, BTreeSet<u64>>,
}

impl Program {
    /// Cranelift compiles `functions` as they are, and LLVM the rest of `module`.
    pub(super) fn build(
        module: &str,
        functions: &[(String, Function)],
        platform: Platform,
    ) -> Result<Self> {
        let declare =
            |found: &regex::Captures<'_>| match functions.iter().any(|(name, _)| *name == found[2])
            {
                true => format!("declare {}", &found[1]),
                // Both compilers get the same functions, so neither may inline.
                false => found[0].replacen(" {\n", " noinline nounwind {\n", 1),
            };
        let folder = Folder::with_file("in.ll", &*definitions().replace_all(module, declare))?;
        let machine = platform.llvm_options();
        let linker = match platform {
            Platform::Host => "cc -no-pie".into(),
            _ => format!("{}-linux-gnu-gcc -static", platform.name()),
        };
        let scalar = "-vectorize-loops=0 -vectorize-slp=0 -disable-loop-unrolling";
        let optimised = folder.run(&format!("opt-22 -S -O2 {machine} {scalar} in.ll"))?;
        folder.write("out.ll", optimised.replace(OVERFLOW_TRAP, "call void @llvm.debugtrap()"))?;
        folder.run(&format!("llc-22 -O3 {machine} -filetype=obj out.ll -o llvm.o"))?;

        let mut program = Self { folder, platform, traps: HashMap::new() };
        program.compile(functions, &platform.target()?)?;
        let each: String =
            workloads(module).iter().map(|name| format!("WORKLOAD({name})")).collect();
        program.folder.write("driver.c", include_str!("driver.c"))?;
        // Relaxing a call would move the code behind it, and Cranelift's branches are final.
        let relaxing = if platform == Platform::Riscv64 { "-Wl,--no-relax" } else { "" };
        let options = format!("-O2 {relaxing} -DEACH={each}");
        program
            .folder
            .run(&format!("{linker} {options} driver.c llvm.o cranelift.o -o program"))?;
        Ok(program)
    }

    fn compile(&mut self, functions: &[(String, Function)], target: &Target) -> Result<()> {
        let isa = cranelift_codegen::isa::Builder::from_target_isa(target.isa())
            .finish(target.isa().flags().clone())?;
        let mut module =
            ObjectModule::new(ObjectBuilder::new(isa, "workloads", default_libcall_names())?);
        let mut ids = Vec::new();
        for (name, func) in functions {
            ids.push(module.declare_function(name, Linkage::Export, &func.signature)?);
        }
        for ((name, func), id) in functions.iter().zip(ids) {
            let mut ctx = Context::for_function(func.clone());
            for (reference, data) in &func.dfg.ext_funcs {
                ctx.func.dfg.ext_funcs[reference].name =
                    import(&mut module, &mut ctx.func, &data.name)?;
            }
            for (global, data) in &func.global_values {
                let mut data = data.clone();
                if let GlobalValueData::Symbol { name, .. } = &mut data {
                    *name = import(&mut module, &mut ctx.func, name)?;
                }
                ctx.func.global_values[global] = data;
            }
            module.define_function(id, &mut ctx)?;
            let traps = ctx.compiled_code().ok_or("no code")?.buffer.traps().iter();
            let checks = traps.filter(|trap| trap.code == OVERFLOW).map(|trap| trap.offset.into());
            self.traps.insert(name.clone(), checks.collect());
        }
        self.folder.write("cranelift.o", module.finish().emit()?)
    }

    /// Runs a workload behind `launcher`, and returns its checksum and its least nanoseconds.
    pub(super) fn run(&self, launcher: &str, workload: &str, rounds: u32) -> Result<(u64, u64)> {
        let printed = self.folder.run(&format!("{launcher} ./program {workload} {rounds}"))?;
        let (checksum, time) = printed.trim().split_once(' ').ok_or("no checksum")?;
        Ok((checksum.parse()?, time.parse()?))
    }
}

/// The module's name for a symbol. To a linker, an undefined function is like undefined data.
fn import(
    module: &mut ObjectModule,
    func: &mut Function,
    name: &ExternalName,
) -> Result<ExternalName> {
    let name = name.display(None).to_string().replace('%', "");
    // No call of an intrinsic is left, and its declaration must not become a symbol.
    if name.starts_with("flagless_") {
        return Ok(ExternalName::testcase(name));
    }
    let id = match module.get_name(&name) {
        Some(FuncOrDataId::Func(id)) => id,
        _ => module.declare_function(&name, Linkage::Import, &module.make_signature())?,
    };
    Ok(ExternalName::user(
        func.declare_imported_user_function(UserExternalName::new(0, id.as_u32())),
    ))
}

pub(super) fn workloads(module: &str) -> BTreeSet<String> {
    let names = definitions().captures_iter(module);
    names.filter_map(|found| Some(found[2].strip_prefix("run_")?.to_owned())).collect()
}
