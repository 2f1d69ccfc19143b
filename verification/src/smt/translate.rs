//! CLIF without loops, as bit-vector terms over its parameters.

use std::collections::HashMap;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    Block, BlockCall, Function, Inst, InstructionData, Opcode, TrapCode, Value,
};
use cranelift_codegen::traversals::Dfs;

use super::script::Script;
use super::specification::{Meaning, plain_division, specify};
use super::term::Term;
use crate::operation;

pub(super) struct Behaviour {
    pub(super) trap: Term,
    /// They mean nothing where there is a trap.
    pub(super) results: Vec<Term>,
}

/// The code of a trap, or 0 for none.
pub(super) fn trap_term(code: Option<TrapCode>) -> Term {
    Term::constant(code.map_or(0, |code| code.as_raw().get().into()), 8)
}

/// Adds to `script` the terms of `func`, whose parameters are `x0`, `x1` and so on.
pub(super) fn translate(func: &Function, script: &mut Script) -> Behaviour {
    let mut order: Vec<Block> = Dfs::new().post_order_iter(func).collect();
    order.reverse();
    let params = func.signature.params.iter().enumerate();
    let inputs = params
        .map(|(index, param)| Term { text: format!("x{index}"), bits: param.value_type.bits() });
    let mut translator = Translator {
        func,
        script,
        values: HashMap::new(),
        edges: HashMap::from([(order[0], vec![("true".into(), inputs.collect())])]),
        running: String::new(),
        memory: None,
        trap: trap_term(None),
        returns: Vec::new(),
    };
    order.into_iter().for_each(|block| translator.block(block));
    assert!(translator.edges.is_empty(), "{} has a loop", func.name);
    let zeros =
        func.signature.returns.iter().map(|result| Term::constant(0, result.value_type.bits()));
    let results =
        if translator.returns.is_empty() { zeros.collect() } else { merge(&translator.returns) };
    Behaviour { trap: translator.trap, results }
}

/// The condition on which an edge is taken, and the values that it passes.
type Edge = (String, Vec<Term>);

/// The values of whichever edge is taken.
fn merge(edges: &[Edge]) -> Vec<Term> {
    edges[1..].iter().fold(edges[0].1.clone(), |others, (taken, values)| {
        values.iter().zip(&others).map(|(value, other)| Term::choose(taken, value, other)).collect()
    })
}

struct Translator<'a> {
    func: &'a Function,
    script: &'a mut Script,
    values: HashMap<Value, Term>,
    /// The edges into the blocks that are still to come.
    edges: HashMap<Block, Vec<Edge>>,
    /// The condition on which control gets to the current instruction.
    running: String,
    /// The last value stored. The functions have one address, and load what they have just stored.
    memory: Option<Term>,
    trap: Term,
    returns: Vec<Edge>,
}

