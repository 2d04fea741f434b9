//! Lowers a program to the word-level IR.
//!
//! A predicate becomes a native function that takes the heap pointer, the fuel and its inputs. It
//! returns the first two, and gives its results in one of two ways: in registers, or, if that lets
//! it recurse in a loop, by storing each at a *destination* whose address it is given.
//!
//! A predicate may have several *variants*, each knowing the types of some arguments. The one that
//! knows nothing is where a goal record resumes. Functions are made as they are first called for.

mod abandon;
mod arithmetic;
mod arrays;
mod body;
mod builder;
mod calls;
mod commit;
mod decide;
mod floats;
mod function;
mod image;
mod inline;
mod join;
mod mirror;
mod process;
mod returns;
mod structures;
mod stub;
mod terms;

use std::rc::Rc;

use kl1c_builtins::Domain;
use kl1c_frontend::Sources;
use kl1c_frontend::core::{PredId, Program};
use kl1c_syntax::{Dialect, quote_atom};
use rustc_hash::FxHashMap;

use self::image::Image;
use self::returns::Returns;
use crate::analysis::call_graph::{CallGraph, calls_by_name};
use crate::analysis::granularity::{self, Mobility};
use crate::analysis::linearity::Linearity;
use crate::analysis::results::Positions;
use crate::analysis::{clause_size, float_results, numbers, reads, results};
use crate::index::Tree;
use crate::plan::draft::Draft;
use crate::plan::{Facts, Plan, privacy};
use crate::word::{Function, FunctionId, MAX_RESULTS, Module};

/// The most variants of one predicate, beside the general one.
const MAX_VARIANTS: usize = 3;
/// A predicate larger than this has no variants.
const MAX_SPECIALISED_SIZE: usize = 400;

/// How to lower.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The level of optimisation, from 0 to 3. Level 1 reuses cells, has variants for floats and
    /// inlines branches. Level 2 also inlines small predicates and base cases, and has variants of
    /// loops for integers. Level 3 has those for every predicate.
    pub level: u8,
    /// Whether to record source lines, to keep every predicate a function of its own, and to
    /// account for every reference, so that the runtime can find deadlocks as they arise.
    pub debug: bool,
    /// Whether each of the user's predicates counts its calls and suspensions.
    pub profile: bool,
    /// Whether code that is compiled apart may call the public predicates.
    pub is_open: bool,
    /// A predicate to make callable by name in any case.
    pub goal: Option<PredId>,
    /// What comes first in the standard order, if the program starts in a `klic` module.
    pub order: NameOrder,
    /// A fault to build in, with which tests show that they would notice it.
    pub sabotage: Option<Sabotage>,
}

/// Atoms and functors that come before all others in the standard order, each list in its order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NameOrder {
    /// The names of the atoms.
    pub atoms: Vec<Vec<u8>>,
    /// The name and the arity of each functor.
    pub functors: Vec<(Vec<u8>, usize)>,
}

/// A deliberate fault in the generated code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sabotage {
    /// A variable that is used twice is not marked as shared.
    DropSharingMark,
    /// An update of a vector in place has no write barrier.
    DropWriteBarrier,
}

/// Lowers all that a program's entry and its exports lead to.
pub fn lower(program: &Program, sources: &Sources, settings: &Settings) -> Module {
    let graph = CallGraph::of(program);
    let starts = program.entry.into_iter().chain(settings.goal);
    let exports_all = settings.is_open
        || graph.reachable(starts.clone()).iter().any(|&id| calls_by_name(&program[id]));
    let is_exported =
        |id: &PredId| Some(*id) == settings.goal || (exports_all && program[*id].is_public);
    let exports: Vec<PredId> = program.predicate_ids().filter(is_exported).collect();
    let reachable = graph.reachable(starts.chain(exports.iter().copied()));

    let mut unit = Unit::new(program, sources, settings, graph, &reachable);
    let entry = program.entry.map(|entry| unit.code(entry));
    let exports = exports.into_iter().map(|id| unit.code(id)).collect();
    while let Some((id, variant)) = unit.pending.pop() {
        unit.functions[id.index()] = Some(function::lower(&mut unit, &variant));
    }
    let takes_klic_options =
        program.entry.is_some_and(|entry| program[program[entry].module].dialect == Dialect::Klic);
    let module = unit.finish(entry, exports, takes_klic_options);
    debug_assert_eq!(crate::word::verify(&module), Ok(()));
    module
}

/// A predicate, with the type of each input that the caller vouches for.
#[derive(Clone, PartialEq, Eq)]
struct Variant {
    predicate: PredId,
    types: Vec<Option<Domain>>,
}

