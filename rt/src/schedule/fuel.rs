//! The fuel: the one counter that compiled code checks.
//!
//! A refill is small enough that neither the heap's reserve nor the stack can run out before it
//! does. Refusing one unwinds the stack, since each call then queues its goal and returns.

use std::sync::atomic::{AtomicBool, Ordering};

use super::ticks::Ticks;
use crate::layout::{FUEL_UNIT, WORD_BYTES};
use crate::limits::{depth_bytes, reserve_bytes, stack_bytes};
use crate::machine::Machine;
use crate::options::Options;

/// The most reductions in a refill.
const REFILL: i64 = 4096;
/// The same under `--gc-stress`.
const STRESS_REFILL: i64 = 6;
/// The reductions in a time slice.
pub(super) const SLICE: i64 = 1 << 20;
/// Under the fair schedule, the time between two ticks counts as at least so many reductions.
const LEAST_PER_TICK: i64 = SLICE / 32;
/// The least stack that a call takes.
const MIN_FRAME_BYTES: u64 = 16;
/// What a frame may take beyond the compiler's bound, for a call that passes through the runtime.
const RUNTIME_FRAME_BYTES: u64 = 4096;

/// The fuel and the limits that a refill looks at.
pub(crate) struct Fuel {
    /// The fuel register, while the runtime has it.
    pub(crate) register: i64,
    /// The reductions handed out so far.
    granted: i64,
    refill: i64,
    /// Whether refills are refused until the scheduler has had its turn.
    pub(crate) is_unwinding: bool,
    /// The reduction count at which the running goal must give way.
    pub(crate) turn_end: i64,
    /// The reduction count at which the running Sho-en has used its allowance.
    pub(crate) allowance_end: i64,
    /// The reduction count at which the time slice ends.
    slice_end: i64,
    ticks: Ticks,
    /// The reduction count at the last tick.
    ticked_at: i64,
    /// The reduction count at the last collection.
    pub(crate) collected_at: i64,
    stack_base: u64,
    depth_bytes: u64,
    interrupt: Option<&'static AtomicBool>,
}

impl Fuel {
    pub(crate) fn new(options: &Options) -> Fuel {
        Fuel {
            register: 0,
            granted: 0,
            refill: if options.gc_stress { STRESS_REFILL } else { REFILL },
            is_unwinding: false,
            turn_end: i64::MAX,
            allowance_end: i64::MAX,
            slice_end: SLICE,
            ticks: Ticks::default(),
            ticked_at: 0,
            collected_at: 0,
            stack_base: 0,
            depth_bytes: depth_bytes(options.worker_count()),
            interrupt: None,
        }
    }

    /// The reductions made so far, the library's included.
    #[inline]
    pub(crate) fn reductions(&self) -> i64 {
        self.granted - self.register.div_euclid(FUEL_UNIT)
    }

    /// Starts a run. The depth of the stack is measured from the caller's frame.
    pub(super) fn start(&mut self) {
        self.ticks.await_next();
        self.stack_base = stack_pointer();
    }

    /// Starts a new time slice if the last is over, and says whether it was.
    pub(crate) fn take_slice_end(&mut self) -> bool {
        let is_over = self.reductions() >= self.slice_end;
        if is_over {
            self.slice_end = self.reductions() + SLICE;
        }
        is_over
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// The reductions left before the scheduler must have a turn.
    fn room(&self) -> i64 {
        self.turn_end.min(self.allowance_end).min(self.slice_end) - self.reductions()
    }
}

impl Machine {
    /// Makes a run end with [`crate::Outcome::Interrupted`] whenever this flag is up.
    pub fn watch_for_interrupt(&mut self, flag: &'static AtomicBool) {
        self.fuel.interrupt = Some(flag);
        self.devices.watch_for_interrupt(flag);
    }

