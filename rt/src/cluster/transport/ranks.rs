//! Packets between the ranks of `mpirun`.
//!
//! Each rank has an atom table of its own, so the first packet that takes an atom to a rank takes
//! its name too. MPI has no way to sleep until a message comes, so an idle rank looks for one at
//! intervals that grow with its idleness. If a rank dies, `mpirun` ends the others.

use std::collections::VecDeque;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Ranks, Transport};
use crate::atom::Atom;
use crate::cluster::WorkerId;
use crate::cluster::launch::{self, Launch, Obstacle};
use crate::cluster::message::{Message, Packet};
use crate::cluster::tables::MAX_WORKERS;
use crate::devices::Wait;

/// A rank sleeps for this fraction of the time since its last packet, up to the limit.
const NAPS_PER_SILENCE: u32 = 16;
const LONGEST_NAP: Duration = Duration::from_millis(10);
/// A wait among the devices is no shorter than this.
const SHORTEST_WAIT: Duration = Duration::from_millis(1);
/// MPI counts bytes in 31 bits, so a packet goes in pieces. Only the last is shorter than this.
const PIECE_BYTES: usize = 1 << 26;

/// The word that the sender has for an atom, its name, and whether the name leads to it.
type AtomName = (u64, Vec<u8>, bool);

struct Mpi {
    peers: Vec<Peer>,
    /// The sends that have not finished, oldest first.
    sending: VecDeque<Sending>,
    arrived: VecDeque<Packet>,
    last_packet: Instant,
    world: SimpleCommunicator,
    /// Dropping it finalises MPI.
    _universe: Universe,
}

#[derive(Default)]
struct Peer {
    /// The atoms whose names it has been sent.
    told: FxHashSet<Atom>,
    /// Its atoms that have another word here.
    translations: FxHashMap<Atom, Atom>,
    /// The pieces so far of its next packet.
    pieces: Vec<u8>,
    has_closed: bool,
}

/// Invariant: `bytes` is a leaked box that only the request borrows.
struct Sending {
    request: Request<'static, [u8]>,
    bytes: NonNull<[u8]>,
}

impl Sending {
    fn start(world: &SimpleCommunicator, rank: usize, piece: &[u8]) -> Sending {
        let bytes = NonNull::from(Box::leak(Box::<[u8]>::from(piece)));
        // SAFETY: The bytes are freed only when the request has finished.
        let borrowed: &'static [u8] = unsafe { bytes.as_ref() };
        Sending {
            request: world.process_at_rank(rank as i32).immediate_send(StaticScope, borrowed),
            bytes,
        }
    }

    /// Gives it back unless it has finished.
    fn unfinished(self) -> Option<Sending> {
        let Sending { request, bytes } = self;
        let request = request.test().err();
        if request.is_none() {
            // SAFETY: By the invariant, nothing borrows the box any more.
            drop(unsafe { Box::from_raw(bytes.as_ptr()) });
        }
        request.map(|request| Sending { request, bytes })
    }
}

pub(super) fn connect(launch: Launch, fingerprint: u64) -> Result<Option<Ranks>, String> {
    let place = launch::identity();
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
        .ok_or("MPI has been initialised already")?;
    let world = universe.world();
    let (me, size) = (WorkerId(world.rank() as u32), world.size() as usize);
    if size == 1 {
        // A library that does not understand the launcher makes a launch of its own, in silence.
        let is_understood = launch == Launch::FirstOfSome && launch::identity() == place;
        drop(universe);
        launch::take_place();
        if !is_understood {
            launch.fall_short(Obstacle::NoPeers)?;
        }
        return Ok(None);
    }
    let [least, greatest] = [SystemOperation::min(), SystemOperation::max()].map(|operation| {
        let mut found = 0u64;
        world.all_reduce_into(&fingerprint, &mut found, operation);
        found
    });
    if least != greatest {
        return Err("the ranks do not all run the same program".to_owned());
    } else if size > MAX_WORKERS {
        return Err(format!("there are {size} ranks, and the limit is {MAX_WORKERS}"));
    }
    let transport = Mpi {
        peers: (0..size).map(|_| Peer::default()).collect(),
        sending: VecDeque::new(),
        arrived: VecDeque::new(),
        last_packet: Instant::now(),
        world,
        _universe: universe,
    };
    Ok(Some((me, size, Box::new(transport))))
}

