//! Indexes and plans each predicate, before any is lowered.

use std::rc::Rc;

use kl1c_frontend::core::{PredId, Program};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::call_graph::CallGraph;
use crate::analysis::results::Positions;
use crate::analysis::{clause_size, nans, reads};
use crate::index::{PlaceId, Tree};
use crate::plan::draft::Draft;
use crate::plan::{Facts, Plan, privacy};

/// A predicate's decision tree, and the plan of each clause.
pub(super) struct Shape {
    pub(super) tree: Tree,
    pub(super) plans: Vec<Plan>,
    pub(super) size: usize,
    /// For each clause, whether it is one that ends a recursion which does not branch.
    pub(super) ends_loop: Vec<bool>,
    /// The places of the tree for which it can matter which NaN they hold.
    pub(super) shown_places: FxHashSet<PlaceId>,
}

/// The shape of each predicate that is reached. If `has_handlers`, a Sho-en may be handed the
/// arguments of any goal.
pub(super) fn shapes(
    program: &Program,
    graph: &CallGraph,
    results: &[Positions],
    reachable: &[PredId],
    has_handlers: bool,
) -> FxHashMap<PredId, Rc<Shape>> {
    let trees: Vec<Tree> = reachable.iter().map(|&id| Tree::of(program, id)).collect();
    let drafts_of = |(&id, tree): (&PredId, &Tree)| {
        let draft =
            |(clause, bindings)| Draft::of(program, results, results[id.index()], clause, bindings);
        (id, program[id].clauses.iter().zip(&tree.clauses).map(draft).collect())
    };
    let mut drafts: FxHashMap<PredId, Vec<Draft>> =
        reachable.iter().zip(&trees).map(drafts_of).collect();
    let (reads, private) =
        (reads::infer(program, graph), privacy::infer(program, graph, results, &drafts));
    let facts = Facts { graph, results, reads: &reads, private: &private };
    let shows_nans = (!has_handlers).then(|| nans::infer(program, graph));
    let shape = |(&id, tree): (&PredId, Tree)| {
        let drafts = drafts.remove(&id).into_iter().flatten();
        let (mut plans, mut shown_places) = (Vec::new(), FxHashSet::default());
        for ((draft, clause), bindings) in drafts.zip(&program[id].clauses).zip(&tree.clauses) {
            let shows_nan = match &shows_nans {
                Some(shows) => nans::shown_variables(clause, shows),
                None => vec![true; clause.variables.len()],
            };
            let places = bindings.variables.iter().zip(&shows_nan);
            shown_places.extend(places.filter_map(|(place, &shows)| place.filter(|_| shows)));
            plans.push(Plan::of(draft, &facts, id, shows_nan));
        }
        let size = program[id].clauses.iter().map(clause_size).sum();
        (
            id,
            Rc::new(Shape {
                tree,
                plans,
                size,
                ends_loop: graph.loop_ends(program, id),
                shown_places,
            }),
        )
    };
    reachable.iter().zip(trees).map(shape).collect()
}