    /// Sizes refills for code that allocates so many words, and takes so much stack, in a call.
    pub(crate) fn provide_for(&mut self, allocation_words: u64, frame_bytes: u64) {
        let call_bytes = allocation_words.max(1) * WORD_BYTES as u64;
        let workers = self.options.worker_count();
        let calls = (reserve_bytes(workers) / call_bytes).max(4);
        let frames =
            (stack_bytes(workers) - 2 * depth_bytes(workers)) / (frame_bytes + RUNTIME_FRAME_BYTES);
        let fuel = &mut self.fuel;
        fuel.refill = fuel.refill.min((calls / 4).min(frames).max(1) as i64);
        // Each frame on the stack may allocate once more when the call that it made returns.
        fuel.depth_bytes = fuel.depth_bytes.min(calls / 2 * MIN_FRAME_BYTES);
        let calls = 2 * fuel.refill as u64 + fuel.depth_bytes / MIN_FRAME_BYTES;
        self.heap.keep_in_reserve(calls * call_bytes);
    }

    /// Hands out more fuel, unless something needs the scheduler or the goal is being stepped.
    pub(crate) fn refill(&mut self) -> bool {
        if self.tracer.task.woken.is_some() {
            return false;
        }
        self.glance_at_clock();
        let must_stop = self.fuel.is_unwinding
            || self.heap.wants_collection()
            || self.fuel.room() <= 0
            || self.fuel.stack_base.saturating_sub(stack_pointer()) > self.fuel.depth_bytes
            || self.fuel.is_interrupted()
            || (self.cluster.is_active() && self.must_serve_workers());
        if must_stop {
            self.unwind()
        } else {
            self.grant_fuel()
        }
        !must_stop
    }

    /// Sees to a tick, if there has been one. Whatever may be slow ends with this.
    #[inline(always)]
    pub(crate) fn glance_at_clock(&mut self) {
        if self.fuel.ticks.has_ticked() {
            self.tick();
        }
    }

    /// Looks at the outside world, and brings the ends of the slice and the turn nearer if the
    /// reductions are slow. A goal may be running.
    #[cold]
    #[inline(never)]
    fn tick(&mut self) {
        let fuel = &mut self.fuel;
        fuel.ticks.await_next();
        let made = fuel.reductions() - fuel.ticked_at;
        fuel.ticked_at += made;
        // A test under `--gc-stress` is slow, and should still take the same course each time.
        if made < LEAST_PER_TICK && self.ready.is_fair() && !self.options.gc_stress {
            fuel.slice_end -= LEAST_PER_TICK - made;
            fuel.turn_end -= LEAST_PER_TICK - made;
            if fuel.room() <= 0 {
                self.unwind();
            }
        }
        let has_mail = self.cluster.is_active() && self.must_serve_workers();
        if has_mail || self.fuel.is_interrupted() || self.atoms.is_over_limit() {
            self.unwind();
        }
        self.hear_news();
    }

    /// Replaces the fuel in hand by as much as the limits allow.
    pub(crate) fn grant_fuel(&mut self) {
        self.recall_fuel();
        let reductions = self.fuel.room().clamp(0, self.fuel.refill);
        self.fuel.granted += reductions;
        self.fuel.register = reductions * FUEL_UNIT;
    }

    /// Replaces the fuel in hand by that for one reduction, whatever the limits.
    pub(crate) fn grant_one_reduction(&mut self) {
        self.recall_fuel();
        self.fuel.granted += 1;
        self.fuel.register = FUEL_UNIT;
    }

    /// Takes the fuel away, so that the stack unwinds and the scheduler has its turn.
    pub(crate) fn unwind(&mut self) {
        self.recall_fuel();
        (self.fuel.is_unwinding, self.needs_attention) = (true, true);
    }

    pub(crate) fn recall_fuel(&mut self) {
        self.heap.count_reuse(self.fuel.register.rem_euclid(FUEL_UNIT) as usize);
        self.fuel.granted = self.fuel.reductions();
        self.fuel.register = 0;
    }
}

#[inline(never)]
fn stack_pointer() -> u64 {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)) as u64
}
