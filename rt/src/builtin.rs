//! Runs the goals that compiled code hands to the runtime: built-ins, arithmetic that had to wait,
//! pragmas, calls by name and calls of C.
//!
//! An operation takes its arguments from a [`Call`] and either sets every output or stops, having
//! changed nothing. If it stops, this module fails the guard, or makes the goal wait or raise.

pub(crate) mod arithmetic;
mod arrays;
mod code;
mod control;
mod data;
mod foreign;
pub(crate) mod return_path;

use kl1c_builtins::{Lowering, Mode};

use crate::abi::{Code, CodeKind, FAILS, HOLDS};
use crate::array::Array;
use crate::atom::Atom;
use crate::devices::{self, Wait};
use crate::exception::{BuiltinFault, Exception};
use crate::goal::{Goal, flag};
use crate::layout::INTEGER_MASK;
use crate::machine::Machine;
use crate::term::{Term, View};

/// Why an operation did not finish.
pub enum Stop {
    /// It needs this unbound variable, or any of a list of them. It will be run again.
    Wait(Term),
    /// It needs the outside world. It will be run again.
    Blocked(Wait),
    /// Only the first worker can run it.
    Elsewhere,
    /// The test does not hold.
    Fail,
    /// An argument is wrong, for this reason. In a guard this is a failure.
    Fault(BuiltinFault, Box<str>),
    /// It raises this exception.
    Raise(Box<Exception>),
}

impl Stop {
    /// The argument at a position, counted from 0, is not what is expected, such as "a string".
    #[cold]
    pub fn expected(position: usize, what: &str) -> Stop {
        Stop::Fault(
            BuiltinFault::Type(position),
            format!("argument {} must be {what}", position + 1).into(),
        )
    }

    /// An argument is out of range.
    #[cold]
    pub fn range(reason: impl Into<Box<str>>) -> Stop {
        Stop::Fault(BuiltinFault::Range, reason.into())
    }
}

/// The result of an operation.
pub type Outcome = Result<(), Stop>;

/// One call of a built-in. Its `+`, `r` and `i` arguments are bound and resolved.
pub struct Call<'m> {
    /// The machine.
    pub machine: &'m mut Machine,
    /// Where it is called, which also gives the caller's semantics.
    pub site: &'static Code,
}

impl Call<'_> {
    /// The argument at a position, counted from 0.
    #[inline]
    pub fn argument(&self, position: usize) -> Term {
        self.machine.slot(position)
    }

    /// Gives an output its value. Given an input, it sets what a retry after a stop will see.
    #[inline]
    pub fn set(&mut self, position: usize, term: Term) {
        self.machine.set_slot(position, term);
    }

    /// Gives an output an integer value.
    pub fn set_integer(&mut self, position: usize, value: i64) {
        self.set(position, Term::integer(value));
    }

    /// An argument of mode `i`.
    #[inline]
    pub fn integer(&self, position: usize) -> i64 {
        self.argument(position).as_integer().unwrap_or(0)
    }

    /// An argument that must be an atom.
    pub fn atom(&self, position: usize) -> Result<Atom, Stop> {
        bound(self.argument(position))?.as_atom().ok_or_else(|| Stop::expected(position, "an atom"))
    }

    /// An argument that must be a vector.
    #[inline]
    pub fn vector(&self, position: usize) -> Result<Array, Stop> {
        match bound(self.argument(position))?.view() {
            View::Vector(vector) => Ok(vector),
            _ => Err(Stop::expected(position, "a vector")),
        }
    }

    /// An argument that must be a string.
    #[inline]
    pub fn string(&self, position: usize) -> Result<Array, Stop> {
        match bound(self.argument(position))?.view() {
            View::String(string) => Ok(string),
            _ => Err(Stop::expected(position, "a string")),
        }
    }

    /// The bytes of an argument that must be a string of 8-bit elements.
    pub fn bytes(&self, position: usize) -> Result<Vec<u8>, Stop> {
        match self.string(position)? {
            string if string.bits() == 8 => Ok(string.bytes().into_owned()),
            _ => Err(Stop::expected(position, "a string of 8-bit characters")),
        }
    }

    /// `name(arguments...)` in the form that the caller's dialect gives it.
    pub fn structure(&mut self, name: &str, arguments: &[Term]) -> Term {
        let as_vector = self.site.semantics().structures_are_vectors;
        self.machine.heap.structure(as_vector, Atom::intern(name), arguments)
    }

    /// Waits for the inputs of a built-in, and runs it.
    #[inline(always)]
    fn run_builtin(&mut self) -> Outcome {
        let builtin = self.site.builtin().get();
        let (mut awaited, mut not_integers) = (builtin.awaited, 0);
        while awaited != 0 {
            let position = awaited.trailing_zeros() as usize;
            let term = bound(self.argument(position))?;
            self.set(position, term);
            not_integers |= u16::from(term.0 & INTEGER_MASK != 0) << position;
            awaited &= awaited - 1;
        }
        match (not_integers & builtin.integers, builtin.lowering) {
            (wrong @ 1.., _) => Err(Stop::expected(wrong.trailing_zeros() as usize, "an integer")),
            (_, Lowering::Data(op)) => data::run(self, op),
            (_, Lowering::Control(op)) => control::run(self, op),
            (_, Lowering::Device(op)) => devices::run(self, op),
            (_, other) => unreachable!("the compiler expands {other:?} in place"),
        }
    }
}

