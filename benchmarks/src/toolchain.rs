//! From source to a linked riscv64 program, through each compiler.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use cranelift_codegen::ir::Function;
use flagless::{Lowering, Method};
use flagless_harness::{Target, object_file};
use tempfile::TempDir;

use crate::Result;
use crate::machine::Machine;

pub(crate) const RV64G: &str = "-mtriple=riscv64-linux-gnu -mattr=+m,+a,+f,+d -target-abi=lp64d";
pub(crate) const GCC: &str = "riscv64-linux-gnu-gcc";
const OBJDUMP: &str = "llvm-objdump-22 -d --no-show-raw-insn --mattr=+m,+c,+zba,+zbb";

/// C that gives a narrow result no defined upper bits, as LLVM's IR and CLIF do.
pub(crate) const ANY_EXTEND: &str =
    "#define ANY(v) ({ long any; __asm__(\"\" : \"=r\"(any) : \"0\"(v)); any; })\n";

#[derive(Clone, Copy)]
pub(crate) enum Isa {
    Rv64g,
    WithZbaZbb,
}

impl Isa {
    fn pick<T>(self, plain: T, extended: T) -> T {
        match self {
            Isa::Rv64g => plain,
            Isa::WithZbaZbb => extended,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        self.pick("rv64g", "rv64g + Zba, Zbb")
    }

    pub(crate) fn target(self) -> Result<Target> {
        optimising(self.pick("riscv64", "riscv64 has_zba has_zbb"))
    }
}

/// A machine for which both compilers make code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Platform {
    X86_64,
    Aarch64,
    Riscv64,
    Host,
}

impl Platform {
    /// Those whose instructions are counted.
    pub(crate) const COMPARED: [Self; 3] = [Self::X86_64, Self::Aarch64, Self::Riscv64];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64",
            Self::Aarch64 => "aarch64",
            Self::Riscv64 => "riscv64",
            Self::Host => "host",
        }
    }

    pub(crate) fn target(self) -> Result<Target> {
        match self {
            Self::Host => optimising("host"),
            Self::Riscv64 => optimising("riscv64gc-unknown-linux-gnu"),
            _ => optimising(&format!("{}-unknown-linux-gnu", self.name())),
        }
    }

    pub(crate) fn llvm_options(self) -> &'static str {
        match self {
            Self::X86_64 => "-mtriple=x86_64-linux-gnu",
            Self::Aarch64 => "-mtriple=aarch64-linux-gnu",
            Self::Riscv64 => RV64G,
            Self::Host => "",
        }
    }
}

pub(crate) fn optimising(spec: &str) -> Result<Target> {
    Ok(spec.parse::<Target>()?.with_any_signature()?.set("opt_level=speed")?)
}

pub(crate) fn lowered(
    functions: &[Function],
    target: &Target,
    method: Method,
) -> Result<Vec<Function>> {
    let mut functions = functions.to_vec();
    for func in &mut functions {
        Lowering::new().method(method).run(func, target.isa())?;
    }
    Ok(functions)
}

/// What a command prints, unless it fails.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let tool = command.get_program().display().to_string();
    let output =
        command.output().map_err(|error| format!("{tool}: {error}; benchmarks/run installs it"))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?}: {}: {complaint}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// A temporary folder to run tools in.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn with_file(name: &str, contents: impl AsRef<[u8]>) -> Result<Self> {
        let folder = Self(tempfile::tempdir()?);
        folder.write(name, contents).map(|()| folder)
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        Ok(fs::write(self.path().join(name), contents)?)
    }

    pub(crate) fn run(&self, command: &str) -> Result<String> {
        let mut words = command.split_whitespace();
        output(Command::new(words.next().unwrap_or_default()).args(words).current_dir(self.path()))
    }
}

/// A folder that holds `code.o`.
pub(crate) struct Object(Folder);

impl Object {
    fn with_file(name: &str, contents: impl AsRef<[u8]>) -> Result<Self> {
        Folder::with_file(name, contents).map(Self)
    }

