//! The commands that run other commands or goals: `take`, `stat`, `apply`, `ghc` and the like.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use kl1c_frontend::{callable, elements, shape};
use kl1c_rt::Schedule;
use kl1c_syntax::{Term, TermKind};

use super::{Step, Task};
use crate::shell::Shell;
use crate::shell::commands::{self, Action, Form, cpu_milliseconds};
use crate::shell::input::Script;
use crate::shell::line::{Line, Origin};
use crate::shell::values::{self, atom_term, compound, expected};
use crate::{Error, inputs};

/// How deep command files may `take` each other.
const MAX_DEPTH: usize = 16;

/// A command file that is being run.
pub(in crate::shell) struct CommandFile {
    path: PathBuf,
    script: Script,
    /// The line on which the last command ended.
    line: usize,
    depth: usize,
}

impl CommandFile {
    /// Opens a file from a line that is so many `take`s deep.
    pub(in crate::shell) fn open(path: &Path, depth: usize) -> Result<CommandFile, Error> {
        if depth >= MAX_DEPTH {
            return Err(Error::new(format!(
                "command files take each other more than {MAX_DEPTH} deep"
            )));
        }
        let script = Script::new(inputs::read(path)?);
        Ok(CommandFile { path: path.to_owned(), script, line: 1, depth: depth + 1 })
    }

    /// The next command. It is read only now, since those before it may define operators.
    pub(super) fn next_line(&mut self, shell: &Shell) -> Result<Option<Rc<Line>>, Error> {
        let Some(text) = self.script.next_command(shell.default_dialect(), true) else {
            return Ok(None);
        };
        let breaks = |text: &[u8]| text.iter().filter(|&&byte| byte == b'\n').count();
        let first = self.line + breaks(&text) - breaks(text.trim_ascii_start());
        self.line += breaks(&text);
        let place = format!("{}, from line {first}", self.path.display());
        shell.read_line(&text, Origin::File { place, depth: self.depth })
    }
}

/// The start of something whose cost is to be told.
pub(in crate::shell) struct Stopwatch {
    milliseconds: i64,
    reductions: i64,
    report: Report,
}

enum Report {
    ReductionsAndTime,
    Time,
    /// The time is unified with a part of a line.
    Bind(Rc<Line>, Term),
}

impl Task<'_> {
    pub(super) fn plan_command(&mut self, line: &Rc<Line>, term: &Term) -> Result<Step, Error> {
        let (name, arguments) = shape(term);
        let command =
            commands::find(name, arguments.len()).ok_or_else(|| expected("a command", term))?;
        let Action::Form(form) = command.action else { return self.invoke(line, command, term) };
        Ok(match form {
            Form::Statistics => self.timed(
                Step::Unplanned(line.clone(), arguments[0].clone()),
                Report::ReductionsAndTime,
            ),
            Form::Apply => {
                let items =
                    elements(&arguments[1]).ok_or_else(|| expected("a list", &arguments[1]))?;
                let step = |item| Ok(Step::Unplanned(line.clone(), applied(&arguments[0], item)?));
                Step::Sequence(items.iter().map(step).collect::<Result<_, Error>>()?)
            }
            Form::Window => {
                let name = format!("window{}", self.shell.environment.next_count());
                let name = Term { kind: TermKind::String(name.into()), span: term.span };
                let create = compound("create", vec![arguments[0].clone(), name], term.span);
                Step::Goals(
                    line.clone(),
                    compound(":", vec![atom_term("window"), create], term.span),
                )
            }
            Form::ReplacePool => {
                // The new pool may be made from the old one.
                let calls = ["op_pool", "change_op_pool"].into_iter().zip(arguments);
                let calls = calls.map(|(name, it)| compound(name, vec![it.clone()], term.span));
                Step::Sequence(calls.map(|call| Step::Unplanned(line.clone(), call)).collect())
            }
            Form::Ghc => self.plan_ghc(line, arguments)?,
        })
    }

    fn plan_ghc(&mut self, line: &Rc<Line>, arguments: &[Term]) -> Result<Step, Error> {
        let bound = arguments.get(1).map(|bound| values::natural(bound, "a positive bound"));
        let schedule = match bound.transpose()? {
            Some(0) => return Err(expected("a positive bound", &arguments[1])),
            _ if self.shell.is_depth_first => Schedule::Depth,
            bound => bound.map_or(Schedule::BREADTH_FIRST, Schedule::Bounded),
        };
        let (goals, is_stepped) = without_question_mark(&arguments[0]);
        self.is_uedas = true;
        let machine = self.shell.machine();
        machine.set_schedule(schedule);
        machine.tracer.settings.pauses_each_cycle = is_stepped;
        let mut goals = Step::Goals(line.clone(), goals);
        // The goals are compiled before the watch starts.
        self.advance(&mut goals)?;
        let report =
            arguments.get(2).map_or(Report::Time, |time| Report::Bind(line.clone(), time.clone()));
        Ok(self.timed(goals, report))
    }

    /// The reductions so far, without the one by which each job calls its goals.
    pub(super) fn reductions(&mut self) -> i64 {
        self.shell.machine().statistics().reductions as i64 - self.started_jobs as i64
    }

    fn timed(&mut self, step: Step, report: Report) -> Step {
        let reductions = self.reductions();
        Step::Timed(
            Box::new(step),
            Stopwatch { milliseconds: cpu_milliseconds(), reductions, report },
        )
    }

    pub(super) fn stop(&mut self, stopwatch: &Stopwatch) -> Result<Step, Error> {
        let time = cpu_milliseconds() - stopwatch.milliseconds;
        let reductions = (self.reductions() - stopwatch.reductions).max(0);
        match &stopwatch.report {
            Report::ReductionsAndTime => {
                self.shell.print(format!("{reductions} reductions, {time} msec.\n"))
            }
            Report::Time => self.shell.print(format!("{time} msec.\n")),
            Report::Bind(line, term) => {
                let target = self.shell.build(line, term)?;
                self.shell.machine().bind(target, kl1c_rt::Term::integer(time));
                self.has_bound = true;
                return Ok(Step::Yield);
            }
        }
        Ok(Step::Done)
    }
}

/// `name(item)`, or `module:name(item)`.
fn applied(name: &Term, item: &Term) -> Result<Term, Error> {
    match (shape(name), callable(name)) {
        ((":", [module, name]), _) => {
            Ok(compound(":", vec![module.clone(), applied(name, item)?], item.span))
        }
        (_, Some((name, []))) => Ok(compound(name.clone(), vec![item.clone()], item.span)),
        _ => Err(expected("the name of a command", name)),
    }
}

/// Goals without the `?` that may end them, and whether it did.
fn without_question_mark(goals: &Term) -> (Term, bool) {
    match shape(goals) {
        ("?", [inner]) => (inner.clone(), true),
        (name @ ("," | ":"), [first, rest]) => {
            let (rest, had_one) = without_question_mark(rest);
            (compound(name, vec![first.clone(), rest], goals.span), had_one)
        }
        _ => (goals.clone(), false),
    }
}
