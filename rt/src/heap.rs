//! The heap: a nursery, an old generation of two halves, and the ways to make terms.
//!
//! Allocation never collects. When the nursery passes its soft limit it goes on into a reserve,
//! and the next refill of the fuel unwinds the stack so that the scheduler can collect.

pub(crate) mod copy;
pub(crate) mod space;
mod verify;

use std::io;

use self::space::Space;
use crate::array::Array;
use crate::atom::Atom;
use crate::goal::Hook;
use crate::layout::*;
use crate::limits::Allowance;
use crate::options::Options;
use crate::term::{Address, Class, Term, object_words};

/// An object of more words than this is made in the old generation.
const LARGE_WORDS: usize = 4096;
/// How far the runtime may allocate past the soft limit before it asks for a stop.
const SLACK_BYTES: u64 = 256 << 10;
/// A collection is due when the remembered set has this many entries.
const MAX_REMEMBERED: usize = 1 << 16;
/// The least growth of the old generation between two major collections.
const MIN_OLD_GROWTH_BYTES: u64 = 2 << 20;
/// The nursery aims to be this many times what survives it, within these two limits.
const NURSERY_PER_SURVIVOR: u64 = 16;
const MODEST_NURSERY_BYTES: u64 = 4 << 20;
const LARGE_NURSERY_BYTES: u64 = 32 << 20;

/// The memory of one machine.
pub struct Heap {
    /// The next free word of the nursery.
    pub(crate) top: u64,
    /// Up to here the runtime allocates without a further check.
    checked_limit: u64,
    /// Past here, a collection is due.
    soft_limit: u64,
    nursery_start: u64,
    nursery_bytes: u64,
    /// The least size of the nursery, if it may adapt to what survives.
    least_nursery_bytes: Option<u64>,
    /// What compiled code may allocate before the runtime next has a say.
    reserve_bytes: u64,
    /// Set when the runtime's own allocation has made a collection urgent.
    pub(crate) is_urgent: bool,
    /// Whether the soft limit has been raised since the last collection.
    is_postponed: bool,
    /// The old words that may hold young pointers.
    remembered: Vec<Address>,
    old: Space,
    spare: Space,
    old_top: u64,
    /// Old words from here on were allocated directly, and have not been scanned yet.
    old_scanned: u64,
    /// A major collection is due when the old generation is this large.
    major_at_bytes: u64,
    /// The size of the old generation after the last major collection.
    live_bytes: u64,
    /// What the last minor collection promoted.
    promoted_bytes: u64,
    /// A running mean of what survives a collection of the nursery.
    recent_survivor_bytes: u64,
    /// The limit on live data, as the allowance last gave it.
    max_bytes: u64,
    allowance: Allowance,
    pub(crate) counts: Counts,
    /// The region that holds the machine and the nursery. Taken when the machine is dropped.
    pub(crate) region: Option<Space>,
}

/// What the heap has done so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) minor_collections: u64,
    pub(crate) major_collections: u64,
    pub(crate) allocated_bytes: u64,
    pub(crate) reused_bytes: u64,
    pub(crate) copied_bytes: u64,
}

