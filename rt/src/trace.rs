//! The tracer: its settings, its state, and the decision what to show at each trace point.
//!
//! Compiled code has no part in it. While the tracer is needed, the scheduler gives each goal the
//! fuel for one reduction, so that every call comes back as a goal record: see `step`. Code that
//! was compiled for debugging inlines nothing, so none of its calls is hidden.

mod commands;
mod inspect;
mod monitor;
mod picture;
mod step;

use std::collections::HashSet;
use std::io::{IsTerminal, Write};

use rustc_hash::FxHashMap;

use crate::abi::{Code, CodeKind};
use crate::atom::Atom;
use crate::goal::{Goal, Priority, flag};
use crate::heap::copy::Copier;
use crate::machine::Machine;
use crate::report::{Printer, complain};
use crate::text::Naming;

/// What is traced, and where to.
#[derive(Clone, Debug, Default)]
pub struct TraceSettings {
    /// Debug mode: without it, nothing is traced in the manner of PDSS.
    pub is_on: bool,
    /// Whether all the user's modules are traced, and not only `modules`.
    pub traces_everything: bool,
    /// The modules whose code is traced.
    pub modules: HashSet<Atom>,
    /// What is traced in the manner of Ueda's system.
    pub ghc: GhcSpying,
    /// Whether the run pauses at the start of each cycle.
    pub pauses_each_cycle: bool,
    /// Whether the trace goes to standard output, and not to standard error.
    pub uses_stdout: bool,
    /// Whether there is someone to answer at a stop. If not, the tracer never stops.
    pub can_ask: bool,
    /// Whether variables are shown by address, and not by letter.
    pub shows_addresses: bool,
    /// Whether deadlocks go unmentioned while the run goes on.
    pub hides_deadlocks: bool,
}

/// The predicates whose calls and suspensions are shown with serial numbers.
#[derive(Clone, Debug, Default)]
pub struct GhcSpying {
    /// Whether all are.
    pub everything: bool,
    /// Each name, with its arity unless all of that name are meant.
    pub predicates: Vec<(Atom, Option<usize>)>,
    /// The source files to which this is confined, unless there are none.
    pub files: HashSet<Atom>,
}

impl GhcSpying {
    /// Whether anything is spied on.
    pub fn is_on(&self) -> bool {
        self.everything || !self.predicates.is_empty()
    }

    fn covers(&self, code: &Code) -> bool {
        let is_named = |&(name, arity): &(Atom, Option<usize>)| {
            name == code.name && arity.is_none_or(|arity| arity == code.arity)
        };
        (self.everything || self.predicates.iter().any(is_named))
            && (self.files.is_empty() || self.files.contains(&code.file))
    }
}

/// The state of the tracer.
#[derive(Default)]
pub struct Tracer {
    /// What the user has asked for.
    pub settings: TraceSettings,
    display: Display,
    pub(crate) task: Task,
}

/// The tracer's variables, which last from one task to the next.
struct Display {
    length: usize,
    depth: usize,
    /// For CALL, SUSP, RESU, SWAP and FAIL.
    gates: [Gate; 5],
    follows_shoens: bool,
}

impl Default for Display {
    fn default() -> Display {
        Display { length: 12, depth: 6, gates: [Gate::Stop; 5], follows_shoens: false }
    }
}

/// The part of the state that goes when the goals are discarded.
#[derive(Default)]
pub(crate) struct Task {
    /// Whether the scheduler hands each goal to [`Machine::step_through`].
    pub(crate) is_stepping: bool,
    /// The goals that the running reduction has woken, while one is being stepped.
    pub(crate) woken: Option<Vec<Goal>>,
    /// Whether the running reduction has raised an exception.
    pub(crate) has_raised: bool,
    /// The calls that the dispatched goal has yet to make, the next one last.
    calls: Vec<Goal>,
    /// The marks of the goals that have any.
    marks: FxHashMap<Goal, Marks>,
    last_serial: u64,
    leash: Leash,
    /// Whether the user has turned the trace off for the rest of the task.
    is_muted: bool,
    shown_priority: Option<Priority>,
    /// The tree of Sho-en as it was last looked at, while its changes are traced.
    tree: Option<String>,
    monitors: Vec<monitor::Monitor>,
    cycle: step::Cycle,
}

/// What the tracer knows of one goal. Its descendants inherit all but the serial number.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Marks {
    serial: u64,
    is_untraced: bool,
    is_spied: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Point {
    /// A goal is taken from the queue.
    Dequeue,
    /// A goal is called straight from the body of the one before.
    Call,
    Suspend,
    Resume,
    Swap,
    Fail,
}

impl Point {
    fn label(self, code: &Code) -> &'static str {
        match self {
            Point::Dequeue => "CALL",
            Point::Call => "Call",
            Point::Suspend if code.kind == CodeKind::Spawn => "Susp",
            Point::Suspend => "SUSP",
            Point::Resume => "RESU",
            Point::Swap => "SWAP",
            Point::Fail => "FAIL",
        }
    }

    fn gate(self) -> usize {
        (self as usize).saturating_sub(1)
    }
}

/// What happens at one kind of trace point.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Gate {
    Skip,
    Show,
    Stop,
}

/// Where the tracer stops next.
#[derive(Clone, Copy)]
struct Leash {
    /// The command that set it, which the prompt shows and an empty line repeats.
    name: &'static str,
    /// Whether a point is one to stop at, given whether its code and its goal are spied on.
    is_target: fn(bool, bool) -> bool,
    /// Whether the points on the way are shown.
    shows_all: bool,
    /// How many targets to pass first.
    passes: u64,
}

