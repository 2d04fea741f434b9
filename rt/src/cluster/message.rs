//! What workers say to each other.

use super::WorkerId;
use super::balance::Verdict;
use super::parcel::Parcel;
use super::rest::IdleReport;
use super::tables::{Interest, Name};
use super::tally::Tally;
use super::weight::Weight;
use crate::goal::{Priority, ShoenId};
use crate::machine::Outcome;
use crate::shoen::foster::Papers;
use crate::shoen::roll::Serial;
use crate::unit::CodeName;

/// Declares types that must be serialised to cross between processes.
macro_rules! on_the_wire {
    ($($item:item)*) => {
        $(#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))] $item)*
    };
}
pub(crate) use on_the_wire;

/// The messages that travel together.
pub(super) struct Packet {
    pub(super) sender: WorkerId,
    pub(super) messages: Vec<Message>,
}

on_the_wire! {
    /// A message from one worker to another.
    pub(crate) enum Message {
        /// Run these goals, whose arguments follow each other in the parcel.
        Goals(Vec<GoalHead>, Parcel),
        /// To the first worker: run this built-in at once.
        Call(GoalHead, Parcel),
        /// To the first worker: write this on standard output.
        Print(Vec<u8>),
        /// To the first worker: run this guard, which reads an integer.
        ReadConsole(CodeName),
        /// The answer to either, with the integer if one was read.
        ConsoleDone(Option<i64>),
        /// Something about a variable that both workers know.
        Variable(Name, VariableNews),
        /// Something about a Sho-en that spans workers.
        Shoen(ShoenId, ShoenNews),
        /// The sender has handled so many more bytes of your mail.
        Handled(u64),
        /// Something about a heap that exports may be filling.
        Memory(MemoryNews),
        /// The sender would like a goal, whenever there is one to spare.
        Hungry(Verdict),
        /// The goal that came last answers your hunger.
        Fed,
        /// To the first worker: the sender has nothing to do.
        Idle(IdleReport),
        /// No worker has anything to do, so run the goals that waited for that.
        RunIdlers,
        /// The run is deadlocked: send your waiting goals to the first worker.
        Gather,
        /// The run is over.
        Stop,
        /// To the first worker: the sender has stopped, for this reason.
        Stopped(Outcome, Box<Tally>),
    }

    /// A goal without its arguments.
    pub(crate) struct GoalHead {
        /// None for a service of the runtime's own.
        pub(super) code: Option<CodeName>,
        pub(super) arity: usize,
        pub(super) is_merger: bool,
        pub(super) passport: Passport,
    }

    /// The context of work that crosses to another worker.
    pub(crate) struct Passport {
        pub(crate) priority: Priority,
        pub(crate) home: Home,
    }

    /// The Sho-en to which work belongs.
    pub(crate) enum Home {
        Root,
        Shoen(Papers),
        /// One that has ended. A binding that it made still holds, but can raise no exception.
        Ended,
    }

    /// What the owner of a variable and an importer say about it.
    pub(crate) enum VariableNews {
        /// To the owner: send the value when there is one.
        Read(Interest),
        /// To an importer that reads: the value.
        Value(Parcel),
        /// To an importer that reads lazily: a goal waits for the value.
        Demanded,
        /// To the owner: unify it with this.
        Bind(Passport, Parcel),
        /// To the owner: the import is gone.
        Release(Weight),
        /// To the owner: the import has no use for this weight, which has come to it.
        Surplus(Weight),
        /// To the owner: this weight could not be split, and was traded for one of the next series.
        Renew(Weight),
    }

    /// What the workers say when one has much live data. See [`super::pressure`].
    pub(crate) enum MemoryNews {
        /// The sender has so many live bytes, which your imports may be keeping alive.
        Growing(u64),
        /// To the first worker: the sender's heap is full. Tell the others.
        Full,
        /// This worker's heap is full: release your dead imports, read the others, and answer it.
        Relieve(WorkerId),
        /// Answer, to show that you have had all that was sent before.
        Echo,
        /// The answer to either.
        Done,
    }

    /// What the workers say about a Sho-en. See [`crate::shoen::foster`].
    pub(crate) enum ShoenNews {
        /// You need no longer count a goal that you sent.
        Receipt,
        /// To the first worker: count the sender as a goal.
        Join,
        /// To the first worker: do so no longer.
        Leave,
        /// To the first worker: the sender needs a lease.
        Ask,
        /// A lease of so many reductions, and whether others may have to wait for its return.
        Lease(i64, bool),
        /// Return your lease.
        Recall,
        /// To the first worker: the lease, with so many reductions unused.
        Return(i64),
        /// To the first worker: an exception with this tag, as its name and its arguments.
        Exception(u32, String, Parcel),
        /// To the first worker: it has filled the sender's heap.
        Abort,
        /// It has ended: drop its goals, and return your lease.
        Ended(Serial),
    }
}

impl Message {
    /// Whether it can give an idle worker something to do, or something to say that can.
    pub(super) fn may_make_work(&self) -> bool {
        use VariableNews::{Release, Renew, Surplus};
        !matches!(
            self,
            Message::Variable(_, Release(_) | Surplus(_) | Renew(_))
                | Message::ReadConsole(_)
                | Message::ConsoleDone(_)
                | Message::Handled(_)
                | Message::Hungry(_)
                | Message::Fed
                | Message::Idle(_)
        )
    }

    /// Roughly the memory that it takes, if it carries terms. The others only follow from those.
    pub(super) fn bulk_bytes(&mut self) -> u64 {
        self.parcel().map_or(0, |parcel| (size_of::<Message>() + parcel.bytes()) as u64)
    }

    /// The terms in it.
    pub(super) fn parcel(&mut self) -> Option<&mut Parcel> {
        match self {
            Message::Goals(_, parcel)
            | Message::Call(_, parcel)
            | Message::Variable(_, VariableNews::Value(parcel) | VariableNews::Bind(_, parcel))
            | Message::Shoen(_, ShoenNews::Exception(_, _, parcel)) => Some(parcel),
            _ => None,
        }
    }
}
