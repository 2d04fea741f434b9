//! Finds switches that miss a case which their callers can send.
//!
//! A *switch* is a path at which every clause of a predicate wants something in particular. From
//! each, a search follows variables through calls and returns, matched up, to the terms that are
//! written for that path. It goes only where the data goes whatever its value: not past a test that
//! may filter it, or may go with it as a tag does. So it finds less than can happen, and each
//! finding is a place in the source. The search from one switch takes a bounded number of steps.

use std::collections::{BTreeMap, VecDeque};

use kl1c_builtins::{ControlOp, Lowering, TypeTest};
use kl1c_frontend::core::{GoalKind, PredId};
use rustc_hash::FxHashSet;

use super::paths::callee;
use super::positions::{ClauseId, HEAD, Origin, PositionId, Positions, Step, Symbol, TAIL, Uses};

/// How deep in an argument a switch is looked for.
const MAX_SWITCH_DEPTH: usize = 3;
/// The longest path that is followed.
const MAX_PATH: usize = 8;
/// The most steps of the search from one switch.
const MAX_STEPS: usize = 600;

/// A term that is sent to a switch that has no case for it.
pub struct MissingCase<'p> {
    /// The predicate that switches.
    pub predicate: PredId,
    /// The argument.
    pub argument: usize,
    /// The way from the argument to the switch.
    pub path: Vec<Step<'p>>,
    /// Where the term is written.
    pub witness: PositionId,
}

/// The missing cases of all the predicates that `positions` has.
pub fn missing<'p>(positions: &Positions<'p>) -> Vec<MissingCase<'p>> {
    let program = positions.program;
    let mut finder =
        Finder { positions, calls: vec![vec![]; program.predicates.len()], found: vec![] };
    for clause in positions.all_clauses() {
        for (number, goal) in positions[clause].source.body.iter().enumerate() {
            callee(&goal.kind)
                .into_iter()
                .for_each(|id| finder.calls[id.index()].push((clause, number)));
        }
    }
    for id in program.predicate_ids().filter(|&id| positions.clauses(id).next().is_some()) {
        for argument in 0..program[id].arity {
            let heads = positions.clauses(id).map(|clause| positions[clause].head(argument));
            finder.switch(id, argument, Vec::new(), heads.collect());
        }
    }
    finder.found
}

/// A goal of a clause.
type Call = (ClauseId, usize);

struct Finder<'a, 'p> {
    positions: &'a Positions<'p>,
    /// The calls of each predicate.
    calls: Vec<Vec<Call>>,
    found: Vec<MissingCase<'p>>,
}

impl<'p> Finder<'_, 'p> {
    /// Looks at one path, given its position in each clause that matches the way there.
    fn switch(&mut self, id: PredId, argument: usize, path: Vec<Step<'p>>, at: Vec<PositionId>) {
        let positions = self.positions;
        let module = positions.program[id].module;
        let mut cases = Cases {
            symbols: BTreeMap::new(),
            classes: FxHashSet::default(),
            structures_are_vectors: positions.program[module].semantics.structures_are_vectors,
        };
        for position in at {
            match (positions[position].symbol, positions.uses(position).and_then(|uses| uses.test))
            {
                (Some(symbol), _) => cases.symbols.entry(symbol).or_default().push(position),
                (None, None | Some((_, TypeTest::Bound))) => return,
                (None, Some((_, class))) => _ = cases.classes.insert(class),
            }
        }
        let is_on_spine = path.is_empty() || path == [HEAD];
        let stream =
            if is_on_spine { Stream::of(positions, id, argument) } else { Stream::Irregular };
        let is_choice = cases.symbols.len() + cases.classes.len() > 1
            || (!path.is_empty() && stream != Stream::Irregular);
        let mut reported = FxHashSet::default();
        for (witness, is_direct) in Search::run(self, id, argument, &path) {
            let Some(symbol) = positions[witness].symbol else { continue };
            // A predicate with one case, such as one that pops a stack, trusts its callers.
            let is_end = matches!(symbol, Symbol::Atom(name) if name == "[]");
            let is_certain = is_direct
                || if is_end && cases.symbols.contains_key(&Symbol::List) {
                    path.is_empty() && stream == Stream::Exhausted
                } else {
                    is_choice
                };
            if is_certain && !cases.accept(symbol) && reported.insert(symbol) {
                self.found.push(MissingCase {
                    predicate: id,
                    argument,
                    path: path.clone(),
                    witness,
                });
            }
        }
        for (&symbol, holders) in cases.symbols.iter().filter(|_| path.len() < MAX_SWITCH_DEPTH) {
            for index in (0..symbol.arity()).filter(|_| !cases.accept_otherwise(symbol)) {
                let step = (symbol, index);
                let parts = holders.iter().filter_map(|&holder| positions.part(holder, step));
                self.switch(id, argument, [&path[..], &[step]].concat(), parts.collect());
            }
        }
    }
}

