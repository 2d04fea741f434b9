//! Walks that only read terms: equality, the standard order, hashing and groundness.
//!
//! None recurses without a small bound, and each ends on cyclic terms.

use std::hash::Hasher;

use kl1c_builtins::Semantics;
use rustc_hash::{FxHashSet, FxHasher};

use crate::array::Array;
use crate::atom::Atom;
use crate::heap::Heap;
use crate::layout::{BOXED, FUNCTOR, KIND_MASK, LIST, REFERENCE};
use crate::term::{Term, View, detail};
use crate::unify::{Meeting, Pairs};

/// A glance at two terms opens no more pairs of structures than this.
const GLANCE_STEPS: u32 = 64;
/// A hash looks at no more subterms than this.
const MAX_HASHED_TERMS: usize = 1 << 12;
/// After this many steps the search for a variable starts to note where it has been.
const SUSPICION_STEPS: usize = 1 << 20;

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

/// Whether two small terms of lists and functors are the same, if that is plain before any variable
/// or other object is met. Every dialect then agrees.
#[inline]
pub(crate) fn same_at_a_glance(left: Term, right: Term) -> Option<bool> {
    /// It recurses only as deep as `steps` lasts.
    fn glance(mut left: Term, mut right: Term, steps: &mut u32) -> Option<bool> {
        loop {
            (left, right) = (left.resolve(), right.resolve());
            let (first, last) = match (left.tag(), right.tag()) {
                (REFERENCE, _) | (_, REFERENCE) => return None,
                (LIST, LIST) => (0, 1),
                (BOXED, BOXED) => match left.address().get() {
                    found if found & KIND_MASK != FUNCTOR => return None,
                    found if found == right.address().get() => (1, detail(found)),
                    _ => return Some(false),
                },
                _ => return Some(left == right),
            };
            *steps = steps.checked_sub(1)?;
            let parts =
                |word: usize| (left.address().at(word).term(), right.address().at(word).term());
            for (x, y) in (first..last).map(parts) {
                let is_same =
                    if x.is_pointer() || y.is_pointer() { glance(x, y, steps)? } else { x == y };
                if !is_same {
                    return Some(false);
                }
            }
            (left, right) = parts(last);
        }
    }
    glance(left, right, &mut { GLANCE_STEPS })
}

/// A number whose sign is the standard order of two terms. For strings it is one more than the
/// index at which they differ, or than the greater length if one begins the other.
pub(crate) fn order(left: Term, right: Term, semantics: Semantics) -> Decided<i64> {
    let mut pairs = Pairs::new();
    let mut next = Some((left, right));
    let mut order_if_same = 0;
    let mut shortened = FxHashSet::default();
    while let Some((left, right)) = next {
        let (left, right) = (left.resolve(), right.resolve());
        if let Some(variable) = [left, right].into_iter().find(|term| term.is_reference()) {
            return Err(variable);
        }
        if pairs.meet(left, right) == Meeting::Clash {
            match (left.view(), right.view()) {
                // KLIC puts vectors in dictionary order, so these two decide, whatever is pending.
                (View::Vector(xs), View::Vector(ys)) if !semantics.structures_are_vectors => {
                    order_if_same = order_of_lengths(xs.len(), ys.len());
                    if !shortened.insert((left.address(), right.address())) {
                        break;
                    }
                    pairs.replace_pending(xs.elements().into_iter().zip(ys.elements()));
                }
                (left, right) => return Ok(order_of_clash(left, right, semantics)),
            }
        }
        next = pairs.pop();
    }
    Ok(order_if_same)
}

fn order_of_lengths(left: usize, right: usize) -> i64 {
    left.cmp(&right) as i64 * (left.max(right) as i64 + 1)
}

