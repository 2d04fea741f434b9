//! Writes the output that is left in a buffer when its stream is gone, or when the run ends.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::channel::{Channel, Stall};
use super::lingering::Lingering;
use super::opening::{self, Access};
use super::stream::{SharedChannel, Stream};
use super::wait::{self, Direction, Wait};

/// How long a reader may take nothing, of output that no goal is left to care about.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long the end of a run may leave an interrupt, or a named pipe's reader, unnoticed.
const LATENCY: Duration = Duration::from_millis(50);
/// The same for the progress of a lingering socket, which the system gives no way to wait for.
const LINGERING_LATENCY: Duration = Duration::from_millis(5);
/// So many streams may be left between two regular deliveries, before there is one out of turn.
const LEAST_CROWD: usize = 8;

/// The streams that have been closed, but whose readers have not yet taken all their output.
#[derive(Default)]
pub(super) struct Leftovers {
    streams: Vec<Leftover>,
    /// How many were left after the last delivery.
    kept: usize,
    /// Why some output was lost, unless its reader had just gone away.
    failure: Option<String>,
}

struct Leftover {
    stream: Stream,
    /// Whether its reader is waited for however long that takes.
    is_patient: bool,
    /// When its reader last took any.
    progressed_at: Instant,
    /// Present once the system has all the output of a socket, but the peer has not.
    lingering: Option<Lingering>,
}

impl Leftovers {
    pub(super) fn count(&self) -> usize {
        self.streams.len()
    }

    /// Closes a stream now if its output can be written, and otherwise later.
    pub(super) fn add(&mut self, stream: Stream, is_patient: bool) {
        if self.count() >= 2 * self.kept + LEAST_CROWD {
            self.deliver();
        }
        let progressed_at = Instant::now();
        let mut leftover = Leftover { stream, is_patient, progressed_at, lingering: None };
        if leftover.deliver(&mut self.failure) {
            self.streams.push(leftover);
        }
    }

    /// Writes what needs no waiting. Returns when to try again, if any is left.
    pub(super) fn deliver(&mut self) -> Option<i64> {
        self.streams.retain_mut(|leftover| leftover.deliver(&mut self.failure));
        self.kept = self.count();
        (!self.streams.is_empty()).then(Wait::next_retry)
    }

    /// Gives up the streams that need not be waited for, and leaves lingering ones to the system.
    pub(super) fn abandon(&mut self) {
        self.streams.retain(|leftover| leftover.is_patient && leftover.lingering.is_none());
    }

    /// In a forked child, which leaves them to its parent.
    pub(super) fn disown(&mut self) {
        let channels = self.streams.iter().flat_map(|leftover| leftover.stream.channels());
        channels.for_each(|channel| channel.borrow_mut().share());
        *self = Leftovers::default();
    }

    /// The channels that are lingering, or else those that have output in their buffers.
    fn channels(&self, are_lingering: bool) -> impl Iterator<Item = &SharedChannel> {
        let chosen = self.streams.iter().filter(move |it| it.lingering.is_some() == are_lingering);
        chosen.filter_map(|leftover| leftover.stream.channels().last())
    }

    /// At the end of a run, writes these and the open streams' output, and gives the first failure.
    /// Without `is_patient` it gives up when nothing has been taken for a while.
    pub(super) fn finish(
        &mut self,
        open: &[&Stream],
        is_patient: bool,
        interrupt: Option<&AtomicBool>,
    ) -> Result<(), String> {
        let mut progressed_at = Instant::now();
        loop {
            self.deliver();
            let mut stalled: Vec<&SharedChannel> = Vec::new();
            for output in open.iter().filter_map(|stream| stream.output.as_ref()) {
                match output.borrow_mut().write_out() {
                    Err(Stall::Blocked(_)) => stalled.push(output),
                    Err(Stall::Failed(message)) => _ = self.failure.get_or_insert(message),
                    _ => {}
                }
            }
            stalled.extend(self.channels(false));
            let lingering = self.channels(true).next();
            let Some(first) = stalled.first().copied().or(lingering) else { break };
            progressed_at =
                self.streams.iter().map(|it| it.progressed_at).fold(progressed_at, Instant::max);
            if interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
                || !is_patient && progressed_at.elapsed() > PATIENCE
            {
                let name = first.borrow().name().to_owned();
                self.failure.get_or_insert(format!("cannot write to {name}: nothing reads it"));
                break;
            }
            let entry = |channel: &RefCell<Channel>, direction| {
                wait::entry(channel.borrow().descriptor(), direction)
            };
            let mut entries: Vec<_> = stalled.iter().map(|it| entry(it, Direction::Out)).collect();
            let writers = entries.len();
            // A reader may be this very process, or may not read until it is rid of its own output.
            let streams = open.iter().copied().chain(self.streams.iter().map(|it| &it.stream));
            for input in streams.filter_map(|it| it.input.as_ref().or(it.whole_connection())) {
                if input.borrow_mut().refuse_input() {
                    entries.push(entry(input, Direction::In));
                }
            }
            let latency = if lingering.is_some() { LINGERING_LATENCY } else { LATENCY };
            wait::any_is_ready(&mut entries, Some(latency));
            if entries[..writers].iter().any(|entry| entry.revents != 0) {
                progressed_at = Instant::now();
            }
        }
        self.streams.clear();
        self.failure.take().map_or(Ok(()), Err)
    }
}

impl Leftover {
    /// Does what needs no waiting. Returns whether the stream is to be kept for another try.
    fn deliver(&mut self, failure: &mut Option<String>) -> bool {
        if !self.reach_named_pipe() {
            return true;
        }
        let is_unfinished = self.write(failure) || self.linger();
        is_unfinished && (self.is_patient || self.progressed_at.elapsed() < PATIENCE)
    }

    /// Returns whether some of the buffer is left.
    fn write(&mut self, failure: &mut Option<String>) -> bool {
        let Some(output) = &self.stream.output else { return false };
        let is_whole_connection = self.stream.whole_connection().is_some();
        let mut output = output.borrow_mut();
        let before = output.writes();
        let result = output.write_out();
        if output.writes() != before {
            self.progressed_at = Instant::now();
        }
        match result {
            Err(Stall::Blocked(_)) => {
                // The peer may not read until it is rid of its own output.
                if is_whole_connection {
                    output.refuse_input();
                }
                return true;
            }
            Err(Stall::Failed(message)) if self.is_patient || !output.is_slow() => {
                failure.get_or_insert(message);
            }
            _ => {}
        }
        false
    }

    /// Returns whether closing the descriptor now could lose output that the system holds.
    fn linger(&mut self) -> bool {
        let Some(socket) = self.stream.whole_connection() else { return false };
        let socket = &mut socket.borrow_mut();
        if let Some(lingering) = &mut self.lingering {
            return lingering.goes_on(socket, &mut self.progressed_at);
        }
        self.lingering = Lingering::begin(socket);
        self.lingering.is_some()
    }

    /// Opens the named pipe that the output is meant for. Returns false if it has no reader yet.
    fn reach_named_pipe(&mut self) -> bool {
        let (Some(path), Some(held)) = (&self.stream.named_pipe, &self.stream.output) else {
            return true;
        };
        if !held.borrow().has_output() {
            return true;
        }
        match opening::open_file(path, Access::Append) {
            Ok(None) => return false,
            Ok(Some(mut pipe)) => {
                // A failure shows again at the next write.
                let _ = pipe.append(&held.borrow_mut().take_output());
                self.stream = Stream::writing(pipe);
            }
            Err(_) => {}
        }
        true
    }
}
