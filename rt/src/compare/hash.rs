//! The hash of a term.

use std::hash::Hasher;

use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::Decided;
use crate::array::Array;
use crate::heap::Heap;
use crate::term::{Term, View};

/// A hash looks at no more subterms than this, so it ends on cyclic terms.
const MAX_TERMS: usize = 1 << 12;
/// Once a hash has met so many elements of strings, it reads each further string only once, however
/// often it occurs.
const MAX_REREAD_ELEMENTS: usize = 1 << 24;

/// A hash below 2^31 on which equal terms agree.
pub(crate) fn hash(heap: &mut Heap, term: Term) -> Decided<i64> {
    let mut hasher = FxHasher::default();
    let (mut elements, mut digests) = (0, FxHashMap::default());
    // The structures that have parts left, each with the index of the next and their number.
    let mut open: SmallVec<[(View, usize, usize); 8]> = SmallVec::new();
    let mut view = term.view();
    for count in 1.. {
        match view {
            View::Variable(variable) => return Err(variable),
            View::Integer(value) => hasher.write_i64(value),
            View::Atom(name) | View::Functor(name, _) => hasher.write_u64(name.word()),
            View::Float(value) => hasher.write_u64((value + 0.0).to_bits()),
            View::String(string) if elements > MAX_REREAD_ELEMENTS => {
                let known = digests.entry(string.term().address());
                hasher.write_u64(*known.or_insert_with(|| hash_of_string(string)));
            }
            View::String(string) => {
                elements += string.len();
                hasher.write(&string.bytes());
            }
            View::Vector(vector) => hasher.write_usize(vector.len()),
            View::List(..) | View::Object(..) => hasher.write_u8(1),
        }
        let parts = match view {
            View::List(..) => 2,
            View::Functor(_, fields) | View::Object(_, fields) => fields.count(),
            View::Vector(vector) => vector.len(),
            _ => 0,
        };
        let next = if parts > 0 { Some((view, 0, parts)) } else { open.pop() };
        let Some((whole, index, parts)) = next.filter(|_| count < MAX_TERMS) else { break };
        if index + 1 < parts {
            open.push((whole, index + 1, parts));
        }
        view = part(heap, whole, index).view();
    }
    Ok((hasher.finish() & 0x7fff_ffff) as i64)
}

fn hash_of_string(string: Array) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(&string.bytes());
    hasher.finish()
}

fn part(heap: &mut Heap, whole: View, index: usize) -> Term {
    match whole {
        View::List(head, tail) => [head, tail][index],
        View::Functor(_, fields) | View::Object(_, fields) => fields.get(index),
        View::Vector(vector) => vector.peek(heap, index),
        _ => unreachable!("only a structure has parts"),
    }
}
