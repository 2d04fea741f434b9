//! The built-ins that open and close streams.

use std::ffi::OsStr;
use std::fs::OpenOptions;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use kl1c_builtins::DeviceOp;

use super::channel::{Channel, Origin, Stall};
use super::stream::{Handle, Keeper, Stream};
use super::wait::{Event, Wait};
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
            let stream = open(call, &path, access)?;
            give_stream(call, 2, stream.ok());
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
            let channel = |end| Channel::new(end, Origin::Pipe, "a pipe");
            let ends = await_descriptors(call, unix::pipe())?;
            let (input, output) = ends.ok().map(|ends| ends.map(channel).into()).unzip();
            give_stream(call, 0, input.map(Stream::reading));
            give_stream(call, 1, output.map(Stream::writing));
        }
        DeviceOp::SplitStream => {
            let output = call.machine.devices.streams.get(handle)?.output.take();
            call.set_integer(1, handle.0);
            let mut half = Stream::new(None, output);
            half.is_output_half = true;
            give_stream(call, 2, Some(half));
        }
        DeviceOp::Close => {
            call.machine.devices.streams.close(handle)?;
            call.machine.plan_delivery();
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
    let handle = stream.map_or(Handle::NONE, |stream| {
        let id = call.machine.context.shoen();
        // The library serves every other kind of stream on the first worker.
        let may_be_elsewhere = call.machine.cluster.is_active() && stream.is_in_memory();
        let keeper = if may_be_elsewhere { Keeper::Shoen(id) } else { Keeper::Goals(id) };
        call.machine.devices.streams.add(stream, keeper)
    });
    call.set_integer(position, handle.0);
}

/// Passes on the result of a call that takes descriptors. But if none was free, the goal first
/// waits for a collection to close the streams that are garbage, and tries again.
pub(super) fn await_descriptors<T>(
    call: &mut Call,
    result: io::Result<T>,
) -> Served<io::Result<T>> {
    let found_none_free = result.as_ref().is_err_and(is_shortage);
    if found_none_free && call.machine.devices.close_delivered_leftovers() {
        return Err(Stall::Blocked(Wait::new(Event::Turn)).into());
    }
    if call.machine.note_opening(found_none_free) {
        return Err(Stall::Blocked(Wait::new(Event::Shortage)).into());
    }
    Ok(result)
}

/// The same before a call that takes a descriptor or two, and does not say why it fails.
pub(super) fn await_spare_descriptors(call: &mut Call) -> Served {
    await_descriptors(call, unix::pipe()).map(drop)
}

pub(super) fn is_shortage(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
}

/// Opens a file. To write to a named pipe, the goal waits until that has a reader.
pub(super) fn open(call: &mut Call, path: &[u8], access: Access) -> Served<io::Result<Stream>> {
    let path = Path::new(OsStr::from_bytes(path));
    Ok(match await_descriptors(call, open_file(path, access))? {
        Ok(Some(channel)) => Ok(match access {
            Access::Read => Stream::reading(channel),
            Access::Write | Access::Append => Stream::writing(channel),
            Access::Update => Stream::two_way(channel),
        }),
        Ok(None) if call.machine.devices.streams.is_closing_down() => {
            let mut stream = Stream::writing(Channel::in_memory(Vec::new()));
            stream.named_pipe = std::path::absolute(path).ok();
            Ok(stream)
        }
        Ok(None) => return Err(Stall::Blocked(Wait::retry()).into()),
        Err(error) => Err(error),
    })
}

/// Opens a file without waiting. Gives `None` for a named pipe that has no reader to write to.
pub(super) fn open_file(path: &Path, access: Access) -> io::Result<Option<Channel>> {
    let mut options = OpenOptions::new();
    match access {
        // On a named pipe, it is the first read that waits for a writer.
        Access::Read => options.read(true),
        Access::Write => options.write(true).create(true).truncate(true),
        Access::Append => options.append(true).create(true),
        Access::Update => options.read(true).write(true),
    };
    let is_named_pipe = || path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo());
    let file = match options.custom_flags(libc::O_NONBLOCK).open(path) {
        Err(error) if error.raw_os_error() == Some(libc::ENXIO) && is_named_pipe() => {
            return Ok(None);
        }
        opened => opened?,
    };
    if file.metadata()?.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    Ok(Some(Channel::new(file, Origin::Path, path.to_string_lossy())))
}
