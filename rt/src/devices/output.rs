//! Buffers of output that can be written out even when the process must end with no machine at
//! hand: in the handler of a signal, or in the allocator.
//!
//! All the buffers of a thread lie in one table. Invariant: the table is whole except within
//! [`with_table`], which does nothing that waits for long, and puts off a fatal signal until its end.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::time::Duration;

use super::channel::is_transient;
use super::termination;
use super::wait::{self, Direction};

/// How long a process that must end waits for a reader that takes nothing.
const LAST_PATIENCE: Duration = Duration::from_secs(2);

thread_local! {
    /// It has no destructor, so that a signal's handler may reach it at any time.
    static TABLE: ManuallyDrop<RefCell<Table>> =
        const { ManuallyDrop::new(RefCell::new(Table { buffers: Vec::new(), vacant: Vec::new() })) };
}

struct Table {
    buffers: Vec<Buffer>,
    vacant: Vec<usize>,
}

#[derive(Default)]
struct Buffer {
    file: Option<Rc<File>>,
    bytes: Vec<u8>,
    /// How many of them the file has taken.
    written: usize,
}

impl Buffer {
    /// Makes one write, of at most so many bytes.
    fn write(&mut self, most: usize) -> io::Result<()> {
        let (Some(mut file), rest) = (self.file.as_deref(), &self.bytes[self.written..]) else {
            return Ok(());
        };
        match file.write(&rest[..most.min(rest.len())])? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            length => self.written += length,
        }
        if self.written == self.bytes.len() {
            self.bytes.clear();
            self.written = 0;
        }
        Ok(())
    }

    /// Writes it out, a piece at a time so that no write waits. Returns false if the reader stalls.
    fn rescue(&mut self, patience: Duration) -> bool {
        while let Some(file) = self.file.as_ref().filter(|_| !self.bytes.is_empty()) {
            if !wait::is_ready(file.as_raw_fd(), Direction::Out, Some(patience)) {
                return false;
            }
            if self.write(libc::PIPE_BUF).is_err_and(|error| !is_transient(&error)) {
                self.bytes.clear();
            }
        }
        true
    }
}

/// The bytes that are on their way to a file, or that a stream in memory has collected.
pub(super) struct Output {
    index: usize,
    /// That of the buffer, which is quicker to reach here.
    length: usize,
    on_this_thread: PhantomData<*const ()>,
}

impl Output {
    pub(super) fn new(file: Option<Rc<File>>) -> Output {
        let index = with_table(|table| {
            let index = table.vacant.pop().unwrap_or_else(|| {
                table.buffers.push(Buffer::default());
                table.buffers.len() - 1
            });
            table.buffers[index].file = file;
            index
        });
        Output { index, length: 0, on_this_thread: PhantomData }
    }

    /// How many bytes have been added since it was last empty.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub(super) fn extend(&mut self, bytes: &[u8]) {
        self.change(|buffer| buffer.bytes.extend_from_slice(bytes));
    }

    /// Makes one write. If that could wait, the file must be ready to take some bytes, since only
    /// then does a signal cut it short.
    pub(super) fn write_some(&mut self) -> io::Result<()> {
        self.change(|buffer| buffer.write(usize::MAX))
    }

    /// Takes the bytes that have not been written.
    pub(super) fn take(&mut self) -> Vec<u8> {
        self.change(|buffer| {
            buffer.bytes.drain(..std::mem::take(&mut buffer.written));
            std::mem::take(&mut buffer.bytes)
        })
    }

    #[inline]
    fn change<T>(&mut self, work: impl FnOnce(&mut Buffer) -> T) -> T {
        with_table(|table| {
            let buffer = &mut table.buffers[self.index];
            let result = work(buffer);
            self.length = buffer.bytes.len();
            result
        })
    }
}

impl Default for Output {
    fn default() -> Output {
        Output::new(None)
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        with_table(|table| {
            table.buffers[self.index] = Buffer::default();
            table.vacant.push(self.index);
        });
    }
}

#[inline]
fn with_table<T>(work: impl FnOnce(&mut Table) -> T) -> T {
    termination::put_off(|| TABLE.with(|table| work(&mut table.borrow_mut())))
}

/// Writes out every buffer of this thread, when the process has to end. It allocates nothing.
pub(crate) fn rescue_output() {
    TABLE.with(|table| {
        let Ok(mut table) = table.try_borrow_mut() else { return };
        // First comes all that needs no waiting, and only one reader that stalls is waited for.
        for mut patience in [Duration::ZERO, LAST_PATIENCE] {
            for buffer in &mut table.buffers {
                if !buffer.rescue(patience) {
                    patience = Duration::ZERO;
                }
            }
        }
    });
}
