//! What a blocked built-in waits for, and the clocks.

use std::os::fd::RawFd;
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use super::unix;

/// How soon to try again what the system gives no way to wait for.
const RETRY_MICROSECONDS: i64 = 10_000;

/// Something outside the program that a goal waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wait {
    pub(crate) event: Event,
    /// Whether the run must go on for this wait alone. If not, as for a timer or a signal, it goes
    /// on only while some goal is suspended, which the event might wake.
    pub(crate) keeps_alive: bool,
}

/// The blocked goals are sorted by these, so deadlines come first and the descriptors together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Event {
    /// A time on [`uptime`].
    Deadline(i64),
    /// Something to read, or a connection to accept.
    Input(RawFd),
    /// Room for output.
    Output(RawFd),
    /// A collection, which may free a descriptor.
    Shortage,
    /// Nothing. The goal only lets others run before it goes on.
    Turn,
    /// The end of the run.
    Exit,
}

#[derive(Clone, Copy, Debug)]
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
        Wait::new(Event::Input(descriptor))
    }

    /// The wait for some time to pass.
    pub(crate) fn after(time: Duration) -> Wait {
        Wait::new(Event::Deadline(uptime() + time.as_micros() as i64))
    }

    /// The wait before another try at something that the system gives no way to wait for.
    pub(crate) fn retry() -> Wait {
        Wait::new(Event::Deadline(Wait::next_retry()))
    }

    /// When such a wait would end.
    pub(crate) fn next_retry() -> i64 {
        uptime() + RETRY_MICROSECONDS
    }

    /// The same wait, but as one that the program need not see out.
    pub(super) fn in_background(self) -> Wait {
        Wait { keeps_alive: false, ..self }
    }
}

/// Microseconds on a clock that nobody sets.
pub(crate) fn uptime() -> i64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_micros() as i64
}

/// What is left until a time on [`uptime`].
pub(super) fn time_until(deadline: i64) -> Duration {
    Duration::from_micros(deadline.saturating_sub(uptime()).max(0) as u64)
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
    any_is_ready(&mut [entry(descriptor, direction)], timeout)
}

/// The same for any of several. If the system cannot tell, it says yes after a pause.
pub(super) fn any_is_ready(entries: &mut [libc::pollfd], timeout: Option<Duration>) -> bool {
    loop {
        match unix::poll(entries, timeout) {
            Ok(count) => return count > 0,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(_) => {
                pause();
                return true;
            }
        }
    }
}

/// Sleeps after a wait has failed, so that trying it again does not spin.
pub(super) fn pause() {
    std::thread::sleep(Duration::from_micros(RETRY_MICROSECONDS as u64));
}

pub(super) fn entry(descriptor: RawFd, direction: Direction) -> libc::pollfd {
    let events = match direction {
        Direction::In => libc::POLLIN,
        Direction::Out => libc::POLLOUT,
    };
    libc::pollfd { fd: descriptor, events, revents: 0 }
}
