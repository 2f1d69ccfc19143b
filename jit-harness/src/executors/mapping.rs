//! Anonymous memory, straight from the operating system.

use std::ops::Range;
use std::{io, ptr};

use libc::{
    MAP_ANON, MAP_NORESERVE, MAP_PRIVATE, MAP_SHARED, PROT_NONE, PROT_READ, PROT_WRITE, c_int,
};

/// Zeroed pages, which take no memory until they are touched.
pub(super) struct Mapping {
    pub(super) base: *mut u8,
    pub(super) bytes: usize,
}

impl Mapping {
    /// Memory that a forked child shares with its parent.
    pub(super) fn shared(bytes: usize) -> io::Result<Self> {
        Self::new(bytes, PROT_READ | PROT_WRITE, MAP_SHARED)
    }

    fn new(bytes: usize, access: c_int, kind: c_int) -> io::Result<Self> {
        // SAFETY: a new anonymous mapping overlaps nothing.
        let base = unsafe { libc::mmap(ptr::null_mut(), bytes, access, kind | MAP_ANON, -1, 0) };
        if base == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { base: base.cast(), bytes })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing borrows it any more.
        unsafe { libc::munmap(self.base.cast(), self.bytes) };
    }
}

/// A stack above a guard of its own size, which no frame that fits the stack can jump.
pub(super) struct Stack(Mapping);

impl Stack {
    /// `bytes` is a multiple of the page size.
    pub(super) fn new(bytes: usize) -> io::Result<Self> {
        let stack = Self(Mapping::new(2 * bytes, PROT_NONE, MAP_PRIVATE | MAP_NORESERVE)?);
        // SAFETY: these pages are the upper half of a mapping that nothing uses yet.
        match unsafe { libc::mprotect(stack.base().cast(), bytes, PROT_READ | PROT_WRITE) } {
            0 => Ok(stack),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub(super) fn base(&self) -> *mut u8 {
        self.0.base.wrapping_add(self.bytes())
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.bytes / 2
    }

    pub(super) fn guard(&self) -> Range<u64> {
        self.0.base.addr() as u64..self.base().addr() as u64
    }
}
