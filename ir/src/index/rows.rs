//! Turns each clause's head and guard into a row of simple tests on shared places.

use kl1c_builtins::{BuiltinId, Comparison, DataOp, Domain, Lowering, Mode, Semantics, TypeTest};
use kl1c_frontend::core::{Clause, Expression, GuardKind, PredId, Program, Term, VarId};
use kl1c_rt::WILDCARD;
use kl1c_rt::layout::{BOXED, LIST, SMALL_ARRAY_WORDS};
use rustc_hash::FxHashMap;

use super::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use super::{Bindings, Case, Guard, Place, PlaceId};

/// A pattern with more direct parts than this, and no variable, is compared as a whole.
const MAX_OPENED_PARTS: usize = 64;

/// A pattern with more subterms than this is matched by the runtime. As code, it would cost a back
/// end more than its size.
const MAX_OPENED_TERMS: usize = 256;

/// One question, and the answers that let a clause go on.
#[derive(Clone)]
pub(super) enum Test {
    /// The term is bound, and is of this case or, if the flag is false, is not.
    Is(PlaceId, Case, bool),
    /// The numbers are in one of these orderings. The lower place is on the left.
    Compare(Domain, [PlaceId; 2], u8),
    /// The operation has a result.
    Compute(PlaceId),
    /// The guard holds or, if the flag is false, fails.
    Ask(PlaceId, bool),
}

/// What a test asks about. Tests of one subject are answered together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Term(PlaceId),
    Order([PlaceId; 2]),
    Outcome(PlaceId),
}

impl Test {
    pub(super) fn subject(&self) -> Subject {
        match *self {
            Test::Is(place, ..) => Subject::Term(place),
            Test::Compare(_, sides, _) => Subject::Order(sides),
            Test::Compute(place) | Test::Ask(place, _) => Subject::Outcome(place),
        }
    }
}

/// The tests of one clause, in the order in which they must be made.
pub(super) struct Row {
    pub(super) tests: Vec<Test>,
    /// The positions of the tests of each subject.
    pub(super) by_subject: FxHashMap<Subject, Vec<u32>>,
    /// How many `otherwise`s stand before the clause.
    pub(super) group: u32,
}

/// The rows of a predicate.
#[derive(Default)]
pub(super) struct Table {
    pub(super) rows: Vec<Row>,
    pub(super) places: Vec<Place>,
    pub(super) terms: Vec<(usize, Term)>,
    pub(super) bindings: Vec<Bindings>,
    pub(super) is_sequential: bool,
    pub(super) ids: FxHashMap<Place, PlaceId>,
}

impl Table {
    pub(super) fn of(program: &Program, id: PredId) -> Table {
        let predicate = &program[id];
        let Semantics { sequential_guards: is_sequential, variables_have_identity, .. } =
            program[predicate.module].semantics;
        let mut table = Table { is_sequential, ..Table::default() };
        (0..predicate.arity).for_each(|position| _ = table.place(Place::Argument(position)));
        let mut group = 0;
        for clause in &predicate.clauses {
            group += u32::from(clause.follows_otherwise);
            let bindings =
                Bindings { variables: vec![None; clause.variables.len()], ..Bindings::default() };
            let mut maker = RowMaker {
                program,
                table: &mut table,
                variables_have_identity,
                tests: Vec::new(),
                bindings,
            };
            maker.clause(clause);
            let RowMaker { tests, bindings, .. } = maker;
            let mut by_subject: FxHashMap<Subject, Vec<u32>> = FxHashMap::default();
            (0..).zip(&tests).for_each(|(position, test)| {
                by_subject.entry(test.subject()).or_default().push(position)
            });
            table.rows.push(Row { tests, by_subject, group });
            table.bindings.push(bindings);
        }
        table
    }

    fn place(&mut self, place: Place) -> PlaceId {
        *self.ids.entry(place).or_insert_with_key(|place| {
            self.places.push(place.clone());
            PlaceId(self.places.len() as u32 - 1)
        })
    }
}

struct RowMaker<'t> {
    program: &'t Program,
    table: &'t mut Table,
    variables_have_identity: bool,
    tests: Vec<Test>,
    bindings: Bindings,
}

