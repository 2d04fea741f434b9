//! Finds the timers, reads and writes whose results may matter to nobody.
//!
//! A blocked goal wakes the goals that wait for its results, and those wake others. It is a
//! *suspect* if all of them only run the same timer or serve the same stream. They can then affect
//! the program only through their variables, and are garbage unless a live goal reaches one.

use kl1c_builtins::{DeviceOp, Lowering};
use smallvec::SmallVec;

use crate::atom::Atom;
use crate::blocked::table::{Entry, Ticket};
use crate::devices::{Devices, Event, Handle, Message};
use crate::goal::{Goal, Hook, flag};
use crate::heap::copy::Copier;
use crate::shoen::Shoens;
use crate::term::{Address, Term, View};

/// A goal that leads to more terms than this is taken to be live.
const MAX_TERMS: usize = 1024;

/// The modules of the library whose goals do nothing but run a timer, or serve a stream.
const TIMER_MODULES: [&str; 1] = ["timer"];
const STREAM_MODULES: [&str; 3] = ["klic_stream", "klic_socket", "library_support"];

pub(super) struct Suspect {
    pub(super) ticket: Ticket,
    /// The stream that it serves, unless it is a timer.
    pub(super) stream: Option<Handle>,
    pub(super) fate: Fate,
    /// The waiting goals that it leads to.
    pub(super) goals: SmallVec<[Goal; 2]>,
    variables: SmallVec<[Address; 2]>,
}

/// What becomes of a suspect that nothing reaches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Dropped,
    /// The read meets the end of the input, so that the stream gets to its close.
    HungUp,
}

impl Suspect {
    fn is_other_stream(&self, term: Term) -> bool {
        self.stream.zip(Handle::of(term)).is_some_and(|(own, found)| own != found)
    }

    pub(super) fn is_reached(&self, copier: &Copier) -> bool {
        // The collector leaves the same mark in a variable that it has moved as in a goal.
        self.variables.iter().any(|&variable| copier.survivor(Goal(variable)).is_some())
    }
}

pub(super) struct Examiner<'m> {
    devices: &'m Devices,
    shoens: &'m Shoens,
    examines_streams: bool,
    timer_modules: [Atom; 1],
    stream_modules: [Atom; 3],
}

impl<'m> Examiner<'m> {
    pub(super) fn new(devices: &'m Devices, shoens: &'m Shoens, examines_streams: bool) -> Self {
        let timer_modules = TIMER_MODULES.map(Atom::intern);
        let stream_modules = STREAM_MODULES.map(Atom::intern);
        Examiner { devices, shoens, examines_streams, timer_modules, stream_modules }
    }

    pub(super) fn examine(&self, ticket: Ticket, entry: &mut Entry) -> Option<Suspect> {
        let (goals, variables) = Default::default();
        let mut suspect = Suspect { ticket, stream: None, fate: Fate::Dropped, goals, variables };
        let goal = entry.goal;
        if goal.code().builtin().get().lowering == Lowering::Device(DeviceOp::SleepUntil) {
            // An alarm that is bound already is yet to be compared.
            goal.arguments().next_back().filter(|alarm| alarm.is_unbound())?;
            return self.walk(entry, &self.timer_modules, &mut suspect).map(|_| suspect);
        }
        if !self.examines_streams || !matches!(entry.wait.event, Event::Input(_) | Event::Output(_))
        {
            return None;
        }
        let stream = Handle::of(goal.argument(0))?;
        let is_closed_late = self.devices.is_closed_late(stream)?;
        suspect.stream = Some(stream);
        let has_output = self.walk(entry, &self.stream_modules, &mut suspect)?;
        if matches!(entry.wait.event, Event::Output(_)) {
            return entry.is_forsaken.then_some(suspect);
        }
        // A daemon waits at the open end of the stream's messages.
        let is_left_open = suspect.goals.iter().any(|goal| goal.has(flag::DAEMON));
        if is_closed_late {
            suspect.fate = Fate::HungUp;
        }
        (is_closed_late || entry.is_forsaken || is_left_open && !has_output).then_some(suspect)
    }

    /// Collects the goals and variables that a blocked goal leads to, and says whether any message
    /// among them does more than read. Gives `None` if it leads beyond its own timer or stream.
    fn walk(&self, entry: &mut Entry, modules: &[Atom], suspect: &mut Suspect) -> Option<bool> {
        let mut terms: SmallVec<[Term; 32]> = entry.goal.arguments().collect();
        let (mut next, mut has_output) = (0, false);
        while let Some(&term) = terms.get(next) {
            next += 1;
            match term.view() {
                _ if terms.len() > MAX_TERMS => return None,
                View::Variable(variable) if !suspect.variables.contains(&variable.address()) => {
                    suspect.variables.push(variable.address());
                    for waiter in Hook::of(variable).waiters() {
                        let code = waiter.code().source_predicate();
                        if !self.shoens.is_active(waiter.context().shoen()) {
                            entry.is_forsaken = true;
                        } else if !code.is_library() || !modules.contains(&code.module) {
                            return None;
                        } else if !suspect.goals.contains(&waiter) {
                            suspect.goals.push(waiter);
                            terms.extend(waiter.arguments());
                        }
                    }
                }
                View::Integer(_) if suspect.is_other_stream(term) => return None,
                View::List(message, rest) => {
                    has_output |= Message::of(message) != Message::Read;
                    terms.extend([message, rest]);
                }
                View::Functor(_, arguments) => terms.extend(arguments.iter()),
                View::Vector(vector) if vector.len() > MAX_TERMS => return None,
                View::Vector(vector) => terms.extend(vector.elements()),
                _ => {}
            }
        }
        Some(has_output)
    }
}
