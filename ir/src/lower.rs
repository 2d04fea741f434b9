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
mod assignment;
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
mod shape;
mod sharing;
mod structures;
mod stub;
mod terms;
mod unit;
mod variants;

use kl1c_frontend::Sources;
use kl1c_frontend::core::{PredId, Program};
use kl1c_syntax::Dialect;

use self::unit::Unit;
use self::variants::Variant;
use crate::analysis::call_graph::{CallGraph, calls_by_name};
use crate::word::Module;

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
