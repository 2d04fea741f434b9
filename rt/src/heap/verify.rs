//! The check of the heap that `--gc-stress` makes after a collection.
//!
//! The nursery is empty then, so every pointer must lead into the old generation or to a
//! constant, and at a word of the kind that its tag promises.

use super::Heap;
use crate::goal::Hook;
use crate::layout::*;
use crate::term::{Address, Term, object_words};

/// Fills dead memory. As a term it is a list cell at an address that is never mapped.
const POISON: u8 = 0xd9;

impl Heap {
    /// Overwrites what the nursery held before the collection, and checks the old generation.
    pub(crate) fn verify(&self, young_bytes: u64) -> Result<(), String> {
        Address(self.nursery_start).bytes(young_bytes as usize).fill(POISON);
        // A large heap is checked less often, so that the time stays in step with the work.
        let collections = self.counts.minor_collections + self.counts.major_collections;
        if !collections.is_multiple_of(1 + (self.old_bytes() >> 16)) {
            return Ok(());
        }
        let mut slot = Address(self.old.first_term());
        while slot.0 < self.old_top {
            let word = slot.get();
            self.check_word(word).map_err(|fault| format!("the word at {:#x} {fault}", slot.0))?;
            slot = slot.at(match word & KIND_MASK {
                FLOAT | STRING => object_words(word),
                GOAL => GOAL_ARGUMENTS,
                _ => 1,
            });
        }
        Ok(())
    }

    fn check_word(&self, word: u64) -> Result<(), &'static str> {
        let is_hook = word & KIND_MASK == HOOK && word != HOOK;
        let target = match Term(word) {
            _ if word & KIND_MASK == FORWARD => return Err("is a forwarding address"),
            _ if is_hook => Hook(word).target(),
            term if term.is_pointer() => term.address(),
            _ => return Ok(()),
        };
        if self.is_young(target) {
            return Err("points into the emptied nursery");
        }
        if (self.spare.first_term()..self.spare.first_term() + self.max_bytes).contains(&target.0) {
            return Err("points into the emptied half");
        }
        let kind = target.get() & KIND_MASK;
        let is_header = kind & INTEGER_MASK == ATOM && kind != ATOM && kind != HOOK;
        let fits = match word & TAG_MASK {
            LIST => !is_header && kind != HOOK,
            BOXED => is_header && kind != GOAL && kind != LINK,
            REFERENCE => !is_header,
            _ => kind == GOAL || kind == LINK,
        };
        if fits { Ok(()) } else { Err("points at a word of another kind") }
    }
}
