//! Sho-en and priorities. A priority is only a number that goals can read: it orders nothing.

use kl1c_builtins::Pragma;
use kl1c_frontend::core::PredId;

use super::{Goal, Interpreter, Step, Stop, Task, bound, integer};
use crate::value::{Shape, Value};

const MAX_PRIORITY: i64 = (1 << 27) - 1;
/// The whole, of which a priority rate is a share.
const FULL_RATE: i64 = 4096;

/// What a goal inherits from the one that made it.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub(super) shoen: usize,
    pub(super) priority: i64,
    /// The predicate in whose clause it stands.
    pub(super) caller: PredId,
}

impl Context {
    pub(super) fn root(caller: PredId) -> Context {
        Context { shoen: 0, priority: MAX_PRIORITY, caller }
    }
}

pub(super) struct Shoen<'p> {
    parent: Option<usize>,
    /// Its goals and the Sho-en inside it that have not ended.
    pub(super) members: usize,
    /// The least and the greatest priority.
    pub(super) bounds: (i64, i64),
    tag: u32,
    is_started: bool,
    may_report_low: bool,
    used: i64,
    allowed: Option<i64>,
    /// What it had used when it last reported `resource_low`.
    last_limit: Option<i64>,
    /// The unbound end of its report stream.
    reports: Value,
    /// The goals that came up while it could not run.
    parked: Vec<Goal<'p>>,
}

impl Shoen<'_> {
    pub(super) fn root() -> Self {
        Shoen {
            parent: None,
            members: 0,
            bounds: (0, MAX_PRIORITY),
            tag: 0,
            is_started: true,
            may_report_low: true,
            used: 0,
            allowed: None,
            last_limit: None,
            reports: Value::variable(),
            parked: Vec::new(),
        }
    }

    fn is_exhausted(&self) -> bool {
        self.allowed == Some(self.used)
    }
}

impl<'p> Interpreter<'p> {
    /// Makes a Sho-en of the arguments of `execute/7`, and returns its report stream.
    pub(super) fn execute(&mut self, arguments: &[Value]) -> Step<Value> {
        let [code, arguments, lower, upper, tag, control, _] = arguments else { unreachable!() };
        let outside = self.context;
        let least = self.shoens[outside.shoen].bounds.0;
        let lower = share(least, outside.priority, integer(lower)?);
        let upper = share(outside.priority, least, integer(upper)?).max(lower);
        let shoen = Shoen {
            parent: Some(outside.shoen),
            bounds: (lower, upper),
            tag: integer(tag)? as u32,
            is_started: false,
            ..Shoen::root()
        };
        let (id, reports) = (self.shoens.len(), shoen.reports.clone());
        self.shoens.push(shoen);
        self.shoens[outside.shoen].members += 1;
        self.spawn(Task::Control(id, control.clone()));
        self.context = Context { shoen: id, priority: upper, ..outside };
        self.spawn(Task::Apply(code.clone(), arguments.clone()));
        self.context = outside;
        Ok(reports)
    }

    /// Serves one message of a control stream, which is closed only once its Sho-en has ended.
    pub(super) fn control(&mut self, id: usize, stream: &Value) -> Step {
        let (Shape::List, [message, rest]) = bound(stream)? else {
            assert_eq!(self.shoens[id].members, 0, "aborting is not covered");
            return self.unify(&self.shoens[id].reports.clone(), &Value::atom("[]"));
        };
        self.await_ground(message)?;
        let (name, amount) = match bound(message)? {
            (Shape::Vector, [name, amount]) => (bound(name)?.0, Some(amount)),
            (name, arguments) => (name, arguments.first()),
        };
        let Shape::Named(name) = name else { panic!("a control message has no name") };
        let shoen = &mut self.shoens[id];
        let used = shoen.used;
        let answer = match (name.as_str(), amount) {
            ("start", None) => {
                shoen.is_started = true;
                "started"
            }
            ("add_resource", Some(amount)) => {
                shoen.allowed = Some(shoen.allowed.unwrap_or(used) + integer(amount)?);
                "resource_added"
            }
            ("allow_resource_report", None) => {
                shoen.may_report_low = true;
                "resource_report_allowed"
            }
            ("statistics", None) => "statistics_started",
            (other, _) => panic!("the control message {other} is not covered"),
        };
        self.ready.extend(std::mem::take(&mut shoen.parked));
        self.report(id, answer, &[])?;
        if name == "statistics" {
            self.report(id, "statistics", &[Value::vector([Value::integer(used)])])?;
        }
        self.spawn(Task::Control(id, rest.clone()));
        Ok(())
    }

