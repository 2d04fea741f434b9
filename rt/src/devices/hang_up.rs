//! Lets a program close a connection on which a read is waiting.
//!
//! A stream serves its messages in order, so a close that is sent along with a read waits for it.
//! But a close is *late* if the run has paused since the read was sent: it has slept, or a timer has
//! rung. The read is then what the program wants to be rid of. A second goal looks ahead of the
//! server of each connection, to see such a close.

use super::Served;
use super::stream::Handle;
use crate::builtin::Call;
use crate::term::{Term, View};

/// How many messages are looked at before other goals get a turn.
const BATCH: usize = 4096;

/// What a message to a stream does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Message {
    Read,
    Close,
    /// It has not been made yet.
    Unknown,
    Other,
}

impl Message {
    pub(crate) fn of(message: Term) -> Message {
        let name = match message.view() {
            View::Variable(_) => return Message::Unknown,
            View::Functor(name, _) => Some(name),
            View::Vector(_) => message.as_structure().map(|(name, _)| name),
            _ => None,
        };
        match name.map(|name| name.name()) {
            Some(b"getc" | b"fread" | b"gett" | b"getwt" | b"accept" | b"accept2") => Message::Read,
            Some(b"fclose") => Message::Close,
            _ => Message::Other,
        }
    }
}

/// What looking ahead has found on one stream.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Outlook {
    #[default]
    NoRead,
    /// A read is among the messages that are being looked at.
    NewRead,
    /// The last read was seen when the run had paused so many times.
    ReadAt(u64),
    /// The messages have ended late, so a read whose result nobody wants may be cut short.
    ClosedLate,
}

/// Looks at the messages that have come. Gives the rest, or `closed` if there is no more to see.
pub(super) fn look_ahead(call: &mut Call) -> Served {
    let (handle, mut messages) = (Handle(call.integer(0)), call.argument(1));
    call.set(2, Term::named("closed"));
    let streams = &mut call.machine.devices.streams;
    let pauses = streams.pauses;
    let Ok(stream) = streams.get(handle) else { return Ok(()) };
    let is_late = |outlook| matches!(outlook, Outlook::ReadAt(then) if then < pauses);
    for _ in 0..BATCH {
        match messages.view() {
            View::List(message, rest) => match (Message::of(message), rest) {
                (Message::Close, _) => {
                    if is_late(stream.outlook) {
                        call.machine.hang_up(handle);
                    }
                    return Ok(());
                }
                (Message::Other, rest) => messages = rest,
                (_, rest) => (stream.outlook, messages) = (Outlook::NewRead, rest),
            },
            View::Variable(_) => {
                if stream.outlook == Outlook::NewRead {
                    stream.outlook = Outlook::ReadAt(pauses);
                }
                break;
            }
            _ => {
                if is_late(stream.outlook) {
                    stream.outlook = Outlook::ClosedLate;
                    call.machine.suspect_read(handle);
                }
                return Ok(());
            }
        }
    }
    call.set(2, messages.shared());
    Ok(())
}
