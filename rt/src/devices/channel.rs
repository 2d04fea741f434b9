//! A buffered file, pipe, socket or piece of memory.
//!
//! Invariant: an operation that stalls has consumed no input and accepted no output, so it can be
//! run again. A search keeps its place meanwhile, so reading stays linear in the input.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, RawFd};
use std::rc::Rc;
use std::time::Duration;

use kl1c_syntax::{ClauseScanner, Dialect};
use socket2::SockRef;

use super::output::Output;
use super::unix;
use super::wait::{self, Direction, Event, Wait};

const CHUNK_BYTES: usize = 32 << 10;
/// How much one operation reads before it lets other goals run.
pub(super) const TURN_BYTES: usize = 1 << 20;
/// The most input to throw away at once, since its sender may never stop.
const MAX_REFUSED_BYTES: u64 = 8 << 20;

/// Why an operation did not finish.
#[derive(Debug)]
pub(super) enum Stall {
    /// It can be tried again after this wait.
    Blocked(Wait),
    /// It failed, for the reason given.
    Failed(String),
    /// A buffer of input or of output has passed its limit.
    Overflow(Direction),
}

impl Stall {
    /// The failure to do something, such as "read", to the file of this name.
    pub(super) fn failed(verb: &str, name: &str, error: &io::Error) -> Stall {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Stall::Failed(format!("cannot {verb} {name}: {cause}"))
    }
}

/// The result of an operation on a channel.
pub(super) type Progress<T> = Result<T, Stall>;

/// How far a search of the pending input has come.
#[derive(Default)]
enum Search {
    #[default]
    None,
    /// The byte is not among the first so many.
    Byte(u8, usize),
    Clause(Dialect, ClauseScanner),
}

/// Where a channel's descriptor comes from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Origin {
    /// A name in the file system, or nowhere.
    #[default]
    Path,
    /// The process was started with it. It is the only kind on which a write may block.
    Standard,
    Pipe,
    Socket,
}

/// A source and a sink of bytes.
#[derive(Default)]
pub(super) struct Channel {
    /// What messages call it.
    name: String,
    /// `None` for a channel in memory.
    file: Option<Rc<File>>,
    origin: Origin,
    /// Whether a fork has given the descriptor to another process too.
    is_shared: bool,
    /// Whether a read that would wait meets the end of the input instead.
    has_hung_up: bool,
    /// Whether output that would wait stays in the buffer instead, however full that is.
    hoards_output: bool,
    /// Whether a read may have to wait, as on anything but a regular file.
    is_slow: bool,
    is_terminal: bool,
    input: Vec<u8>,
    /// The bytes of `input` that have been consumed.
    consumed: usize,
    search: Search,
    /// Whether a read has met the end of the input.
    has_ended: bool,
    /// How many reads the file has answered.
    fills: u64,
    /// How much has been read since input was last consumed, or other goals had a turn.
    turn_bytes: usize,
    /// Whether the last read found more input pending than the limit allows.
    is_overfull: bool,
    /// How much input has been thrown away.
    refused_bytes: u64,
    lines: i64,
    output: Output,
    /// How many writes the file has taken.
    writes: u64,
    buffer_bytes: usize,
    /// The most input, or output, that it may hold.
    max_bytes: Option<usize>,
}

impl Channel {
    pub(super) fn new(file: File, origin: Origin, name: impl Into<String>) -> Channel {
        let mut channel = Channel::default();
        let is_opened = matches!(origin, Origin::Path | Origin::Standard);
        channel.is_slow = !is_opened || !file.metadata().is_ok_and(|metadata| metadata.is_file());
        channel.is_terminal = is_opened && file.is_terminal();
        channel.file = Some(Rc::new(file));
        channel.output = Output::new(channel.file.clone());
        (channel.name, channel.origin, channel.buffer_bytes) = (name.into(), origin, CHUNK_BYTES);
        channel
    }

