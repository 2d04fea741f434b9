//! Sleeps until any of many descriptors is ready, at a cost that does not grow with their number.

use std::io::ErrorKind;
use std::os::fd::RawFd;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use super::wait::{self, Event};

/// The most events to take at once. The others stay for the next time.
const BATCH: usize = 1024;

pub(crate) struct Poller {
    /// `None` if the system would not give one.
    poll: Option<Poll>,
    events: Events,
}

impl Poller {
    pub(super) fn new() -> Poller {
        Poller { poll: Poll::new().ok(), events: Events::with_capacity(BATCH) }
    }

    /// Gives a forked child a poller of its own, which watches nothing yet.
    pub(super) fn renew(&mut self) {
        // The old one goes first, in case no other descriptor is free.
        self.poll = None;
        self.poll = Poll::new().ok();
    }

    /// Asks for an event when a descriptor is ready, even if it is so now. More may follow, until
    /// it is closed. Returns false if it cannot be watched, as a regular file cannot.
    pub(crate) fn watch(&mut self, descriptor: RawFd, input: bool, output: bool) -> bool {
        let interest = match (input, output) {
            (true, true) => Interest::READABLE | Interest::WRITABLE,
            (true, false) => Interest::READABLE,
            (false, _) => Interest::WRITABLE,
        };
        let (source, token) = (&mut SourceFd(&descriptor), Token(descriptor as usize));
        self.poll.as_ref().map(Poll::registry).is_some_and(|registry| {
            registry.reregister(source, token, interest).is_ok()
                || registry.register(source, token, interest).is_ok()
        })
    }

    /// Sleeps until there are events, a signal comes or it is this time on [`wait::uptime`].
    /// `None` means that the system cannot tell which descriptors are ready.
    pub(crate) fn sleep(&mut self, until: Option<i64>) -> Option<Vec<Event>> {
        let timeout = until.map(wait::time_until);
        match self.poll.as_mut().map(|poll| poll.poll(&mut self.events, timeout)) {
            Some(Ok(())) => Some(self.events.iter().flat_map(events_in).collect()),
            Some(Err(error)) if error.kind() == ErrorKind::Interrupted => Some(Vec::new()),
            _ => {
                if timeout.is_none_or(|timeout| !timeout.is_zero()) {
                    wait::pause();
                }
                None
            }
        }
    }
}

/// After an error or a hang-up, neither a read nor a write would wait.
fn events_in(event: &mio::event::Event) -> impl Iterator<Item = Event> + use<> {
    let descriptor = event.token().0 as RawFd;
    let is_over = event.is_error() || event.is_write_closed();
    let input = event.is_readable() || event.is_read_closed() || is_over;
    let output = event.is_writable() || is_over;
    let input = input.then_some(Event::Input(descriptor));
    input.into_iter().chain(output.then_some(Event::Output(descriptor)))
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io::Write;
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn input_that_came_before_the_watch_is_an_event_each_time() {
        let (mut poller, (reader, mut writer)) = (Poller::new(), std::io::pipe().unwrap());
        writer.write_all(b"x").unwrap();
        for _ in 0..2 {
            assert!(poller.watch(reader.as_raw_fd(), true, false));
            assert_eq!(poller.sleep(Some(0)).unwrap(), [Event::Input(reader.as_raw_fd())]);
        }
    }

    #[test]
    fn a_regular_file_is_refused() {
        let file = File::open(std::env::current_exe().unwrap()).unwrap();
        assert!(!Poller::new().watch(file.as_raw_fd(), true, false));
    }

    #[test]
    fn a_poller_that_fails_still_sleeps() {
        let mut poller = Poller { poll: None, ..Poller::new() };
        let next_retry = wait::Wait::next_retry();
        assert!(poller.sleep(None).is_none());
        assert!(wait::uptime() >= next_retry);
    }
}
