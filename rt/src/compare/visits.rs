//! Keeps a walk within the size of its terms, however cyclic or shared they are.
//!
//! To note every structure in a table would slow the walk of a large tree several times over. So
//! a walk opens structures on *credit*, counted in words, and notes one only when that is spent. A
//! structure that is new to the table earns a small multiple of its words, and one that is in it
//! already is not opened. So the whole walk opens at most that multiple of the words in the terms.

use rustc_hash::FxHashMap;

use crate::layout::*;
use crate::term::{Address, Term, length, object_words};

/// A walk that opens no more words than this makes no table.
const FIRST_CREDIT: usize = 1024;
/// A structure of more words than this is always noted, which costs little beside opening it.
const MAX_UNNOTED_WORDS: usize = 128;
/// A noted structure earns up to two to the power of this, times its words.
const EARNING_BITS: u32 = 7;

/// Some of the structures that a walk has opened.
pub(crate) struct Visits {
    credit: usize,
    has_returned: bool,
    /// A forest of the noted structures, each with its parent. Those of one tree are taken to be equal.
    parents: FxHashMap<Address, Address>,
}

impl Visits {
    pub(crate) fn new() -> Visits {
        Visits { credit: FIRST_CREDIT, has_returned: false, parents: FxHashMap::default() }
    }

    /// Whether the walk has come to a structure again.
    pub(crate) fn has_returned(&self) -> bool {
        self.has_returned
    }

    /// Whether a walk over one term must open this resolved pointer.
    #[inline]
    pub(crate) fn must_open(&mut self, term: Term) -> bool {
        self.must_open_pair(term, term, words(term))
    }

    /// Whether a walk over two terms must open these, which agree at the top and have so many
    /// words each. It need not if their equality follows from that of the pairs that it has opened.
    #[inline]
    pub(crate) fn must_open_pair(&mut self, left: Term, right: Term, words: usize) -> bool {
        if words <= self.credit.min(MAX_UNNOTED_WORDS) {
            self.credit -= words;
            return true;
        }
        self.note(left.address(), right.address(), words)
    }

    #[inline(never)]
    fn note(&mut self, left: Address, right: Address, words: usize) -> bool {
        let known = self.parents.len();
        let (left, right) = (self.root(left), self.root(right));
        if left == right && self.parents.len() == known {
            // From now on everything is noted, so nothing is opened more than once again.
            (self.has_returned, self.credit) = (true, 0);
            return false;
        }
        self.parents.insert(right, left);
        if words <= MAX_UNNOTED_WORDS && !self.has_returned {
            // At even intervals, the notes could miss each other on many rounds of a cycle.
            let scattered = (known as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let factor =
                (scattered ^ scattered >> 29).wrapping_mul(scattered) >> (64 - EARNING_BITS);
            self.credit += words * factor as usize;
        }
        true
    }

    /// The root of a structure's tree. It is its own if it has not been noted before.
    fn root(&mut self, mut node: Address) -> Address {
        loop {
            let parent = *self.parents.entry(node).or_insert(node);
            if parent == node {
                return node;
            }
            let grandparent = self.parents[&parent];
            self.parents.insert(node, grandparent);
            node = grandparent;
        }
    }
}

/// The words that a walk reads to open a resolved pointer that is no reference.
#[inline]
pub(crate) fn words(term: Term) -> usize {
    match term.address().get() {
        _ if term.tag() == LIST => 2,
        header if header & VERSION != 0 => 1 + length(header),
        header => object_words(header),
    }
}
