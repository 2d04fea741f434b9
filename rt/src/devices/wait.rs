//! What a blocked built-in waits for, and the one place where the runtime sleeps.

use std::os::fd::RawFd;
use std::time::{Duration, SystemTime};

use super::{Devices, unix};

/// Something outside the program that a goal waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    event: Event,
    keeps_alive: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    /// Input on a channel that had been filled so many times.
    Input { descriptor: RawFd, fills: u64 },
    /// A connection to a listening socket, or a byte in a pipe of the runtime's own.
    Client(RawFd),
    /// Room for output.
    Output(RawFd),
    /// A time on [`clock`].
    Deadline(i64),
    /// A signal from the source with this index.
    Signal(usize),
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    In,
    Out,
}

impl Wait {
    pub(super) fn new(event: Event) -> Wait {
        Wait { event, keeps_alive: true }
    }

    /// The wait for a descriptor to become readable.
    pub(crate) fn readable(descriptor: RawFd) -> Wait {
        Wait::new(Event::Client(descriptor))
    }

    /// The wait for some time to pass.
    pub(crate) fn after(time: Duration) -> Wait {
        Wait::new(Event::Deadline(clock() + time.as_micros() as i64))
    }

    /// The same wait, but as one that the program need not see out.
    pub(super) fn in_background(self) -> Wait {
        Wait { keeps_alive: false, ..self }
    }

    /// Whether the run must go on for this wait alone. If not, as for a timer or a signal, it goes
    /// on only while some goal is suspended, which the event might wake.
    pub fn keeps_alive(&self) -> bool {
        self.keeps_alive
    }
}

impl Devices {
    /// The indices of the waits that are over, timers in the order of their deadlines.
    ///
    /// With `block` it flushes standard output and sleeps until there is one, or a signal comes.
    pub fn poll(&mut self, waits: &[Wait], block: bool) -> Vec<usize> {
        let mut ready = Vec::new();
        let mut timers = Vec::new();
        let (mut watched, mut entries) = (Vec::new(), Vec::new());
        let stdin = self.streams.stdin().borrow();
        for (index, wait) in waits.iter().enumerate() {
            let (descriptor, direction) = match wait.event {
                Event::Deadline(deadline) => {
                    timers.push((deadline, index));
                    continue;
                }
                // Another stream on standard input may have moved the bytes into the buffer.
                Event::Input { descriptor, fills }
                    if descriptor == stdin.descriptor() && fills != stdin.fills() =>
                {
                    ready.push(index);
                    continue;
                }
                Event::Input { descriptor, .. } | Event::Client(descriptor) => {
                    (descriptor, Direction::In)
                }
                Event::Output(descriptor) => (descriptor, Direction::Out),
                Event::Signal(source) => (self.signals.descriptor(source), Direction::In),
            };
            watched.push(index);
            entries.push(entry(descriptor, direction));
        }
        drop(stdin);

        let mut timeout = Some(Duration::ZERO);
        if block && ready.is_empty() {
            self.streams.show_stdout();
            let earliest = timers.iter().map(|&(deadline, _)| deadline).min();
            timeout = earliest.map(|time| Duration::from_micros((time - clock()).max(0) as u64));
        }
        if !entries.is_empty() || timeout != Some(Duration::ZERO) {
            unix::poll(&mut entries, timeout);
        }

        let answered = watched.into_iter().zip(entries).filter(|(_, entry)| entry.revents != 0);
        ready.extend(answered.map(|(index, _)| index));
        let now = clock();
        timers.retain(|&(deadline, _)| deadline <= now);
        timers.sort_unstable();
        ready.extend(timers.into_iter().map(|(_, index)| index));
        ready
    }
}

/// Microseconds since 1970.
pub(super) fn clock() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as i64)
}

/// Milliseconds since local midnight.
pub(super) fn time_of_day() -> i64 {
    const DAY_MILLISECONDS: i64 = 86_400_000;
    let now = clock() / 1000;
    (now + unix::seconds_east(now / 1000) * 1000).rem_euclid(DAY_MILLISECONDS)
}

/// Whether a descriptor is ready, or becomes so within `timeout`, which `None` makes endless.
pub(super) fn is_ready(descriptor: RawFd, direction: Direction, timeout: Option<Duration>) -> bool {
    let mut entries = [entry(descriptor, direction)];
    while !unix::poll(&mut entries, timeout) {}
    entries[0].revents != 0
}

fn entry(descriptor: RawFd, direction: Direction) -> libc::pollfd {
    let events = match direction {
        Direction::In => libc::POLLIN,
        Direction::Out => libc::POLLOUT,
    };
    libc::pollfd { fd: descriptor, events, revents: 0 }
}
