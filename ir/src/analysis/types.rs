//! Infers types and boundness.
//!
//! The type of a path is the set of symbols that are sent along it or matched there. Paths that a
//! variable joins have one type, so types are graphs of paths with no directions, in which a
//! constant is a step that leads nowhere. Any program has types, since a set can always grow.

use kl1c_builtins::{DataOp, Lowering, Mode, TypeTest};
use kl1c_frontend::core::{GoalKind, PredId};

use super::call_graph::{CallGraph, until_settled};
use super::paths::graph::{Graph, Path};
use super::paths::reasons::Reason;
use super::paths::{ELEMENT, NodeId, Paths, Stages, callee, relays};
use super::positions::{ClauseId, HEAD, PositionId, Positions, Step, Symbol, Uses, class_of};

/// The symbol that stands for every integer.
pub const INTEGER: Symbol = Symbol::Integer(0);

/// The types of a program.
pub struct Types<'a, 'p> {
    paths: Paths<'a, 'p>,
    is_bound: Vec<Vec<bool>>,
}

/// The type of one path, and of all that is below it.
#[derive(Clone, Copy)]
pub struct Type<'t, 'p> {
    graph: &'t Graph<'p>,
    path: Path,
}

impl<'a, 'p> Types<'a, 'p> {
    /// Infers the types of a program in which unknown code may call the predicates `outside`.
    pub fn infer(
        positions: &'a Positions<'p>,
        graph: &CallGraph,
        outside: &[PredId],
    ) -> Types<'a, 'p> {
        let stages = Stages::of(positions.program, graph);
        let mut types =
            Types { paths: Paths::new(positions), is_bound: boundness(positions, graph, outside) };
        for &id in stages.stages.iter().flatten() {
            for argument in 0..positions.program[id].arity {
                types.paths.argument(id, argument);
            }
            positions.clauses(id).for_each(|clause| types.clause(clause, &stages));
        }
        types
    }

    /// The type of an argument.
    pub fn argument(&self, predicate: PredId, argument: usize) -> Type<'_, 'p> {
        let path = self.paths.known_argument(predicate, argument).expect("every argument has one");
        Type { graph: &self.paths.graph, path }
    }

    /// Whether every call gives an argument that is already bound.
    pub fn is_bound(&self, predicate: PredId, argument: usize) -> bool {
        self.is_bound[predicate.index()][argument]
    }

    // With no directions nothing can clash, so the outcome of a unification is of no interest.
    fn clause(&mut self, id: ClauseId, stages: &Stages) {
        let (positions, reason) = (self.paths.positions, Reason::default());
        let clause = &positions[id];
        for (number, goal) in clause.source.body.iter().enumerate() {
            if let Some(callee) = callee(&goal.kind) {
                let copies = stages.copies(clause.predicate, callee);
                _ = self.paths.call((id, number), callee, copies, reason);
            }
            for relay in relays(&goal.kind) {
                _ = self.paths.relay((id, number), &relay, false, reason);
            }
        }
        for position in clause.positions() {
            match positions[position].symbol {
                Some(Symbol::Integer(_)) => self.add(position, INTEGER),
                Some(symbol) => self.add(position, symbol),
                None => {}
            }
            if let Some(symbol) = operand_class(positions, position).and_then(symbol_of) {
                self.add(position, symbol);
            }
        }
        clause.variables.iter().for_each(|uses| self.variable(uses));
    }

    fn variable(&mut self, uses: &Uses) {
        let occurrences = || uses.given.iter().chain(&uses.repeats).chain(&uses.body).copied();
        let tested = uses.test.and_then(|(_, class)| symbol_of(class));
        let symbol = tested.or(uses.operand.and_then(|(_, domain)| symbol_of(class_of(domain))));
        if let Some(symbol) = symbol {
            occurrences().for_each(|position| self.add(position, symbol));
        }
        // A number that a guard has picked out carries nothing else along.
        if !(uses.is_scalar() && tested.is_some()) {
            for (left, right) in occurrences().zip(occurrences().skip(1)) {
                let (left, right) = (self.paths.at(left), self.paths.at(right));
                _ = self.paths.graph.unify(left, right, Reason::default());
            }
        }
    }

    fn add(&mut self, position: PositionId, symbol: Symbol<'p>) {
        let path = self.paths.at(position);
        self.paths.graph.part(path, (symbol, 0));
    }
}

impl<'p> Type<'_, 'p> {
    /// The same for two paths exactly if they have one type.
    pub fn identity(self) -> NodeId {
        self.graph.find(self.path).node
    }

    /// The symbols that can stand at the top. The symbol of [`ELEMENT`] is any vector.
    pub fn symbols(self) -> impl Iterator<Item = Symbol<'p>> {
        self.graph.steps(self.path).iter().filter(|step| step.1 == 0).map(|step| step.0)
    }

    /// The type of a part, if the path has that step.
    pub fn part(self, step: Step<'p>) -> Option<Self> {
        Some(Type { path: self.graph.known_part(self.path, step)?, ..self })
    }
}

