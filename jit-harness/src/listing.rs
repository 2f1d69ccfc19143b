//! Machine code, disassembled and counted.

use std::fmt::Write;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{Function, SourceLoc};
use pulley_interpreter::decode::Decoder;
use pulley_interpreter::disas::Disassembler;
use target_lexicon::Architecture;

use crate::compile::compile;
use crate::contents::instructions;
use crate::{Error, Target, catch_panic};

/// The machine code of one function.
#[derive(Clone, Debug)]
pub struct Listing {
    vcode: String,
    disassembly: String,
    instructions: Vec<Role>,
    traps: usize,
    size: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    /// A register move, the frame, or the return.
    Overhead,
    Branch,
    Other,
}

impl Listing {
    /// Compiles `func` as it is: the pass is not run.
    ///
    /// # Errors
    ///
    /// If the function is invalid, or the backend refuses it or panics.
    pub fn compile(func: &Function, target: &Target) -> Result<Self, Error> {
        // Constants follow the code, and only source locations tell where one ends.
        let mut func = func.clone();
        let insts: Vec<_> = instructions(&func).collect();
        insts.into_iter().for_each(|inst| func.set_srcloc(inst, SourceLoc::new(0)));
        let ctx = compile(func, target.isa(), true)?;
        let code = ctx.compiled_code().ok_or_else(|| Error::failed("no code was produced"))?;
        let end = code.buffer.get_srclocs_sorted().iter().map(|range| range.end).max();
        let text = &code.code_buffer()[..end.unwrap_or(0) as usize];

        let (disassembly, lines) = if target.is_pulley() {
            (pulley(code.code_buffer())?, pulley(text)?)
        } else {
            catch_panic("the disassembler", || native(target, code, &ctx.func, text))??
        };
        Ok(Self {
            vcode: code.vcode.clone().unwrap_or_default(),
            disassembly,
            instructions: lines.lines().map(|line| role(target.architecture(), line)).collect(),
            traps: code.buffer.traps().len(),
            size: code.code_buffer().len(),
        })
    }

    /// The backend's own rendering of the code, which has pseudo-instructions.
    pub fn vcode(&self) -> &str {
        &self.vcode
    }

    /// The disassembly of the bytes. The disassembler shows what it does not know as `.byte`.
    pub fn disassembly(&self) -> &str {
        &self.disassembly
    }

    /// The number of bytes, with the constants.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of instructions, without constants.
    pub fn instruction_count(&self) -> usize {
        self.instructions.len()
    }

    /// The number of instructions, without register moves, the frame pointer and returns.
    pub fn work_count(&self) -> usize {
        self.instruction_count() - self.count(Role::Overhead)
    }

    /// The number of branches, jumps and calls.
    pub fn branch_count(&self) -> usize {
        self.count(Role::Branch)
    }

    /// The number of places that can trap.
    pub fn trap_count(&self) -> usize {
        self.traps
    }

    fn count(&self, role: Role) -> usize {
        self.instructions.iter().filter(|&&other| other == role).count()
    }
}

fn pulley(bytes: &[u8]) -> Result<String, Error> {
    let mut disassembler = Disassembler::new(bytes);
    disassembler.offsets(false).hexdump(false);
    Decoder::decode_all(&mut disassembler).map_err(Error::failed)?;
    Ok(disassembler.disas().to_owned())
}

/// Cranelift's annotated disassembly of all the code, and one bare line for each instruction of
/// `text`.
fn native(
    target: &Target,
    code: &CompiledCode,
    func: &Function,
    text: &[u8],
) -> Result<(String, String), Error> {
    let capstone = target.isa().to_capstone().map_err(Error::failed)?;
    let annotated = code.disassemble(Some(&func.params), &capstone).map_err(Error::failed)?;
    let mut lines = String::new();
    for inst in capstone.disasm_all(text, 0).map_err(Error::failed)?.iter() {
        let [mnemonic, operands] = [inst.mnemonic(), inst.op_str()].map(Option::unwrap_or_default);
        writeln!(lines, "{mnemonic} {operands}").map_err(Error::failed)?;
    }
    Ok((annotated, lines))
}

fn role(architecture: Architecture, line: &str) -> Role {
    let (name, operands) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    let (overhead, branch) = match architecture {
        Architecture::Riscv64(_) => {
            let name = name.trim_start_matches("c.");
            let is_return = name == "ret" || (name, operands) == ("jr", "ra");
            (name == "mv" || is_return, name.starts_with(['b', 'j']))
        }
        Architecture::X86_64 | Architecture::X86_64h => {
            let is_move = name == "movq" && !operands.contains(['(', '$']);
            (is_move || name == "retq" || operands == "%rbp", starts(&["j", "call"]))
        }
        Architecture::Aarch64(_) => (
            name == "ret" || (name == "mov" && !operands.contains('#')),
            matches!(name, "b" | "bl" | "br" | "blr")
                || starts(&["b.", "cbz", "cbnz", "tbz", "tbnz"]),
        ),
        Architecture::S390x => {
            (name == "lgr" || (name, operands) == ("br", "%r14"), starts(&["j", "br", "bas"]))
        }
        _ => (
            starts(&["xmov", "ret", "push_frame", "pop_frame"]),
            starts(&["br_", "jump", "xjump", "call"]),
        ),
    };
    match (overhead, branch) {
        (true, _) => Role::Overhead,
        (_, true) => Role::Branch,
        _ => Role::Other,
    }
}
