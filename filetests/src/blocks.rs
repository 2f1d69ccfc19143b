//! Blocks whose numbers cranelift-reader refuses, as those of a large dump can be.
//!
//! The reader sees a free number in place of each, and the block then gets its own back.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use cranelift_codegen::ir::{Block, Function, InstructionData};

use crate::words::words;

const READER_LIMIT: u32 = 100_000;

/// For one function, the number that the reader saw for each such block.
#[derive(Default)]
pub(crate) struct StandIns(BTreeMap<Block, Block>);

/// `text` with stand-ins, at the same length, and those of each function. The error is the offset
/// of a block for which no number is free.
pub(crate) fn renumber(text: &str) -> Result<(Cow<'_, str>, Vec<StandIns>), usize> {
    let mut functions: Vec<Vec<(usize, &str, u32)>> = Vec::new();
    for (offset, word) in words(text) {
        let number = word.strip_prefix("block").and_then(|digits| digits.parse().ok());
        match (number, functions.last_mut()) {
            (Some(number), Some(blocks)) => blocks.push((offset, word, number)),
            _ if word == "function" => functions.push(Vec::new()),
            _ => {}
        }
    }
    let (mut text, mut all) = (Cow::from(text), Vec::new());
    for blocks in functions {
        let used: HashSet<_> = blocks.iter().map(|&(.., number)| number).collect();
        let mut free = (0..READER_LIMIT).filter(|number| !used.contains(number));
        let mut stand_ins = BTreeMap::new();
        for &(offset, word, number) in blocks.iter().filter(|&&(.., number)| number >= READER_LIMIT)
        {
            let Some(own) = Block::with_number(number) else { continue };
            let stand_in =
                stand_ins.get(&own).copied().or_else(|| free.next().map(Block::from_u32));
            let stand_in = *stand_ins.entry(own).or_insert(stand_in.ok_or(offset)?);
            let padded = format!("{:1$}", stand_in.to_string(), word.len());
            text.to_mut().replace_range(offset..offset + word.len(), &padded);
        }
        all.push(StandIns(stand_ins));
    }
    Ok((text, all))
}

impl StandIns {
    /// What the reader called a block.
    pub(crate) fn of(&self, block: Block) -> Block {
        self.0.get(&block).copied().unwrap_or(block)
    }

    /// Gives the blocks their own numbers.
    pub(crate) fn restore(&self, func: &mut Function) {
        let Some((last, _)) = self.0.last_key_value() else { return };
        while !func.dfg.block_is_valid(*last) {
            func.dfg.make_block();
        }
        for (&own, &stand_in) in &self.0 {
            move_block(func, stand_in, own);
        }
        let owners: BTreeMap<_, _> =
            self.0.iter().map(|(&own, &stand_in)| (stand_in, own)).collect();
        let own = |block| owners.get(&block).copied().unwrap_or(block);
        let stencil = &mut func.stencil;
        let dfg = &mut stencil.dfg;
        for inst in stencil.layout.blocks().flat_map(|block| stencil.layout.block_insts(block)) {
            let data = &mut dfg.insts[inst];
            if let InstructionData::ExceptionHandlerAddress { block, .. } = data {
                *block = own(*block);
            }
            for edge in data.branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables)
            {
                edge.set_block(own(edge.block(&dfg.value_lists)), &mut dfg.value_lists);
            }
        }
    }
}

fn move_block(func: &mut Function, from: Block, to: Block) {
    if !func.layout.is_block_inserted(from) {
        return;
    }
    for param in func.dfg.detach_block_params(from).as_slice(&func.dfg.value_lists).to_vec() {
        func.dfg.attach_block_param(to, param);
    }
    func.layout.insert_block(to, from);
    if func.layout.is_cold(from) {
        func.layout.set_cold(to);
    }
    while let Some(inst) = func.layout.first_inst(from) {
        func.layout.remove_inst(inst);
        func.layout.append_inst(inst, to);
    }
    func.layout.remove_block(from);
}
