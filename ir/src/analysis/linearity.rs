//! Finds the paths that have one reader, and the arguments that are only read.
//!
//! The answers are sound for any program, well-moded or not, in the sense of Note \[MRB\] in the
//! runtime's layout. The analysis follows the *mark*, the clearing of a pointer's unique bit.
//!
//! Each place where data crosses between clauses is a *channel*, with a flag for each way: an
//! argument of a predicate, or a part of a kind of cell. Kinds are told apart by unifying paths. A
//! variable with two occurrences hands a mark that arrives at one on to the other. A variable with
//! more, a constant and a built-in send a mark wherever they stand. A mark on a term reaches its
//! parts. An answer is whether a flag can be reached, so the whole is linear.
//!
//! Marks travel against the data too. That is how the writer of a message learns that the reply in
//! it will be bound through a shared pointer.

use kl1c_builtins::Pragma;
use kl1c_frontend::core::{GoalKind, PredId, Program, Term};
use kl1c_rt::layout::SMALL_ARRAY_WORDS;
use rustc_hash::{FxHashMap, FxHashSet};

use super::call_graph::{CallGraph, calls_by_name, leaves_the_program};
use super::paths::reasons::Reason;
use super::paths::{NodeId, Paths, callee, relays};
use super::positions::{ClauseId, ClausePositions, Origin, PositionId, Positions, Step, Symbol};
use super::positions::{Uses, View};

/// What is certain of one argument. `false` says only that the analysis does not know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Argument {
    /// If the caller gives a cell or a structure, now or by binding it later, it is unique.
    pub arrives_unique: bool,
    /// So is every cell and structure inside it that a clause opens.
    pub opens_unique: bool,
    /// If the predicate binds it to a cell or a structure, that is unique.
    pub leaves_unique: bool,
    /// Nothing that is reached through it, other than numbers and atoms, is stored, returned,
    /// reused or updated, here or in any predicate to which it is passed. A goal that has to wait
    /// or is preempted still holds it in its record.
    pub is_only_read: bool,
}

/// What is certain of the arguments of a program.
pub struct Linearity {
    arguments: Vec<Vec<Argument>>,
}

impl Linearity {
    /// Knows nothing: the answer for a program that code compiled apart can call.
    pub fn unknown(program: &Program) -> Linearity {
        let unknown = |id: PredId| vec![Argument::default(); program[id].arity];
        Linearity { arguments: program.predicate_ids().map(unknown).collect() }
    }

    /// Analyses a program that is entered only at `starts`, with any arguments.
    ///
    /// Nothing is known if it makes a Sho-en or calls a module that is compiled apart, since an
    /// exception hands the arguments of any goal to a handler.
    pub fn infer(program: &Program, graph: &CallGraph, starts: &[PredId]) -> Linearity {
        let mut outside = starts.to_vec();
        let mut reached = graph.reachable(starts.iter().copied());
        if reached.iter().any(|&id| calls_by_name(&program[id])) {
            outside.extend(program.predicate_ids().filter(|&id| program[id].is_public));
            reached = graph.reachable(outside.iter().copied());
        }
        let mut linearity = Linearity::unknown(program);
        if reached.iter().any(|&id| leaves_the_program(&program[id])) {
            return linearity;
        }
        let positions = Positions::of(program, reached.iter().copied(), View::Memory);
        let mut marks = Marks::of(&positions);
        for (id, argument) in arguments(program, &outside) {
            let channel = marks.channel(Channel::Argument(id, argument));
            marks.flags.raise(channel.forward);
        }
        marks.flags.spread();
        for (id, argument) in arguments(program, &reached) {
            let Ways { forward, backward } = marks.channel(Channel::Argument(id, argument));
            let arrives_unique = !marks.flags.is_raised[forward];
            linearity.arguments[id.index()][argument] = Argument {
                arrives_unique,
                opens_unique: arrives_unique,
                leaves_unique: !marks.flags.is_raised[backward],
                is_only_read: true,
            };
        }
        let mut keepers = Keepers::default();
        for clause in positions.all_clauses() {
            let id = positions[clause].predicate;
            for (position, argument) in head_positions(&positions, clause) {
                let is_opened = positions[position].symbol.is_some_and(|symbol| symbol.arity() > 0);
                if is_opened && marks.flags.is_raised[arrival(position)] {
                    linearity.arguments[id.index()][argument].opens_unique = false;
                }
            }
            keepers.clause(&positions, clause);
        }
        while let Some((id, argument)) = keepers.keepers.pop() {
            linearity.arguments[id.index()][argument].is_only_read = false;
            keepers.keepers.extend(keepers.lenders.remove(&(id, argument)).into_iter().flatten());
        }
        linearity
    }

