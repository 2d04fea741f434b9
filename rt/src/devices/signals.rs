//! Signals, turned into bytes on a socket so that they can be waited for like input.

use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;

use rustc_hash::FxHashMap;
use signal_hook::SigId;
use signal_hook::consts::FORBIDDEN;
use signal_hook::low_level::{pipe, unregister};

use super::termination::Catcher;
use crate::goal::ShoenId;

/// The signals that the program catches. Each signal stream has a source of its own.
#[derive(Default)]
pub(super) struct Signals {
    sources: FxHashMap<i64, Source>,
    last_number: i64,
}

struct Source {
    signal: i32,
    /// The Sho-en whose goal delivers the signals.
    shoen: ShoenId,
    handler: SigId,
    _catcher: Catcher,
    /// Has one byte for each signal that is not yet delivered.
    receiver: UnixStream,
}

impl Signals {
    /// Begins to catch a signal. Returns the number of its source, if it can be caught.
    pub(super) fn catch(&mut self, signal: i64, shoen: ShoenId) -> Option<i64> {
        let signal = i32::try_from(signal).ok().filter(|signal| !FORBIDDEN.contains(signal))?;
        self.last_number += 1;
        self.sources.insert(self.last_number, Source::new(signal, shoen).ok()?);
        Some(self.last_number)
    }

    /// Takes one signal from a source, if one has come.
    pub(super) fn take(&mut self, source: i64) -> bool {
        let source = self.sources.get_mut(&source);
        source.is_some_and(|source| source.receiver.read(&mut [0]).is_ok_and(|count| count == 1))
    }

    pub(super) fn descriptor(&self, source: i64) -> RawFd {
        self.sources.get(&source).map_or(-1, |source| source.receiver.as_raw_fd())
    }

    /// Drops the sources of a Sho-en that has ended.
    pub(super) fn release(&mut self, shoen: ShoenId) {
        self.sources.retain(|_, source| source.shoen != shoen);
    }

    /// Gives a forked child sources of its own, or each process would take the other's signals.
    pub(super) fn renew(&mut self) {
        for source in self.sources.values_mut() {
            if let Ok(renewed) = Source::new(source.signal, source.shoen) {
                *source = renewed;
            }
        }
    }
}

impl Source {
    fn new(signal: i32, shoen: ShoenId) -> io::Result<Source> {
        let (receiver, sender) = UnixStream::pair()?;
        receiver.set_nonblocking(true)?;
        let handler = pipe::register(signal, sender)?;
        Ok(Source { signal, shoen, handler, _catcher: Catcher::new(signal), receiver })
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        unregister(self.handler);
    }
}
