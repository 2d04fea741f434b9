//! How the function of a predicate gives its results, and how a caller takes them.

use super::builder::Builder;
use super::terms::Value;
use crate::analysis::results::Positions;
use crate::word::{Callee, Operand};

/// The way in which all the variants of one predicate give their results.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Returns {
    pub(super) results: Positions,
    /// The results that are returned as pairs. See [`super::floats`].
    pub(super) floats: Positions,
    /// Whether the results are stored at addresses that the caller gives, and none is returned.
    pub(super) takes_destinations: bool,
}

impl Returns {
    /// How many words are returned, beside the heap pointer and the fuel.
    pub(super) fn words(self) -> usize {
        if self.takes_destinations { 0 } else { self.results.count() + self.floats.count() }
    }

    /// For each result, whether it is returned as a pair.
    pub(super) fn pairs(self) -> impl Iterator<Item = bool> {
        self.results.iter().map(move |position| self.floats.has(position))
    }
}

impl Builder {
    /// Calls a predicate's function, and returns its results however it gives them.
    pub(super) fn call_for_results(
        &mut self,
        callee: Callee,
        mut arguments: Vec<Operand>,
        returns: Returns,
    ) -> Vec<Value> {
        let count = returns.results.count();
        if returns.takes_destinations {
            let destinations: Vec<Operand> =
                (0..count as u32).map(|word| self.stack_address(word)).collect();
            arguments.extend(&destinations);
            self.call(callee, &arguments, 0);
            return destinations.into_iter().map(|place| Value::any(self.load(place, 0))).collect();
        }
        let words = self.call(callee, &arguments, returns.words());
        let mut bits = words[count..].iter();
        let result =
            |(is_pair, &word): (bool, &Operand)| match is_pair.then(|| bits.next()).flatten() {
                Some(&bits) => self.returned_pair(word, bits),
                None => Value::any(word),
            };
        returns.pairs().zip(&words).map(result).collect()
    }
}
