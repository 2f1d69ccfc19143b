//! A program as machine code: its functions and their trampolines, ready to be placed in memory.

use std::collections::BTreeMap;

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::{Endianness, Function, TrapCode, UserExternalName};
use cranelift_module::{FuncId, ModuleReloc, ModuleRelocTarget};
use target_lexicon::Architecture;

use crate::compile::compile;
use crate::program::{Program, redirect};
use crate::{Error, Target, record};

/// The code of one function. Its relocations name other pieces by their index.
#[derive(Default)]
pub(crate) struct Piece {
    pub(crate) bytes: Vec<u8>,
    pub(crate) relocations: Vec<ModuleReloc>,
    pub(crate) traps: Vec<(u32, TrapSite)>,
}

/// An instruction that has a trap code.
#[derive(Clone, Copy)]
pub(crate) struct TrapSite {
    pub(crate) code: TrapCode,
    /// It is illegal on purpose. Any other is illegal only to a machine that lacks it.
    pub(crate) is_illegal: bool,
}

impl TrapSite {
    fn new(code: TrapCode, bytes: &[u8], offset: usize, target: &Target) -> Self {
        let starts = |with: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(with));
        let is_illegal = match target.architecture() {
            Architecture::Riscv64(_) => starts(&[0, 0]),
            Architecture::Aarch64(_) => starts(&[0x1f, 0xc1, 0, 0]),
            // The offset is that of the last byte, and a comparison can trap by itself.
            Architecture::S390x => {
                code != TrapCode::HEAP_OUT_OF_BOUNDS || matches!(bytes[..=offset], [.., 0, 0 | 1])
            }
            _ => starts(&[0x0f, 0x0b]),
        };
        Self { code, is_illegal }
    }
}

/// Enough for the constants of every backend.
pub(crate) const ALIGNMENT: usize = 64;

impl Piece {
    /// `func` must name the functions that it calls by [`name`].
    pub(crate) fn compile(func: Function, index: usize, target: &Target) -> Result<Self, Error> {
        let ctx = compile(func, target.isa(), false)?;
        let code = ctx.compiled_code().ok_or_else(|| Error::failed("no code was produced"))?;
        let id = FuncId::from_u32(index as u32);
        let relocs = code.buffer.relocs().iter();
        let relocations =
            relocs.map(|reloc| ModuleReloc::from_mach_reloc(reloc, &ctx.func, id)).collect();
        let bytes = code.code_buffer().to_vec();
        let traps = code.buffer.traps().iter();
        let traps = traps
            .map(|trap| {
                (trap.offset, TrapSite::new(trap.code, &bytes, trap.offset as usize, target))
            })
            .collect();
        Ok(Self { bytes, relocations, traps })
    }
}

/// The name by which code refers to the piece with this index.
pub(crate) fn name(index: usize) -> UserExternalName {
    UserExternalName::new(0, index as u32)
}

/// What one executor demands of the code that it runs.
pub(crate) struct Conventions<'a> {
    /// Whether it can call Cranelift's library routines, such as `floor`.
    pub(crate) has_libcalls: bool,
    /// Refuses a function that it cannot run, or changes it so that it can.
    pub(crate) adapt: &'a dyn Fn(&mut Function, &Target) -> Result<(), Error>,
}

/// Piece `i` is function `i`, and its trampoline follows all the functions.
pub(crate) struct Image {
    /// A function that did not compile has an empty piece, which nothing runnable reaches.
    pub(crate) pieces: Vec<Piece>,
    pub(crate) errors: Errors,
}

/// For each function, what keeps it from running, and then what keeps it from being called.
pub(crate) struct Errors(Vec<Option<Error>>);

