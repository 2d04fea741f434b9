//! The message for a deadlock: the goals at its root first, each with what it waits for.

use std::fmt::Write;

use super::{Printer, place};
use crate::deadlock::Network;
use crate::goal::{Goal, flag};
use crate::term::Term;

/// How many goals of each sort are shown.
const MAX_SHOWN: usize = 10;

pub(crate) fn describe(goals: &[Goal]) -> String {
    let network = Network::of(goals);
    let printer = Printer::default();
    // What the library waits for is a consequence, unless nothing else waits.
    let only_library = goals.iter().all(|goal| goal.code().is_library());
    let is_root = |&index: &usize| {
        network.is_root[index] && (only_library || !goals[index].code().is_library())
    };
    let (roots, mut others): (Vec<usize>, Vec<usize>) = (0..goals.len()).partition(is_root);
    others.sort_by_key(|&index| goals[index].code().is_library());
    let others_title =
        if roots.is_empty() { "these wait for each other" } else { "held up by them" };

    let count =
        if goals.len() == 1 { "1 goal".to_owned() } else { format!("{} goals", goals.len()) };
    let mut text = format!("deadlock: {count} can never run");
    for (title, indices) in [("at the root", roots), (others_title, others)] {
        if !indices.is_empty() {
            let _ = write!(text, "\n  {title}:");
        }
        for &index in indices.iter().take(MAX_SHOWN) {
            text += &entry(&printer, goals[index], &network.awaited[index]);
        }
        if indices.len() > MAX_SHOWN {
            let _ = write!(text, "\n    and {} more", indices.len() - MAX_SHOWN);
        }
    }
    if only_library {
        text += "\n  hint: a stream may have been left open, or a term to be written left unbound";
    }
    text
}

fn entry(printer: &Printer, goal: Goal, awaited: &[Term]) -> String {
    let code = goal.code();
    let mut arguments: Vec<Term> = goal.arguments().collect();
    if goal.has(flag::MERGER) {
        arguments[1] = arguments[1].word_at(1);
    }
    let text = printer.goal(code, &arguments);
    let awaited: Vec<String> =
        awaited.iter().take(MAX_SHOWN).map(|&term| printer.term(code, term)).collect();
    let state = if goal.has(flag::STRANDED) {
        "no clause can ever accept it".to_owned()
    } else if !goal.has(flag::WAITING) {
        "its Sho-en is stopped or has no reductions left".to_owned()
    } else {
        format!("waits for {}", awaited.join(" or "))
    };
    format!("\n    {text}\n      {state}; at {}", place(code))
}
