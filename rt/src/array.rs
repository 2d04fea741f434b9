//! Vectors and strings, and their updates.
//!
//! An array is *flat*, with its elements behind its header, or a *version*. A unique flat array is
//! updated in place and a small shared one is copied. A large shared one turns into a version, so
//! that an update still costs O(1), amortised:
//!
//! ```text
//! old version      | header | a newer version | index          | the element that differs |
//! current version  | header | the flat buffer | -1 - updates   | steps walked             |
//! ```
//!
//! Using an old version makes it current by reversing the differences. The two counts bound the
//! cost: after as many updates as there are elements the result is a unique flat array again, and
//! after as many steps a version gets a buffer of its own. Every element of a buffer is shared.

use std::borrow::Cow;

use crate::heap::Heap;
use crate::layout::*;
use crate::term::{Address, Term, detail, element_bytes, length, object_words};

const NEXT: usize = 1;
const INDEX: usize = 2;
const VALUE: usize = 3;

/// A vector or a string. The elements of a string are integers.
#[derive(Clone, Copy)]
pub struct Array(pub(crate) Term);

impl Array {
    /// The array as a term.
    pub fn term(self) -> Term {
        self.0
    }

    /// The number of elements.
    #[inline]
    pub fn len(self) -> usize {
        length(self.header())
    }

    /// Whether it has no elements.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The width of a string's elements; 0 for a vector.
    #[inline]
    pub fn bits(self) -> usize {
        detail(self.header())
    }

    /// All the elements. If the array is unique so may they be: use one or the other.
    pub fn elements(self) -> Vec<Term> {
        self.first_elements(self.len())
    }

    /// The same for so many elements from the front, which it must have.
    pub(crate) fn first_elements(self, count: usize) -> Vec<Term> {
        let (buffer, differences) = self.differences();
        let mut elements: Vec<Term> = (0..count).map(|index| buffer.load(index)).collect();
        for (index, element) in differences.into_iter().rev().filter(|change| change.0 < count) {
            elements[index] = element;
        }
        elements
    }

    /// The element at an index below the length, for a reader that does not keep it.
    pub(crate) fn peek(self, heap: &mut Heap, index: usize) -> Term {
        if self.is_flat() { self } else { self.make_current(heap) }.load(index)
    }

    /// The elements of a string of at most 8 bits, or the low byte of each of a wider one's. Drop
    /// them before the string is updated.
    pub fn bytes<'a>(self) -> Cow<'a, [u8]> {
        if self.is_flat() && (1..=8).contains(&self.bits()) {
            return Cow::Borrowed(self.word(1).bytes(self.len()));
        }
        self.elements().iter().map(|element| element.as_integer().unwrap_or(0) as u8).collect()
    }

    /// The element at an index below the length. The array keeps it too, so it is shared.
    #[inline]
    pub fn get(self, heap: &mut Heap, index: usize) -> Term {
        let flat = if self.is_flat() { self } else { self.make_current(heap) };
        let element = flat.load(index);
        if element.is_unique() {
            flat.word(1 + index).set(element.shared().0);
        }
        element.shared()
    }

    /// The array with another element at an index below the length, and the element it replaces.
    pub fn set(self, heap: &mut Heap, index: usize, element: Term) -> (Term, Term) {
        if self.is_flat() {
            if self.0.is_unique() {
                heap.count_reuse(VERSION_WORDS);
                return (self.0, self.swap(heap, index, element));
            }
            if object_words(self.header()) <= 1 + SMALL_ARRAY_WORDS || !heap.holds(self.0) {
                let copy = self.copy(heap);
                return (copy.0, copy.swap(heap, index, element));
            }
            self.turn_into_version(heap);
        }
        let buffer = self.make_current(heap);
        let updates = -1 - self.count(INDEX);
        if updates as usize > self.len() {
            self.word(INDEX).set(integer(-1));
            let copy = buffer.copy(heap);
            return (copy.0, copy.swap(heap, index, element));
        }
        let old = buffer.swap(heap, index, element.shared()).shared();
        let words = [self.header(), buffer.0.0, integer(-2 - updates), self.word(VALUE).get()];
        let newer = heap.record(words).tagged(BOXED).shared();
        self.set_difference(heap, newer, index, old);
        (newer, old)
    }

    /// A unique flat array with the same elements: this one if it is such, or else a copy.
    pub fn owned(self, heap: &mut Heap) -> Array {
        match (self.is_flat(), self.0.is_unique()) {
            (true, true) => self,
            (true, false) => self.copy(heap),
            (false, _) => self.make_current(heap).copy(heap),
        }
    }

    /// Overwrites an element of a flat array that nothing else can see, and returns the old one.
    pub(crate) fn swap(self, heap: &mut Heap, index: usize, element: Term) -> Term {
        let old = self.load(index);
        match self.bits() {
            0 => heap.store(self.word(1 + index), element),
            _ => {
                let bytes = self.string_element(index);
                let width = bytes.len();
                bytes.copy_from_slice(&(element.0 >> INTEGER_SHIFT).to_le_bytes()[..width]);
            }
        }
        old
    }