impl Heap {
    /// A heap whose nursery lies in `region`, after the `machine_bytes` that the machine takes.
    /// The nursery is yet to be opened.
    pub(crate) fn new(region: Space, machine_bytes: usize, options: &Options) -> io::Result<Heap> {
        let mut allowance = options.heap_allowance();
        let (old, spare) = loop {
            let max_bytes = allowance.most_bytes();
            let half = || Space::reserve(3 * max_bytes as usize + REGION_BYTES, 1);
            match half().and_then(|old| Ok((old, half()?))) {
                Ok(halves) => break halves,
                Err(error) if max_bytes < 64 << 20 => return Err(error),
                Err(_) => allowance = Allowance::fixed(max_bytes / 2),
            }
        };
        let (nursery_start, max_bytes) = (region.first_term(), allowance.most_bytes());
        assert!(region.start() + machine_bytes as u64 <= nursery_start);
        Ok(Heap {
            top: nursery_start,
            checked_limit: 0,
            soft_limit: 0,
            nursery_start,
            nursery_bytes: options.nursery_bytes(),
            least_nursery_bytes: (options.heap.is_none() && !options.gc_stress)
                .then(|| options.nursery_bytes()),
            reserve_bytes: 0,
            is_urgent: false,
            is_postponed: false,
            remembered: Vec::new(),
            old_top: old.first_term(),
            old_scanned: old.first_term(),
            old,
            spare,
            major_at_bytes: MIN_OLD_GROWTH_BYTES.min(max_bytes),
            live_bytes: 0,
            promoted_bytes: 0,
            recent_survivor_bytes: 0,
            max_bytes,
            allowance,
            counts: Counts::default(),
            region: Some(region),
        })
    }

    /// A new unbound variable. The result may be used twice: see Note \[MRB\].
    #[inline(always)]
    pub fn variable(&mut self) -> Term {
        self.record([Hook::NONE.0]).tagged(REFERENCE)
    }

    /// A list cell.
    #[inline(always)]
    pub fn cons(&mut self, head: Term, tail: Term) -> Term {
        self.record([head.0, tail.0]).tagged(LIST)
    }

    /// A list of these elements in front of `tail`.
    pub fn list(&mut self, elements: &[Term], tail: Term) -> Term {
        elements.iter().rev().fold(tail, |tail, &head| self.cons(head, tail))
    }

    /// A float.
    pub fn float(&mut self, value: f64) -> Term {
        self.record([FLOAT, value.to_bits()]).tagged(BOXED).shared()
    }

    /// `name(arguments...)` with fewer than 65,536 arguments: an atom if there are none, and a
    /// list cell for `'.'/2`.
    pub fn functor(&mut self, name: Atom, arguments: &[Term]) -> Term {
        assert!(arguments.len() <= usize::from(u16::MAX));
        match arguments {
            [] => Term::atom(name),
            [head, tail] if name == Atom::DOT => self.cons(*head, *tail),
            _ => self.boxed(functor_header(name, arguments.len()), arguments),
        }
    }

    /// `name(arguments...)` as a functor, or as a vector that begins with the name.
    pub fn structure(&mut self, as_vector: bool, name: Atom, arguments: &[Term]) -> Term {
        if as_vector && !arguments.is_empty() {
            self.vector(&[&[Term::atom(name)], arguments].concat())
        } else {
            self.functor(name, arguments)
        }
    }

    /// A vector.
    pub fn vector(&mut self, elements: &[Term]) -> Term {
        self.boxed(header(VECTOR, 0, elements.len() as u64), elements)
    }

    /// A string of 8-bit elements.
    pub fn string(&mut self, bytes: &[u8]) -> Term {
        self.joined_string([bytes])
    }

    /// A string of 8-bit elements, from its pieces.
    pub(crate) fn joined_string<const COUNT: usize>(&mut self, pieces: [&[u8]; COUNT]) -> Term {
        let header = header(STRING, 8, pieces.iter().map(|piece| piece.len() as u64).sum());
        let words = object_words(header);
        let string = self.allocate_object(words);
        string.at(words - 1).set(0);
        string.set(header);
        let mut rest = string.at(1);
        for piece in pieces {
            rest.bytes(piece.len()).copy_from_slice(piece);
            rest.0 += piece.len() as u64;
        }
        string.tagged(BOXED)
    }

    /// A string of zeros, or a vector of them if `bits` is 0.
    pub fn zeros(&mut self, length: usize, bits: usize) -> Array {
        let header = header(if bits == 0 { VECTOR } else { STRING }, bits as u64, length as u64);
        let words = object_words(header);
        let object = self.allocate_object(words);
        object.bytes(words * WORD_BYTES).fill(0);
        object.set(header);
        Array(object.tagged(BOXED))
    }

