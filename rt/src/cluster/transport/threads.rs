//! Packets between the threads of one process. They are moved, not copied.
//!
//! A worker sleeps on a pipe, so that the first can wait for its mail and its devices at once.

use std::collections::VecDeque;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Transport;
use crate::cluster::WorkerId;
use crate::cluster::message::Packet;
use crate::devices::Wait;

/// The end of one thread.
pub(in crate::cluster) struct Threads {
    me: usize,
    inboxes: Arc<[Inbox]>,
}

/// Aligned so that no two workers' flags share a cache line.
#[repr(align(128))]
struct Inbox {
    /// Whether there are packets. It is written only under the lock.
    has_mail: AtomicBool,
    contents: Mutex<Contents>,
    bell: (PipeReader, PipeWriter),
}

#[derive(Default)]
struct Contents {
    packets: VecDeque<Packet>,
    bell: Bell,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Bell {
    #[default]
    Off,
    /// The receiver may be asleep.
    Set,
    /// The pipe holds a byte.
    Rung,
}

/// The ends for so many workers.
pub(in crate::cluster) fn connect(workers: usize) -> io::Result<Vec<Threads>> {
    let inbox =
        |_| Ok(Inbox { has_mail: false.into(), contents: Mutex::default(), bell: io::pipe()? });
    let inboxes: Arc<[Inbox]> = (0..workers).map(inbox).collect::<io::Result<_>>()?;
    Ok((0..workers).map(|me| Threads { me, inboxes: inboxes.clone() }).collect())
}

impl Inbox {
    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Transport for Threads {
    fn send(&mut self, to: WorkerId, packet: Packet) {
        let inbox = &self.inboxes[to.index()];
        let mut contents = inbox.lock();
        contents.packets.push_back(packet);
        inbox.has_mail.store(true, Ordering::Relaxed);
        if contents.bell == Bell::Set {
            contents.bell = Bell::Rung;
            drop(contents);
            (&inbox.bell.1).write_all(&[0]).expect("an empty pipe takes a byte");
        }
    }

    fn has_mail(&mut self) -> bool {
        self.inboxes[self.me].has_mail.load(Ordering::Relaxed)
    }

    fn receive(&mut self, packets: &mut VecDeque<Packet>) {
        if self.has_mail() {
            let inbox = &self.inboxes[self.me];
            let mut contents = inbox.lock();
            packets.append(&mut contents.packets);
            inbox.has_mail.store(false, Ordering::Relaxed);
        }
    }

    fn alarm(&mut self) -> Option<Wait> {
        let inbox = &self.inboxes[self.me];
        let mut contents = inbox.lock();
        if !contents.packets.is_empty() {
            return None;
        }
        if std::mem::replace(&mut contents.bell, Bell::Set) == Bell::Rung {
            (&inbox.bell.0).read_exact(&mut [0]).expect("a bell that was rung holds a byte");
        }
        Some(Wait::readable(inbox.bell.0.as_raw_fd()))
    }

    fn shares_atoms(&self) -> bool {
        true
    }

    fn close(self: Box<Self>) {}
}
