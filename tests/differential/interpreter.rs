//! The reference: a plain interpreter of the core language.
//!
//! Every body goal is put on a queue, every result is a variable, and every update is a copy. It
//! shares only the front end, the definition of arithmetic and the term writer with the compiler.

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::rc::Rc;

use kl1c_builtins::{
    BuiltinId, ControlOp, DataOp, Domain, Lowering, Mode, Number, Numbers, TypeTest,
};
use kl1c_frontend::core::{Clause, Expression, GoalKind, GuardKind, PredId, Program, Term};
use kl1c_syntax::{Operators, Style, WriteOptions, write_term};

use crate::value::{Shape, Value, Values, Variable};

/// A program that takes more steps than this is too long to be worth running.
const MAX_STEPS: u64 = 400_000;

/// How a program ends.
pub enum Outcome {
    /// Every goal is solved.
    Finished { output: Vec<u8>, reductions: u64 },
    /// A goal has failed.
    Failed,
    /// Some goals wait for ever.
    Deadlocked,
    /// It takes too long, or makes a NaN, which is not equal to itself.
    Unfit,
}

/// Why a test or a goal does not succeed.
enum Stop {
    Wait(Vec<Rc<Variable>>),
    Fail,
    Unfit,
}

type Step<T = ()> = Result<T, Stop>;

enum Goal<'p> {
    /// A goal of a body, with the values of its clause's variables.
    Body(&'p GoalKind, Rc<[Value]>),
    /// A merger, which serves its inputs one after another, from the last.
    Merge(Vec<Value>, Value),
}

struct Interpreter<'p> {
    program: &'p Program,
    numbers: Numbers,
    ready: VecDeque<Goal<'p>>,
    waiting: Vec<Option<Goal<'p>>>,
    output: Vec<u8>,
    reductions: u64,
    steps: u64,
}

/// Runs a program whose only use of the library is `io:outstream([print(Term), nl])`.
pub fn run(program: &Program) -> Outcome {
    let entry = program.entry.unwrap();
    let start = GoalKind::Call(entry, Vec::new());
    let mut interpreter = Interpreter {
        program,
        numbers: program[program[entry].module].semantics.numbers,
        ready: VecDeque::from([Goal::Body(&start, Rc::new([]))]),
        waiting: Vec::new(),
        output: Vec::new(),
        reductions: 0,
        steps: 0,
    };
    while let Some(goal) = interpreter.ready.pop_front() {
        match interpreter.solve(&goal) {
            Ok(()) => {}
            Err(Stop::Wait(variables)) => {
                let number = interpreter.waiting.len();
                variables.iter().for_each(|variable| variable.waiters.borrow_mut().push(number));
                interpreter.waiting.push(Some(goal));
            }
            Err(Stop::Fail) => return Outcome::Failed,
            Err(Stop::Unfit) => return Outcome::Unfit,
        }
    }
    if interpreter.waiting.iter().any(Option::is_some) {
        return Outcome::Deadlocked;
    }
    Outcome::Finished { output: interpreter.output, reductions: interpreter.reductions }
}

impl<'p> Interpreter<'p> {
    fn solve(&mut self, goal: &Goal<'p>) -> Step {
        let (kind, values) = match goal {
            Goal::Body(kind, values) => (*kind, &**values),
            Goal::Merge(inputs, output) => return self.merge(inputs.clone(), output),
        };
        match kind {
            GoalKind::Unify(left, right) => self.unify(&build(left, values), &build(right, values)),
            GoalKind::Assign(target, expression) => {
                let result = self.result(expression, values)?;
                self.unify(&build(target, values), &result)
            }
            GoalKind::Builtin(id, arguments) => {
                let outputs = self.builtin(*id, arguments, values)?;
                outputs.iter().try_for_each(|(term, value)| self.unify(&build(term, values), value))
            }
            GoalKind::Call(id, arguments) | GoalKind::Spawn(id, arguments, ..) => {
                let arguments = build_all(arguments, values);
                if self.program[self.program[*id].module].is_library {
                    return self.print(&arguments[0]);
                }
                self.reduce(*id, &arguments)
            }
            GoalKind::Foreign(..) | GoalKind::External { .. } => panic!("{kind:?} is not covered"),
        }
    }

