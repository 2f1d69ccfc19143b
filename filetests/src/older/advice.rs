//! What to write where cranelift-reader refuses CLIF that another line of Cranelift accepts.

use super::instruction::is_translated;
use super::statement::number;

/// Opcodes that are gone and have no translation, each with what stands for it now.
const OPCODES: &[(&str, &str)] = &[
    ("iadd_cout", "`uadd_overflow`"),
    ("isub_bout", "`usub_overflow`"),
    ("iadd_cin", "`uadd_overflow_cin`"),
    ("iadd_carry", "`uadd_overflow_cin`"),
    ("isub_bin", "`usub_overflow_bin`"),
    ("isub_borrow", "`usub_overflow_bin`"),
    ("iadd_ifcout", "`uadd_overflow` or `uadd_overflow_trap`"),
    ("brz", "`brif`, with both destinations"),
    ("brnz", "`brif`, with both destinations"),
    ("br_icmp", "`icmp` and `brif`"),
    ("bconst", "`iconst.i8`"),
    ("bint", "`uextend`"),
    ("copy", "an alias, as in `v1 -> v0`"),
    ("raw_bitcast", "`bitcast`"),
    ("vselect", "`bitselect`"),
    ("resumable_trap", "`trap`"),
    ("heap_addr", "the bounds test and the sum that it stood for"),
    ("table_addr", "the bounds test and the sum that it stood for"),
];

/// Types, flags, trap codes, conventions and settings that are gone.
const WORDS: &[(&[&str], &str)] = &[
    (&["b1", "b8", "b16", "b32", "b64", "b128"], "an integer type, such as `i8`"),
    (&["r32", "r64"], "`i32` or `i64`"),
    (
        &["unreachable", "user0", "table_oob", "bad_sig", "icall_null"],
        "a trap code from `user1` on",
    ),
    (&["wasmtime_system_v"], "`system_v` or `tail`"),
    (
        &[
            "enable_simd",
            "enable_float",
            "enable_atomics",
            "enable_jump_tables",
            "enable_safepoints",
            "enable_pcc",
            "use_egraphs",
        ],
        "the file without that setting",
    ),
];

/// Advice for the reader's `message` about `code`, which is a line without its comment.
pub(crate) fn advice(code: &str, message: &str) -> Option<String> {
    let words = || code.split(|c: char| !(c.is_ascii_alphanumeric() || matches!(c, '_' | '%')));
    if message.starts_with("i128 is not a valid typevar") && message.ends_with("mul_overflow") {
        let opcode = message.rsplit(' ').next()?;
        return Some(format!(
            "cranelift-reader refuses what the pass would expand; declare \
             `fn0 = %flagless_{opcode}(i128, i128) -> i128, i8` and call that"
        ));
    }
    let (word, instead) = match message.strip_prefix("Unknown opcode: ") {
        Some(quoted) => {
            let opcode = quoted.trim_matches('\'');
            if is_translated(opcode) {
                return Some(format!(
                    "`{opcode}` is the CLIF of an older Cranelift, which is translated only if it is alone on its \
                     line, and its operands and its type are valid"
                ));
            }
            let (_, instead) = OPCODES.iter().find(|(old, _)| *old == opcode)?;
            (opcode, instead.to_string())
        }
        None if code.contains(" ! ")
            || words().next().is_some_and(|word| number(word, "mt").is_some()) =>
        {
            (
                if code.contains(" ! ") { "!" } else { "mt" },
                "the file without its facts and memory types".into(),
            )
        }
        // As the mark of a block it is still valid.
        None if !code.starts_with("block") && words().any(|word| word == "cold") => {
            ("cold", "`system_v`".into())
        }
        None => words().find_map(gone)?,
    };
    Some(format!(
        "`{word}` is the CLIF of an older Cranelift, and this command reads that of 0.135; write {instead}"
    ))
}

fn gone(word: &str) -> Option<(&str, String)> {
    let (_, instead) = WORDS.iter().find(|(old, _)| old.contains(&word))?;
    Some((word, instead.to_string()))
}
