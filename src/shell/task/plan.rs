//! Turns a part of a command line into the [`Step`]s that carry it out.

use std::rc::Rc;

use kl1c_frontend::{atom, operands, shape};
use kl1c_syntax::{Name, Term, TermKind};

use super::{Step, Task};
use crate::Error;
use crate::shell::commands::{self, Invocation};
use crate::shell::line::{Line, is_shown};
use crate::shell::typed;
use crate::shell::values::{self, compound, each_subterm, expected};

impl Task<'_> {
    pub(super) fn plan(&mut self, line: &Rc<Line>, term: &Term) -> Result<Step, Error> {
        if let Some(name) = deciding_variable(term) {
            return Ok(Step::Undecided(line.clone(), term.clone(), name.clone()));
        }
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

    /// The term with a variable's value in its place, once that is ground.
    pub(super) fn decide(
        &mut self,
        line: &Line,
        term: &Term,
        name: &Name,
    ) -> Result<Option<Term>, Error> {
        let held = self.shell.variable(line, name);
        let value = self.shell.machine().held_term(held);
        if !self.shell.machine().await_ground(vec![value]) {
            return Ok(None);
        }
        let value = values::from_heap(value, line.structures_are_vectors())?;
        Ok(Some(values::substituted(term, name, &value)))
    }

    /// A command, and beside it the goals that work out the macros in its arguments.
    pub(super) fn invoke(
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
        (":", [module, _]) => !matches!(module.kind, TermKind::Variable(_)),
        // The built-in of this name takes a code and a vector, and the command a name and a list.
        ("apply", [first, second]) => {
            shape(first).0 != ":"
                && atom(first).is_none()
                && !matches!(second.kind, TermKind::List(..))
        }
        (name, arguments) => commands::find(name, arguments.len()).is_none(),
    }
}

/// A variable whose value must be known before this part of a line can be planned.
fn deciding_variable(term: &Term) -> Option<&Name> {
    fn variable(term: &Term) -> Option<&Name> {
        match (&term.kind, shape(term)) {
            (TermKind::Variable(name), _) => Some(name),
            (TermKind::List(_, tail), _) => variable(tail),
            (_, (":", [module, name])) => variable(module).or_else(|| variable(name)),
            _ => None,
        }
    }
    match shape(term) {
        (":", [deciding, _]) | ("ghc", [_, deciding, ..]) => variable(deciding),
        ("apply", [name, list]) if !is_goal(term) => variable(name).or_else(|| variable(list)),
        _ => None,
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
