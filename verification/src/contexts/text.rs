//! A context as CLIF.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I64, I128};
use flagless::Op;

use super::{Context, Form, Source};
use crate::mask;

impl Context {
    /// The function as CLIF, with `POINTER` for the pointer type.
    pub fn text(&self, name: &str) -> String {
        let Self { op, ty, sources, form, .. } = *self;
        let signature = self.signature();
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
