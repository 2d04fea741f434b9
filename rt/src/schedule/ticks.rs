//! The *ticks*: a count that a thread advances every few milliseconds.
//!
//! The fuel cannot tell the time, since one reduction may compare huge terms or call C, and a
//! merger makes no reductions at all. Reading the count costs far less than reading a clock.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, Once};
use std::thread::{self, Thread};
use std::time::Duration;

const PERIOD: Duration = Duration::from_millis(2);
const STACK_BYTES: usize = 64 << 10;

static COUNT: AtomicU64 = AtomicU64::new(0);
/// The thread that advances the count, and the process in which it runs.
static TICKER: Mutex<Option<(u32, Thread)>> = Mutex::new(None);

/// One machine's view of the ticks.
#[derive(Default)]
pub(super) struct Ticks {
    seen: u64,
}

impl Ticks {
    /// Whether there has been a tick since [`Ticks::await_next`].
    #[inline(always)]
    pub(super) fn has_ticked(&self) -> bool {
        COUNT.load(Ordering::Relaxed) != self.seen
    }

    /// Asks for another tick. The thread rests while nobody does, so an idle process stays asleep.
    pub(super) fn await_next(&mut self) {
        self.seen = COUNT.load(Ordering::Relaxed);
        // Whoever has the lock is asking too.
        let Ok(mut ticker) = TICKER.try_lock() else { return };
        match &*ticker {
            Some((process, thread)) if *process == std::process::id() => thread.unpark(),
            // With no thread to be had, the ends of time slices are the only ticks.
            _ => *ticker = start().map(|thread| (std::process::id(), thread)),
        }
    }
}

fn start() -> Option<Thread> {
    static AT_FORK: Once = Once::new();
    // A forked child has no ticker. A tick makes its machine ask for the next, which starts one.
    // SAFETY: The handler only adds to an atomic counter, which a child may do.
    AT_FORK.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(tick)) });
    let run = || {
        thread::sleep(PERIOD);
        loop {
            tick();
            thread::sleep(PERIOD);
            thread::park();
        }
    };
    let ticker = thread::Builder::new().stack_size(STACK_BYTES).spawn(run).ok()?;
    Some(ticker.thread().clone())
}

extern "C" fn tick() {
    COUNT.fetch_add(1, Ordering::Relaxed);
}
