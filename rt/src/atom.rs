//! The atom table, which all the machines of a process share.
//!
//! An atom's id is a 40-bit hash of its name, or the next free id after it. So modules that were
//! compiled apart agree on their atoms, and hold them as constants with nothing to relocate.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, OnceLock, PoisonError, RwLock, RwLockWriteGuard};

use rustc_hash::FxHashMap;

use crate::layout::{ATOM, BOXED, LENGTH_SHIFT, STRING, header, packed};
use crate::term::{Address, Term};

/// How many records each thread keeps at hand, so that it seldom takes the table's lock.
const RECENT_RECORDS: usize = 2048;
/// What the table and the allocator add to each record, roughly.
const RECORD_OVERHEAD_BYTES: usize = 64;

/// An atom, held as its term.
#[repr(transparent)]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u64);

/// What is known of an atom. It is never freed.
struct Record {
    atom: Atom,
    name: &'static [u8],
    /// The name as a constant string, once it has been asked for.
    string: OnceLock<Box<[u64]>>,
    /// Its place in the order of creation. An atom that nothing has used may have none yet.
    number: OnceLock<u32>,
    /// The arity and the rank of each of its functors, if a program has given them an order.
    functors: OnceLock<Vec<(usize, u32)>>,
    /// Whether the name leads to it. That of an atom from `new_atom/1` does not.
    is_interned: bool,
}

impl Record {
    #[cold]
    fn number_now(&'static self) -> u32 {
        table().create(self);
        self.number.get().copied().unwrap_or(u32::MAX)
    }
}

#[derive(Default)]
struct Table {
    records: FxHashMap<u64, &'static Record>,
    created: u32,
}

impl Table {
    /// The record of a name, which is entered if it is new.
    fn find(&mut self, name: &[u8], is_interned: bool) -> &'static Record {
        let mut atom = Atom::preferred(name);
        while self
            .records
            .get(&atom.key())
            .is_some_and(|record| record.is_interned != is_interned || record.name != name)
        {
            atom = atom.next();
        }
        self.enter(atom, name, is_interned)
    }

    fn enter(&mut self, atom: Atom, name: &[u8], is_interned: bool) -> &'static Record {
        self.records.entry(atom.key()).or_insert_with(|| {
            // The name is there twice once it has been asked for as a string.
            let bytes = (size_of::<Record>() + RECORD_OVERHEAD_BYTES + 2 * name.len()) as u64;
            BYTES.fetch_add(bytes, Ordering::Relaxed);
            BYTES_MADE_HERE.set(BYTES_MADE_HERE.get() + bytes);
            Box::leak(Box::new(Record {
                atom,
                name: Box::leak(name.into()),
                string: OnceLock::new(),
                number: OnceLock::new(),
                functors: OnceLock::new(),
                is_interned,
            }))
        })
    }

    /// Gives an atom the next number, unless it has one.
    fn create(&mut self, record: &'static Record) -> Atom {
        self.created += u32::from(record.number.set(self.created).is_ok());
        record.atom
    }
}

thread_local! {
    /// Records that were used lately, each in the place that its id picks.
    static RECENT: [Cell<Option<&'static Record>>; RECENT_RECORDS] =
        const { [const { Cell::new(None) }; RECENT_RECORDS] };
    static BYTES_MADE_HERE: Cell<u64> = const { Cell::new(0) };
}

static BYTES: AtomicU64 = AtomicU64::new(0);

/// The memory that all atoms take.
pub(crate) fn bytes() -> u64 {
    BYTES.load(Ordering::Relaxed)
}

/// The memory that the atoms take which this thread has made.
#[inline]
pub(crate) fn bytes_made_here() -> u64 {
    BYTES_MADE_HERE.get()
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
        let record = table.find(name.as_bytes(), true);
        table.create(record);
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
        let name = name.as_ref();
        match Atom::preferred(name).record() {
            Some(known)
                if known.name == name && known.is_interned && known.number.get().is_some() =>
            {
                known.atom
            }
            _ => Atom::enter(name, true),
        }
    }

    /// The atom of this name, or else the fresh atom that another process has given it.
    pub(crate) fn enter(name: &[u8], is_interned: bool) -> Atom {
        let mut table = table();
        let record = table.find(name, is_interned);
        table.create(record)
    }

    /// The atom of this name, for the compiler. It takes its place in the order of creation only
    /// when code that holds it is loaded, so the order is the same under both back ends.
    pub fn reserve(name: &[u8]) -> Atom {
        table().find(name, true).atom
    }

    /// An atom that differs from every other.
    pub fn fresh() -> Atom {
        let mut table = table();
        let name = format!("$atom{}", table.created);
        let record = table.find(name.as_bytes(), false);
        table.create(record)
    }

    /// Enters an atom that compiled code holds. Returns false if its id has another name here. If it
    /// is not numbered now, it will be when it is first interned or compared.
    pub(crate) fn adopt(self, name: &[u8], is_numbered: bool) -> bool {
        let mut table = table();
        let record = table.enter(self, name, true);
        record.name == name && (!is_numbered || table.create(record) == self)
    }

    /// The name.
    pub fn name(self) -> &'static [u8] {
        self.record().map_or(b"", |record| record.name)
    }

    /// The name, as a string that lies outside the heap.
    pub(crate) fn name_term(self) -> Term {
        let Some(record) = self.record() else { return Term::NIL };
        let words = record.string.get_or_init(|| {
            let header = header(STRING, 8, record.name.len() as u64);
            std::iter::once(header).chain(packed(record.name)).collect()
        });
        Address(words.as_ptr() as u64).tagged(BOXED).shared()
    }

    /// Whether its name leads to it.
    #[cfg(feature = "mpi")]
    pub(crate) fn is_interned(self) -> bool {
        self.record().is_none_or(|record| record.is_interned)
    }

    /// The position of the atom in the order of creation.
    #[inline]
    pub fn number(self) -> u32 {
        self.record().map_or(u32::MAX, |record| {
            record.number.get().copied().unwrap_or_else(|| record.number_now())
        })
    }

    /// Puts functors, each a name and an arity, before all others and in this order. A name keeps
    /// the ranks that it was given first.
    pub(crate) fn rank_functors(functors: impl Iterator<Item = (Atom, usize)>) {
        let mut by_name: FxHashMap<Atom, Vec<(usize, u32)>> = FxHashMap::default();
        for ((name, arity), rank) in functors.zip(0..) {
            by_name.entry(name).or_default().push((arity, rank));
        }
        for (name, ranks) in by_name {
            name.record().map(|record| record.functors.set(ranks));
        }
    }

    /// What orders the functor of this name and an arity among the others.
    pub(crate) fn functor_rank(self, arity: usize) -> impl Ord {
        let ranks = self.record().and_then(|record| record.functors.get());
        let given = ranks.and_then(|ranks| ranks.iter().find(|known| known.0 == arity));
        (given.map_or(u32::MAX, |known| known.1), self.number(), arity)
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

    #[inline]
    fn record(self) -> Option<&'static Record> {
        RECENT.with(|recent| {
            let place = &recent[self.key() as usize % RECENT_RECORDS];
            if place.get().is_none_or(|record| record.atom != self) {
                place.set(self.look_up());
            }
            place.get()
        })
    }

    #[cold]
    fn look_up(self) -> Option<&'static Record> {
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
        assert!(taken.adopt(b"first comer", true));
        assert!(!taken.adopt(b"second comer", true));
        let second = Atom::intern("second comer");
        assert_ne!(second, taken);
        assert_eq!(second.name(), b"second comer");
    }
}