impl Default for Leash {
    fn default() -> Leash {
        Leash { name: "step", is_target: |_, _| true, shows_all: true, passes: 0 }
    }
}

/// Where in its queue the user has put a goal.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Placement {
    Head,
    Tail,
}

impl Task {
    /// Follows a collection whose other roots are all traced. Nothing here keeps a goal alive.
    pub(crate) fn follow(&mut self, copier: &mut Copier) {
        self.monitors.iter_mut().for_each(|monitor| monitor.trace(copier));
        if !self.marks.is_empty() {
            copier.drain();
            let survivor = |(goal, marks)| Some((copier.survivor(goal)?, marks));
            self.marks = self.marks.drain().filter_map(survivor).collect();
        }
    }
}

impl Machine {
    /// Makes the tracer stop at the next trace point, even if the user has turned it off.
    pub fn resume_trace(&mut self) {
        (self.tracer.task.is_muted, self.tracer.task.leash) = (false, Leash::default());
    }

    /// Decides whether the coming run is stepped.
    pub(crate) fn prepare_tracer(&mut self) {
        let is_alone = self.options.workers.is_none_or(|workers| workers == 1);
        if std::mem::take(&mut self.options.trace) {
            if !self.modules.has_debug_code {
                complain("warning: --trace does nothing, since the program was built without -g");
            } else if !is_alone {
                complain("warning: --trace does nothing with more than one worker");
            } else {
                let settings = &mut self.tracer.settings;
                (settings.is_on, settings.traces_everything) = (true, true);
                settings.can_ask =
                    std::io::stdin().is_terminal() && std::io::stderr().is_terminal();
            }
        }
        self.set_stepping(is_alone && self.needs_stepping());
    }

    fn needs_stepping(&self) -> bool {
        let settings = &self.tracer.settings;
        settings.is_on || settings.ghc.is_on() || settings.pauses_each_cycle
    }

    /// Shows a goal at a trace point and takes commands, as far as the settings ask for either.
    fn trace_point(&mut self, point: Point, goal: Goal) -> Option<Placement> {
        let code = goal.code();
        let is_branch = code.kind == CodeKind::Predicate && code.owner.is_some();
        if !is_users(goal) || (is_branch && matches!(point, Point::Dequeue | Point::Call)) {
            return None;
        }
        let marks = self.tracer.task.marks.get(&goal).copied().unwrap_or_default();
        if self.tracer.settings.ghc.covers(code) {
            self.trace_for_ghc(point, goal, marks.serial);
        }
        let Tracer { settings, display, task } = &mut self.tracer;
        let gate = display.gates[point.gate()];
        let is_traced = settings.is_on
            && (settings.traces_everything
                || settings.modules.contains(&code.source_predicate().module));
        if !is_traced || task.is_muted || marks.is_untraced || gate == Gate::Skip {
            return None;
        }
        let is_target = (task.leash.is_target)(self.modules.is_spied(code), marks.is_spied);
        let may_stop = is_target && gate == Gate::Stop && settings.can_ask;
        let stops = may_stop && task.leash.passes == 0;
        task.leash.passes -= u64::from(may_stop && !stops);
        if !stops && !task.leash.shows_all {
            return None;
        }

        let priority = goal.context().priority();
        if point != Point::Resume && task.shown_priority.replace(priority) != Some(priority) {
            self.say(&format!(">>>> Priority: {priority} <<<<\n"));
        }
        if stops {
            return self.stop_at(point, goal);
        }
        self.say(&format!("{}\n", self.point_line(&self.trace_printer(), point, goal)));
        None
    }

    /// `Call*$: [0001]module:goal(A).`
    fn point_line(&self, printer: &Printer, point: Point, goal: Goal) -> String {
        let is_goal_spied = self.tracer.task.marks.get(&goal).is_some_and(|marks| marks.is_spied);
        let flags = [(self.modules.is_spied(goal.code()), "*"), (is_goal_spied, "$")];
        let flags: String = flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect();
        format!("{}{flags:2}: {}", point.label(goal.code()), inspect::goal_line(printer, goal))
    }

    fn trace_for_ghc(&mut self, point: Point, goal: Goal, serial: u64) {
        let is_site = goal.code().kind != CodeKind::Predicate;
        if matches!(point, Point::Dequeue | Point::Call) || (point == Point::Suspend && is_site) {
            self.say(&format!("{}\n", self.numbered_goal(goal, "Call ")));
        }
        if point == Point::Suspend {
            self.say(&format!("{serial}: Suspended\n"));
        }
    }

    fn trace_printer(&self) -> Printer {
        let Tracer { settings, display, .. } = &self.tracer;
        let naming = if settings.shows_addresses { Naming::Addresses } else { Naming::Marked };
        Printer::limited(naming, display.depth, display.length)
    }

    /// Writes to the trace, after all that the program has written.
    fn say(&mut self, text: &str) {
        if self.tracer.settings.uses_stdout {
            self.devices.write_stdout(text.as_bytes());
        }
        self.devices.show_stdout();
        if !self.tracer.settings.uses_stdout {
            let _ = std::io::stderr().write_all(text.as_bytes());
        }
    }
}

/// Whether a goal stands in the user's source, and not in the library or a query.
fn is_users(goal: Goal) -> bool {
    !goal.code().is_library() && !goal.code().is_query() && !goal.has(flag::MERGER)
}
