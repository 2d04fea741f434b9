//! Gives each position of a program its path in one graph, and joins calls to their predicates.
//!
//! Predicates are taken in *stages*, callees first. A call of an earlier stage gets a copy of
//! what is known of its callee, so `append/3` may serve two kinds of list. A recursive call, or
//! the only call of a predicate, shares the callee's own paths.

pub(crate) mod graph;
pub(crate) mod reasons;

use kl1c_builtins::{ControlOp, DataOp, Lowering};
use kl1c_frontend::core::{GoalKind, PredId, Program, Term};
use rustc_hash::FxHashMap;

use self::graph::{Clash, Graph, Path};
pub use self::graph::{Direction, ELEMENT, NodeId};
use self::reasons::Reason;
use super::call_graph::CallGraph;
use super::positions::{ClauseId, HEAD, Origin, PositionId, Positions, Step, TAIL};

/// The most steps that one call copies, which keeps the work in step with the program.
const MAX_COPIED_STEPS: usize = 160;

/// The order in which to analyse predicates.
pub(crate) struct Stages {
    /// The predicates of each stage. A branch is in the stage of its clause.
    pub(crate) stages: Vec<Vec<PredId>>,
    stage: Vec<u32>,
    is_called_once: Vec<bool>,
}

impl Stages {
    pub(crate) fn of(program: &Program, graph: &CallGraph) -> Stages {
        let stage_of = |id: PredId| graph.component[program[id].made_for.unwrap_or(id).index()];
        let stage: Vec<u32> = program.predicate_ids().map(stage_of).collect();
        let (mut stages, mut calls) = (vec![Vec::new(); stage.len()], vec![0; stage.len()]);
        for id in program.predicate_ids() {
            let own = stage[id.index()];
            stages[own as usize].push(id);
            let callers = graph.callers[id.index()].iter();
            calls[own as usize] += callers.filter(|caller| stage[caller.index()] != own).count();
        }
        let is_called_once = stage.iter().map(|&stage| calls[stage as usize] == 1).collect();
        Stages { stages, stage, is_called_once }
    }

    /// Whether a call gets a copy of the callee's paths.
    pub(crate) fn copies(&self, caller: PredId, callee: PredId) -> bool {
        self.stage[caller.index()] != self.stage[callee.index()]
            && !self.is_called_once[callee.index()]
    }
}

/// A graph, with the paths of the positions that have been asked for.
pub(crate) struct Paths<'a, 'p> {
    pub(crate) positions: &'a Positions<'p>,
    pub(crate) graph: Graph<'p>,
    known: FxHashMap<PositionId, Path>,
    arguments: FxHashMap<(PredId, usize), Path>,
}

impl<'a, 'p> Paths<'a, 'p> {
    pub(crate) fn new(positions: &'a Positions<'p>) -> Paths<'a, 'p> {
        let (known, arguments) = Default::default();
        Paths { positions, graph: Graph::new(), known, arguments }
    }

    /// The path of an argument of a predicate.
    pub(crate) fn argument(&mut self, predicate: PredId, argument: usize) -> Path {
        *self.arguments.entry((predicate, argument)).or_insert_with(|| self.graph.fresh())
    }

    /// As [`Paths::argument`], if anything is known of it.
    pub(crate) fn known_argument(&self, predicate: PredId, argument: usize) -> Option<Path> {
        self.arguments.get(&(predicate, argument)).copied()
    }

    /// The path of a position.
    pub(crate) fn at(&mut self, mut position: PositionId) -> Path {
        let mut below = Vec::new();
        let mut path = loop {
            if let Some(&path) = self.known.get(&position) {
                break path;
            }
            match self.positions[position].origin {
                Origin::Part(parent, step) => {
                    below.push((position, step));
                    position = parent;
                }
                Origin::Head(argument) => {
                    let clause = &self.positions[self.positions[position].clause];
                    break self.argument(clause.predicate, argument);
                }
                Origin::Guard | Origin::Goal(..) => {
                    self.known.insert(position, self.graph.fresh());
                }
            }
        };
        for (position, step) in below.into_iter().rev() {
            path = self.graph.part(path, step);
            self.known.insert(position, path);
        }
        path
    }