    /// The functions as they are.
    pub(crate) fn cranelift(functions: &[Function], isa: Isa) -> Result<Self> {
        Self::with_file("code.o", object_file(functions, &isa.target()?)?)
    }

    pub(crate) fn flagless(functions: &[Function], isa: Isa, method: Method) -> Result<Self> {
        Self::cranelift(&lowered(functions, &isa.target()?, method)?, isa)
    }

    pub(crate) fn llvm(ir: &str, isa: Isa) -> Result<Self> {
        let object = Self::with_file("code.ll", ir)?;
        let target = format!("{RV64G} {}", isa.pick("", "-mattr=+zba,+zbb"));
        object.run(&format!("opt-22 -O2 {target} code.ll -o code.bc"))?;
        object.run(&format!("llc-22 -O3 {target} -filetype=obj code.bc -o code.o"))?;
        Ok(object)
    }

    pub(crate) fn clang(c: &str, isa: Isa) -> Result<Self> {
        Self::c("clang-22 --target=riscv64-linux-gnu", c, isa)
    }

    pub(crate) fn gcc(c: &str, isa: Isa) -> Result<Self> {
        Self::c(GCC, c, isa)
    }

    fn c(compiler: &str, source: &str, isa: Isa) -> Result<Self> {
        let object = Self::with_file("code.c", source)?;
        let march = isa.pick("rv64g", "rv64g_zba_zbb");
        object.run(&format!(
            "{compiler} -O2 -march={march} -ffreestanding -fno-pic -c code.c -o code.o"
        ))?;
        Ok(object)
    }

    /// For each function, its instructions up to the first `ret`, without `mv`.
    pub(crate) fn instruction_counts(&self) -> Result<HashMap<String, u64>> {
        let listing = self.run(&format!("{OBJDUMP} code.o"))?;
        let (mut counts, mut current) = (HashMap::new(), None);
        for line in listing.lines() {
            let label = line.strip_suffix(">:").and_then(|line| line.split_once('<'));
            match (label, line.split_whitespace().nth(1)) {
                (Some((_, name)), _) if !name.starts_with('.') => {
                    current = Some(counts.entry(name.to_owned()).or_insert(0))
                }
                (None, Some("ret")) => current = None,
                (None, Some(mnemonic)) if mnemonic != "mv" => {
                    current.iter_mut().for_each(|count| **count += 1)
                }
                _ => {}
            }
        }
        Ok(counts)
    }

    /// Links with libgcc, and loads the result into the emulator. If `FLAGLESS_LISTINGS` names a
    /// folder, the disassembly is added to it.
    pub(crate) fn load(&self) -> Result<Machine> {
        self.run(&format!("{GCC} -nostdlib -static -Wl,-e,0 code.o -lgcc -o code"))?;
        if let Some(folder) = std::env::var_os("FLAGLESS_LISTINGS") {
            fs::create_dir_all(&folder)?;
            let name = format!("{:02}.s", fs::read_dir(&folder)?.count());
            fs::write(Path::new(&folder).join(name), self.run(&format!("{OBJDUMP} code"))?)?;
        }
        Machine::load(&fs::read(self.0.path().join("code"))?)
    }

    fn run(&self, command: &str) -> Result<String> {
        self.0.run(command)
    }
}

pub(crate) fn versions() -> Result<String> {
    let tools = Folder(tempfile::tempdir()?);
    let (llvm, gcc) =
        (tools.run("clang-22 -dumpversion")?, tools.run(&format!("{GCC} -dumpfullversion"))?);
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    Ok(format!(
        "Measured with Cranelift {}, LLVM {} and GCC {}; times on {} ({}).\n",
        cranelift_codegen::VERSION,
        llvm.trim(),
        gcc.trim(),
        model.map_or("an unknown processor", |(_, model)| model),
        std::env::consts::ARCH,
    ))
}
