//! Instructions for each of CLIF's 48 overflow cells.

use std::collections::HashMap;

use cranelift_codegen::ir::Function;
use flagless::Method;
use flagless_harness::Listing;
use flagless_harness::reference::{evaluate, is_signed};
use flagless_harness::sweep::{Cell, boundaries};

use crate::Result;
use crate::chart::Chart;
use crate::machine::{DATA, halves};
use crate::peers::{builtin, c_type, intrinsic, verb};
use crate::table::Table;
use crate::toolchain::{ANY_EXTEND, Isa, Object};

type Counts = HashMap<String, u64>;

fn name(cell: Cell) -> String {
    format!("{}_{}", cell.op, cell.ty)
}

fn has_carry(cell: Cell) -> bool {
    cell.signature().params.len() == 3
}

/// An i128 value is stored through a last parameter, since it and the flag exceed two registers.
fn clif(cell: Cell) -> String {
    let (name, op, ty) = (name(cell), cell.op, cell.ty);
    let (carry, carry_param, carry_arg) =
        if has_carry(cell) { (", i8", ", v2: i8", ", v2") } else { ("", "", "") };
    let (out, out_param, results, end) = match ty.bits() {
        128 => (", i64", ", v3: i64", "i8".into(), "store notrap v4, v3\nreturn v5"),
        _ => ("", "", format!("{ty}, i8"), "return v4, v5"),
    };
    format!(
        "function %{name}({ty}, {ty}{carry}{out}) -> {results} system_v {{
         block0(v0: {ty}, v1: {ty}{carry_param}{out_param}):
         v4, v5 = {op} v0, v1{carry_arg}
         {end} }}\n"
    )
}

/// The operator that joins the flags of two steps. A signed second step can undo the first.
fn joiner<T>(cell: Cell, unsigned: T, signed: T) -> T {
    if is_signed(cell.op) { signed } else { unsigned }
}

fn llvm_ir(cell: Cell) -> String {
    let (name, ty) = (name(cell), cell.ty);
    let step = |n: u8, x: &str, y: &str| {
        format!(
            "%r{n} = call {{{ty}, i1}} @{}.{ty}({ty} {x}, {ty} {y})
             %v{n} = extractvalue {{{ty}, i1}} %r{n}, 0
             %f{n} = extractvalue {{{ty}, i1}} %r{n}, 1\n",
            intrinsic(cell.op)
        )
    };
    let (mut params, mut body, mut value, mut flag) =
        (format!("{ty} %x, {ty} %y"), step(0, "%x", "%y"), "%v0", "%f0");
    if has_carry(cell) {
        params += ", i8 %c";
        body += &format!(
            "%set = icmp ne i8 %c, 0\n%one = zext i1 %set to {ty}\n{}",
            step(1, "%v0", "%one")
        );
        body += &format!("%f = {} i1 %f0, %f1\n", joiner(cell, "or", "xor"));
        (value, flag) = ("%v1", "%f");
    }
    body += &format!("%flag = zext i1 {flag} to i8\n");
    if ty.bits() == 128 {
        return format!(
            "define i8 @{name}({params}, ptr %out) {{\n{body}store i128 {value}, ptr %out\nret i8 %flag }}\n"
        );
    }
    format!(
        "define {{{ty}, i8}} @{name}({params}) {{\n{body}
         %first = insertvalue {{{ty}, i8}} poison, {ty} {value}, 0
         %both = insertvalue {{{ty}, i8}} %first, i8 %flag, 1
         ret {{{ty}, i8}} %both }}\n"
    )
}

fn c(cell: Cell) -> String {
    let (name, ty) = (name(cell), c_type(is_signed(cell.op), cell.ty.bits()));
    let builtin = builtin(cell.op);
    let mut body = format!("{ty} v; long f = {builtin}(({ty})x, ({ty})y, &v);");
    if has_carry(cell) {
        body += &format!("f {}= {builtin}(v, ({ty})((char)c != 0), &v);", joiner(cell, "|", "^"));
    }
    let carry = if has_carry(cell) { ", long c" } else { "" };
    match cell.ty.bits() {
        128 => format!(
            "long {name}({ty} x, {ty} y{carry}, {ty} *out) {{ {body} *out = v; return f; }}\n"
        ),
        _ => format!(
            "struct pair {name}(long x, long y{carry}) {{ {body} return (struct pair){{ANY(v), f}}; }}\n"
        ),
    }
}