    /// What is certain of an argument.
    pub fn argument(&self, predicate: PredId, argument: usize) -> Argument {
        self.arguments[predicate.index()][argument]
    }
}

fn arguments(program: &Program, predicates: &[PredId]) -> impl Iterator<Item = (PredId, usize)> {
    predicates.iter().flat_map(|&id| (0..program[id].arity).map(move |argument| (id, argument)))
}

/// The positions inside the head of a clause, each with the argument that it is in.
fn head_positions(positions: &Positions, clause: ClauseId) -> Vec<(PositionId, usize)> {
    let arguments = 0..positions[clause].source.head.len();
    let mut found: Vec<_> =
        arguments.map(|argument| (positions[clause].head(argument), argument)).collect();
    let mut next = 0;
    while let Some(&(position, argument)) = found.get(next) {
        found.extend(positions.parts(position).map(|part| (part, argument)));
        next += 1;
    }
    found
}

/// The flag of a position that says that a mark may arrive there, from outside its clause.
fn arrival(position: PositionId) -> usize {
    2 * position.index()
}

/// The flag of a position that says that what stands there may send a mark.
fn departure(position: PositionId) -> usize {
    2 * position.index() + 1
}

/// Flags, of which some raise others.
struct Flags {
    is_raised: Vec<bool>,
    implications: Vec<(usize, usize)>,
}

impl Flags {
    fn raise(&mut self, flag: usize) {
        self.is_raised[flag] = true;
    }

    fn imply(&mut self, cause: usize, effect: usize) {
        self.implications.push((cause, effect));
    }

