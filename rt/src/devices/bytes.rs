//! The built-ins that read and write bytes.

use std::io::SeekFrom;

use kl1c_builtins::DeviceOp;

use super::channel::{Progress, Stall};
use super::stream::Handle;
use super::streams::Streams;
use super::{Served, set_string, text_of};

use crate::builtin::Call;
use crate::term::{Term, View};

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
    let text = match data.view() {
        View::String(string) if string.bits() <= 8 => string.bytes(),
        _ => text_of(call, data)?.into(),
    };
    Ok(call.machine.devices.streams.output(handle)?.put(&text)?)
}

/// Serves a run of messages that each write a byte or a short string, as most text is written.
#[inline(never)]
fn put_bytes(call: &mut Call, handle: Handle) -> Served {
    let (mut bytes, mut count, mut rest) = ([0; 1024], 0, call.argument(1));
    loop {
        count += copy_codes(&mut rest, &mut bytes[count..]);
        let Some((message, tail)) = rest.as_cell() else { break };
        let Some(length) = copy_text(call, message, &mut bytes[count..]) else { break };
        (count, rest) = (count + length, tail);
    }
    call.machine.devices.streams.output(handle)?.put(&bytes[..count])?;
    call.set(2, rest);
    Ok(())
}

/// Takes as many integers from the front of a list as there is room for, and counts them.
#[inline(never)]
fn copy_codes(list: &mut Term, room: &mut [u8]) -> usize {
    let mut rest = *list;
    let taken = room.iter_mut().map_while(|byte| {
        let (head, tail) = rest.as_cell()?;
        *byte = head.as_integer()? as u8;
        rest = tail;
        Some(())
    });
    let count = taken.count();
    *list = rest;
    count
}

/// Copies what a message `putc(Code)` or `fwrite(String)` writes, if it fits, and gives its length.
#[inline(never)]
fn copy_text(call: &Call, message: Term, room: &mut [u8]) -> Option<usize> {
    let (name, argument) = match message.view() {
        View::Functor(name, arguments) if arguments.count() == 1 => (name, arguments.get(0)),
        View::Vector(vector)
            if vector.len() == 2 && call.site.semantics().structures_are_vectors =>
        {
            let elements = vector.elements();
            (elements[0].as_atom()?, elements[1])
        }
        _ => return None,
    };
    match (name.name(), argument.view()) {
        (b"putc", View::Integer(code)) => {
            room.first_mut().map(|byte| *byte = code as u8).map(|()| 1)
        }
        (b"fwrite", View::String(text)) if text.bits() <= 8 => {
            room.get_mut(..text.len())?.copy_from_slice(&text.bytes());
            Some(text.len())
        }
        _ => None,
    }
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

/// The short way to serve `getc`, by which most text is read. Returns false if it cannot be taken.
#[inline]
pub(super) fn get_buffered_byte(call: &mut Call) -> bool {
    let handle = call.integer(0);
    let input = call.machine.devices.streams.open_input(Handle(handle));
    let byte = input.and_then(|input| input.borrow_mut().get_buffered_byte());
    byte.inspect(|&byte| {
        call.set_integer(1, byte.into());
        call.set_integer(2, handle);
    })
    .is_some()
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