impl Translator<'_> {
    fn named(&mut self, term: &Term) -> Term {
        Term { text: self.script.name(&term.text), bits: term.bits }
    }

    fn assign(&mut self, values: &[Value], terms: &[Term]) {
        for (&value, term) in values.iter().zip(terms) {
            let term = self.named(term);
            self.values.insert(value, term);
        }
    }

    fn get(&self, value: Value) -> Term {
        self.values[&self.func.dfg.resolve_aliases(value)].clone()
    }

    fn trap_if(&mut self, condition: &str, code: TrapCode) {
        let traps = format!("(and {} {condition})", self.running);
        self.trap = self.named(&Term::choose(&traps, &trap_term(Some(code)), &self.trap));
        self.running = self.script.name(&format!("(and {} (not {condition}))", self.running));
    }

    fn edge(&mut self, condition: &str, edge: BlockCall) {
        let pool = &self.func.dfg.value_lists;
        let args = edge.args(pool).filter_map(|arg| Some(self.get(arg.as_value()?))).collect();
        self.edges
            .entry(edge.block(pool))
            .or_default()
            .push((format!("(and {} {condition})", self.running), args));
    }

    fn block(&mut self, block: Block) {
        let (dfg, edges) = (&self.func.dfg, self.edges.remove(&block).unwrap_or_default());
        let taken: Vec<_> = edges.iter().map(|(taken, _)| taken.as_str()).collect();
        self.running = self.script.name(&format!("(or false {})", taken.join(" ")));
        self.assign(dfg.block_params(block), &merge(&edges));
        for inst in self.func.layout.block_insts(block) {
            let args: Vec<_> = dfg.inst_args(inst).iter().map(|&arg| self.get(arg)).collect();
            match dfg.insts[inst] {
                InstructionData::Jump { destination, .. } => self.edge("true", destination),
                InstructionData::Brif { blocks: [then, otherwise], .. } => {
                    self.edge(&format!("(not {})", args[0].is_zero()), then);
                    self.edge(&args[0].is_zero(), otherwise);
                }
                InstructionData::Trap { code, .. } => self.trap_if("true", code),
                InstructionData::CondTrap { opcode, code, .. } => {
                    self.trap_if(
                        &format!("(= {} {})", opcode == Opcode::Trapz, args[0].is_zero()),
                        code,
                    );
                }
                InstructionData::NullAry { .. } => {}
                InstructionData::Store { .. } => self.memory = Some(args[0].clone()),
                InstructionData::MultiAry { .. } => self.returns.push((self.running.clone(), args)),
                data => {
                    let (results, traps) = self.meaning(inst, &args);
                    for (condition, code) in traps {
                        self.trap_if(&condition, data.trap_code().unwrap_or(code));
                    }
                    self.assign(dfg.inst_results(inst), &results);
                }
            }
        }
    }

    fn meaning(&mut self, inst: Inst, args: &[Term]) -> Meaning {
        use Opcode::*;
        let data = self.func.dfg.insts[inst];
        let bits = self.func.dfg.value_type(self.func.dfg.first_result(inst)).bits();
        if let Some(operation) = operation(self.func, inst) {
            return specify(operation, args, self.script);
        }
        let memory = || self.memory.as_ref().expect("a store comes before a load");
        let shift = |function, x: &Term, amount: &Term| {
            x.binary(
                function,
                &amount.resize(false, bits).binary("bvand", &x.literal(u128::from(bits) - 1)),
            )
        };
        let result = match (data.opcode(), data, args) {
            (_, InstructionData::UnaryImm { imm, .. }, _) => {
                Term::constant(imm.bits() as u128, bits)
            }
            (_, InstructionData::IntCompare { cond, .. }, [x, y]) => Term::flag(&match cond {
                IntCC::Equal => x.equals(y),
                IntCC::NotEqual => format!("(distinct {x} {y})"),
                _ => format!("(bv{cond} {x} {y})"),
            }),
            (opcode @ (Udiv | Sdiv | Urem | Srem), _, [x, y]) => {
                return plain_division(
                    matches!(opcode, Sdiv | Srem),
                    matches!(opcode, Udiv | Sdiv),
                    x,
                    y,
                );
            }
            (Isplit, _, [x]) => {
                return (vec![x.extract(0, bits), x.extract(bits, bits)], Vec::new());
            }
            (Iconcat, _, [low, high]) => Term { bits, ..high.binary("concat", low) },
            (Iadd, _, [x, y]) => x.binary("bvadd", y),
            (Isub, _, [x, y]) => x.binary("bvsub", y),
            (Imul, _, [x, y]) => self.script.low_product(x, y),
            (opcode @ (Umulhi | Smulhi), _, [x, y]) => {
                self.script.product(opcode == Smulhi, x, y).extract(bits, bits)
            }
            (Band, _, [x, y]) => x.binary("bvand", y),
            (Bor, _, [x, y]) => x.binary("bvor", y),
            (Bxor, _, [x, y]) => x.binary("bvxor", y),
            (Ineg, _, [x]) => x.unary("bvneg"),
            (Bnot, _, [x]) => x.unary("bvnot"),
            (Bmask, _, [x]) => {
                let zero = Term::constant(0, bits);
                Term::choose(&x.is_zero(), &zero, &zero.unary("bvnot"))
            }
            (Ishl, _, [x, y]) => shift("bvshl", x, y),
            (Ushr, _, [x, y]) => shift("bvlshr", x, y),
            (Sshr, _, [x, y]) => shift("bvashr", x, y),
            (Clz, _, [x]) => (0..bits).fold(x.literal(bits.into()), |lower, bit| {
                Term::choose(
                    &x.extract(bit, 1).is_zero(),
                    &lower,
                    &x.literal((bits - 1 - bit).into()),
                )
            }),
            (opcode @ (Uextend | Sextend | Ireduce | Bitcast), _, [x]) => {
                x.resize(opcode == Sextend, bits)
            }
            (Select, _, [condition, x, y]) => Term::choose(&condition.is_zero(), y, x),
            (StackAddr, ..) => Term::constant(0, bits),
            (Load, ..) => memory().resize(false, bits),
            (opcode @ (Uload8 | Sload8), ..) => {
                memory().extract(0, 8).resize(opcode == Sload8, bits)
            }
            (opcode @ (Uload16 | Sload16), ..) => {
                memory().extract(0, 16).resize(opcode == Sload16, bits)
            }
            (opcode @ (Uload32 | Sload32), ..) => {
                memory().extract(0, 32).resize(opcode == Sload32, bits)
            }
            (other, ..) => unimplemented!("the translator has no {other}"),
        };
        (vec![result], Vec::new())
    }
}