impl RowMaker<'_> {
    fn clause(&mut self, clause: &Clause) {
        (0..)
            .zip(&clause.head)
            .for_each(|(position, pattern)| self.whole_pattern(PlaceId(position), pattern));
        for guard in &clause.guard {
            match &guard.kind {
                GuardKind::Match(value, pattern) => {
                    let place = self.value(value);
                    self.whole_pattern(place, pattern);
                }
                GuardKind::Test(class, value) => {
                    let place = self.value(value);
                    self.is(
                        place,
                        if *class == TypeTest::List { Case::List } else { Case::Any(*class) },
                    );
                }
                GuardKind::Compare(comparison, left, right) => {
                    let sides = [self.number(left), self.number(right)];
                    self.compare(left.domain(), *comparison, sides);
                }
                GuardKind::Assign(pattern, expression) => {
                    let place = self.number(expression);
                    self.pattern(place, pattern);
                }
                GuardKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
                GuardKind::Foreign(foreign, arguments) => {
                    let signature = &self.program[*foreign].signature.arguments;
                    let is_output: Vec<bool> =
                        signature.iter().map(|argument| argument.is_output).collect();
                    self.ask(
                        Guard::Foreign(*foreign, self.table.places.len()),
                        arguments,
                        &is_output,
                    );
                }
            }
        }
    }

    fn whole_pattern(&mut self, place: PlaceId, pattern: &Term) {
        if pattern.size() <= MAX_OPENED_TERMS {
            return self.pattern(place, pattern);
        }
        let shape = map_variables(pattern, &mut |_| Term::Atom(WILDCARD.into()));
        let (guard, inputs) = (
            Guard::Builtin(BuiltinId::of(Lowering::Data(DataOp::Match))),
            vec![place, self.value(&shape)],
        );
        let call = self.table.place(Place::Guard(guard, inputs));
        self.tests.push(Test::Ask(call, true));
        self.bindings.copied.push(place);
        let (parts, mut word) = (self.table.place(Place::Output(call, 2)), 0);
        pattern.for_each_variable(&mut |variable| {
            word += 1;
            let part = self.table.place(Place::Word(parts, word));
            self.pattern(part, &Term::Variable(variable));
        });
        self.bindings.gathered.push(parts);
    }

    fn pattern(&mut self, place: PlaceId, pattern: &Term) {
        let is_large_constant = || {
            let mut is_ground = pattern.children().nth(MAX_OPENED_PARTS).is_some();
            if is_ground {
                pattern.for_each_variable(&mut |_| is_ground = false);
            }
            is_ground
        };
        match pattern {
            Term::Variable(variable) => match self.bindings.variables[variable.index()] {
                Some(earlier) => self.same(earlier, place, true),
                None => self.bindings.variables[variable.index()] = Some(place),
            },
            Term::Atom(name) => self.is(place, Case::Atom(name.clone())),
            Term::Integer(value) => self.is(place, Case::Integer(*value)),
            Term::Float(value) => {
                self.is(place, Case::Any(TypeTest::Float));
                let constant = self.table.place(Place::Float(value.to_bits()));
                self.compare(Domain::Float, Comparison::Equal, [place, constant]);
            }
            _ if matches!(pattern, Term::String(_)) || is_large_constant() => {
                self.is(place, Case::Any(TypeTest::Bound));
                let constant = self.value(pattern);
                self.same(place, constant, true);
            }
            Term::List(elements, tail) => {
                let mut cell = place;
                for element in elements {
                    self.open(cell, Case::List, 0, [element], 2);
                    cell = self.table.place(Place::Word(cell, 1));
                }
                self.pattern(cell, tail);
            }
            Term::Functor(name, arguments) => self.open(
                place,
                Case::Functor(name.clone(), arguments.len()),
                1,
                arguments,
                1 + arguments.len(),
            ),
            Term::Vector(elements) if elements.len() <= SMALL_ARRAY_WORDS => {
                self.open(place, Case::Vector(elements.len()), 1, elements, 1 + elements.len());
            }
            // A large vector may be a version, whose elements only the runtime can find.
            Term::Vector(elements) => {
                self.array_size(place, TypeTest::Vector, &[Term::Integer(elements.len() as i64)]);
                let guard = Guard::Builtin(BuiltinId::of(Lowering::Data(DataOp::VectorElement)));
                for (index, element) in (0..).zip(elements) {
                    let inputs = vec![place, self.table.place(Place::Integer(index))];
                    let call = self.table.place(Place::Guard(guard, inputs));
                    self.tests.push(Test::Ask(call, true));
                    let output = self.table.place(Place::Output(call, 2));
                    self.pattern(output, element);
                }
            }
            Term::String(_) => unreachable!("a string is compared as a whole"),
        }
    }

    fn open<'p>(
        &mut self,
        place: PlaceId,
        case: Case,
        first_word: usize,
        parts: impl IntoIterator<Item = &'p Term>,
        words: usize,
    ) {
        self.bindings.opened.push((place, if case == Case::List { LIST } else { BOXED }, words));
        self.is(place, case);
        for (word, part) in (first_word..).zip(parts) {
            let child = self.table.place(Place::Word(place, word));
            self.pattern(child, part);
        }
    }

    /// The place of a term that the guard reads. A variable that has no value stands for any term.
    fn value(&mut self, value: &Term) -> PlaceId {
        match *value {
            Term::Variable(variable)
                if let Some(place) = self.bindings.variables[variable.index()] =>
            {
                place
            }
            Term::Integer(value) => self.table.place(Place::Integer(value)),
            _ => {
                let term = self.with_wildcards(value);
                self.table.terms.push((self.table.rows.len(), term));
                self.table.place(Place::Term(self.table.terms.len() - 1))
            }
        }
    }

    fn with_wildcards(&mut self, term: &Term) -> Term {
        map_variables(term, &mut |variable| match self.bindings.variables[variable.index()] {
            Some(place) => {
                self.bindings.copied.push(place);
                Term::Variable(variable)
            }
            None => Term::Atom(WILDCARD.into()),
        })
    }

    fn number(&mut self, expression: &Expression) -> PlaceId {
        match *expression {
            Expression::Variable(variable, domain) => {
                let place = self.value(&Term::Variable(variable));
                self.is(
                    place,
                    Case::Any(if domain == Domain::Integer {
                        TypeTest::Integer
                    } else {
                        TypeTest::Float
                    }),
                );
                place
            }
            Expression::Integer(value) => self.table.place(Place::Integer(value)),
            Expression::Float(value) => self.table.place(Place::Float(value.to_bits())),
            Expression::Apply(op, ref operands) => {
                let operands = operands.iter().map(|operand| self.number(operand)).collect();
                let place = self.table.place(Place::Number(op, operands));
                self.tests.push(Test::Compute(place));
                place
            }
        }
    }

    fn compare(&mut self, domain: Domain, comparison: Comparison, mut sides: [PlaceId; 2]) {
        if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            for [place, other] in [sides, [sides[1], sides[0]]] {
                if let Place::Integer(value) = self.table.places[other.index()] {
                    return self.tests.push(Test::Is(
                        place,
                        Case::Integer(value),
                        comparison == Comparison::Equal,
                    ));
                }
            }
        }
        let (mut less, mut greater) = (LESS, GREATER);
        if sides[0] > sides[1] {
            sides.reverse();
            (less, greater) = (greater, less);
        }
        let orderings = match comparison {
            Comparison::Equal => EQUAL,
            Comparison::NotEqual => less | greater | UNORDERED,
            Comparison::Less => less,
            Comparison::LessOrEqual => less | EQUAL,
            Comparison::Greater => greater,
            Comparison::GreaterOrEqual => greater | EQUAL,
        };
        self.tests.push(Test::Compare(domain, sides, orderings));
    }

    fn builtin(&mut self, builtin: BuiltinId, arguments: &[Term]) {
        let row = builtin.get();
        let is_output: Vec<bool> = row.modes().map(|mode| mode == Mode::Output).collect();
        let Lowering::Data(op) = row.lowering else {
            self.ask(Guard::Effect(builtin, self.table.places.len()), arguments, &is_output);
            return;
        };
        match op {
            DataOp::Diff | DataOp::DiffFunctors
                if self.differ(op, &arguments[0], &arguments[1]) => {}
            DataOp::VectorSize | DataOp::StringSize => {
                let place = self.value(&arguments[0]);
                self.array_size(
                    place,
                    if op == DataOp::VectorSize { TypeTest::Vector } else { TypeTest::String },
                    &arguments[1..],
                );
            }
            _ => {
                // These tests join the index, and leave less for the built-in to check.
                for (mode, argument) in row
                    .modes()
                    .zip(arguments)
                    .filter(|(_, argument)| matches!(argument, Term::Variable(_)))
                {
                    let class = match (op, mode) {
                        (_, Mode::Integer) => TypeTest::Integer,
                        (DataOp::VectorElement, Mode::Read) => TypeTest::Vector,
                        (DataOp::StringElement, Mode::Read) => TypeTest::String,
                        _ => continue,
                    };
                    let place = self.value(argument);
                    self.is(place, Case::Any(class));
                }
                self.ask(Guard::Builtin(builtin), arguments, &is_output);
            }
        }
    }

    /// Makes `left \= right` a test that joins the index, if it is simple enough.
    fn differ(&mut self, op: DataOp, left: &Term, right: &Term) -> bool {
        let place_of = |term: &Term| {
            if let Term::Variable(variable) = term {
                self.bindings.variables[variable.index()]
            } else {
                None
            }
        };
        let is_wildcard =
            |term: &Term| matches!(term, Term::Variable(_)) && place_of(term).is_none();
        let (place, other) = match (place_of(left), place_of(right)) {
            (Some(left), Some(right)) if op == DataOp::Diff => {
                self.same(left, right, false);
                return true;
            }
            (Some(place), None) => (place, right),
            (None, Some(place)) => (place, left),
            _ => return false,
        };
        let top_decides = op == DataOp::DiffFunctors || other.children().all(is_wildcard);
        let case = match other {
            Term::Atom(name) => Case::Atom(name.clone()),
            Term::Integer(value) => Case::Integer(*value),
            Term::List(elements, _)
                if top_decides && (op == DataOp::DiffFunctors || elements.len() == 1) =>
            {
                Case::List
            }
            Term::Functor(name, arguments) if top_decides => {
                Case::Functor(name.clone(), arguments.len())
            }
            _ => return false,
        };
        self.tests.push(Test::Is(place, case, false));
        true
    }

    fn array_size(&mut self, place: PlaceId, class: TypeTest, patterns: &[Term]) {
        self.is(place, Case::Any(class));
        for (measure, pattern) in
            [Place::Length(place), Place::Bits(place)].into_iter().zip(patterns)
        {
            let measure = self.table.place(measure);
            self.pattern(measure, pattern);
        }
    }

    /// Adds a call of a guard and the matching of its outputs.
    fn ask(&mut self, guard: Guard, arguments: &[Term], is_output: &[bool]) {
        let inputs = arguments.iter().zip(is_output).filter(|(_, is_output)| !**is_output);
        let inputs: Vec<PlaceId> = inputs.map(|(argument, _)| self.value(argument)).collect();
        let call = self.table.place(Place::Guard(guard, inputs));
        self.tests.push(Test::Ask(call, true));
        for (position, pattern) in
            arguments.iter().enumerate().filter(|&(position, _)| is_output[position])
        {
            let output = self.table.place(Place::Output(call, position));
            self.whole_pattern(output, pattern);
        }
    }

    fn same(&mut self, left: PlaceId, right: PlaceId, holds: bool) {
        // These tests join the index, and leave a side that a loop carries dereferenced.
        if !self.variables_have_identity {
            for side in [left, right] {
                if !matches!(self.table.places[side.index()], Place::Term(_)) {
                    self.is(side, Case::Any(TypeTest::Bound));
                }
            }
        }
        let guard = Guard::Builtin(BuiltinId::of(Lowering::Data(DataOp::Same)));
        let call = self.table.place(Place::Guard(guard, vec![left.min(right), left.max(right)]));
        self.tests.push(Test::Ask(call, holds));
    }

    fn is(&mut self, place: PlaceId, case: Case) {
        self.tests.push(Test::Is(place, case, true));
    }
}

/// A term with something else in the place of each variable.
fn map_variables(term: &Term, replace: &mut impl FnMut(VarId) -> Term) -> Term {
    let mut all = |terms: &[Term]| terms.iter().map(|term| map_variables(term, replace)).collect();
    match term {
        Term::List(elements, tail) => {
            Term::List(all(elements), Box::new(map_variables(tail, replace)))
        }
        Term::Functor(name, arguments) => Term::Functor(name.clone(), all(arguments)),
        Term::Vector(elements) => Term::Vector(all(elements)),
        Term::Variable(variable) => replace(*variable),
        _ => term.clone(),
    }
}
