//! Cranelift's interpreter of CLIF.
//!
//! Its own driver recurses for each call and has no clock, so this one steps it directly.

use std::time::Duration;

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::{Block, Function, Inst};
use cranelift_interpreter::environment::FunctionStore;
use cranelift_interpreter::instruction::DfgInstructionContext;
use cranelift_interpreter::interpreter::InterpreterState;
use cranelift_interpreter::state::State;
use cranelift_interpreter::step::{ControlFlow, CraneliftTrap, step};

use super::{Batch, Cause, Deadline, Machine, Stop};
use crate::program::Program;
use crate::{Error, catch_panic, record};

/// How much the active calls may take, counting their stack slots and their values.
const STACK_BYTES: u64 = 256 << 20;

pub(super) struct Interpreter;

impl Machine for Interpreter {
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        program.reachable(index)?;
        program.check_callable(index).map(|()| index)
    }

    fn run(&mut self, program: &Program, batch: Batch<'_>) -> Result<Stop, Error> {
        let mut functions = FunctionStore::default();
        for index in program.reachable(batch.entry)? {
            let (func, stand_in) = (&program.functions[index], program.undefined.name_of(index));
            functions.add(stand_in.map_or_else(|| func.name.to_string(), str::to_owned), func);
        }
        let state = InterpreterState::default().with_function_store(functions);
        let mut thread = Thread { state, callers: Vec::new(), stack_bytes: 0 };
        let (func, limit) = (&program.functions[batch.entry], batch.limit);
        let call = |record: &mut [record::Slot]| {
            let args = record::decode(record, &func.signature.params);
            Ok(match thread.run(func, &args, limit)? {
                Ok(results) => {
                    record
                        .iter_mut()
                        .zip(&results)
                        .for_each(|(slot, value)| *slot = record::encode(value));
                    None
                }
                Err(cause) => Some(cause),
            })
        };
        batch.each(call)
    }
}

struct Thread<'a> {
    state: InterpreterState<'a>,
    /// The call instruction at which each caller waits.
    callers: Vec<Inst>,
    stack_bytes: u64,
}

impl<'a> Thread<'a> {
    fn run(
        &mut self,
        func: &'a Function,
        args: &[DataValue],
        limit: Duration,
    ) -> Result<Result<Vec<DataValue>, Cause>, Error> {
        let mut deadline = Deadline::new(limit);
        let mut next = self.enter(func, args);
        while let Some(inst) = next {
            if deadline.has_passed() {
                return Ok(Err(Cause::TimeLimit));
            }
            let func = self.state.get_current_function();
            // It panics on a stray access, and on the instructions that it does not implement.
            let context = DfgInstructionContext::new(inst, &func.dfg);
            let opcode = func.dfg.insts[inst].opcode();
            let is_access = (opcode.can_load() || opcode.can_store()) && !opcode.is_call();
            let flow = match catch_panic("it", || step(&mut self.state, context)) {
                Ok(Ok(flow)) => flow,
                Err(error) if is_access && !error.to_string().contains("implemented") => {
                    return Ok(Err(Cause::Access(None)));
                }
                Err(error) => return Err(cannot_run(func, inst, &error)),
                Ok(Err(error)) => return Err(cannot_run(func, inst, &error)),
            };
            next = match flow {
                ControlFlow::Assign(values) => self.finish(inst, &values),
                ControlFlow::Continue => func.layout.next_inst(inst),
                ControlFlow::ContinueAt(block, args) => self.jump(block, &args),
                ControlFlow::Call(callee, args) => {
                    self.callers.push(inst);
                    self.enter(callee, &args)
                }
                ControlFlow::ReturnCall(callee, args) => {
                    self.leave();
                    self.enter(callee, &args)
                }
                ControlFlow::Return(values) => {
                    self.leave();
                    let Some(call) = self.callers.pop() else { return Ok(Ok(values.to_vec())) };
                    self.finish(call, &values)
                }
                ControlFlow::Trap(CraneliftTrap::User(code)) if is_access => {
                    return Ok(Err(Cause::Access(Some(code))));
                }
                ControlFlow::Trap(CraneliftTrap::User(code)) => return Ok(Err(Cause::Trap(code))),
                // This is also its answer to any library call.
                ControlFlow::Trap(CraneliftTrap::UnreachableCodeReached) => {
                    return Err(Error::unavailable("the interpreter has no library calls"));
                }
                ControlFlow::Trap(trap) => return Ok(Err(Cause::Crash(trap.to_string()))),
            };
        }
        Ok(Err(Cause::StackOverflow))
    }

    /// `None` if the stack is full.
    fn enter(&mut self, func: &'a Function, args: &[DataValue]) -> Option<Inst> {
        self.stack_bytes += frame_bytes(func);
        if self.stack_bytes > STACK_BYTES {
            return None;
        }
        self.state.push_frame(func);
        self.jump(func.layout.entry_block()?, args)
    }

    fn leave(&mut self) {
        self.stack_bytes -= frame_bytes(self.state.get_current_function());
        self.state.pop_frame();
    }

    fn jump(&mut self, block: Block, args: &[DataValue]) -> Option<Inst> {
        let func = self.state.get_current_function();
        self.state.current_frame_mut().set_all(func.dfg.block_params(block), args.to_vec());
        func.layout.first_inst(block)
    }

    fn finish(&mut self, inst: Inst, results: &[DataValue]) -> Option<Inst> {
        let func = self.state.get_current_function();
        for (&name, value) in func.dfg.inst_results(inst).iter().zip(results) {
            self.state.current_frame_mut().set(name, value.clone());
        }
        func.layout.next_inst(inst)
    }
}

fn cannot_run(func: &Function, inst: Inst, why: &dyn std::error::Error) -> Error {
    Error::unavailable(format!(
        "the interpreter cannot run `{}`: {why}",
        func.dfg.display_inst(inst)
    ))
}

fn frame_bytes(func: &Function) -> u64 {
    let slots: u64 = func.sized_stack_slots.values().map(|slot| u64::from(slot.size)).sum();
    slots + ((func.dfg.num_values() + 1) * size_of::<DataValue>()) as u64
}
