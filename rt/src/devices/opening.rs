//! The built-ins that open and close streams.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;

use kl1c_builtins::DeviceOp;

use super::channel::Channel;
use super::streams::{Handle, Stream};
use super::{Served, refusal, set_string, text_of, unix};
use crate::builtin::Call;
use crate::term::Term;

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
    Append,
    Update,
}

pub(super) fn run(call: &mut Call, op: DeviceOp) -> Served {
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
            let ends = unix::pipe().map(|ends| ends.map(|end| Channel::new(end, "a pipe")).into());
            let (input, output) = ends.unzip();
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
