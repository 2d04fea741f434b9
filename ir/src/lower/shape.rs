//! Indexes and plans each predicate, before any is lowered.

use std::rc::Rc;

use kl1c_frontend::core::{PredId, Program};
use rustc_hash::FxHashMap;

use crate::analysis::call_graph::CallGraph;
use crate::analysis::results::Positions;
use crate::analysis::{clause_size, reads};
use crate::index::Tree;
use crate::plan::draft::Draft;
use crate::plan::{Facts, Plan, privacy};

/// A predicate's decision tree, and the plan of each clause.
pub(super) struct Shape {
    pub(super) tree: Tree,
    pub(super) plans: Vec<Plan>,
    pub(super) size: usize,
    /// For each clause, whether it is one that ends a recursion which does not branch.
    pub(super) ends_loop: Vec<bool>,
}

/// The shape of each predicate that is reached.
pub(super) fn shapes(
    program: &Program,
    graph: &CallGraph,
    results: &[Positions],
    reachable: &[PredId],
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
    let shape = |(&id, tree): (&PredId, Tree)| {
        let drafts = drafts.remove(&id).into_iter().flatten();
        let plans = drafts.map(|draft| Plan::of(draft, &facts, id)).collect();
        let size = program[id].clauses.iter().map(clause_size).sum();
        (id, Rc::new(Shape { tree, plans, size, ends_loop: graph.loop_ends(program, id) }))
    };
    reachable.iter().zip(trees).map(shape).collect()
}