/// What the clauses want at a switch.
struct Cases<'p> {
    symbols: BTreeMap<Symbol<'p>, Vec<PositionId>>,
    classes: FxHashSet<TypeTest>,
    structures_are_vectors: bool,
}

impl Cases<'_> {
    fn accept(&self, symbol: Symbol) -> bool {
        self.symbols.contains_key(&symbol) || self.accept_otherwise(symbol)
    }

    /// Whether a clause that does not name the symbol may accept it.
    fn accept_otherwise(&self, symbol: Symbol) -> bool {
        let has = |class| self.classes.contains(&class);
        match symbol {
            Symbol::Integer(_) => has(TypeTest::Integer) || has(TypeTest::Atomic),
            Symbol::Atom(_) => has(TypeTest::Atom) || has(TypeTest::Atomic),
            Symbol::Float => has(TypeTest::Float),
            Symbol::String => has(TypeTest::String),
            Symbol::List => has(TypeTest::List),
            Symbol::Functor(_, arity) => {
                self.structures_are_vectors
                    && (has(TypeTest::Vector)
                        || self.symbols.contains_key(&Symbol::Vector(arity + 1)))
            }
            Symbol::Vector(length) => {
                let is_as_long = |other: &Symbol| matches!(other, Symbol::Functor(_, arity) if arity + 1 == length);
                has(TypeTest::Vector)
                    || (self.structures_are_vectors && self.symbols.keys().any(is_as_long))
            }
        }
    }
}

/// How a predicate goes through a list that is one of its arguments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stream {
    /// Not one element at a time, or not always by itself.
    Irregular,
    /// Element by element, but it may stop and drop the rest.
    Stoppable,
    /// Element by element, to the end.
    Exhausted,
}

impl Stream {
    fn of(positions: &Positions, id: PredId, argument: usize) -> Stream {
        let is_recursion = |&position: &PositionId| {
            positions
                .goal(position)
                .is_some_and(|(goal, at)| callee(goal) == Some(id) && at == argument)
        };
        let clause = |clause: ClauseId| {
            let tail = positions.part(positions[clause].head(argument), TAIL)?;
            Some(match positions.uses(tail).filter(|_| positions[tail].symbol.is_none()) {
                Some(uses) if uses.body.is_empty() => Stream::Stoppable,
                Some(uses) if uses.body.iter().any(is_recursion) => Stream::Exhausted,
                _ => Stream::Irregular,
            })
        };
        let clauses = || positions.clauses(id).filter_map(clause);
        let recurses = clauses().any(|stream| stream == Stream::Exhausted);
        clauses().min().filter(|_| recurses).unwrap_or(Stream::Irregular)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Hop<'p> {
    Step(Step<'p>),
    /// Any number of steps to the rest of a list.
    Tails,
}

/// The term that is sought lies at the end of `hops` from a position.
#[derive(Clone)]
struct Lead<'p> {
    position: PositionId,
    /// The next hop is the last.
    hops: Vec<Hop<'p>>,
    /// The calls that have been entered and not left.
    entered: Vec<Call>,
    /// Whether the search is still in a clause that calls the switch.
    is_direct: bool,
}

struct Search<'s, 'a, 'p> {
    finder: &'s Finder<'a, 'p>,
    pending: VecDeque<Lead<'p>>,
    seen: FxHashSet<(PositionId, Vec<Hop<'p>>)>,
    steps_left: usize,
}

impl<'s, 'a, 'p> Search<'s, 'a, 'p> {
    /// The terms that are written for a path, each with whether it stands in a calling clause.
    fn run(
        finder: &'s Finder<'a, 'p>,
        id: PredId,
        argument: usize,
        path: &[Step<'p>],
    ) -> Vec<(PositionId, bool)> {
        let positions = finder.positions;
        let calls = &finder.calls[id.index()];
        let (pending, seen) = Default::default();
        let mut search = Search { finder, pending, seen, steps_left: MAX_STEPS };
        for &(clause, goal) in calls.iter().take(MAX_STEPS / 2) {
            let position = positions[clause].argument(goal, argument);
            let hops = path.iter().rev().map(|&step| Hop::Step(step)).collect();
            search.follow(Lead { position, hops, entered: Vec::new(), is_direct: true });
        }
        let mut witnesses = Vec::new();
        while let Some(mut lead) = search.pending.pop_front() {
            let position = &positions[lead.position];
            if position.symbol.is_none() {
                search.through_variable(&lead);
                continue;
            }
            match lead.hops.last() {
                None if position.is_given => {}
                None => witnesses.push((lead.position, lead.is_direct)),
                Some(&Hop::Step(step)) => {
                    lead.hops.pop();
                    search.follow_part(lead, step);
                }
                Some(Hop::Tails) => {
                    search.follow_part(lead.clone(), TAIL);
                    lead.hops.pop();
                    search.follow(lead);
                }
            }
        }
        witnesses
    }

    /// Takes so many steps, if they are left.
    fn spend(&mut self, steps: usize) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.steps_left > 0
    }

