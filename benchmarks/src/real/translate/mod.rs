//! A front end for the integer part of LLVM's IR. It improves nothing.
//!
//! This file has the functions, their blocks and their operands.

mod arithmetic;
mod calls;
mod memory;

use std::collections::{HashMap, HashSet};

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    AbiParam, Block, BlockArg, ExternalName, FuncRef, Function, GlobalValue, GlobalValueData,
    InstBuilder, Signature, TrapCode, UserFuncName, Value,
};
use cranelift_codegen::isa::CallConv;

use super::source::{OVERFLOW_TRAP, definitions};
use super::syntax::{Named, Tokens, Ty};
use crate::Result;

pub(super) const OVERFLOW: TrapCode = TrapCode::unwrap_user(2);
const PANIC: TrapCode = TrapCode::unwrap_user(1);

/// How the front end writes a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Instructions,
    ByHand,
}

/// The functions of a module that can be translated, by name.
pub(super) fn module(text: &str, style: Style) -> Vec<(String, Function)> {
    let named: Named<'_> = text.lines().filter_map(|line| line.split_once(" = type ")).collect();
    let translate = |found: regex::Captures<'_>| {
        Some((found[2].to_owned(), function(&found[0], &named, style).ok()?))
    };
    definitions().captures_iter(text).filter_map(translate).collect()
}

struct Source<'a> {
    block: Block,
    /// The name, the type and the text of each.
    phis: Vec<(&'a str, Ty, &'a str)>,
    statements: Vec<&'a str>,
}

struct Translator<'a> {
    pos: FuncCursor<'a>,
    named: &'a Named<'a>,
    style: Style,
    blocks: &'a HashMap<&'a str, Source<'a>>,
    /// The block that is being translated, and those that it and others have been seen to reach.
    label: &'a str,
    pending: Vec<&'a str>,
    values: HashMap<&'a str, Vec<Value>>,
    symbols: HashMap<&'a str, GlobalValue>,
    callees: HashMap<(String, Signature), FuncRef>,
}

/// A value of the IR. An aggregate has one part for each field.
#[derive(Clone)]
struct Typed {
    ty: Ty,
    parts: Vec<Value>,
}

fn signature(params: &[Ty], result: &Ty) -> Result<Signature> {
    let param = |ty: &Ty| {
        let param = AbiParam::new(ty.clif()?);
        Ok(if *ty == Ty::Int(1) { param.uext() } else { param })
    };
    Ok(Signature {
        params: params.iter().flat_map(Ty::fields).map(param).collect::<Result<_>>()?,
        returns: result.fields().iter().map(param).collect::<Result<_>>()?,
        call_conv: CallConv::SystemV,
    })
}

fn function(text: &str, named: &Named<'_>, style: Style) -> Result<Function> {
    let (header, body) = text.split_once('\n').ok_or("no body")?;
    let mut tokens = Tokens::new(header, named);
    tokens.skip("define");
    let (result, name, _) = (tokens.ty()?, tokens.take(), tokens.take());
    let mut params = Vec::new();
    while tokens.has_more(")") {
        params.push((tokens.ty()?, tokens.take()));
    }
    let types: Vec<_> = params.iter().map(|(ty, _)| ty.clone()).collect();
    let name = UserFuncName::testcase(&name[1..]);
    let mut func = Function::with_name_signature(name, signature(&types, &result)?);

    let (mut blocks, mut values, mut pending) = (HashMap::new(), HashMap::new(), Vec::new());
    for text in body.trim_end_matches('}').split("\n\n") {
        let (label, source) = block(text, named, &mut func)?;
        let phis = source.phis.iter().map(|(name, ty, _)| (ty.clone(), *name));
        for (ty, name) in params.drain(..).chain(phis) {
            let param = |ty: &Ty| Ok(func.dfg.append_block_param(source.block, ty.clif()?));
            values.insert(name, ty.fields().iter().map(param).collect::<Result<_>>()?);
        }
        pending.extend(blocks.is_empty().then_some(label));
        blocks.insert(label, source);
    }
    let (pos, symbols, callees) = (FuncCursor::new(&mut func), HashMap::new(), HashMap::new());
    Translator { pos, named, style, blocks: &blocks, label: "", pending, values, symbols, callees }
        .run()?;
    Ok(func)
}

