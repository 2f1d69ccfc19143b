//! The operations of language runtimes, against the shortest of several ways to write each for LLVM.

use std::collections::BTreeMap;

use fastrand::Rng;
use flagless::{Method, Op};
use flagless_harness::reference::is_signed;
use flagless_harness::sweep::{Cell, boundaries};

use crate::Result;
use crate::chart::Chart;
use crate::machine::{DATA, Machine, halves};
use crate::table::Table;
use crate::toolchain::{Isa, Object};

const SAMPLES: usize = 200;

/// Ways to compute `%v` and the i1 `%f` from `%x` and `%y`, for the operations that are measured.
fn ways(cell: Cell) -> Vec<String> {
    use Op::*;
    let (ty, bits) = (cell.ty, cell.ty.bits());
    let differs = format!(
        "%rest = icmp ne {ty} %r, 0\n%signs = xor {ty} %r, %d\n%differ = icmp slt {ty} %signs, 0
         %adjust = and i1 %rest, %differ\n"
    );
    let is_negative = format!("%adjust = icmp slt {ty} %r, 0\n");
    let rounded = |test: &str, adjustment: String, unadjusted: &str| {
        let plain = format!("%result = select i1 %adjust, {ty} %adjusted, {ty} {unadjusted}\n");
        divisions(cell, &format!("{test}{adjustment}\n{plain}"))
    };
    match cell.op {
        SdivFloorOverflow => rounded(&differs, format!("%adjusted = sub {ty} %q, 1"), "%q"),
        SremFloorOverflow => rounded(&differs, format!("%adjusted = add {ty} %r, %d"), "%r"),
        SdivEuclidOverflow => {
            let sign = format!("%top = ashr {ty} %d, {}\n%sign = or {ty} %top, 1", bits - 1);
            rounded(&is_negative, format!("{sign}\n%adjusted = sub {ty} %q, %sign"), "%q")
        }
        SremEuclidOverflow => {
            let size = format!("%size = call {ty} @llvm.abs.{ty}({ty} %d, i1 false)");
            rounded(&is_negative, format!("{size}\n%adjusted = add {ty} %r, %size"), "%r")
        }
        UshlOverflow | SshlOverflow => shifts(cell),
        UcastUOverflow | ScastUOverflow => casts(cell, false),
        UcastSOverflow | ScastSOverflow => casts(cell, true),
        _ => Vec::new(),
    }
}

/// With a branch around the division, and with a divisor of 1 in its place.
fn divisions(cell: Cell, rounding: &str) -> Vec<String> {
    let (ty, min) = (cell.ty, i128::MIN >> (128 - cell.ty.bits()));
    let failed =
        if matches!(cell.op, Op::SdivFloorOverflow | Op::SdivEuclidOverflow) { "%x" } else { "0" };
    let test = format!(
        "%zero = icmp eq {ty} %y, 0\n%least = icmp eq {ty} %x, {min}\n%minus = icmp eq {ty} %y, -1
         %both = and i1 %least, %minus\n%f = or i1 %zero, %both\n"
    );
    let divide = format!("%q = sdiv {ty} %x, %d\n%r = srem {ty} %x, %d\n{rounding}");
    vec![
        format!(
            "{test}br i1 %f, label %done, label %divide\ndivide:\n%d = add {ty} %y, 0\n{divide}br label %done
             done:\n%v = phi {ty} [{failed}, %entry], [%result, %divide]\n"
        ),
        format!("{test}%d = select i1 %f, {ty} 1, {ty} %y\n{divide}%v = add {ty} %result, 0\n"),
    ]
}

