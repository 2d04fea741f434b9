//! What debug code does so that the runtime can find a deadlock as it arises: it tells of each
//! unique reference that a clause drops.

use kl1c_rt::abi::Entry;
use kl1c_rt::layout::UNIQUE;
use rustc_hash::FxHashSet;

use super::function::Lowering;
use super::image::address;
use super::terms::Value;
use crate::index::{Bindings, Place, PlaceId, Tree};
use crate::plan::Plan;

impl Lowering<'_, '_> {
    /// Tells the runtime that the current clause has dropped a term.
    pub(super) fn abandon(&mut self, value: Value) {
        if value.fact.may_be_unique() {
            let (predicate, done) = (address(self.unit.code(self.current()), 0), self.code.block());
            self.code.leave_if_bits(value.operand, UNIQUE, 0, done);
            self.code.call_runtime(Entry::Abandon, &[value.operand, predicate]);
            self.code.fall_into(done);
        }
    }
}

/// The parts of the arguments that a clause neither takes apart nor names in its body.
pub(super) fn unused_places(tree: &Tree, bindings: &Bindings, plan: &Plan) -> Vec<PlaceId> {
    let given = (0..).zip(&bindings.variables).filter_map(|(variable, place)| {
        Some((variable, place.filter(|_| plan.is_given[variable])?))
    });
    let used = given.clone().filter(|&(variable, _)| plan.occurrences[variable] > 0);
    let mut is_accounted_for: FxHashSet<PlaceId> = used.map(|(_, place)| place).collect();
    is_accounted_for
        .extend(bindings.opened.iter().map(|cell| cell.0).chain(bindings.copied.clone()));
    let is_part = |place: &PlaceId| match &tree.places[place.index()] {
        Place::Word(whole, _) => !bindings.gathered.contains(whole),
        other => matches!(other, Place::Argument(_)),
    };
    given
        .map(|(_, place)| place)
        .filter(is_part)
        .filter(|&place| is_accounted_for.insert(place))
        .collect()
}