    fn follow(&mut self, lead: Lead<'p>) {
        if self.spend(1)
            && lead.hops.len() <= MAX_PATH
            && self.seen.insert((lead.position, lead.hops.clone()))
        {
            self.pending.push_back(lead);
        }
    }

    fn follow_part(&mut self, lead: Lead<'p>, step: Step<'p>) {
        if let Some(position) = self.finder.positions.part(lead.position, step) {
            self.follow(Lead { position, ..lead });
        }
    }

    /// Goes on from a variable to its other occurrences.
    fn through_variable(&mut self, lead: &Lead<'p>) {
        let Some(uses) = self.finder.positions.uses(lead.position) else { return };
        if !self.spend(uses.body.len()) {
            return;
        }
        for &position in uses.body.iter().filter(|&&position| position != lead.position) {
            self.outwards(Lead { position, ..lead.clone() });
        }
        if let Some(given) = uses.given.filter(|&given| given != lead.position) {
            self.through_head(lead, uses, given);
        }
    }

    /// Goes on from the body to where the head gives a variable, if the clause takes any value.
    fn through_head(&mut self, lead: &Lead<'p>, uses: &Uses, given: PositionId) {
        let positions = self.finder.positions;
        let id = positions[positions[given].clause].predicate;
        if uses.is_compared
            || positions[given].symbol.is_some()
            || !matches!(uses.test, None | Some((_, TypeTest::Bound)))
            || !self.spend(positions.program[id].clauses.len())
        {
            return;
        }
        let mut lead = Lead { position: given, is_direct: false, ..lead.clone() };
        if let Origin::Part(list, TAIL) = positions[given].origin
            && let Origin::Head(argument) = positions[list].origin
        {
            if Stream::of(positions, id, argument) == Stream::Irregular {
                return;
            }
            lead.hops.pop_if(|hop| *hop == Hop::Tails);
            lead.hops.push(Hop::Tails);
            lead.position = list;
        } else if !self.is_unconditional(given) {
            return;
        }
        self.outwards(lead);
    }

    /// Whether the choice of a clause has nothing to do with the term at a position of its head.
    fn is_unconditional(&mut self, given: PositionId) -> bool {
        let positions = self.finder.positions;
        let clause = &positions[positions[given].clause];
        let (mut root, mut steps) = (given, Vec::new());
        while let Origin::Part(parent, step) = positions[root].origin
            && self.spend(1)
        {
            steps.push(step);
            root = parent;
        }
        let Origin::Head(argument) = positions[root].origin else { return false };
        let matched = clause.positions().take_while(|&position| positions[position].is_given);
        let symbols =
            matched.take(MAX_STEPS).filter(|&position| positions[position].symbol.is_some());
        let is_key = |uses: &Uses| uses.is_compared && !uses.is_scalar();
        let is_indifferent = |other: ClauseId| {
            let head = positions[other].head(argument);
            let same = steps.iter().rev().try_fold(head, |at, &step| positions.part(at, step));
            !positions[other].source.follows_otherwise
                && same.is_none_or(|same| {
                    positions[same].symbol.is_none()
                        && positions.uses(same).is_none_or(|uses| uses.test.is_none())
                })
        };
        symbols.count() == steps.len()
            && self.spend(clause.variables.len() / 8)
            && !clause.variables.iter().any(is_key)
            && positions.clauses(clause.predicate).all(is_indifferent)
    }

