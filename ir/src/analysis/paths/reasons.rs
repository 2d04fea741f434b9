//! Records which constraints each conclusion was drawn from.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

/// A set of constraints. The default is empty.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Reason(u32);

enum Proof {
    Given(usize),
    Both(Reason, Reason),
}

/// The store of reasons. A union takes constant time, since it only points at its two sides.
#[derive(Default)]
pub(crate) struct Reasons {
    proofs: Vec<Proof>,
}

impl Reasons {
    /// The reason that is just the constraint of this number.
    pub(crate) fn given(&mut self, constraint: usize) -> Reason {
        self.add(Proof::Given(constraint))
    }

    pub(crate) fn both(&mut self, left: Reason, right: Reason) -> Reason {
        match (left, right) {
            (Reason(0), only) | (only, Reason(0)) => only,
            _ if left == right => left,
            _ => self.add(Proof::Both(left, right)),
        }
    }

    /// The constraints of a reason that `steps` steps find, those that it names most directly first.
    pub(crate) fn constraints(&self, reason: Reason, steps: usize) -> Vec<usize> {
        let mut pending = VecDeque::from([reason]);
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some(reason) = pending.pop_front().filter(|_| seen.len() < steps) {
            if reason != Reason::default() && seen.insert(reason) {
                match self.proofs[reason.0 as usize - 1] {
                    Proof::Given(constraint) => found.push(constraint),
                    Proof::Both(left, right) => pending.extend([left, right]),
                }
            }
        }
        found
    }

    fn add(&mut self, proof: Proof) -> Reason {
        self.proofs.push(proof);
        Reason(self.proofs.len() as u32)
    }
}
