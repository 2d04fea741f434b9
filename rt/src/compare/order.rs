//! The standard order of terms: that of PDSS where structures are vectors, and otherwise KLIC's.

use kl1c_builtins::Semantics;
use rustc_hash::FxHashSet;

use super::Decided;
use super::glance::{Glance, glance};
use super::pairs::{Meeting, Pairs};
use crate::array::Array;
use crate::term::{Term, View};

/// A number whose sign is the standard order of two terms. For strings it is one more than the
/// index at which they differ, or than the greater length if one begins the other.
pub(crate) fn order(left: Term, right: Term, semantics: Semantics) -> Decided<i64> {
    let is_pdss = semantics.structures_are_vectors;
    match glance(left, right) {
        Glance::Same => Ok(0),
        Glance::Clash(one, other) if is_pdss || !matches!(one.view(), View::Vector(_)) => {
            Ok(order_of_clash(one.view(), other.view(), is_pdss))
        }
        _ => order_at_length(left, right, is_pdss),
    }
}

#[inline(never)]
fn order_at_length(left: Term, right: Term, is_pdss: bool) -> Decided<i64> {
    let mut pairs = Pairs::new();
    let mut next = Some((left, right));
    let (mut order_if_same, mut shortened) = (0, [(); 2].map(|()| FxHashSet::default()));
    while let Some((left, right)) = next {
        let (left, right) = (left.resolve(), right.resolve());
        if let Some(variable) = [left, right].into_iter().find(|term| term.is_reference()) {
            return Err(variable);
        }
        if pairs.meet(left, right) == Meeting::Clash {
            match (left.view(), right.view()) {
                // KLIC puts vectors in dictionary order, so these two decide, whatever is pending.
                (View::Vector(one), View::Vector(other)) if !is_pdss => {
                    order_if_same = order_of_lengths(one.len(), other.len());
                    // Each such pair lies inside the last, so only a cyclic term has one twice.
                    let is_new =
                        [shortened[0].insert(left.address()), shortened[1].insert(right.address())];
                    if is_new == [false; 2] {
                        break;
                    }
                    let count = one.len().min(other.len());
                    pairs.clear();
                    pairs.push(
                        one.first_elements(count).into_iter().zip(other.first_elements(count)),
                    );
                }
                (one, other) => return Ok(order_of_clash(one, other, is_pdss)),
            }
        }
        next = pairs.pop();
    }
    Ok(order_if_same)
}

fn order_of_lengths(left: usize, right: usize) -> i64 {
    left.cmp(&right) as i64 * (left.max(right) as i64 + 1)
}

fn order_of_clash(left: View, right: View, is_pdss: bool) -> i64 {
    let ordering = match (left, right) {
        (View::Integer(a), View::Integer(b)) => a.cmp(&b),
        (View::Float(a), View::Float(b)) => a.total_cmp(&b),
        (View::Atom(a), View::Atom(b)) => a.number().cmp(&b.number()),
        (View::String(a), View::String(b)) if a.bits() == b.bits() => return string_order(a, b),
        (View::String(a), View::String(b)) => a.bits().cmp(&b.bits()),
        (View::Vector(a), View::Vector(b)) => a.len().cmp(&b.len()),
        (View::Functor(f, xs), View::Functor(g, ys)) => {
            f.functor_rank(xs.count()).cmp(&g.functor_rank(ys.count()))
        }
        (View::Object(a, _), View::Object(b, _)) => a.cmp(&b),
        _ => rank(left, is_pdss).cmp(&rank(right, is_pdss)),
    };
    ordering as i64
}

/// The place of a term's type in the order.
fn rank(view: View, is_pdss: bool) -> u8 {
    let (in_pdss, in_klic) = match view {
        View::Variable(_) | View::Integer(_) => (0, 0),
        View::Float(_) => (1, 7),
        View::Atom(_) => (2, 1),
        View::String(_) => (3, 6),
        View::List(..) => (4, 2),
        View::Functor(..) => (5, 3),
        View::Vector(_) => (6, 5),
        View::Object(..) => (7, 4),
    };
    if is_pdss { in_pdss } else { in_klic }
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
