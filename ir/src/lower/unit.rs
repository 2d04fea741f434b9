//! Runs the analyses, and keeps their answers and all else that the functions of a module share.

use std::rc::Rc;

use kl1c_builtins::Domain;
use kl1c_frontend::Sources;
use kl1c_frontend::core::{PredId, Program};
use rustc_hash::FxHashMap;

use super::image::Image;
use super::returns::Returns;
use super::shape::{Shape, shapes};
use super::{Settings, Variant, stub};
use crate::analysis::call_graph::{CallGraph, leaves_the_program};
use crate::analysis::granularity::{self, Mobility};
use crate::analysis::linearity::Linearity;
use crate::analysis::results::Positions;
use crate::analysis::{float_results, numbers, results};
use crate::plan::Plan;
use crate::word::{Function, FunctionId, MAX_RESULTS};

/// What is shared by all the functions of a module while they are made.
pub(super) struct Unit<'p> {
    pub(super) program: &'p Program,
    pub(super) sources: &'p Sources,
    pub(super) settings: &'p Settings,
    pub(super) graph: CallGraph,
    pub(super) results: Vec<Positions>,
    pub(super) number_uses: Vec<Vec<Option<Domain>>>,
    /// For each predicate, the results that are held as pairs. See [`super::floats`].
    pub(super) likely_floats: Vec<Positions>,
    pub(super) linearity: Linearity,
    pub(super) mobility: Vec<Mobility>,
    pub(super) has_movable_code: bool,
    /// Whether any of the code may run under a limit on reductions. Only a Sho-en or the shell sets
    /// one, so none can if the program makes no Sho-en and meets no code that is compiled apart.
    pub(super) may_be_limited: bool,
    /// Whether any code leaves a mark out because a term is proved to be unique.
    pub(super) relies_on_uniqueness: bool,
    pub(super) shapes: FxHashMap<PredId, Rc<Shape>>,
    /// For each component of the call graph, whether its predicates take destinations.
    pub(super) takes_destinations: Vec<bool>,
    /// For each predicate, whether a recursion leads to it.
    pub(super) is_hot: Vec<bool>,
    pub(super) image: Image,
    /// The index in the image of each predicate's code.
    pub(super) codes: FxHashMap<PredId, usize>,
    pub(super) variants: FxHashMap<PredId, Vec<(Variant, FunctionId)>>,
    pub(super) stubs: FxHashMap<stub::Signature, FunctionId>,
    pub(super) functions: Vec<Option<Function>>,
    pub(super) pending: Vec<(FunctionId, Variant)>,
    pub(super) max_allocation_words: usize,
}

impl<'p> Unit<'p> {
    pub(super) fn new(
        program: &'p Program,
        sources: &'p Sources,
        settings: &'p Settings,
        graph: CallGraph,
        reachable: &[PredId],
    ) -> Unit<'p> {
        let results = results::infer(program, &graph);
        let may_be_limited =
            settings.is_open || reachable.iter().any(|&id| leaves_the_program(&program[id]));
        let shapes = shapes(program, &graph, &results, reachable, may_be_limited);
        let mut takes_destinations = vec![false; program.predicates.len()];
        for (&id, shape) in &shapes {
            let needs_destinations =
                |plan: &Plan| plan.loops(&graph, id) && !plan.passes_results_on();
            takes_destinations[graph.component[id.index()] as usize] |=
                results[id.index()].count() + 2 > MAX_RESULTS
                    || shape.plans.iter().any(needs_destinations);
        }
        let starts: Vec<PredId> = program.entry.into_iter().chain(settings.goal).collect();
        let is_closed = settings.level >= 2 && !settings.is_open && !settings.debug;
        let linearity = if is_closed {
            Linearity::infer(program, &graph, &starts)
        } else {
            Linearity::unknown(program)
        };
        let mut is_hot = vec![settings.is_open; program.predicates.len()];
        graph
            .reachable(reachable.iter().copied().filter(|&id| graph.is_recursive(id)))
            .into_iter()
            .for_each(|id| is_hot[id.index()] = true);
        let mobility = granularity::infer(program, &graph, &results);
        let number_uses = numbers::infer(program, &graph);
        let likely_floats = if settings.level == 0 || settings.debug {
            vec![Positions::default(); program.predicates.len()]
        } else {
            float_results::infer(program, &graph, &results, &number_uses)
        };
        Unit {
            program,
            sources,
            settings,
            number_uses,
            likely_floats,
            linearity,
            has_movable_code: reachable.iter().any(|id| mobility[id.index()] == Mobility::Movable),
            may_be_limited,
            relies_on_uniqueness: false,
            mobility,
            graph,
            results,
            shapes,
            takes_destinations,
            is_hot,
            image: Image::new(),
            codes: FxHashMap::default(),
            variants: FxHashMap::default(),
            stubs: FxHashMap::default(),
            functions: Vec::new(),
            pending: Vec::new(),
            max_allocation_words: 0,
        }
    }

    pub(super) fn takes_destinations(&self, predicate: PredId) -> bool {
        self.takes_destinations[self.graph.component[predicate.index()] as usize]
    }

    /// Whether code may rely on the proof that a term is unique. To move a goal to another worker
    /// makes references that the proof knows nothing of, so no goal of such a program ever moves.
    pub(super) fn rely_on_uniqueness(&mut self) -> bool {
        self.relies_on_uniqueness = !self.has_movable_code;
        self.relies_on_uniqueness
    }

    pub(super) fn returns(&self, predicate: PredId) -> Returns {
        let (results, floats) =
            (self.results[predicate.index()], self.likely_floats[predicate.index()]);
        let takes_destinations = self.takes_destinations(predicate) && results.count() > 0;
        let has_room = !takes_destinations && 2 + results.count() + floats.count() <= MAX_RESULTS;
        Returns {
            results,
            floats: if has_room { floats } else { Positions::default() },
            takes_destinations,
        }
    }

    /// Whether a predicate holds the floats that it may have to wait for as pairs.
    pub(super) fn unboxes_floats(&self, predicate: PredId) -> bool {
        self.is_worth_code(predicate) && !self.settings.debug
    }

    /// Whether a predicate may run often enough to repay fast paths in line. The library's own time
    /// goes into its built-ins, and every program compiles some of it.
    pub(super) fn is_worth_code(&self, predicate: PredId) -> bool {
        self.settings.level > 0
            && self.is_hot[predicate.index()]
            && !self.program[self.program[predicate].module].is_library
    }

    /// Whether a predicate may be a process: one that recurses, and waits again and again.
    pub(super) fn may_be_process(&self, predicate: PredId) -> bool {
        let goes_on = |plan: &Plan| plan.loops(&self.graph, predicate);
        self.is_worth_code(predicate) && self.shapes[&predicate].plans.iter().any(goes_on)
    }

    /// The positions of a predicate's inputs.
    pub(super) fn inputs(&self, predicate: PredId) -> impl Iterator<Item = usize> + use<> {
        let results = self.results[predicate.index()];
        (0..self.program[predicate].arity).filter(move |&position| !results.has(position))
    }
}
