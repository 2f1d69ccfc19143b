//! `flagless check`.

use flagless_harness::ErrorKind;
use flagless_harness::sweep::{Cell, Effort, Sweep, Verdict};

use crate::arguments::Check;
use crate::console::{Console, Fatal, Status, Tally};

pub(crate) fn run(args: &Check, console: &mut Console) -> Result<(), Fatal> {
    let effort = match (args.quick, args.exhaustive) {
        (true, _) => Effort::Quick,
        (_, true) => Effort::Exhaustive,
        _ => Effort::Standard,
    };
    let sweep = Sweep::new(&args.pass.backend.or_host()?)
        .expand_all(args.pass.all)
        .effort(effort)
        .seed(args.seed);
    let sweep = args.executor.into_iter().fold(sweep, Sweep::executor);
    let methods = &args.pass.methods;
    let is_wanted = |cell: &Cell| {
        methods.is_empty()
            || methods.iter().any(|method| method.resolve(cell.op) == Some(cell.method))
    };
    let cells: Vec<_> = Cell::with_casts().filter(is_wanted).collect();

    let (mut tally, mut inputs, mut reasons) = (Tally::default(), 0, Vec::new());
    console.progress(format_args!("compiling {} cells", cells.len()));
    sweep.run(&cells, |cell, verdict| {
        match verdict {
            Verdict::Agrees(count) => (tally.passed, inputs) = (tally.passed + 1, inputs + count),
            Verdict::NotRun(error) if error.kind() == ErrorKind::Unavailable => {
                tally.skipped += 1;
                if !reasons.contains(&error) {
                    console.note(format_args!("skipped: {cell}: {error}"));
                    reasons.push(error);
                }
            }
            failure => {
                tally.failed += 1;
                console.worsen(Status::Failed);
                match failure {
                    Verdict::Differs(mismatch) => console.note(mismatch),
                    Verdict::NotRun(error) => {
                        console.note(format_args!("{cell} on {sweep}: {error}"))
                    }
                    other => console.note(format_args!("{cell} on {sweep}: {other:?}")),
                }
            }
        }
        console.progress(format_args!(
            "[{}/{}] {cell}",
            tally.passed + tally.failed + tally.skipped,
            cells.len()
        ));
    })?;
    console.line(format_args!("{inputs} inputs agree with exact arithmetic on {sweep}\n{tally}"));
    if tally.skipped == cells.len() {
        Err(Fatal::bad_input("error: nothing could be run"))
    } else {
        Ok(())
    }
}
