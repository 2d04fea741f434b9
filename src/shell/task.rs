//! Runs a command line as a task.
//!
//! The line becomes a tree of [`Step`]s, each planned only when its turn comes. The shell advances
//! the tree as far as it can, and then runs the machine until that pauses with news.

mod forms;
mod requests;

use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;

use kl1c_frontend::{operands, shape};
use kl1c_rt::{Job, Outcome};
use kl1c_syntax::{Name, Term, TermKind};

pub(super) use self::forms::CommandFile;
use self::forms::Stopwatch;
use super::commands::{self, Invocation};
use super::line::{Line, is_shown};
use super::values::{compound, each_subterm, expected};
use super::{Shell, interrupt, typed};
use crate::Error;

/// A part of a task.
pub(super) enum Step {
    /// A part of a line that has not started.
    Unplanned(Rc<Line>, Term),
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
    /// What the code device and the user's answers at a cycle have added.
    extras: Vec<Step>,
    /// Whether a command has bound something since the machine last ran.
    has_bound: bool,
    /// How many variables have been made to stand for macros.
    macros: usize,
    /// Whether `ghc` has been used.
    is_uedas: bool,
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
        let (schedule, limit) =
            (self.machine().options.schedule, self.environment.reduction_limit());
        self.machine().limit_reductions(limit);
        let (jobs, extras) = (Vec::new(), Vec::new());
        let mut task = Task {
            shell: self,
            jobs,
            started_jobs: 0,
            extras,
            has_bound: false,
            macros: 0,
            is_uedas: false,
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

    /// Does all that can be done without running goals. Returns whether the step is over.
    fn advance(&mut self, step: &mut Step) -> Result<bool, Error> {
        while !self.shell.is_halting {
            *step = match step {
                Step::Done => break,
                Step::Unplanned(line, term) => {
                    self.plan(line, term).map_err(|error| line.blame(term.span, error))?
                }
                Step::Goals(line, goals) => {
                    self.shell.configure_tracer();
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

    fn plan(&mut self, line: &Rc<Line>, term: &Term) -> Result<Step, Error> {
        let unplanned = |term: &Term| Step::Unplanned(line.clone(), term.clone());
        Ok(match shape(term) {
            _ if typed::is_clause(term) && *term == line.term => {
                self.shell.add_clause(line)?;
                Step::Done
            }
            _ if is_goal(term) => Step::Goals(line.clone(), term.clone()),
            (";", [first, second]) => Step::Sequence([unplanned(first), unplanned(second)].into()),
            ("|", [commands, shown]) => {
                let (shown, rest) = match shape(shown) {
                    (";", [shown, rest]) => (shown, unplanned(rest)),
                    _ => (shown, Step::Done),
                };
                let show = Step::Show(line.clone(), names_to_show(line, shown)?);
                Step::Sequence([unplanned(commands), show, rest].into())
            }
            (",", _) => {
                let (goals, others): (Vec<&Term>, _) =
                    operands(term, ",").into_iter().partition(|it| is_goal(it));
                let goals = goals.into_iter().rev().cloned();
                let goals = goals.reduce(|rest, goal| compound(",", vec![goal, rest], term.span));
                let goals = goals.map(|goals| Step::Goals(line.clone(), goals));
                Step::Parallel(others.into_iter().map(unplanned).chain(goals).collect())
            }
            _ => self.plan_command(line, term)?,
        })
    }

    /// A command, and beside it the goals that work out the macros in its arguments.
    fn invoke(
        &mut self,
        line: &Rc<Line>,
        command: &'static commands::Command,
        term: &Term,
    ) -> Result<Step, Error> {
        let (mut steps, mut arguments) = (Vec::new(), Vec::new());
        for argument in shape(term).1 {
            let mut has_macro = false;
            each_subterm(argument, &mut |it| {
                has_macro |= matches!(shape(it), ("#" | "~" | "$~", [_, ..]))
            });
            let mut argument = argument.clone();
            if has_macro {
                self.macros += 1;
                let kind = TermKind::Variable(format!("_ {}", self.macros).as_str().into());
                let value = std::mem::replace(&mut argument, Term { kind, span: term.span });
                steps.push(Step::Goals(
                    line.clone(),
                    compound("=", vec![argument.clone(), value], term.span),
                ));
            }
            let value = self.shell.build(line, &argument)?;
            arguments.push(self.shell.machine().hold(value));
        }
        steps.push(Step::Command(Invocation::typed(command, arguments, line.clone(), term.span)));
        Ok(Step::Parallel(steps))
    }
}

/// Whether a part of a line is only KL1 goals, which can be compiled as one.
fn is_goal(term: &Term) -> bool {
    match shape(term) {
        (",", [left, right]) => is_goal(left) && is_goal(right),
        (";", [first, _]) => shape(first).0 == "->",
        ("|", [_, _]) => false,
        // The built-in of this name takes a code, and the command a name.
        ("apply", [first, _]) => {
            !matches!(shape(first), (":", [_, _])) && !matches!(first.kind, TermKind::Atom(_))
        }
        (name, arguments) => commands::find(name, arguments.len()).is_none(),
    }
}

fn names_to_show(line: &Line, shown: &Term) -> Result<Vec<Name>, Error> {
    let mut names = Vec::new();
    for term in operands(shown, ",") {
        match &term.kind {
            TermKind::Variable(name) => names.push(name.clone()),
            TermKind::Atom(word) if word == "all" => {
                names.extend(line.names.iter().filter(|it| is_shown(it)).cloned())
            }
            _ => return Err(expected("a variable or `all` after the bar", term)),
        }
    }
    Ok(names)
}
