//! A range of addresses that is reserved at once and made writable as it is needed.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{Advice, Mmap, MmapOptions};

use crate::limits::is_address_space_limited;

const GRAIN_BYTES: u64 = 64 << 10;
/// The size of a huge page. A space uses them past the first one's range, which spares a large heap
/// most of its page faults and costs a small one no memory.
const HUGE_BYTES: u64 = 2 << 20;
/// How much of that first range holds terms.
const SMALL_PAGES_BYTES: u64 = 1 << 20;

/// The start of the next space that is not reserved. The system maps nothing of its own accord
/// within terabytes of here, so such a space has its range to itself all the same.
static NEXT_UNRESERVED: AtomicU64 = AtomicU64::new(1 << 43);

/// A range of addresses. Only the part that is committed counts against the system's limits.
pub(crate) struct Space {
    /// The reservation. There is none under a limit on address space, which would count it.
    mapping: Option<Mmap>,
    start: u64,
    committed: u64,
    end: u64,
}

impl Space {
    /// Reserves `bytes` at a multiple of `alignment`.
    pub(crate) fn reserve(bytes: usize, alignment: usize) -> io::Result<Space> {
        let alignment = alignment.max(HUGE_BYTES as usize);
        let bytes = bytes.next_multiple_of(HUGE_BYTES as usize);
        if is_address_space_limited() {
            let free = NEXT_UNRESERVED.fetch_add((bytes + alignment) as u64, Ordering::Relaxed);
            let start = free.next_multiple_of(alignment as u64);
            return Ok(Space { mapping: None, start, committed: start, end: start + bytes as u64 });
        }
        let zero = File::open("/dev/zero")?;
        // SAFETY: The mapping is private, and nothing can change what `/dev/zero` holds.
        let mapping = unsafe {
            MmapOptions::new().len(bytes + alignment).no_reserve_swap().map_copy_read_only(&zero)?
        };
        let start = (mapping.as_ptr() as u64).next_multiple_of(alignment as u64);
        // It is only advice, which a system without huge pages refuses.
        let offset = (start + HUGE_BYTES) as usize - mapping.as_ptr() as usize;
        let _ = mapping.advise_range(Advice::HugePage, offset, mapping.len() - offset);
        Ok(Space { mapping: Some(mapping), start, committed: start, end: start + bytes as u64 })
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
        let done = wanted <= self.end && self.make_writable(self.committed, wanted);
        if done {
            self.committed = wanted;
        }
        done
    }

    /// Gives back the memory from `address` on, which must hold nothing live.
    pub(crate) fn release(&mut self, address: u64) {
        self.give_back(self.round_up(address));
    }

    fn give_back(&mut self, from: u64) {
        if from >= self.committed {
            return;
        }
        let (start, bytes) = (from as *mut libc::c_void, (self.committed - from) as usize);
        // SAFETY: The range is this space's own, and no Rust reference points into it.
        unsafe {
            if self.mapping.is_some() {
                libc::madvise(start, bytes, libc::MADV_DONTNEED);
                libc::mprotect(start, bytes, libc::PROT_READ);
            } else {
                libc::munmap(start, bytes);
            }
        }
        self.committed = from;
    }

    fn round_up(&self, address: u64) -> u64 {
        address.next_multiple_of(if address > self.start + HUGE_BYTES {
            HUGE_BYTES
        } else {
            GRAIN_BYTES
        })
    }

    fn make_writable(&self, from: u64, to: u64) -> bool {
        let (start, bytes) = (from as *mut libc::c_void, (to - from) as usize);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        if self.mapping.is_some() {
            // SAFETY: The range lies within the mapping, and no Rust reference points into it.
            return unsafe { libc::mprotect(start, bytes, access) == 0 };
        }
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
        // SAFETY: With these flags the call fails rather than touch a mapping that is there.
        let is_mapped = unsafe { libc::mmap(start, bytes, access, flags, -1, 0) == start };
        if is_mapped && from >= self.start + HUGE_BYTES {
            // SAFETY: It is only advice, on the range that has just been mapped.
            unsafe { libc::madvise(start, bytes, libc::MADV_HUGEPAGE) };
        }
        is_mapped
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        if self.mapping.is_none() {
            self.give_back(self.start);
        }
    }
}
