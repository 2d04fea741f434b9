//! The commands that the tracer takes when it stops at a goal.

use std::str::FromStr;

use super::inspect::variable_state;
use super::{Gate, Leash, Placement, Point};
use crate::abi::Code;
use crate::atom::Atom;
use crate::goal::{Goal, flag};
use crate::machine::{Machine, Outcome};
use crate::options::Schedule;
use crate::report::{Printer, place};
use crate::term::Term;

const HELP: &str = "\
(empty line)             repeat the last stepping command
s [COUNT]                step to the next trace point
sp sg ss SS [COUNT]      step to a spied procedure, goal, either or both
np ng ns NS [COUNT]      the same, showing nothing on the way
x   X   a                no trace below this goal; no trace at all; abort
g   G                    spy on this goal and its descendants; stop that
d   D  MODULE...         trace these modules; stop that
p   P  MODULE:NAME...    spy on these procedures; stop that
<   >                    put the goal at the head or the tail of its queue
<<   >> [DEPTH]          schedule depth first or breadth first, in turns of DEPTH calls
>< [RATE [SEED [DEPTH]]] depth first, but put RATE percent of the calls at the tail
w LENGTH [DEPTH]         write the goal again, with other limits
where                    say where the goal stands in the source
m VAR [NAME] [LIMIT]     monitor a variable
ir [PRIORITY]   iv VAR   inspect the ready queue; a variable
is   ts                  inspect the Sho-en tree; trace its changes, or stop that
in FILE                  write the network of goals for Graphviz
set NAME [VALUE]         show or set pv, pl, pd, or a gate: g, c, s, r, w, f
";

/// The names of the gates, in their order.
const GATES: [&str; 5] = ["c", "s", "r", "w", "f"];
const GATE_LETTERS: [(char, Gate); 3] = [('n', Gate::Skip), ('t', Gate::Show), ('s', Gate::Stop)];

