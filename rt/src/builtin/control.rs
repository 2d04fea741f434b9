//! The built-ins that make and steer goals and Sho-en, and the pragmas.

use kl1c_builtins::{ControlOp, Pragma};

use super::code::{self, code_parts};
use super::{Call, Outcome, Stop, bound};
use crate::compare::find_variable;
use crate::exception::{BuiltinFault, Exception};
use crate::goal::Context;
use crate::host::Request;
use crate::layout::WORD_BYTES;
use crate::service::Service;
use crate::shoen::{Charter, FULL_RATE};
use crate::term::Term;

#[inline(never)]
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

        ControlOp::Apply
        | ControlOp::PredicateToCode
        | ControlOp::CodeToPredicate
        | ControlOp::NewModule
        | ControlOp::NewPredicate
        | ControlOp::ModuleName
        | ControlOp::PredicateName
        | ControlOp::IsModule
        | ControlOp::IsPredicate
        | ControlOp::Defines => return code::run(call, op),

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
#[inline(never)]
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

    let context = Context::new(call.machine.context.shoen(), priority);
    let goal = call.machine.spawned_goal(code, context);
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
