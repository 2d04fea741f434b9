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
use rustc_hash::FxHashSet;

use self::constraints::Constraint;
pub use self::constraints::{Cause, Claim};
use self::solve::Solver;
use super::call_graph::CallGraph;
use super::paths::graph::{Graph, Path};
use super::paths::reasons::{Reason, Reasons};
use super::paths::{Direction, Paths, Stages};
use super::positions::{Positions, Step};

/// How many constraints may be solved again to explain conflicts, which share this evenly.
const MAX_WORK: usize = 250_000;
/// The steps of the first search for the reasons of a conflict. Each further one is wider.
const FIRST_STEPS: usize = 64;

/// The modes of a program.
pub struct Modes<'a, 'p> {
    paths: Paths<'a, 'p>,
    /// The conflicts outside the library: the first in each predicate, and any with a declaration.
    pub conflicts: Vec<Conflict>,
}

/// Claims that cannot all hold.
pub struct Conflict {
    /// The claim that was left out.
    pub rejected: Claim,
    /// A minimal set of claims that disagree. If there are very many conflicts, it may be larger
    /// than that, or empty.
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
        let Solver { paths, mut clashes } =
            Solver::run(positions, &constraints, 0..constraints.len());
        let mut blamed = FxHashSet::default();
        clashes.retain(|&(number, _)| {
            let Claim { cause, clause, .. } = constraints[number].claim;
            let id = positions[clause].predicate;
            !program[program[id].module].is_library
                && (matches!(cause, Cause::Declares(..))
                    || blamed.insert(program[id].made_for.unwrap_or(id)))
        });
        let (mut work, mut conflicts) = (MAX_WORK, Vec::new());
        for &(number, reason) in &clashes {
            let share = work / (clashes.len() - conflicts.len());
            let mut search = Search { positions, constraints: &constraints, work: share };
            let core = search.minimal(&paths.graph.reasons, reason).unwrap_or_default();
            work -= share - search.work;
            let claims = core.into_iter().map(|number| constraints[number].claim).collect();
            conflicts.push(Conflict { rejected: constraints[number].claim, claims });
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
    fn minimal(&mut self, reasons: &Reasons, reason: Reason) -> Option<Vec<usize>> {
        // A reason may name far more than is needed, so the search widens from the clash outwards.
        let (mut steps, mut tried) = (FIRST_STEPS, 0);
        let mut suspects = loop {
            self.work = self.work.checked_sub(steps / 16)?;
            let suspects = reasons.constraints(reason, steps);
            if let Some(fewer) = self.clash(&suspects)? {
                break fewer;
            }
            if std::mem::replace(&mut tried, suspects.len()) == suspects.len() && steps > 64 * tried
            {
                return None;
            }
            steps *= 4;
        };
        // Solving fewer constraints gives a reason with fewer detours.
        while let Some(fewer) = self.clash(&suspects).flatten()
            && fewer.len() < suspects.len()
        {
            suspects = fewer;
        }
        let mut core = self.needed(&mut Vec::new(), false, &suspects).unwrap_or(suspects);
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
        if has_grown && self.clash(kept)?.is_some() {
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

    /// The reasons of the first clash among some constraints, if they have one.
    fn clash(&mut self, numbers: &[usize]) -> Option<Option<Vec<usize>>> {
        self.work = self.work.checked_sub(numbers.len())?;
        let mut numbers = numbers.to_vec();
        numbers.sort_unstable();
        let Solver { paths, clashes } = Solver::run(self.positions, self.constraints, numbers);
        Some(
            clashes.first().map(|&(_, reason)| paths.graph.reasons.constraints(reason, usize::MAX)),
        )
    }
}