/// Adds an empty block to `func`, and returns its label and what is to go into it.
fn block<'a>(
    text: &'a str,
    named: &Named<'_>,
    func: &mut Function,
) -> Result<(&'a str, Source<'a>)> {
    let (label, body) = text.split_once(':').ok_or("no label")?;
    let mut source =
        Source { block: func.dfg.make_block(), phis: Vec::new(), statements: Vec::new() };
    // A `switch` has a line for each case, and ends the block.
    let (body, switch) = body.split_at(body.find("  switch ").unwrap_or(body.len()));
    for line in body.lines().chain([switch]).map(str::trim).filter(|line| !line.is_empty()) {
        match line.split_once(" = phi ") {
            Some((name, rest)) => source.phis.push((name, Tokens::new(rest, named).ty()?, rest)),
            None => source.statements.push(line),
        }
    }
    func.layout.append_block(source.block);
    if source.statements.last() == Some(&"unreachable") {
        func.layout.set_cold(source.block);
    }
    Ok((label, source))
}

impl<'a> Translator<'a> {
    /// A block is translated after one that reaches it, and so after all that dominate it.
    fn run(mut self) -> Result<()> {
        let mut done = HashSet::new();
        while let Some(label) = self.pending.pop() {
            if !done.insert(label) {
                continue;
            }
            let source = &self.blocks[label];
            self.label = label;
            self.pos.goto_bottom(source.block);
            for statement in &source.statements {
                let (name, text) = statement.split_once(" = ").unwrap_or(("", statement));
                let parts = self.instruction(&mut Tokens::new(text, self.named))?;
                self.values.insert(name, parts);
            }
        }
        let unreached = self.blocks.iter().filter(|(label, _)| !done.contains(*label));
        unreached.for_each(|(_, source)| self.pos.func.layout.remove_block(source.block));
        Ok(())
    }

    fn instruction(&mut self, tokens: &mut Tokens<'a>) -> Result<Vec<Value>> {
        let opcode = tokens.take();
        // As a constant expression, it has its operands in brackets.
        let is_nested = tokens.skip("(");
        let parts = match opcode {
            "br" | "switch" | "ret" | "unreachable" => {
                self.terminator(opcode, tokens).map(|()| Vec::new())
            }
            "alloca" | "getelementptr" | "load" | "store" => self.memory(opcode, tokens),
            "call" => self.call(tokens),
            "freeze" => Ok(self.typed(tokens)?.parts),
            "extractvalue" => Ok(vec![self.typed(tokens)?.parts[tokens.take().parse::<usize>()?]]),
            "insertvalue" => {
                let (mut parts, part) = (self.typed(tokens)?.parts, self.scalar(tokens)?);
                parts[tokens.take().parse::<usize>()?] = part;
                Ok(parts)
            }
            "select" => {
                let (test, then, otherwise) =
                    (self.scalar(tokens)?, self.typed(tokens)?, self.typed(tokens)?);
                let pairs = then.parts.into_iter().zip(otherwise.parts);
                Ok(pairs.map(|(x, y)| self.pos.ins().select(test, x, y)).collect())
            }
            _ => Ok(vec![self.arithmetic(opcode, tokens)?]),
        };
        if is_nested {
            tokens.skip(")");
        }
        parts
    }

