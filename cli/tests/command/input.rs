//! Files as people save them, and files that are wrong.

use std::process::Stdio;

use crate::{SUM, Sandbox};

type Encode = fn(&str) -> Vec<u8>;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

const ENCODINGS: [Encode; 8] = [
    |text| text.into(),
    |text| format!("\u{feff}{text}").into(),
    |text| text.replace('\n', "\r\n").into(),
    |text| text.replace('\n', "\r").into(),
    |text| utf16(&format!("\u{feff}{text}").replace('\n', "\r\n"), u16::to_le_bytes),
    |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
    |text| utf16(text, u16::to_le_bytes),
    |text| text.chars().map(|c| c as u8).collect(),
];

#[test]
fn every_encoding_gives_the_same_result() {
    let (name, text) = ("сумма_和_é.clif", SUM.replace("A sum", "Größe"));
    let run = |bytes| {
        ["run", "test", "compile"]
            .map(|command| Sandbox::with(name, &bytes).run(&format!("{command} {name}")))
    };
    let lower = |bytes| {
        Sandbox::with(name, &bytes).command(&format!("lower {name}")).output().unwrap().stdout
    };
    let clean = run(text.clone().into_bytes());
    assert!(clean.iter().all(|ran| ran.status == 0), "{clean:#?}");
    for encode in ENCODINGS {
        assert_eq!(run(encode(&text)), clean);
        assert_eq!(
            lower(encode(&text)),
            encode(&String::from_utf8(lower(text.clone().into())).unwrap())
        );
    }
    assert_eq!(run(text.trim_end().into()), clean);
    assert_eq!(run(text.replace("Größe", "Сумма 和\u{2028}").into())[0], clean[0]);
}

#[test]
fn blessing_keeps_the_rest_byte_for_byte() {
    let function = "function %f() {\nblock0:  ; café\n\treturn\n}";
    let golden = "; function %f() fast {\n; block0:\n;     return\n; }\n";
    let head = format!("test lower precise-output\ntarget riscv64\n{function}");
    let cases = [
        (
            format!("{head}\n; naïve  \n; function %old() {{\n; }}\n; print: %f()"),
            format!("{head}\n; naïve  \n{golden}; print: %f()"),
        ),
        (format!("{head}\n; naïve\n"), format!("{head}\n\n{golden}\n; naïve\n")),
        (head.clone(), format!("{head}\n\n{golden}")),
    ];
    for ((before, after), encode) in
        cases.iter().flat_map(|case| ENCODINGS.map(|encode| (case, encode)))
    {
        let sandbox = Sandbox::with("a.clif", encode(before));
        sandbox.run("test a.clif").expect(1, "--bless");
        assert_eq!(sandbox.read("a.clif"), encode(before));
        sandbox.run("test a.clif --bless").expect(0, "1 passed");
        assert_eq!(sandbox.read("a.clif"), encode(after), "{after}");
        sandbox.run("test a.clif").expect(0, "1 passed");
        assert_eq!(std::fs::read_dir(sandbox.path()).unwrap().count(), 1);
    }
}

#[test]
fn blessing_refuses_targets_that_disagree() {
    let text = SUM.replace("test run", "test compile precise-output\ntarget pulley64");
    let sandbox = Sandbox::with("a.clif", &text);
    sandbox.run("test a.clif --bless").expect(2, "no one expectation fits");
    assert_eq!(sandbox.read("a.clif"), text.as_bytes());
}