/// A predicate's decision tree, and the plan of each clause.
struct Shape {
    tree: Tree,
    plans: Vec<Plan>,
    size: usize,
    /// For each clause, whether it is one that ends a recursion which does not branch.
    ends_loop: Vec<bool>,
}

/// What is shared by all the functions of a module while they are made.
struct Unit<'p> {
    program: &'p Program,
    sources: &'p Sources,
    settings: &'p Settings,
    graph: CallGraph,
    results: Vec<Positions>,
    number_uses: Vec<Vec<Option<Domain>>>,
    /// For each predicate, the results that are held as pairs. See [`floats`].
    likely_floats: Vec<Positions>,
    linearity: Linearity,
    mobility: Vec<Mobility>,
    has_movable_code: bool,
    /// Whether any code leaves a mark out because a term is proved to be unique.
    relies_on_uniqueness: bool,
    shapes: FxHashMap<PredId, Rc<Shape>>,
    /// For each component of the call graph, whether its predicates take destinations.
    takes_destinations: Vec<bool>,
    /// For each predicate, whether a recursion leads to it.
    is_hot: Vec<bool>,
    image: Image,
    /// The index in the image of each predicate's code.
    codes: FxHashMap<PredId, usize>,
    variants: FxHashMap<PredId, Vec<(Variant, FunctionId)>>,
    stubs: FxHashMap<stub::Signature, FunctionId>,
    functions: Vec<Option<Function>>,
    pending: Vec<(FunctionId, Variant)>,
    max_allocation_words: usize,
}