/// The words after a command's name.
pub(super) type Words<'a> = &'a [&'a str];

/// What follows a command.
enum Next {
    Ask,
    Run(Option<Placement>),
}

impl Machine {
    /// Shows a goal, and takes commands until one lets the run go on.
    pub(super) fn stop_at(&mut self, point: Point, goal: Goal) -> Option<Placement> {
        let mut printer = self.trace_printer();
        loop {
            let (line, mode) =
                (self.point_line(&printer, point, goal), self.tracer.task.leash.name);
            let answer = self.ask(&format!("{line}  [{mode}]% "));
            let words: Vec<&str> = answer.split_whitespace().collect();
            let (name, operands) = words.split_first()?;
            match self.obey(name, operands, point, goal, &mut printer) {
                Ok(Next::Run(placement)) => return placement,
                Ok(Next::Ask) => {}
                Err(why) => self.say(&format!("{why}\n")),
            }
        }
    }

    /// A line from the user. The end of the input, or an interrupt, turns the trace off.
    pub(super) fn ask(&mut self, prompt: &str) -> String {
        self.say(prompt);
        let line = self.devices.read_stdin_line();
        if line.is_none() {
            self.tracer.task.is_muted = true;
            self.say("\n");
        }
        String::from_utf8_lossy(&line.unwrap_or_default()).into_owned()
    }

    fn obey(
        &mut self,
        name: &str,
        operands: Words,
        point: Point,
        goal: Goal,
        printer: &mut Printer,
    ) -> Result<Next, String> {
        let task = &mut self.tracer.task;
        if let Some(leash) = leash(name) {
            task.leash = Leash { passes: count(operands)?, ..leash };
            return Ok(Next::Run(None));
        }
        match (name, operands) {
            ("X", []) => (task.is_muted, task.monitors) = (true, Vec::new()),
            ("x", []) => task.marks.entry(goal).or_default().is_untraced = true,
            ("a", []) => {
                task.is_muted = true;
                self.end_with(Outcome::Interrupted);
            }
            ("<", []) if matches!(point, Point::Resume | Point::Swap) => {
                return Ok(Next::Run(Some(Placement::Head)));
            }
            (">", []) if !matches!(point, Point::Suspend | Point::Fail) => {
                return Ok(Next::Run(Some(Placement::Tail)));
            }
            ("<", []) => return Err("< can be used only at RESU and SWAP".to_owned()),
            (">", []) => return Err("> can be used only at CALL, RESU and SWAP".to_owned()),
            _ => return self.inspect_or_set(name, operands, goal, printer).map(|()| Next::Ask),
        }
        Ok(Next::Run(None))
    }

    fn inspect_or_set(
        &mut self,
        name: &str,
        operands: Words,
        goal: Goal,
        printer: &mut Printer,
    ) -> Result<(), String> {
        let text = match (name, operands) {
            ("?" | "h", []) => HELP.to_owned(),
            ("g" | "G", []) => {
                self.tracer.task.marks.entry(goal).or_default().is_spied = name == "g";
                return Ok(());
            }
            ("d" | "D", [_, ..]) => {
                return operands.iter().try_for_each(|word| self.trace_module(word, name == "d"));
            }
            ("p" | "P", [_, ..]) => {
                return operands.iter().try_for_each(|word| self.spy_on(word, goal, name == "p"));
            }
            ("<<" | ">>" | "><", _) => {
                self.set_schedule(schedule(name, operands)?);
                self.limit_next_goal();
                return Ok(());
            }
            ("w", _) => return set_limits(printer, operands),
            ("m", _) => return self.start_monitor(printer, goal.code(), operands),
            ("where", []) => format!("at {}\n", place(goal.code())),
            ("ir", []) => self.ready_queue(printer, None),
            ("ir", [priority]) => self.ready_queue(printer, Some(number(priority)?)),
            ("iv", [word]) => variable_state(printer, goal, variable(printer, word)?),
            ("is", []) => self.shoen_tree(),
            ("ts", []) => {
                let follows = &mut self.tracer.display.follows_shoens;
                *follows = !*follows;
                format!("Sho-en tree trace is {}.\n", if *follows { "on" } else { "off" })
            }
            ("in", [path]) => {
                let running = (!goal.has(flag::WAITING)).then_some(goal);
                let picture = self.draw_network(running).unwrap_or_default();
                return std::fs::write(path, picture)
                    .map_err(|why| format!("cannot write `{path}`: {why}"));
            }
            ("set", []) => ["pv", "pl", "pd", "g"].map(|name| self.setting(name)).concat(),
            ("set", [name]) => self.setting(name),
            ("set", [name, value]) => {
                self.set(name, value)?;
                *printer = self.trace_printer();
                return Ok(());
            }
            _ => return Err("that is no command of the tracer; ? lists them".to_owned()),
        };
        self.say(&text);
        Ok(())
    }

    fn loaded_module(&self, name: &str) -> Result<Atom, String> {
        let module = Atom::intern(name.trim_matches('\''));
        self.modules.has(module).then_some(module).ok_or(format!("no module `{name}` is loaded"))
    }

    fn trace_module(&mut self, name: &str, is_traced: bool) -> Result<(), String> {
        let (module, settings) = (self.loaded_module(name)?, &mut self.tracer.settings);
        if std::mem::take(&mut settings.traces_everything) {
            settings.modules.extend(self.modules.names());
        }
        _ = if is_traced {
            settings.modules.insert(module)
        } else {
            settings.modules.remove(&module)
        };
        Ok(())
    }

    /// Takes `MODULE:NAME/ARITY`. The module is by default the goal's, and the arity any.
    fn spy_on(&mut self, word: &str, goal: Goal, is_spied: bool) -> Result<(), String> {
        let (module, rest) = match word.split_once(':') {
            Some((module, rest)) => (self.loaded_module(module)?, rest),
            None => (goal.code().source_predicate().module, word),
        };
        let (name, arity) = match rest.rsplit_once('/') {
            Some((name, arity)) => (name, Some(number(arity)?)),
            None => (rest, None),
        };
        let name = Atom::intern(name.trim_matches('\''));
        // Only a unit that keeps counts has a list of its private predicates.
        let tallies = self.modules.units().iter().flat_map(|unit| unit.tallies());
        let mut known = tallies.map(|it| it.code).filter(|code| code.module == module).peekable();
        let is_it = |code: &Code| code.name == name && arity.is_none_or(|it| it == code.arity);
        if known.peek().is_some() && !known.any(is_it) {
            return Err(format!("module `{module}` has no `{rest}`"));
        }
        self.modules.set_spied(module, name, arity, is_spied);
        Ok(())
    }

    fn setting(&self, name: &str) -> String {
        let display = &self.tracer.display;
        let letter = |gate: &Gate| GATE_LETTERS[*gate as usize].0;
        let value = match (name, GATES.iter().position(|gate| *gate == name)) {
            ("pv", _) => (if self.tracer.settings.shows_addresses { "a" } else { "n" }).to_owned(),
            ("pl", _) => display.length.to_string(),
            ("pd", _) => display.depth.to_string(),
            ("g", _) => display.gates.iter().map(letter).collect(),
            (_, Some(gate)) => letter(&display.gates[gate]).to_string(),
            _ => return format!("the tracer has no variable `{name}`\n"),
        };
        format!("{name} = {value}\n")
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let display = &mut self.tracer.display;
        match (name, GATES.iter().position(|gate| *gate == name)) {
            ("pv", _) if matches!(value, "n" | "a") => {
                self.tracer.settings.shows_addresses = value == "a";
            }
            ("pv", _) => return Err("pv is n for names or a for addresses".to_owned()),
            ("pl", _) => display.length = number(value)?,
            ("pd", _) => display.depth = number(value)?,
            ("g", _) => display.gates = gates(value)?,
            (_, Some(gate)) => [display.gates[gate]] = gates(value)?,
            _ => return Err(format!("the tracer has no variable `{name}`")),
        }
        Ok(())
    }
}

fn leash(command: &str) -> Option<Leash> {
    const NAMES: [&str; 8] = ["sp", "sg", "ss", "SS", "np", "ng", "ns", "NS"];
    const TARGETS: [fn(bool, bool) -> bool; 4] =
        [|code, _| code, |_, goal| goal, |code, goal| code || goal, |code, goal| code && goal];
    let Some(index) = NAMES.iter().position(|name| *name == command) else {
        return (command == "s").then(Leash::default);
    };
    Some(Leash {
        name: NAMES[index],
        is_target: TARGETS[index % 4],
        shows_all: index < 4,
        passes: 0,
    })
}

fn schedule(command: &str, operands: Words) -> Result<Schedule, String> {
    let numbers: Vec<u32> = operands.iter().map(|word| number(word)).collect::<Result<_, _>>()?;
    let letter = match command {
        "<<" => 'd',
        ">>" => 'b',
        _ => 'r',
    };
    Schedule::of_pdss(letter, &numbers)
        .ok_or(format!("these are not the operands of {command}; ? lists them"))
}

fn gates<const N: usize>(letters: &str) -> Result<[Gate; N], String> {
    let gate = |letter| GATE_LETTERS.iter().find(|known| known.0 == letter).map(|known| known.1);
    let gates: Option<Vec<Gate>> = letters.chars().map(gate).collect();
    gates
        .and_then(|gates| gates.try_into().ok())
        .ok_or(format!("write {N} of the letters n, t and s"))
}

pub(super) fn set_limits(printer: &mut Printer, operands: Words) -> Result<(), String> {
    match *operands {
        [length] => printer.set_limits(None, number(length)?),
        [length, depth] => printer.set_limits(Some(number(depth)?), number(length)?),
        _ => return Err("write w LENGTH [DEPTH]".to_owned()),
    }
    Ok(())
}

/// How many stops an optional count passes over.
pub(super) fn count(operands: Words) -> Result<u64, String> {
    match *operands {
        [] => Ok(0),
        [count] => Ok(number::<u64>(count)?.saturating_sub(1)),
        _ => Err("write one count at most".to_owned()),
    }
}

pub(super) fn number<T: FromStr>(word: &str) -> Result<T, String> {
    word.parse().map_err(|_| format!("`{word}` is no number that will do"))
}

/// A variable that has been shown since the tracer stopped.
pub(super) fn variable(printer: &Printer, word: &str) -> Result<Term, String> {
    printer.variable(word).ok_or(format!("no variable `{word}` has been shown at this stop"))
}