/// The term, resolved, once it is bound.
#[inline]
pub fn bound(term: Term) -> Result<Term, Stop> {
    let term = term.resolve();
    if term.is_reference() { Err(Stop::Wait(term)) } else { Ok(term) }
}

/// How the goal at a site treats one of its arguments.
#[inline]
pub(crate) fn mode(site: &Code, position: usize) -> Mode {
    match site.kind {
        CodeKind::Builtin => site.builtin().get().modes().nth(position).unwrap_or(Mode::Any),
        CodeKind::Arithmetic if position + 1 == site.arity => Mode::Output,
        CodeKind::Foreign if site.words()[position] & 1 != 0 => Mode::Output,
        CodeKind::Arithmetic | CodeKind::Foreign => Mode::Read,
        _ => Mode::Any,
    }
}

impl Machine {
    /// Runs the guard in the slots, and returns the status for compiled code.
    #[inline(always)]
    pub(crate) fn test_site(&mut self, site: &'static Code) -> u64 {
        if site.kind == CodeKind::Foreign
            && let Some(holds) = foreign::test_quickly(&mut Call { machine: self, site })
        {
            return if holds { HOLDS } else { FAILS };
        }
        match self.attempt(site) {
            Ok(()) => HOLDS,
            Err(Stop::Wait(variables)) => variables.0,
            Err(_) => FAILS,
        }
    }

    /// Runs the body goal in the slots. If it cannot finish, its outputs are new variables.
    pub(crate) fn run_site(&mut self, site: &'static Code) {
        if self.heap.is_urgent {
            return self.run_site_while_urgent(site);
        }
        self.run_site_now(site);
        if self.heap.is_urgent {
            self.unwind();
        }
    }

    #[inline(always)]
    fn run_site_now(&mut self, site: &'static Code) {
        if let Err(stop) = self.attempt(site) {
            self.invent_outputs(site);
            self.postpone(site, stop);
        }
    }

    /// Prepares the slots of a goal that will finish later.
    #[inline(never)]
    fn invent_outputs(&mut self, site: &'static Code) {
        for position in 0..site.arity {
            let term = match mode(site, position) {
                Mode::Output => self.heap.variable(),
                // The caller goes on using it, and now so does the goal.
                mode if mode.only_reads() => self.slot(position).shared(),
                _ => continue,
            };
            self.set_slot(position, term);
        }
    }

    /// Runs a goal record whose code is not a predicate.
    pub(crate) fn resume_site(&mut self, goal: Goal) {
        let site = goal.code();
        if goal.has(flag::MERGER) {
            return self.run_merger(goal);
        } else if site.kind == CodeKind::Service {
            return self.run_service(goal);
        } else if site.kind == CodeKind::Arithmetic
            && let Some(value) = arithmetic::evaluate_integers(site, |index| goal.argument(index))
        {
            return self.unify(goal.argument(site.arity - 1), Term::integer(value), site);
        } else if goal.arity() > site.arity {
            return self.resume_in_turn(goal);
        }
        self.resume_operation(goal);
    }

    /// Runs the record of a site, and unifies its outputs or postpones it again.
    #[inline(always)]
    fn resume_operation(&mut self, goal: Goal) {
        let site = goal.code();
        goal.arguments().enumerate().for_each(|(position, term)| self.set_slot(position, term));
        let outputs = (0..site.arity).filter(|&position| mode(site, position) == Mode::Output);
        match self.attempt(site) {
            Ok(()) => outputs.for_each(|position| {
                self.unify(goal.argument(position), self.slot(position), site)
            }),
            Err(stop) => {
                outputs.for_each(|position| self.set_slot(position, goal.argument(position)));
                self.postpone(site, stop);
            }
        }
    }

    #[inline(always)]
    fn attempt(&mut self, site: &'static Code) -> Outcome {
        let mut call = Call { machine: self, site };
        match site.kind {
            CodeKind::Builtin => call.run_builtin(),
            CodeKind::Arithmetic => arithmetic::run(&mut call),
            CodeKind::Spawn => control::spawn(&mut call),
            CodeKind::External => code::call_external(&mut call),
            CodeKind::Foreign => foreign::run(&mut call),
            kind => unreachable!("{kind:?} is not the kind of a site that can be run"),
        }
    }

    #[inline(never)]
    fn postpone(&mut self, site: &'static Code, stop: Stop) {
        let (fault, reason) = match stop {
            // What it needs is likely to come from a goal that has just been deferred. Waiting would
            // put it behind the goals that follow it, and they would find its result missing.
            Stop::Wait(_) if self.fuel.is_unwinding && !self.deferred.is_empty() => {
                let goal = self.goal_from_slots(site);
                return self.defer(goal);
            }
            Stop::Wait(variables) => {
                let goal = self.goal_from_slots(site);
                return self.suspend(goal, variables);
            }
            Stop::Blocked(wait) => {
                let goal = self.goal_from_slots(site);
                return self.block(goal, wait);
            }
            Stop::Elsewhere => {
                let goal = self.goal_from_slots(site);
                return self.call_on_first(goal);
            }
            Stop::Raise(exception) => return self.raise(*exception),
            Stop::Fail => (BuiltinFault::Range, "it has no result".to_owned()),
            Stop::Fault(fault, reason) => (fault, reason.into()),
        };
        let arguments = self.share_slots(site);
        self.raise(Exception::Builtin { site, fault, reason, arguments });
    }
}
