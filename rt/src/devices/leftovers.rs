//! Writes the output that is left in a buffer when its stream is gone, or when the run ends.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::channel::{Channel, Stall};
use super::opening::{self, Access};
use super::stream::{SharedChannel, Stream};
use super::wait::{self, Direction, Wait};

/// How long a reader may take nothing, of output that no goal is left to care about.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long the end of a run may leave an interrupt, or a named pipe's reader, unnoticed.
const LATENCY: Duration = Duration::from_millis(50);

/// The streams that have been closed, but whose readers have not yet taken all their output.
#[derive(Default)]
pub(super) struct Leftovers {
    streams: Vec<Leftover>,
    /// Why some output was lost, unless its reader had just gone away.
    failure: Option<String>,
}

struct Leftover {
    stream: Stream,
    /// When its reader last took any. `None` if it is waited for however long that takes.
    progressed_at: Option<Instant>,
}

impl Leftovers {
    pub(super) fn count(&self) -> usize {
        self.streams.len()
    }

    /// Closes a stream now if its output can be written, and otherwise later.
    pub(super) fn add(&mut self, stream: Stream, is_patient: bool) {
        let mut leftover = Leftover { stream, progressed_at: (!is_patient).then(Instant::now) };
        if leftover.deliver(&mut self.failure) {
            self.streams.push(leftover);
        }
    }

    /// Writes what needs no waiting. Returns when to try again, if any is left.
    pub(super) fn deliver(&mut self) -> Option<i64> {
        self.streams.retain_mut(|leftover| leftover.deliver(&mut self.failure));
        (!self.streams.is_empty()).then(Wait::next_retry)
    }

    /// Gives up the streams that need not be waited for.
    pub(super) fn abandon(&mut self) {
        self.streams.retain(|leftover| leftover.progressed_at.is_none());
    }

    /// In a forked child, which leaves them to its parent.
    pub(super) fn disown(&mut self) {
        self.channels().for_each(|channel| channel.borrow_mut().share());
        *self = Leftovers::default();
    }

    fn channels(&self) -> impl Iterator<Item = &SharedChannel> {
        self.streams.iter().filter_map(|leftover| leftover.stream.output.as_ref())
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
                    Ok(()) => {}
                }
            }
            stalled.extend(self.channels());
            let Some(first) = stalled.first() else { break };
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
            for input in streams.filter_map(|stream| stream.input.as_ref()) {
                if input.borrow_mut().refuse_input() {
                    entries.push(entry(input, Direction::In));
                }
            }
            wait::any_is_ready(&mut entries, Some(LATENCY));
            if entries[..writers].iter().any(|entry| entry.revents != 0) {
                progressed_at = Instant::now();
            }
        }
        self.streams.clear();
        self.failure.take().map_or(Ok(()), Err)
    }
}

impl Leftover {
    /// Writes what needs no waiting. Returns whether the stream is to be kept for another try.
    fn deliver(&mut self, failure: &mut Option<String>) -> bool {
        if !self.reach_named_pipe() {
            return true;
        }
        let Some(output) = self.stream.output.clone() else { return false };
        let mut output = output.borrow_mut();
        let before = output.writes();
        match output.write_out() {
            Err(Stall::Blocked(_)) => {
                if output.writes() != before {
                    self.progressed_at = self.progressed_at.map(|_| Instant::now());
                }
                return self.progressed_at.is_none_or(|time| time.elapsed() < PATIENCE);
            }
            Err(Stall::Failed(message)) if self.progressed_at.is_none() || !output.is_slow() => {
                failure.get_or_insert(message);
            }
            _ => {}
        }
        false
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