    /// A module or predicate object.
    pub fn object(&mut self, class: Class, fields: &[Term]) -> Term {
        self.boxed(header(OBJECT, class as u64, fields.len() as u64), fields).shared()
    }

    /// Whether an object of this many bytes fits within the limit on the heap.
    pub fn can_hold(&self, bytes: u64) -> bool {
        bytes <= self.max_bytes
    }

    fn boxed(&mut self, header: u64, fields: &[Term]) -> Term {
        let object = self.allocate_object(1 + fields.len());
        object.set(header);
        fields.iter().enumerate().for_each(|(index, field)| object.at(1 + index).set(field.0));
        object.tagged(BOXED)
    }

    #[inline(always)]
    pub(crate) fn record<const WORDS: usize>(&mut self, words: [u64; WORDS]) -> Address {
        let record = self.allocate(WORDS);
        words.into_iter().enumerate().for_each(|(index, word)| record.at(index).set(word));
        record
    }

    /// Uninitialised words in the nursery.
    #[inline(always)]
    pub(crate) fn allocate(&mut self, words: usize) -> Address {
        let start = Address(self.top);
        self.top = start.at(words).0;
        if self.top > self.checked_limit {
            self.extend_nursery();
        }
        start
    }

    /// Whether a small record can be made at a heap pointer with no further check.
    #[inline(always)]
    pub(crate) fn has_room_at(&self, top: u64) -> bool {
        top < self.checked_limit
    }

    /// Uninitialised words for an object of any size. Initialising them needs no write barrier.
    pub(crate) fn allocate_object(&mut self, words: usize) -> Address {
        if words <= LARGE_WORDS {
            return self.allocate(words);
        }
        let start = Address(self.old_top);
        self.old_top = start.at(words).0;
        self.counts.allocated_bytes += self.old_top - start.0;
        if !self.old.commit(self.old_top) {
            self.exhausted();
        }
        if self.old_bytes() > self.major_at_bytes {
            (self.soft_limit, self.is_urgent) = (0, true);
        }
        start
    }

    #[cold]
    fn extend_nursery(&mut self) {
        self.is_urgent = true;
        self.set_checked_limit(self.top + SLACK_BYTES);
    }

    fn set_checked_limit(&mut self, limit: u64) {
        self.checked_limit = limit;
        let end = limit + self.reserve_bytes;
        if !self.region.as_mut().is_some_and(|region| region.commit(end)) {
            self.exhausted();
        }
    }

    /// Grows the nursery while much of it survives, and shrinks it back into the cache when little
    /// does. It may be as large as half the old generation, so memory stays in step with live data.
    fn adapt_nursery(&mut self, survivor_bytes: u64) {
        let Some(least) = self.least_nursery_bytes else { return };
        self.recent_survivor_bytes = (3 * self.recent_survivor_bytes + survivor_bytes) / 4;
        let most = (self.old_bytes() / 2).clamp(MODEST_NURSERY_BYTES, LARGE_NURSERY_BYTES);
        let wanted = NURSERY_PER_SURVIVOR * self.recent_survivor_bytes;
        self.nursery_bytes = wanted.min(most).min(self.max_bytes / 8).max(least);
    }

    /// Empties the nursery, and gives it at least `least_bytes`.
    pub(crate) fn open_nursery(&mut self, least_bytes: u64) {
        self.top = self.nursery_start;
        (self.is_urgent, self.is_postponed) = (false, false);
        self.soft_limit =
            self.top + self.nursery_bytes.max(least_bytes.min(self.max_bytes / 8).min(64 << 20));
        self.set_checked_limit(self.soft_limit + SLACK_BYTES);
    }

