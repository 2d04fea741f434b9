//! Infers modes by the method of Ueda and Morita.
//!
//! A mode says of every path into the arguments of a predicate who binds the symbol there: the
//! caller or the predicate. A program is *well-moded* if every variable has exactly one writer at
//! every path. `constraints` states that clause by clause, and `solve` unifies graphs of paths.
//!
//! A constraint that clashes with those before it is left out, so the rest of the program keeps its
//! modes. The reasons that led to the clash are then cut down to a set from which none can go.

mod constraints;
mod solve;

use kl1c_frontend::core::PredId;

use self::constraints::Constraint;
pub use self::constraints::{Cause, Claim};
use self::solve::Solver;
use super::call_graph::CallGraph;
use super::paths::graph::{Graph, Path};
use super::paths::{Direction, Paths, Stages};
use super::positions::{Positions, Step};

/// The steps that may go into explaining conflicts, and how many more for each constraint.
const BASE_WORK: usize = 200_000;
const WORK_PER_CONSTRAINT: usize = 10;
/// The most steps that may go into gathering the reasons of one conflict.
const MAX_REASON_STEPS: usize = 20_000;

/// The modes of a program.
pub struct Modes<'a, 'p> {
    paths: Paths<'a, 'p>,
    /// The constraints that were left out, outside the library.
    pub conflicts: Vec<Conflict>,
}

/// Claims that cannot all hold.
pub struct Conflict {
    /// The claim that was left out.
    pub rejected: Claim,
    /// A minimal set of claims that disagree, or none if there was no time to find one.
    pub claims: Vec<Claim>,
}

/// The mode of one path, and of all that is below it.
#[derive(Clone, Copy)]
pub struct Mode<'m, 'p> {
    graph: &'m Graph<'p>,
    path: Option<Path>,
}

impl<'a, 'p> Modes<'a, 'p> {
    /// Infers the modes of all the predicates that `positions` has.
    pub fn infer(positions: &'a Positions<'p>, graph: &CallGraph) -> Modes<'a, 'p> {
        let program = positions.program;
        let constraints = constraints::of(positions, &Stages::of(program, graph));
        let Solver { paths, clashes, .. } =
            Solver::run(positions, &constraints, 0..constraints.len());
        let mut work = BASE_WORK + WORK_PER_CONSTRAINT * constraints.len();
        let mut conflicts = Vec::new();
        for (number, reason) in clashes {
            let rejected = constraints[number].claim;
            if program[program[positions[rejected.clause].predicate].module].is_library {
                continue;
            }
            let mut steps = work.min(MAX_REASON_STEPS);
            work -= steps;
            let suspects = paths.graph.reasons.constraints(reason, &mut steps);
            let mut search = Search { positions, constraints: &constraints, work: work + steps };
            let core = suspects.and_then(|suspects| search.minimal(&suspects)).unwrap_or_default();
            work = search.work;
            let claims = core.into_iter().map(|number| constraints[number].claim).collect();
            conflicts.push(Conflict { rejected, claims });
        }
        Modes { paths, conflicts }
    }

    /// The mode of an argument.
    pub fn argument(&self, predicate: PredId, argument: usize) -> Mode<'_, 'p> {
        Mode { graph: &self.paths.graph, path: self.paths.known_argument(predicate, argument) }
    }
}

impl<'p> Mode<'_, 'p> {
    /// The direction of the top, unless the predicate works both ways or nothing tells.
    pub fn direction(self) -> Option<Direction> {
        self.graph.direction(self.path?)
    }

    /// The mode of a part.
    pub fn part(self, step: Step<'p>) -> Self {
        Mode { path: self.path.and_then(|path| self.graph.known_part(path, step)), ..self }
    }
}

/// Cuts down a set of constraints that clash, by solving parts of it. Each method yields nothing
/// once the work is used up.
struct Search<'a, 'p> {
    positions: &'a Positions<'p>,
    constraints: &'a [Constraint],
    work: usize,
}

impl Search<'_, '_> {
    fn minimal(&mut self, suspects: &[usize]) -> Option<Vec<usize>> {
        // The latest constraints are nearest to the clash, so those are the ones to keep.
        let latest_first: Vec<usize> = suspects.iter().rev().copied().collect();
        let mut core = self
            .clashes(suspects)?
            .then(|| self.needed(&mut Vec::new(), false, &latest_first))??;
        core.sort_unstable();
        Some(core)
    }

    /// Those of `candidates` that are needed for a clash beside `kept`, by Junker's QuickXplain.
    fn needed(
        &mut self,
        kept: &mut Vec<usize>,
        has_grown: bool,
        candidates: &[usize],
    ) -> Option<Vec<usize>> {
        if has_grown && self.clashes(kept)? {
            return Some(Vec::new());
        }
        if candidates.len() <= 1 {
            return Some(candidates.to_vec());
        }
        let (before, (front, back)) = (kept.len(), candidates.split_at(candidates.len() / 2));
        kept.extend(front);
        let mut needed = self.needed(kept, true, back)?;
        kept.truncate(before);
        kept.extend(&needed);
        needed.extend(self.needed(kept, !needed.is_empty(), front)?);
        kept.truncate(before);
        Some(needed)
    }

    fn clashes(&mut self, numbers: &[usize]) -> Option<bool> {
        self.work = self.work.checked_sub(numbers.len())?;
        let mut numbers = numbers.to_vec();
        numbers.sort_unstable();
        Some(!Solver::run(self.positions, self.constraints, numbers).clashes.is_empty())
    }
}
