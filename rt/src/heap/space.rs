//! A range of addresses that is reserved at once and made writable as it is needed.

use std::fs::File;
use std::io;

use memmap2::{Mmap, MmapOptions};

const GRAIN_BYTES: u64 = 64 << 10;

/// Reserved address space. Only the part that is committed counts against a limit on data.
pub(crate) struct Space {
    _mapping: Mmap,
    start: u64,
    committed: u64,
    end: u64,
}

impl Space {
    /// Reserves `bytes` at a multiple of `alignment`.
    pub(crate) fn reserve(bytes: usize, alignment: usize) -> io::Result<Space> {
        let alignment = alignment.max(GRAIN_BYTES as usize);
        let bytes = bytes.next_multiple_of(GRAIN_BYTES as usize);
        let zero = File::open("/dev/zero")?;
        // SAFETY: The mapping is private, and nothing can change what `/dev/zero` holds.
        let mapping = unsafe {
            MmapOptions::new().len(bytes + alignment).no_reserve_swap().map_copy_read_only(&zero)?
        };
        let start = (mapping.as_ptr() as u64).next_multiple_of(alignment as u64);
        Ok(Space { _mapping: mapping, start, committed: start, end: start + bytes as u64 })
    }

    pub(crate) fn start(&self) -> u64 {
        self.start
    }

    /// Makes everything below `address` writable. Returns false if there is no memory for it.
    pub(crate) fn commit(&mut self, address: u64) -> bool {
        if address <= self.committed {
            return true;
        }
        let wanted = address.next_multiple_of(GRAIN_BYTES);
        let done = wanted <= self.end
            && self.protect(self.committed, wanted, libc::PROT_READ | libc::PROT_WRITE);
        if done {
            self.committed = wanted;
        }
        done
    }

    /// Gives back the memory from `address` on, which must hold nothing live.
    pub(crate) fn release(&mut self, address: u64) {
        let from = address.next_multiple_of(GRAIN_BYTES);
        if from < self.committed {
            // SAFETY: The range lies within the mapping, and its contents are not needed.
            unsafe { libc::madvise(from as _, (self.committed - from) as _, libc::MADV_DONTNEED) };
            self.protect(from, self.committed, libc::PROT_READ);
            self.committed = from;
        }
    }

    fn protect(&self, from: u64, to: u64, access: libc::c_int) -> bool {
        // SAFETY: The range lies within the mapping, and no Rust reference points into it.
        unsafe { libc::mprotect(from as _, (to - from) as _, access) == 0 }
    }
}