    /// Puts off the collection that a full nursery asks for, once, and returns whether it could.
    pub(crate) fn postpone_collection(&mut self) -> bool {
        let limit = self.top + (8 * self.nursery_bytes).min(MODEST_NURSERY_BYTES);
        let can_wait = !self.is_postponed && self.soft_limit != 0;
        if can_wait {
            (self.soft_limit, self.is_postponed, self.is_urgent) = (limit, true, false);
            self.set_checked_limit(self.checked_limit.max(limit + SLACK_BYTES));
        }
        can_wait
    }

    /// Makes a collection that was put off due again.
    pub(crate) fn end_postponement(&mut self) {
        if self.is_postponed {
            self.soft_limit = 0;
        }
    }

    /// Keeps at least so many bytes writable beyond whatever the runtime has allocated.
    pub(crate) fn keep_in_reserve(&mut self, bytes: u64) {
        self.reserve_bytes = self.reserve_bytes.max(bytes);
        self.set_checked_limit(self.checked_limit);
    }

    /// Stores a term in a word that may be old.
    #[inline(always)]
    pub(crate) fn store(&mut self, slot: Address, term: Term) {
        slot.set(term.0);
        if !self.is_young(slot) && term.is_pointer() && self.is_young(term.address()) {
            self.remember(slot);
        }
    }

    #[inline(never)]
    pub(crate) fn remember(&mut self, slot: Address) {
        self.remembered.push(slot);
        if self.remembered.len() > MAX_REMEMBERED {
            self.soft_limit = 0;
        }
    }

    #[inline(always)]
    pub(crate) fn is_young(&self, address: Address) -> bool {
        address.is_near(self.top)
    }

    /// Whether a pointer points into the heap, and not at a constant.
    pub(crate) fn holds(&self, pointer: Term) -> bool {
        let address = pointer.address();
        self.is_young(address) || (self.old.first_term()..self.old_top).contains(&address.0)
    }

    pub(crate) fn count_reuse(&mut self, words: usize) {
        self.counts.reused_bytes += (words * WORD_BYTES) as u64;
    }

    #[inline]
    pub(crate) fn wants_collection(&self) -> bool {
        self.top > self.soft_limit
    }

    /// Whether the next collection should be a major one.
    ///
    /// A dead variable in the old generation keeps the whole stream that was since bound to it
    /// alive through a minor collection. So if little is live, a major one is the cheaper.
    pub(crate) fn wants_major(&self) -> bool {
        self.old_bytes() > self.major_at_bytes || 2 * self.live_bytes < self.promoted_bytes
    }

    /// Whether the last major collection found more live data than the limit allows.
    pub(crate) fn is_over_limit(&self) -> bool {
        self.live_bytes > self.max_bytes
    }

    /// What the last major collection found live.
    pub(crate) fn live_bytes(&self) -> u64 {
        self.live_bytes
    }

    /// All that has been taken from the heap so far.
    pub(crate) fn allocated_bytes(&self) -> u64 {
        self.counts.allocated_bytes + self.young_bytes()
    }

    /// The same, with what has been reused in place.
    pub(crate) fn written_bytes(&self) -> u64 {
        self.allocated_bytes() + self.counts.reused_bytes
    }

    pub(crate) fn max_bytes(&self) -> u64 {
        self.max_bytes
    }

    /// The bytes that hold terms, live or not.
    pub fn used_bytes(&self) -> u64 {
        self.old_bytes() + self.young_bytes()
    }

    pub(crate) fn young_bytes(&self) -> u64 {
        self.top - self.nursery_start
    }

    fn old_bytes(&self) -> u64 {
        self.old_top - self.old.first_term()
    }

    /// The system has refused memory in the middle of an operation that cannot be undone.
    fn exhausted(&self) -> ! {
        crate::machine::abandon(self.nursery_start, "out of memory: the system gives no more")
    }
}

/// The header of a functor.
pub fn functor_header(name: Atom, arity: usize) -> u64 {
    header(FUNCTOR, arity as u64, name.word() >> LENGTH_SHIFT)
}
