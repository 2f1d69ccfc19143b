//! Functions of any size, in the shapes that would make an analysis slow.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC::{SignedLessThan, UnsignedLessThan};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    AbiParam, Block, BlockArg, Function, InstBuilder, Opcode, TrapCode, Value,
};
use fastrand::Rng;

/// Fills a function that has about so many blocks, and returns its result.
type Fill = fn(&mut FuncCursor<'_>, [Value; 4], usize) -> Value;

pub(super) const SHAPES: [(&str, Fill); 9] = [
    ("a line of checks", dense),
    ("nested loops", nested_loops),
    ("loops in a row", loops_in_a_row),
    ("a chain of conditions", conditions),
    ("one wide join", wide_join),
    ("a join with a parameter for each check", many_parameters),
    ("a loop with a back edge for each check", many_back_edges),
    ("a handler that each check passes a value to", shared_handler),
    ("aliases, laid out in reverse", aliases),
];

pub(super) fn build(fill: Fill, blocks: usize) -> Function {
    let mut func = Function::new();
    func.signature.params = vec![AbiParam::new(I64); 4];
    func.signature.returns = vec![AbiParam::new(I64)];
    let entry = func.dfg.make_block();
    let params = [(); 4].map(|()| func.dfg.append_block_param(entry, I64));
    let mut pos = FuncCursor::new(&mut func);
    pos.insert_block(entry);
    let result = fill(&mut pos, params, blocks);
    pos.ins().return_(&[result]);
    func
}

fn checked(pos: &mut FuncCursor<'_>, opcode: Opcode, x: Value, y: Value) -> Value {
    let (inst, dfg) = pos.ins().Binary(opcode, I64, x, y);
    let [value, flag] = [0, 1].map(|index| dfg.inst_results(inst)[index]);
    pos.ins().trapnz(flag, TrapCode::INTEGER_OVERFLOW);
    value
}

fn with_param(pos: &mut FuncCursor<'_>) -> (Block, Value) {
    let block = pos.func.dfg.make_block();
    (block, pos.func.dfg.append_block_param(block, I64))
}

fn next_block(pos: &mut FuncCursor<'_>) {
    let next = pos.func.dfg.make_block();
    pos.ins().jump(next, &[]);
    pos.insert_block(next);
}

pub(super) fn dense(pos: &mut FuncCursor<'_>, mut live: [Value; 4], blocks: usize) -> Value {
    use Opcode::*;
    let opcodes =
        [SaddOverflow, UaddOverflow, SsubOverflow, UsubOverflow, SmulOverflow, UmulOverflow];
    let mut rng = Rng::with_seed(1);
    for _ in 0..blocks {
        let value =
            checked(pos, opcodes[rng.usize(..opcodes.len())], live[0], live[rng.usize(1..4)]);
        live = [pos.ins().bxor(value, live[3]), value, live[1], live[2]];
        next_block(pos);
    }
    live[0]
}

fn open_loop(pos: &mut FuncCursor<'_>, start: Value) -> (Block, Value) {
    let (header, counter) = with_param(pos);
    pos.ins().jump(header, &[start.into()]);
    pos.insert_block(header);
    (header, counter)
}

fn close_loop(pos: &mut FuncCursor<'_>, (header, counter): (Block, Value), end: Value) -> Value {
    let one = pos.ins().iconst(I64, 1);
    let (next, exit) =
        (checked(pos, Opcode::SaddOverflow, counter, one), pos.func.dfg.make_block());
    let goes_on = pos.ins().icmp(SignedLessThan, next, end);
    pos.ins().brif(goes_on, header, &[next.into()], exit, &[]);
    pos.insert_block(exit);
    next
}

fn nested_loops(
    pos: &mut FuncCursor<'_>,
    [mut start, end, ..]: [Value; 4],
    blocks: usize,
) -> Value {
    let mut loops = Vec::new();
    for _ in 0..blocks / 2 {
        loops.push(open_loop(pos, start));
        start = loops[loops.len() - 1].1;
    }
    loops.into_iter().rev().fold(end, |_, open| close_loop(pos, open, end))
}

fn loops_in_a_row(pos: &mut FuncCursor<'_>, [start, end, ..]: [Value; 4], blocks: usize) -> Value {
    (0..blocks / 2).fold(start, |start, _| {
        let open = open_loop(pos, start);
        close_loop(pos, open, end)
    })
}

/// Each value is tested against the one before, and all the failures meet.
fn conditions(pos: &mut FuncCursor<'_>, [first, other, ..]: [Value; 4], blocks: usize) -> Value {
    let (exit, result) = with_param(pos);
    let last = (0..blocks).fold(first, |last, _| {
        let (value, next) = (pos.ins().rotl(last, other), pos.func.dfg.make_block());
        let is_less = pos.ins().icmp(UnsignedLessThan, value, last);
        pos.ins().brif(is_less, next, &[], exit, &[last.into()]);
        pos.insert_block(next);
        checked(pos, Opcode::UsubOverflow, first, value);
        value
    });
    pos.ins().jump(exit, &[last.into()]);
    pos.insert_block(exit);
    result
}

fn wide_join(pos: &mut FuncCursor<'_>, [x, y, ..]: [Value; 4], blocks: usize) -> Value {
    let (join, joined) = with_param(pos);
    for case in 0..blocks / 2 {
        let [arm, next] = [(); 2].map(|()| pos.func.dfg.make_block());
        let bound = pos.ins().iconst(I64, case as i64 + 1);
        let is_below = pos.ins().icmp(UnsignedLessThan, x, bound);
        pos.ins().brif(is_below, arm, &[], next, &[]);
        pos.insert_block(arm);
        let sum = checked(pos, Opcode::UaddOverflow, x, bound);
        pos.ins().jump(join, &[sum.into()]);
        pos.insert_block(next);
    }
    pos.ins().jump(join, &[y.into()]);
    pos.insert_block(join);
    checked(pos, Opcode::UaddOverflow, joined, x)
}

/// A line of checks, whose results all go to one join, and are checked again there.
fn many_parameters(pos: &mut FuncCursor<'_>, [x, y, z, _]: [Value; 4], blocks: usize) -> Value {
    let (join, mut sum) = (pos.func.dfg.make_block(), x);
    let mut sums = Vec::new();
    for _ in 0..blocks {
        sum = checked(pos, Opcode::UaddOverflow, sum, y);
        sums.push(BlockArg::from(sum));
        pos.func.dfg.append_block_param(join, I64);
        next_block(pos);
    }
    pos.ins().brif(z, join, &sums, join, &vec![x.into(); blocks]);
    pos.insert_block(join);
    let params = pos.func.dfg.block_params(join).to_vec();
    params.into_iter().fold(z, |last, param| checked(pos, Opcode::UsubOverflow, param, last))
}

/// Ends a block with a branch to `target`, if `sum` is below `limit`, and else to a new block.
fn leave_if_below(pos: &mut FuncCursor<'_>, sum: Value, limit: Value, target: Block) {
    let (is_below, next) =
        (pos.ins().icmp(UnsignedLessThan, sum, limit), pos.func.dfg.make_block());
    pos.ins().brif(is_below, target, &[sum.into()], next, &[]);
    pos.insert_block(next);
}

fn many_back_edges(
    pos: &mut FuncCursor<'_>,
    [start, step, end, _]: [Value; 4],
    blocks: usize,
) -> Value {
    let (header, counter) = open_loop(pos, start);
    (0..blocks).fold(counter, |last, _| {
        let sum = checked(pos, Opcode::UaddOverflow, last, step);
        leave_if_below(pos, sum, end, header);
        sum
    })
}

fn shared_handler(pos: &mut FuncCursor<'_>, [start, step, ..]: [Value; 4], blocks: usize) -> Value {
    let (handler, passed) = with_param(pos);
    let last = (0..blocks).fold(start, |last, _| {
        let ((sum, flag), next) = (pos.ins().sadd_overflow(last, step), pos.func.dfg.make_block());
        pos.ins().brif(flag, handler, &[last.into()], next, &[]);
        pos.insert_block(next);
        sum
    });
    pos.ins().jump(handler, &[last.into()]);
    pos.insert_block(handler);
    checked(pos, Opcode::SsubOverflow, passed, start)
}

/// Each block uses another name for the value of the block before.
fn aliases(pos: &mut FuncCursor<'_>, [first, other, ..]: [Value; 4], blocks: usize) -> Value {
    let (entry, (names, _)) = (pos.current_block().expect("the entry"), with_param(pos));
    let chain: Vec<_> = (0..blocks).map(|_| pos.func.dfg.append_block_param(names, I64)).collect();
    for &name in &chain {
        let next = pos.func.dfg.make_block();
        pos.ins().jump(next, &[]);
        pos.func.layout.insert_block_after(next, entry);
        pos.goto_bottom(next);
        checked(pos, Opcode::SaddOverflow, name, other);
    }
    pos.func.dfg.detach_block_params(names);
    // From the end, since an alias of an alias would be resolved at once.
    chain.windows(2).rev().for_each(|pair| pos.func.dfg.change_to_alias(pair[1], pair[0]));
    pos.func.dfg.change_to_alias(chain[0], first);
    first
}
