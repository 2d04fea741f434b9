//! The reference: a plain interpreter of the core language.
//!
//! Every body goal is put on a queue, every result is a variable, and every update is a copy. It
//! shares only the front end, the definition of arithmetic and the term writer with the compiler.

mod arithmetic;
mod builtins;
mod data;
mod exceptions;
mod foreign;
mod guards;
mod shoen;

use std::collections::{HashSet, VecDeque};
use std::marker::PhantomData;
use std::rc::Rc;

use kl1c_builtins::{ArithmeticOp, BuiltinId, Number, Semantics};
use kl1c_frontend::core::{GoalKind, PredId, Program, Term};
use kl1c_syntax::{Operators, Style, WriteOptions, write_term};

use self::exceptions::Exception;
use self::shoen::{Context, Shoen};
use crate::value::{Shape, Value, Values, Variable};

/// A program that takes more steps than this is too long to be worth running.
const MAX_STEPS: u64 = 600_000;

/// How a program ends.
pub enum Outcome {
    /// Every goal is solved.
    Finished { output: Vec<u8>, reductions: u64, builtins: HashSet<Use> },
    /// A goal has raised an exception that no Sho-en takes.
    Failed,
    /// Some goals wait for ever.
    Deadlocked,
    /// It takes too long, or what it prints depends on the schedule.
    Unfit,
}

/// A built-in that has succeeded.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Use {
    pub builtin: BuiltinId,
    pub is_in_guard: bool,
}

/// Why a test or a goal does not succeed.
enum Stop {
    Wait(Vec<Rc<Variable>>),
    /// A test does not hold, two terms clash, or an argument is of the wrong type.
    Fail,
    /// An index is out of range.
    Range,
    Raise(Exception),
    Unfit,
}

type Step<T = ()> = Result<T, Stop>;

struct Goal<'p> {
    task: Task<'p>,
    context: Context,
}

enum Task<'p> {
    /// A goal of a body, with the values of its clause's variables.
    Body(&'p GoalKind, Rc<[Value]>),
    Call(PredId, Rc<[Value]>),
    /// A call of `{Module, Name, Arity}` with the elements of a vector, or of nothing for `[]`.
    Apply(Value, Value),
    /// One operation of an expression, with its operands and then its result.
    Operation(ArithmeticOp, Vec<Value>),
    /// A merger, which serves its inputs one after another, from the last.
    Merge(Vec<Value>, Value),
    /// The reader of a Sho-en's control stream.
    Control(usize, Value),
}

struct Interpreter<'p> {
    program: &'p Program,
    /// That of the running goal.
    context: Context,
    ready: VecDeque<Goal<'p>>,
    waiting: Vec<Option<Goal<'p>>>,
    shoens: Vec<Shoen<'p>>,
    output: Vec<u8>,
    /// Those of the program's own predicates.
    reductions: u64,
    builtins: HashSet<Use>,
    steps: u64,
}

/// Runs a program whose only output is by `io:outstream/1`, of the messages `print/1` and `nl`.
pub fn run(program: &Program) -> Outcome {
    let entry = program.entry.unwrap();
    let mut interpreter = Interpreter {
        program,
        context: Context::root(entry),
        ready: VecDeque::new(),
        waiting: Vec::new(),
        shoens: vec![Shoen::root()],
        output: Vec::new(),
        reductions: 0,
        builtins: HashSet::new(),
        steps: 0,
    };
    interpreter.spawn(Task::Call(entry, Rc::new([])));
    while let Some(goal) = interpreter.ready.pop_front() {
        match interpreter.serve(goal) {
            Ok(()) => {}
            Err(Stop::Unfit) => return Outcome::Unfit,
            Err(_) => return Outcome::Failed,
        }
    }
    if interpreter.waiting.iter().any(Option::is_some) {
        return Outcome::Deadlocked;
    }
    let Interpreter { output, reductions, builtins, .. } = interpreter;
    Outcome::Finished { output, reductions, builtins }
}

impl<'p> Interpreter<'p> {
    /// Gives a goal its turn. An error ends the run.
    fn serve(&mut self, goal: Goal<'p>) -> Step {
        let Some(goal) = self.admit(goal)? else { return Ok(()) };
        self.context = goal.context;
        match self.solve(&goal.task) {
            Ok(()) => {}
            Err(Stop::Wait(variables)) => {
                let number = self.waiting.len();
                variables.iter().for_each(|variable| variable.waiters.borrow_mut().push(number));
                self.waiting.push(Some(goal));
                return Ok(());
            }
            Err(Stop::Raise(exception)) => self.raise(exception)?,
            // Which subterms clash first depends on the schedule, so a handler's log would too.
            Err(_) if self.has_handler() => return Err(Stop::Unfit),
            Err(stop) => return Err(stop),
        }
        self.retire(goal.context.shoen)
    }

