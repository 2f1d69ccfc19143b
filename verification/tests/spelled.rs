//! Checks that are written by hand: each line of the table, its variations, and its near misses.

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::types::{I64, I128};
use flagless::Lowering;
use flagless_harness::sweep::boundaries;
use flagless_harness::{Listing, Target};
use flagless_verification::case::Case;
use flagless_verification::lengths::Sink;
use flagless_verification::spellings::{self, Entry, Style};
use flagless_verification::{distinct_targets, in_parallel, parse};

/// `None`, unless the entry needs a constant; and each constant.
fn operands(entry: &Entry) -> impl Iterator<Item = Option<u128>> {
    entry.constants().into_iter().map(Some).chain((!entry.needs_constant()).then_some(None))
}

fn keeps_its_meaning(entry: &Entry, text: String, target: &Target) {
    agrees_on(&boundaries(entry.ty.bits()), text, target)
        .unwrap_or_else(|fault| panic!("{entry}: {fault}"));
}

fn agrees_on(patterns: &[u128], text: String, target: &Target) -> Result<(), String> {
    let inputs = patterns.iter().flat_map(|&x| patterns.iter().map(move |&y| vec![x, y])).collect();
    let case =
        Case { text, reversed: false, lowering: Lowering::new(), options: String::new(), inputs };
    case.evaluate(target).map(drop).map_err(|fault| fault.to_string())
}

fn is_recognised(text: &str, target: &Target) -> bool {
    let report = flagless::lower(&mut parse(text, I64), target.isa()).unwrap();
    report.expansions().iter().chain(report.untouched()).any(|line| line.spelling.is_some())
}

#[test]
fn each_variation_is_recognised_and_keeps_its_meaning() {
    let (targets, entries) = (distinct_targets(), [spellings::all(), spellings::parts()].concat());
    let whole_count = spellings::all().len();
    in_parallel(&entries.iter().zip(0..).collect::<Vec<_>>(), |&(entry, seed)| {
        let (mut rng, is_whole) = (fastrand::Rng::with_seed(seed), (seed as usize) < whole_count);
        for constant in operands(entry)
            .chain((!entry.needs_constant()).then_some([None; 3]).into_iter().flatten())
        {
            let text = entry.trapping(constant, Style::Varied, &mut |count| rng.usize(..count));
            let target = &targets[rng.usize(..targets.len())];
            // With most other constants, a part of the spelling is itself a constant.
            let has_to_be = is_whole && (constant.is_none() || entry.needs_constant());
            assert!(!has_to_be || is_recognised(&text, target), "{entry}:\n{text}");
            keeps_its_meaning(entry, text, target);
        }
    });
}

#[test]
fn each_near_miss_keeps_its_own_meaning() {
    let (targets, entries) = (distinct_targets(), spellings::all());
    let narrow: Vec<_> =
        entries.iter().filter(|entry| entry.wide.bits() <= 16 || entry.ty == I64).collect();
    in_parallel(&narrow, |entry| {
        let constant = entry.needs_constant().then(|| entry.constants()[0]);
        let write = |style| entry.trapping(constant, style, &mut |_| 0);
        let misses: Vec<_> = (0..)
            .map(|site| write(Style::NearMiss(site)))
            .take_while(|text| *text != write(Style::Table))
            .collect();
        assert!(misses.len() >= 2, "{entry}");
        misses
            .into_iter()
            .zip(targets.iter().cycle())
            .for_each(|(text, target)| keeps_its_meaning(entry, text, target));
    });
}

/// Few of these are a check, and those few are in no table.
#[test]
fn any_mix_of_comparisons_keeps_its_meaning() {
    const WORDS: [&str; 10] = ["v2", "v3", "v4", "v4", "v5", "v5", "v6", "v7", "v8", "v9"];
    const CONDITIONS: [&str; 8] = ["eq", "ne", "slt", "sle", "sgt", "sge", "ult", "uge"];
    let (mut rng, target) = (fastrand::Rng::with_seed(1), "x86_64".parse().unwrap());
    let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let mut checks = 0;
    for _ in 0..30_000 {
        let [x, y] = ["v0", "v1"].map(|given| match pick(&["", "", "", "", "", "1", "-1", "5"]) {
            "" => format!("rotl {given}, v5"),
            constant => format!("iconst.i8 {constant}"),
        });
        let [p, q, c] = [(); 3]
            .map(|()| format!("icmp {} {}, {}", pick(&CONDITIONS), pick(&WORDS), pick(&WORDS)));
        let (verb, bitwise) = (pick(&["iadd", "isub"]), pick(&["band", "bor", "bxor"]));
        let mix = pick(&["band", "bor", "bxor", "icmp eq", "select v12,"]);
        let text = format!(
            "function %f(i8, i8) -> i8, i8 {{
            block0(v0: i8, v1: i8):
                v5 = iconst.i8 0
                v6 = iconst.i8 -1
                v7 = iconst.i8 1
                v2 = {x}
                v3 = {y}
                v4 = {verb} v2, v3
                v8 = {bitwise} v4, v2
                v9 = bxor v2, v3
                v10 = {p}
                v11 = {q}
                v12 = {c}
                v13 = {mix} v10, v11
                return v4, v13
            }}"
        );
        let report = flagless::lower(&mut parse(&text, I64), Target::isa(&target)).unwrap();
        if report.to_string().contains("signs and comparisons") {
            agrees_on(&boundaries(8), text, &target).unwrap_or_else(|fault| panic!("{fault}"));
            checks += 1;
        }
    }
    assert!(checks > 100, "only {checks} were checks");
}

/// Each spelling alone, feeding a trap, in machine instructions.
#[test]
fn a_spelling_gets_no_longer_and_is_no_longer_than_the_instruction() {
    let mut faults = Vec::new();
    for spec in ["riscv64", "x86_64"] {
        for settings in ["opt_level=none", "opt_level=speed"] {
            let target = spec
                .parse::<Target>()
                .unwrap()
                .set(settings)
                .unwrap()
                .with_any_signature()
                .unwrap();
            let size =
                |func: &Function| Listing::compile(func, &target).map(|code| code.work_count());
            let lowered = |text: &str, lowering: Lowering| {
                let mut func = parse(text, I64);
                lowering.run(&mut func, target.isa()).unwrap();
                func
            };
            // At i128, the registers that the allocator saves hide the difference.
            let entries: Vec<_> =
                spellings::all().into_iter().filter(|entry| entry.ty != I128).collect();
            faults.extend(
                in_parallel(&entries, |entry| {
                    let constant = entry.needs_constant().then(|| entry.constants()[0]);
                    let [spelled, operation] = [true, false]
                        .map(|is_spelled| entry.read_by(Sink::Trap, is_spelled, constant, true));
                    let before = size(&lowered(&spelled, Lowering::new().recognise(false)))
                        .unwrap_or(usize::MAX);
                    let [after, instruction] = [&spelled, &operation]
                        .map(|text| size(&lowered(text, Lowering::new())).unwrap());
                    (after > before.min(instruction)).then(|| {
                        format!("{target}: {entry}: {before} -> {after}, not {instruction}")
                    })
                })
                .into_iter()
                .flatten(),
            );
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
