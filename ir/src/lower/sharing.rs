//! Finds the places of a clause that have a second reference once it has committed.
//!
//! A clause makes one when its body keeps a term and also a part of it, when its guard builds a
//! term, and when it keeps an output of a guard that refers to an input. See Note \[MRB\] in the
//! runtime's layout.

use kl1c_builtins::{ForeignType, Link};
use kl1c_frontend::core::Program;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::index::{Bindings, Guard, Place, PlaceId, Tree};

/// What a clause keeps of the terms that it has matched, and what it must therefore mark.
pub(super) struct Sharing<'t> {
    tree: &'t Tree,
    /// The places that the body, or a term that the guard has made, refers to.
    kept: FxHashSet<PlaceId>,
    shared: FxHashSet<PlaceId>,
    holders: FxHashMap<PlaceId, Option<PlaceId>>,
    /// For a place that is kept whole, its parts that the body only computes with. They are nearly
    /// always numbers, so the whole needs a mark only if one of them turns out to be unique.
    operands_within: FxHashMap<PlaceId, Vec<PlaceId>>,
}

impl<'t> Sharing<'t> {
    /// The body keeps the places `named`, and only computes with `operands`.
    pub(super) fn of(
        program: &Program,
        tree: &'t Tree,
        bindings: &Bindings,
        named: &[PlaceId],
        operands: &[PlaceId],
    ) -> Sharing<'t> {
        let mut sharing = Sharing {
            tree,
            kept: named.iter().chain(operands).chain(&bindings.copied).copied().collect(),
            shared: bindings.copied.iter().copied().collect(),
            holders: FxHashMap::default(),
            operands_within: FxHashMap::default(),
        };
        let lenders = sharing.follow_guard_outputs(program);
        let opened: FxHashSet<PlaceId> = bindings.opened.iter().map(|cell| cell.0).collect();
        // A guard marks the word from which it takes a part, but the clause may have loaded that
        // word before. Which word it is, is not known here.
        let lent: Vec<PlaceId> = (sharing.kept.clone().union(&opened).copied())
            .filter(|&place| {
                let is_in_lender = tree.parent(place).is_some_and(|at| lenders.contains(&at));
                is_in_lender && sharing.holder(place).is_none()
            })
            .collect();
        sharing.holders.clear();
        sharing.kept.extend(&lent);
        sharing.shared.extend(lent);

        let plain: FxHashSet<PlaceId> = (operands.iter().copied())
            .filter(|place| !opened.contains(place) && !sharing.shared.contains(place))
            .collect();
        let mut kept: Vec<PlaceId> = sharing.kept.iter().copied().collect();
        kept.sort_unstable();
        for place in kept {
            let Some(holder) = sharing.holder(place) else { continue };
            sharing.shared.insert(place);
            if plain.contains(&place) {
                sharing.operands_within.entry(holder).or_default().push(place);
            } else {
                sharing.shared.insert(holder);
            }
        }
        sharing
    }

    /// Whether a place has a second reference.
    pub(super) fn is_shared(&self, place: PlaceId) -> bool {
        self.shared.contains(&place)
    }

    /// Whether nothing refers to the cell at a place any more, so that its words are free.
    pub(super) fn is_consumed(&mut self, place: PlaceId) -> bool {
        !self.kept.contains(&place) && self.holder(place).is_none()
    }

    /// The parts of a place that give it a second reference only if they are unique pointers.
    pub(super) fn operands_within(&self, place: PlaceId) -> &[PlaceId] {
        self.operands_within.get(&place).map_or(&[], Vec::as_slice)
    }

    /// The nearest place around this one that is kept whole.
    pub(super) fn holder(&mut self, place: PlaceId) -> Option<PlaceId> {
        if let Some(&holder) = self.holders.get(&place) {
            return holder;
        }
        let parent = self.tree.parent(place)?;
        let holder = if self.kept.contains(&parent) { Some(parent) } else { self.holder(parent) };
        self.holders.insert(place, holder);
        holder
    }

    /// Goes back from each kept output of a guard to the inputs that it may refer to, and shares
    /// them. Returns those of which it is only a part: they stay unique, and can still be updated.
    fn follow_guard_outputs(&mut self, program: &Program) -> FxHashSet<PlaceId> {
        let mut pending: Vec<PlaceId> = self.kept.iter().copied().collect();
        let (mut seen, mut lenders) = (FxHashSet::default(), FxHashSet::default());
        while let Some(place) = pending.pop() {
            if !seen.insert(place) {
                continue;
            }
            pending.extend(self.tree.parent(place));
            for (link, input) in sources(program, self.tree, place) {
                if link == Link::PartOf {
                    lenders.insert(input);
                } else {
                    self.kept.insert(input);
                    self.shared.insert(input);
                }
                pending.push(input);
            }
        }
        lenders
    }
}

/// If a place is an output of a guard, the inputs of the guard to which it may refer.
pub(super) fn sources(program: &Program, tree: &Tree, place: PlaceId) -> Vec<(Link, PlaceId)> {
    let Place::Output(call, output) = tree.places[place.index()] else { return Vec::new() };
    let Place::Guard(guard, inputs) = &tree.places[call.index()] else {
        unreachable!("only a guard has outputs")
    };
    match *guard {
        Guard::Builtin(builtin) | Guard::Effect(builtin, _) => {
            let row = builtin.get();
            let flows = row.flows().filter(|flow| flow.output == output);
            flows.map(|flow| (flow.link, inputs[row.inputs_before(flow.input)])).collect()
        }
        // Inline C is handed whole terms, and may give back any of them or any part.
        Guard::Foreign(foreign, _) => {
            use ForeignType::*;
            let kind = program[foreign].signature.arguments[output].kind;
            let is_term = matches!(kind, List | Structure | Object | Bound | Any);
            inputs.iter().filter(|_| is_term).map(|&input| (Link::Is, input)).collect()
        }
    }
}
