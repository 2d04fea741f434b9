//! The counts that `--stats` prints.

use std::fmt;

use crate::machine::Machine;

/// What a machine has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub struct Statistics {
    /// The reductions of the program's own predicates.
    pub reductions: u64,
    /// The reductions of the library's.
    pub library_reductions: u64,
    /// How often a goal began to wait for a variable.
    pub suspensions: u64,
    /// The collections of the nursery alone.
    pub minor_collections: u64,
    /// The collections of the whole heap.
    pub major_collections: u64,
    /// The bytes newly taken from the heap.
    pub allocated_bytes: u64,
    /// The bytes that were not taken because something was overwritten in place. An update of an
    /// array counts as the version record that it saves.
    pub reused_bytes: u64,
    /// The bytes that the collector has moved.
    pub copied_bytes: u64,
}

impl Machine {
    /// The counts so far, with those of the workers that have stopped. No goal may be running.
    pub fn statistics(&mut self) -> Statistics {
        self.recall_fuel();
        let (counts, library_reductions) = (self.heap.counts, self.exchange.library_reductions);
        let own = Statistics {
            reductions: self.fuel.reductions() as u64 - library_reductions,
            library_reductions,
            suspensions: self.suspensions,
            minor_collections: counts.minor_collections,
            major_collections: counts.major_collections,
            allocated_bytes: self.heap.allocated_bytes(),
            reused_bytes: counts.reused_bytes,
            copied_bytes: counts.copied_bytes,
        };
        self.cluster.statistics().fold(own, Statistics::plus)
    }
}

impl Statistics {
    fn plus(self, other: Statistics) -> Statistics {
        Statistics {
            reductions: self.reductions + other.reductions,
            library_reductions: self.library_reductions + other.library_reductions,
            suspensions: self.suspensions + other.suspensions,
            minor_collections: self.minor_collections + other.minor_collections,
            major_collections: self.major_collections + other.major_collections,
            allocated_bytes: self.allocated_bytes + other.allocated_bytes,
            reused_bytes: self.reused_bytes + other.reused_bytes,
            copied_bytes: self.copied_bytes + other.copied_bytes,
        }
    }
}

impl fmt::Display for Statistics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (minor, major) = (self.minor_collections, self.major_collections);
        writeln!(out, "reductions: {}", self.reductions)?;
        writeln!(out, "library reductions: {}", self.library_reductions)?;
        writeln!(out, "suspensions: {}", self.suspensions)?;
        writeln!(out, "collections: {} ({minor} minor, {major} major)", minor + major)?;
        writeln!(out, "bytes allocated: {}", self.allocated_bytes)?;
        writeln!(out, "bytes reused: {}", self.reused_bytes)?;
        writeln!(out, "bytes copied: {}", self.copied_bytes)
    }
}
