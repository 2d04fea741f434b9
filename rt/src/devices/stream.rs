//! One open stream: a channel to read, a channel to write and the syntax of its terms.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use kl1c_syntax::{Dialect, Operators};

use super::channel::Channel;
use super::hang_up::Outlook;
use crate::goal::ShoenId;
use crate::term::Term;

/// The number by which the library names a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Handle(pub(super) i64);

impl Handle {
    /// Stands for a stream that could not be opened.
    pub(super) const NONE: Handle = Handle(-1);
    pub(super) const STDIN: Handle = Handle(0);
    pub(super) const STDOUT: Handle = Handle(1);
    pub(super) const STDERR: Handle = Handle(2);
    /// That of the first stream to be opened. Few other integers in a heap are as large, so a
    /// stream is taken to be live if its handle is anywhere among the live words.
    pub(super) const FIRST: Handle = Handle(7_001_000_000_000);
    /// No run opens so many streams as to reach this.
    pub(super) const LIMIT: Handle = Handle(2 * Handle::FIRST.0);

    /// The handle that a term would be, unless it is a standard one.
    pub(crate) fn of(term: Term) -> Option<Handle> {
        term.as_integer().map(Handle).filter(|it| (Handle::FIRST..Handle::LIMIT).contains(it))
    }

    pub(super) fn is_standard(self) -> bool {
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
    /// The named pipe for which it collects output, since the run closed down before that had a reader.
    pub(super) named_pipe: Option<PathBuf>,
    /// Whether it is the output half of a connection.
    pub(super) is_output_half: bool,
    pub(super) outlook: Outlook,
    pub(super) keeper: Keeper,
}

/// What keeps a stream open, until it is closed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Keeper {
    /// The runtime, which has its handle.
    #[default]
    Runtime,
    /// The goals of this Sho-en that have its handle.
    Goals(ShoenId),
    /// This Sho-en, for as long as it lasts. The handle may be on another worker.
    Shoen(ShoenId),
}

impl Keeper {
    /// The Sho-en with which the stream ends.
    pub(super) fn mortal_shoen(self) -> Option<ShoenId> {
        match self {
            Keeper::Goals(id) | Keeper::Shoen(id) if id != ShoenId::ROOT => Some(id),
            _ => None,
        }
    }
}

impl Stream {
    pub(super) fn new(input: Option<SharedChannel>, output: Option<SharedChannel>) -> Stream {
        Stream {
            input,
            output,
            dialect: Dialect::Klic,
            operators: None,
            socket_path: None,
            named_pipe: None,
            is_output_half: false,
            outlook: Outlook::default(),
            keeper: Keeper::Runtime,
        }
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

    pub(super) fn channels(&self) -> impl Iterator<Item = &SharedChannel> {
        self.input.iter().chain(&self.output)
    }

    /// Its connection, unless the other half of that is still open.
    pub(super) fn whole_connection(&self) -> Option<&SharedChannel> {
        let channel = self.channels().next().filter(|it| it.borrow().is_own_socket())?;
        (Rc::strong_count(channel) == self.channels().count()).then_some(channel)
    }

    pub(super) fn is_in_memory(&self) -> bool {
        self.channels().all(|channel| channel.borrow().file().is_none())
    }

    /// Whether closing it may free a descriptor.
    pub(super) fn has_own_file(&self) -> bool {
        !self.is_in_memory() && !self.channels().any(|channel| channel.borrow().is_standard())
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if let Some(output) = self.output.as_ref().filter(|_| self.is_output_half) {
            output.borrow().end_output();
        }
    }
}
