//! Memory for code, which is never writable and executable at once.

use std::io;

use memmap2::{Mmap, MmapMut};

/// A mapping that holds finished code. All of a module's functions lie in one, so calls between
/// them are near calls.
pub struct Region(Mmap);

impl Region {
    /// Copies code to new memory, and only then makes that executable and read-only.
    pub(crate) fn with_code(code: &[u8]) -> io::Result<Region> {
        let mut writable = MmapMut::map_anon(code.len().max(1))?;
        writable[..code.len()].copy_from_slice(code);
        writable.make_exec().map(Region)
    }

    pub(crate) fn start(&self) -> usize {
        self.0.as_ptr() as usize
    }
}
