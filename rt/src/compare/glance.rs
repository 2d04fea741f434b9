//! The quick way through two small terms, with which equality, order and unification all start.

use crate::layout::*;
use crate::term::{Term, detail, length};

/// A glance opens no more pairs of structures than this, and so recurses no deeper.
const STEPS: u32 = 64;
/// It opens no array that is longer than this.
const MAX_LENGTH: usize = 64;

/// What a glance at two terms shows. Every dialect agrees on it.
#[derive(Clone, Copy)]
pub(crate) enum Glance {
    Same,
    /// These two subterms are the first whose tops differ, from the left.
    Clash(Term, Term),
    /// A variable, a large term or a rare object came first.
    Unsure,
}

#[inline(always)]
pub(crate) fn glance(left: Term, right: Term) -> Glance {
    walk(left, right, &mut { STEPS })
}

/// Whether two terms are structures whose tops differ, as most that are compared do.
#[inline(always)]
pub(crate) fn tops_differ(left: Term, right: Term) -> bool {
    match (left.tag(), right.tag()) {
        (LIST, BOXED) | (BOXED, LIST) => true,
        (BOXED, BOXED) => {
            let (one, other) = (left.address().get(), right.address().get());
            one != other && (one | other) & VERSION == 0
        }
        _ => false,
    }
}

#[inline(never)]
fn walk_apart(left: Term, right: Term, steps: &mut u32) -> Glance {
    walk(left, right, steps)
}

#[inline(always)]
fn walk(mut left: Term, mut right: Term, steps: &mut u32) -> Glance {
    loop {
        let (first, last) = if left.tag() == BOXED && right.tag() == BOXED {
            let (found, other) = (left.address().get(), right.address().get());
            if found != other {
                return if tops_differ(left, right) {
                    Glance::Clash(left, right)
                } else {
                    Glance::Unsure
                };
            }
            match (found & KIND_MASK, length(found)) {
                (FUNCTOR, _) => (1, detail(found)),
                (STRING, ..=MAX_LENGTH) if detail(found) == 8 => {
                    return glance_at_bytes(left, right, length(found));
                }
                (VECTOR, length @ 1..=MAX_LENGTH) => (1, length),
                _ => return Glance::Unsure,
            }
        } else if left.is_reference() || right.is_reference() {
            (left, right) = (left.resolve(), right.resolve());
            if left.is_reference() || right.is_reference() {
                return Glance::Unsure;
            }
            continue;
        } else if left.tag() == LIST && right.tag() == LIST {
            (0, 1)
        } else {
            return if left == right { Glance::Same } else { Glance::Clash(left, right) };
        };
        let Some(fewer) = steps.checked_sub(1) else { return Glance::Unsure };
        *steps = fewer;
        let parts = |word: usize| (left.address().at(word).term(), right.address().at(word).term());
        for (one, other) in (first..last).map(parts) {
            let found = match one.is_pointer() || other.is_pointer() {
                true => walk_apart(one, other, steps),
                false if one == other => continue,
                false => Glance::Clash(one, other),
            };
            if !matches!(found, Glance::Same) {
                return found;
            }
        }
        (left, right) = parts(last);
    }
}

/// Compares two strings of so many bytes, by whole words, since their padding is zero.
#[inline(always)]
fn glance_at_bytes(left: Term, right: Term, length: usize) -> Glance {
    let is_same = |word: usize| left.address().at(word).get() == right.address().at(word).get();
    match (1..1 + length.div_ceil(WORD_BYTES)).all(is_same) {
        true => Glance::Same,
        false => Glance::Clash(left, right),
    }
}
