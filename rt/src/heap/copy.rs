//! The copying collector.
//!
//! A minor collection moves what is live in the nursery to the end of the old generation. A major
//! one moves everything live to the other half. The copies are their own work list, in Cheney's
//! way, so nothing recurses. Bound variables and stale hooks are dropped on the way.

use super::{Heap, MIN_OLD_GROWTH_BYTES};
use crate::goal::{Goal, Hook, flag};
use crate::layout::*;
use crate::term::{Address, Term, detail, object_words};

/// How much of an emptied half stays mapped for the next major collection.
const KEPT_BYTES: u64 = 3 << 20;

/// How far ahead of its work the collector asks for what it will need.
pub(crate) const LOOK_AHEAD_WORDS: usize = 16;

/// One collection in progress.
#[derive(Clone, Copy)]
pub(crate) struct Copier {
    /// An address in the nursery.
    young: u64,
    /// The old range that is being emptied: none in a minor collection.
    from_start: u64,
    from_bytes: u64,
    scan: Address,
    free: Address,
    first_copy: Address,
    is_major: bool,
}

impl Heap {
    /// Starts a collection. The caller hands every root to the copier, and then ends it.
    pub(crate) fn begin_collection(&mut self, is_major: bool) -> Copier {
        let (from_start, from_bytes) = (self.old.first_term(), self.old_bytes());
        if is_major {
            std::mem::swap(&mut self.old, &mut self.spare);
            (self.old_top, self.old_scanned) = (self.old.first_term(), self.old.first_term());
            self.remembered.clear();
        }
        let from_bytes = if is_major { from_bytes } else { 0 };
        if !self.old.commit(self.old_top + from_bytes + self.young_bytes()) {
            self.exhausted();
        }
        let (scan, free) = (Address(self.old_scanned), Address(self.old_top));
        let young = self.top;
        let mut copier =
            Copier { young, from_start, from_bytes, scan, free, first_copy: free, is_major };
        for (index, &slot) in self.remembered.iter().enumerate() {
            self.remembered.get(index + LOOK_AHEAD_WORDS).inspect(|slot| slot.prefetch());
            copier.update(slot);
        }
        self.remembered.clear();
        copier
    }

    /// Ends a collection. Returns the bytes by which the old generation's survivors have grown.
    /// The nursery does not grow for the sake of `transient_bytes` of them.
    pub(crate) fn end_collection(
        &mut self,
        mut copier: Copier,
        least_nursery_bytes: u64,
        transient_bytes: u64,
    ) -> u64 {
        copier.drain();
        let copied_bytes = copier.free.0 - copier.first_copy.0;
        let mut growth = copier.free.0 - self.old_scanned;
        (self.old_top, self.old_scanned) = (copier.free.0, copier.free.0);
        self.counts.allocated_bytes += self.young_bytes();
        self.counts.copied_bytes += copied_bytes;
        if copier.is_major {
            self.counts.major_collections += 1;
            growth = copied_bytes.saturating_sub(self.live_bytes);
            self.live_bytes = copied_bytes;
            self.major_at_bytes = copied_bytes + copied_bytes.max(MIN_OLD_GROWTH_BYTES);
            self.spare.release(self.spare.first_term() + KEPT_BYTES);
            self.old.release(self.old_top + KEPT_BYTES);
        } else {
            self.counts.minor_collections += 1;
            self.promoted_bytes = copied_bytes;
        }
        self.max_bytes = self.allowance.renew(self.old_bytes());
        // Past the limit, a supervisor gets a little time to drop what its aborted job has made.
        let ceiling =
            (self.max_bytes + self.max_bytes / 8).max(self.live_bytes + self.max_bytes / 16);
        self.major_at_bytes = self.major_at_bytes.min(ceiling);
        let lasting_bytes = copied_bytes.saturating_sub(transient_bytes);
        if !copier.is_major || lasting_bytes < self.nursery_bytes {
            self.adapt_nursery(lasting_bytes);
        }
        self.open_nursery(least_nursery_bytes);
        growth
    }
}

impl Copier {
    /// Moves a root.
    pub(crate) fn term(&mut self, root: &mut Term) {
        *root = self.forward(*root);
    }