    fn reduce(&mut self, id: PredId, arguments: &[Value]) -> Step {
        let mut awaited = Vec::new();
        for clause in &self.program[id].clauses {
            if clause.follows_otherwise && !awaited.is_empty() {
                break;
            }
            match self.try_clause(clause, arguments) {
                Ok(values) => {
                    self.reductions += 1;
                    let goals = clause.body.iter();
                    self.ready.extend(goals.map(|goal| Goal::Body(&goal.kind, values.clone())));
                    return Ok(());
                }
                Err(Stop::Wait(variables)) => awaited.extend(variables),
                Err(Stop::Fail) => {}
                Err(Stop::Unfit) => return Err(Stop::Unfit),
            }
        }
        Err(if awaited.is_empty() { Stop::Fail } else { Stop::Wait(awaited) })
    }

    fn try_clause(&mut self, clause: &Clause, arguments: &[Value]) -> Step<Rc<[Value]>> {
        self.count_step()?;
        let values: Rc<[Value]> = clause.variables.iter().map(|_| Value::variable()).collect();
        let mut is_given = vec![false; values.len()];
        let mut accept = |this: &mut Self, pattern: &Term, value: &Value| {
            let mut open = Vec::new();
            pattern.for_each_variable(&mut |variable| {
                if !std::mem::replace(&mut is_given[variable.index()], true) {
                    open.push(values[variable.index()].clone());
                }
            });
            this.matches(&build(pattern, &values), value, &mut open)
        };
        for (pattern, argument) in clause.head.iter().zip(arguments) {
            accept(self, pattern, argument)?;
        }
        for guard in &clause.guard {
            match &guard.kind {
                GuardKind::Match(value, pattern) => accept(self, pattern, &build(value, &values))?,
                GuardKind::Test(class, value) => holds(is_of(*class, &build(value, &values))?)?,
                GuardKind::Compare(comparison, left, right) => {
                    holds(match (self.evaluate(left, &values)?, self.evaluate(right, &values)?) {
                        (Number::Integer(x), Number::Integer(y)) => comparison.holds(x, y),
                        (Number::Float(x), Number::Float(y)) => comparison.holds(x, y),
                        _ => false,
                    })?
                }
                GuardKind::Assign(pattern, expression) => {
                    let result = self.result(expression, &values)?;
                    accept(self, pattern, &result)?
                }
                GuardKind::Builtin(id, arguments) => {
                    for (pattern, value) in self.builtin(*id, arguments, &values)? {
                        accept(self, pattern, &value)?;
                    }
                }
                GuardKind::Foreign(..) => panic!("C functions are not covered"),
            }
        }
        Ok(values)
    }

    /// Unifies, but binds only the `open` variables of the pattern, and waits for any other.
    fn matches(&mut self, pattern: &Value, value: &Value, open: &mut Vec<Value>) -> Step {
        self.count_step()?;
        if let Some(position) = open.iter().position(|other| is_one_variable(pattern, other)) {
            return self.unify(&open.swap_remove(position), value);
        }
        let ((shape, patterns), (other, parts)) = (bound(pattern)?, bound(value)?);
        holds(shape == other && patterns.len() == parts.len())?;
        patterns.iter().zip(parts).try_for_each(|(one, other)| self.matches(one, other, open))
    }

    fn unify(&mut self, left: &Value, right: &Value) -> Step {
        self.count_step()?;
        match (left.resolve(), right.resolve()) {
            (left, right) if is_one_variable(left, right) => Ok(()),
            (Value::Variable(variable), other) | (other, Value::Variable(variable)) => {
                variable.value.get_or_init(|| other.clone());
                let waiters = variable.waiters.take().into_iter();
                self.ready.extend(waiters.filter_map(|number| self.waiting[number].take()));
                Ok(())
            }
            (Value::Bound(shape, parts), Value::Bound(other, others)) => {
                holds(shape == other && parts.len() == others.len())?;
                parts.iter().zip(&**others).try_for_each(|(left, right)| self.unify(left, right))
            }
        }
    }

    fn result(&self, expression: &Expression, values: &[Value]) -> Step<Value> {
        match self.evaluate(expression, values)? {
            Number::Float(value) if value.is_nan() => Err(Stop::Unfit),
            number => Ok(Value::constant(Shape::Number(number))),
        }
    }

