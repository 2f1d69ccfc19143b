//! Small functions that put each operation in each context that a rule of the default method
//! looks for. They are proved, evaluated and executed.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I64, I128};
use flagless::Op;
use flagless_harness::sweep::boundaries;

use crate::mask;

/// Where an operand comes from. Each but a constant starts from a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Source {
    Parameter,
    Constant(u128),
    /// The same value as the first operand.
    Twin,
    /// An instruction whose other operand is a constant.
    With(&'static str, i128),
    /// Extended from the type that is narrower by this many halvings.
    Extended(&'static str, u32),
    /// The low bits of a 64-bit extension.
    Reduced(&'static str),
    Negative,
    /// A few low bits, moved up.
    Scaled,
    Loaded,
    /// A parameter of an inner block.
    Carried,
    /// It has passed a comparison with a constant.
    Tested(&'static str, i128),
    /// The result of a checked operation with a constant or with itself, whose flag traps.
    Checked(&'static str, Option<i128>),
    /// The result of a checked addition, in the block where its flag is set.
    Overflowed,
    /// The flag of a checked operation.
    Flag(&'static str),
    /// The result of a comparison.
    Boolean,
}

/// How the results are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Returned,
    Branch,
    Trap,
    Select,
    FlagAlone,
    BranchAlone,
    ValueAlone,
}

/// One operation in one context.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    /// The kind of rule that it is meant for.
    pub family: &'static str,
    /// The operation.
    pub op: Op,
    /// Its type.
    pub ty: Type,
    sources: [Source; 3],
    form: Form,
}

/// The families, in the order of [`all`].
pub const FAMILIES: [&str; 4] = ["uses of the flag", "constants", "known ranges", "carries"];

/// Every context. Neighbours have the same operation, type and family.
pub fn all() -> Vec<Context> {
    use {Form::*, Source::*};
    let mut contexts = Vec::new();
    for (op, ty) in Op::all().flat_map(|op| op.types().iter().map(move |&ty| (op, ty))) {
        let signature = op.signature(ty).expect("the type is the operation's");
        let (arity, has_flag) = (signature.params.len(), signature.returns.len() > 1);
        let mut add = |family: usize, [x, y, c]: [Source; 3], forms: &[Form]| {
            let forms = if has_flag { forms } else { &[Returned] };
            if arity > 1 || y == Parameter {
                contexts.extend(forms.iter().map(|&form| Context {
                    family: FAMILIES[family],
                    op,
                    ty,
                    sources: [x, y, c],
                    form,
                }));
            }
        };
        add(
            0,
            [Parameter; 3],
            &[Returned, Branch, Trap, Select, FlagAlone, BranchAlone, ValueAlone],
        );
        let is_long = signature.params[0].value_type != ty;

        let constants = if ty == I8 {
            (0..256).collect()
        } else {
            [boundaries(ty.bits()), vec![4, 7, 10, mask(ty) - 9]].concat()
        };
        for (index, &k) in constants.iter().enumerate() {
            let other = constants[index * 7 % constants.len()];
            add(1, [Parameter, Constant(k), Parameter], &[Returned, Branch, FlagAlone]);
            add(1, [Constant(k), Parameter, Parameter], &[Returned, Branch]);
            add(1, [Constant(k), Constant(other), Constant(index as u128 % 3)], &[Returned]);
        }

        let ranges = ranges(ty);
        for (index, &range) in ranges.iter().enumerate().filter(|_| !is_long) {
            let others = [1, 5].map(|stride| ranges[(index * 3 + stride) % ranges.len()]);
            let constants = [3, mask(ty) - 2, 1 << (ty.bits() / 2)].map(Constant);
            add(2, [Parameter, range, Parameter], &[Returned, Branch]);
            for other in [Parameter, range, Twin].into_iter().chain(others).chain(constants) {
                add(2, [range, other, Parameter], &[Returned, Branch]);
            }
        }

        let carries = [
            Constant(0),
            Constant(1),
            Constant(0x80),
            Boolean,
            With("band", 1),
            With("band", 2),
            Tested("ne", 0),
        ];
        let flags = ["uadd_overflow", "ssub_overflow", "uadd_overflow_cin"].map(Flag);
        for carry in carries.into_iter().chain(flags).filter(|_| arity == 3) {
            for y in [Parameter, Constant(0), Constant(mask(ty)), Twin] {
                add(3, [Parameter, y, carry], &[Returned, Branch]);
            }
        }
    }
    contexts
}

fn ranges(ty: Type) -> Vec<Source> {
    use Source::*;
    let extensions = (1..=(ty.bits() / 8).ilog2().min(2))
        .flat_map(|halvings| [Extended("uextend", halvings), Extended("sextend", halvings)]);
    let (n, max) = (i128::from(ty.bits()), (mask(ty) >> 1) as i128);
    let narrow = [
        With("band", (1 << (n / 2)) - 1),
        With("band", max),
        With("ushr", 1),
        With("ushr", n - 1),
        With("ushr", n + 2),
        With("sshr", 1),
        With("sshr", n / 2),
        With("iadd", 5),
        With("urem", 10),
        With("udiv", 3),
        Reduced("uextend"),
        Reduced("sextend"),
        Negative,
        Scaled,
        Loaded,
        Tested("ult", 100),
        Tested("ule", max),
        Tested("ugt", 2),
        Tested("uge", 3),
        Tested("slt", 0),
        Tested("sgt", -2),
        Tested("sle", max - 3),
        Tested("ne", 0),
        Tested("ne", -1),
        Tested("ne", -max - 1),
        Checked("uadd_overflow", Some(3)),
        Checked("usub_overflow", Some(3)),
        Checked("sadd_overflow", Some(3)),
        Checked("ssub_overflow", Some(2)),
        Checked("umul_overflow", Some(3)),
        Checked("smul_overflow", Some(-3)),
        Checked("sadd_overflow", None),
        Overflowed,
    ];
    [Parameter, Carried]
        .into_iter()
        .chain(extensions)
        .chain(narrow.into_iter().filter(|_| ty != I128))
        .collect()
}

/// The body of a function, as it is written.
struct Body {
    text: String,
    next: usize,
}

impl Body {
    fn fresh(&mut self) -> usize {
        self.next += 1;
        self.next
    }

    fn line(&mut self, line: &str) {
        self.text += &format!("    {line}\n");
    }

    fn value(&mut self, instruction: &str) -> String {
        let value = format!("v{}", self.fresh());
        self.line(&format!("{value} = {instruction}"));
        value
    }

    fn pair(&mut self, instruction: &str) -> [String; 2] {
        let values = [(); 2].map(|()| format!("v{}", self.fresh()));
        self.line(&format!("{} = {instruction}", values.join(", ")));
        values
    }

    fn constant(&mut self, ty: Type, bits: u128) -> String {
        if ty == I128 {
            let [low, high] = [bits, bits >> 64].map(|half| self.constant(I64, half));
            return self.value(&format!("iconcat {low}, {high}"));
        }
        self.value(&format!("iconst.{ty} {:#x}", bits & mask(ty)))
    }

    fn with(&mut self, instruction: &str, x: &str, ty: Type, k: i128) -> String {
        let k = self.constant(ty, k as u128);
        self.value(&format!("{instruction} {x}, {k}"))
    }

    /// Goes on in a new block if `condition` is as `wanted`, and else traps.
    fn require(&mut self, condition: &str, wanted: bool) {
        let [yes, no] = [self.fresh(), self.fresh()];
        let (stop, go) = if wanted { (no, yes) } else { (yes, no) };
        self.text += &format!(
            "    brif {condition}, block{yes}, block{no}\nblock{stop} cold:\n    trap user2\nblock{go}:\n"
        );
    }

    fn operand(&mut self, source: Source, x: &str, ty: Type) -> String {
        let narrower =
            |halvings: u32| Type::int(ty.bits() as u16 >> halvings).expect("it is at least i8");
        match source {
            Source::Parameter | Source::Twin => x.into(),
            Source::Constant(bits) => self.constant(ty, bits),
            Source::With(instruction, k) => self.with(instruction, x, ty, k),
            Source::Extended(extend, halvings) => {
                let narrow = self.value(&format!("ireduce.{} {x}", narrower(halvings)));
                self.value(&format!("{extend}.{ty} {narrow}"))
            }
            Source::Reduced(_) if ty == I64 => x.into(),
            Source::Reduced(extend) => {
                let wide = self.value(&format!("{extend}.i64 {x}"));
                self.value(&format!("ireduce.{ty} {wide}"))
            }
            Source::Negative => {
                let (positive, minus_one) =
                    (self.with("ushr", x, ty, 1), self.constant(ty, u128::MAX));
                self.value(&format!("isub {minus_one}, {positive}"))
            }
            Source::Scaled => {
                let low = self.with("band", x, ty, 7);
                self.with("ishl", &low, ty, i128::from(ty.bits()) - 4)
            }
            Source::Loaded => {
                // The pass leaves a load alone if it can see that it is from a stack slot.
                let slot = self.value("stack_addr.POINTER ss0");
                let address = self.value(&format!("bor {slot}, {slot}"));
                self.line(&format!("store notrap {x}, {address}"));
                self.value(&format!("load.{ty} notrap {address}"))
            }
            Source::Carried => {
                let id = self.fresh();
                self.text += &format!("    jump block{id}({x})\nblock{id}(v{id}: {ty}):\n");
                format!("v{id}")
            }
            Source::Tested(cc, k) => {
                let holds = self.with(&format!("icmp {cc}"), x, ty, k);
                self.require(&holds, true);
                x.into()
            }
            Source::Checked(op, k) => {
                let y = k.map_or(x.into(), |k| self.constant(ty, k as u128));
                let [value, flag] = self.pair(&format!("{op} {x}, {y}"));
                self.line(&format!("trapnz {flag}, user3"));
                value
            }
            Source::Overflowed => {
                let k = self.constant(ty, mask(ty) >> 2);
                let [value, flag] = self.pair(&format!("sadd_overflow {x}, {k}"));
                self.require(&flag, true);
                value
            }
            Source::Flag(op) => self
                .pair(&format!("{op} v0, v1{}", if op.ends_with("cin") { ", v2" } else { "" }))[1]
                .clone(),
            Source::Boolean => self.with("icmp slt", x, ty, 0),
        }
    }
}

impl Context {
    /// The types of the function's parameters.
    pub fn parameters(&self) -> [Type; 3] {
        [
            self.op.signature(self.ty).map_or(self.ty, |signature| signature.params[0].value_type),
            self.ty,
            I8,
        ]
    }

    /// The first constant operand, if there is one.
    pub fn constant(&self) -> Option<u128> {
        self.sources[..2].iter().find_map(|source| match source {
            Source::Constant(k) => Some(*k),
            _ => None,
        })
    }

    /// Whether the first operand is a constant.
    pub fn starts_with_constant(&self) -> bool {
        matches!(self.sources[0], Source::Constant(_))
    }

    /// The greatest width at which a solver settles this context in about a second or less.
    pub fn provable_width(&self) -> u32 {
        let (multiplies, has_carry) =
            (self.op.name().contains("mul"), self.op.name().ends_with("in"));
        let width = |source: &Source| match source {
            Source::With("udiv" | "urem", _)
            | Source::Checked("umul_overflow" | "smul_overflow", _) => 8,
            Source::Checked(..)
            | Source::Overflowed
            | Source::With("iadd", _)
            | Source::Negative => {
                if multiplies || has_carry {
                    8
                } else {
                    16
                }
            }
            Source::Flag(_) => 32,
            _ if has_carry && matches!(self.family, "constants" | "known ranges") => 32,
            _ if has_carry => 64,
            _ => 128,
        };
        self.sources.iter().map(width).min().unwrap_or(128)
    }

    /// The function as CLIF, with `POINTER` for the pointer type.
    pub fn text(&self, name: &str) -> String {
        let Self { op, ty, sources, form, .. } = *self;
        let signature = op.signature(ty).expect("the type is the operation's");
        let (mut body, mut args) = (Body { text: String::new(), next: 2 }, Vec::<String>::new());
        for (index, (source, param)) in sources.into_iter().zip(&signature.params).enumerate() {
            let from = if source == Source::Twin { args[0].clone() } else { format!("v{index}") };
            args.push(body.operand(source, &from, param.value_type));
        }
        let results: Vec<_> =
            signature.returns.iter().map(|_| format!("v{}", body.fresh())).collect();
        let (declaration, instruction) = match (op.opcode(ty), args.join(", ")) {
            (Some(opcode), args) if op == Op::UaddOverflowTrap => {
                (String::new(), format!("{opcode} {args}, user1"))
            }
            (Some(opcode), args) => (String::new(), format!("{opcode} {args}")),
            (None, args) => {
                (format!("    fn0 = %flagless_{op}{signature}\n"), format!("call fn0({args})"))
            }
        };
        body.line(&format!("{} = {instruction}", results.join(", ")));

        let mut returned: Vec<_> = results
            .into_iter()
            .zip(signature.returns.iter().map(|result| result.value_type))
            .collect();
        if form != Form::Returned {
            let (flag, _) = returned.pop().expect("there is a flag");
            match form {
                Form::Branch | Form::BranchAlone => body.require(&flag, false),
                Form::Trap => body.line(&format!("trapnz {flag}, user1")),
                Form::Select => {
                    returned.push((body.with(&format!("select {flag},"), "v2", I8, 9), I8))
                }
                _ => {}
            }
            match form {
                Form::FlagAlone => returned = vec![(flag, I8)],
                Form::BranchAlone => returned = vec![("v2".into(), I8)],
                _ => {}
            }
        }
        let (values, types): (Vec<_>, Vec<_>) =
            returned.into_iter().map(|(value, ty)| (value, ty.to_string())).unzip();
        let x = self.parameters()[0];
        format!(
            "function %{name}({x}, {ty}, i8) -> {} {{\n    ss0 = explicit_slot 8, align = 8\n{declaration}\
             block0(v0: {x}, v1: {ty}, v2: i8):\n{}    return {}\n}}\n",
            types.join(", "),
            body.text,
            values.join(", ")
        )
    }

    /// Arguments at the boundaries of the type, and on both sides of where a constant overflows.
    pub fn inputs(&self) -> Vec<Vec<u128>> {
        let [x_ty, ty, _] = self.parameters();
        let (all, max) = (mask(ty), mask(ty) >> 1);
        let Some(k) = self.constant() else {
            let near = |ty| {
                [0, 1, 2, 3, 99, 100]
                    .into_iter()
                    .flat_map(move |n| [n, !n, n ^ mask(ty) >> 1, !n ^ mask(ty) >> 1])
            };
            let few = [0, 1, all, max, max + 1, 1 << (ty.bits() / 2), max.isqrt() + 1];
            let (xs, ys): (Vec<_>, Vec<_>) = (near(x_ty).collect(), near(ty).collect());
            let pairs = xs
                .iter()
                .flat_map(|&x| few.map(|y| (x, y)))
                .chain(ys.iter().flat_map(|&y| few.map(|x| (x, y))));
            return pairs
                .enumerate()
                .map(|(index, (x, y))| vec![x & mask(x_ty), y & all, [0, 1, 0x82][index % 3]])
                .collect();
        };
        let magnitude = k.min(k.wrapping_neg() & all).max(1);
        let edges = [k, k ^ (max + 1), all / k.max(1), max / magnitude];
        let near = edges
            .into_iter()
            .flat_map(|edge| [0, 1, 2, u128::MAX].map(|step| edge.wrapping_add(step)));
        let values =
            near.flat_map(|value| [value, value.wrapping_neg()]).chain(boundaries(x_ty.bits()));
        let carries = if self.op.name().ends_with("in") { &[0, 0xfe][..] } else { &[0] };
        values
            .flat_map(|value| {
                carries.iter().map(move |&c| vec![value & mask(x_ty), value & all, c])
            })
            .collect()
    }
}
