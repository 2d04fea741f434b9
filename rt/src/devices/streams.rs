//! The table of open streams.
//!
//! A stream is a channel to read, a channel to write and the syntax of its terms. Every stream on
//! standard input or output shares that channel, and so its buffer. Handles are never used twice.

use std::cell::{Cell, RefCell, RefMut};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kl1c_syntax::{Dialect, Operators};
use rustc_hash::FxHashMap;

use super::channel::{Channel, Progress, Stall};
use super::wait::{self, Direction};

/// How long a wait for standard input may leave an interrupt unnoticed.
const INTERRUPT_LATENCY: Duration = Duration::from_millis(100);

/// How long the end of the run waits for the reader of a pipe or a socket that was left open.
const PATIENCE: Duration = Duration::from_secs(10);

thread_local! {
    /// The standard output of this thread's machine, for [`rescue_standard_output`].
    static STANDARD_OUTPUT: Cell<Weak<RefCell<Channel>>> = const { Cell::new(Weak::new()) };
}

/// Writes out what standard output holds, when the process has to end with no machine at hand.
/// A second call does nothing.
pub(crate) fn rescue_standard_output() {
    if let Ok(Some(channel)) = STANDARD_OUTPUT.try_with(|output| output.take().upgrade())
        && let Ok(mut channel) = channel.try_borrow_mut()
    {
        let _ = channel.drain(Some(PATIENCE));
    }
}

/// The number by which the library names a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Handle(pub(super) i64);

impl Handle {
    /// Stands for a stream that could not be opened.
    pub(super) const NONE: Handle = Handle(-1);
    pub(super) const STDIN: Handle = Handle(0);
    pub(super) const STDOUT: Handle = Handle(1);
    pub(super) const STDERR: Handle = Handle(2);

    fn is_standard(self) -> bool {
        (0..=2).contains(&self.0)
    }
}

pub(super) type SharedChannel = Rc<RefCell<Channel>>;

pub(super) struct Stream {
    pub(super) input: Option<SharedChannel>,
    pub(super) output: Option<SharedChannel>,
    pub(super) dialect: Dialect,
    /// `None` until they are needed, since most streams carry no terms.
    pub(super) operators: Option<Rc<Operators>>,
    /// The name of a bound socket, which is removed with it.
    pub(super) socket_path: Option<PathBuf>,
}

impl Stream {
    pub(super) fn new(input: Option<SharedChannel>, output: Option<SharedChannel>) -> Stream {
        Stream { input, output, dialect: Dialect::Klic, operators: None, socket_path: None }
    }

    pub(super) fn reading(channel: Channel) -> Stream {
        Stream::new(Some(Rc::new(channel.into())), None)
    }

    pub(super) fn writing(channel: Channel) -> Stream {
        Stream::new(None, Some(Rc::new(channel.into())))
    }

    pub(super) fn two_way(channel: Channel) -> Stream {
        let channel = Rc::new(RefCell::new(channel));
        Stream::new(Some(channel.clone()), Some(channel))
    }

    pub(super) fn operators(&mut self) -> &mut Rc<Operators> {
        self.operators.get_or_insert_with(|| Rc::new(Operators::standard(self.dialect)))
    }
}

pub(super) struct Streams {
    standard: [SharedChannel; 3],
    open: FxHashMap<Handle, Stream>,
    next: Handle,
    /// A failure of standard output that no goal was there to be told of.
    unreported: Option<String>,
    /// The host's flag for giving up a wait.
    pub(super) interrupt: Option<&'static AtomicBool>,
}

impl Streams {
    pub(super) fn new() -> Streams {
        let standard = [
            standard_channel(io::stdin().as_fd(), "standard input"),
            standard_channel(io::stdout().as_fd(), "standard output"),
            standard_channel(io::stderr().as_fd(), "standard error"),
        ];
        STANDARD_OUTPUT.set(Rc::downgrade(&standard[1]));
        standard[2].borrow_mut().set_buffer_bytes(0);
        let [input, output, error] = standard.clone().map(Some);
        let open = FxHashMap::from_iter([
            (Handle::STDIN, Stream::new(input, None)),
            (Handle::STDOUT, Stream::new(None, output)),
            (Handle::STDERR, Stream::new(None, error)),
        ]);
        Streams { standard, open, next: Handle(3), unreported: None, interrupt: None }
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
        output.is_some_and(|output| self.standard.iter().any(|own| Rc::ptr_eq(own, output)))
    }

    pub(super) fn add(&mut self, stream: Stream) -> Handle {
        let handle = self.next;
        self.next.0 += 1;
        self.open.insert(handle, stream);
        handle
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
        if !matches!(flushed, Err(Stall::Blocked(_)))
            && let Some(Stream { socket_path: Some(path), .. }) = self.open.remove(&handle)
        {
            // The program may have removed it already.
            let _ = std::fs::remove_file(path);
        }
        flushed
    }

    pub(super) fn flush(&mut self, handle: Handle) -> Progress<()> {
        self.get(handle)?.output.as_ref().map_or(Ok(()), |output| output.borrow_mut().flush())
    }

    /// Reads standard input, halting the whole run until it can. `None` means that reading failed.
    pub(super) fn await_stdin<T>(
        &mut self,
        read: impl Fn(&mut Channel) -> Progress<T>,
    ) -> Option<T> {
        loop {
            let result = read(&mut self.stdin().borrow_mut());
            if !matches!(result, Err(Stall::Blocked(_))) {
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
        if let Err(message) = self.standard[1].borrow_mut().drain(None) {
            self.unreported.get_or_insert(message);
        }
    }

    /// Writes out what needs no waiting, as before another process runs.
    pub(super) fn send_what_fits(&mut self) -> Progress<()> {
        self.outputs().try_for_each(|output| output.borrow_mut().send_what_fits())
    }

    /// Drops all buffered output, which in a forked child is its parent's to write.
    pub(super) fn drop_output(&mut self) {
        let files = self.outputs().filter(|output| output.borrow().file().is_some());
        files.for_each(|output| drop(output.borrow_mut().take_output()));
    }

    /// Writes out every buffer, and gives the first failure.
    pub(super) fn flush_all(&mut self) -> Result<(), String> {
        self.show_stdout();
        let mut result = self.unreported.take().map_or(Ok(()), Err);
        for output in self.outputs() {
            result = result.and(output.borrow_mut().drain(Some(PATIENCE)));
        }
        result
    }

    /// Closes all but the standard streams. A failure is kept for [`Streams::flush_all`].
    pub(super) fn close_all(&mut self) {
        self.unreported = self.flush_all().err();
        let handles: Vec<Handle> = self.open.keys().copied().collect();
        for handle in handles {
            // Whatever could be written has been.
            let _ = self.close(handle);
        }
        self.open.retain(|handle, _| handle.is_standard());
        self.stdin().borrow_mut().forget_end();
    }

    fn outputs(&self) -> impl Iterator<Item = &SharedChannel> {
        self.open.values().filter_map(|stream| stream.output.as_ref())
    }
}

/// If the descriptor is closed, the channel has no input and every write to it fails.
fn standard_channel(descriptor: BorrowedFd, name: &str) -> SharedChannel {
    let file = descriptor.try_clone_to_owned().map(File::from).or_else(|_| File::open("/dev/null"));
    let channel = file.map_or_else(|_| Channel::default(), |file| Channel::new(file, name));
    Rc::new(channel.into())
}