#[test]
fn bad_files_are_refused_with_line_and_cause() {
    let cases = [
        ("sadd_overflow", "sadd_overflw", "a.clif:7: Unknown opcode"),
        ("v0, v1\n", "v0, v9\n", "v9"),
        ("v1: i8)", "v1: i16)", "a.clif:6: "),
        ("return v2, v3", "return v2", "a.clif:8: "),
        ("}\n", "", "a.clif:10: expected block header"),
        ("%sum(1, 2)", "%sum(1)", "a.clif:10: expected a comma"),
        ("%sum(1, 2)", "%sum(1, 2, 3)", "a.clif:10: "),
        ("%sum(1, 2)", "%sum(1, 300)", "a.clif:10: "),
        ("[3, 0]", "3", "a.clif:10: "),
        ("%sum(1, 2)", "%add(1)", "a.clif:10: unknown function %add"),
        ("A sum.", "run: %add(1, 2) == [3, 0]", "a.clif:1: unknown function %add"),
        (
            "print: %sum(127, 1)",
            "trap %sum(127, 1) == int_ovf",
            "a.clif:11: a mistyped directive; expected `trap:`",
        ),
        ("run: %sum", "Run: %sum", "a.clif:10: a mistyped directive; expected `run:`"),
        ("run: %sum", "rnu: %sum", "a.clif:10: a mistyped directive; expected `run:`"),
        ("run: %sum", "run; %sum", "a.clif:10: a mistyped directive; expected `run:`"),
        ("print:", "prints:", "a.clif:11: a mistyped directive; expected `print:`"),
        ("A sum.", "flagless all", "a.clif:1: a mistyped directive; expected `flagless:`"),
        (
            "v2, v3 = sadd_overflow v0, v1",
            "v2 = iadd_cout v0, v1",
            "older Cranelift, and this command reads that of 0.135; write `uadd_overflow`",
        ),
        ("v2, v3 = sadd_overflow v0, v1", "brz v0, block0", "write `brif`"),
        ("v1: i8)", "v1: b1)", "`b1` is the CLIF of an older Cranelift"),
        ("sadd_overflow", "smul_overflow.i128", "%flagless_smul_overflow(i128, i128)"),
        ("return v2, v3", "v4 = iconst.i16 0\nreturn v4, v3", "in `return v4, v3"),
        ("run: %sum", "run %sum", "a.clif:10: "),
        (
            "print: %sum(127, 1)",
            "trap: %sum(127, 1) == overflow",
            "a.clif:11: unknown trap code `overflow`",
        ),
        ("A sum.", "flagless: method=fast", "a.clif:1: unknown method `fast`"),
        ("A sum.", "flagless: everything", "a.clif:1: unknown option `everything`"),
        ("A sum.", "A \0 sum.", "a.clif: the file has a NUL character"),
        ("riscv64", "riscv65", "a.clif:3: "),
        ("riscv64", "riscv64 has_wings", "a.clif:3: unknown setting 'has_wings'"),
        ("block0(", "fn0 = %flagless_pow(i8) -> i8\nblock0(", "a.clif:6: fn0: unknown intrinsic"),
        ("v2, v3 =", "v900000000, v3 =", "a.clif:7: `v900000000` is over the limit"),
        ("block0", "block900000000", "a.clif:6: `block900000000` is over the limit"),
    ];
    for (good, bad, message) in cases {
        let sandbox = Sandbox::with("a.clif", SUM.replacen(good, bad, 1));
        for command in ["lower", "run", "test", "compile"] {
            sandbox.run(&format!("{command} a.clif")).expect(2, message);
        }
    }
}

#[test]
fn limits_count_the_whole_file() {
    let function = "function %f() {\nblock0:\nv9000000 = iconst.i8 0\nreturn\n}\n";
    let sandbox = Sandbox::with("a.clif", function.repeat(2));
    sandbox.run("lower a.clif").expect(2, "a.clif:8: `v9000000` is over the limit");
    std::fs::File::create(sandbox.path().join("huge.clif")).unwrap().set_len(65 << 20).unwrap();
    sandbox.run("lower huge.clif").expect(2, "over the limit of 64 MiB");
}

#[test]
fn bad_usage_is_refused() {
    let sandbox = Sandbox::with("a.clif", SUM);
    std::fs::create_dir(sandbox.path().join("empty")).unwrap();
    sandbox.write("blank.txt", "");
    let cases = [
        ("run absent.clif", "absent.clif: "),
        ("test absent", "absent: "),
        ("test empty", "no tests found"),
        ("test blank.txt", "no tests"),
        ("run a.clif --target mips", "unknown target `mips`"),
        ("run a.clif --target riscv64+has_wings", "has_wings"),
        ("run a.clif --set opt_level=fastest", "opt_level"),
        ("run a.clif --method fast", "the methods are default, book, sign"),
        ("run a.clif --executor fpga", "the executors are host"),
        ("run a.clif --time-limit 0", "positive"),
        ("run a.clif --fast", "--fast"),
        ("run a.clif %sum(1)", "%sum(i8, i8)"),
        ("run a.clif %other()", "unknown function %other"),
        ("test - --bless", "cannot be blessed"),
    ];
    for (line, message) in cases {
        sandbox.run(line).expect(2, message);
    }
}

#[test]
fn a_closed_pipe_changes_nothing() {
    let sandbox = Sandbox::with("a.clif", SUM.replace("[3, 0]", "[4, 0]"));
    for (line, status) in [("methods", 0), ("lower a.clif", 0), ("test a.clif", 1)] {
        let (_, writer) = std::io::pipe().unwrap();
        let mut command = sandbox.command(line);
        assert_eq!(
            command
                .stdout(writer.try_clone().unwrap())
                .stderr(Stdio::from(writer))
                .status()
                .unwrap()
                .code(),
            Some(status)
        );
    }
}