    /// Unifies the arguments of a goal with those of its callee, or with a copy of them.
    pub(crate) fn call(
        &mut self,
        (clause, goal): (ClauseId, usize),
        callee: PredId,
        copies: bool,
        reason: Reason,
    ) -> Result<(), Clash> {
        let arguments = 0..self.positions.program[callee].arity;
        let mut parameters: Vec<Path> =
            arguments.clone().map(|argument| self.argument(callee, argument)).collect();
        if copies {
            parameters = self.graph.copy(&parameters, MAX_COPIED_STEPS);
        }
        let arguments: Vec<Path> = arguments
            .map(|argument| self.at(self.positions[clause].argument(goal, argument)))
            .collect();
        self.graph.attempt(|graph| {
            let mut pairs = arguments.into_iter().zip(parameters);
            pairs.try_for_each(|(argument, parameter)| graph.unify(argument, parameter, reason))
        })
    }

    /// Joins two paths between which a built-in passes data.
    pub(crate) fn relay(
        &mut self,
        (clause, goal): (ClauseId, usize),
        relay: &Relay,
        has_directions: bool,
        reason: Reason,
    ) -> Result<(), Clash> {
        let [(left, left_step), (right, right_step)] = relay.ends.map(|(argument, step)| {
            (self.at(self.positions[clause].argument(goal, argument)), step)
        });
        self.graph.attempt(|graph| {
            let mut end = |whole: Path, step: Option<Step<'p>>| {
                // The step is made on a new node, since unifying that gathers single elements.
                let holder = graph.fresh();
                let part = step.map_or(holder, |step| graph.part(holder, step));
                graph.unify(holder, whole, reason).map(|()| part)
            };
            let (left, right) = (end(left, left_step)?, end(right, right_step)?);
            graph.unify(left, right.inverted_if(has_directions && relay.is_opposite), reason)
        })
    }
}

/// Two paths into the arguments of a built-in that carry the same data.
#[derive(Clone, Copy)]
pub(crate) struct Relay {
    /// Each an argument, or a step into one.
    ends: [(usize, Option<Step<'static>>); 2],
    /// Whether what goes in at one comes out at the other.
    is_opposite: bool,
}

/// How a goal passes data on, if it is a unification or a built-in.
pub(crate) fn relays(goal: &GoalKind) -> Vec<Relay> {
    use DataOp::*;
    let same = |left, right| Relay { ends: [left, right], is_opposite: false };
    let opposite = |left, right| Relay { ends: [left, right], is_opposite: true };
    let (whole, element) = (|argument| (argument, None), (0, Some(ELEMENT)));
    let (lowering, arguments) = match goal {
        GoalKind::Unify(..) => return vec![opposite(whole(0), whole(1))],
        GoalKind::Builtin(builtin, arguments) => (builtin.get().lowering, arguments),
        _ => return Vec::new(),
    };
    let last = arguments.len().saturating_sub(1);
    let mut relays = match lowering {
        Lowering::Control(ControlOp::Merge) => {
            return vec![
                same(whole(0), (0, Some(TAIL))),
                same(whole(0), element),
                same(whole(1), (1, Some(TAIL))),
                opposite((0, Some(HEAD)), (1, Some(HEAD))),
            ];
        }
        Lowering::Data(VectorSizeKeep) => return vec![opposite(whole(0), whole(last))],
        Lowering::Data(VectorElement | VectorElementKeep) => vec![opposite(element, whole(2))],
        Lowering::Data(SetVectorElement) => vec![same(element, whole(2))],
        Lowering::Data(SwapVectorElement) => {
            vec![opposite(element, whole(2)), same(element, whole(3))]
        }
        _ => return Vec::new(),
    };
    // A vector with a constant index is a record, whose elements have nothing in common.
    if let Term::Integer(_) = arguments[1] {
        relays.clear();
    } else if lowering != Lowering::Data(VectorElement) {
        relays.push(opposite(whole(0), whole(last)));
    }
    relays
}

/// The predicate that a goal calls or spawns.
pub(crate) fn callee(goal: &GoalKind) -> Option<PredId> {
    match goal {
        GoalKind::Call(callee, _) | GoalKind::Spawn(callee, ..) => Some(*callee),
        _ => None,
    }
}