    fn spread(&mut self) {
        self.implications.sort_unstable();
        let mut pending: Vec<usize> =
            (0..self.is_raised.len()).filter(|&flag| self.is_raised[flag]).collect();
        while let Some(flag) = pending.pop() {
            let from =
                &self.implications[self.implications.partition_point(|pair| pair.0 < flag)..];
            let effects = from.iter().take_while(|pair| pair.0 == flag).map(|pair| pair.1);
            pending.extend(effects.filter(|&to| !std::mem::replace(&mut self.is_raised[to], true)));
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Channel<'p> {
    Argument(PredId, usize),
    Part(NodeId, Step<'p>),
}

/// The flags of a channel.
#[derive(Clone, Copy)]
struct Ways {
    /// From the caller, or the builder of the cell, to the clause that matches.
    forward: usize,
    backward: usize,
}

/// Where marks come from and where they go.
struct Marks<'a, 'p> {
    paths: Paths<'a, 'p>,
    channels: FxHashMap<Channel<'p>, Ways>,
    flags: Flags,
}

impl<'a, 'p> Marks<'a, 'p> {
    fn of(positions: &'a Positions<'p>) -> Marks<'a, 'p> {
        let flags = Flags { is_raised: vec![false; 2 * positions.count()], implications: vec![] };
        let mut marks =
            Marks { paths: Paths::new(positions), channels: FxHashMap::default(), flags };
        positions.all_clauses().for_each(|clause| marks.join_paths(clause));
        for clause in positions.all_clauses().map(|clause| &positions[clause]) {
            clause.positions().for_each(|position| marks.position(position));
            clause.variables.iter().for_each(|uses| marks.variable(uses));
            marks.constants(clause);
        }
        marks
    }

    /// Unifies the paths along which one cell can travel. With no directions, nothing clashes.
    fn join_paths(&mut self, id: ClauseId) {
        let (clause, reason) = (&self.paths.positions[id], Reason::default());
        for (number, goal) in clause.source.body.iter().enumerate() {
            if let Some(callee) = callee(&goal.kind) {
                _ = self.paths.call((id, number), callee, false, reason);
            } else if let GoalKind::Unify(..) = goal.kind {
                for relay in relays(&goal.kind) {
                    _ = self.paths.relay((id, number), &relay, false, reason);
                }
            }
        }
        for uses in clause.variables.iter().filter(|uses| !uses.is_scalar()) {
            let occurrences = || uses.given.iter().chain(&uses.body);
            for (&left, &right) in occurrences().zip(occurrences().skip(1)) {
                let (left, right) = (self.paths.at(left), self.paths.at(right));
                _ = self.paths.graph.unify(left, right, reason);
            }
        }
    }

    fn channel(&mut self, channel: Channel<'p>) -> Ways {
        *self.channels.entry(channel).or_insert_with(|| {
            let forward = self.flags.is_raised.len();
            self.flags.is_raised.extend([false; 2]);
            Ways { forward, backward: forward + 1 }
        })
    }

    /// Connects a position to what is around it.
    fn position(&mut self, id: PositionId) {
        let positions = self.paths.positions;
        let (position, clause) = (&positions[id], &positions[positions[id].clause]);
        // The runtime takes a large vector apart, and marks the elements.
        if matches!(position.symbol, Some(Symbol::Vector(length)) if length > SMALL_ARRAY_WORDS) {
            self.flags.raise(arrival(id));
            self.flags.raise(departure(id));
        }
        let channel = match position.origin {
            Origin::Head(argument) => Channel::Argument(clause.predicate, argument),
            Origin::Part(parent, step) => {
                self.flags.imply(arrival(parent), arrival(id));
                let path = self.paths.at(parent);
                Channel::Part(self.paths.graph.find(path).node, step)
            }
            Origin::Guard => return self.flags.raise(arrival(id)),
            Origin::Goal(goal, argument) => match &clause.source.body[goal].kind {
                GoalKind::Unify(..) => {
                    let other = clause.argument(goal, 1 - argument);
                    return self.flags.imply(departure(other), arrival(id));
                }
                GoalKind::Assign(..) => return,
                GoalKind::Call(callee, _) => Channel::Argument(*callee, argument),
                GoalKind::Spawn(callee, arguments, pragma, _) if argument < arguments.len() => {
                    // Another worker may get a copy, or a reference of its own.
                    if *pragma == Pragma::Node {
                        self.flags.raise(arrival(id));
                        self.flags.raise(departure(id));
                    }
                    Channel::Argument(*callee, argument)
                }
                _ => return self.flags.raise(arrival(id)),
            },
        };
        let Ways { forward, backward } = self.channel(channel);
        let (incoming, outgoing) =
            if position.is_given { (forward, backward) } else { (backward, forward) };
        self.flags.imply(incoming, arrival(id));
        self.flags.imply(departure(id), outgoing);
        // Two cells that were both built may be unified, and then each gets the other's parts.
        if !position.is_given && matches!(position.origin, Origin::Part(..)) {
            self.flags.imply(forward, arrival(id));
        }
    }

    fn variable(&mut self, uses: &Uses) {
        if uses.is_scalar() {
            return;
        }
        let occurrences: Vec<PositionId> = uses.given.iter().chain(&uses.body).copied().collect();
        let is_marked = uses.overlaps || uses.is_copied || uses.is_opened || uses.is_inside_opened;
        match occurrences[..] {
            _ if is_marked || occurrences.len() > 2 || !uses.repeats.is_empty() => {
                for &position in occurrences.iter().chain(&uses.repeats) {
                    self.flags.raise(departure(position));
                }
            }
            [left, right] => {
                self.flags.imply(arrival(left), departure(right));
                self.flags.imply(arrival(right), departure(left));
            }
            _ => {}
        }
    }

    /// Marks the structures that may lie in the image: those with no part that surely varies.
    fn constants(&mut self, clause: &ClausePositions) {
        let positions = self.paths.positions;
        let is_variable_varying = varying_variables(positions, clause);
        let body = || clause.positions().rev().take_while(|&id| !positions[id].is_given);
        let mut varying = FxHashSet::default();
        for id in body() {
            if positions[id].variable.is_some_and(|variable| is_variable_varying[variable.index()])
                || positions.parts(id).any(|part| varying.contains(&part))
            {
                varying.insert(id);
            }
        }
        for id in body().filter(|id| !varying.contains(id)) {
            let is_outermost = match positions[id].origin {
                Origin::Part(parent, _) => varying.contains(&parent),
                _ => true,
            };
            let is_pointer = matches!(
                positions[id].symbol,
                Some(Symbol::List | Symbol::Functor(..) | Symbol::Vector(_) | Symbol::String)
            );
            if is_outermost && is_pointer {
                self.flags.raise(departure(id));
            }
        }
    }
}

/// For each variable of a clause, whether its value is surely not known until the clause runs.
fn varying_variables(positions: &Positions, clause: &ClausePositions) -> Vec<bool> {
    let is_definition = |&position: &PositionId| {
        matches!(positions.goal(position), Some((GoalKind::Unify(..) | GoalKind::Assign(..), _)))
    };
    let varies = |uses: &Uses| match uses.given.map(|given| positions[given].origin) {
        Some(Origin::Guard) => false,
        Some(Origin::Part(..)) => true,
        _ => uses.test.is_some() || !uses.body.iter().any(is_definition),
    };
    let mut is_varying: Vec<bool> = clause.variables.iter().map(varies).collect();
    for (number, goal) in clause.source.body.iter().enumerate() {
        if let GoalKind::Assign(Term::Variable(_), expression) = &goal.kind
            && let Some(target) = positions[clause.argument(number, 0)].variable
            && clause.variables[target.index()].body.len() <= 2
        {
            expression.for_each_variable(&mut |operand, _| {
                is_varying[target.index()] |= is_varying[operand.index()];
            });
        }
    }
    is_varying
}

/// The arguments that are more than read.
#[derive(Default)]
struct Keepers {
    /// Those that a clause itself keeps.
    keepers: Vec<(PredId, usize)>,
    /// For each argument, those of which a part is passed as it.
    lenders: FxHashMap<(PredId, usize), Vec<(PredId, usize)>>,
}

impl Keepers {
    fn clause(&mut self, positions: &Positions, id: ClauseId) {
        let clause = &positions[id];
        let words = |position: PositionId| match positions[position].symbol? {
            Symbol::List => Some(2),
            symbol => (symbol.arity() > 0).then_some(1 + symbol.arity()),
        };
        let body = clause.positions().filter(|&position| !positions[position].is_given);
        let built: FxHashSet<usize> = body.filter_map(words).collect();
        for (position, argument) in head_positions(positions, id) {
            let own = (clause.predicate, argument);
            let may_change = |words: usize| built.contains(&words) || words > SMALL_ARRAY_WORDS;
            if words(position).is_some_and(may_change) {
                self.keepers.push(own);
            }
            let Some(uses) = positions.uses(position).filter(|uses| !uses.is_scalar()) else {
                continue;
            };
            if uses.is_opened
                || uses.is_copied
                || (uses.given != Some(position) && !uses.body.is_empty())
            {
                self.keepers.push(own);
                continue;
            }
            for &occurrence in &uses.body {
                match positions.goal(occurrence) {
                    Some((GoalKind::Call(callee, _), argument)) => {
                        self.lenders.entry((*callee, argument)).or_default().push(own);
                    }
                    _ => self.keepers.push(own),
                }
            }
        }
    }
}
