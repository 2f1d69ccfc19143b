//! The static executable that qemu loads.

use cranelift_codegen::ir::Endianness;
use object::elf::{ET_EXEC, PF_R, PF_W, PF_X, PT_LOAD};
use object::write::elf::{FileHeader, ProgramHeader, Writer};

use super::guest::{CODE, DATA, DATA_BYTES, Guest, STACK_TOP};
use crate::{Error, Target};

/// The largest page of any guest.
const PAGE: usize = 0x1_0000;

pub(super) fn executable(
    guest: &Guest,
    target: &Target,
    code: &[u8],
    start: u64,
    stack_bytes: u64,
) -> Result<Vec<u8>, Error> {
    let endianness = match target.isa().endianness() {
        Endianness::Little => object::Endianness::Little,
        Endianness::Big => object::Endianness::Big,
    };
    let mut bytes = Vec::new();
    let mut writer = Writer::new(endianness, true, &mut bytes);
    writer.reserve_file_header();
    writer.reserve_program_headers(3);
    let offset = writer.reserve(code.len(), PAGE);

    let header = FileHeader {
        os_abi: 0,
        abi_version: 0,
        e_type: ET_EXEC,
        e_machine: guest.elf_machine,
        e_entry: start,
        e_flags: 0,
    };
    writer.write_file_header(&header).map_err(Error::failed)?;
    writer.write_align_program_headers();
    let code_bytes = code.len() as u64;
    for (address, access, in_file, in_memory) in [
        (CODE, PF_X, code_bytes, code_bytes),
        (DATA, PF_W, 0, DATA_BYTES),
        (STACK_TOP - stack_bytes, PF_W, 0, stack_bytes),
    ] {
        writer.write_program_header(&ProgramHeader {
            p_type: PT_LOAD,
            p_flags: PF_R | access,
            p_offset: offset as u64,
            p_vaddr: address,
            p_paddr: address,
            p_filesz: in_file,
            p_memsz: in_memory,
            p_align: PAGE as u64,
        });
    }
    writer.pad_until(offset);
    writer.write(code);
    Ok(bytes)
}
