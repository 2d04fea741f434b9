//! The goals of the runtime's own. Each has a [`Service`] as its first argument.

use crate::abi::{Code, CodeKind};
use crate::atom::Atom;
use crate::builtin::Stop;
use crate::exception::Exception;
use crate::goal::{Context, Goal, ShoenId, flag};
use crate::host::Request;
use crate::machine::Machine;
use crate::term::{Term, View};

/// How many control messages are carried out before other goals get a turn.
const CONTROL_BATCH: usize = 1024;

/// The code of every service, and the site of what the runtime unifies by itself.
pub(crate) static SERVICE: Code = Code {
    entry: 0,
    body: 0,
    kind: CodeKind::Service,
    detail: 0,
    target: 0,
    arity: 3,
    module: Atom::NIL,
    name: Atom::NIL,
    owner: None,
    file: Atom::NIL,
    line: 0,
    flags: Code::LIBRARY,
};

/// What a service does with its two further arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Service {
    /// Reads a control stream for the Sho-en with this number.
    Control,
    /// Stands in for a goal that raised an exception: calls NewCode with NewArgv, unless it is `[]`.
    Resume,
    /// Binds a variable to `[]`.
    Signal,
    /// Does nothing.
    Idle,
    /// Tells the host that something it waits for has happened.
    Pause,
    /// Gives the worker with this number a lease of reductions.
    Lease,
    /// Stops the program's goals on this worker, since it has called `unix:exit`.
    CloseDown,
    /// Aborts a Sho-en for which a buffer of the devices has grown too large.
    Overflow,
}

impl Service {
    const ALL: [Service; 8] = [
        Service::Control,
        Service::Resume,
        Service::Signal,
        Service::Idle,
        Service::Pause,
        Service::Lease,
        Service::CloseDown,
        Service::Overflow,
    ];

    /// The Sho-en whose control stream a goal reads, if that is what it does.
    pub(crate) fn controlled_by(goal: Goal) -> Option<ShoenId> {
        let is_control =
            goal.code().kind == CodeKind::Service && Service::of(goal) == Service::Control;
        is_control.then(|| ShoenId(goal.argument(2).as_integer().unwrap_or(0) as u32))
    }

    pub(crate) fn of(goal: Goal) -> Service {
        Service::ALL[goal.argument(0).as_integer().unwrap_or(0) as usize]
    }
}

impl Machine {
    pub(crate) fn service_goal(
        &mut self,
        service: Service,
        first: Term,
        second: Term,
        context: Context,
    ) -> Goal {
        self.new_goal(&SERVICE, &[Term::integer(service as i64), first, second], context)
    }

    pub(crate) fn run_service(&mut self, goal: Goal) {
        let (first, second) = (goal.argument(1), goal.argument(2));
        match Service::of(goal) {
            Service::Control => self.read_control(first, second),
            Service::Resume => self.resume_after_exception(first, second),
            Service::Signal => self.unify(first, Term::NIL, &SERVICE),
            Service::Idle => {}
            Service::Pause => self.ask_host(Request::Progress),
            Service::Lease => self.grant_lease(first),
            Service::CloseDown => self.close_down_worker(),
            Service::Overflow => self.punish_overflow(first, second),
        }
    }

    /// A new variable, and one that becomes `[]` when the first is waited for or bound. Goals that
    /// wait for the second are daemons.
    pub(crate) fn watch_demand(&mut self) -> (Term, Term) {
        let (variable, signal) = (self.heap.variable(), self.heap.variable().shared());
        let watcher = self.service_goal(Service::Signal, signal, Term::NIL, self.context);
        self.suspend_daemon(watcher, variable, flag::ON_DEMAND);
        let shelter = self.service_goal(Service::Idle, Term::NIL, Term::NIL, self.context);
        self.suspend_daemon(shelter, signal, flag::SHELTER);
        (variable, signal)
    }

    /// Carries out the control messages that have arrived, and waits for more.
    pub(crate) fn read_control(&mut self, mut stream: Term, number: Term) {
        let id = ShoenId(number.as_integer().unwrap_or(0) as u32);
        let mut served = 0;
        let awaited = loop {
            let (message, rest) = match stream.view() {
                View::Variable(variable) => break variable,
                _ if self.must_recall_leases(id, stream) => return,
                View::List(message, rest) => (message, rest),
                View::Atom(Atom::NIL) => return self.close_control(id),
                _ => (stream, Term::NIL),
            };
            let parts = message.as_structure();
            let operand = parts.as_ref().and_then(|(_, arguments)| arguments.first().copied());
            if let Some(variable) =
                [Some(message), operand].into_iter().flatten().find(|term| term.is_unbound())
            {
                break variable.resolve();
            }
            let is_understood = parts.is_some_and(|(name, arguments)| match arguments[..] {
                [] => self.control(id, name.name(), None),
                [amount] => {
                    amount.as_integer().is_some_and(|n| self.control(id, name.name(), Some(n)))
                }
                _ => false,
            });
            if !is_understood {
                self.raise(Exception::request(
                    &SERVICE,
                    "not a control message of a Sho-en",
                    message,
                ));
            }
            (stream, served) = (rest, served + 1);
            if served == CONTROL_BATCH {
                let goal = self.service_goal(Service::Control, stream, number, self.context);
                return self.enqueue(goal);
            }
        };
        let goal = self.service_goal(Service::Control, stream, number, self.context);
        self.suspend_daemon(goal, awaited, 0);
    }

    fn resume_after_exception(&mut self, code: Term, arguments: Term) {
        if code.resolve() == Term::NIL {
            return;
        }
        match self.goal_by_code(&SERVICE, code, arguments, self.context) {
            Ok(goal) => self.defer(goal),
            Err(Stop::Wait(variable)) => {
                let goal = self.service_goal(Service::Resume, code, arguments, self.context);
                self.suspend(goal, variable);
            }
            Err(Stop::Raise(exception)) => self.raise(*exception),
            Err(_) => self.raise(Exception::request(
                &SERVICE,
                "cannot call this NewCode with its NewArgv",
                code,
            )),
        }
    }
}