    /// Moves a root that is a goal.
    pub(crate) fn goal(&mut self, root: &mut Goal) {
        *root = self.survivor(*root).unwrap_or_else(|| Goal(self.copy_object(root.0)));
    }

    /// Moves a root that is a goal, and all that it leads to. Returns how many bytes that adds to
    /// what the roots before it lead to, which must have been drained.
    #[inline]
    pub(crate) fn weigh(&mut self, root: &mut Goal) -> u64 {
        let before = self.free.0;
        self.goal(root);
        self.drain();
        self.free.0 - before
    }

    /// Moves a goal's record but nothing that it holds, which [`Copier::weigh_moved_record`] must
    /// then do. Returns false if it has been moved already. All else must have been drained.
    pub(crate) fn move_record_alone(&mut self, root: &mut Goal) -> bool {
        let is_new = self.survivor(*root).is_none();
        self.goal(root);
        self.scan = self.free;
        is_new
    }

    /// Moves what such a record holds, and returns the bytes that this and the record take.
    pub(crate) fn weigh_moved_record(&mut self, goal: Goal) -> u64 {
        let before = self.free.0;
        (0..goal.arity()).for_each(|index| self.update(goal.slot(index)));
        self.drain();
        self.free.0 - before + goal.slot(goal.arity()).0 - goal.0.0
    }

    /// Where a goal is now, if it has been reached or does not move.
    #[inline]
    pub(crate) fn survivor(&self, goal: Goal) -> Option<Goal> {
        if self.moves(goal.0) { forwarded(goal.0.get()).map(Goal) } else { Some(goal) }
    }

    /// The words that have been copied so far.
    pub(crate) fn copied_words(&self) -> impl Iterator<Item = u64> + use<> {
        (self.first_copy.0..self.free.0).step_by(WORD_BYTES).map(|address| Address(address).get())
    }

    /// Whether a term points at something that has been copied.
    pub(crate) fn has_copied(&self, term: Term) -> bool {
        term.is_pointer() && self.moves(term.address()) && forwarded(term.address().get()).is_some()
    }

    /// Copies all that the roots so far lead to.
    pub(crate) fn drain(&mut self) {
        // A copy of the state can stay in registers, since no other function is lent it.
        let mut copier = *self;
        let mut scan = copier.scan;
        while scan < copier.free {
            let ahead = scan.at(LOOK_AHEAD_WORDS);
            Address(if ahead < copier.free { ahead } else { scan }.get()).prefetch();
            let word = scan.get();
            let words = if word & TAG_MASK != 0 {
                scan.set(copier.forward(Term(word)).0);
                1
            } else if word & (KIND_MASK & !FUNCTOR) == 0 || word & INTEGER_MASK == 0 {
                1
            } else {
                match word & KIND_MASK {
                    HOOK if word != HOOK => {
                        self.free = copier.free;
                        scan.set(self.forward_hook(Hook(word)).0);
                        copier.free = self.free;
                        1
                    }
                    GOAL => GOAL_ARGUMENTS,
                    FLOAT | STRING | LINK => object_words(word),
                    _ => 1,
                }
            };
            scan = scan.at(words);
        }
        (self.scan, self.free) = (scan, scan);
    }

    /// Updates a remembered word, which holds a term or a hook.
    fn update(&mut self, slot: Address) {
        let word = slot.get();
        let is_hook = word & KIND_MASK == HOOK;
        slot.set(if is_hook {
            self.forward_hook(Hook(word)).0
        } else {
            self.forward(Term(word)).0
        });
    }

    #[inline(always)]
    fn moves(&self, address: Address) -> bool {
        address.is_near(self.young) || address.0.wrapping_sub(self.from_start) < self.from_bytes
    }

    #[inline(always)]
    fn forward(&mut self, mut term: Term) -> Term {
        loop {
            let from = term.address();
            if !term.is_pointer() || !self.moves(from) {
                return term;
            }
            let first = from.get();
            let to = match (forwarded(first), term.tag()) {
                (Some(to), _) => to,
                (None, LIST) => self.copy_list(from),
                (None, BOXED) => self.copy_object(from),
                (None, _) if first & KIND_MASK == HOOK => self.copy(from, 1),
                (None, _) => {
                    term = self.skip_bound(term, Term(first));
                    continue;
                }
            };
            return Term(to.0 | term.0 & !ADDRESS_MASK);
        }
    }

