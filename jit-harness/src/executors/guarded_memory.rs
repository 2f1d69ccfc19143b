//! Memory for the emulator in which a null pointer faults and code cannot be overwritten.

use std::ops::Range;

use ckb_vm::{Bytes, Error, FlatMemory, Memory};

pub(super) struct GuardedMemory {
    pub(super) flat: FlatMemory<u64>,
    /// Nothing below this can be read, and only code lies above it.
    pub(super) writable: Range<u64>,
}

impl GuardedMemory {
    fn check(allowed: bool) -> Result<(), Error> {
        if allowed { Ok(()) } else { Err(Error::MemOutOfBound) }
    }
}

macro_rules! accesses {
    ($($load:ident $store:ident $bytes:literal,)*) => {$(
        fn $load(&mut self, address: &u64) -> Result<u64, Error> {
            Self::check(*address >= self.writable.start)?;
            self.flat.$load(address)
        }

        fn $store(&mut self, address: &u64, value: &u64) -> Result<(), Error> {
            Self::check((self.writable.start..=self.writable.end - $bytes).contains(address))?;
            self.flat.$store(address, value)
        }
    )*};
}

macro_rules! forward {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $($arg: $ty),*) -> $result {
            self.flat.$name($($arg),*)
        }
    )*};
}

impl Memory for GuardedMemory {
    type REG = u64;

    fn new() -> Self {
        Self::new_with_memory(ckb_vm::RISCV_MAX_MEMORY)
    }

    fn new_with_memory(size: usize) -> Self {
        Self { flat: FlatMemory::new_with_memory(size), writable: 0..size as u64 }
    }

    fn memory_size(&self) -> usize {
        self.flat.memory_size()
    }

    fn lr(&self) -> &u64 {
        self.flat.lr()
    }

    accesses! {
        load8 store8 1,
        load16 store16 2,
        load32 store32 4,
        load64 store64 8,
    }

    forward! {
        init_pages(at: u64, size: u64, flags: u8, source: Option<Bytes>, skip: u64) -> Result<(), Error>;
        fetch_flag(page: u64) -> Result<u8, Error>;
        set_flag(page: u64, flag: u8) -> Result<(), Error>;
        clear_flag(page: u64, flag: u8) -> Result<(), Error>;
        store_byte(at: u64, size: u64, value: u8) -> Result<(), Error>;
        store_bytes(at: u64, value: &[u8]) -> Result<(), Error>;
        load_bytes(at: u64, size: u64) -> Result<Bytes, Error>;
        execute_load16(at: u64) -> Result<u16, Error>;
        execute_load32(at: u64) -> Result<u32, Error>;
        set_lr(value: &u64) -> ();
    }
}
