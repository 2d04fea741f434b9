//! Runs a command line as a task.
//!
//! The line becomes a tree of [`Step`]s, each planned only when its turn comes. The shell advances
//! the tree as far as it can, and then runs the machine until that pauses with news.

mod forms;
mod plan;
mod requests;

use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;

use kl1c_rt::{Job, Outcome};
use kl1c_syntax::{Name, Term};

pub(super) use self::forms::CommandFile;
use self::forms::Stopwatch;
use super::commands::Invocation;
use super::line::{Line, is_shown};
use super::{Shell, interrupt};
use crate::Error;

/// A part of a task.
pub(super) enum Step {
    /// A part of a line that has not started.
    Unplanned(Rc<Line>, Term),
    /// A part that can be planned only when this variable is ground.
    Undecided(Rc<Line>, Term, Name),
    /// Goals that have not been compiled.
    Goals(Rc<Line>, Term),
    Job(Job),
    /// A command that waits for its inputs to be ground.
    Command(Invocation),
    Show(Rc<Line>, Vec<Name>),
    Sequence(VecDeque<Step>),
    Parallel(Vec<Step>),
    Timed(Box<Step>, Stopwatch),
    File(Box<Step>, CommandFile),
    /// Lets the machine act on what a command has bound.
    Yield,
    Done,
}

impl Step {
    /// A whole line.
    fn of(line: Rc<Line>) -> Step {
        let commands = Step::Unplanned(line.clone(), line.term.clone());
        let shown = line.names.iter().filter(|name| line.shows_bindings && is_shown(name));
        let shown = shown.cloned().collect();
        Step::Sequence([commands, Step::Show(line, shown)].into())
    }
}

struct Task<'s> {
    shell: &'s mut Shell,
    /// The jobs that may have goals left.
    jobs: Vec<Job>,
    started_jobs: u64,
    /// The machine's count of reductions when the task began.
    first_reduction: u64,
    /// What the code device and the user's answers at a cycle have added.
    extras: Vec<Step>,
    /// Whether a command has bound something since the machine last ran.
    has_bound: bool,
    /// How many variables have been made to stand for macros.
    macros: usize,
    /// Whether `ghc` has been used.
    is_uedas: bool,
    /// Whether the user has lifted the reduction limit.
    is_unlimited: bool,
}

impl Shell {
    /// Runs a line, ends whatever it leaves, and says whether it succeeded.
    pub(super) fn run_task(&mut self, line: Rc<Line>) -> bool {
        self.run_step(Step::of(line))
    }

    pub(super) fn take_at_start(&mut self, file: &Path) {
        match CommandFile::open(file, 0) {
            Ok(file) => _ = self.run_step(Step::File(Box::new(Step::Done), file)),
            Err(error) => _ = error.report(),
        }
    }

    fn run_step(&mut self, step: Step) -> bool {
        interrupt::forget();
        let schedule = self.machine().options.schedule;
        let first_reduction = self.machine().statistics().reductions;
        let (jobs, extras) = (Vec::new(), Vec::new());
        let mut task = Task {
            shell: self,
            jobs,
            started_jobs: 0,
            first_reduction,
            extras,
            has_bound: false,
            macros: 0,
            is_uedas: false,
            is_unlimited: false,
        };
        let (outcome, is_uedas) = (task.drive(step), task.is_uedas);
        interrupt::forget();
        let outcome = outcome
            .map_or_else(|error| Outcome::Exited(error.report()), |it| self.explain(it, is_uedas));
        let status = self.machine().finish(&outcome);
        self.release_task();
        if is_uedas {
            self.machine().tracer.settings.pauses_each_cycle = false;
            self.machine().set_schedule(schedule);
        }
        status == 0
    }

    /// The outcome, with as much said about it as the user wants.
    fn explain(&mut self, outcome: Outcome, is_uedas: bool) -> Outcome {
        if matches!(outcome, Outcome::Deadlock(_) | Outcome::Interrupted | Outcome::LimitReached) {
            self.last_network = self.machine().network_picture();
        }
        let is_brief = !self.environment.is_on("backtrace");
        match outcome {
            Outcome::Failed(_) | Outcome::Deadlock(_) if is_brief && is_uedas => Outcome::Exited(1),
            Outcome::Deadlock(text) if is_brief => {
                Outcome::Deadlock(text.lines().next().unwrap_or_default().to_owned())
            }
            Outcome::Interrupted => Outcome::Failed("the task is aborted".to_owned()),
            Outcome::LimitReached => Outcome::Failed(
                "error: the task has reached its reduction limit, and is aborted\n  hint: \
                 `setenv(reduction, N)` allows N * 10000 reductions, and `none` any number"
                    .to_owned(),
            ),
            Outcome::Exited(status) if status != 0 && !self.machine().devices.is_forked_child() => {
                Outcome::Failed(format!("the task has ended with exit status {status}"))
            }
            other => other,
        }
    }