impl<'p> Unit<'p> {
    fn new(
        program: &'p Program,
        sources: &'p Sources,
        settings: &'p Settings,
        graph: CallGraph,
        reachable: &[PredId],
    ) -> Unit<'p> {
        let results = results::infer(program, &graph);
        let mut takes_destinations = vec![false; program.predicates.len()];
        let mut trees: FxHashMap<PredId, Tree> =
            reachable.iter().map(|&id| (id, Tree::of(program, id))).collect();
        let drafts_of = |id: PredId| {
            let clauses = program[id].clauses.iter().zip(&trees[&id].clauses);
            clauses
                .map(|(clause, bindings)| {
                    let mut draft =
                        Draft::of(program, &results, results[id.index()], clause, bindings);
                    if settings.debug {
                        draft.count_operands();
                    }
                    draft
                })
                .collect()
        };
        let drafts: FxHashMap<PredId, Vec<Draft>> =
            reachable.iter().map(|&id| (id, drafts_of(id))).collect();
        let (reads, private) =
            (reads::infer(program, &graph), privacy::infer(program, &graph, &results, &drafts));
        let facts = Facts { graph: &graph, results: &results, reads: &reads, private: &private };
        let mut shapes = FxHashMap::default();
        for (id, drafts) in drafts {
            let (tree, clauses) = (trees.remove(&id).expect("it has a tree"), &program[id].clauses);
            let plans: Vec<Plan> =
                drafts.into_iter().map(|draft| Plan::of(draft, &facts, id)).collect();
            let needs_destinations = |plan: &Plan| {
                plan.tail.as_ref().is_some_and(|tail| graph.are_mutually_recursive(id, tail.callee))
                    && !plan.passes_results_on()
            };
            takes_destinations[graph.component[id.index()] as usize] |=
                results[id.index()].count() + 2 > MAX_RESULTS
                    || plans.iter().any(needs_destinations);
            let (size, ends_loop) =
                (clauses.iter().map(clause_size).sum(), graph.loop_ends(program, id));
            shapes.insert(id, Rc::new(Shape { tree, plans, size, ends_loop }));
        }
        let is_recursive = |id: &PredId| {
            graph.callees[id.index()]
                .iter()
                .any(|&callee| graph.are_mutually_recursive(*id, callee))
        };
        let starts: Vec<PredId> = program.entry.into_iter().chain(settings.goal).collect();
        let is_closed = settings.level >= 2 && !settings.is_open && !settings.debug;
        let linearity = if is_closed {
            Linearity::infer(program, &graph, &starts)
        } else {
            Linearity::unknown(program)
        };
        let mut is_hot = vec![settings.is_open; program.predicates.len()];
        graph
            .reachable(reachable.iter().copied().filter(is_recursive))
            .into_iter()
            .for_each(|id| is_hot[id.index()] = true);
        let mobility = granularity::infer(program, &graph, &results);
        let number_uses = numbers::infer(program, &graph);
        let mut likely_floats = float_results::infer(program, &graph, &results, &number_uses);
        if settings.level == 0 || settings.debug {
            likely_floats.fill(Positions::default());
        }
        Unit {
            program,
            sources,
            settings,
            number_uses,
            likely_floats,
            linearity,
            has_movable_code: reachable.iter().any(|id| mobility[id.index()] == Mobility::Movable),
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

    fn takes_destinations(&self, predicate: PredId) -> bool {
        self.takes_destinations[self.graph.component[predicate.index()] as usize]
    }

    /// Whether code may rely on the proof that a term is unique. To move a goal to another worker
    /// makes references that the proof knows nothing of, so no goal of such a program ever moves.
    fn rely_on_uniqueness(&mut self) -> bool {
        self.relies_on_uniqueness = !self.has_movable_code;
        self.relies_on_uniqueness
    }

    fn returns(&self, predicate: PredId) -> Returns {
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
    fn unboxes_floats(&self, predicate: PredId) -> bool {
        self.is_worth_code(predicate) && !self.settings.debug
    }

    /// Whether a predicate may run often enough to repay fast paths in line. The library's own time
    /// goes into its built-ins, and every program compiles some of it.
    fn is_worth_code(&self, predicate: PredId) -> bool {
        self.settings.level > 0
            && self.is_hot[predicate.index()]
            && !self.program[self.program[predicate].module].is_library
    }

    /// Whether a predicate may be a process: one that recurses, and waits again and again.
    fn may_be_process(&self, predicate: PredId) -> bool {
        let goes_on = |plan: &Plan| {
            plan.tail
                .as_ref()
                .is_some_and(|tail| self.graph.are_mutually_recursive(predicate, tail.callee))
        };
        self.is_worth_code(predicate) && self.shapes[&predicate].plans.iter().any(goes_on)
    }

    /// The positions of a predicate's inputs.
    fn inputs(&self, predicate: PredId) -> impl Iterator<Item = usize> + use<> {
        let results = self.results[predicate.index()];
        (0..self.program[predicate].arity).filter(move |&position| !results.has(position))
    }

    /// The best variant to call with inputs of these types, which is made if there is room.
    fn variant(&mut self, predicate: PredId, known: &[Option<Domain>]) -> (Variant, FunctionId) {
        let uses = &self.number_uses[predicate.index()];
        let useful = self
            .inputs(predicate)
            .zip(known)
            .map(|(position, known)| known.filter(|&known| uses[position] == Some(known)));
        let mut types: Vec<Option<Domain>> = useful.collect();
        if !self.is_worth_a_variant(predicate, &types) {
            types.fill(None);
        }
        let made = self.variants.entry(predicate).or_default();
        let knowledge = |types: &[Option<Domain>]| types.iter().flatten().count();
        let is_usable = |variant: &Variant| {
            variant
                .types
                .iter()
                .zip(&types)
                .all(|(needed, known)| needed.is_none() || needed == known)
        };
        let best = made
            .iter()
            .filter(|(variant, _)| is_usable(variant))
            .max_by_key(|(variant, _)| knowledge(&variant.types));
        let is_full = made.iter().filter(|(variant, _)| knowledge(&variant.types) > 0).count()
            >= MAX_VARIANTS;
        match best {
            Some(best) if is_full || best.0.types == types => return best.clone(),
            _ if is_full => types.fill(None),
            _ => {}
        }
        let (variant, id) = (Variant { predicate, types }, FunctionId(self.functions.len() as u32));
        self.functions.push(None);
        made.push((variant.clone(), id));
        self.pending.push((id, variant.clone()));
        (variant, id)
    }

    fn is_worth_a_variant(&self, predicate: PredId, types: &[Option<Domain>]) -> bool {
        let has_float = types.contains(&Some(Domain::Float));
        let least_level = if has_float {
            1
        } else if self.graph.calls_itself(predicate) {
            2
        } else {
            3
        };
        self.settings.level >= least_level
            && self.is_hot[predicate.index()]
            && self.shapes[&predicate].size <= MAX_SPECIALISED_SIZE
    }

    /// `module:name/arity`, and a letter for each input if it is not the general variant.
    fn function_name(&self, variant: &Variant) -> String {
        let predicate = &self.program[variant.predicate];
        let module = &self.program[predicate.module];
        let library = if module.is_library { "lib." } else { "" };
        let name = format!(
            "{library}{}:{}/{}",
            quote_atom(module.name.bytes()),
            quote_atom(predicate.name.bytes()),
            predicate.arity
        );
        let printable = |letter: char| {
            if letter.is_ascii_graphic() && !"@\"\\".contains(letter) {
                letter.to_string()
            } else {
                format!("%{:x}", u32::from(letter))
            }
        };
        let name: String = name.chars().map(printable).collect();
        let letter = |known: &Option<Domain>| {
            known.map_or('_', |domain| if domain == Domain::Integer { 'i' } else { 'f' })
        };
        match variant.types.iter().any(Option::is_some) {
            true => format!("{name}.{}", variant.types.iter().map(letter).collect::<String>()),
            false => name,
        }
    }
}
