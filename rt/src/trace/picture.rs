//! Draws the network of goals and streams in Graphviz's language.
//!
//! An arrow leads from a goal that holds a variable to one that waits for it. A waiting goal to
//! which no arrow leads is a root: no other goal could wake it.

use std::fmt::Write;

use super::inspect::goal_text;
use crate::abi::CodeKind;
use crate::deadlock::Network;
use crate::goal::{Goal, flag};
use crate::machine::Machine;
use crate::report::{Printer, place};
use crate::text::Naming;

/// More goals than this would make no picture that anyone can read.
const MAX_GOALS: usize = 200;
const TERM_DEPTH: usize = 3;
const TERM_LENGTH: usize = 5;

/// What a goal is doing. The picture takes goals in this order, as long as there is room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Root,
    Failed,
    Ready,
    Waiting,
}

impl State {
    /// The note in its box, and the box's attributes.
    fn look(self) -> (&'static str, &'static str) {
        match self {
            State::Root => (
                "root: nothing can wake it",
                "fillcolor=\"#ffd6d6\", color=\"#c00000\", penwidth=2",
            ),
            State::Failed => (
                "root: no clause accepts it",
                "fillcolor=\"#ffd6d6\", color=\"#c00000\", penwidth=2",
            ),
            State::Ready => ("ready", "fillcolor=\"#d9f2d9\""),
            State::Waiting => ("waiting", "fillcolor=\"#f2f2f2\""),
        }
    }
}

impl Machine {
    /// The goals that are alive and the variables between them, unless there are none.
    pub fn network_picture(&mut self) -> Option<String> {
        self.draw_network(None)
    }

    /// The same, with a goal that is in no queue just now.
    pub(super) fn draw_network(&mut self, running: Option<Goal>) -> Option<String> {
        let mut goals = self.ready_in_order();
        goals.extend(running.filter(|goal| !goals.contains(goal)));
        goals.extend(self.blocked.goals().chain(self.shoens.parked()));
        let stuck =
            self.waiters.stuck.iter().filter(|goal| goal.has(flag::WAITING | flag::STRANDED));
        goals.extend(self.waiters.listed().chain(stuck.copied()));
        goals.retain(|goal| {
            goal.code().kind != CodeKind::Service && self.shoens.is_active(goal.context().shoen())
        });
        (!goals.is_empty()).then(|| draw(&goals))
    }
}

fn draw(goals: &[Goal]) -> String {
    let network = Network::of(goals);
    let state = |index: usize| match goals[index] {
        goal if goal.has(flag::STRANDED) => State::Failed,
        goal if !goal.has(flag::WAITING) => State::Ready,
        _ if network.is_root[index] => State::Root,
        _ => State::Waiting,
    };
    let mut shown: Vec<usize> = (0..goals.len()).collect();
    shown.sort_by_key(|&index| state(index));
    shown.truncate(MAX_GOALS);

    let printer = Printer::limited(Naming::Letters, TERM_DEPTH, TERM_LENGTH);
    let mut text = "digraph network {\n  node [shape=box, style=\"rounded,filled\", \
                    fontname=\"Helvetica\"];\n  edge [fontname=\"Helvetica\"];\n"
        .to_owned();
    for &index in &shown {
        let (goal, (note, attributes)) = (goals[index], state(index).look());
        let label = [goal_text(&printer, goal), place(goal.code()), note.to_owned()];
        let label = label.map(|line| escape(&line)).join("\\n");
        let _ = writeln!(text, "  goal{index} [label=\"{label}\", {attributes}];");
    }
    for &index in &shown {
        for (holder, variable) in network.suppliers[index].iter().filter(|it| shown.contains(&it.0))
        {
            let name = printer.term(goals[index].code(), *variable);
            let _ = writeln!(text, "  goal{holder} -> goal{index} [label=\" {name}\"];");
        }
    }
    if goals.len() > shown.len() {
        let _ = writeln!(text, "  label=\"and {} more goals\";", goals.len() - shown.len());
    }
    text + "}\n"
}

fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}
