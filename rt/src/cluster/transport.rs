//! The ways in which packets travel: between threads, and between the ranks of `mpirun`.

#[cfg(feature = "mpi")]
mod ranks;
pub(super) mod threads;

use std::collections::VecDeque;

use super::WorkerId;
use super::launch::{self, Launch};
use super::message::Packet;
use crate::devices::Wait;

/// One worker's end. Packets from one worker to another arrive in the order of their sending.
pub(super) trait Transport {
    /// Sends a packet, without waiting for the receiver.
    fn send(&mut self, to: WorkerId, packet: Packet);

    /// Whether a packet has arrived. A busy worker asks at every refill.
    fn has_mail(&mut self) -> bool;

    /// Appends the packets that have arrived.
    fn receive(&mut self, packets: &mut VecDeque<Packet>);

    /// What to sleep on until mail may have come, unless some has.
    fn alarm(&mut self) -> Option<Wait>;

    /// Whether all workers have one atom table.
    fn shares_atoms(&self) -> bool;

    /// Says that this worker will send and receive no more.
    fn close(self: Box<Self>);
}

/// This process's number, the number of ranks, and the way to them.
type Ranks = (WorkerId, usize, Box<dyn Transport>);

/// Connects to the other ranks, if a launcher has started several. They must agree on `fingerprint`.
pub(super) fn ranks(fingerprint: u64) -> Result<Option<Ranks>, String> {
    let Some(launch) = Launch::of_this_process() else { return Ok(None) };
    launch::take_place();
    connect(launch, fingerprint)
}

#[cfg(feature = "mpi")]
use ranks::connect;

#[cfg(not(feature = "mpi"))]
fn connect(launch: Launch, _fingerprint: u64) -> Result<Option<Ranks>, String> {
    launch.fall_short(launch::Obstacle::NoMpi).map(|()| None)
}
