//! Active unification, as a body does it.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::abi::Code;
use crate::exception::Exception;
use crate::goal::Hook;
use crate::layout::{BOXED, FUNCTOR, HOOK, KIND_MASK, LIST};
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

    /// Makes these the only pairs that are left, the first being next.
    pub(crate) fn replace_pending(&mut self, pairs: impl DoubleEndedIterator<Item = (Term, Term)>) {
        self.pending = pairs.rev().collect();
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
        let words = match (left.tag(), right.tag()) {
            (LIST, LIST) => 0..2,
            (BOXED, BOXED) if found & KIND_MASK != FUNCTOR => {
                return self.meet_objects(left, right);
            }
            (BOXED, BOXED) if found == right.address().get() => 1..object_words(found),
            _ => return Meeting::Clash,
        };
        for word in words.rev() {
            let pair = (left.word_at(word), right.word_at(word));
            if pair.0 != pair.1 || pair.0.is_pointer() {
                self.pending.push(pair);
            }
        }
        Meeting::Agree
    }

    #[inline(never)]
    fn meet_objects(&mut self, left: Term, right: Term) -> Meeting {
        match (left.view(), right.view()) {
            (View::Object(c, xs), View::Object(d, ys)) if c == d => {
                self.pending.extend(xs.iter().zip(ys.iter()).rev());
            }
            (View::Vector(xs), View::Vector(ys)) if xs.len() == ys.len() => {
                self.pending.extend(xs.elements().into_iter().zip(ys.elements()).rev());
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
        if !self.unify_variable(left, right) {
            self.unify_bound(left, right, site);
        }
    }

    /// The commonest unifications, which bind a young variable that at most one ordinary goal waits
    /// on. Returns false, having done nothing, in any other case. It calls nothing, so that the entry
    /// point need save no registers.
    #[inline(always)]
    pub(crate) fn bind_quickly(&mut self, heap: u64, left: Term, right: Term) -> bool {
        let left = left.resolve();
        let (variable, value) = if right.is_reference() { (right, left) } else { (left, right) };
        let cell = variable.address();
        if !variable.is_reference() || !cell.is_near(heap) || variable.is(value) {
            return false;
        }
        let content = cell.get();
        let is_done = content == HOOK
            || (content & KIND_MASK == HOOK
                && !value.is_reference()
                && self.wake_sole_waiter(Hook(content)));
        if is_done {
            cell.set(value.through(variable).0);
        }
        is_done
    }

    /// Unifies two resolved terms if either is a variable.
    #[inline(always)]
    fn unify_variable(&mut self, left: Term, right: Term) -> bool {
        let (variable, value) = match (left.is_reference(), right.is_reference()) {
            (false, false) => return false,
            (true, false) => (left, right),
            (false, true) => (right, left),
            _ if left.is(right) => return true,
            // Goals that wait on both are woken, since the two being one may let them commit.
            // A watcher moves on to the other variable, whose daemons are left undisturbed.
            _ if Hook(right.address().get()) != Hook::NONE
                && (Hook(left.address().get()) == Hook::NONE
                    || Hook(left.address().get()).watcher().is_some()) =>
            {
                (left, right)
            }
            _ => (right, left),
        };
        let hook = Hook(variable.address().get());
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
            let is_done = left.is(right) || self.unify_variable(left, right);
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