    /// Reads an element of a flat array.
    #[inline]
    fn load(self, index: usize) -> Term {
        assert!(index < self.len());
        match self.bits() {
            0 => self.0.word_at(1 + index),
            _ => {
                let bytes = self.string_element(index).iter().rev();
                Term::integer(bytes.fold(0, |value, &byte| value << 8 | i64::from(byte)))
            }
        }
    }

    fn string_element<'a>(self, index: usize) -> &'a mut [u8] {
        let width = element_bytes(self.bits());
        &mut self.word(1).bytes(self.len() * width)[index * width..][..width]
    }

    /// A unique copy of a flat array that is shared.
    fn copy(self, heap: &mut Heap) -> Array {
        let words = object_words(self.header());
        let copy = heap.allocate_object(words);
        let mask = if self.bits() == 0 { !UNIQUE } else { !0 };
        copy.set(self.header());
        (1..words).for_each(|index| copy.at(index).set(self.word(index).get() & mask));
        Array(copy.tagged(BOXED))
    }

    /// Moves the elements of a large flat array to a buffer, and leaves a version in their place.
    fn turn_into_version(self, heap: &mut Heap) {
        let buffer = self.copy(heap);
        // The collector walks the old space word by word, so what is left over must be terms.
        self.word(1).bytes((object_words(self.header()) - 1) * WORD_BYTES).fill(0);
        self.word(0).set(self.header() | VERSION);
        self.set_current(heap, buffer, -1, 0);
    }

    /// Makes this version the current one of its buffer, and returns the buffer.
    fn make_current(self, heap: &mut Heap) -> Array {
        if self.is_current() {
            return self.next();
        }
        let mut path = vec![self];
        let mut current = self.next();
        while !current.is_current() {
            path.push(current);
            current = current.next();
        }
        let (buffer, updates) = (current.next(), current.count(INDEX));
        let steps = current.count(VALUE) + (path.len() as i64 - 2).max(0);
        if steps as usize > self.len() {
            current.word(VALUE).set(0);
            let own = buffer.copy(heap);
            for older in path.into_iter().rev() {
                own.swap(heap, older.count(INDEX) as usize, older.word(VALUE).term());
            }
            self.set_current(heap, own, -1, 0);
            return self.next();
        }
        for older in path.into_iter().rev() {
            let index = older.count(INDEX) as usize;
            let newer = buffer.swap(heap, index, older.word(VALUE).term());
            current.set_difference(heap, older.0, index, newer);
            current = older;
        }
        self.set_current(heap, buffer, updates, steps);
        buffer
    }

    /// The flat array behind this one, and what to change in it, nearest first.
    fn differences(self) -> (Array, Vec<(usize, Term)>) {
        let mut differences = Vec::new();
        let mut version = self;
        while !version.is_flat() {
            if !version.is_current() {
                differences.push((version.count(INDEX) as usize, version.word(VALUE).term()));
            }
            version = version.next();
        }
        (version, differences)
    }

    fn set_difference(self, heap: &mut Heap, newer: Term, index: usize, element: Term) {
        heap.store(self.word(NEXT), newer.shared());
        self.word(INDEX).set(integer(index as i64));
        heap.store(self.word(VALUE), element.shared());
    }

    fn set_current(self, heap: &mut Heap, buffer: Array, updates: i64, steps: i64) {
        heap.store(self.word(NEXT), buffer.0.shared());
        self.word(INDEX).set(integer(updates));
        self.word(VALUE).set(integer(steps));
    }

    fn is_flat(self) -> bool {
        self.header() & VERSION == 0
    }

    fn is_current(self) -> bool {
        self.count(INDEX) < 0
    }

    fn next(self) -> Array {
        Array(self.word(NEXT).term())
    }

    fn count(self, word: usize) -> i64 {
        self.word(word).get() as i64 >> INTEGER_SHIFT
    }

    fn header(self) -> u64 {
        self.word(0).get()
    }

    fn word(self, index: usize) -> Address {
        self.0.address().at(index)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Machine, Options};

    proptest! {
        #[test]
        fn every_version_keeps_its_elements(
            bits in prop::sample::select(vec![0usize, 32]),
            updates in prop::collection::vec((0usize..1000, 0usize..80, 0i64..99), 1..400),
        ) {
            let mut machine = Machine::new(Options::default(), Vec::new()).unwrap();
            let heap = &mut machine.heap;
            let mut versions = vec![(heap.zeros(80, bits).0.shared(), vec![Term::integer(0); 80])];
            for (pick, index, value) in updates {
                let from = if pick % 4 == 0 { pick % versions.len() } else { versions.len() - 1 };
                let (array, mut model) = versions[from].clone();
                let (new, old) = Array(array).set(heap, index, Term::integer(value));
                prop_assert_eq!(old, std::mem::replace(&mut model[index], Term::integer(value)));
                versions.push((new.shared(), model));
            }
            for (array, model) in versions {
                prop_assert_eq!(&Array(array).elements(), &model);
                prop_assert_eq!(Array(array).get(heap, 7), model[7]);
            }
        }
    }

    #[test]
    fn a_unique_array_is_updated_in_place() {
        let mut machine = Machine::new(Options::default(), Vec::new()).unwrap();
        let array = machine.heap.zeros(3, 0);
        assert_eq!(array.set(&mut machine.heap, 1, Term::NIL).0, array.0);
    }
}