/// By shifting back, and in a wider type.
fn shifts(cell: Cell) -> Vec<String> {
    let (ty, bits) = (cell.ty, cell.ty.bits());
    let (back, extend) = if is_signed(cell.op) { ("ashr", "sext") } else { ("lshr", "zext") };
    let wide = format!("i{}", (2 * bits).max(64));
    vec![
        format!(
            "%fits = icmp ult {ty} %y, {bits}\n%n = and {ty} %y, {}\n%moved = shl {ty} %x, %n
             %v = select i1 %fits, {ty} %moved, {ty} 0\n%back = {back} {ty} %v, %n\n%f = icmp ne {ty} %back, %x\n",
            bits - 1
        ),
        format!(
            "%fits = icmp ult {ty} %y, {bits}\n%any = icmp ne {ty} %x, 0\nbr i1 %fits, label %shift, label %done
             shift:\n%moved = shl {ty} %x, %y\n%back = {back} {ty} %moved, %y\n%lost = icmp ne {ty} %back, %x
             br label %done\ndone:\n%v = phi {ty} [0, %entry], [%moved, %shift]
             %f = phi i1 [%any, %entry], [%lost, %shift]\n"
        ),
        format!(
            "%n = call {ty} @llvm.umin.{ty}({ty} %y, {ty} {bits})\n%wn = zext {ty} %n to {wide}
             %wx = {extend} {ty} %x to {wide}\n%exact = shl {wide} %wx, %wn\n%v = trunc {wide} %exact to {ty}
             %back = {extend} {ty} %v to {wide}\n%f = icmp ne {wide} %back, %exact\n"
        ),
    ]
}

/// By a round trip, and by comparing with the ends of the result's type.
fn casts(cell: Cell, gives_signed: bool) -> Vec<String> {
    let (ty, to) = (cell.ty, cell.result_type());
    let extension = |signed| if signed { "sext" } else { "zext" };
    let exact = format!(
        "%exact = {} {ty} %x to i256\n%v = trunc i256 %exact to {to}\n",
        extension(is_signed(cell.op))
    );
    let most = |bits: u32, signed| u128::MAX >> (128 - bits + u32::from(signed));
    let greatest = most(ty.bits(), is_signed(cell.op)).min(most(to.bits(), gives_signed));
    let (sign, least) = match (is_signed(cell.op), gives_signed) {
        (true, true) => ('s', -1 - greatest as i128),
        (signed, _) => (if signed { 's' } else { 'u' }, 0),
    };
    vec![
        format!("{exact}%back = {} {to} %v to i256\n%f = icmp ne i256 %back, %exact\n", extension(gives_signed)),
        format!(
            "{exact}%below = icmp {sign}lt {ty} %x, {least}\n%above = icmp {sign}gt {ty} %x, {greatest}
             %f = or i1 %below, %above\n"
        ),
    ]
}

fn name(cell: Cell) -> String {
    format!("{}_{}_{}", cell.op, cell.ty, cell.result_type())
}

fn is_unary(cell: Cell) -> bool {
    cell.signature().params.len() == 1
}

/// As among the cells, an i128 value is stored through a last parameter.
fn llvm_ir(cell: Cell, way: usize, body: &str) -> String {
    let (name, ty, to) = (name(cell), cell.ty, cell.result_type());
    let y = if is_unary(cell) { String::new() } else { format!(", {ty} %y") };
    let (result, end) = match to.bits() {
        128 => ("i8".into(), "store i128 %v, ptr %out\nret i8 %flag".into()),
        _ => (
            format!("{{{to}, i8}}"),
            format!(
                "%half = insertvalue {{{to}, i8}} poison, {to} %v, 0
                 %pair = insertvalue {{{to}, i8}} %half, i8 %flag, 1\nret {{{to}, i8}} %pair"
            ),
        ),
    };
    format!(
        "define {result} @{name}_{way}({ty} %x{y}, ptr %out) {{\nentry:\n{body}%flag = zext i1 %f to i8\n{end} }}\n"
    )
}

fn clif(cell: Cell) -> String {
    let (name, op, ty, to) = (name(cell), cell.op, cell.ty, cell.result_type());
    let (types, params, args) = match is_unary(cell) {
        true => (format!("{ty}"), format!("v0: {ty}"), "v0"),
        false => (format!("{ty}, {ty}"), format!("v0: {ty}, v1: {ty}"), "v0, v1"),
    };
    let (results, end) = match to.bits() {
        128 => ("i8".into(), "store notrap v3, v2\nreturn v4"),
        _ => (format!("{to}, i8"), "return v3, v4"),
    };
    format!(
        "function %{name}({types}, i64) -> {results} system_v {{\nfn0 = %flagless_{op}({types}) -> {to}, i8
         block0({params}, v2: i64):\nv3, v4 = call fn0({args})\n{end} }}\n"
    )
}