    /// Copies a list cell, and straight behind it those that follow. Whoever walks the list later,
    /// the next collection included, then reads memory in order.
    #[inline(always)]
    fn copy_list(&mut self, mut from: Address) -> Address {
        let first = self.free;
        loop {
            from.at(4 * LOOK_AHEAD_WORDS).prefetch();
            let cell = self.copy(from, 2);
            let mut tail = cell.at(1).term();
            if tail.is_reference()
                && self.moves(tail.address())
                && tail.address().term().tag() == LIST
            {
                tail = tail.address().term().through(tail);
            }
            from = tail.address();
            if tail.tag() != LIST || !self.moves(from) || forwarded(from.get()).is_some() {
                return first;
            }
            cell.at(1).set(self.free.0 | tail.0 & !ADDRESS_MASK);
        }
    }

    /// Steps over a bound variable, halving a chain of them so that many references into one
    /// chain do not each walk it all.
    #[inline(always)]
    fn skip_bound(&self, reference: Term, content: Term) -> Term {
        if content.is_reference() && self.moves(content.address()) {
            let next = content.address().get();
            if !matches!(next & KIND_MASK, HOOK | FORWARD) {
                reference.address().set(Term(next).through(content).0);
            }
        }
        content.through(reference)
    }

    /// Copies the goals of a hook that still wait, with new links in the same order.
    fn forward_hook(&mut self, mut hook: Hook) -> Hook {
        let mut head = Hook::NONE;
        let mut last_link: Option<Address> = None;
        let mut attach = |last_link: Option<Address>, hook: Hook| match last_link {
            Some(link) => link.at(2).set(hook.0),
            None => head = hook,
        };
        while hook != Hook::NONE && self.moves(hook.target()) {
            let Some((goal, rest)) = hook.split() else { break };
            hook = rest;
            let mut goal = self.survivor(goal).unwrap_or(goal);
            if !goal.has(flag::WAITING) {
                continue;
            }
            self.goal(&mut goal);
            if rest == Hook::NONE {
                hook = Hook::to(goal.0);
                break;
            }
            let link = self.free;
            self.free = link.at(3);
            link.set(LINK);
            link.at(1).set(Hook::to(goal.0).0);
            attach(last_link, Hook::to(link));
            last_link = Some(link);
        }
        attach(last_link, hook);
        head
    }

    #[inline(always)]
    fn copy_object(&mut self, from: Address) -> Address {
        let header = from.get();
        let is_functor = header & KIND_MASK == FUNCTOR;
        self.copy(from, if is_functor { 1 + detail(header) } else { object_words(header) })
    }

    #[inline(always)]
    fn copy(&mut self, from: Address, words: usize) -> Address {
        let to = self.free;
        self.free = to.at(words);
        // Most objects are tiny, and a call to `memcpy` would cost more than copying them.
        if words == 1 {
            to.set(from.get());
        } else if words <= 4 {
            copy_ends::<2>(from, to, words);
        } else if words <= 8 {
            copy_ends::<4>(from, to, words);
        } else {
            to.bytes(words * WORD_BYTES).copy_from_slice(from.bytes(words * WORD_BYTES));
        }
        from.set(to.0 << DETAIL_SHIFT | FORWARD);
        to
    }
}

/// Copies from `HALF` to twice as many words, as two runs that may overlap.
#[inline(always)]
fn copy_ends<const HALF: usize>(from: Address, to: Address, words: usize) {
    for start in [0, words - HALF] {
        let bytes = HALF * WORD_BYTES;
        to.at(start).bytes(bytes).copy_from_slice(from.at(start).bytes(bytes));
    }
}

#[inline(always)]
fn forwarded(first_word: u64) -> Option<Address> {
    (first_word & KIND_MASK == FORWARD).then_some(Address(first_word >> DETAIL_SHIFT))
}
