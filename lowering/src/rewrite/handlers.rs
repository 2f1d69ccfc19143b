//! Putting right what the rewriting has upset of the [handlers](crate::find::Handler).

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::Function;

use crate::choose::Backend;
use crate::choose::expr::Graph;
use crate::clif::{Reader, line};
use crate::find::{Flow, Handler, branches_before};

pub(super) fn repair(func: &mut Function, handlers: &[Handler], backend: Backend) {
    for &Handler { naming, call } in handlers {
        let home = func.layout.inst_block(call);
        if let Some((named, home)) = line::named_block(&mut func.dfg.insts[naming]).zip(home) {
            *named = home;
        }
    }
    if handlers.is_empty() || !backend.optimises {
        return;
    }
    // The optimiser cannot fold an operation, but it can fold an expansion, and then the branch.
    // It does not make a `trap` of a conditional one whose outcome is certain, so those need nothing.
    // The branches are looked for again, since the rewriting makes some of its own.
    for branch in branches_before(func, &Flow::of(func), handlers) {
        let Some((condition, _)) = Reader::new(func).integer(func.dfg.inst_args(branch)[0]) else {
            continue;
        };
        let graph = Graph::new(backend);
        let hidden = graph.given(condition, func.dfg.value_type(condition)).shield();
        let srcloc = func.srcloc(branch);
        let hidden = hidden.emit(&mut FuncCursor::new(func).with_srcloc(srcloc).at_inst(branch));
        func.dfg.inst_args_mut(branch)[0] = hidden;
    }
}
