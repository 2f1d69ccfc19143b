//! One check and its branch, on each machine that most users have.

use std::collections::HashMap;

use cranelift_codegen::ir::Function;
use flagless::{Method, Op};
use flagless_harness::object_file;

use crate::Result;
use crate::peers::intrinsic;
use crate::table::Table;
use crate::toolchain::{Folder, Platform, lowered};

const OPS: [Op; 6] = [
    Op::UaddOverflow,
    Op::SaddOverflow,
    Op::UsubOverflow,
    Op::SsubOverflow,
    Op::UmulOverflow,
    Op::SmulOverflow,
];

/// A product by the first is a shift.
const CONSTANTS: [u8; 2] = [8, 10];

type Lengths = HashMap<String, u64>;

#[derive(Clone, Copy)]
struct Check {
    op: Op,
    bits: u32,
    /// The second operand, unless that is a variable.
    constant: Option<u8>,
}

impl Check {
    fn all() -> Vec<Self> {
        let mut checks = Vec::new();
        for (op, bits) in OPS.into_iter().flat_map(|op| [(op, 32), (op, 64)]) {
            let constants = [None].into_iter().chain(CONSTANTS.map(Some));
            checks.extend(constants.map(|constant| Self { op, bits, constant }));
        }
        checks
    }

    fn name(self) -> String {
        format!("{}_{}_{}", self.op, self.bits, self.constant.unwrap_or(0))
    }

    /// `failure` ends the cold block to which an overflow leads.
    fn clif(self, failure: &str) -> String {
        let (name, op, ty) = (self.name(), self.op, format!("i{}", self.bits));
        let (y, constant) = self.constant.map_or(("v1", 0), |constant| ("v2", constant));
        format!(
            "function %{name}({ty}, {ty}) -> {ty} system_v {{
             block0(v0: {ty}, v1: {ty}):
             v2 = iconst.{ty} {constant}
             v3, v4 = {op} v0, {y}
             brif v4, block2, block1
             block1:
             return v3
             block2 cold:
             {failure} }}\n"
        )
    }

    fn llvm_ir(self) -> String {
        let (name, ty) = (self.name(), format!("i{}", self.bits));
        let y = self.constant.map_or("%y".into(), |constant| constant.to_string());
        format!(
            "define {ty} @{name}({ty} %x, {ty} %y) nounwind {{
             %both = call {{{ty}, i1}} @{}.{ty}({ty} %x, {ty} {y})
             %flag = extractvalue {{{ty}, i1}} %both, 1
             br i1 %flag, label %failed, label %passed
             passed:
             %value = extractvalue {{{ty}, i1}} %both, 0
             ret {ty} %value
             failed:
             call void @llvm.trap()
             unreachable }}\n",
            intrinsic(self.op)
        )
    }
}

/// For each function of `code.o`, the instructions before its first return, but for register moves and
/// the frame.
fn lengths(folder: &Folder) -> Result<Lengths> {
    let listing = folder.run("llvm-objdump-22 -d --no-show-raw-insn code.o")?;
    let (mut lengths, mut current) = (Lengths::new(), None);
    for line in listing.lines() {
        let label = line.strip_suffix(">:").and_then(|line| line.split_once('<'));
        let mut words = line.split_whitespace().skip(1);
        match (label, words.next()) {
            (Some((_, name)), _) if !name.starts_with(['.', '$']) => {
                current = Some(lengths.entry(name.to_owned()).or_insert(0))
            }
            (None, Some("ret" | "retq")) => current = None,
            (None, Some(mnemonic)) if !is_overhead(mnemonic, &words.collect::<String>()) => {
                current.iter_mut().for_each(|length| **length += 1)
            }
            _ => {}
        }
    }
    Ok(lengths)
}

fn is_overhead(mnemonic: &str, operands: &str) -> bool {
    let is_move =
        matches!(mnemonic, "mv" | "mov" | "movl" | "movq") && !operands.contains(['$', '#', '(']);
    is_move || operands == "%rbp"
}

fn by_llvm(checks: &[Check], platform: Platform) -> Result<Lengths> {
    let folder = Folder::with_file(
        "code.ll",
        String::from_iter(checks.iter().map(|check| check.llvm_ir())),
    )?;
    let machine = platform.llvm_options();
    folder.run(&format!("opt-22 -O2 {machine} code.ll -o code.bc"))?;
    folder.run(&format!("llc-22 -O3 {machine} -filetype=obj code.bc -o code.o"))?;
    lengths(&folder)
}

fn by_cranelift(functions: &[Function], platform: Platform) -> Result<Lengths> {
    lengths(&Folder::with_file("code.o", object_file(functions, &platform.target()?)?)?)
}

pub(crate) fn measure() -> Result<String> {
    let checks = Check::all();
    let parse = |failure| {
        let text = String::from_iter(checks.iter().map(|check| check.clif(failure)));
        cranelift_reader::parse_functions(&text)
    };
    let (trapping, handled) = (parse("trap int_ovf")?, parse("return v0")?);
    let mut summary = Table::new(&[
        "one check, relative to LLVM",
        "no pass",
        "Flagless",
        "Flagless, with a handler",
    ]);
    let mut columns = Vec::new();
    for platform in Platform::COMPARED {
        let with_pass = |functions| {
            by_cranelift(&lowered(functions, &platform.target()?, Method::Default)?, platform)
        };
        let (llvm, ours) = (by_llvm(&checks, platform)?, with_pass(&trapping)?);
        let mean = |side: &Lengths, constant: u8| {
            let own =
                checks.iter().filter(|check| check.constant.is_none_or(|own| own == constant));
            let logs = Vec::from_iter(
                own.map(|check| (side[&check.name()] as f64 / llvm[&check.name()] as f64).ln()),
            );
            format!("{:.2}", (logs.iter().sum::<f64>() / logs.len() as f64).exp())
        };
        let mean = |side: &Lengths| CONSTANTS.map(|constant| mean(side, constant)).join(" / ");
        let alone = match platform {
            Platform::Riscv64 => "refused".into(),
            _ => mean(&by_cranelift(&trapping, platform)?),
        };
        summary.row(platform.name(), [alone, mean(&ours), mean(&with_pass(&handled)?)]);
        columns.push((ours, llvm));
    }
    let mut details =
        Table::new(&[&["Flagless / LLVM"][..], &Platform::COMPARED.map(Platform::name)].concat());
    for check in
        checks.iter().filter(|check| check.bits == 64 && check.constant != Some(CONSTANTS[0]))
    {
        let operand =
            check.constant.map_or("of variables".into(), |constant| format!("by {constant}"));
        let show = |(ours, llvm): &(Lengths, Lengths)| {
            format!("{} / {}", ours[&check.name()], llvm[&check.name()])
        };
        details.row(format!("`{}.i64` {operand}", check.op), columns.iter().map(show));
    }
    Ok(format!("{summary}\n{details}"))
}
