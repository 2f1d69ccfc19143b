//! The pass's output against its input, by the evaluator alone. This compiles nothing, and so can
//! afford every context.

use std::collections::{BTreeMap, BTreeSet};

use flagless::Lowering;
use flagless_harness::Listing;
use flagless_harness::sweep::{Cell, Sweep, boundaries};
use flagless_verification::case::Case;
use flagless_verification::contexts::{self, Family};
use flagless_verification::differential::shrink;
use flagless_verification::evaluator::Evaluator;
use flagless_verification::generator::{choices, generate};
use flagless_verification::{distinct_targets, in_parallel, parse};

#[test]
fn the_catalogue_keeps_its_meaning() {
    for target in &distinct_targets()[..2] {
        for cell in Cell::with_casts() {
            let (original, lowered) = (cell.function(), Sweep::new(target).lowered(cell).unwrap());
            let (mut before, mut after) = (Evaluator::new(&original), Evaluator::new(&lowered));
            let (xs, ys) = (
                boundaries(cell.signature().params[0].value_type.bits()),
                boundaries(cell.ty.bits()),
            );
            for (index, (&x, &y)) in
                xs.iter().flat_map(|x| ys.iter().map(move |y| (x, y))).enumerate()
            {
                let args = [x, y, index as u128 % 3];
                assert_eq!(after.run(&args), before.run(&args), "{cell} on {target}: {args:x?}");
            }
        }
    }
}

/// Each context meets one of the targets.
#[test]
fn contexts_keep_their_meaning() {
    let (targets, mut all) = (distinct_targets(), contexts::all());
    fastrand::Rng::with_seed(0).shuffle(&mut all);
    let pairs: Vec<_> = all.iter().zip(targets.iter().cycle()).collect();
    for result in in_parallel(&pairs, |(context, target)| Case::of(context, "f").evaluate(target)) {
        result.unwrap_or_else(|fault| panic!("{fault}"));
    }
}

/// `FLAGLESS_EVALUATED=A..B` chooses other seeds.
#[test]
fn generated_functions_keep_their_meaning_and_their_facts_are_true() {
    let seeds = std::env::var("FLAGLESS_EVALUATED").unwrap_or("0..3000".into());
    let [first, end] =
        <[_; 2]>::from(seeds.split_once("..").unwrap()).map(|seed| seed.parse::<u64>().unwrap());
    let targets = distinct_targets();
    in_parallel(&(first..end).collect::<Vec<_>>(), |&seed| {
        let target = &targets[seed as usize % targets.len()];
        let fault = |choices: &[u8]| {
            let case = generate(choices, "f");
            case.evaluate(target).and_then(|()| case.evaluate_facts(target)).err()
        };
        if fault(&choices(seed)).is_some() {
            panic!(
                "seed {seed}: {}",
                fault(&shrink(choices(seed), |choices| fault(choices).is_some())).unwrap()
            );
        }
    });
}

#[test]
fn the_contexts_reach_every_rule() {
    let (targets, mut rules) = (distinct_targets(), BTreeSet::new());
    for (context, target) in contexts::all().iter().step_by(3).zip(targets.iter().cycle()) {
        let mut func = parse(&context.text("f"), target.isa().pointer_type());
        let report = Lowering::new().run(&mut func, target.isa()).unwrap();
        rules.extend(report.expansions().iter().map(|expansion| expansion.rule));
    }
    let expected = "adjusted, aligned high, always overflows, below the constant, bit test, borrow, \
        cannot overflow, carry out, compare, complement, direct, doubled, flag unused, high, high half, \
        in words, limbs, limit, lost bits, native, one way, overshoot, partial products, range test, \
        schoolbook, shift, shifted back, shifted out, sign, sign of the result, three words, \
        trap out of line, trapping add, widened, within limits, word steps, zero test";
    assert_eq!(rules.into_iter().collect::<Vec<_>>().join(", "), expected);
}

#[test]
fn a_failure_shrinks_to_a_few_lines() {
    let fails = |choices: &[u8]| generate(choices, "f").text.contains("smul_overflow");
    let large = (0..).map(choices).find(|choices| choices.len() > 300 && fails(choices)).unwrap();
    let small = generate(&shrink(large.clone(), fails), "f").text;
    assert!(generate(&large, "f").text.lines().count() > 50);
    assert!(small.contains("smul_overflow") && small.lines().count() < 12, "{small}");
}

/// A rule that stops applying still gives right results, so only the length of the code shows it.
/// `CRANELIFT_TEST_BLESS=1` accepts a change.
#[test]
fn the_contexts_keep_their_size() {
    let targets: Vec<_> =
        distinct_targets().iter().map(|target| target.with_any_signature().unwrap()).collect();
    let mut sizes = BTreeMap::<_, [usize; 6]>::new();
    let mut rng = fastrand::Rng::with_seed(0);
    for context in contexts::all() {
        // Constants, which are most of the contexts, are thinned out.
        let (column, lot) = (rng.usize(..targets.len()), rng.u8(..8));
        if context.family != Family::Constants && lot < 4 || lot == 0 {
            let mut func = parse(&context.text("f"), targets[column].isa().pointer_type());
            flagless::lower(&mut func, targets[column].isa()).unwrap();
            let size = Listing::compile(&func, &targets[column]).unwrap().work_count();
            sizes.entry((context.op.name(), context.ty.bits())).or_default()[column] += size;
        }
    }
    let rows = sizes.iter().map(|((op, bits), sizes)| format!("{op}.i{bits} {sizes:?}\n"));
    let actual = format!(
        "Machine instructions in a sample of the contexts, on\n{targets:#?}\n{}",
        rows.collect::<String>()
    );
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sizes.txt");
    if std::env::var("CRANELIFT_TEST_BLESS").is_ok_and(|value| value == "1") {
        std::fs::write(path, &actual).unwrap();
    }
    let expected = std::fs::read_to_string(path).unwrap();
    expected
        .lines()
        .zip(actual.lines())
        .for_each(|(expected, actual)| assert_eq!(actual, expected));
    assert_eq!(actual.lines().count(), expected.lines().count());
}
