//! The console built-ins, which are guards and so may halt the whole run but never block a goal.

use kl1c_builtins::DeviceOp;
use kl1c_syntax::{Dialect, Operators};

use super::channel::Channel;
use super::stream::{Handle, Keeper, Stream};
use super::{Served, bytes, writing};
use crate::builtin::{Call, Stop, bound};
use crate::term::{Term, View};

/// Reads the next word of standard input, and fails unless it is an integer.
pub(super) fn read_integer(call: &mut Call) -> Served {
    let streams = &mut call.machine.devices.streams;
    let mut word = String::new();
    while let Some(byte) = streams.await_stdin(|stdin| stdin.get_byte()).flatten() {
        if !byte.is_ascii_whitespace() {
            word.push(byte.into());
        } else if !word.is_empty() {
            break;
        }
    }
    let numbers = call.site.semantics().numbers;
    let value = word.parse().ok().filter(|&value| numbers.holds(value));
    call.set_integer(0, value.ok_or(Stop::Fail)?);
    Ok(())
}

pub(super) fn write(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let term = call.argument(0);
    if !call.site.semantics().structures_are_vectors {
        // In KLIC both built-ins print a line.
        writing::print(call, handle, bound(term)?)?;
    } else if op == DeviceOp::DisplayConsole {
        let operators = Operators::standard(Dialect::Pdss);
        writing::put_term(call, handle, term, &writing::pdss_options(call, &operators))?;
    } else {
        return match term.view() {
            View::Integer(_) => bytes::put(call, handle, term),
            View::String(string) if string.bits() == 8 => bytes::put(call, handle, term),
            _ => Ok(()),
        };
    }
    bytes::put(call, handle, Term::integer(b'\n'.into()))
}

/// Runs a console built-in on a worker that does not have the console.
pub(super) fn relay(call: &mut Call, op: DeviceOp) -> Served {
    if matches!(op, DeviceOp::ReadConsole | DeviceOp::ReadInteger) {
        let value = call.machine.read_console_on_first(call.site).ok_or(Stop::Fail)?;
        call.set_integer(0, value);
        return Ok(());
    }
    let stream = Stream::two_way(Channel::in_memory(Vec::new()));
    let handle = call.machine.devices.streams.add(stream, Keeper::Runtime);
    let written = write(call, op, handle);
    let text = call.machine.devices.streams.output(handle)?.take_output();
    call.machine.devices.streams.close(handle)?;
    call.machine.print_on_first(text);
    written
}
