//! The table of open streams.
//!
//! Every stream on standard input or output shares that channel, and so its buffer. Handles are
//! never used twice.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::channel::{Channel, Origin, Progress, Stall};
use super::hang_up::Outlook;
use super::leftovers::Leftovers;
use super::stream::{Handle, Keeper, SharedChannel, Stream};
use super::wait::{self, Direction};
use crate::goal::ShoenId;
use crate::layout::{INTEGER_MASK, INTEGER_SHIFT};

/// How long a wait for standard input may leave an interrupt unnoticed.
const INTERRUPT_LATENCY: Duration = Duration::from_millis(100);

pub(super) struct Streams {
    standard: [SharedChannel; 3],
    open: FxHashMap<Handle, Stream>,
    /// The streams that end with a Sho-en.
    by_shoen: BTreeSet<(ShoenId, Handle)>,
    /// Those that have files of their own.
    files: FxHashSet<Handle>,
    next: Handle,
    /// The most that one buffer may hold.
    pub(super) max_bytes: usize,
    pub(super) leftovers: Leftovers,
    /// Whether the program has called `unix:exit`, so that nothing waits for a reader or a writer.
    is_closing_down: bool,
    /// How often the run has slept, or a timer has rung.
    pub(super) pauses: u64,
    /// A failure of standard output that no goal was there to be told of.
    unreported: Option<String>,
    /// The host's flag for giving up a wait.
    pub(super) interrupt: Option<&'static AtomicBool>,
}

impl Streams {
    pub(super) fn new(max_bytes: usize) -> Streams {
        let standard = [
            standard_channel(io::stdin().as_fd(), "standard input"),
            standard_channel(io::stdout().as_fd(), "standard output"),
            standard_channel(io::stderr().as_fd(), "standard error"),
        ];
        standard.iter().for_each(|channel| channel.borrow_mut().set_max_bytes(max_bytes));
        standard[2].borrow_mut().set_buffer_bytes(0);
        let [input, output, error] = standard.clone().map(Some);
        let open = FxHashMap::from_iter([
            (Handle::STDIN, Stream::new(input, None)),
            (Handle::STDOUT, Stream::new(None, output)),
            (Handle::STDERR, Stream::new(None, error)),
        ]);
        Streams {
            standard,
            open,
            by_shoen: BTreeSet::new(),
            files: FxHashSet::default(),
            next: Handle::FIRST,
            max_bytes,
            leftovers: Leftovers::default(),
            is_closing_down: false,
            pauses: 0,
            unreported: None,
            interrupt: None,
        }
    }

    pub(super) fn stdin(&self) -> &SharedChannel {
        &self.standard[0]
    }

    /// The channel of a standard stream.
    pub(super) fn standard(&self, handle: Handle) -> Option<SharedChannel> {
        handle.is_standard().then(|| self.standard[handle.0 as usize].clone())
    }

    /// Whether the stream writes to standard output or standard error.
    pub(super) fn writes_standard(&self, handle: Handle) -> bool {
        let output = self.open.get(&handle).and_then(|stream| stream.output.as_ref());
        output.is_some_and(|output| output.borrow().is_standard())
    }

    /// Whether any is open but the standard three.
    pub(super) fn has_any(&self) -> bool {
        self.open.len() > self.standard.len()
    }

    pub(super) fn has_files(&self) -> bool {
        !self.files.is_empty()
    }

    pub(super) fn add(&mut self, mut stream: Stream, keeper: Keeper) -> Handle {
        let handle = self.next;
        self.next.0 += 1;
        stream.keeper = keeper;
        for mut channel in stream.channels().map(|channel| channel.borrow_mut()) {
            channel.hoard_output(self.is_closing_down);
            channel.set_max_bytes(self.max_bytes);
        }
        self.by_shoen.extend(keeper.mortal_shoen().map(|id| (id, handle)));
        self.files.extend(stream.has_own_file().then_some(handle));
        self.open.insert(handle, stream);
        handle
    }

    pub(super) fn find(&self, handle: Handle) -> Option<&Stream> {
        self.open.get(&handle)
    }

    pub(super) fn get(&mut self, handle: Handle) -> Progress<&mut Stream> {
        self.open.get_mut(&handle).ok_or_else(|| Stall::Failed("the stream is closed".into()))
    }