fn order_of_clash(left: View, right: View, semantics: Semantics) -> i64 {
    let by_number = |a: Atom, b: Atom| a.number().cmp(&b.number());
    let ordering = match (left, right) {
        (View::Integer(a), View::Integer(b)) => a.cmp(&b),
        (View::Float(a), View::Float(b)) => a.total_cmp(&b),
        (View::Atom(a), View::Atom(b)) => by_number(a, b),
        (View::String(a), View::String(b)) if a.bits() == b.bits() => return string_order(a, b),
        (View::String(a), View::String(b)) => a.bits().cmp(&b.bits()),
        (View::Vector(a), View::Vector(b)) => a.len().cmp(&b.len()),
        (View::Functor(f, xs), View::Functor(g, ys)) => {
            xs.count().cmp(&ys.count()).then(by_number(f, g))
        }
        (View::Object(a, _), View::Object(b, _)) => a.cmp(&b),
        _ => rank(left, semantics).cmp(&rank(right, semantics)),
    };
    ordering as i64
}

/// The place of a term's class. In KLIC, strings and floats are objects, which follow structures.
fn rank(view: View, semantics: Semantics) -> u8 {
    let are_objects = !semantics.structures_are_vectors;
    match view {
        View::Variable(_) | View::Integer(_) => 0,
        View::Float(_) if !are_objects => 1,
        View::Atom(_) => 2,
        View::String(_) if !are_objects => 3,
        View::List(..) => 4,
        View::Functor(..) => 5,
        View::Vector(_) => 6,
        View::String(_) => 7,
        View::Float(_) => 8,
        View::Object(..) => 9,
    }
}

/// The dictionary order of two strings, as [`order`] gives it.
pub(crate) fn string_order(left: Array, right: Array) -> i64 {
    fn compare<T: Ord>(left: &[T], right: &[T]) -> i64 {
        match left.iter().zip(right).position(|(a, b)| a != b) {
            Some(index) => left[index].cmp(&right[index]) as i64 * (index as i64 + 1),
            None => order_of_lengths(left.len(), right.len()),
        }
    }
    let words = |string: Array| string.elements().iter().map(|term| term.0).collect::<Vec<_>>();
    if left.bits().max(right.bits()) <= 8 {
        compare(&left.bytes(), &right.bytes())
    } else {
        compare(&words(left), &words(right))
    }
}

/// A hash below 2^31 on which equal terms agree.
pub(crate) fn hash(term: Term) -> Decided<i64> {
    let mut hasher = FxHasher::default();
    let mut pending = Vec::new();
    let mut next = Some(term);
    for _ in 0..MAX_HASHED_TERMS {
        let Some(term) = next else { break };
        let view = term.view();
        match view {
            View::Variable(variable) => return Err(variable),
            View::Integer(value) => hasher.write_i64(value),
            View::Atom(name) | View::Functor(name, _) => hasher.write_u64(name.word()),
            View::Float(value) => hasher.write_u64((value + 0.0).to_bits()),
            View::String(string) => hasher.write(&string.bytes()),
            View::Vector(vector) => hasher.write_usize(vector.len()),
            View::List(..) | View::Object(..) => hasher.write_u8(1),
        }
        push_subterms(view, &mut pending);
        next = pending.pop();
    }
    Ok((hasher.finish() & 0x7fff_ffff) as i64)
}

/// Looks for an unbound variable in the terms on a stack. If there is one it is left on top, with
/// what has not been searched below it.
pub(crate) fn find_variable(pending: &mut Vec<Term>) -> Option<Term> {
    let mut seen = FxHashSet::default();
    let mut steps = 0;
    while let Some(term) = pending.pop() {
        let term = term.resolve().shared();
        if term.is_reference() {
            pending.push(term);
            return Some(term);
        }
        steps += 1;
        if term.is_pointer() && (steps < SUSPICION_STEPS || seen.insert(term.address())) {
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
    let mut pending = vec![term];
    for _ in 0..SUSPICION_STEPS {
        let Some(term) = pending.pop() else { return false };
        push_subterms(term.view(), &mut pending);
        if pending.len() > SUSPICION_STEPS {
            break;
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
