//! Terms, and the only code that reads and writes heap words through their addresses.
//!
//! Invariant: a [`Term`] or an [`Address`] stays valid until the next collection, and the
//! collector runs only in the scheduler, between goals. Whatever the runtime keeps for longer it
//! hands to the collector as a root.

use crate::array::Array;
use crate::atom::Atom;
use crate::layout::*;

/// The address of a word in the heap or in a loaded image.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Address(pub(crate) u64);

impl Address {
    #[inline(always)]
    pub(crate) fn get(self) -> u64 {
        // SAFETY: By the module's invariant, the word is mapped, aligned and initialised.
        unsafe { (self.0 as *const u64).read() }
    }

    /// Stores a word with no write barrier.
    #[inline(always)]
    pub(crate) fn set(self, word: u64) {
        // SAFETY: By the module's invariant, the word is mapped and aligned. One machine, on one
        // thread, owns it.
        unsafe { (self.0 as *mut u64).write(word) }
    }

    /// Asks for the word to be brought into the cache. The address may be any number at all.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: A prefetch never faults, and every x86-64 processor has the instruction.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(self.0 as *const i8) }
    }

    /// The address so many words on.
    #[inline(always)]
    pub(crate) fn at(self, words: usize) -> Address {
        Address(self.0 + (words * WORD_BYTES) as u64)
    }

    #[inline(always)]
    pub(crate) fn term(self) -> Term {
        Term(self.get())
    }

    /// The bytes from here on, which must lie within one object. The slice must be dropped before
    /// they are reached in any other way.
    pub(crate) fn bytes<'a>(self, length: usize) -> &'a mut [u8] {
        // SAFETY: By the module's invariant and the conditions above.
        unsafe { std::slice::from_raw_parts_mut(self.0 as *mut u8, length) }
    }

    /// Whether it is in the same region as a young address, and so young. See Note \[Young\].
    #[inline(always)]
    pub(crate) fn is_near(self, young: u64) -> bool {
        (self.0 ^ young) & REGION_MASK == 0
    }

    /// A unique pointer to here.
    #[inline(always)]
    pub(crate) fn tagged(self, tag: u64) -> Term {
        Term(self.0 | UNIQUE | tag)
    }
}

/// A KL1 term. See [`crate::layout`].
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term(pub(crate) u64);

/// What a dereferenced term is.
#[derive(Clone, Copy)]
pub enum View {
    /// An unbound variable, with the reference to it.
    Variable(Term),
    /// An integer.
    Integer(i64),
    /// An atom.
    Atom(Atom),
    /// A float.
    Float(f64),
    /// A list cell's head and tail.
    List(Term, Term),
    /// A functor's name and arguments.
    Functor(Atom, Fields),
    /// A vector.
    Vector(Array),
    /// A string.
    String(Array),
    /// A module or a predicate.
    Object(Class, Fields),
}

/// The class of an object that is neither a number nor an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// A module. Its field is its name.
    Module,
    /// A predicate. Its fields are its module's name, its own name and its arity.
    Predicate,
}

impl Term {
    /// `[]`.
    pub const NIL: Term = Term::atom(Atom::NIL);

    /// An integer, wrapped to 60 bits.
    pub const fn integer(value: i64) -> Term {
        Term(integer(value))
    }

    /// An atom.
    pub const fn atom(atom: Atom) -> Term {
        Term(atom.word())
    }

    /// The atom of this name.
    pub fn named(name: impl AsRef<[u8]>) -> Term {
        Term::atom(Atom::intern(name))
    }

    /// Follows bound variables. The result is a reference only if it is an unbound variable.
    #[inline(always)]
    pub fn resolve(mut self) -> Term {
        while self.is_reference() {
            let content = self.address().get();
            if content & KIND_MASK == HOOK {
                break;
            }
            self = Term(content).through(self);
        }
        self
    }

    /// What the term is.
    #[inline]
    pub fn view(self) -> View {
        let term = self.resolve();
        match term.tag() {
            REFERENCE => View::Variable(term),
            LIST => View::List(term.word_at(0), term.word_at(1)),
            BOXED => term.view_boxed(),
            _ if term.0 & INTEGER_MASK == 0 => View::Integer(term.0 as i64 >> INTEGER_SHIFT),
            _ => View::Atom(Atom::from_word(term.0)),
        }
    }

    fn view_boxed(self) -> View {
        let header = self.address().get();
        let fields = |length| Fields { owner: self, length };
        match header & KIND_MASK & !VERSION {
            FUNCTOR => View::Functor(Atom::from_word(header), fields(detail(header))),
            VECTOR => View::Vector(Array(self)),
            STRING => View::String(Array(self)),
            FLOAT => View::Float(f64::from_bits(self.address().at(1).get())),
            _ if detail(header) == Class::Module as usize => View::Object(Class::Module, fields(1)),
            _ => View::Object(Class::Predicate, fields(3)),
        }
    }

