//! The built-ins that open and close streams, and read and write bytes.

use std::ffi::OsStr;
use std::fs::{File, OpenOptions};
use std::io::{self, SeekFrom};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::LazyLock;

use kl1c_builtins::DeviceOp;

use super::channel::{Channel, Progress, Stall};
use super::streams::{Handle, Stream, Streams};
use super::{Served, refusal, set_string, text_of};
use crate::atom::Atom;
use crate::builtin::Call;
use crate::term::{Term, View};

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
    Append,
    Update,
}

pub(super) fn open_or_close(call: &mut Call, op: DeviceOp) -> Served {
    let handle = Handle(call.integer(0));
    match op {
        DeviceOp::Open => {
            let path = text_of(call, call.argument(0))?;
            let access = match call.argument(1).as_atom().map(|mode| mode.name()) {
                Some(b"read") => Access::Read,
                Some(b"write") => Access::Write,
                Some(b"append") => Access::Append,
                Some(b"update") => Access::Update,
                _ => return Err(refusal(call, "not a mode of opening", call.argument(1)).into()),
            };
            give_stream(call, 2, open(&path, access).ok());
        }
        DeviceOp::OpenStandard => {
            let streams = &call.machine.devices.streams;
            let output = streams.standard(Handle(call.integer(1)));
            let stream = Stream::new(streams.standard(handle), output);
            give_stream(call, 2, Some(stream));
        }
        DeviceOp::OpenText => {
            let text = text_of(call, call.argument(0))?;
            give_stream(call, 1, Some(Stream::two_way(Channel::in_memory(text))));
        }
        DeviceOp::Pipe => {
            let (input, output) = pipe().unzip();
            give_stream(call, 0, input.map(Stream::reading));
            give_stream(call, 1, output.map(Stream::writing));
        }
        DeviceOp::SplitStream => {
            let output = call.machine.devices.streams.get(handle)?.output.take();
            call.set_integer(1, handle.0);
            give_stream(call, 2, Some(Stream::new(None, output)));
        }
        DeviceOp::Close => {
            call.machine.devices.streams.close(handle)?;
            call.set(1, Term::NIL);
        }
        _ => {
            let streams = &mut call.machine.devices.streams;
            let text = streams.output(handle)?.take_output();
            streams.close(handle)?;
            set_string(call, 1, &text);
        }
    }
    Ok(())
}

/// Sets an output to the handle of a new stream, or to -1 if there is none.
pub(super) fn give_stream(call: &mut Call, position: usize, stream: Option<Stream>) {
    let handle = stream.map_or(Handle::NONE, |stream| call.machine.devices.streams.add(stream));
    call.set_integer(position, handle.0);
}

pub(super) fn open(path: &[u8], access: Access) -> io::Result<Stream> {
    let mut options = OpenOptions::new();
    match access {
        // A named pipe then opens at once, and it is the first read that waits for a writer.
        Access::Read => options.read(true).custom_flags(libc::O_NONBLOCK),
        Access::Write => options.write(true).create(true).truncate(true),
        Access::Append => options.append(true).create(true),
        Access::Update => options.read(true).write(true),
    };
    let file = options.open(OsStr::from_bytes(path))?;
    if file.metadata()?.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let channel = Channel::new(file, String::from_utf8_lossy(path));
    Ok(match access {
        Access::Read => Stream::reading(channel),
        Access::Write | Access::Append => Stream::writing(channel),
        Access::Update => Stream::two_way(channel),
    })
}

/// The end to read and the end to write, neither of which blocks.
fn pipe() -> Option<(Channel, Channel)> {
    let mut ends = [0; 2];
    // SAFETY: `pipe2` fills the array with two descriptors that nothing else owns, or fails.
    let ends = unsafe {
        let is_made = libc::pipe2(ends.as_mut_ptr(), libc::O_NONBLOCK | libc::O_CLOEXEC) == 0;
        is_made.then(|| ends.map(|end| OwnedFd::from_raw_fd(end)))?
    };
    Some(ends.map(|end| Channel::new(File::from(end), "a pipe")).into())
}

pub(super) fn write(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let operand = call.argument(1);
    match op {
        DeviceOp::PutBytes => put_bytes(call, handle)?,
        DeviceOp::Put => put(call, handle, operand)?,
        DeviceOp::PutSpaces => {
            let count = call.integer(1);
            put_spaces(&mut call.machine.devices.streams, handle, count)?;
        }
        DeviceOp::PutControl => {
            if call.machine.devices.streams.output(handle)?.is_terminal() {
                put(call, handle, operand)?;
            }
        }
        DeviceOp::Flush => call.machine.devices.streams.flush(handle)?,
        DeviceOp::TryFlush => {
            let streams = &mut call.machine.devices.streams;
            let result = match streams.flush(handle) {
                Err(Stall::Failed(_)) if !streams.writes_standard(handle) => -1,
                flushed => flushed.map(|()| 0)?,
            };
            call.set_integer(1, result);
        }
        _ => {
            let bytes = call.integer(1).max(0) as usize;
            call.machine.devices.streams.either(handle)?.set_buffer_bytes(bytes);
        }
    }
    Ok(())
}

