//! Spells out the head and the guard of a clause as the questions that KLIC asks, in its order.

use kl1c_builtins::{DataOp, Domain, Lowering, Mode, TypeTest};
use kl1c_syntax::Name;
use rustc_hash::FxHashMap;

use crate::core::{Clause, Expression, GuardKind, Program, Term, VarId};

/// Something that is looked at, and what a clause needs it to be.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Question {
    /// Its number in [`Subjects`].
    pub(super) subject: usize,
    pub(super) answer: Answer,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Answer {
    Integer(i64),
    Atom(Name),
    Functor(Name, usize),
    /// A vector, a string or a float. Which it is takes a test of its own.
    Object,
    Class(TypeTest),
    /// The subject is a test, and it succeeds.
    Holds,
}

/// Numbers the values and the tests of a predicate, so that its clauses agree on them. Each is a
/// label with operands, such as part 2 of the value with some number.
#[derive(Default)]
pub(super) struct Subjects(FxHashMap<(String, Vec<usize>), usize>);

impl Subjects {
    /// The questions of a clause, each with whether it may change places with the next.
    pub(super) fn questions(
        &mut self,
        clause: &Clause,
        program: &Program,
    ) -> Vec<(Question, bool)> {
        let values = vec![None; clause.variables.len()];
        let mut row = Row { subjects: self, values, questions: Vec::new() };
        for (position, pattern) in clause.head.iter().enumerate() {
            let argument = row.subject(format!("argument {position}"), &[]);
            row.pattern(argument, pattern);
        }
        clause.guard.iter().for_each(|guard| row.guard(&guard.kind, program));
        row.questions
    }
}

struct Row<'s> {
    subjects: &'s mut Subjects,
    /// The subject that each variable stands for, once it has a value.
    values: Vec<Option<usize>>,
    questions: Vec<(Question, bool)>,
}

