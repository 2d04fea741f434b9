//! The atom table, the runtime's one mutable global.
//!
//! An atom's id is a 40-bit hash of its name, or the next free id after it. So modules that were
//! compiled apart agree on their atoms, and hold them as constants with nothing to relocate.

use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock, RwLockWriteGuard};

use rustc_hash::FxHashMap;

use crate::layout::{ATOM, LENGTH_SHIFT};

/// An atom, held as its term.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u64);

#[derive(Clone, Copy)]
struct Record {
    name: &'static [u8],
    /// Its place in the order of creation. An atom that only the compiler has seen has none yet.
    number: Option<u32>,
    /// Whether the name leads to it. That of an atom from `new_atom/1` does not.
    is_interned: bool,
}

#[derive(Default)]
struct Table {
    records: FxHashMap<u64, Record>,
    created: u32,
}

impl Table {
    /// The atom of a name, which is entered if it is new.
    fn find(&mut self, name: &[u8], is_interned: bool) -> Atom {
        let mut atom = Atom::preferred(name);
        while self
            .records
            .get(&atom.key())
            .is_some_and(|record| record.is_interned != is_interned || record.name != name)
        {
            atom = atom.next();
        }
        self.enter(atom, name, is_interned);
        atom
    }

    fn enter(&mut self, atom: Atom, name: &[u8], is_interned: bool) -> &Record {
        self.records.entry(atom.key()).or_insert_with(|| Record {
            name: Box::leak(name.into()),
            number: None,
            is_interned,
        })
    }

    /// Gives an atom the next number, unless it has one.
    fn create(&mut self, atom: Atom) -> Atom {
        if let Some(record) =
            self.records.get_mut(&atom.key()).filter(|record| record.number.is_none())
        {
            record.number = Some(self.created);
            self.created += 1;
        }
        atom
    }
}

fn table() -> RwLockWriteGuard<'static, Table> {
    TABLE.write().unwrap_or_else(PoisonError::into_inner)
}

/// Does something while no other thread uses the table.
pub(crate) fn with_table_locked<T>(work: impl FnOnce() -> T) -> T {
    let _table = table();
    work()
}

static TABLE: LazyLock<RwLock<Table>> = LazyLock::new(|| {
    let mut table = Table::default();
    for name in ["[]", "."] {
        let atom = table.find(name.as_bytes(), true);
        table.create(atom);
    }
    RwLock::new(table)
});

impl Atom {
    /// `[]`.
    pub const NIL: Atom = Atom::preferred(b"[]");
    /// `'.'`, the functor of a list cell.
    pub const DOT: Atom = Atom::preferred(b".");

    /// The atom of this name.
    pub fn intern(name: impl AsRef<[u8]>) -> Atom {
        Atom::enter(name.as_ref(), true)
    }

    /// The atom of this name, or else the fresh atom that another process has given it.
    pub(crate) fn enter(name: &[u8], is_interned: bool) -> Atom {
        let mut table = table();
        let atom = table.find(name, is_interned);
        table.create(atom)
    }

    /// The atom of this name, for the compiler. It takes its place in the order of creation only
    /// when code that holds it is loaded, so the order is the same under both back ends.
    pub fn reserve(name: &[u8]) -> Atom {
        table().find(name, true)
    }

    /// An atom that differs from every other.
    pub fn fresh() -> Atom {
        let mut table = table();
        let name = format!("$atom{}", table.created);
        let atom = table.find(name.as_bytes(), false);
        table.create(atom)
    }

    /// Enters an atom that compiled code holds. Returns false if its id has another name here.
    pub(crate) fn adopt(self, name: &[u8]) -> bool {
        let mut table = table();
        table.enter(self, name, true).name == name && table.create(self) == self
    }

    /// The name.
    pub fn name(self) -> &'static [u8] {
        self.record().map_or(b"", |record| record.name)
    }

    /// Whether its name leads to it.
    #[cfg(feature = "mpi")]
    pub(crate) fn is_interned(self) -> bool {
        self.record().is_none_or(|record| record.is_interned)
    }

    /// The position of the atom in the order of creation.
    pub fn number(self) -> u32 {
        self.record().and_then(|record| record.number).unwrap_or(u32::MAX)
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
        TABLE.read().unwrap_or_else(PoisonError::into_inner).records.get(&self.key()).copied()
    }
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
