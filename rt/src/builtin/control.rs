//! The built-ins that make and steer goals, and the calls that go through the runtime.

use kl1c_builtins::{ControlOp, Pragma};

use super::{Call, Outcome, Stop, bound};
use crate::abi::Code;
use crate::atom::Atom;
use crate::compare::find_variable;
use crate::exception::{BuiltinFault, Exception};
use crate::goal::{Context, Goal};
use crate::host::Request;
use crate::layout::WORD_BYTES;
use crate::machine::{self, Machine};
use crate::service::Service;
use crate::shoen::{Charter, FULL_RATE};
use crate::term::{Class, Term, View};

pub(super) fn run(call: &mut Call, op: ControlOp) -> Outcome {
    let (site, context) = (call.site, call.machine.context);
    let (first, second) = (call.argument(0), call.argument(1));
    match op {
        ControlOp::Execute | ControlOp::Postmortem if !call.machine.cluster.is_first() => {
            return Err(Stop::Elsewhere);
        }
        ControlOp::Merge => {
            let output = call.machine.start_merger(site, first);
            call.set(1, output);
        }
        ControlOp::WhenDemanded => {
            let (variable, signal) = call.machine.watch_demand();
            call.set(0, variable);
            call.set(1, signal);
        }
        ControlOp::CurrentPriority | ControlOp::PriorityBounds => {
            let (least, greatest) = call.machine.shoens.bounds(context.shoen());
            set_integers(call, [context.priority(), least, greatest].map(i64::from));
        }
        ControlOp::CurrentNode | ControlOp::CurrentProcessor => {
            let cluster = &call.machine.cluster;
            set_integers(call, [cluster.me.0.into(), cluster.size() as i64, 1]);
        }
        ControlOp::OnFirstWorker => return super::data::holds(call.machine.cluster.is_first()),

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
        ControlOp::ModuleName | ControlOp::PredicateName => match first.view() {
            View::Object(class, fields)
                if (class == Class::Module) == (op == ControlOp::ModuleName) =>
            {
                fields.iter().enumerate().for_each(|(index, field)| call.set(1 + index, field));
            }
            _ => return Err(Stop::Fail),
        },

        ControlOp::Raise => {
            if let Some(variable) = find_variable(&mut vec![second]) {
                return Err(Stop::Wait(variable));
            }
            let (tag, kind, info) =
                (call.integer(0) as u32, second.shared(), call.argument(2).shared());
            return Err(Stop::Raise(Box::new(Exception::Raised { site, tag, kind, info })));
        }
        ControlOp::ConsumeResource => match call.integer(0) {
            ..0 => return Err(Stop::range("a number of reductions cannot be negative")),
            reductions => {
                call.machine.charge(reductions);
                call.machine.unwind();
            }
        },
        ControlOp::Execute => return execute(call),
        ControlOp::Fail => {
            let reason = String::from_utf8_lossy(&call.bytes(0)?).into_owned();
            return Err(Stop::Raise(Box::new(Exception::request(site, &reason, second))));
        }
        ControlOp::Collect => {
            call.set_integer(0, (call.machine.heap.used_bytes() / WORD_BYTES as u64) as i64);
            let after = call.machine.heap.variable();
            call.machine.collection_requests.push(after);
            call.machine.unwind();
            call.set(1, after);
        }
        ControlOp::Exit => call.machine.end_with(machine::Outcome::Exited(call.integer(0) as i32)),
        ControlOp::CodeDevice if !call.machine.host.is_present => {
            let reason = "only the shell has a code device";
            return Err(Stop::Raise(Box::new(Exception::request(site, reason, first))));
        }
        ControlOp::CodeDevice => {
            let variable = call.machine.heap.variable().shared();
            let (command, done) = (call.machine.hold(first), call.machine.hold(variable));
            let structures_are_vectors = site.semantics().structures_are_vectors;
            call.machine.ask_host(Request::Code { command, done, structures_are_vectors });
            call.set(1, variable);
        }
        ControlOp::Postmortem => {
            let goal = call.machine.goal_by_code(site, first, second, context)?;
            call.machine.goal_change -= 1;
            call.machine.postmortem = Some(goal);
            call.set(2, Term::NIL);
        }
    }
    Ok(())
}