    /// A channel that reads `text` and keeps all that is written.
    pub(super) fn in_memory(text: Vec<u8>) -> Channel {
        let mut channel = Channel::default();
        (channel.name, channel.input) = ("a string".into(), text);
        channel
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn file(&self) -> Option<&File> {
        self.file.as_deref()
    }

    pub(super) fn is_standard(&self) -> bool {
        self.origin == Origin::Standard
    }

    /// Whether it is a socket that no other process has.
    pub(super) fn is_own_socket(&self) -> bool {
        self.origin == Origin::Socket && !self.is_shared
    }

    /// Whether it is such a socket, and has been given any output.
    pub(super) fn may_linger(&self) -> bool {
        self.is_own_socket() && (self.writes > 0 || self.has_output())
    }

    /// How much of the output that has been written a reset would destroy. In the Unix domain there
    /// is none, since a write puts it in the peer's hands.
    pub(super) fn undelivered_bytes(&self) -> usize {
        let Some(file) = self.file().filter(|_| self.may_linger()) else { return 0 };
        match unix::send_queue_bytes(file) {
            1.. if SockRef::from(file).local_addr().is_ok_and(|address| address.is_unix()) => 0,
            bytes => bytes,
        }
    }

    pub(super) fn refused_bytes(&self) -> u64 {
        self.refused_bytes
    }

    pub(super) fn is_slow(&self) -> bool {
        self.is_slow
    }

    pub(super) fn writes(&self) -> u64 {
        self.writes
    }

    pub(super) fn is_shared(&self) -> bool {
        self.is_shared
    }

    pub(super) fn share(&mut self) {
        self.is_shared = true;
    }

    pub(super) fn has_hung_up(&self) -> bool {
        self.has_hung_up
    }

    pub(super) fn hang_up(&mut self) {
        self.has_hung_up = true;
    }

    pub(super) fn hoard_output(&mut self, hoards: bool) {
        self.hoards_output = hoards;
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub(super) fn fills(&self) -> u64 {
        self.fills
    }

    /// The number of newlines consumed.
    pub(super) fn lines(&self) -> i64 {
        self.lines
    }

    /// Whether all input is consumed and a read has found no more.
    pub(super) fn is_at_end(&self) -> bool {
        self.has_ended && self.pending().is_empty()
    }

    /// Lets a terminal be read again after its end-of-file key.
    pub(super) fn forget_end(&mut self) {
        self.has_ended = false;
    }

    pub(super) fn set_buffer_bytes(&mut self, bytes: usize) {
        self.buffer_bytes = bytes;
    }

    pub(super) fn set_max_bytes(&mut self, bytes: usize) {
        self.max_bytes = Some(bytes);
    }

    /// Drops the input that is pending, and reads no more.
    pub(super) fn cut_off(&mut self) {
        (self.input, self.consumed) = (Vec::new(), 0);
        (self.search, self.has_ended) = (Search::None, true);
    }

    /// The next byte, if there is one, which stays unread.
    pub(super) fn peek(&mut self) -> Progress<Option<u8>> {
        if self.pending().is_empty() {
            self.fill()?;
        }
        Ok(self.pending().first().copied())
    }

    /// The next byte, if it has been read in already and no search is under way.
    #[inline]
    pub(super) fn get_buffered_byte(&mut self) -> Option<u8> {
        let byte =
            *self.input.get(self.consumed).filter(|_| matches!(self.search, Search::None))?;
        self.consumed += 1;
        self.lines += i64::from(byte == b'\n');
        Some(byte)
    }

    pub(super) fn get_byte(&mut self) -> Progress<Option<u8>> {
        let byte = self.peek()?;
        self.consume(usize::from(byte.is_some()));
        Ok(byte)
    }

    pub(super) fn unget_byte(&mut self, byte: u8) {
        if self.consumed == 0 {
            let room = self.input.len().max(1);
            self.input.splice(..0, std::iter::repeat_n(0, room));
            self.consumed = room;
        }
        self.consumed -= 1;
        self.input[self.consumed] = byte;
        self.lines -= i64::from(byte == b'\n');
        self.search = Search::None;
    }

    /// Up to `most` bytes: fewer only at the end, or if no more have come yet.
    pub(super) fn get_some(&mut self, most: usize) -> Progress<Vec<u8>> {
        let wanted = if self.is_slow { most.min(1) } else { most };
        while self.pending().len() < wanted && self.fill()? {}
        Ok(self.consume(most.min(self.pending().len())).to_vec())
    }

    /// The bytes before `stop`, which is dropped, or else the first `most`. `None` at the end.
    pub(super) fn get_until(&mut self, stop: Option<u8>, most: usize) -> Progress<Option<Vec<u8>>> {
        loop {
            let available = self.pending().len().min(most);
            if let Some(stop) = stop {
                let from = match self.search {
                    Search::Byte(byte, searched) if byte == stop => searched.min(available),
                    _ => 0,
                };
                let unseen = &self.pending()[from..available];
                if let Some(index) = unseen.iter().position(|&byte| byte == stop) {
                    return Ok(Some(self.consume(from + index + 1)[..from + index].to_vec()));
                }
                self.search = Search::Byte(stop, available);
            }
            if available == most || !self.fill()? {
                return Ok((available > 0 || most == 0).then(|| self.consume(available).to_vec()));
            }
        }
    }

    /// The text up to and with the next full stop, or all that is left if there is none.
    pub(super) fn get_clause(&mut self, dialect: Dialect) -> Progress<Vec<u8>> {
        loop {
            if let Some(length) = self.find_clause(dialect) {
                return Ok(self.consume(length).to_vec());
            }
            self.fill()?;
        }
    }

    /// Adds a byte to the input, and says whether a whole clause is then pending.
    pub(super) fn feed(&mut self, byte: u8, dialect: Dialect) -> Progress<bool> {
        self.check_size(self.pending().len(), Direction::In)?;
        self.input.push(byte);
        Ok(self.find_clause(dialect).is_some())
    }

    /// The length of the next clause, if it has all come.
    fn find_clause(&mut self, dialect: Dialect) -> Option<usize> {
        let mut scanner = match std::mem::take(&mut self.search) {
            Search::Clause(begun, scanner) if begun == dialect => scanner,
            _ => ClauseScanner::new(dialect),
        };
        let length = scanner.feed(self.pending(), self.has_ended);
        self.search = Search::Clause(dialect, scanner);
        length.or(self.has_ended.then_some(self.pending().len()))
    }

    fn pending(&self) -> &[u8] {
        &self.input[self.consumed..]
    }

    fn consume(&mut self, length: usize) -> &[u8] {
        let bytes = &self.input[self.consumed..][..length];
        self.consumed += length;
        self.lines += bytes.iter().filter(|&&byte| byte == b'\n').count() as i64;
        (self.search, self.turn_bytes) = (Search::None, 0);
        bytes
    }

    fn check_size(&self, bytes: usize, direction: Direction) -> Progress<()> {
        match self.max_bytes {
            Some(most) if bytes > most => Err(Stall::Overflow(direction)),
            _ => Ok(()),
        }
    }

    /// The goal that waits for a read is blamed if that overflows. But the read may have run ahead of
    /// that goal, so it first pauses once. Nothing may pause while the run closes down.
    fn check_pending_input(&mut self) -> Progress<()> {
        let checked = self.check_size(self.pending().len(), Direction::In);
        let is_new = !std::mem::replace(&mut self.is_overfull, checked.is_err());
        match checked {
            Err(_) if is_new && !self.hoards_output => Err(Stall::Blocked(Wait::retry())),
            checked => checked,
        }
    }

    /// Stalls a read that has gone on for long, so that timers ring and aborts take effect.
    fn give_way(&mut self) -> Progress<()> {
        if self.turn_bytes < TURN_BYTES {
            return Ok(());
        }
        self.turn_bytes = 0;
        // Only a read that waits for input can be found to be garbage, and its sender dropped.
        let may_wait = matches!(self.origin, Origin::Socket | Origin::Pipe) && !self.has_hung_up;
        let event = if may_wait { Event::Input(self.descriptor()) } else { Event::Turn };
        Err(Stall::Blocked(Wait::new(event)))
    }

    /// Reads more input. Returns false at the end.
    fn fill(&mut self) -> Progress<bool> {
        if self.has_ended || self.file.is_none() {
            self.has_ended = true;
            return Ok(false);
        }
        self.send_what_fits()?;
        self.check_pending_input()?;
        self.give_way()?;
        self.input.drain(..std::mem::take(&mut self.consumed));
        let mut chunk = [0; CHUNK_BYTES];
        let length = match self.read_at_once(&mut chunk) {
            Ok(length) => length,
            Err(error) if is_transient(&error) && self.has_hung_up => 0,
            Err(error) if is_transient(&error) => {
                return Err(Stall::Blocked(Wait::readable(self.descriptor())));
            }
            Err(error) if error.kind() == ErrorKind::ConnectionReset => 0,
            Err(error) => return Err(Stall::failed("read", &self.name, &error)),
        };
        self.input.extend_from_slice(&chunk[..length]);
        self.fills += 1;
        self.turn_bytes += length;
        self.has_ended = length == 0;
        Ok(length > 0)
    }

    fn read_at_once(&self, chunk: &mut [u8]) -> io::Result<usize> {
        // Standard input would block, and a named pipe with no writer yet would seem to have ended.
        let must_ask = self.is_slow && matches!(self.origin, Origin::Path | Origin::Standard);
        if must_ask && !wait::is_ready(self.descriptor(), Direction::In, Some(Duration::ZERO)) {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.file().map_or(Ok(0), |mut file| file.read(chunk))
    }

    /// Keeps the sender from waiting for input that will never be read. Returns whether it may
    /// send more.
    pub(super) fn refuse_input(&mut self) -> bool {
        let is_named_pipe = self.origin == Origin::Path && self.is_slow && !self.has_output();
        match (self.origin, self.file()) {
            // Another process may be reading it, so this one can only let go.
            (origin, _) if is_named_pipe || origin == Origin::Pipe && self.is_shared => {
                (self.file, self.output) = (None, Output::default());
                false
            }
            (Origin::Pipe | Origin::Socket, Some(file)) if !self.is_shared => {
                let mut input = file.take(MAX_REFUSED_BYTES);
                let refused = io::copy(&mut input, &mut io::sink());
                self.refused_bytes += MAX_REFUSED_BYTES - input.limit();
                refused.map_or_else(|error| is_transient(&error), |it| it == MAX_REFUSED_BYTES)
            }
            _ => false,
        }
    }

    /// Sends the end of file on a socket that stays open for input, unless another process has it.
    pub(super) fn end_output(&self) {
        if let Some(file) = self.file().filter(|_| self.is_own_socket()) {
            // The peer may have gone already.
            let _ = SockRef::from(file).shutdown(Shutdown::Write);
        }
    }

    /// Writes `bytes`, unless earlier output still fills the buffer.
    pub(super) fn put(&mut self, bytes: &[u8]) -> Progress<()> {
        if self.output.len() > self.buffer_bytes {
            self.flush()?;
        }
        self.append(bytes)
    }

    /// Writes `bytes`, however full the buffer is. Never blocks.
    pub(super) fn append(&mut self, bytes: &[u8]) -> Progress<()> {
        if !self.is_slow && self.file.is_some() && !self.input.is_empty() {
            // In a file that is both read and written, output goes where reading has come to.
            self.seek(SeekFrom::Current(0))?;
        }
        self.output.extend(bytes);
        if self.output.len() > self.buffer_bytes || self.is_terminal && bytes.contains(&b'\n') {
            self.send_what_fits()?;
            if !self.hoards_output || self.file.is_none() {
                self.check_size(self.output.len(), Direction::Out)?;
            }
        }
        Ok(())
    }

    /// Writes the buffer out, unless the channel hoards what does not fit.
    pub(super) fn flush(&mut self) -> Progress<()> {
        if self.hoards_output { self.send_what_fits() } else { self.write_out() }
    }

    /// Writes the buffer out. If that fails the output is dropped, so it is reported once.
    pub(super) fn write_out(&mut self) -> Progress<()> {
        while self.has_output() && self.file.is_some() {
            if self.is_slow && self.is_standard() {
                wait::is_ready(self.descriptor(), Direction::Out, None);
            }
            match self.output.write_some() {
                Ok(()) => self.writes += 1,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if is_transient(&error) && self.is_standard() => {}
                Err(error) if is_transient(&error) => {
                    return Err(Stall::Blocked(Wait::new(Event::Output(self.descriptor()))));
                }
                Err(error) => {
                    self.output.take();
                    return Err(Stall::failed("write to", &self.name, &error));
                }
            }
        }
        Ok(())
    }

    /// Writes as much of the buffer out as needs no waiting.
    pub(super) fn send_what_fits(&mut self) -> Progress<()> {
        match self.write_out() {
            Err(Stall::Blocked(_)) => Ok(()),
            result => result,
        }
    }

    pub(super) fn has_output(&self) -> bool {
        self.output.len() > 0
    }

    /// Takes the output that has not been written.
    pub(super) fn take_output(&mut self) -> Vec<u8> {
        self.output.take()
    }

    /// Moves in a file. Returns the new offset, or `None` if it cannot move there.
    pub(super) fn seek(&mut self, target: SeekFrom) -> Progress<Option<u64>> {
        self.flush()?;
        let target = match target {
            SeekFrom::Current(by) => SeekFrom::Current(by - self.pending().len() as i64),
            absolute => absolute,
        };
        let offset = self.file().and_then(|mut file| file.seek(target).ok());
        if offset.is_some() {
            self.input.clear();
            (self.consumed, self.search, self.has_ended) = (0, Search::None, false);
        }
        Ok(offset)
    }

    /// The offset of the next byte to be read or written.
    pub(super) fn position(&mut self) -> Progress<Option<i64>> {
        self.flush()?;
        let offset = self.file().and_then(|mut file| file.stream_position().ok());
        Ok(offset.map(|offset| offset as i64 - self.pending().len() as i64))
    }

    pub(super) fn descriptor(&self) -> RawFd {
        self.file().map_or(-1, File::as_raw_fd)
    }
}

impl Drop for Channel {
    /// A socket that is closed with input unread is reset, and its peer loses what was sent.
    fn drop(&mut self) {
        if self.origin == Origin::Socket {
            self.refuse_input();
        }
    }
}

/// Whether the call that failed may succeed later.
pub(super) fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::fd::OwnedFd;

    use super::*;

    fn pipe() -> (Channel, io::PipeWriter) {
        let (reader, writer) = io::pipe().unwrap();
        (Channel::new(OwnedFd::from(reader).into(), Origin::Standard, "a pipe"), writer)
    }

    #[test]
    fn a_stalled_read_loses_nothing() {
        let (mut channel, mut writer) = pipe();
        writer.write_all(b"half a").unwrap();
        assert!(matches!(channel.get_until(Some(b'\n'), usize::MAX), Err(Stall::Blocked(_))));
        writer.write_all(b" line\nf('a. ").unwrap();
        assert_eq!(channel.get_until(Some(b'\n'), usize::MAX).unwrap().unwrap(), b"half a line");
        assert!(matches!(channel.get_clause(Dialect::Klic), Err(Stall::Blocked(_))));
        writer.write_all(b"b'). x").unwrap();
        drop(writer);
        assert_eq!(channel.get_clause(Dialect::Klic).unwrap(), b"f('a. b'). ");
        assert_eq!(channel.get_clause(Dialect::Klic).unwrap(), b"x");
        assert!(channel.is_at_end());
        assert_eq!(channel.lines(), 1);
    }

    #[test]
    fn bytes_can_be_pushed_back_before_any_is_read() {
        let mut channel = Channel::in_memory(b"c".to_vec());
        channel.unget_byte(b'b');
        channel.unget_byte(b'a');
        assert_eq!(channel.get_some(9).unwrap(), b"abc");
    }

    #[test]
    fn a_failed_write_is_reported_once() {
        let mut channel = Channel::new(File::create("/dev/full").unwrap(), Origin::Path, "the log");
        channel.put(b"entry").unwrap();
        let Err(Stall::Failed(message)) = channel.flush() else { panic!("the write must fail") };
        assert_eq!(message, "cannot write to the log: No space left on device");
        assert!(channel.flush().is_ok());
    }
}