    fn evaluate(&self, expression: &Expression, values: &[Value]) -> Step<Number> {
        match expression {
            Expression::Integer(value) => Ok(Number::Integer(*value)),
            Expression::Float(value) => Ok(Number::Float(*value)),
            Expression::Variable(variable, domain) => {
                match (bound(&values[variable.index()])?.0, domain) {
                    (Shape::Number(number @ Number::Integer(_)), Domain::Integer)
                    | (Shape::Number(number @ Number::Float(_)), Domain::Float) => Ok(*number),
                    _ => Err(Stop::Fail),
                }
            }
            Expression::Apply(op, operands) => {
                let operands = operands.iter().map(|operand| self.evaluate(operand, values));
                op.apply(self.numbers, &operands.collect::<Step<Vec<_>>>()?).or(Err(Stop::Fail))
            }
        }
    }

    /// Runs a built-in, and pairs each of its output arguments with a result.
    fn builtin<'t>(
        &mut self,
        id: BuiltinId,
        terms: &'t [Term],
        values: &[Value],
    ) -> Step<Vec<(&'t Term, Value)>> {
        let arguments = build_all(terms, values);
        let results = match id.get().lowering {
            Lowering::Control(ControlOp::Merge) => {
                self.ready.push_back(Goal::Merge(vec![arguments[0].clone()], arguments[1].clone()));
                Vec::new()
            }
            Lowering::Data(DataOp::Diff) => {
                return match self.matches(&arguments[0], &arguments[1], &mut Vec::new()) {
                    Ok(()) => Err(Stop::Fail),
                    Err(Stop::Fail) => Ok(Vec::new()),
                    Err(stop) => Err(stop),
                };
            }
            Lowering::Data(op) => operate(op, &arguments)?,
            _ => panic!("{} is not covered", id.get().call),
        };
        let outputs = terms.iter().zip(id.get().modes()).filter(|(_, mode)| *mode == Mode::Output);
        Ok(outputs.map(|(term, _)| term).zip(results).collect())
    }

    fn merge(&mut self, mut inputs: Vec<Value>, output: &Value) -> Step {
        let Some(input) = inputs.pop() else {
            return self.unify(output, &Value::constant(Shape::Named("[]".into())));
        };
        let mut rest = output.clone();
        match bound(&input)? {
            (Shape::List, [message, tail]) => {
                rest = Value::variable();
                self.unify(output, &Value::cons(message.clone(), rest.clone()))?;
                inputs.push(tail.clone());
            }
            (_, streams) => inputs.extend_from_slice(streams),
        }
        self.ready.push_back(Goal::Merge(inputs, rest));
        Ok(())
    }

    fn print(&mut self, messages: &Value) -> Step {
        // A term matches itself once it is ground.
        self.matches(messages, messages, &mut Vec::new())?;
        let term = bound(&bound(messages)?.1[0])?.1.last().unwrap();
        let operators = Operators::empty();
        let options = WriteOptions::new(Style::KlicPrint, &operators);
        write_term(&mut self.output, &Values(PhantomData), term, &options);
        self.output.push(b'\n');
        Ok(())
    }

    fn count_step(&mut self) -> Step {
        self.steps += 1;
        if self.steps > MAX_STEPS { Err(Stop::Unfit) } else { Ok(()) }
    }
}

