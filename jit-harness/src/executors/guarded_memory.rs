//! Memory for the emulator in which a null pointer faults and code cannot be overwritten.

use std::ops::Range;

use ckb_vm::{Bytes, Error, Memory};

#[derive(Default)]
pub(super) struct GuardedMemory {
    /// Nothing lies below this, and only code above it.
    writable: Range<u64>,
    bytes: Vec<u8>,
    reserved: u64,
    /// The address of the last access that failed.
    pub(super) fault: u64,
}

impl GuardedMemory {
    pub(super) fn with_code(writable: Range<u64>, code: &[u8]) -> Self {
        let data = (writable.end - writable.start) as usize;
        // The decoder reads four bytes even where an instruction has two.
        let mut bytes = vec![0; data + code.len() + 2];
        bytes[data..][..code.len()].copy_from_slice(code);
        Self { writable, bytes, ..Self::default() }
    }

    #[inline]
    pub(super) fn read(&mut self, address: u64, length: usize) -> Result<&[u8], Error> {
        self.fault = address;
        let rest = self.bytes.get(address.wrapping_sub(self.writable.start) as usize..);
        rest.and_then(|rest| rest.get(..length)).ok_or(Error::MemOutOfBound)
    }

    #[inline]
    fn write(&mut self, address: u64, length: usize) -> Result<&mut [u8], Error> {
        self.fault = address;
        let data = &mut self.bytes[..(self.writable.end - self.writable.start) as usize];
        let rest = data.get_mut(address.wrapping_sub(self.writable.start) as usize..);
        rest.and_then(|rest| rest.get_mut(..length)).ok_or(Error::MemOutOfBound)
    }
}

macro_rules! accesses {
    ($($load:ident $store:ident $bytes:literal,)*) => {$(
        fn $load(&mut self, address: &u64) -> Result<u64, Error> {
            let mut word = [0; 8];
            word[..$bytes].copy_from_slice(self.read(*address, $bytes)?);
            Ok(u64::from_le_bytes(word))
        }

        fn $store(&mut self, address: &u64, value: &u64) -> Result<(), Error> {
            self.write(*address, $bytes)?.copy_from_slice(&value.to_le_bytes()[..$bytes]);
            Ok(())
        }
    )*};
}

/// What only ckb-vm's loader and snapshots call.
macro_rules! unused {
    ($($name:ident($($ty:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $(_: $ty),*) -> Result<$result, Error> {
            Err(Error::Unimplemented)
        }
    )*};
}

impl Memory for GuardedMemory {
    type REG = u64;

    fn new() -> Self {
        Self::default()
    }

    fn new_with_memory(_: usize) -> Self {
        Self::default()
    }

    fn memory_size(&self) -> usize {
        self.writable.start as usize + self.bytes.len()
    }

    fn lr(&self) -> &u64 {
        &self.reserved
    }

    fn set_lr(&mut self, value: &u64) {
        self.reserved = *value;
    }

    fn store_bytes(&mut self, address: u64, value: &[u8]) -> Result<(), Error> {
        self.write(address, value.len()).map(|bytes| bytes.copy_from_slice(value))
    }

    fn execute_load16(&mut self, address: u64) -> Result<u16, Error> {
        self.load16(&address).map(|bits| bits as u16)
    }

    fn execute_load32(&mut self, address: u64) -> Result<u32, Error> {
        self.load32(&address).map(|bits| bits as u32)
    }

    accesses! {
        load8 store8 1,
        load16 store16 2,
        load32 store32 4,
        load64 store64 8,
    }

    unused! {
        init_pages(u64, u64, u8, Option<Bytes>, u64) -> ();
        fetch_flag(u64) -> u8;
        set_flag(u64, u8) -> ();
        clear_flag(u64, u8) -> ();
        store_byte(u64, u64, u8) -> ();
        load_bytes(u64, u64) -> Bytes;
    }
}
