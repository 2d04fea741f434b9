//! What the scheduler and the collector ask of the devices, to close what no goal can use.

use super::Devices;
use super::hang_up::Outlook;
use super::stream::Handle;
use super::wait::Event;
use crate::goal::ShoenId;

impl Devices {
    /// Whether the program has any stream open.
    pub(crate) fn has_streams(&self) -> bool {
        self.streams.has_any()
    }

    /// Whether it has any file, pipe or socket open.
    pub(crate) fn has_files(&self) -> bool {
        self.streams.has_files()
    }

    /// Closes the streams, and stops catching the signals, that the goals of a Sho-en served.
    pub(crate) fn release(&mut self, id: ShoenId) {
        self.streams.release(id);
        self.signals.release(id);
    }

    /// After an abort, closes the files of `instream` and `outstream` if neither is left.
    pub(crate) fn release_prolog_files(&mut self, is_active: impl Fn(ShoenId) -> bool) {
        self.prolog.release(&mut self.streams, is_active);
    }

    /// The streams that are garbage, if these words are all that is live.
    pub(crate) fn streams_not_in(&self, words: impl Iterator<Item = u64>) -> Vec<Handle> {
        self.streams.not_in(words)
    }

    /// Closes streams that are garbage. Returns whether that may have freed a descriptor.
    pub(crate) fn discard_streams(&mut self, handles: &[Handle]) -> bool {
        let has_file =
            |handle: &Handle| self.streams.find(*handle).is_some_and(|it| it.has_own_file());
        let (files, leftovers) =
            (handles.iter().filter(|it| has_file(it)).count(), self.leftovers());
        handles.iter().for_each(|&handle| self.streams.discard(handle));
        files + leftovers > self.leftovers()
    }

    /// Whether a stream that is gone still has output to write.
    pub(crate) fn has_leftovers(&self) -> bool {
        self.leftovers() > 0
    }

    fn leftovers(&self) -> usize {
        self.streams.leftovers.count()
    }

    /// Writes what it can of such output. Returns when to try again, if any is left.
    pub(crate) fn deliver_leftovers(&mut self) -> Option<i64> {
        self.streams.leftovers.deliver()
    }

    /// The same out of turn. Returns whether that has freed a descriptor.
    pub(super) fn close_delivered_leftovers(&mut self) -> bool {
        let before = self.leftovers();
        self.deliver_leftovers();
        self.leftovers() < before
    }

    /// Gives up such output, to free its descriptors.
    pub(crate) fn abandon_leftovers(&mut self) {
        self.streams.leftovers.abandon();
    }

    /// Notes that the run is about to sleep, or that a timer has rung.
    pub(crate) fn note_pause(&mut self) {
        self.streams.pauses += 1;
    }

    /// Whether a stream's messages ended while a read waited. `None` unless it has its own file.
    pub(crate) fn is_closed_late(&self, handle: Handle) -> Option<bool> {
        let stream = self.streams.find(handle).filter(|stream| stream.has_own_file())?;
        Some(stream.outlook == Outlook::ClosedLate)
    }

    /// What a read on a stream would wait for.
    pub(crate) fn input_event(&self, handle: Handle) -> Option<Event> {
        self.streams.open_input(handle).map(|input| Event::Input(input.borrow().descriptor()))
    }

    /// Drops what a stream has read in, and makes its reads meet the end of the input.
    pub(crate) fn cut_off(&mut self, handle: Handle) {
        self.streams.open_input(handle).inspect(|input| input.borrow_mut().cut_off());
    }

    /// The most that one buffer may hold.
    pub(crate) fn max_buffer_bytes(&self) -> usize {
        self.streams.max_bytes
    }

    /// Makes the reads of a stream meet the end of the input where they would wait.
    pub(crate) fn hang_up(&mut self, handle: Handle) {
        self.streams.open_input(handle).inspect(|input| input.borrow_mut().hang_up());
    }
}