/// The mean work of a call that does not overflow, once the function has been seen to be right.
fn work(machine: &mut Machine, function: &str, cell: Cell) -> Result<f64> {
    let (bits, to) = (cell.ty.bits(), cell.result_type().bits());
    let mut call = |[x, y]: [u128; 2]| {
        let registers = |value: u128| match bits {
            128 => halves(value).to_vec(),
            _ => vec![(value % (1 << bits)) as u64 | 0x5a5a_5a5a_5a5a_5a5a_u64.unbounded_shl(bits)],
        };
        let y_registers = if is_unary(cell) { Vec::new() } else { registers(y) };
        let call = machine.call(function, &[registers(x), y_registers, vec![DATA]].concat())?;
        let [first, second] = call.results.map(u128::from);
        let (value, flag) =
            if to == 128 { (machine.read_i128(DATA)?, first) } else { (first % (1 << to), second) };
        if cell.expected([x, y, 0]) != Ok([value, flag % 256, 0]) {
            return Err(format!("{function}({x:#x}, {y:#x}) gave {value:#x}, {flag}").into());
        }
        Result::Ok(call.work)
    };
    let edges = boundaries(bits);
    edges
        .iter()
        .flat_map(|&x| edges.iter().map(move |&y| [x, y]))
        .try_for_each(|pair| call(pair).map(drop))?;

    let mut rng = Rng::with_seed(1);
    let mut any_length = || (rng.i128(..) >> (127 - rng.u32(..bits))) as u128;
    let pairs = std::iter::repeat_with(|| [any_length(), any_length()]);
    let fitting = pairs.filter(|&[x, y]| matches!(cell.expected([x, y, 0]), Ok([_, 0, _])));
    Ok(fitting.take(SAMPLES).map(call).sum::<Result<u64>>()? as f64 / SAMPLES as f64)
}

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let cells: Vec<_> = Cell::with_casts().filter(|&cell| !ways(cell).is_empty()).collect();
    let functions =
        cranelift_reader::parse_functions(&cells.iter().copied().map(clif).collect::<String>())?;
    let ir = cells.iter().flat_map(|&cell| {
        ways(cell).into_iter().enumerate().map(move |(way, body)| llvm_ir(cell, way, &body))
    });
    let mut ours = Object::flagless(&functions, Isa::Rv64g, Method::Default)?.load()?;
    let mut llvm = Object::llvm(&ir.collect::<String>(), Isa::Rv64g)?.load()?;

    let mut table =
        Table::new(&["Flagless / LLVM", "i8", "i16", "i32", "i64", "i128", "geometric mean"]);
    let mut means = Vec::new();
    for of_op in cells.chunk_by(|a, b| a.op == b.op) {
        let (mut totals, mut logs) = (BTreeMap::<_, [f64; 2]>::new(), 0.0);
        for &cell in of_op {
            let mut best = f64::MAX;
            for way in 0..ways(cell).len() {
                best = best.min(work(&mut llvm, &format!("{}_{way}", name(cell)), cell)?);
            }
            let (own, share) =
                (work(&mut ours, &name(cell), cell)?, cell.op.result_types(cell.ty).count() as f64);
            let total = totals.entry(cell.ty.bits()).or_default();
            *total = [total[0] + own / share, total[1] + best / share];
            logs += (own / best).ln() / of_op.len() as f64;
        }
        means.push(logs);
        let entries = totals.values().map(|[own, best]| format!("{own:.1} / {best:.1}"));
        table.row(format!("`{}`", of_op[0].op), entries.chain([format!("{:.2}", logs.exp())]));
    }
    let mean = (means.iter().sum::<f64>() / means.len() as f64).exp();
    chart.add("operations of language runtimes", [Some(mean), None, None]);
    Ok(format!("{table}\nThe geometric mean of the operations is **{mean:.3}**.\n"))
}