/// The results of an operation on data, in the order of its outputs.
fn operate(op: DataOp, arguments: &[Value]) -> Step<Vec<Value>> {
    use DataOp::*;
    let natural = |position: usize| match bound(&arguments[position])?.0 {
        Shape::Number(Number::Integer(value)) => usize::try_from(*value).or(Err(Stop::Fail)),
        _ => Err(Stop::Fail),
    };
    let vector = || match bound(&arguments[0])? {
        (Shape::Vector, elements) => Ok(elements.to_vec()),
        _ => Err(Stop::Fail),
    };
    let string = |position: usize| match bound(&arguments[position])?.0 {
        Shape::String(bytes) => Ok(bytes.to_vec()),
        _ => Err(Stop::Fail),
    };
    let of_elements = |elements: Vec<Value>| Value::Bound(Shape::Vector, elements.into());
    let of_bytes = |bytes: Vec<u8>| Value::constant(Shape::String(bytes.into()));
    let same = arguments[0].clone();
    Ok(match op {
        DiffFunctors => {
            let ((shape, parts), (other, others)) = (bound(&arguments[0])?, bound(&arguments[1])?);
            // As in KLIC, all floats have one principal functor, and so have all strings and vectors.
            holds(match (shape, other) {
                (Shape::Number(Number::Float(_)), Shape::Number(Number::Float(_)))
                | (Shape::String(_), Shape::String(_))
                | (Shape::Vector, Shape::Vector) => false,
                _ => shape != other || parts.len() != others.len(),
            })?;
            Vec::new()
        }
        NewVector => vec![of_elements(vec![Value::integer(0); natural(1)?])],
        VectorSize | VectorSizeKeep => vec![Value::integer(vector()?.len() as i64), same],
        VectorElement | VectorElementKeep => {
            vec![vector()?.get(natural(1)?).ok_or(Stop::Fail)?.clone(), same]
        }
        SetVectorElement | SwapVectorElement => {
            let mut elements = vector()?;
            let element = elements.get_mut(natural(1)?).ok_or(Stop::Fail)?;
            let old = std::mem::replace(element, arguments[arguments.len() - 2].clone());
            let old = (op == SwapVectorElement).then_some(old);
            old.into_iter().chain([of_elements(elements)]).collect()
        }
        NewString => vec![of_bytes(vec![0; natural(1)?])],
        StringSize | StringSizeKeep => {
            vec![Value::integer(string(0)?.len() as i64), Value::integer(8), same]
        }
        StringElement | StringElementKeep => {
            vec![Value::integer((*string(0)?.get(natural(1)?).ok_or(Stop::Fail)?).into()), same]
        }
        SetStringElement => {
            let (mut bytes, byte) = (string(0)?, u8::try_from(natural(2)?).or(Err(Stop::Fail))?);
            *bytes.get_mut(natural(1)?).ok_or(Stop::Fail)? = byte;
            vec![of_bytes(bytes)]
        }
        AppendString => vec![of_bytes([string(0)?, string(1)?].concat())],
        _ => panic!("{op:?} is not covered"),
    })
}

fn is_of(class: TypeTest, value: &Value) -> Step<bool> {
    let (shape, parts) = bound(value)?;
    Ok(match class {
        TypeTest::Bound => true,
        TypeTest::Atom => matches!(shape, Shape::Named(_)) && parts.is_empty(),
        TypeTest::Integer => matches!(shape, Shape::Number(Number::Integer(_))),
        TypeTest::Atomic => is_of(TypeTest::Atom, value)? || is_of(TypeTest::Integer, value)?,
        TypeTest::Float => matches!(shape, Shape::Number(Number::Float(_))),
        TypeTest::List => *shape == Shape::List,
        TypeTest::Vector => *shape == Shape::Vector,
        TypeTest::String => matches!(shape, Shape::String(_)),
    })
}

fn build(term: &Term, values: &[Value]) -> Value {
    match term {
        Term::Variable(variable) => values[variable.index()].clone(),
        Term::Atom(name) => Value::constant(Shape::Named(name.clone())),
        Term::Integer(value) => Value::integer(*value),
        Term::Float(value) => Value::constant(Shape::Number(Number::Float(*value))),
        Term::String(bytes) => Value::constant(Shape::String(bytes[..].into())),
        Term::List(elements, tail) => elements
            .iter()
            .rfold(build(tail, values), |tail, head| Value::cons(build(head, values), tail)),
        Term::Functor(name, arguments) => {
            Value::Bound(Shape::Named(name.clone()), build_all(arguments, values))
        }
        Term::Vector(elements) => Value::Bound(Shape::Vector, build_all(elements, values)),
    }
}

fn build_all(terms: &[Term], values: &[Value]) -> Rc<[Value]> {
    terms.iter().map(|term| build(term, values)).collect()
}

fn bound(value: &Value) -> Step<(&Shape, &[Value])> {
    match value.resolve() {
        Value::Variable(variable) => Err(Stop::Wait(vec![variable.clone()])),
        Value::Bound(shape, parts) => Ok((shape, parts)),
    }
}

fn is_one_variable(one: &Value, other: &Value) -> bool {
    matches!((one, other), (Value::Variable(one), Value::Variable(other)) if Rc::ptr_eq(one, other))
}

fn holds(condition: bool) -> Step {
    if condition { Ok(()) } else { Err(Stop::Fail) }
}