impl Mpi {
    fn send_bytes(&mut self, rank: usize, bytes: &[u8]) {
        let (whole, last) = bytes.split_at(bytes.len() - bytes.len() % PIECE_BYTES);
        for piece in whole.chunks(PIECE_BYTES).chain([last]) {
            self.sending.push_back(Sending::start(&self.world, rank, piece));
        }
        self.last_packet = Instant::now();
    }

    /// Lets MPI get on with the sends, and takes in what has come.
    fn progress(&mut self) {
        while let Some(oldest) = self.sending.pop_front() {
            if let Some(unfinished) = oldest.unfinished() {
                self.sending.push_front(unfinished);
                break;
            }
        }
        while let Some(found) = self.world.any_process().immediate_matched_probe() {
            let (mut piece, status) = found.matched_receive_vec::<u8>();
            let sender = WorkerId(status.source_rank() as u32);
            let (peer, is_last) = (&mut self.peers[sender.index()], piece.len() < PIECE_BYTES);
            peer.pieces.append(&mut piece);
            if is_last {
                match std::mem::take(&mut peer.pieces) {
                    bytes if bytes.is_empty() => peer.has_closed = true,
                    bytes => {
                        self.arrived.push_back(Packet { sender, messages: peer.decode(&bytes) })
                    }
                }
            }
            self.last_packet = Instant::now();
        }
    }

    fn nap(&self) -> Duration {
        (self.last_packet.elapsed() / NAPS_PER_SILENCE).min(LONGEST_NAP)
    }
}

impl Peer {
    fn encode(&mut self, mut messages: Vec<Message>) -> Vec<u8> {
        let mut names: Vec<AtomName> = Vec::new();
        for parcel in messages.iter_mut().filter_map(Message::parcel) {
            parcel.map_atoms(|atom| {
                if self.told.insert(atom) {
                    names.push((atom.word(), atom.name().to_vec(), atom.is_interned()));
                }
                atom
            });
        }
        postcard::to_allocvec(&(names, messages)).expect("every message can be serialised")
    }

    fn decode(&mut self, bytes: &[u8]) -> Vec<Message> {
        let (names, mut messages): (Vec<AtomName>, Vec<Message>) =
            postcard::from_bytes(bytes).expect("every rank runs the same program");
        for (word, name, is_interned) in names {
            let (theirs, ours) = (Atom::from_word(word), Atom::enter(&name, is_interned));
            if theirs != ours {
                self.translations.insert(theirs, ours);
            }
        }
        if !self.translations.is_empty() {
            for parcel in messages.iter_mut().filter_map(Message::parcel) {
                parcel.map_atoms(|atom| self.translations.get(&atom).copied().unwrap_or(atom));
            }
        }
        messages
    }
}

impl Transport for Mpi {
    fn send(&mut self, to: WorkerId, packet: Packet) {
        let bytes = self.peers[to.index()].encode(packet.messages);
        self.send_bytes(to.index(), &bytes);
    }

    fn has_mail(&mut self) -> bool {
        if self.arrived.is_empty() {
            self.progress();
        }
        !self.arrived.is_empty()
    }

    fn receive(&mut self, packets: &mut VecDeque<Packet>) {
        self.has_mail();
        packets.append(&mut self.arrived);
    }

    fn alarm(&mut self) -> Option<Wait> {
        if self.has_mail() {
            return None;
        }
        let mut nap = self.nap();
        if nap < SHORTEST_WAIT {
            std::thread::sleep(std::mem::take(&mut nap));
        }
        Some(Wait::after(nap))
    }

    fn shares_atoms(&self) -> bool {
        false
    }

    /// MPI may be finalised only when every send has been received. An empty packet is the last.
    fn close(mut self: Box<Self>) {
        (0..self.peers.len()).for_each(|rank| self.send_bytes(rank, &[]));
        while !self.sending.is_empty() || self.peers.iter().any(|peer| !peer.has_closed) {
            std::thread::sleep(self.nap());
            self.progress();
            self.arrived.clear();
        }
    }
}
