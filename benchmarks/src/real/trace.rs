//! What a program executes, from qemu's log of the blocks that it translates and enters.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{BufRead, BufReader};

use object::{Object, ObjectSection, ObjectSymbol};

use super::program::Program;
use crate::Result;
use crate::toolchain::Platform;

const EBREAK: u32 = 0x0010_0073;

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub(super) checksum: u64,
    pub(super) instructions: u64,
    /// The branches that have the trap of an overflow check on one side. They are counted on riscv64 only.
    pub(super) checks: u64,
    /// Those of them that pass by being taken.
    pub(super) taken: u64,
}

struct Code<'a> {
    start: u64,
    bytes: &'a [u8],
    traps: HashSet<u64>,
}

/// Runs a workload, and counts within the functions that are named.
pub(super) fn count(program: &Program, workload: &str, counted: &HashSet<&str>) -> Result<Counts> {
    let launcher = format!("qemu-{} -d in_asm,exec,nochain -D log", program.platform.name());
    let (checksum, _) = program.run(&launcher, workload, 1)?;
    let image = fs::read(program.folder.path().join("program"))?;
    let file = object::File::parse(&*image)?;
    let text = file.section_by_name(".text").ok_or("no code")?;
    let mut code = Code { start: text.address(), bytes: text.data()?, traps: HashSet::new() };
    let mut functions = Vec::new();
    for symbol in
        file.symbols().filter(|symbol| symbol.name().is_ok_and(|name| counted.contains(name)))
    {
        functions.push(symbol.address()..symbol.address() + symbol.size());
        let offsets = program.traps.get(symbol.name()?).into_iter().flatten();
        code.traps.extend(offsets.map(|offset| symbol.address() + offset));
    }

    let mut counts = Counts { checksum, ..Counts::default() };
    for (start, (length, times)) in blocks(File::open(program.folder.path().join("log"))?)? {
        if functions.iter().any(|function| function.contains(&start)) {
            let [follows, is_target] = match program.platform {
                Platform::Riscv64 => code.trap_sides(start + 4 * (length - 1)),
                _ => [false; 2],
            };
            counts.instructions += times * length;
            counts.checks += times * u64::from(follows || is_target);
            counts.taken += times * u64::from(follows);
        }
    }
    Ok(counts)
}

/// For the address of each block, its number of instructions and how often it ran.
fn blocks(log: File) -> Result<HashMap<u64, (u64, u64)>> {
    let (mut blocks, mut listed) = (HashMap::<u64, (u64, u64)>::new(), None);
    for line in BufReader::new(log).lines() {
        let line = line?;
        if let Some((address, text)) = line.strip_prefix("0x").and_then(|line| line.split_once(':'))
        {
            // The bytes of a long x86 instruction run on into a line of their own.
            if text.split_whitespace().all(|word| word.len() == 2) {
                continue;
            }
            let (start, length) = listed.unwrap_or((u64::from_str_radix(address, 16)?, 0));
            listed = Some((start, length + 1));
            blocks.entry(start).or_default().0 = length + 1;
        } else {
            listed = None;
            if let Some(address) =
                line.strip_prefix("Trace").and_then(|line| line.split('/').nth(1))
            {
                blocks.entry(u64::from_str_radix(address, 16)?).or_default().1 += 1;
            }
        }
    }
    Ok(blocks)
}

impl Code<'_> {
    fn word(&self, address: u64) -> u32 {
        let bytes = self.bytes.get(address.wrapping_sub(self.start) as usize..);
        bytes.and_then(<[u8]>::first_chunk).map_or(0, |bytes| u32::from_le_bytes(*bytes))
    }

    /// For a conditional branch, whether falling through leads to such a trap, and whether taking
    /// it does.
    fn trap_sides(&self, address: u64) -> [bool; 2] {
        let word = self.word(address);
        let offset =
            sign(word, 12) | bits(word, 7, 1, 11) | bits(word, 25, 6, 5) | bits(word, 8, 4, 1);
        [4, offset]
            .map(|offset| word & 0x7f == 0x63 && self.traps_at(address.wrapping_add_signed(offset)))
    }

    /// Follows the jumps, near and far, by which a branch gets to what is out of its range.
    fn traps_at(&self, address: u64) -> bool {
        let jump = |&address: &u64| {
            let (word, next) = (self.word(address), self.word(address + 4));
            let offset = match (word & 0xfff, word & 0x7f, next & 0x7fff) {
                (0x06f, ..) => {
                    sign(word, 20)
                        | bits(word, 12, 8, 12)
                        | bits(word, 20, 1, 11)
                        | bits(word, 21, 10, 1)
                }
                (_, 0x17, 0x67) => i64::from((word & !0xfff) as i32) + i64::from(next as i32 >> 20),
                _ => return None,
            };
            Some(address.wrapping_add_signed(offset))
        };
        let mut path = std::iter::successors(Some(address), jump).take(8);
        path.any(|address| self.traps.contains(&address) || self.word(address) == EBREAK)
    }
}

/// `length` bits of an instruction, moved to their place in its immediate.
fn bits(word: u32, from: u32, length: u32, to: u32) -> i64 {
    i64::from(word >> from & ((1 << length) - 1)) << to
}

fn sign(word: u32, to: u32) -> i64 {
    i64::from(word as i32 >> 31) << to
}
