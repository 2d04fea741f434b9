//! What a host such as the shell needs in order to work beside running goals.
//!
//! A run returns [`Outcome::Paused`] whenever there are [`Request`]s. The host serves them and
//! runs the machine again. Terms that outlive a run are named by their place in `Machine::held`.

use rustc_hash::FxHashSet;

use crate::abi::Code;
use crate::atom::Atom;
use crate::builtin::Stop;
use crate::compare::find_variable;
use crate::goal::{Context, MAX_PRIORITY, ShoenId};
use crate::machine::{Machine, Outcome};
use crate::service::{SERVICE, Service};
use crate::term::Term;

/// Names a term that the collector keeps for the host until `Machine::held` is cleared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Held(usize);

/// Goals that the host has started, with all that they call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job(ShoenId);

/// Why a run has paused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// A job has ended, or a variable that the host waits for is bound.
    Progress,
    /// A goal calls a module that is not loaded. It tries again once `done` is bound.
    Module {
        /// The module's name.
        name: Atom,
        /// The variable on which the goal waits.
        done: Held,
    },
    /// The code device has been sent a command.
    Code {
        /// The command.
        command: Held,
        /// The variable to bind when it has been carried out.
        done: Held,
        /// Whether its sender takes `f(a)` for a vector.
        structures_are_vectors: bool,
    },
    /// The cycle with this number is about to start.
    Cycle(u64),
}

#[derive(Default)]
pub(crate) struct Host {
    pub(crate) is_present: bool,
    requests: Vec<Request>,
    /// The modules that the host has had its chance to load.
    sought: FxHashSet<Atom>,
    jobs: FxHashSet<ShoenId>,
}

impl Host {
    pub(crate) fn pause(&self) -> Option<Outcome> {
        (!self.requests.is_empty()).then_some(Outcome::Paused)
    }

    pub(crate) fn is_job(&self, id: ShoenId) -> bool {
        self.jobs.contains(&id)
    }

    pub(crate) fn reset(&mut self) {
        *self = Host { is_present: self.is_present, ..Host::default() };
    }
}

impl Machine {
    /// Says that whoever runs the machine serves its [`Request`]s.
    pub fn attach_host(&mut self) {
        self.host.is_present = true;
    }

    /// The requests since the last call.
    pub fn take_requests(&mut self) -> Vec<Request> {
        for request in &self.host.requests {
            if let Request::Module { name, .. } = request {
                self.host.sought.insert(*name);
            }
        }
        std::mem::take(&mut self.host.requests)
    }

    /// Keeps a term across runs.
    pub fn hold(&mut self, term: Term) -> Held {
        self.held.push(term.shared());
        Held(self.held.len() - 1)
    }

    /// A term that was kept.
    pub fn held_term(&self, held: Held) -> Term {
        self.held[held.0]
    }

    /// Starts a goal in a Sho-en of its own, which takes no exception.
    pub fn start_job(&mut self, code: &'static Code, arguments: &[Term]) -> Job {
        assert_eq!(code.arity, arguments.len());
        self.modules.numbers = Some(code.semantics().numbers);
        self.turn_to_root();
        let report = self.heap.variable().shared();
        let context = self.new_started_shoen(report);
        let goal = self.new_goal(code, arguments, context);
        self.enqueue(goal);
        self.pause_when_bound(report);
        self.host.jobs.insert(context.shoen());
        Job(context.shoen())
    }

    /// Whether a job has goals left.
    pub fn is_running(&self, job: Job) -> bool {
        self.shoens.is_active(job.0)
    }

    /// Whether these terms are ground. If not, the run pauses when that may have changed.
    pub fn await_ground(&mut self, mut terms: Vec<Term>) -> bool {
        let Some(variable) = find_variable(&mut terms) else { return true };
        self.turn_to_root();
        self.pause_when_bound(variable);
        false
    }

    /// Unifies two terms between runs. The next run ends at once: it fails if they clash, and
    /// otherwise pauses.
    pub fn bind(&mut self, left: Term, right: Term) {
        self.turn_to_root();
        self.unify(left, right, &SERVICE);
        self.ask_host(Request::Progress);
    }

    pub(crate) fn ask_host(&mut self, request: Request) {
        self.host.requests.push(request);
        self.unwind();
    }

    /// Stops a goal that names a missing module until the host has tried to load it.
    pub(crate) fn await_module(&mut self, name: Atom) -> Result<(), Stop> {
        if !self.host.is_present || self.modules.has(name) || self.host.sought.contains(&name) {
            return Ok(());
        }
        let variable = self.heap.variable().shared();
        let done = self.hold(variable);
        self.ask_host(Request::Module { name, done });
        Err(Stop::Wait(variable))
    }

    fn pause_when_bound(&mut self, variable: Term) {
        let goal = self.service_goal(Service::Pause, Term::NIL, Term::NIL, self.context);
        self.suspend_daemon(goal, variable, 0);
    }

    fn turn_to_root(&mut self) {
        self.settle();
        self.context = Context::new(ShoenId::ROOT, MAX_PRIORITY);
    }
}