    /// Adds a goal in the context of the running one.
    fn spawn(&mut self, task: Task<'p>) {
        self.shoens[self.context.shoen].members += 1;
        self.ready.push_back(Goal { task, context: self.context });
    }

    fn solve(&mut self, task: &Task<'p>) -> Step {
        match task {
            Task::Body(kind, values) => self.body_goal(kind, values),
            Task::Call(id, arguments) => self.reduce(*id, arguments),
            Task::Apply(code, arguments) => self.apply(code, arguments),
            Task::Operation(op, arguments) => self.operation(*op, arguments),
            Task::Merge(inputs, output) => self.merge(inputs.clone(), output),
            Task::Control(shoen, stream) => self.control(*shoen, stream),
        }
    }

    fn body_goal(&mut self, kind: &GoalKind, values: &[Value]) -> Step {
        match kind {
            GoalKind::Unify(left, right) => self.unify(&build(left, values), &build(right, values)),
            GoalKind::Assign(target, expression) => {
                self.assign(build(target, values), expression, values)
            }
            GoalKind::Builtin(id, arguments) => {
                self.body_builtin(*id, &build_all(arguments, values))
            }
            GoalKind::Foreign(id, arguments) => {
                let (result, inputs) = arguments.split_last().unwrap();
                let value = self.foreign(*id, &build_all(inputs, values))?;
                self.unify(&build(result, values), &value)
            }
            GoalKind::Call(id, arguments) => self.reduce(*id, &build_all(arguments, values)),
            GoalKind::Spawn(id, arguments, pragma, operand) => {
                self.context.priority = self.priority(*pragma, integer(&build(operand, values))?);
                self.spawn(Task::Call(*id, build_all(arguments, values)));
                Ok(())
            }
            GoalKind::External { module, name, .. } => panic!("{module:?}:{name:?} is missing"),
        }
    }

    fn reduce(&mut self, id: PredId, arguments: &[Value]) -> Step {
        let module = &self.program[self.program[id].module];
        if module.name == "io" {
            return self.print(&arguments[0]);
        }
        self.context.caller = id;
        let mut awaited = Vec::new();
        for clause in &self.program[id].clauses {
            if clause.follows_otherwise && !awaited.is_empty() {
                break;
            }
            match self.try_clause(clause, arguments) {
                Ok(values) => {
                    self.reductions += u64::from(!module.is_library);
                    self.charge_reduction();
                    for goal in &clause.body {
                        self.spawn(Task::Body(&goal.kind, values.clone()));
                    }
                    return Ok(());
                }
                Err(Stop::Wait(variables)) => awaited.extend(variables),
                Err(Stop::Unfit) => return Err(Stop::Unfit),
                Err(_) => {}
            }
        }
        Err(if awaited.is_empty() { self.no_clause(id, arguments) } else { Stop::Wait(awaited) })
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
                holds(shape.is(other) && parts.len() == others.len())?;
                parts.iter().zip(&**others).try_for_each(|(left, right)| self.unify(left, right))
            }
        }
    }

    fn print(&mut self, messages: &Value) -> Step {
        let mut rest = messages;
        self.await_ground(messages)?;
        while let (Shape::List, [message, tail]) = bound(rest)? {
            let operators = Operators::empty();
            let options = WriteOptions::new(Style::KlicPrint, &operators);
            match bound(message)?.1.last() {
                Some(term) => write_term(&mut self.output, &Values(PhantomData), term, &options),
                None => self.output.push(b'\n'),
            }
            rest = tail;
        }
        Ok(())
    }

    /// That of the module whose clause is running.
    fn semantics(&self) -> Semantics {
        self.program[self.program[self.context.caller].module].semantics
    }

    fn count_step(&mut self) -> Step {
        self.steps += 1;
        if self.steps > MAX_STEPS { Err(Stop::Unfit) } else { Ok(()) }
    }
}

fn build(term: &Term, values: &[Value]) -> Value {
    match term {
        Term::Variable(variable) => values[variable.index()].clone(),
        Term::Atom(name) => Value::atom(name.clone()),
        Term::Integer(value) => Value::integer(*value),
        Term::Float(value) => Value::number(Number::Float(*value)),
        Term::String(bytes) => Value::string(&bytes[..]),
        Term::List(elements, tail) => elements
            .iter()
            .rfold(build(tail, values), |tail, head| Value::cons(build(head, values), tail)),
        Term::Functor(name, arguments) => {
            Value::Bound(Shape::Named(name.clone()), build_all(arguments, values))
        }
        Term::Vector(elements) => Value::vector(build_all(elements, values)),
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

fn integer(value: &Value) -> Step<i64> {
    match bound(value)?.0 {
        Shape::Number(Number::Integer(value)) => Ok(*value),
        _ => Err(Stop::Fail),
    }
}