/// The counts, once the code has been seen to give the right results.
fn counts(object: &Object, cells: &[Cell]) -> Result<Counts> {
    let mut machine = object.load()?;
    for &cell in cells {
        let (name, bits) = (name(cell), cell.ty.bits());
        let patterns = boundaries(bits);
        for (x, y, carry) in patterns
            .iter()
            .flat_map(|&x| patterns.iter().flat_map(move |&y| [(x, y, 0), (x, y, 2)]))
        {
            let garbage =
                |value: u128| value as u64 | 0x5a5a_5a5a_5a5a_5a5a_u64.unbounded_shl(bits);
            let mut args = if bits == 128 {
                [halves(x), halves(y)].concat()
            } else {
                vec![garbage(x), garbage(y)]
            };
            args.extend(has_carry(cell).then_some(carry | 0x100).into_iter().chain([DATA]));
            let [first, second] = machine.call(&name, &args)?.results.map(u128::from);
            let (value, flag) = if bits == 128 {
                (machine.read_i128(DATA)?, first)
            } else {
                (first % (1 << bits), second)
            };
            if evaluate(cell.op, cell.ty, [x, y, carry.into()]) != Ok([value, flag % 256, 0]) {
                return Err(format!("{name}({args:x?}) gave {value:#x}, {flag}").into());
            }
        }
    }
    object.instruction_counts()
}

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let is_cell = |cell: &Cell| verb(cell.op).is_some() && cell.op.opcode(cell.ty).is_some();
    let cells: Vec<_> =
        Cell::all().filter(|cell| cell.method == Method::Default && is_cell(cell)).collect();
    let source = |render: fn(Cell) -> String| cells.iter().copied().map(render).collect::<String>();
    let functions = cranelift_reader::parse_functions(&source(clif))?;
    let c_source = format!("{ANY_EXTEND}struct pair {{ long value, flag; }};\n{}", source(c));

    let mut summary =
        Table::new(&["geometric mean, relative to LLVM", "Flagless", "`book`", "GCC"]);
    let mut details = String::new();
    for isa in [Isa::Rv64g, Isa::WithZbaZbb] {
        let llvm = counts(&Object::llvm(&source(llvm_ir), isa)?, &cells)?;
        let sides = [
            counts(&Object::flagless(&functions, isa, Method::Default)?, &cells)?,
            counts(&Object::flagless(&functions, isa, Method::Book)?, &cells)?,
            counts(&Object::gcc(&c_source, isa)?, &cells)?,
        ];
        let means = sides.each_ref().map(|side| {
            let logs = cells
                .iter()
                .map(|&cell| (side[&name(cell)] as f64 / llvm[&name(cell)] as f64).ln());
            (logs.sum::<f64>() / cells.len() as f64).exp()
        });
        summary.row(isa.name(), means.map(|mean| format!("{mean:.2}")));
        if let Isa::Rv64g = isa {
            chart.add("48 operations, geometric mean", means.map(Some));
        }
        let [ours, book, gcc] = &sides;
        let native = native_counts(&functions, isa)?;
        let mut table = Table::new(&[isa.name(), "i8", "i16", "i32", "i64", "i128"]);
        for row in cells.chunk_by(|a, b| a.op == b.op) {
            let entries = row.iter().map(|&cell| name(cell)).map(|name| {
                let longer = if ours[&name] > llvm[&name] { "†" } else { "" };
                let native =
                    native.get(&name).map(|count| format!(" [{count}]")).unwrap_or_default();
                format!(
                    "**{}**{longer} / {} / {} / {}{native}",
                    ours[&name], llvm[&name], gcc[&name], book[&name]
                )
            });
            table.row(format!("`{}`", row[0].op), entries.chain([String::new()]).take(5));
        }
        details += &format!("\n{table}");
    }
    Ok(format!(
        "{summary}\nEach entry is **Flagless** / LLVM / GCC / `book`, then in brackets Cranelift's own rule \
         where it has one. † is longer than LLVM.\n{details}"
    ))
}

fn native_counts(functions: &[Function], isa: Isa) -> Result<Counts> {
    let target = isa.target()?;
    let compiling: Vec<_> =
        functions.iter().filter(|func| Listing::compile(func, &target).is_ok()).cloned().collect();
    Object::cranelift(&compiling, isa)?.instruction_counts()
}
