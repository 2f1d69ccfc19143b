//! This machine, through cranelift-jit.

use std::collections::BTreeMap;

use cranelift_codegen::ir::Signature;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use super::isolate::Isolate;
use super::{Batch, Machine, Stop};
use crate::image::{ALIGNMENT, Conventions, Errors, Image, Piece, TrapSite, trap_table};
use crate::program::Program;
use crate::record::Slot;
use crate::{Error, Target, catch_panic};

pub(super) struct Host {
    /// Present until the memory is freed.
    module: Option<JITModule>,
    addresses: Vec<u64>,
    traps: BTreeMap<u64, TrapSite>,
    errors: Errors,
    isolate: Isolate,
}

impl Host {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        let host = Target::host()?;
        let available = host.features();
        if let Some(missing) = target.features().iter().find(|feature| !available.contains(feature))
        {
            return Err(Error::unavailable(format!("this processor lacks {missing}")));
        }
        // The trampolines must have this system's calling convention, whatever the target names.
        let target = target.with_triple(host.isa().triple().clone())?;
        let conventions = Conventions { has_libcalls: true, adapt: &|_, _| Ok(()) };
        let Image { pieces, errors } = Image::compile(program, &target, &conventions)?;
        let isolate = Isolate::new(program.stack_bytes())?;
        let mut module =
            JITModule::new(JITBuilder::with_isa(host.shared_isa(), default_libcall_names()));
        // cranelift-jit panics if this process has no symbol for a library call.
        let addresses = catch_panic("cranelift-jit", || define(&mut module, &pieces));
        let mut host = Self {
            module: Some(module),
            addresses: Vec::new(),
            traps: BTreeMap::new(),
            errors,
            isolate,
        };
        host.addresses = addresses.map_err(Error::unavailable)?.map_err(Error::failed)?;
        host.traps = trap_table(&pieces, &host.addresses);
        Ok(host)
    }
}

/// Returns the address of each piece. Identifiers are given out in order, so they match the
/// indices by which the pieces name each other.
fn define(module: &mut JITModule, pieces: &[Piece]) -> Result<Vec<u64>, Box<ModuleError>> {
    let signature = Signature::new(module.isa().default_call_conv());
    let ids = pieces.iter().map(|_| Ok(module.declare_anonymous_function(&signature)?));
    let ids = ids.collect::<Result<Vec<_>, Box<ModuleError>>>()?;
    for (&id, piece) in ids.iter().zip(pieces) {
        let bytes = if piece.bytes.is_empty() { &[0][..] } else { &piece.bytes };
        module.define_function_bytes(id, ALIGNMENT as u64, bytes, &piece.relocations)?;
    }
    module.finalize_definitions()?;
    Ok(ids
        .into_iter()
        .map(|id| module.get_finalized_function(id).expose_provenance() as u64)
        .collect())
}

impl Machine for Host {
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        self.errors.entry(program, index)
    }

    fn run(&mut self, _: &Program, batch: Batch<'_>) -> Result<Stop, Error> {
        let Self { addresses, traps, isolate, .. } = self;
        let mut call = |entry: usize, record| {
            let code = std::ptr::with_exposed_provenance::<u8>(addresses[entry] as usize);
            // SAFETY: an entry is a finalised trampoline, which takes one pointer in the host's
            // default convention. Whatever the function behind it does, it does in a child process.
            unsafe { std::mem::transmute::<*const u8, extern "C" fn(*mut Slot)>(code)(record) };
            None
        };
        isolate.run(batch, &mut call, |at, guard| {
            at.fault().explain(traps.get(&(at.pc as u64)), guard, "this processor")
        })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the code runs only in a child, which has its own copy.
            unsafe { module.free_memory() };
        }
    }
}
