//! The table of commands, and how one is carried out. The rows are in one file for each group.
//!
//! In a row, `^` marks an output. A command waits until its other arguments are ground, gets them
//! as terms outside the heap, and returns a value for each output.

mod basic;
mod code;
mod debug;
mod device;
mod files;
mod ghc;
mod variables;

use std::rc::Rc;

use kl1c_rt::Held;
use kl1c_syntax::{Name, Span, Term};

pub(super) use self::basic::{add_operator, cpu_milliseconds, set_dialect};
use super::line::Line;
use super::task::{CommandFile, Step};
use super::{Done, Shell, values};
use crate::Error;

/// The groups, in the order of their numbers in `help`. The built-in predicates are number 1.
const GROUPS: [(&str, &[Command]); 6] = [
    ("basic", basic::ROWS),
    ("code", code::ROWS),
    ("dir", files::ROWS),
    ("debug", debug::ROWS),
    ("env", variables::ROWS),
    ("ghc", ghc::ROWS),
];

/// The value of each output.
type Outputs = Result<Vec<Term>, Error>;

pub(super) struct Command {
    /// The name with a name for each argument.
    call: &'static str,
    help: &'static str,
    pub(super) action: Action,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Do(fn(&mut Shell, &[Term]) -> Done),
    Give(fn(&mut Shell, &[Term]) -> Outputs),
    /// Runs the command file that its input names.
    Take,
    /// Its arguments are commands or goals, and it waits for nothing.
    Form(Form),
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    Statistics,
    Apply,
    Window,
    ReplacePool,
    Ghc,
}

const fn row(call: &'static str, help: &'static str, action: Action) -> Command {
    Command { call, help, action }
}

impl Command {
    pub(super) fn name(&self) -> &'static str {
        self.call.split('(').next().unwrap_or(self.call)
    }

    pub(super) fn arity(&self) -> usize {
        self.outputs().count()
    }

    /// For each argument, whether it is an output.
    fn outputs(&self) -> impl Iterator<Item = bool> {
        self.call.split(['(', ',']).skip(1).map(|argument| argument.contains('^'))
    }

    fn is(&self, name: &str, arity: usize) -> bool {
        self.name() == name && self.arity() == arity
    }
}

pub(super) fn all() -> impl Iterator<Item = &'static Command> {
    GROUPS.into_iter().flat_map(|group| group.1)
}

pub(super) fn find(name: &str, arity: usize) -> Option<&'static Command> {
    all().find(|command| command.is(name, arity))
}

pub(super) fn find_for_device(name: &str, arity: usize) -> Option<&'static Command> {
    device::ROWS.iter().find(|command| command.is(name, arity))
}

/// A command with its arguments on the heap.
pub(super) struct Invocation {
    command: &'static Command,
    arguments: Vec<Held>,
    sender: Sender,
}

enum Sender {
    User(Rc<Line>, Span),
    Device { done: Held, structures_are_vectors: bool },
}

impl Invocation {
    pub(super) fn typed(
        command: &'static Command,
        arguments: Vec<Held>,
        line: Rc<Line>,
        span: Span,
    ) -> Invocation {
        Invocation { command, arguments, sender: Sender::User(line, span) }
    }

    pub(super) fn sent(
        command: &'static Command,
        arguments: Vec<Held>,
        done: Held,
        structures_are_vectors: bool,
    ) -> Invocation {
        Invocation { command, arguments, sender: Sender::Device { done, structures_are_vectors } }
    }

    /// Whether its inputs are ground. If not, the machine pauses when that may have changed.
    pub(super) fn is_ready(&self, shell: &mut Shell) -> bool {
        let inputs = self.terms(shell, false);
        shell.machine().await_ground(inputs)
    }

    /// Carries it out, and returns what is left to do.
    pub(super) fn run(&self, shell: &mut Shell) -> Result<Step, Error> {
        shell.print("");
        self.attempt(shell).map_err(|error| match &self.sender {
            Sender::User(line, span) => line.blame(*span, error),
            Sender::Device { .. } => error,
        })
    }

    fn attempt(&self, shell: &mut Shell) -> Result<Step, Error> {
        let (as_vectors, depth) = match &self.sender {
            Sender::User(line, _) => (line.structures_are_vectors(), line.depth),
            Sender::Device { structures_are_vectors, .. } => (*structures_are_vectors, 0),
        };
        let inputs =
            self.terms(shell, false).into_iter().map(|it| values::from_heap(it, as_vectors));
        let inputs: Vec<Term> = inputs.collect::<Result<_, _>>()?;
        let results = match self.command.action {
            Action::Do(action) => return action(shell, &inputs).map(|()| Step::Done),
            Action::Give(action) => action(shell, &inputs)?,
            Action::Take => {
                let file = CommandFile::open(&values::path(&inputs[0])?, depth)?;
                return Ok(Step::File(Box::new(Step::Done), file));
            }
            Action::Form(_) => unreachable!("a form is planned, and never invoked"),
        };
        let outputs = self.terms(shell, true);
        let machine = shell.machine();
        for (output, value) in outputs.into_iter().zip(&results) {
            let mut variable = |heap: &mut kl1c_rt::Heap, _: &Name| heap.variable();
            let value = kl1c_rt::text::build(&mut machine.heap, value, as_vectors, &mut variable);
            machine.bind(output, value.map_err(|_| Error::new("a result is too large"))?);
        }
        if let Sender::Device { done, .. } = self.sender {
            machine.bind(machine.held_term(done), kl1c_rt::Term::NIL);
        }
        Ok(Step::Yield)
    }

    /// The outputs, or the inputs.
    fn terms(&self, shell: &mut Shell, outputs: bool) -> Vec<kl1c_rt::Term> {
        let chosen = self.arguments.iter().zip(self.command.outputs()).filter(|it| it.1 == outputs);
        chosen.map(|(&held, _)| shell.machine().held_term(held)).collect()
    }
}
