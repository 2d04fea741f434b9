//! Active unification, as a body does it.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::abi::Code;
use crate::exception::Exception;
use crate::goal::Hook;
use crate::layout::*;
use crate::machine::Machine;
use crate::term::{Address, Term, View, object_words};

/// After this many steps a walk suspects a cycle, and starts to note where it has been.
const SUSPICION_STEPS: usize = 1 << 20;

/// The pairs of subterms that a walk over two terms has yet to visit. The walk ends on cyclic
/// terms too, since in a long one no pair is opened twice.
pub(crate) struct Pairs {
    pending: SmallVec<[(Term, Term); 16]>,
    steps: usize,
    opened: FxHashSet<(Address, Address)>,
}

/// How two bound terms relate at the top.
#[derive(PartialEq, Eq)]
pub(crate) enum Meeting {
    /// They agree so far. Their subterms, if any, are now pending.
    Agree,
    Clash,
}

impl Pairs {
    pub(crate) fn new() -> Pairs {
        Pairs { pending: SmallVec::new(), steps: 0, opened: FxHashSet::default() }
    }

    /// The next pair, depth first and from the left.
    pub(crate) fn pop(&mut self) -> Option<(Term, Term)> {
        self.pending.pop()
    }

    /// Forgets the pairs that are pending.
    pub(crate) fn clear(&mut self) {
        self.pending.clear();
    }

    /// Adds pairs, to be visited in their order and before those that are pending.
    pub(crate) fn push(&mut self, pairs: impl DoubleEndedIterator<Item = (Term, Term)>) {
        self.pending.extend(pairs.rev());
    }

    /// Compares the tops of two terms that are resolved and bound.
    #[inline]
    pub(crate) fn meet(&mut self, left: Term, right: Term) -> Meeting {
        if !left.is_pointer() || !right.is_pointer() {
            return if left == right { Meeting::Agree } else { Meeting::Clash };
        }
        self.steps += 1;
        if self.steps > SUSPICION_STEPS && !self.opened.insert((left.address(), right.address())) {
            return Meeting::Agree;
        }
        let found = left.address().get();
        let is_plain = matches!(found & KIND_MASK, FUNCTOR | VECTOR);
        let words = match (left.tag(), right.tag()) {
            (LIST, LIST) => 0..2,
            (BOXED, BOXED) if is_plain && found == right.address().get() => 1..object_words(found),
            (BOXED, BOXED) if found & KIND_MASK != FUNCTOR => {
                return self.meet_objects(left, right);
            }
            _ => return Meeting::Clash,
        };
        for word in words.rev() {
            let pair = (left.word_at(word), right.word_at(word));
            if pair.0 != pair.1 || pair.0.0 & INTEGER_MASK != 0 {
                self.pending.push(pair);
            }
        }
        Meeting::Agree
    }

    #[inline(never)]
    fn meet_objects(&mut self, left: Term, right: Term) -> Meeting {
        match (left.view(), right.view()) {
            (View::Object(c, xs), View::Object(d, ys)) if c == d => {
                self.push(xs.iter().zip(ys.iter()));
            }
            (View::Vector(xs), View::Vector(ys)) if xs.len() == ys.len() => {
                self.push(xs.elements().into_iter().zip(ys.elements()));
            }
            (View::String(x), View::String(y)) if (x.len(), x.bits()) == (y.len(), y.bits()) => {
                let same = if x.bits() <= 8 {
                    x.bytes() == y.bytes()
                } else {
                    x.elements() == y.elements()
                };
                return if same { Meeting::Agree } else { Meeting::Clash };
            }
            (View::Float(x), View::Float(y)) if x.to_bits() == y.to_bits() || x == y => {}
            _ => return Meeting::Clash,
        }
        Meeting::Agree
    }
}

impl Machine {
    /// Unifies two terms, and raises an exception at `site` if they clash. If both are variables,
    /// the right one is bound to the left where there is a choice.
    #[inline(always)]
    pub fn unify(&mut self, left: Term, right: Term, site: &'static Code) {
        let (left, right) = (left.resolve(), right.resolve());
        if !self.unify_variable(left, right, site) {
            self.unify_bound(left, right, site);
        }
    }

    /// The commonest unification of resolved terms, which binds a young variable that no goal waits on. Returns false,
    /// having done nothing, in any other case. It is so small that its entry saves no registers.
    #[inline(always)]
    pub(crate) fn bind_quickly(heap: u64, left: Term, right: Term) -> bool {
        let is_free = |term: Term| {
            (term.0 ^ heap) & (REGION_MASK | TAG_MASK) == REFERENCE && term.address().get() == HOOK
        };
        let (variable, value) = match (left, right) {
            _ if left.is(right) => return true,
            _ if is_free(right) => (right, left),
            _ if is_free(left) => (left, right),
            _ => return false,
        };
        variable.address().set(value.through(variable).0);
        true
    }

    /// Binds a young variable that one ordinary goal waits on, or else returns false likewise.
    #[inline(always)]
    pub(crate) fn bind_and_wake(&mut self, heap: u64, variable: Term, value: Term) -> bool {
        let cell = variable.address();
        let is_done = (variable.0 ^ heap) & (REGION_MASK | TAG_MASK) == REFERENCE
            && !value.is_reference()
            && cell.get() & KIND_MASK == HOOK
            && self.wake_sole_waiter(Hook(cell.get()));
        if is_done {
            cell.set(value.through(variable).0);
        }
        is_done
    }

    /// Unifies two resolved terms if either is a variable.
    #[inline(always)]
    fn unify_variable(&mut self, left: Term, right: Term, site: &'static Code) -> bool {
        let (variable, value) = match (left.is_reference(), right.is_reference()) {
            (false, false) => return false,
            (true, false) => (left, right),
            (false, true) => (right, left),
            _ if left.is(right) => return true,
            // Goals that wait on both are woken, since the two being one may let them commit.
            // A watcher moves on to the other variable, whose daemons are left undisturbed.
            _ if Hook::of(right) != Hook::NONE
                && (Hook::of(left).waiters().next().is_none()
                    || Hook::of(left).watcher().is_some()) =>
            {
                (left, right)
            }
            _ => (right, left),
        };
        let hook = Hook::of(variable);
        let is_examined = hook != Hook::NONE && self.finds_deadlocks_eagerly();
        if is_examined && self.examine_binding(variable, value, site) {
            return true;
        }
        if !self.heap.is_young(variable.address()) && self.hand_to_waiter(variable, value, hook) {
            return true;
        }
        self.heap.store(variable.address(), value.through(variable));
        self.wake(hook);
        true
    }

    #[inline(never)]
    fn unify_bound(&mut self, left: Term, right: Term, site: &'static Code) {
        let mut pairs = Pairs::new();
        let mut next = Some((left, right));
        while let Some((left, right)) = next {
            let (left, right) = (left.resolve(), right.resolve());
            let is_done = left.is(right) || self.unify_variable(left, right, site);
            if !is_done && pairs.meet(left, right) == Meeting::Clash {
                return self.raise(Exception::Unify {
                    site,
                    left: left.shared(),
                    right: right.shared(),
                });
            }
            next = pairs.pop();
        }
    }
}
