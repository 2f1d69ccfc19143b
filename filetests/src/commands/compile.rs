//! `test compile`: the machine code after the pass.

use flagless_harness::Listing;

use super::{Case, Command, PRECISE_OUTPUT};
use crate::Diagnostic;

const EXPECT_FAIL: &str = "expect-fail";

pub(super) struct Compile;

impl Command for Compile {
    fn options(&self) -> &'static [&'static str] {
        &[PRECISE_OUTPUT, EXPECT_FAIL]
    }

    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let file = case.file;
        for (func, definition) in file.lower(case.target, case.options)?.iter().zip(&file.functions)
        {
            let place = file.place().line(definition.first_line);
            match (Listing::compile(func, case.target), case.has(EXPECT_FAIL)) {
                (Err(_), true) => {}
                (Ok(_), true) => {
                    case.diagnostics.push(place.failed("it compiles, but was expected not to"))
                }
                (Err(error), false) => case.diagnostics.push(place.harness(error)),
                (Ok(code), false) if case.has(PRECISE_OUTPUT) => {
                    let (vcode, disassembly) = (code.vcode(), code.disassembly());
                    case.expect(
                        definition,
                        &format!("VCode:\n{vcode}\nDisassembled:\n{disassembly}"),
                    );
                }
                (Ok(code), false) => case.expect(definition, code.vcode()),
            }
        }
        Ok(())
    }
}
