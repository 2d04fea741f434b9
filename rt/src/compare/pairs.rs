//! The walk over two terms at once, on which unification, equality, matching and order are built.

use smallvec::SmallVec;

use super::visits::{self, Visits};
use crate::layout::*;
use crate::term::{Term, View, object_words};

/// The pairs of subterms that a walk over two terms has yet to visit. The walk costs no more
/// than their size: see [`Visits`].
pub(crate) struct Pairs {
    pending: SmallVec<[(Term, Term); 16]>,
    visits: Visits,
}

/// How two bound terms relate at the top.
#[derive(PartialEq, Eq)]
pub(crate) enum Meeting {
    /// They agree so far. Their subterms, if any, are now pending.
    Agree,
    Clash,
}

impl Pairs {
    pub(crate) fn new() -> Pairs {
        Pairs { pending: SmallVec::new(), visits: Visits::new() }
    }

    /// The next pair, depth first and from the left.
    pub(crate) fn pop(&mut self) -> Option<(Term, Term)> {
        self.pending.pop()
    }

    /// Forgets the pairs that are pending.
    pub(crate) fn clear(&mut self) {
        self.pending.clear();
    }

    /// Adds pairs, to be visited in their order and before those that are pending.
    pub(crate) fn push(&mut self, pairs: impl DoubleEndedIterator<Item = (Term, Term)>) {
        self.pending.extend(pairs.rev());
    }

    /// Compares the tops of two terms that are resolved and bound.
    #[inline]
    pub(crate) fn meet(&mut self, left: Term, right: Term) -> Meeting {
        if !left.is_pointer() || !right.is_pointer() {
            return if left == right { Meeting::Agree } else { Meeting::Clash };
        }
        let found = left.address().get();
        let is_plain = matches!(found & KIND_MASK, FUNCTOR | VECTOR);
        let words = match (left.tag(), right.tag()) {
            (LIST, LIST) => 0..2,
            (BOXED, BOXED) if is_plain && found == right.address().get() => 1..object_words(found),
            (BOXED, BOXED) if found & KIND_MASK != FUNCTOR => {
                return self.meet_objects(left, right);
            }
            _ => return Meeting::Clash,
        };
        if !self.visits.must_open_pair(left, right, words.end) {
            return Meeting::Agree;
        }
        for word in words.rev() {
            let pair = (left.word_at(word), right.word_at(word));
            if pair.0 != pair.1 || pair.0.0 & INTEGER_MASK != 0 {
                self.pending.push(pair);
            }
        }
        Meeting::Agree
    }

    #[inline(never)]
    fn meet_objects(&mut self, left: Term, right: Term) -> Meeting {
        // A version and a flat array are weighed alike from either side.
        let words = visits::words(left).max(visits::words(right));
        let mut must_open = || self.visits.must_open_pair(left, right, words);
        match (left.view(), right.view()) {
            (View::Object(c, xs), View::Object(d, ys)) if c == d => {
                self.push(xs.iter().zip(ys.iter()));
            }
            (View::Vector(xs), View::Vector(ys)) if xs.len() == ys.len() => {
                if must_open() {
                    self.push(xs.elements().into_iter().zip(ys.elements()));
                }
            }
            (View::String(x), View::String(y)) if (x.len(), x.bits()) == (y.len(), y.bits()) => {
                let differ = || match x.bits() {
                    ..=8 => x.bytes() != y.bytes(),
                    _ => x.elements() != y.elements(),
                };
                if must_open() && differ() {
                    return Meeting::Clash;
                }
            }
            (View::Float(x), View::Float(y)) if x.to_bits() == y.to_bits() || x == y => {}
            _ => return Meeting::Clash,
        }
        Meeting::Agree
    }
}
