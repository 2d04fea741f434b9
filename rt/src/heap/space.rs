//! A range of addresses that is reserved at once and made writable as it is needed.

use std::fs::File;
use std::io;

use memmap2::{Advice, Mmap, MmapOptions};

const GRAIN_BYTES: u64 = 64 << 10;
/// The size of a huge page. A space uses them past the first one's range, which spares a large heap
/// most of its page faults and costs a small one no memory.
const HUGE_BYTES: u64 = 2 << 20;
/// How much of that first range holds terms.
const SMALL_PAGES_BYTES: u64 = 1 << 20;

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
        let alignment = alignment.max(HUGE_BYTES as usize);
        let bytes = bytes.next_multiple_of(HUGE_BYTES as usize);
        let zero = File::open("/dev/zero")?;
        // SAFETY: The mapping is private, and nothing can change what `/dev/zero` holds.
        let mapping = unsafe {
            MmapOptions::new().len(bytes + alignment).no_reserve_swap().map_copy_read_only(&zero)?
        };
        let start = (mapping.as_ptr() as u64).next_multiple_of(alignment as u64);
        // It is only advice, which a system without huge pages refuses.
        let offset = (start + HUGE_BYTES) as usize - mapping.as_ptr() as usize;
        let _ = mapping.advise_range(Advice::HugePage, offset, mapping.len() - offset);
        Ok(Space { _mapping: mapping, start, committed: start, end: start + bytes as u64 })
    }

    pub(crate) fn start(&self) -> u64 {
        self.start
    }

    /// Where terms begin. The machine lies before them, if this is its region.
    pub(crate) fn first_term(&self) -> u64 {
        self.start + HUGE_BYTES - SMALL_PAGES_BYTES
    }

    /// Makes everything below `address` writable. Returns false if there is no memory for it.
    pub(crate) fn commit(&mut self, address: u64) -> bool {
        if address <= self.committed {
            return true;
        }
        let wanted = self.round_up(address);
        let done = wanted <= self.end
            && self.protect(self.committed, wanted, libc::PROT_READ | libc::PROT_WRITE);
        if done {
            self.committed = wanted;
        }
        done
    }

    /// Gives back the memory from `address` on, which must hold nothing live.
    pub(crate) fn release(&mut self, address: u64) {
        let from = self.round_up(address);
        if from < self.committed {
            // SAFETY: The range lies within the mapping, and its contents are not needed.
            unsafe { libc::madvise(from as _, (self.committed - from) as _, libc::MADV_DONTNEED) };
            self.protect(from, self.committed, libc::PROT_READ);
            self.committed = from;
        }
    }

    fn round_up(&self, address: u64) -> u64 {
        address.next_multiple_of(if address > self.start + HUGE_BYTES {
            HUGE_BYTES
        } else {
            GRAIN_BYTES
        })
    }

    fn protect(&self, from: u64, to: u64, access: libc::c_int) -> bool {
        // SAFETY: The range lies within the mapping, and no Rust reference points into it.
        unsafe { libc::mprotect(from as _, (to - from) as _, access) == 0 }
    }
}
