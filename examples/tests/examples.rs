//! Runs each example as its reader would.

use std::process::Command;

use flagless_filetests::{ClifFile, Options, find_files};
use object::{Architecture, Object, ObjectSymbol};

/// Standard output, or on failure standard error.
fn run(program: &str, args: &[&str]) -> Result<String, String> {
    let output = Command::new(program).args(args).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap().trim_end().to_owned();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn calc(args: &[&str]) -> Result<String, String> {
    run(env!("CARGO_BIN_EXE_calc"), args)
}

#[test]
fn smallest() {
    let expected = "1 + 2 + 1 overflows: false\n\
        2147483647 + 0 + 1 overflows: true\n\
        -2147483648 + -1 + 1 overflows: false";
    assert_eq!(run(env!("CARGO_BIN_EXE_smallest"), &[]).unwrap(), expected);
}

#[test]
fn multiword() {
    let expected = "F(370) = 0xd12bf5c7f45a49f54fdf4e79a339eb28e1cc739052cbfa4bcc70eb22d7c28187";
    assert_eq!(run(env!("CARGO_BIN_EXE_multiword"), &[]).unwrap(), expected);
}

#[test]
fn calc_computes_and_reports_overflow_on_each_target() {
    for target in [&[][..], &["--target", "riscv64"], &["--target", "pulley64"]] {
        let calc = |args: &[&str]| calc(&[args, target].concat());
        assert_eq!(
            calc(&["area = w * h; area / 2 - -w % (h - 3) + 1", "w=6", "h=7"]).unwrap(),
            "24"
        );
        assert_eq!(calc(&["x * x", "x=3037000499"]).unwrap(), "9223372030926249001");
        assert_eq!(calc(&["x * x", "x=3037000500"]).unwrap_err(), "error: overflow in `*`");
        assert_eq!(calc(&["-x", "x=-9223372036854775808"]).unwrap_err(), "error: overflow in `-`");
        assert_eq!(
            calc(&["1 % x", "x=0"]).unwrap_err(),
            "error: overflow or division by zero in `%`"
        );
    }
    for (program, cause) in [
        ("1 +", "operand is missing"),
        ("(1", "`)` is missing"),
        ("y", "no value"),
        ("1 2", "unexpected"),
    ] {
        assert!(calc(&[program]).unwrap_err().contains(cause), "{program}");
    }
}

#[test]
fn calc_shows_the_error_that_the_readme_quotes() {
    let error =
        calc(&["x + y", "x=1", "y=2", "--target", "riscv64", "--without-flagless"]).unwrap_err();
    let quoted = "Unsupported feature: should be implemented in ISLE";
    assert!(error.contains(quoted) && error.contains("sadd_overflow"), "{error}");
    assert!(include_str!("../../README.md").contains(quoted));
}

#[test]
fn calc_writes_a_riscv64_object() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("calc.o");
    calc(&["x * y", "x=0", "y=0", "--object", path.to_str().unwrap()]).unwrap();
    let bytes = std::fs::read(path).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    assert_eq!(file.architecture(), Architecture::Riscv64);
    assert!(file.symbols().any(|symbol| symbol.name() == Ok("calc") && symbol.is_global()));
}

#[test]
fn tagged_integers_leave_the_fast_path_exactly_where_they_have_to() {
    let tagged = |expression| run(env!("CARGO_BIN_EXE_tagged"), &[expression]);
    for (expression, expected) in [
        ("4611686018427387902 + 1", "4611686018427387903 (0 slow)"),
        ("4611686018427387903 + 1 - 1 - 1", "4611686018427387902 (2 slow)"),
        ("-4611686018427387904 - 1", "-4611686018427387905 (1 slow)"),
        ("2147483648 * -2147483648", "-4611686018427387904 (0 slow)"),
        ("2147483648 * 2147483648", "4611686018427387904 (1 slow)"),
        ("-7 // 2", "-4 (0 slow)"),
        ("-4611686018427387904 // -1", "4611686018427387904 (1 slow)"),
        ("-1 << 62", "-4611686018427387904 (0 slow)"),
        ("1 << 70 // -3 + 1", "-393530540239137101141 (3 slow)"),
    ] {
        assert_eq!(tagged(expression).unwrap(), expected, "{expression}");
    }
    assert_eq!(tagged("1 // 0").unwrap_err(), "error: division by zero");
    assert_eq!(tagged("0 << -1").unwrap_err(), "error: a shift must be from 0 to 65535");
}

#[test]
fn tagged_integers_compile_for_riscv64() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tagged.o");
    run(env!("CARGO_BIN_EXE_tagged"), &["0", "--object", path.to_str().unwrap()]).unwrap();
    let bytes = std::fs::read(path).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    assert_eq!(file.architecture(), Architecture::Riscv64);
    let undefined =
        file.symbols().filter(|symbol| symbol.is_undefined()).map(|symbol| symbol.name().unwrap());
    assert_eq!(Vec::from_iter(undefined), ["tagged_slow_path"]);
    assert_eq!(
        file.symbols().filter(|symbol| symbol.is_definition() && symbol.is_global()).count(),
        5
    );
}

#[test]
fn the_sample_functions_pass() {
    let paths = find_files("clif".as_ref());
    assert_eq!(paths.len(), 5);
    for path in paths {
        for result in ClifFile::open(&path.unwrap()).unwrap().test(&Options::default()) {
            assert_eq!(result.diagnostics, []);
        }
    }
}