/// Writes the low byte of an integer, or a string.
pub(super) fn put(call: &mut Call, handle: Handle, data: Term) -> Served {
    if let Some(code) = data.as_integer() {
        return Ok(call.machine.devices.streams.output(handle)?.put(&[code as u8])?);
    }
    let text = text_of(call, data)?;
    Ok(call.machine.devices.streams.output(handle)?.put(&text)?)
}

/// Serves a run of messages that each write one byte, which is how most text is written.
fn put_bytes(call: &mut Call, handle: Handle) -> Served {
    static PUTC: LazyLock<Atom> = LazyLock::new(|| Atom::intern("putc"));
    let (mut bytes, mut count, mut rest) = ([0; 512], 0, call.argument(1));
    while count < bytes.len()
        && let View::List(message, tail) = rest.view()
    {
        let code = match message.view() {
            View::Functor(name, arguments) if name == *PUTC && arguments.count() == 1 => {
                arguments.get(0)
            }
            View::Vector(vector)
                if vector.len() == 2 && call.site.semantics().structures_are_vectors =>
            {
                match vector.elements()[..] {
                    [name, code] if name.as_atom() == Some(*PUTC) => code,
                    _ => break,
                }
            }
            _ => message,
        };
        let Some(code) = code.as_integer() else { break };
        bytes[count] = code as u8;
        (count, rest) = (count + 1, tail);
    }
    call.machine.devices.streams.output(handle)?.put(&bytes[..count])?;
    call.set(2, rest);
    Ok(())
}

pub(super) fn put_spaces(streams: &mut Streams, handle: Handle, count: i64) -> Progress<()> {
    const SPACES: [u8; 256] = [b' '; 256];
    let mut output = streams.output(handle)?;
    // Only this first write can block, so no space is written twice.
    output.put(&[])?;
    (0..count).step_by(SPACES.len()).try_for_each(|written| {
        output.append(&SPACES[..SPACES.len().min((count - written) as usize)])
    })
}

pub(super) fn read(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let (first, second) = (call.integer(1), call.integer(2));
    let streams = &mut call.machine.devices.streams;
    match op {
        DeviceOp::GetByte => {
            let byte = streams.input(handle)?.get_byte()?;
            call.set_integer(1, byte.map_or(-1, i64::from));
        }
        DeviceOp::UngetByte if first == -1 => {}
        DeviceOp::UngetByte => streams.input(handle)?.unget_byte(first as u8),
        DeviceOp::GetSome => {
            let text = streams.input(handle)?.get_some(first.max(0) as usize)?;
            set_string(call, 2, &text);
        }
        DeviceOp::GetUntil => {
            let most = usize::try_from(second).unwrap_or(usize::MAX);
            let text = streams.input(handle)?.get_until(u8::try_from(first).ok(), most)?;
            match text {
                Some(text) => set_string(call, 3, &text),
                None => call.set(3, Term::named("end_of_file")),
            }
        }
        DeviceOp::InputState => {
            let input = streams.get(handle)?.input.as_ref().map(|input| input.borrow());
            let (lines, ended) =
                input.map_or((0, false), |input| (input.lines(), input.is_at_end()));
            call.set_integer(1, lines);
            call.set_integer(2, ended.into());
        }
        DeviceOp::Seek => {
            let target = match second {
                0 => u64::try_from(first).ok().map(SeekFrom::Start),
                1 => Some(SeekFrom::Current(first)),
                2 => Some(SeekFrom::End(first)),
                _ => None,
            };
            let offset = target.map_or(Ok(None), |target| streams.either(handle)?.seek(target))?;
            call.set_integer(3, offset.map_or(-1, |_| 0));
        }
        _ => {
            let offset = streams.either(handle)?.position()?;
            call.set_integer(1, offset.unwrap_or(-1));
        }
    }
    Ok(())
}

/// The wait is in the background, since the request that it is for may be aborted.
pub(super) fn await_input(call: &mut Call) -> Served {
    let handle = Handle(call.integer(0));
    let peeked = call.machine.devices.streams.input(handle).and_then(|mut input| input.peek());
    if let Err(Stall::Blocked(wait)) = peeked {
        return Err(Stall::Blocked(wait.in_background()).into());
    }
    call.set(1, Term::NIL);
    Ok(())
}
