//! The workloads as LLVM's IR, in a form that tells LLVM no more than CLIF can hold.

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use crate::Result;
use crate::toolchain::{Folder, RV64G, output};

/// What stands for the panic of a check that is counted. Any other panic is `llvm.trap`.
pub(super) const OVERFLOW_TRAP: &str = "call void @llvm.ubsantrap(i8 1)";

/// Promises about values, memory and linkage.
const HINTS: &str = "nsw nuw nusw nneg exact disjoint samesign inbounds noundef nonnull noalias \
    readonly writeonly readnone writable dead_on_unwind dead_on_return returned signext allocptr \
    allocalign immarg internal private hidden dso_local unnamed_addr local_unnamed_addr fastcc \
    coldcc tail volatile";
const HINTS_WITH_ARGUMENTS: &str =
    "range captures sret initializes dereferenceable dereferenceable_or_null nofpclass";

macro_rules! regex {
    ($pattern:expr) => {{
        static REGEX: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(&$pattern).expect("a valid pattern"));
        &*REGEX
    }};
}

/// The panics that count as those of a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counted {
    /// Those of rustc's own `+`, `-` and `*`.
    Overflows,
    All,
}

/// The module with rustc's checks, and without those that are counted.
pub(super) fn modules(counted: Counted) -> Result<[String; 2]> {
    let text = with_traps(&with_intrinsics(&portable(&from_rustc()?)), counted);
    // Inlining and SSA form, as any front end has them, and nothing that reasons about values.
    let tidy = "sroa,instsimplify,simplifycfg<bonus-inst-threshold=0;no-speculate-blocks>";
    let passes = [
        "internalize,globaldce,function(lower-expect)".into(),
        format!("cgscc(inline,function({tidy}))"),
        format!("function(lower-constant-intrinsics,{tidy},adce)"),
        "globaldce,strip,function(instnamer)".into(),
    ];
    let checked =
        opt(&text, &format!("-internalize-public-api-list=run_* -passes={}", passes.join(",")))?;
    let unchecked = opt(&without_checks(&checked), "-passes=unreachableblockelim,dce")?;
    Ok([checked, unchecked])
}

fn from_rustc() -> Result<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let build = root.join("../target/workloads");
    let ir = build.join("workloads.ll");
    let mut cargo = Command::new("cargo");
    cargo.current_dir(root.join("workloads")).env("RUSTFLAGS", "-Cno-prepopulate-passes");
    cargo.args([
        "rustc",
        "--release",
        "--locked",
        "--target=x86_64-unknown-linux-gnu",
        "--target-dir",
    ]);
    output(cargo.arg(build).arg("--").arg(format!("--emit=llvm-ir={}", ir.display())))?;
    Ok(std::fs::read_to_string(ir)?)
}

fn opt(text: &str, options: &str) -> Result<String> {
    let printed =
        Folder::with_file("in.ll", text)?.run(&format!("opt-22 -S {RV64G} {options} in.ll"))?;
    Ok(without_hints(&printed))
}

/// Without what ties the module to the target that rustc compiled it for.
fn portable(text: &str) -> String {
    let lines = regex!(r"(?m)^(;|target ).*\n").replace_all(text, "");
    let attributes =
        regex!(r#" (nonlazybind|uwtable|"(probe-stack|target-cpu|target-features)"="[^"]*")"#);
    attributes.replace_all(&lines, "").replace("= { }", "= { nounwind }")
}

/// For LLVM, rustc writes an unsigned check by hand. For Cranelift it would not.
fn with_intrinsics(text: &str) -> String {
    let pair =
        regex!(r"(%\S+) = (add|sub) (i\d+) (\S+), (\S+)\n  (%\S+) = icmp ult i\d+ (\S+), (\S+)\n");
    let mut count = 0;
    let rewrite = |found: &Captures<'_>| {
        let (all, [value, op, ty, x, y, flag, left, right]) = found.extract();
        if [left, right] != if op == "add" { [value, x] } else { [x, y] } {
            return all.to_owned();
        }
        count += 1;
        let both = format!("{{ {ty}, i1 }}");
        format!(
            "%checked{count} = call {both} @llvm.u{op}.with.overflow.{ty}({ty} {x}, {ty} {y})\n  \
             {value} = extractvalue {both} %checked{count}, 0\n  \
             {flag} = extractvalue {both} %checked{count}, 1\n"
        )
    };
    pair.replace_all(text, rewrite).into()
}

fn with_traps(text: &str, counted: Counted) -> String {
    let trap = |call: &Captures<'_>| {
        let is_counted =
            counted == Counted::All || regex!("const_(add|sub|mul)_overflow").is_match(&call[0]);
        format!(
            "  {}\n  unreachable",
            if is_counted { OVERFLOW_TRAP } else { "call void @llvm.trap()" }
        )
    };
    regex!(r"(?m)^  (tail )?call (fastcc )?void @.*\n  unreachable").replace_all(text, trap).into()
}

fn without_hints(text: &str) -> String {
    let unwanted = regex!(
        r"^(attributes |!|target |;|module asm|declare .*@llvm\.|  .*@llvm\.(assume|lifetime|experimental\.noalias))"
    );
    let annotations =
        regex!(r#",? ![\w.]+ !\d+| #\d+| personality ptr @\w+| +; preds.*|, section "[^"]*""#);
    let with_arguments =
        regex!(format!(r" ({})\(([^()]|\([^()]*\))*\)", HINTS_WITH_ARGUMENTS.replace(' ', "|")));
    let hints: HashSet<_> = HINTS.split_whitespace().collect();
    let mut plain = String::new();
    for line in text.lines().filter(|line| !unwanted.is_match(line)) {
        let line = if line.starts_with('@') {
            regex!(" (internal|private|hidden) ").replace(line, " ").into()
        } else {
            let line = annotations.replace_all(line, "");
            let line = with_arguments.replace_all(&line, "");
            let line = regex!(r"([^,]) align \d+").replace_all(&line, "$1");
            let line =
                Vec::from_iter(line.split(' ').filter(|word| !hints.contains(word))).join(" ");
            regex!(r"zeroext (i8|i16|i32)\b|\b(i8|i16|i32) zeroext")
                .replace_all(&line, "$1$2")
                .into_owned()
        };
        // An object can only refer to a global that has a name.
        let name = |found: &Captures<'_>| {
            found.get(1).map_or(found[0].into(), |n| format!("@unnamed{}", n.as_str()))
        };
        plain += &regex!(r#""[^"]*"|@(\d+)\b"#).replace_all(&line, name);
        plain += "\n";
    }
    plain
}

fn without_checks(text: &str) -> String {
    let unchecked = |function: &Captures<'_>| {
        let lines: Vec<_> = function[0].lines().collect();
        let traps = lines.windows(2).filter(|pair| pair[1].trim() == OVERFLOW_TRAP);
        let traps: HashSet<_> = traps.filter_map(|pair| pair[0].strip_suffix(':')).collect();
        let jump = |test: &Captures<'_>| {
            if traps.contains(&test[1]) { "br".into() } else { test[0].to_owned() }
        };
        regex!(r"br i1 \S+, label %(\w+),").replace_all(&function[0], jump).into_owned()
    };
    definitions().replace_all(text, unchecked).into()
}

/// Matches a function. Group 1 is its header, without `define` and the brace, and 2 its name.
pub(super) fn definitions() -> &'static Regex {
    regex!(r"(?m)^define ([^@]*@([\w.$]+)\(.*) \{\n(?s:.*?)^\}$")
}
