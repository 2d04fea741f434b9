//! The tracer's views of goals, variables, the ready queue and the tree of Sho-en.

use std::fmt::Write;

use crate::abi::CodeKind;
use crate::goal::{Goal, Hook, Priority, flag};
use crate::machine::Machine;
use crate::report::Printer;
use crate::term::Term;
use crate::text::Naming;

/// A goal with no Sho-en and no marks.
pub(super) fn goal_text(printer: &Printer, goal: Goal) -> String {
    let mut arguments: Vec<Term> = goal.arguments().collect();
    if goal.has(flag::MERGER) {
        arguments[1] = arguments[1].word_at(1);
    }
    printer.goal(goal.code(), &arguments)
}

/// `[0001]module:goal(A,B).`
pub(super) fn goal_line(printer: &Printer, goal: Goal) -> String {
    format!("[{:04}]{}.", goal.context().shoen().0, goal_text(printer, goal))
}

/// The goals that wait for a variable, or the output of the merger that reads it.
pub(super) fn variable_state(printer: &Printer, shown: Goal, variable: Term) -> String {
    let name = printer.term(shown.code(), variable);
    let variable = variable.resolve();
    if !variable.is_reference() {
        return format!("bound to {name}\n");
    }
    let waiters: Vec<Goal> = Hook::of(variable).waiters().collect();
    let state = match waiters[..] {
        [] => "UNDEF: no goal waits for it",
        _ if waiters.iter().any(|goal| goal.has(flag::MERGER)) => "MGHOK: a merger reads it",
        [_] => "HOOK: a goal waits for it",
        _ => "MHOOK: goals wait for it",
    };
    let lines = waiters.iter().filter(|goal| goal.code().kind != CodeKind::Service);
    let lines: String = lines.map(|&goal| format!("  {}\n", goal_line(printer, goal))).collect();
    format!("{name} is {state}\n{lines}")
}

impl Machine {
    /// The goals that can run, a line each and the next one first, as Ueda's system lists them.
    pub fn describe_ready_goals(&mut self) -> String {
        let goals = self.ready_in_order();
        goals.into_iter().map(|goal| format!("{}\n", self.numbered_goal(goal, ""))).collect()
    }

    /// `3: goal(A)`, with the serial number if it has one, and with no module if that is `main`.
    pub(super) fn numbered_goal(&self, goal: Goal, event: &str) -> String {
        let display = &self.tracer.display;
        let text =
            goal_text(&Printer::limited(Naming::Letters, display.depth, display.length), goal);
        let serial = self.tracer.task.marks.get(&goal).map(|marks| marks.serial.to_string());
        let text = text.strip_prefix("main:").unwrap_or(&text);
        format!("{}: {event}{text}", serial.unwrap_or_default())
    }

    /// The goals that can run, the runtime's own aside, the next one first.
    pub(super) fn ready_in_order(&mut self) -> Vec<Goal> {
        let mut goals: Vec<Goal> = self.ready.goals().map(|goal| *goal).collect();
        goals.extend(self.deferred.iter().rev().chain(&self.tracer.task.calls));
        goals.retain(|goal| {
            goal.code().kind != CodeKind::Service && self.shoens.is_active(goal.context().shoen())
        });
        goals.sort_by_key(|goal| goal.context().priority());
        goals.reverse();
        goals
    }

    pub(super) fn ready_queue(&mut self, printer: &Printer, only: Option<Priority>) -> String {
        let mut goals = self.ready_in_order();
        goals.retain(|goal| only.is_none_or(|only| only == goal.context().priority()));
        let mut text = String::new();
        for queue in goals.chunk_by(|a, b| a.context().priority() == b.context().priority()) {
            let _ = writeln!(text, "Priority {}:", queue[0].context().priority());
            text.extend(queue.iter().map(|&goal| format!("  {}\n", goal_line(printer, goal))));
        }
        if goals.is_empty() { "No other goal is ready.\n".to_owned() } else { text }
    }

    /// Children stand to the right of their parent, and siblings below each other.
    pub(super) fn shoen_tree(&self) -> String {
        let (mut text, mut column) = (String::new(), 0);
        for (depth, id, state) in self.shoens.outline() {
            if depth < column {
                let _ = write!(text, "\n{}+-", " ".repeat((depth * 7).saturating_sub(2)));
            } else if depth > 0 {
                text += "--";
            }
            let _ = write!(text, "{state}{:04}", id.0);
            column = depth + 1;
        }
        text + "\n"
    }

    pub(super) fn show_change_of_tree(&mut self) {
        let after = self.tracer.display.follows_shoens.then(|| self.shoen_tree());
        let before = std::mem::replace(&mut self.tracer.task.tree, after.clone());
        if let Some((before, after)) = before.zip(after).filter(|(before, after)| before != after) {
            self.say(&format!("Sho-en tree before:\n{before}Sho-en tree after:\n{after}"));
        }
    }
}
