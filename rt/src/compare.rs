//! Walks that only read terms: equality, hashing and groundness.
//!
//! None recurses without a small bound. Each costs no more than the size of its terms, even if they
//! are cyclic or have parts in common.

pub(crate) mod glance;
mod hash;
pub(crate) mod order;
pub(crate) mod pairs;
mod visits;

use kl1c_builtins::Semantics;
use rustc_hash::FxHashSet;

pub(crate) use self::hash::hash;
use self::pairs::{Meeting, Pairs};
use self::visits::Visits;
use crate::heap::Heap;
use crate::term::{Term, View};

/// A result, or what to wait for before there is one.
pub(crate) type Decided<T> = Result<T, Term>;

/// The atom that stands for any term in an operand of `diff`.
pub const WILDCARD: &str = "$any term";

/// Whether two terms are the same, as a guard sees it.
pub(crate) fn same(
    heap: &mut Heap,
    left: Term,
    right: Term,
    semantics: Semantics,
    wildcard: Option<Term>,
) -> Decided<bool> {
    let mut pairs = Pairs::new();
    let mut undecided = Vec::new();
    let mut next = Some((left, right));
    while let Some((left, right)) = next {
        let (left, right) = (left.resolve(), right.resolve());
        if Some(left) == wildcard || Some(right) == wildcard {
            // It matches whatever is there.
        } else if semantics.variables_have_identity && left.is(right) {
            // Nothing inside can differ.
        } else if left.is_reference() || right.is_reference() {
            if !semantics.variables_have_identity {
                return Err(if left.is_reference() { left } else { right });
            }
            undecided.extend([left, right].into_iter().filter(|term| term.is_reference()));
        } else if pairs.meet(left, right) == Meeting::Clash {
            return Ok(false);
        }
        next = pairs.pop();
    }
    if undecided.is_empty() { Ok(true) } else { Err(heap.list(&undecided, Term::NIL)) }
}

/// What stands in a term for each wildcard of a ground pattern, from the left, if the term matches.
pub(crate) fn matching_parts(
    term: Term,
    pattern: Term,
    wildcard: Term,
) -> Decided<Option<Vec<Term>>> {
    let (mut pairs, mut parts) = (Pairs::new(), Vec::new());
    let mut next = Some((term, pattern));
    while let Some((term, pattern)) = next {
        let term = term.resolve();
        if pattern == wildcard {
            parts.push(term.shared());
        } else if term.is_reference() {
            return Err(term);
        } else if pairs.meet(term, pattern) == Meeting::Clash {
            return Ok(None);
        }
        next = pairs.pop();
    }
    Ok(Some(parts))
}

/// Looks for an unbound variable in the terms on a stack. If there is one it is left on top, with
/// what has not been searched below it.
pub(crate) fn find_variable(pending: &mut Vec<Term>) -> Option<Term> {
    let mut visits = Visits::new();
    while let Some(term) = pending.pop() {
        let term = term.resolve().shared();
        if term.is_reference() {
            pending.push(term);
            return Some(term);
        }
        if term.is_pointer() && visits.must_open(term) {
            push_subterms(term.view(), pending);
        }
    }
    None
}

/// Pushes the terms directly inside, so that the leftmost is on top.
pub(crate) fn push_subterms(view: View, stack: &mut Vec<Term>) {
    match view {
        View::List(head, tail) => stack.extend([tail, head]),
        View::Functor(_, fields) | View::Object(_, fields) => stack.extend(fields.iter().rev()),
        View::Vector(vector) => stack.extend(vector.elements().into_iter().rev()),
        _ => {}
    }
}

/// Whether a term contains itself.
pub fn is_cyclic(term: Term) -> bool {
    // Most terms are trees, through which a walk never comes back to where it has been.
    let (mut pending, mut visits) = (vec![term], Visits::new());
    while !visits.has_returned() {
        let Some(term) = pending.pop().map(Term::resolve) else { return false };
        if term.is_pointer() && !term.is_reference() && visits.must_open(term) {
            push_subterms(term.view(), &mut pending);
        }
    }
    // Each open term is on the path, with the height of the stack below its subterms.
    let (mut path, mut open, mut closed) = (Vec::new(), FxHashSet::default(), FxHashSet::default());
    pending = vec![term];
    while let Some(term) = pending.pop() {
        let term = term.resolve();
        if term.is_pointer() && !term.is_reference() && !closed.contains(&term.address()) {
            if !open.insert(term.address()) {
                return true;
            }
            path.push((term.address(), pending.len()));
            push_subterms(term.view(), &mut pending);
        }
        while let Some((address, _)) = path.pop_if(|(_, height)| *height == pending.len()) {
            open.remove(&address);
            closed.insert(address);
        }
    }
    false
}