/// Runs `Goal@Pragma`.
pub(super) fn spawn(call: &mut Call) -> Outcome {
    let (code, pragma) = (call.site.spawned(), Pragma::ALL[call.site.detail as usize]);
    let operand = bound(call.argument(code.arity))?.as_integer();
    let operand = operand.ok_or_else(|| {
        Stop::Fault(
            BuiltinFault::Type(code.arity),
            "the operand of a pragma must be an integer".into(),
        )
    })?;
    let priority = call.machine.priority_by(pragma, operand).ok_or_else(|| {
        Stop::Fault(
            BuiltinFault::Priority,
            format!("the priority rate {operand} is out of range").into(),
        )
    })?;
    let arguments: Vec<Term> = (0..code.arity).map(|position| call.argument(position)).collect();
    let context = Context::new(call.machine.context.shoen(), priority);
    let goal = call.machine.new_goal(code, &arguments, context);
    let (machine, is_library) = (&mut *call.machine, call.site.is_library());
    match pragma {
        _ if !machine.cluster.is_active() => machine.defer(goal),
        Pragma::Node if machine.cluster.node(operand) != machine.cluster.me => {
            machine.throw(machine.cluster.node(operand), &[goal]);
        }
        // This is how the library waits until nothing else can run.
        Pragma::Priority if operand == 0 && is_library => machine.run_when_all_are_idle(goal),
        _ => machine.defer(goal),
    }
    Ok(())
}

/// Calls a predicate of a module that was not compiled with the caller.
pub(super) fn call_external(call: &mut Call) -> Outcome {
    let site = call.site;
    let arguments: Vec<Term> = (0..site.arity).map(|position| call.argument(position)).collect();
    let code = call.machine.find(site, site.module, site.name, &arguments)?;
    let goal = call.machine.new_goal(code, &arguments, call.machine.context);
    call.machine.call_at_once(goal);
    Ok(())
}

fn execute(call: &mut Call) -> Outcome {
    let [lower_rate, upper_rate] = [2, 3].map(|position| call.integer(position));
    if ![lower_rate, upper_rate].iter().all(|rate| (0..=FULL_RATE).contains(rate)) {
        return Err(Stop::Fault(
            BuiltinFault::Priority,
            "a priority rate must be from 0 to 4096".into(),
        ));
    }
    let (code, arguments, control) =
        (call.argument(0).shared(), call.argument(1), call.argument(5));
    code_parts(code)?;
    call.vector(1)?;
    let report = call.machine.heap.variable();
    let structures_are_vectors = call.site.semantics().structures_are_vectors;
    let charter = Charter {
        lower_rate,
        upper_rate,
        tag: call.integer(4) as u32,
        report,
        structures_are_vectors,
    };
    let machine = &mut *call.machine;
    let context = machine.new_shoen(&charter);
    // The predicate is looked up inside the Sho-en, which is then the one to hear if it is missing.
    let first = machine.service_goal(Service::Resume, code, arguments, context);
    machine.defer(first);
    machine.read_control(control, Term::integer(context.shoen().0.into()));
    call.set(0, code);
    call.set(6, report);
    Ok(())
}

fn set_integers(call: &mut Call, values: [i64; 3]) {
    values.into_iter().enumerate().for_each(|(position, value)| call.set_integer(position, value));
}

fn arity(call: &Call, position: usize) -> Result<usize, Stop> {
    let arity = u16::try_from(call.integer(position));
    arity.map(usize::from).map_err(|_| Stop::range("no predicate has this many arguments"))
}

/// The module, name and arity in `{Module, Name, Arity}` or in a predicate object.
fn code_parts(code: Term) -> Result<(Atom, Atom, usize), Stop> {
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
