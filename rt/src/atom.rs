//! The atom table, the runtime's one mutable global.
//!
//! An atom's id is a 40-bit hash of its name, or the next free id after it. So modules that were
//! compiled apart agree on their atoms, and hold them as constants with nothing to relocate.

use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use crate::layout::{ATOM, LENGTH_SHIFT};

/// An atom, held as its term.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u64);

#[derive(Clone, Copy)]
struct Record {
    name: &'static [u8],
    number: u32,
    /// Whether the name leads to it. That of an atom from `new_atom/1` does not.
    is_interned: bool,
}

type Table = FxHashMap<u64, Record>;

static TABLE: LazyLock<RwLock<Table>> = LazyLock::new(|| {
    let mut table = Table::default();
    insert(&mut table, Atom::NIL, b"[]", true);
    insert(&mut table, Atom::DOT, b".", true);
    RwLock::new(table)
});

impl Atom {
    /// `[]`.
    pub const NIL: Atom = Atom::preferred(b"[]");
    /// `'.'`, the functor of a list cell.
    pub const DOT: Atom = Atom::preferred(b".");

    /// The atom of this name.
    pub fn intern(name: impl AsRef<[u8]>) -> Atom {
        let name = name.as_ref();
        let mut table = TABLE.write().unwrap_or_else(PoisonError::into_inner);
        let mut atom = Atom::preferred(name);
        while let Some(record) = table.get(&atom.key()) {
            if record.is_interned && record.name == name {
                return atom;
            }
            atom = atom.next();
        }
        insert(&mut table, atom, name, true);
        atom
    }

    /// An atom that differs from every other.
    pub fn fresh() -> Atom {
        let mut table = TABLE.write().unwrap_or_else(PoisonError::into_inner);
        let name = format!("$atom{}", table.len());
        let mut atom = Atom::preferred(name.as_bytes());
        while table.contains_key(&atom.key()) {
            atom = atom.next();
        }
        insert(&mut table, atom, name.as_bytes(), false);
        atom
    }

    /// Enters an atom that compiled code holds. Returns false if its id has another name here.
    pub(crate) fn adopt(self, name: &[u8]) -> bool {
        let mut table = TABLE.write().unwrap_or_else(PoisonError::into_inner);
        if !table.contains_key(&self.key()) {
            insert(&mut table, self, name, true);
        }
        table[&self.key()].name == name
    }

    /// The name.
    pub fn name(self) -> &'static [u8] {
        self.record().map_or(b"", |record| record.name)
    }

    /// The position of the atom in the order of creation.
    pub fn number(self) -> u32 {
        self.record().map_or(0, |record| record.number)
    }

    /// The term for the atom.
    pub const fn word(self) -> u64 {
        self.0
    }

    /// The atom whose id is in the high field of a term or of a functor's header.
    pub const fn from_word(word: u64) -> Atom {
        Atom(word >> LENGTH_SHIFT << LENGTH_SHIFT | ATOM)
    }

    /// FNV-1a with a final mix. The function is part of the ABI.
    const fn preferred(name: &[u8]) -> Atom {
        let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
        let mut index = 0;
        while index < name.len() {
            hash = (hash ^ name[index] as u64).wrapping_mul(0x0100_0000_01b3);
            index += 1;
        }
        Atom::from_word((hash ^ hash >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    fn next(self) -> Atom {
        Atom(self.0.wrapping_add(1 << LENGTH_SHIFT))
    }

    fn key(self) -> u64 {
        self.0 >> LENGTH_SHIFT
    }

    fn record(self) -> Option<Record> {
        TABLE.read().unwrap_or_else(PoisonError::into_inner).get(&self.key()).copied()
    }
}

fn insert(table: &mut Table, atom: Atom, name: &[u8], is_interned: bool) {
    let number = table.len() as u32;
    table.insert(atom.key(), Record { name: Box::leak(name.into()), number, is_interned });
}

impl fmt::Display for Atom {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&String::from_utf8_lossy(self.name()))
    }
}

impl fmt::Debug for Atom {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_one_atom_and_a_fresh_atom_no_name() {
        assert_eq!(Atom::intern("[]"), Atom::NIL);
        assert_eq!(Atom::intern("pear").name(), b"pear");
        let fresh = Atom::fresh();
        assert_ne!(Atom::intern(fresh.name()), fresh);
    }

    #[test]
    fn names_with_one_hash_stay_apart() {
        let taken = Atom::preferred(b"second comer");
        assert!(taken.adopt(b"first comer"));
        assert!(!taken.adopt(b"second comer"));
        let second = Atom::intern("second comer");
        assert_ne!(second, taken);
        assert_eq!(second.name(), b"second comer");
    }
}
