//! Cranelift's own filetests, from the folder that `UPSTREAM_FILETESTS` names.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use cranelift_codegen::ir::Function;
use cranelift_reader::parse_test;
use flagless_filetests::{ClifFile, Options, Severity, find_files};
use flagless_harness::{Listing, Target};
use libtest_mimic::{Arguments, Completion, Failed, Trial};

/// A file that fails is named there, with the reason.
const MANUAL: &str = include_str!("../../docs/filetests.md");

fn passes_or_is_in_the_manual(path: &Path, name: &str) -> Result<(), Failed> {
    let results = ClifFile::open(path)
        .map_or_else(|error| vec![error.into()], |file| file.test(&Options::default()));
    let diagnostics = results.iter().flat_map(|result| &result.diagnostics);
    match diagnostics.into_iter().find(|diagnostic| diagnostic.severity() > Severity::Skipped) {
        Some(failure) if !MANUAL.contains(&format!("`{name}`")) => Err(failure.into()),
        _ => Ok(()),
    }
}

/// `text`, with a checked add at the start of each function, which only the pass can compile away.
fn planted(text: &str) -> Result<String, Failed> {
    let (mut lines, file) =
        (Vec::from_iter(text.lines().map(String::from)), parse_test(text, Default::default())?);
    for (func, details) in &file.functions {
        let Some(entry) = func.layout.entry_block() else { continue };
        let line = details.map.location(entry.into()).ok_or("no line")?.line_number - 1;
        let [seed, sum, flag] = [0, 1, 2].map(|offset| func.dfg.num_values() + offset);
        let param =
            func.dfg.block_params(entry).iter().find(|&&param| func.dfg.value_type(param).is_int());
        let x = param.map_or(format!("v{seed}"), ToString::to_string);
        if lines[line].split(';').next().is_some_and(|code| code.trim_end().ends_with(':')) {
            lines[line] += &format!(
                "\n    v{seed} = iconst.i32 1\n    v{sum}, v{flag} = sadd_overflow {x}, {x}\n    trapnz v{flag}, user77"
            );
        }
    }
    Ok(lines.join("\n") + "\n")
}

fn comments(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| Some(&line[line.find(';')?..])).collect()
}

fn machine_code(functions: &[Function], target: &Target) -> Vec<Option<String>> {
    let code = |func| Some(Listing::compile(func, target).ok()?.disassembly().to_owned());
    functions.iter().map(code).collect()
}

fn lower_keeps_the_rest(path: &Path) -> Result<(), Failed> {
    let (text, mut options) = (fs::read_to_string(path)?, Options::default());
    // A file that is invalid on purpose has nothing to keep.
    let Ok(file) = ClifFile::open(path) else { return Ok(()) };
    options.target = Some(file.targets(&options)?.remove(0).with_any_signature()?);
    // A target that is given gets all of the file's settings, also those below its own line.
    let target = file.targets(&options)?.remove(0);
    let Ok(_) = file.lower(&target, &options) else { return Ok(()) };
    let (lowered, notes) = file.lowered_bytes(&options)?;
    if notes.is_empty() && lowered != text.as_bytes() {
        return Err("it has no check, but has changed".into());
    }

    options.expand_all = true;
    let text = planted(&text)?;
    let file = ClifFile::read(path, text.as_bytes())?;
    let (lowered, _) = file.lowered_text(&options)?;
    if comments(&lowered) != comments(&text) {
        return Err("its comments have changed".into());
    }
    let printed =
        parse_test(&lowered, Default::default())?.functions.into_iter().map(|(func, _)| func);
    // The command gives those symbols names of their own.
    let is_comparable = !text
        .lines()
        .any(|line| line.split(';').next().is_some_and(|code| code.contains("userextname")));
    let printed = machine_code(&Vec::from_iter(printed), &target);
    let direct = machine_code(&file.lower(&target, &options)?, &target);
    if let Some((printed, direct)) =
        printed.iter().zip(&direct).find(|(a, b)| is_comparable && a != b)
    {
        let [printed, direct] = [printed, direct].map(|code| code.as_deref().unwrap_or("none"));
        return Err(format!("its machine code has changed from\n{direct}\nto\n{printed}").into());
    }
    Ok(())
}

fn main() {
    let Some(root) = env::var_os("UPSTREAM_FILETESTS").map(PathBuf::from) else {
        let skipped = || Ok(Completion::ignored_with("UPSTREAM_FILETESTS names no folder"));
        libtest_mimic::run(
            &Arguments::from_args(),
            vec![Trial::ignorable_test("upstream", skipped)],
        )
        .exit();
    };
    let paths: BTreeSet<_> = find_files(&root).into_iter().map(Result::unwrap).collect();
    let trials = paths.into_iter().flat_map(|path| {
        let (name, other) = (path.strip_prefix(&root).unwrap().display().to_string(), path.clone());
        [
            Trial::test(format!("lower::{name}"), move || lower_keeps_the_rest(&other)),
            Trial::test(format!("test::{name}"), move || passes_or_is_in_the_manual(&path, &name)),
        ]
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
