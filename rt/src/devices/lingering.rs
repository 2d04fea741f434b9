//! Keeps a closed TCP connection's descriptor until the peer has what was sent.
//!
//! The system answers input on a closed socket with a reset, and throws away the output that it
//! still holds. So such a socket only sends the end of file at first, and drops the input that comes.

use std::time::{Duration, Instant};

use super::channel::Channel;

/// A peer that is sending may be answering output that it has received but not yet read. It is
/// taken to have finished when it has been silent for this long.
const SILENCE: Duration = Duration::from_millis(500);
/// The longest that it may go on so, once it has received everything.
const LAST_WORDS: Duration = Duration::from_secs(2);
/// How long a peer may neither read nor send. It may be waiting for this process to end, so the rest
/// is then left to the system, which delivers it unless the peer sends after all.
const MUTE_PATIENCE: Duration = Duration::from_secs(5);
/// A peer that has stalled is looked at ever less often, down to once in this time.
const LONGEST_REST: Duration = Duration::from_secs(1);

/// What the last look at such a socket found.
pub(super) struct Lingering {
    undelivered_bytes: usize,
    refused_bytes: u64,
    /// When the peer last sent anything, if it has since the close.
    heard_at: Option<Instant>,
    next_look: Instant,
}

impl Lingering {
    /// Sends the end of file. Gives `None` if the channel can be closed at once.
    pub(super) fn begin(channel: &mut Channel) -> Option<Lingering> {
        let undelivered_bytes = channel.undelivered_bytes();
        (undelivered_bytes > 0 && channel.refuse_input()).then(|| {
            channel.end_output();
            let (refused_bytes, next_look) = (channel.refused_bytes(), Instant::now());
            Lingering { undelivered_bytes, refused_bytes, heard_at: None, next_look }
        })
    }

    /// Whether the socket must stay open. Sets `progressed_at` if the peer has taken more.
    pub(super) fn goes_on(&mut self, channel: &mut Channel, progressed_at: &mut Instant) -> bool {
        let now = Instant::now();
        if now < self.next_look {
            return true;
        }
        if !channel.refuse_input() {
            return false;
        }
        let (undelivered, refused) = (channel.undelivered_bytes(), channel.refused_bytes());
        if std::mem::replace(&mut self.undelivered_bytes, undelivered) > undelivered {
            *progressed_at = now;
        }
        if std::mem::replace(&mut self.refused_bytes, refused) < refused {
            self.heard_at = Some(now);
        }
        let stalled = now - *progressed_at;
        self.next_look = now + (stalled / 8).min(LONGEST_REST);
        undelivered > 0 && (refused > 0 || stalled < MUTE_PATIENCE)
            || stalled < LAST_WORDS && self.heard_at.is_some_and(|time| now - time < SILENCE)
    }
}