impl Image {
    pub(crate) fn compile(
        program: &Program,
        target: &Target,
        conventions: &Conventions<'_>,
    ) -> Result<Self, Error> {
        // The functions are verified already, and `adapt` may bend the rules. With these settings
        // a call needs just one kind of relocation: relative on Pulley, absolute elsewhere.
        let settings = "enable_verifier=false is_pic=false use_colocated_libcalls=false";
        let target = &target.with_any_signature()?.set(settings)?;
        let (count, near) = (program.functions.len(), target.is_pulley());
        let function = |index: usize| {
            let mut func = program.functions[index].clone();
            for &(reference, callee) in program.calls(index)? {
                redirect(&mut func, reference, name(callee), near);
            }
            (conventions.adapt)(&mut func, target)?;
            let piece = Piece::compile(func, index, target)?;
            match piece
                .relocations
                .iter()
                .find(|reloc| matches!(reloc.name, ModuleRelocTarget::LibCall(_)))
            {
                Some(reloc) if !conventions.has_libcalls => Err(Error::unavailable(format!(
                    "only the host has the library call {}",
                    reloc.name
                ))),
                _ => Ok(piece),
            }
        };
        let trampoline = |index: usize| {
            if program.undefined.name_of(index).is_some() {
                return Ok(Piece::default());
            }
            program.check_callable(index)?;
            let signature = &program.functions[index].signature;
            Piece::compile(
                record::trampoline(name(index), signature, target.isa(), near),
                count + index,
                target,
            )
        };
        let compiled = (0..count).map(function).chain((0..count).map(trampoline));
        let (pieces, mut errors): (_, Vec<_>) = compiled
            .map(|piece| {
                piece.map_or_else(|error| (Piece::default(), Some(error)), |piece| (piece, None))
            })
            .unzip();
        program.spread_to_callers(&mut errors[..count]);
        Ok(Self { pieces, errors: Errors(errors) })
    }
}

impl Errors {
    /// The piece to enter for a call to function `index`, if all that it reaches has compiled.
    pub(crate) fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        let trampoline = program.functions.len() + index;
        [index, trampoline]
            .into_iter()
            .find_map(|piece| self.0[piece].clone())
            .map_or(Ok(trampoline), Err)
    }
}

/// The trap sites, by their address.
pub(crate) fn trap_table(pieces: &[Piece], addresses: &[u64]) -> BTreeMap<u64, TrapSite> {
    let placed = pieces.iter().zip(addresses);
    placed
        .flat_map(|(piece, &start)| {
            piece.traps.iter().map(move |&(at, site)| (start + u64::from(at), site))
        })
        .collect()
}

/// Pieces laid end to end.
pub(crate) struct Linked {
    pub(crate) bytes: Vec<u8>,
    pub(crate) addresses: Vec<u64>,
    pub(crate) traps: BTreeMap<u64, TrapSite>,
}

pub(crate) fn link(pieces: &[Piece], base: u64, target: &Target) -> Result<Linked, Error> {
    let (mut bytes, mut addresses) = (Vec::new(), Vec::new());
    for piece in pieces {
        addresses.push(base + bytes.len() as u64);
        bytes.extend(&piece.bytes);
        bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
    }
    for (piece, &start) in pieces.iter().zip(&addresses) {
        for reloc in &piece.relocations {
            let unknown = || {
                Error::unavailable(format!(
                    "the harness cannot link {} to {}",
                    reloc.kind, reloc.name
                ))
            };
            let ModuleRelocTarget::User { index, .. } = reloc.name else { return Err(unknown()) };
            let to = addresses
                .get(index as usize)
                .ok_or_else(unknown)?
                .wrapping_add_signed(reloc.addend);
            let site = start + u64::from(reloc.offset);
            let field = &mut bytes[(site - base) as usize..];
            match (reloc.kind, field.first_chunk::<4>().copied()) {
                (Reloc::Abs8, _) => field[..8].copy_from_slice(&word_bytes(to, target)),
                (Reloc::PulleyPcRel, Some(addend)) => {
                    let distance =
                        u32::from_le_bytes(addend).wrapping_add(to.wrapping_sub(site) as u32);
                    field[..4].copy_from_slice(&distance.to_le_bytes());
                }
                _ => return Err(unknown()),
            }
        }
    }
    Ok(Linked { traps: trap_table(pieces, &addresses), bytes, addresses })
}

/// A 64-bit word in the target's byte order.
pub(crate) fn word_bytes(word: u64, target: &Target) -> [u8; 8] {
    match target.isa().endianness() {
        Endianness::Little => word.to_le_bytes(),
        Endianness::Big => word.to_be_bytes(),
    }
}