    /// Hands the environment's switches to the machine.
    fn configure_tracer(&mut self) {
        let tracing = &mut self.system.machine.tracer.settings;
        tracing.is_on = self.environment.is_on("trace");
        tracing.hides_deadlocks = !self.environment.is_on("backtrace");
    }
}

impl Task<'_> {
    fn drive(&mut self, mut step: Step) -> Result<Outcome, Error> {
        loop {
            let mut extras = Step::Parallel(std::mem::take(&mut self.extras));
            let is_done = self.advance(&mut extras)? & self.advance(&mut step)?;
            if let Step::Parallel(unfinished) = extras {
                self.extras.extend(unfinished);
            }
            if self.shell.is_halting {
                return Ok(Outcome::Finished);
            }
            self.shell.configure_tracer();
            self.has_bound = false;
            match self.shell.machine().run() {
                Outcome::Paused => self.serve_requests()?,
                Outcome::LimitReached if self.may_go_on() => {}
                Outcome::Interrupted if interrupt::is_pause() && self.pause() => {}
                // Only timers and signals are left of these jobs.
                Outcome::Finished if !self.jobs.is_empty() => self.jobs.clear(),
                Outcome::Finished if !is_done => {
                    let text = "error: deadlock: a command waits for a variable that nothing binds";
                    return Ok(Outcome::Deadlock(text.to_owned()));
                }
                outcome => return Ok(outcome),
            }
        }
    }

    /// Lets the task make as many reductions from now on as the environment allows.
    fn renew_allowance(&mut self) {
        let limit = self.shell.environment.reduction_limit().filter(|_| !self.is_unlimited);
        self.shell.machine().limit_reductions(limit);
    }

    /// Does all that can be done without running goals. Returns whether the step is over.
    fn advance(&mut self, step: &mut Step) -> Result<bool, Error> {
        while !self.shell.is_halting {
            *step = match step {
                Step::Done => break,
                Step::Unplanned(line, term) => {
                    self.plan(line, term).map_err(|error| line.blame(term.span, error))?
                }
                Step::Undecided(line, term, name) => match self.decide(line, term, name) {
                    Ok(Some(term)) => Step::Unplanned(line.clone(), term),
                    Ok(None) => return Ok(false),
                    Err(error) => return Err(line.blame(term.span, error)),
                },
                Step::Goals(line, goals) => {
                    self.shell.configure_tracer();
                    self.renew_allowance();
                    let job = self.shell.start_goals(line, goals)?;
                    self.jobs.push(job);
                    self.started_jobs += 1;
                    Step::Job(job)
                }
                Step::Job(job)
                    if self.jobs.contains(job) && self.shell.machine().is_running(*job) =>
                {
                    return Ok(false);
                }
                Step::Job(job) => {
                    self.jobs.retain(|other| other != job);
                    Step::Done
                }
                Step::Command(invocation) if !invocation.is_ready(self.shell) => return Ok(false),
                Step::Command(invocation) => {
                    let next = invocation.run(self.shell)?;
                    self.has_bound |= matches!(next, Step::Yield);
                    next
                }
                Step::Yield if self.has_bound => return Ok(false),
                Step::Yield => Step::Done,
                Step::Show(line, names) => {
                    self.shell.show_bindings(line, names);
                    Step::Done
                }
                Step::Sequence(steps) => {
                    while let Some(first) = steps.front_mut() {
                        if !self.advance(first)? {
                            return Ok(false);
                        }
                        steps.pop_front();
                    }
                    Step::Done
                }
                Step::Parallel(steps) => {
                    for mut step in std::mem::take(steps) {
                        steps.extend((!self.advance(&mut step)?).then_some(step));
                    }
                    return Ok(steps.is_empty());
                }
                Step::Timed(inner, stopwatch) => match self.advance(inner)? {
                    true => self.stop(stopwatch)?,
                    false => return Ok(false),
                },
                Step::File(current, file) => {
                    while self.advance(current)? && !self.shell.is_halting {
                        let Some(line) = file.next_line(self.shell)? else { return Ok(true) };
                        **current = Step::of(line);
                    }
                    return Ok(false);
                }
            };
        }
        Ok(true)
    }
}
