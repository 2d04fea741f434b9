//! The fuel: the one counter that compiled code checks.
//!
//! A refill is small enough that neither the heap's reserve nor the stack can run out before it
//! does. Refusing one unwinds the stack, since each call then queues its goal and returns.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::layout::{FUEL_UNIT, WORD_BYTES};
use crate::machine::{Machine, STACK_BYTES};
use crate::options::Options;

/// The most reductions in a refill.
const REFILL: i64 = 4096;
/// The same under `--gc-stress`.
const STRESS_REFILL: i64 = 6;
/// The reductions in a time slice.
const SLICE: i64 = 1 << 20;
/// How often a slice may be doubled.
const MAX_BACKOFF: u32 = 4;
const LONGEST_SLICE: i64 = SLICE << MAX_BACKOFF;
/// A recursion that is deeper than this is unwound into goal records.
const DEPTH_BYTES: u64 = 32 << 20;
/// The least stack that a call takes.
const MIN_FRAME_BYTES: u64 = 16;
/// What a frame may take beyond the compiler's bound, for a call that passes through the runtime.
const RUNTIME_FRAME_BYTES: u64 = 4096;
/// The most memory to hold in reserve for what compiled code allocates without asking.
const MAX_RESERVE_BYTES: u64 = 96 << 20;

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
    /// The count by which it ends, however often it is started afresh.
    latest_slice_end: i64,
    /// The reduction count at the last collection.
    pub(crate) collected_at: i64,
    /// How often the main strand's slice has been doubled.
    backoff: u32,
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
            latest_slice_end: LONGEST_SLICE,
            collected_at: 0,
            backoff: 0,
            stack_base: 0,
            depth_bytes: DEPTH_BYTES,
            interrupt: None,
        }
    }

    /// The reductions made so far, the library's included.
    #[inline]
    pub(crate) fn reductions(&self) -> i64 {
        self.granted - self.register.div_euclid(FUEL_UNIT)
    }

    /// Notes where the scheduler's frame is, from which the depth of the stack is measured.
    pub(crate) fn mark_stack_base(&mut self) {
        self.stack_base = stack_pointer();
    }

    /// Starts a new time slice if the last is over, and says whether it was.
    pub(crate) fn take_slice_end(&mut self) -> bool {
        let is_over = self.reductions() >= self.slice_end;
        if is_over {
            self.latest_slice_end = self.reductions() + LONGEST_SLICE;
            self.restart_slice(SLICE);
        }
        is_over
    }

    /// Starts the slice after a side turn. Side turns that only make goals pile up become rarer.
    pub(crate) fn start_main_slice(&mut self, has_piled_up: bool) {
        self.backoff = if has_piled_up { (self.backoff + 1).min(MAX_BACKOFF) } else { 0 };
        self.restart_slice(SLICE << self.backoff);
    }

    /// Starts a side turn's slice. A consumer gets a long one, to catch up in.
    pub(crate) fn start_side_slice(&mut self, is_for_consumers: bool) {
        self.restart_slice(if is_for_consumers { LONGEST_SLICE } else { SLICE });
    }

    fn restart_slice(&mut self, length: i64) {
        self.slice_end = self.latest_slice_end.min(self.reductions() + length);
    }

    pub(crate) fn is_backing_off(&self) -> bool {
        self.backoff > 0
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
        let calls = (MAX_RESERVE_BYTES / call_bytes).max(4);
        let frames = (STACK_BYTES as u64 - 2 * DEPTH_BYTES) / (frame_bytes + RUNTIME_FRAME_BYTES);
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