fn symbol_of(class: TypeTest) -> Option<Symbol<'static>> {
    match class {
        TypeTest::Integer => Some(INTEGER),
        TypeTest::Float => Some(Symbol::Float),
        TypeTest::String => Some(Symbol::String),
        TypeTest::List => Some(HEAD.0),
        TypeTest::Vector => Some(ELEMENT.0),
        TypeTest::Bound | TypeTest::Atom | TypeTest::Atomic => None,
    }
}

/// The class of term that arithmetic or a built-in has as the argument at a position.
fn operand_class(positions: &Positions, position: PositionId) -> Option<TypeTest> {
    use DataOp::*;
    let (op, argument, last) = match positions.goal(position)? {
        (GoalKind::Assign(_, expression), _) => return Some(class_of(expression.domain())),
        _ if positions.builtin_mode(position) == Some(Mode::Integer) => {
            return Some(TypeTest::Integer);
        }
        (GoalKind::Builtin(builtin, arguments), argument) => match builtin.get().lowering {
            Lowering::Data(op) => (op, argument, argument + 1 == arguments.len()),
            _ => return None,
        },
        _ => return None,
    };
    match (op, argument, last) {
        (NewVector | VectorElement, 0, _)
        | (VectorSizeKeep | VectorElementKeep | SetVectorElement | SwapVectorElement, 0, _)
        | (VectorSizeKeep | VectorElementKeep | SetVectorElement | SwapVectorElement, _, true) => {
            Some(TypeTest::Vector)
        }
        (NewString | StringElement, 0, _)
        | (StringSizeKeep | StringElementKeep | SetStringElement | SetSubstring, 0, _)
        | (StringSizeKeep | StringElementKeep | SetStringElement | SetSubstring, _, true)
        | (Substring | AppendString | SetSubstring, ..)
        | (AtomName | InternAtom, 1, _) => Some(TypeTest::String),
        (VectorSizeKeep | StringSizeKeep | StringElement | StringElementKeep, ..)
        | (HashKeep | AtomNumber, 1, _)
        | (Functor, 2, _) => Some(TypeTest::Integer),
        _ => None,
    }
}

/// For each predicate and argument, whether every call gives a term that is already bound.
fn boundness(positions: &Positions, graph: &CallGraph, outside: &[PredId]) -> Vec<Vec<bool>> {
    let program = positions.program;
    let is_called = |id: PredId| graph.callers[id.index()].iter().any(|&caller| caller != id);
    let mut is_bound: Vec<Vec<bool>> =
        program.predicate_ids().map(|id| vec![is_called(id); program[id].arity]).collect();
    outside.iter().for_each(|id| is_bound[id.index()].fill(false));
    until_settled(program, |id, again| {
        for clause in positions.clauses(id).map(|clause| &positions[clause]) {
            let is_examined = |uses: &Uses| {
                uses.test.is_some() || uses.given.is_some_and(|at| positions[at].symbol.is_some())
            };
            let mut has_value: Vec<bool> = clause.variables.iter().map(is_examined).collect();
            for (argument, &is_bound) in is_bound[id.index()].iter().enumerate() {
                if let Some(variable) = positions[clause.head(argument)].variable {
                    has_value[variable.index()] |= is_bound;
                }
            }
            let is_known = |has_value: &[bool], position: PositionId| {
                positions[position].variable.is_none_or(|variable| has_value[variable.index()])
            };
            let goals = || clause.source.body.iter().map(|goal| &goal.kind).enumerate();
            for (number, goal) in goals() {
                let mut is_ready = true;
                match goal {
                    GoalKind::Assign(_, expression) => {
                        expression.for_each_variable(&mut |operand, _| {
                            is_ready &= has_value[operand.index()]
                        })
                    }
                    GoalKind::Unify(..) => {
                        is_ready = is_known(&has_value, clause.argument(number, 1))
                    }
                    _ => continue,
                }
                if let Some(target) = positions[clause.argument(number, 0)].variable {
                    has_value[target.index()] |= is_ready;
                }
            }
            for (number, callee) in
                goals().filter_map(|(number, goal)| Some((number, callee(goal)?)))
            {
                for (argument, is_bound) in is_bound[callee.index()].iter_mut().enumerate() {
                    if *is_bound && !is_known(&has_value, clause.argument(number, argument)) {
                        *is_bound = false;
                        again.push(callee);
                    }
                }
            }
        }
    });
    is_bound
}
