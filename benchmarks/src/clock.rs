//! The kernels on Pulley and on the host, by the clock.

use std::ptr::NonNull;
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use flagless::Method;
use flagless_harness::{Listing, Target};
use pulley_interpreter::interp::{DoneReason, RegType, Val, Vm};

use crate::Result;
use crate::kernels::{self, Kernel};
use crate::table::Table;
use crate::toolchain::{lowered, optimising};

/// How long each kernel is measured for. Its builds take turns, and the fastest run of each counts.
const BUDGET: Duration = Duration::from_secs(2);

/// Where the copies of native code start in a cache line. That alone can change a loop's time by a tenth.
const PLACEMENTS: [usize; 4] = [0, 16, 32, 48];

/// A compiled kernel, which is given two arrays and the end of the first.
type Runnable = Box<dyn FnMut([*const u8; 3]) -> u64>;

pub(crate) fn measure() -> Result<String> {
    let mut text = Vec::new();
    for (spec, load) in [("pulley64", on_pulley as fn(Function, &Target) -> _), ("host", on_host)] {
        let target = optimising(spec)?;
        let mut table =
            Table::new(&[&format!("{spec}, µs"), "default", "`book`", "no pass", "unchecked"]);
        for Kernel { name, checked, unchecked, data: [a, b] } in kernels::all()? {
            let lower = |func: &Function, method| {
                lowered(std::slice::from_ref(func), &target, method).map(|mut all| all.remove(0))
            };
            let builds = [
                lower(&checked, Method::Default)?,
                lower(&checked, Method::Book)?,
                checked,
                lower(&unchecked, Method::Default)?,
            ];
            let code = builds.each_ref().map(|func| disassembly(func, &target));
            // Two copies of one program would differ only by noise.
            let is_repeat = |index: usize| index > 0 && code[index] == code[0];
            let runnables = builds.into_iter().enumerate().map(|(index, func)| {
                match code[index].is_some() && !is_repeat(index) {
                    true => load(func, &target),
                    false => Ok(Vec::new()),
                }
            });
            let times = race(
                runnables.collect::<Result<_>>()?,
                [a.as_ptr(), b.as_ptr(), a.as_ptr_range().end],
            )?;
            let show = |(index, time): (usize, &Option<Duration>)| match time {
                Some(time) => format!("{:.2}", time.as_secs_f64() * 1e6),
                None if is_repeat(index) => "same code".into(),
                None => "none".into(),
            };
            table.row(name, times.iter().enumerate().map(show));
        }
        text.push(table.to_string());
    }
    Ok(text.join("\n"))
}

/// `None` if the backend refuses the function, or would call an intrinsic.
fn disassembly(func: &Function, target: &Target) -> Option<String> {
    let mut insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
    let calls = insts.any(|inst| func.dfg.insts[inst].opcode().is_call());
    Listing::compile(func, target).ok().filter(|_| !calls).map(|code| code.disassembly().into())
}

/// The time of each build that has any copies: the mean of their fastest runs.
fn race(mut builds: Vec<Vec<Runnable>>, args: [*const u8; 3]) -> Result<Vec<Option<Duration>>> {
    let mut best = Vec::from_iter(builds.iter().map(|copies| vec![Duration::MAX; copies.len()]));
    let (mut agreed, start) = (None, Instant::now());
    while start.elapsed() < BUDGET {
        for (copy, best) in builds.iter_mut().flatten().zip(best.iter_mut().flatten()) {
            let before = Instant::now();
            let result = copy(args);
            *best = before.elapsed().min(*best);
            if result != *agreed.get_or_insert(result) {
                return Err("the builds of a kernel disagree".into());
            }
        }
    }
    let mean =
        |times: Vec<Duration>| times.iter().sum::<Duration>().checked_div(times.len() as u32);
    Ok(best.into_iter().map(mean).collect())
}

fn machine_code(func: Function, target: &Target) -> Result<Vec<u8>> {
    let mut ctx = Context::for_function(func);
    let code = ctx.compile(target.isa(), &mut Default::default()).map_err(|error| error.inner)?;
    if !code.buffer.relocs().is_empty() {
        return Err("a kernel refers to something outside itself".into());
    }
    Ok(code.code_buffer().to_vec())
}

fn on_host(func: Function, target: &Target) -> Result<Vec<Runnable>> {
    let (signature, code) = (func.signature.clone(), machine_code(func, target)?);
    let place = |offset: usize| -> Result<Runnable> {
        let mut module = JITModule::new(JITBuilder::new(default_libcall_names())?);
        let id = module.declare_anonymous_function(&signature)?;
        module.define_function_bytes(id, 64, &[&vec![0; offset], &code[..]].concat(), &[])?;
        module.finalize_definitions()?;
        let start = module.get_finalized_function(id).wrapping_add(offset);
        type Entry = extern "C" fn(*const u8, *const u8, *const u8) -> u64;
        // SAFETY: the kernel's code starts there, at a multiple of 16, and does not depend on its
        // address. Every kernel has this signature, reads only its arrays, and does not trap on them.
        // A dropped module does not free its code.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(start) };
        Ok(Box::new(move |[a, b, end]| entry(a, b, end)))
    };
    PLACEMENTS.into_iter().map(place).collect()
}

fn on_pulley(func: Function, target: &Target) -> Result<Vec<Runnable>> {
    let (code, mut vm) = (machine_code(func, target)?, Vm::new()?);
    Ok(vec![Box::new(move |args| {
        let args = args.map(|pointer| Val::from(pointer.cast_mut()));
        // SAFETY: this is Cranelift's bytecode for a kernel, which takes three pointers, reads
        // only its arrays, and calls nothing.
        match unsafe { vm.call(NonNull::from(&code[..]).cast(), &args, [RegType::XReg]) } {
            DoneReason::ReturnToHost(mut results) => match results.next() {
                Some(Val::XReg(result)) => result.get_u64(),
                _ => unreachable!("one integer was asked for"),
            },
            _ => panic!("a kernel trapped"),
        }
    })])
}
