//! Code as data: the built-ins on modules and predicates, and calls of a predicate by its name.

use kl1c_builtins::ControlOp;

use super::{Call, Outcome, Stop, bound};
use crate::abi::Code;
use crate::atom::Atom;
use crate::exception::Exception;
use crate::goal::{Context, Goal};
use crate::machine::Machine;
use crate::term::{Class, Term, View};

pub(super) fn run(call: &mut Call, op: ControlOp) -> Outcome {
    let (site, context) = (call.site, call.machine.context);
    let (first, second) = (call.argument(0), call.argument(1));
    match op {
        ControlOp::Apply => {
            let goal = call.machine.goal_by_code(site, first, second, context)?;
            call.machine.call_at_once(goal);
            call.set(0, first);
        }
        ControlOp::PredicateToCode => {
            call.machine.await_module(call.atom(0)?)?;
            let code = call.machine.modules.find(call.atom(0)?, call.atom(1)?, arity(call, 2)?);
            let code = code.map_or(Term::NIL, |code| call.machine.code_term(code));
            call.set(3, code);
        }
        ControlOp::CodeToPredicate => {
            let (module, name, arity) = code_parts(first)?;
            let blanks = vec![Term::NIL; arity];
            let code = call.machine.find(site, module, name, &blanks)?;
            call.set(1, Term::atom(module));
            call.set(2, Term::atom(name));
            call.set_integer(3, arity as i64);
            call.set_integer(4, call.machine.modules.is_spied(code).into());
        }
        ControlOp::NewModule => {
            let exists = call.machine.modules.has(call.atom(0)?);
            let module =
                if exists { call.machine.heap.object(Class::Module, &[first]) } else { first };
            call.set(1, module);
        }
        ControlOp::NewPredicate => {
            let blanks = vec![Term::NIL; arity(call, 2)?];
            call.machine.find(site, call.atom(0)?, call.atom(1)?, &blanks)?;
            let fields = [first, second, call.argument(2)];
            let predicate = call.machine.heap.object(Class::Predicate, &fields);
            call.set(3, predicate);
        }
        ControlOp::ModuleName | ControlOp::PredicateName => {
            let class = if op == ControlOp::ModuleName { Class::Module } else { Class::Predicate };
            let fields = fields_of(first, class)?;
            (1..).zip(fields).for_each(|(position, field)| call.set(position, field));
        }
        ControlOp::IsModule | ControlOp::IsPredicate => {
            fields_of(
                first,
                if op == ControlOp::IsModule { Class::Module } else { Class::Predicate },
            )?;
            for position in 1..site.arity {
                let ignored = call.machine.heap.variable();
                call.set(position, ignored);
            }
        }
        ControlOp::Defines => {
            let module = fields_of(first, Class::Module)?[0].as_atom().ok_or(Stop::Fail)?;
            call.machine.modules.find(module, call.atom(1)?, arity(call, 2)?).ok_or(Stop::Fail)?;
        }
        _ => unreachable!("{op:?} is not an operation on code"),
    }
    Ok(())
}

/// Calls a predicate of a module that was not compiled with the caller.
#[inline(never)]
pub(super) fn call_external(call: &mut Call) -> Outcome {
    let site = call.site;
    let arguments: Vec<Term> = (0..site.arity).map(|position| call.argument(position)).collect();
    let code = call.machine.find(site, site.module, site.name, &arguments)?;
    let goal = call.machine.new_goal(code, &arguments, call.machine.context);
    call.machine.call_at_once(goal);
    Ok(())
}

/// The names and the arity in an object, which fails the guard unless it is of this class.
fn fields_of(object: Term, class: Class) -> Result<Vec<Term>, Stop> {
    match object.view() {
        View::Object(found, fields) if found == class => Ok(fields.iter().collect()),
        _ => Err(Stop::Fail),
    }
}

fn arity(call: &Call, position: usize) -> Result<usize, Stop> {
    let arity = u16::try_from(call.integer(position));
    arity.map(usize::from).map_err(|_| Stop::range("no predicate has this many arguments"))
}

/// The module, name and arity in `{Module, Name, Arity}` or in a predicate object.
pub(super) fn code_parts(code: Term) -> Result<(Atom, Atom, usize), Stop> {
    let malformed = || Stop::expected(0, "a code {Module, Name, Arity} or a predicate");
    let parts: Vec<Term> = match bound(code)?.view() {
        View::Vector(vector) if vector.len() == 3 => vector.elements(),
        View::Object(Class::Predicate, fields) => fields.iter().collect(),
        _ => return Err(malformed()),
    };
    let (module, name, arity) = (bound(parts[0])?, bound(parts[1])?, bound(parts[2])?);
    let arity = arity.as_integer().and_then(|arity| u16::try_from(arity).ok());
    match (module.as_atom(), name.as_atom(), arity) {
        (Some(module), Some(name), Some(arity)) => Ok((module, name, arity.into())),
        _ => Err(malformed()),
    }
}

impl Machine {
    /// A goal record for a code and a vector of arguments.
    pub(crate) fn goal_by_code(
        &mut self,
        site: &'static Code,
        code: Term,
        arguments: Term,
        context: Context,
    ) -> Result<Goal, Stop> {
        let (module, name, arity) = code_parts(code)?;
        let View::Vector(arguments) = bound(arguments)?.view() else {
            return Err(Stop::expected(1, "a vector of arguments"));
        };
        if arguments.len() != arity {
            return Err(Stop::range(format!(
                "{module}:{name}/{arity} is given {} arguments",
                arguments.len()
            )));
        }
        let arguments = arguments.elements();
        let code = self.find(site, module, name, &arguments)?;
        Ok(self.new_goal(code, &arguments, context))
    }

    fn find(
        &mut self,
        site: &'static Code,
        module: Atom,
        name: Atom,
        arguments: &[Term],
    ) -> Result<&'static Code, Stop> {
        if let Some(code) = self.modules.find(module, name, arguments.len()) {
            return Ok(code);
        }
        self.await_module(module)?;
        let arguments = arguments.iter().map(|term| term.shared()).collect();
        let has_module = self.modules.has(module);
        Err(Stop::Raise(Box::new(Exception::NotFound {
            site,
            module,
            name,
            arguments,
            has_module,
        })))
    }

    /// Runs a new goal of the current context as a native call. It overwrites the slots.
    fn call_at_once(&mut self, goal: Goal) {
        self.goal_change -= 1;
        self.call(goal.code(), goal);
    }
}
