//! Signals, turned into bytes on a socket so that they can be waited for like input.

use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;

use signal_hook::SigId;
use signal_hook::consts::FORBIDDEN;
use signal_hook::low_level::{pipe, unregister};

/// The signals that the program catches. Each signal stream has a source of its own.
#[derive(Default)]
pub(super) struct Signals {
    sources: Vec<Source>,
}

struct Source {
    signal: i32,
    handler: SigId,
    /// Has one byte for each signal that is not yet delivered.
    receiver: UnixStream,
}

impl Signals {
    /// Begins to catch a signal. Returns the index of its source, if it can be caught.
    pub(super) fn catch(&mut self, signal: i64) -> Option<usize> {
        let signal = i32::try_from(signal).ok().filter(|signal| !FORBIDDEN.contains(signal))?;
        self.sources.push(Source::new(signal).ok()?);
        Some(self.sources.len() - 1)
    }

    /// Takes one signal from a source, if one has come.
    pub(super) fn take(&mut self, source: usize) -> bool {
        let source = self.sources.get_mut(source);
        source.is_some_and(|source| source.receiver.read(&mut [0]).is_ok_and(|count| count == 1))
    }

    pub(super) fn descriptor(&self, source: usize) -> RawFd {
        self.sources.get(source).map_or(-1, |source| source.receiver.as_raw_fd())
    }

    /// Gives a forked child sources of its own, or each process would take the other's signals.
    pub(super) fn renew(&mut self) {
        for source in &mut self.sources {
            if let Ok(renewed) = Source::new(source.signal) {
                *source = renewed;
            }
        }
    }
}

impl Source {
    fn new(signal: i32) -> io::Result<Source> {
        let (receiver, sender) = UnixStream::pair()?;
        receiver.set_nonblocking(true)?;
        Ok(Source { signal, handler: pipe::register(signal, sender)?, receiver })
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        unregister(self.handler);
    }
}
