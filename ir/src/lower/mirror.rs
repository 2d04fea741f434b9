//! Splits a stream in two with no branch.
//!
//! The clauses of a partition are mirror images: each is the other with two results exchanged. The
//! comparison between them follows the data, so a processor often guesses it wrong. One clause
//! serves for both if the comparison exchanges the addresses of those results instead.

use kl1c_builtins::Domain;
use kl1c_frontend::core::{GoalKind, Term, VarId};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::decide::Decision;
use super::function::{Lowering, Otherwise, Sink};
use crate::index::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use crate::index::{Node, PlaceId};
use crate::plan::Plan;
use crate::word::{BinaryOp, Operand};

/// Each pair of results is tried, so there must be few.
const MAX_RESULTS: usize = 6;

/// A comparison that chooses between a clause and its mirror image.
pub(super) struct Mirror<'m> {
    clause: usize,
    plan: &'m Plan,
    /// The image is chosen if the first of these is less than the second.
    sides: [PlaceId; 2],
    results: [usize; 2],
    destinations: &'m [Operand],
}

/// An exchange of two destinations, which takes place if the mask is all ones.
#[derive(Clone, Copy)]
pub(super) struct Exchange {
    results: [usize; 2],
    mask: Operand,
}

impl Exchange {
    pub(super) fn apply(self, code: &mut Builder, destinations: &mut [Operand]) {
        let [first, second] = self.results.map(|result| destinations[result]);
        let difference = code.binary(BinaryOp::Xor, first, second);
        let change = code.binary(BinaryOp::And, difference, self.mask);
        for result in self.results {
            destinations[result] = code.binary(BinaryOp::Xor, destinations[result], change);
        }
    }
}

impl Lowering<'_, '_> {
    /// What a node chooses between, if it orders two integers for a loop's mirrored clauses.
    pub(super) fn mirror<'m>(
        &self,
        decision: &Decision,
        plans: &'m [Plan],
        node: &Node,
        sink: &'m Sink,
    ) -> Option<Mirror<'m>> {
        let (tree, own) = (decision.tree, self.variant.predicate);
        let (
            &Node::Compare { domain: Domain::Integer, sides, orderings, yes, no },
            Sink::Store(destinations),
            Otherwise::Stall(..),
        ) = (node, sink, &decision.otherwise)
        else {
            return None;
        };
        let (&Node::Commit(yes), &Node::Commit(no)) =
            (&tree.nodes[yes.index()], &tree.nodes[no.index()])
        else {
            return None;
        };
        let [left, right] = sides;
        let (sides, image, clause) = match orderings & !UNORDERED {
            LESS => ([left, right], yes, no),
            GREATER => ([right, left], yes, no),
            both if both == GREATER | EQUAL => ([left, right], no, yes),
            both if both == LESS | EQUAL => ([right, left], no, yes),
            _ => return None,
        };
        let (plan, settings) = (&plans[clause], self.unit.settings);
        let is_loop = plan.tail.as_ref().is_some_and(|tail| tail.callee == own);
        if settings.level < 2 || settings.debug || !is_loop || destinations.len() > MAX_RESULTS {
            return None;
        }
        let place = |clause: usize, variable: &VarId| {
            let is_given = plans[clause].is_given[variable.index()];
            is_given.then(|| tree.clauses[clause].variables.get(variable.index()).copied())
        };
        let positions: Vec<usize> = self.unit.results[own.index()].iter().collect();
        let mut pairs =
            (0..positions.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let results = pairs.find(|&results| {
            let mut renaming = Renaming::default();
            renaming.mirrors([plan, &plans[image]], results, &positions)
                && renaming
                    .forth
                    .iter()
                    .all(|(one, other)| place(clause, one) == place(image, other))
        })?;
        Some(Mirror { clause, plan, sides, results, destinations })
    }

    pub(super) fn commit_mirrored(&mut self, decision: &mut Decision, mirror: &Mirror) {
        // Tagged integers are even, and the difference of their halves cannot overflow.
        let [left, right] = mirror.sides.map(|side| {
            let value = self.load(decision, side);
            self.code.binary(BinaryOp::ShiftRight, value.operand, 1)
        });
        let difference = self.code.binary(BinaryOp::Subtract, left, right);
        let mask = self.code.binary(BinaryOp::ShiftRight, difference, u64::from(u64::BITS - 1));
        let exchange = Exchange { results: mirror.results, mask };
        let mut destinations = mirror.destinations.to_vec();
        exchange.apply(&mut self.code, &mut destinations);
        self.exchange = Some(exchange);
        self.commit(decision, mirror.clause, mirror.plan, &Sink::Store(destinations));
        self.exchange = None;
    }
}

/// A one-to-one match between the variables of two clauses.
#[derive(Default)]
struct Renaming {
    forth: FxHashMap<VarId, VarId>,
    back: FxHashMap<VarId, VarId>,
}

impl Renaming {
    /// Whether two bodies only build terms and make one last call, and are the same once two
    /// results are exchanged. `positions` are those of the results among the arguments.
    fn mirrors(
        &mut self,
        [one, other]: [&Plan; 2],
        [first, second]: [usize; 2],
        positions: &[usize],
    ) -> bool {
        let mut results = other.results.clone();
        results.swap(first, second);
        let tail = one.tail.as_ref().map(|tail| tail.position);
        let is_same_goal = |renaming: &mut Self, number: usize| match (
            &one.goals[number].kind,
            &other.goals[number].kind,
        ) {
            (GoalKind::Unify(a, b), GoalKind::Unify(c, d)) => {
                renaming.matches(a, c) && renaming.matches(b, d)
            }
            (GoalKind::Call(callee, ours), GoalKind::Call(other_callee, theirs))
                if callee == other_callee && tail == Some(number) =>
            {
                let mut theirs: Vec<&Term> = theirs.iter().collect();
                theirs.swap(positions[first], positions[second]);
                ours.iter().zip(theirs).all(|(ours, theirs)| renaming.matches(ours, theirs))
            }
            _ => false,
        };
        one.goals.len() == other.goals.len()
            && one.results.iter().zip(results).all(|(&one, other)| self.pairs(one, other))
            && (0..one.goals.len()).all(|number| is_same_goal(self, number))
    }

    fn matches(&mut self, one: &Term, other: &Term) -> bool {
        let has_same_top = match (one, other) {
            (Term::Variable(one), Term::Variable(other)) => self.pairs(*one, *other),
            (Term::List(..), Term::List(..)) | (Term::Vector(_), Term::Vector(_)) => true,
            (Term::Functor(one, _), Term::Functor(other, _)) => one == other,
            (Term::Float(one), Term::Float(other)) => one.to_bits() == other.to_bits(),
            _ => one == other,
        };
        has_same_top
            && one.children().count() == other.children().count()
            && one.children().zip(other.children()).all(|(one, other)| self.matches(one, other))
    }

    fn pairs(&mut self, one: VarId, other: VarId) -> bool {
        *self.forth.entry(one).or_insert(other) == other
            && *self.back.entry(other).or_insert(one) == one
    }
}