    /// Goes from a position out of its head or goal, to whatever that is matched with.
    fn outwards(&mut self, mut lead: Lead<'p>) {
        let positions = self.finder.positions;
        while let Origin::Part(parent, step) = positions[lead.position].origin {
            lead.hops.push(Hop::Step(step));
            lead.position = parent;
            if lead.hops.len() > MAX_PATH {
                return;
            }
        }
        let id = positions[lead.position].clause;
        let clause = &positions[id];
        let at = |position: PositionId, lead: &Lead<'p>| Lead { position, ..lead.clone() };
        match positions[lead.position].origin {
            Origin::Head(argument) => {
                let entered = lead.entered.pop();
                let all = &self.finder.calls[clause.predicate.index()];
                let calls = if entered.is_some() { entered.as_slice() } else { all };
                for &(caller, goal) in calls.iter().take(self.steps_left) {
                    if self.may_choose((caller, goal), id) {
                        self.follow(at(positions[caller].argument(goal, argument), &lead));
                    }
                }
            }
            Origin::Goal(goal, argument) => match &clause.source.body[goal].kind {
                GoalKind::Unify(..) => self.follow(at(clause.argument(goal, 1 - argument), &lead)),
                GoalKind::Builtin(builtin, _)
                    if builtin.get().lowering == Lowering::Control(ControlOp::Merge)
                        && argument == 1
                        && lead.hops.contains(&Hop::Step(HEAD)) =>
                {
                    let input = clause.argument(goal, 0);
                    let is_vector = matches!(positions[input].symbol, Some(Symbol::Vector(_)));
                    let streams =
                        positions.parts(input).filter(|_| is_vector).take(self.steps_left);
                    lead.is_direct = false;
                    streams.chain([input]).for_each(|stream| self.follow(at(stream, &lead)));
                }
                kind => {
                    let arity = |id: &PredId| positions.program[*id].arity;
                    let Some(callee) = callee(kind).filter(|id| argument < arity(id)) else {
                        return;
                    };
                    let is_stream =
                        [Hop::Tails, Hop::Step(HEAD)].iter().any(|hop| lead.hops.contains(hop));
                    lead.entered.push((id, goal));
                    lead.is_direct = false;
                    for clause in positions.clauses(callee).take(self.steps_left) {
                        if self.may_choose((id, goal), clause)
                            && (is_stream || !self.depends_on_data((id, goal), clause))
                        {
                            self.follow(at(positions[clause].head(argument), &lead));
                        }
                    }
                }
            },
            Origin::Guard | Origin::Part(..) => {}
        }
    }

    /// Whether a clause is one of several, and takes apart a structure that a call does not spell
    /// out. Then it may be the data that rules its result out, as in an interpreter.
    fn depends_on_data(&self, (caller, goal): Call, clause: ClauseId) -> bool {
        let positions = self.finder.positions;
        let is_unknown = |argument: usize| {
            let wanted = positions[positions[clause].head(argument)].symbol;
            wanted.is_some_and(|symbol| symbol.arity() > 0)
                && positions[positions[caller].argument(goal, argument)].symbol.is_none()
        };
        positions.clauses(positions[clause].predicate).nth(1).is_some()
            && (0..positions[clause].source.head.len()).any(is_unknown)
    }

    /// Whether a call can choose a clause, as far as the symbols written in the call tell.
    fn may_choose(&mut self, (caller, goal): Call, clause: ClauseId) -> bool {
        let positions = self.finder.positions;
        let agrees = |argument: usize| {
            let sent = positions[positions[caller].argument(goal, argument)].symbol;
            let wanted = positions[positions[clause].head(argument)].symbol;
            sent.zip(wanted).is_none_or(|(sent, wanted)| sent == wanted)
        };
        self.spend(1) && (0..positions[clause].source.head.len()).all(agrees)
    }
}