    /// The value, if the term is an integer.
    #[inline]
    pub fn as_integer(self) -> Option<i64> {
        let term = self.resolve();
        (term.0 & INTEGER_MASK == 0).then_some(term.0 as i64 >> INTEGER_SHIFT)
    }

    /// The head and the tail, if the term is a list cell.
    #[inline]
    pub fn as_cell(self) -> Option<(Term, Term)> {
        let term = self.resolve();
        (term.tag() == LIST).then(|| (term.word_at(0), term.word_at(1)))
    }

    /// The atom, if the term is one.
    #[inline]
    pub fn as_atom(self) -> Option<Atom> {
        let term = self.resolve();
        (term.0 & KIND_MASK == ATOM).then_some(Atom::from_word(term.0))
    }

    /// The name and arguments of an atom, a functor, or a vector that begins with an atom.
    pub fn as_structure(self) -> Option<(Atom, Vec<Term>)> {
        match self.view() {
            View::Atom(name) => Some((name, Vec::new())),
            View::Functor(name, arguments) => Some((name, arguments.iter().collect())),
            View::Vector(vector) if vector.len() > 1 => {
                let mut elements = vector.elements();
                Some((elements.remove(0).as_atom()?, elements))
            }
            _ => None,
        }
    }

    /// Whether the term is an unbound variable.
    #[inline]
    pub fn is_unbound(self) -> bool {
        self.resolve().is_reference()
    }

    /// The same term, marked as having other references. Use it for *each* copy of a term that is
    /// kept or passed on twice. See Note \[MRB\].
    #[inline(always)]
    pub fn shared(self) -> Term {
        Term(self.0 & !UNIQUE)
    }

    /// Whether this is the only pointer to its target.
    #[inline(always)]
    pub fn is_unique(self) -> bool {
        self.0 & UNIQUE != 0
    }

    /// This term as reached through `pointer`, whose sharing it inherits.
    #[inline(always)]
    pub(crate) fn through(self, pointer: Term) -> Term {
        Term(self.0 & (pointer.0 | !UNIQUE))
    }

    #[inline(always)]
    pub(crate) fn tag(self) -> u64 {
        self.0 & TAG_MASK
    }

    #[inline(always)]
    pub(crate) fn is_reference(self) -> bool {
        self.tag() == REFERENCE
    }

    #[inline(always)]
    pub(crate) fn is_pointer(self) -> bool {
        self.tag() != 0
    }

    /// Whether two resolved terms are one and the same, whatever their sharing.
    #[inline(always)]
    pub(crate) fn is(self, other: Term) -> bool {
        self.shared() == other.shared()
    }

    /// Where a pointer points.
    #[inline(always)]
    pub(crate) fn address(self) -> Address {
        Address(self.0 & ADDRESS_MASK)
    }

    /// The term in a word of what this pointer points at.
    #[inline(always)]
    pub(crate) fn word_at(self, index: usize) -> Term {
        self.address().at(index).term().through(self)
    }
}

/// The arguments of a functor, or the fields of an object.
#[derive(Clone, Copy)]
pub struct Fields {
    owner: Term,
    length: usize,
}

impl Fields {
    /// How many there are, which is at least one.
    pub fn count(self) -> usize {
        self.length
    }

    /// The one at `index`, counted from 0.
    pub fn get(self, index: usize) -> Term {
        assert!(index < self.length);
        self.owner.word_at(1 + index)
    }

    /// All of them, from the left.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Term> + ExactSizeIterator {
        (0..self.length).map(move |index| self.get(index))
    }
}

/// The middle field of a header.
#[inline(always)]
pub(crate) fn detail(header: u64) -> usize {
    usize::from((header >> DETAIL_SHIFT) as u16)
}

/// The high field of a header.
#[inline(always)]
pub(crate) fn length(header: u64) -> usize {
    (header >> LENGTH_SHIFT) as usize
}

/// The bytes that hold one element of a string.
#[inline(always)]
pub(crate) fn element_bytes(bits: usize) -> usize {
    bits.div_ceil(8).next_power_of_two()
}

/// The words of the object that begins with this header, the header included.
#[inline(always)]
pub(crate) fn object_words(header: u64) -> usize {
    match header & KIND_MASK {
        FUNCTOR => 1 + detail(header),
        VECTOR | OBJECT => 1 + length(header),
        FLOAT => 2,
        STRING => 1 + (length(header) * element_bytes(detail(header))).div_ceil(WORD_BYTES),
        GOAL => GOAL_ARGUMENTS + goal_arity(header),
        LINK => 3,
        _ => VERSION_WORDS,
    }
}
