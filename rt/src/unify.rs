//! Active unification, as a body does it.

use crate::abi::Code;
use crate::compare::pairs::{Meeting, Pairs};
use crate::exception::Exception;
use crate::goal::Hook;
use crate::layout::*;
use crate::machine::Machine;
use crate::term::Term;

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
