//! What to write where cranelift-reader refuses CLIF that another line of Cranelift accepts.

/// Opcodes that are gone, each with what stands for it now.
const OPCODES: &[(&str, &str)] = &[
    (
        "global_value",
        "`symbol_value` for a symbol, and otherwise the loads and sums that it stood for",
    ),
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
            let listed = OPCODES.iter().find(|(old, _)| *old == opcode);
            let immediate = || {
                let plain = opcode.strip_suffix("_imm")?;
                plain.parse::<cranelift_codegen::ir::Opcode>().ok()?;
                Some(format!("an `iconst`, and `{plain}` with that as its last operand"))
            };
            (opcode, listed.map(|(_, instead)| instead.to_string()).or_else(immediate)?)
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