    pub(super) fn report(&mut self, id: usize, name: &str, arguments: &[Value]) -> Step {
        let message = if self.semantics().structures_are_vectors && !arguments.is_empty() {
            Value::vector([&[Value::atom(name)], arguments].concat())
        } else {
            Value::Bound(Shape::Named(name.into()), arguments.into())
        };
        let rest = Value::variable();
        let end = std::mem::replace(&mut self.shoens[id].reports, rest.clone());
        self.unify(&end, &Value::cons(message, rest))
    }

    /// Gives a goal back if its Sho-en can run, and otherwise parks it.
    pub(super) fn admit(&mut self, goal: Goal<'p>) -> Step<Option<Goal<'p>>> {
        let is_obstacle = |shoen: &Shoen| !shoen.is_started || shoen.is_exhausted();
        let Some(id) = self.innermost(goal.context.shoen, is_obstacle) else {
            return Ok(Some(goal));
        };
        let shoen = &mut self.shoens[id];
        shoen.parked.push(goal);
        if shoen.is_started && std::mem::take(&mut shoen.may_report_low) {
            shoen.last_limit = Some(shoen.used);
            self.report(id, "resource_low", &[])?;
        }
        Ok(None)
    }

    pub(super) fn charge_reduction(&mut self) {
        let mut next = Some(self.context.shoen);
        while let Some(id) = next {
            self.shoens[id].used += 1;
            next = self.shoens[id].parent;
        }
    }

    /// Notes that a member of a Sho-en has ended.
    pub(super) fn retire(&mut self, id: usize) -> Step {
        let shoen = &mut self.shoens[id];
        shoen.members -= 1;
        let (Some(parent), 0) = (shoen.parent, shoen.members) else { return Ok(()) };
        // If its last reduction reached a limit, the schedule decides whether that is reported.
        if shoen.is_exhausted() || shoen.last_limit == Some(shoen.used) {
            return Err(Stop::Unfit);
        }
        self.report(id, "terminated", &[])?;
        self.retire(parent)
    }

    /// The Sho-en that takes an exception of the running goal.
    pub(super) fn handler(&self, tag: u32) -> Option<usize> {
        self.innermost(self.context.shoen, |shoen| shoen.tag & tag != 0)
    }

    /// The priority that a pragma of the running goal asks for.
    pub(super) fn priority(&self, pragma: Pragma, operand: i64) -> i64 {
        let (least, greatest) = self.shoens[self.context.shoen].bounds;
        let current = self.context.priority;
        match pragma {
            Pragma::Priority => operand.clamp(least, greatest),
            Pragma::LowerPriority => (current - operand).clamp(least, greatest),
            Pragma::PriorityInShoen => share(least, greatest, operand),
            Pragma::PriorityFromCaller if operand < 0 => share(current, least, -operand),
            Pragma::PriorityFromCaller => share(current, greatest, operand),
            Pragma::Node => current,
        }
    }

    /// The first that suits of a Sho-en and those around it.
    fn innermost(&self, id: usize, suits: impl Fn(&Shoen) -> bool) -> Option<usize> {
        let mut lineage = std::iter::successors(Some(id), |&id| self.shoens[id].parent);
        lineage.find(|&id| suits(&self.shoens[id]))
    }
}

/// The priority that lies a share of the way from one to another.
fn share(from: i64, to: i64, rate: i64) -> i64 {
    from + (to - from) * rate / FULL_RATE
}