    #[inline]
    pub(super) fn open_input(&self, handle: Handle) -> Option<&SharedChannel> {
        self.open.get(&handle)?.input.as_ref()
    }

    pub(super) fn input(&mut self, handle: Handle) -> Progress<RefMut<'_, Channel>> {
        let channel = self.get(handle)?.input.as_deref().map(RefCell::borrow_mut);
        channel.ok_or_else(|| Stall::Failed("the stream is not open for input".into()))
    }

    pub(super) fn output(&mut self, handle: Handle) -> Progress<RefMut<'_, Channel>> {
        self.unreported.take().map_or(Ok(()), |message| Err(Stall::Failed(message)))?;
        let channel = self.get(handle)?.output.as_deref().map(RefCell::borrow_mut);
        channel.ok_or_else(|| Stall::Failed("the stream is not open for output".into()))
    }

    /// The channel that the stream writes, or else the one that it reads.
    pub(super) fn either(&mut self, handle: Handle) -> Progress<RefMut<'_, Channel>> {
        if self.get(handle)?.output.is_some() { self.output(handle) } else { self.input(handle) }
    }

    /// Closes a stream once its output is written. The standard channels stay open and buffered.
    pub(super) fn close(&mut self, handle: Handle) -> Progress<()> {
        if handle.is_standard() {
            return Ok(());
        }
        let flushed = if self.writes_standard(handle) { Ok(()) } else { self.flush(handle) };
        if !matches!(flushed, Err(Stall::Blocked(_))) {
            self.remove(handle, true);
        }
        flushed
    }

    /// Closes a stream that no goal is left to close. Its output is written as soon as it can be.
    pub(super) fn discard(&mut self, handle: Handle) {
        self.remove(handle, false);
    }

    fn remove(&mut self, handle: Handle, is_closed_by_goal: bool) {
        let Some(stream) = self.open.remove(&handle) else { return };
        stream.keeper.mortal_shoen().inspect(|&id| _ = self.by_shoen.remove(&(id, handle)));
        let has_file = self.files.remove(&handle);
        let is_shared = stream.channels().any(|channel| channel.borrow().is_shared());
        if let Some(path) = stream.socket_path.as_ref().filter(|_| is_closed_by_goal || !is_shared)
        {
            // The program may have removed it already.
            let _ = std::fs::remove_file(path);
        }
        if has_file || stream.named_pipe.is_some() {
            self.leftovers.add(stream, is_closed_by_goal || self.is_closing_down);
        }
    }

    /// Closes the streams whose servers have ended with this Sho-en.
    pub(super) fn release(&mut self, id: ShoenId) {
        let range = (id, Handle::FIRST)..(id, Handle::LIMIT);
        while let Some(&(_, handle)) = self.by_shoen.range(range.clone()).next() {
            self.discard(handle);
        }
    }

    /// The streams that goals keep, but whose handles are not among these words of the heap.
    pub(super) fn not_in(&self, mut words: impl Iterator<Item = u64>) -> Vec<Handle> {
        let kept = self.open.iter().filter(|(_, stream)| matches!(stream.keeper, Keeper::Goals(_)));
        let mut unseen: FxHashSet<Handle> = kept.map(|(&handle, _)| handle).collect();
        let as_handle = |word: u64| {
            let handle = Handle(word as i64 >> INTEGER_SHIFT);
            let is_handle =
                word & INTEGER_MASK == 0 && (Handle::FIRST..self.next).contains(&handle);
            is_handle.then_some(handle)
        };
        while !unseen.is_empty()
            && let Some(handle) = words.find_map(as_handle)
        {
            unseen.remove(&handle);
        }
        let mut dead = Vec::from_iter(unseen);
        dead.sort();
        dead
    }

    pub(super) fn flush(&mut self, handle: Handle) -> Progress<()> {
        let pauses = self.pauses;
        let stream = self.get(handle)?;
        stream.output.as_ref().map_or(Ok(()), |output| output.borrow_mut().flush())?;
        // A read that was sent behind this flush has not begun to wait.
        if let Outlook::ReadAt(then) = &mut stream.outlook {
            *then = pauses;
        }
        Ok(())
    }

    pub(super) fn is_closing_down(&self) -> bool {
        self.is_closing_down
    }

    pub(super) fn set_closing_down(&mut self, is_closing_down: bool) {
        self.is_closing_down = is_closing_down;
        let channels = self.open.values().flat_map(Stream::channels);
        channels.for_each(|channel| channel.borrow_mut().hoard_output(is_closing_down));
    }

    /// Reads standard input, halting the whole run until it can. `None` means that reading failed.
    pub(super) fn await_stdin<T>(
        &mut self,
        read: impl Fn(&mut Channel) -> Progress<T>,
    ) -> Option<T> {
        loop {
            let result = read(&mut self.stdin().borrow_mut());
            if !matches!(result, Err(Stall::Blocked(_))) || self.is_closing_down {
                return result.ok();
            }
            self.show_stdout();
            let patience = self.interrupt.map(|_| INTERRUPT_LATENCY);
            wait::is_ready(self.stdin().borrow().descriptor(), Direction::In, patience);
            if self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return None;
            }
        }
    }

    /// Writes to standard output on behalf of no goal.
    pub(super) fn write_stdout(&mut self, bytes: &[u8]) {
        if let Err(Stall::Failed(message)) = self.standard[1].borrow_mut().append(bytes) {
            self.unreported.get_or_insert(message);
        }
    }

    /// Flushes standard output on behalf of no goal, as before a wait.
    #[inline(always)]
    pub(super) fn show_stdout(&mut self) {
        if self.standard[1].borrow().has_output() {
            self.drain_stdout();
        }
    }

    #[inline(never)]
    fn drain_stdout(&mut self) {
        if let Err(Stall::Failed(message)) = self.standard[1].borrow_mut().write_out() {
            self.unreported.get_or_insert(message);
        }
    }

    /// Writes out what needs no waiting, as before another process runs.
    pub(super) fn send_what_fits(&mut self) -> Progress<()> {
        self.outputs().try_for_each(|output| output.borrow_mut().send_what_fits())
    }

    /// Notes that a fork has given every descriptor to two processes. Buffered output is the
    /// parent's to write.
    pub(super) fn share(&mut self, is_child: bool) {
        for channel in self.open.values().flat_map(Stream::channels) {
            let mut channel = channel.borrow_mut();
            channel.share();
            if is_child && channel.file().is_some() {
                channel.take_output();
            }
        }
        if is_child {
            self.leftovers.disown();
        }
    }

    /// Writes out every buffer, and gives the first failure. Without `is_patient` it gives up on a
    /// reader that takes nothing for a while.
    pub(super) fn flush_all(&mut self, is_patient: bool) -> Result<(), String> {
        self.show_stdout();
        // These need more than a write: a named pipe must be opened, and a socket may linger.
        let due = self.open.iter().filter(|(_, stream)| {
            stream.named_pipe.is_some() || stream.channels().any(|it| it.borrow().may_linger())
        });
        for handle in due.map(|(&handle, _)| handle).collect::<Vec<_>>() {
            self.remove(handle, true);
        }
        let open: Vec<&Stream> = self.open.values().collect();
        let delivered = self.leftovers.finish(&open, is_patient, self.interrupt);
        self.unreported.take().map_or(delivered, Err)
    }

    /// Closes all but the standard streams, once [`Streams::flush_all`] has written what it can.
    pub(super) fn close_all(&mut self) {
        let handles: Vec<Handle> = self.open.keys().copied().collect();
        handles.into_iter().filter(|it| !it.is_standard()).for_each(|it| self.discard(it));
        self.leftovers = Leftovers::default();
        self.stdin().borrow_mut().forget_end();
    }

    fn outputs(&self) -> impl Iterator<Item = &SharedChannel> {
        self.open.values().filter_map(|stream| stream.output.as_ref())
    }
}

/// If the descriptor is closed, the channel has no input and every write to it fails.
fn standard_channel(descriptor: BorrowedFd, name: &str) -> SharedChannel {
    let file = descriptor.try_clone_to_owned().map(File::from).or_else(|_| File::open("/dev/null"));
    let channel =
        file.map_or_else(|_| Channel::default(), |file| Channel::new(file, Origin::Standard, name));
    Rc::new(channel.into())
}
