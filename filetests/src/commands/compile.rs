//! `test compile`: the machine code after the pass.

use flagless_harness::{ErrorKind, Listing};

use super::{Case, Command, PRECISE_OUTPUT};
use crate::Diagnostic;
use crate::expectation::Golden;

const EXPECT_FAIL: &str = "expect-fail";

pub(super) struct Compile;

impl Command for Compile {
    fn options(&self) -> &'static [&'static str] {
        &[PRECISE_OUTPUT, EXPECT_FAIL]
    }

    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let file = case.file;
        // As in Cranelift's own runner, which labels the blocks of a disassembly by this.
        let labelled = case
            .target
            .set("machine_code_cfg_info")
            .map_err(|error| file.place().harness(error))?;
        for (func, definition) in file.lower(case.target, case.options)?.iter().zip(&file.functions)
        {
            let place = file.place().line(definition.first_line);
            match (Listing::compile(func, &labelled), case.has(EXPECT_FAIL)) {
                // A panic is no refusal.
                (Err(error), true) if error.kind() != ErrorKind::Failed => {}
                (Err(error), _) => case.diagnostics.push(place.harness(error)),
                (Ok(_), true) => {
                    case.diagnostics.push(place.failed("it compiles, but was expected not to"))
                }
                (Ok(code), false) if case.has(PRECISE_OUTPUT) => {
                    // Format 0.1 has goldens without those labels, which stay as they are.
                    let fits = |output: &String| Golden::find(file, definition, output).is_met();
                    let plain = || Listing::compile(func, case.target).ok().as_ref().map(output);
                    let usual = output(&code);
                    let other = if fits(&usual) { None } else { plain().filter(fits) };
                    case.expect(definition, &other.unwrap_or(usual));
                }
                (Ok(code), false) => case.expect(definition, code.vcode()),
            }
        }
        Ok(())
    }
}

fn output(code: &Listing) -> String {
    format!("VCode:\n{}\nDisassembled:\n{}", code.vcode(), code.disassembly())
}
