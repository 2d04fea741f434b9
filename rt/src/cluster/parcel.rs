//! Copies terms out of one heap and into another.
//!
//! A parcel is a piece of heap in which a pointer is an offset and a variable is an index into a
//! list of remote references. Packing is a breadth-first copy that keeps sharing and cycles, and
//! unpacking is one pass. Whatever arrives is shared, in the sense of Note \[MRB\].

use rustc_hash::FxHashMap;

use super::WorkerId;
use super::message::on_the_wire;
use super::tables::Name;
use super::weight::Weight;
use crate::array::Array;
use crate::layout::*;
use crate::machine::Machine;
use crate::term::{Address, Term, object_words};

on_the_wire! {
    /// Terms on their way to another worker.
    pub(crate) struct Parcel {
        /// The terms, and then the cells that they lead to.
        words: Vec<u64>,
        terms: usize,
        /// A reference that goes back to its owner needs no weight.
        variables: Vec<(Name, Option<Weight>)>,
    }
}

impl Parcel {
    /// The memory that its contents take.
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + size_of_val(&self.variables[..])
    }

    /// Replaces each atom, be it a term or the name of a functor.
    #[cfg(feature = "mpi")]
    pub(super) fn map_atoms(&mut self, mut map: impl FnMut(crate::Atom) -> crate::Atom) {
        const NAME_MASK: u64 = !0 << LENGTH_SHIFT;
        let mut index = 0;
        while let Some(word) = self.words.get_mut(index) {
            if matches!(*word & KIND_MASK, ATOM | FUNCTOR) {
                *word = map(crate::Atom::from_word(*word)).word() & NAME_MASK | *word & !NAME_MASK;
            }
            index += stride(*word);
        }
    }
}

impl Machine {
    /// Packs terms for a worker. It takes over the references to the unbound variables in them.
    pub(crate) fn pack(&mut self, to: WorkerId, terms: impl Iterator<Item = Term>) -> Parcel {
        let mut words: Vec<u64> = terms.map(|term| term.0).collect();
        let (terms, mut variables) = (words.len(), Vec::new());
        let mut copies: FxHashMap<Address, u64> = FxHashMap::default();
        let mut index = 0;
        while let Some(&word) = words.get(index) {
            let term = Term(word).resolve().shared();
            if term.is_pointer() {
                words[index] = *copies.entry(term.address()).or_insert_with(|| {
                    let place = if term.is_reference() { variables.len() } else { words.len() };
                    match term.tag() {
                        REFERENCE => variables.push(self.refer_to(term, to)),
                        LIST => words.extend([term.word_at(0).0, term.word_at(1).0]),
                        _ => self.pack_boxed(term, &mut words),
                    }
                    (place * WORD_BYTES) as u64 | term.tag()
                });
            } else {
                words[index] = term.0;
            }
            index += stride(word);
        }
        self.cluster.tally.words += words.len() as u64;
        Parcel { words, terms, variables }
    }

    fn pack_boxed(&mut self, mut term: Term, words: &mut Vec<u64>) {
        if term.address().get() & VERSION != 0 {
            term = Array(term).owned(&mut self.heap).term();
        }
        let object = term.address();
        words.extend((0..object_words(object.get())).map(|index| object.at(index).get()));
    }

    /// Makes the terms of a parcel in this heap.
    pub(crate) fn unpack(&mut self, parcel: &Parcel) -> Vec<Term> {
        let variables: Vec<Term> = parcel
            .variables
            .iter()
            .map(|&(name, weight)| self.variable_named(name, weight))
            .collect();
        let (terms, cells) = parcel.words.split_at(parcel.terms);
        let block = self.heap.allocate_object(cells.len());
        let origin = block.0 - size_of_val(terms) as u64;
        let relocate = |word: u64| match word & TAG_MASK {
            REFERENCE => variables[word as usize / WORD_BYTES].0,
            LIST | BOXED => origin + word,
            _ => word,
        };
        let mut next_term = 0;
        for (index, &word) in cells.iter().enumerate() {
            if index == next_term {
                block.at(index).set(relocate(word));
                next_term += stride(word);
            } else {
                block.at(index).set(word);
            }
        }
        terms.iter().map(|&word| Term(relocate(word))).collect()
    }
}

/// How far it is from a term or a header to the next. Floats and strings hold raw bits.
fn stride(word: u64) -> usize {
    if matches!(word & KIND_MASK, FLOAT | STRING) { object_words(word) } else { 1 }
}
