//! Monitors: variables whose values are shown as they are bound.
//!
//! They are looked at after each reduction, before a consumer can have reused a cell.

use std::collections::VecDeque;

use super::commands::{Words, count, number, set_limits, variable};
use crate::abi::Code;
use crate::heap::copy::Copier;
use crate::machine::Machine;
use crate::report::Printer;
use crate::term::{Term, View};

const HELP: &str = "\
s [COUNT]              go on, and show COUNT values before the next stop
x                      stop monitoring this
w LENGTH [DEPTH]       write the value again, with other limits
m VAR [NAME] [LIMIT]   monitor another variable
";

/// No more of a list than this is taken in at once, since it may be cyclic.
const MAX_ELEMENTS_AT_ONCE: usize = 10_000;

pub(super) struct Monitor {
    name: String,
    /// Gives the dialect in which values are written.
    code: &'static Code,
    /// The elements of a stream that have not been shown.
    elements: VecDeque<Term>,
    /// What follows them, until that has been shown too.
    rest: Option<Term>,
    /// How many values to show before a stop.
    passes: u64,
}

impl Monitor {
    pub(super) fn trace(&mut self, copier: &mut Copier) {
        self.elements.iter_mut().chain(&mut self.rest).for_each(|term| copier.term(term));
    }

    fn take_in_elements(&mut self) {
        for _ in 0..MAX_ELEMENTS_AT_ONCE {
            let Some(View::List(head, tail)) = self.rest.map(Term::view) else { break };
            self.elements.push_back(head.shared());
            self.rest = Some(tail.shared());
        }
    }

    /// The next value that is bound, and the sign that says whether it is an element.
    fn next_value(&mut self) -> Option<(&'static str, Term)> {
        match self.elements.front() {
            Some(element) if element.is_unbound() => None,
            Some(_) => self.elements.pop_front().map(|element| ("=>", element)),
            None => {
                let is_end =
                    |rest: &mut Term| !matches!(rest.view(), View::Variable(_) | View::List(..));
                self.rest.take_if(is_end).map(|value| ("==", value))
            }
        }
    }
}

impl Machine {
    /// Carries out `m VAR [NAME] [LIMIT]`.
    pub(super) fn start_monitor(
        &mut self,
        printer: &Printer,
        code: &'static Code,
        words: Words,
    ) -> Result<(), String> {
        let (watched, name, limit) = match *words {
            [variable] => (variable, variable, "0"),
            [variable, limit] if limit.parse::<u64>().is_ok() => (variable, variable, limit),
            [variable, name] => (variable, name, "0"),
            [variable, name, limit] => (variable, name, limit),
            _ => return Err("write m VARIABLE [NAME] [LIMIT]".to_owned()),
        };
        self.tracer.task.monitors.push(Monitor {
            name: name.to_owned(),
            code,
            elements: VecDeque::new(),
            rest: Some(variable(printer, watched)?),
            passes: number(limit)?,
        });
        Ok(())
    }

    pub(super) fn show_monitors(&mut self) {
        for mut monitor in std::mem::take(&mut self.tracer.task.monitors) {
            monitor.take_in_elements();
            while let Some((sign, value)) = monitor.next_value() {
                self.show_value(&mut monitor, sign, value);
            }
            if monitor.rest.is_some() && !self.tracer.task.is_muted {
                self.tracer.task.monitors.push(monitor);
            }
        }
    }

    fn show_value(&mut self, monitor: &mut Monitor, sign: &str, value: Term) {
        let mut printer = self.trace_printer();
        loop {
            let line = format!("mon#{} {sign} {}", monitor.name, printer.term(monitor.code, value));
            if monitor.passes > 0 || self.tracer.task.is_muted {
                monitor.passes = monitor.passes.saturating_sub(1);
                return self.say(&format!("{line}\n"));
            }
            let answer = self.ask(&format!("{line} %% "));
            let words: Vec<&str> = answer.split_whitespace().collect();
            let outcome = match &words[..] {
                [] => return,
                ["x"] => return (monitor.elements, monitor.rest) = (VecDeque::new(), None),
                ["s", operands @ ..] => match count(operands) {
                    Ok(passes) => return monitor.passes = passes,
                    Err(why) => Err(why),
                },
                ["w", limits @ ..] => set_limits(&mut printer, limits),
                ["m", operands @ ..] => self.start_monitor(&printer, monitor.code, operands),
                _ => Err(HELP.trim_end().to_owned()),
            };
            if let Err(why) = outcome {
                self.say(&format!("{why}\n"));
            }
        }
    }
}