impl Row<'_> {
    fn guard(&mut self, guard: &GuardKind, program: &Program) {
        match guard {
            GuardKind::Match(value, pattern) => {
                let value = self.value(value);
                match pattern {
                    Term::Variable(right) if let Some(right) = self.values[right.index()] => {
                        self.same(value, right);
                    }
                    _ => self.pattern(value, pattern),
                }
            }
            GuardKind::Test(class, value) => {
                let value = self.value(value);
                self.class(value, *class);
            }
            GuardKind::Compare(comparison, left, right) => {
                let sides = [self.number(left), self.number(right)];
                self.test(format!("{comparison:?}"), &sides);
            }
            GuardKind::Assign(pattern, expression) => {
                let result = self.number(expression);
                self.pattern(result, pattern);
            }
            GuardKind::Builtin(id, arguments) => {
                let builtin = id.get();
                let class = match builtin.lowering {
                    Lowering::Data(
                        DataOp::VectorSize
                        | DataOp::VectorElement
                        | DataOp::StringSize
                        | DataOp::StringElement,
                    ) => Answer::Object,
                    _ => Answer::Class(TypeTest::Bound),
                };
                self.call(builtin.name(), builtin.modes().zip(arguments).collect(), &class);
            }
            GuardKind::Foreign(id, arguments) => {
                let function = &program[*id];
                let modes = function.signature.arguments.iter();
                let modes = modes.map(|it| if it.is_output { Mode::Output } else { Mode::Read });
                let bound = Answer::Class(TypeTest::Bound);
                self.call(&function.symbol, modes.zip(arguments).collect(), &bound);
            }
        }
    }

    /// A test whose inputs are integers or else of this class.
    fn call(&mut self, name: &str, arguments: Vec<(Mode, &Term)>, class: &Answer) {
        let (outputs, inputs): (Vec<_>, Vec<_>) =
            arguments.into_iter().partition(|(mode, _)| *mode == Mode::Output);
        let mut operands = Vec::new();
        for (mode, input) in inputs {
            let value = self.value(input);
            operands.push(value);
            match (mode, input) {
                (Mode::Integer, Term::Variable(_)) => self.class(value, TypeTest::Integer),
                (Mode::Input | Mode::Read, Term::Variable(_)) => self.ask(value, class.clone()),
                _ => {}
            }
        }
        let test = self.test(name.to_owned(), &operands);
        self.parts(test, outputs.into_iter().map(|(_, pattern)| pattern));
    }

    fn pattern(&mut self, value: usize, pattern: &Term) {
        match pattern {
            Term::Variable(variable) => match self.values[variable.index()] {
                Some(earlier) => self.same(earlier, value),
                None => self.values[variable.index()] = Some(value),
            },
            Term::Atom(name) => self.ask(value, Answer::Atom(name.clone())),
            Term::Integer(integer) => self.ask(value, Answer::Integer(*integer)),
            Term::Float(_) | Term::String(_) => {
                self.class(value, TypeTest::Bound);
                self.lone_test();
            }
            Term::List(elements, tail) => {
                let mut cell = value;
                for element in elements {
                    self.class(cell, TypeTest::List);
                    self.parts(cell, [element]);
                    cell = self.part(cell, 1);
                }
                self.pattern(cell, tail);
            }
            Term::Functor(name, arguments) => {
                self.ask(value, Answer::Functor(name.clone(), arguments.len()));
                self.parts(value, arguments);
            }
            Term::Vector(elements) => {
                self.ask(value, Answer::Object);
                let test = self.test("vector".to_owned(), &[value]);
                self.parts(test, [&Term::Integer(elements.len() as i64)]);
                self.parts(value, elements);
            }
        }
    }

    fn parts<'t>(&mut self, whole: usize, patterns: impl IntoIterator<Item = &'t Term>) {
        for (position, pattern) in patterns.into_iter().enumerate() {
            let part = self.part(whole, position);
            self.pattern(part, pattern);
        }
    }

    /// Two values are the same. Either may be waited for first.
    fn same(&mut self, one: usize, other: usize) {
        if one == other {
            return;
        }
        self.questions
            .push((Question { subject: one, answer: Answer::Class(TypeTest::Bound) }, true));
        self.class(other, TypeTest::Bound);
        self.lone_test();
    }

    /// A test that is never taken for that of another clause. KLIC compares whole terms so.
    fn lone_test(&mut self) {
        self.test("=".to_owned(), &[self.subjects.0.len()]);
    }

    fn class(&mut self, value: usize, class: TypeTest) {
        if matches!(class, TypeTest::Float | TypeTest::Vector | TypeTest::String) {
            self.ask(value, Answer::Object);
            self.test(format!("{class:?}"), &[value]);
        } else {
            self.ask(value, Answer::Class(class));
        }
    }

    fn number(&mut self, expression: &Expression) -> usize {
        match expression {
            Expression::Variable(variable, domain) => {
                let value = self.variable(*variable);
                let is_integer = *domain == Domain::Integer;
                self.class(value, if is_integer { TypeTest::Integer } else { TypeTest::Float });
                value
            }
            Expression::Integer(integer) => self.value(&Term::Integer(*integer)),
            Expression::Float(float) => self.value(&Term::Float(*float)),
            Expression::Apply(op, operands) => {
                let operands: Vec<usize> = operands.iter().map(|it| self.number(it)).collect();
                let test = self.test(format!("{op:?}"), &operands);
                self.part(test, 0)
            }
        }
    }

    fn value(&mut self, term: &Term) -> usize {
        match term {
            Term::Variable(variable) => self.variable(*variable),
            _ => self.subject(format!("{term:?}"), &[]),
        }
    }

    /// A variable that has no value stands for any term.
    fn variable(&mut self, variable: VarId) -> usize {
        self.values[variable.index()].unwrap_or_else(|| self.subject("_".to_owned(), &[]))
    }

    fn part(&mut self, whole: usize, position: usize) -> usize {
        self.subject(format!("part {position}"), &[whole])
    }

    fn test(&mut self, label: String, operands: &[usize]) -> usize {
        let test = self.subject(label, operands);
        self.ask(test, Answer::Holds);
        test
    }

    fn ask(&mut self, subject: usize, answer: Answer) {
        self.questions.push((Question { subject, answer }, false));
    }

    fn subject(&mut self, label: String, operands: &[usize]) -> usize {
        let next = self.subjects.0.len();
        *self.subjects.0.entry((label, operands.to_vec())).or_insert(next)
    }
}