    fn terminator(&mut self, opcode: &str, tokens: &mut Tokens<'a>) -> Result<()> {
        match (opcode, tokens.peek()) {
            ("ret", "void") => _ = self.pos.ins().return_(&[]),
            ("ret", _) => {
                let results = self.typed(tokens)?.parts;
                self.pos.ins().return_(&results);
            }
            ("br", "label") => self.jump(tokens)?,
            ("br", _) => {
                let (test, then, otherwise) =
                    (self.scalar(tokens)?, self.edge(tokens)?, self.edge(tokens)?);
                self.pos.ins().brif(test, then.0, &then.1, otherwise.0, &otherwise.1);
            }
            ("switch", _) => {
                let (tested, mut default) = (self.scalar(tokens)?, *tokens);
                while tokens.has_more("[") {
                    tokens.take();
                }
                while tokens.has_more("]") {
                    let case = self.scalar(tokens)?;
                    let equal = self.pos.ins().icmp(IntCC::Equal, tested, case);
                    let ((then, args), next) = (self.edge(tokens)?, self.pos.func.dfg.make_block());
                    self.pos.ins().brif(equal, then, &args, next, &[]);
                    let current = self.pos.current_block().ok_or("no block")?;
                    self.pos.func.layout.insert_block_after(next, current);
                    self.pos.goto_bottom(next);
                }
                self.jump(&mut default)?;
            }
            _ => {
                let is_overflow = self.blocks[self.label].statements.contains(&OVERFLOW_TRAP);
                self.pos.ins().trap(if is_overflow { OVERFLOW } else { PANIC });
            }
        }
        Ok(())
    }

    fn jump(&mut self, tokens: &mut Tokens<'a>) -> Result<()> {
        let (block, args) = self.edge(tokens)?;
        self.pos.ins().jump(block, &args);
        Ok(())
    }

    fn edge(&mut self, tokens: &mut Tokens<'a>) -> Result<(Block, Vec<BlockArg>)> {
        tokens.skip("label");
        let label = &tokens.take()[1..];
        let (source, mut args) = (&self.blocks[label], Vec::new());
        for (_, ty, text) in &source.phis {
            let (before, _) =
                text.split_once(&format!(", %{} ]", self.label)).ok_or("no such edge")?;
            let (_, operand) = before.rsplit_once("[ ").ok_or("no operand")?;
            let parts = self.operand(ty, &mut Tokens::new(operand, self.named))?;
            args.extend(parts.into_iter().map(BlockArg::Value));
        }
        self.pending.push(label);
        Ok((source.block, args))
    }

    fn typed(&mut self, tokens: &mut Tokens<'a>) -> Result<Typed> {
        let ty = tokens.ty()?;
        Ok(Typed { parts: self.operand(&ty, tokens)?, ty })
    }

    fn scalar(&mut self, tokens: &mut Tokens<'a>) -> Result<Value> {
        Ok(*self.typed(tokens)?.parts.first().ok_or("no value")?)
    }

    fn operand(&mut self, ty: &Ty, tokens: &mut Tokens<'a>) -> Result<Vec<Value>> {
        let start = *tokens;
        match tokens.take() {
            "undef" | "poison" | "zeroinitializer" | "null" | "false" => {
                ty.fields().iter().map(|ty| self.constant(ty, 0)).collect()
            }
            "true" => Ok(vec![self.constant(ty, 1)?]),
            "{" => {
                let parts = ty.fields().iter().map(|_| self.scalar(tokens)).collect();
                tokens.skip("}");
                parts
            }
            local if local.starts_with('%') => {
                Ok(self.values.get(local).ok_or("no such value")?.clone())
            }
            global if global.starts_with('@') => Ok(vec![self.address_of(&global[1..])]),
            _ if tokens.peek() == "(" => {
                *tokens = start;
                self.instruction(tokens)
            }
            number => Ok(vec![self.constant(ty, number.parse()?)?]),
        }
    }

    fn constant(&mut self, ty: &Ty, number: i128) -> Result<Value> {
        let pattern = number as u128 & (u128::MAX >> (128 - ty.bits()?));
        if ty.bits()? <= 64 {
            return Ok(self.pos.ins().iconst(ty.clif()?, pattern as i64));
        }
        let [low, high] =
            [pattern, pattern >> 64].map(|half| self.pos.ins().iconst(I64, half as i64));
        Ok(self.pos.ins().iconcat(low, high))
    }

    fn address_of(&mut self, symbol: &'a str) -> Value {
        let name = ExternalName::testcase(symbol);
        let data = GlobalValueData::Symbol { name, offset: 0.into(), colocated: false, tls: false };
        let global =
            *self.symbols.entry(symbol).or_insert_with(|| self.pos.func.create_global_value(data));
        self.pos.ins().symbol_value(I64, global)
    }
}
