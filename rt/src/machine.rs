//! The machine: one heap, one scheduler, and the registers that compiled code hands back.

use std::io;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use crate::abi::{Code, Exchange, MAX_SLOTS, Registers};
use crate::blocked::Blocked;
use crate::builtin::return_path::ReturnPath;
use crate::cluster::Cluster;
use crate::deadlock::Waiters;
use crate::devices::Devices;
use crate::exception::Exception;
use crate::goal::{Context, Goal, MAX_PRIORITY, ShoenId};
use crate::heap::Heap;
use crate::heap::space::Space;
use crate::host::Host;
use crate::layout::{REGION_BYTES, REGION_MASK};
use crate::limits::stack_bytes;
use crate::options::Options;
use crate::schedule::backlog::Backlog;
use crate::schedule::fuel::Fuel;
use crate::schedule::queue::Ready;
use crate::schedule::turns::Turns;
use crate::shoen::Shoens;
use crate::shortage::AtomWatch;
use crate::term::Term;
use crate::trace::Tracer;
use crate::unit::Modules;

/// A KL1 machine. It lives at the start of its nursery's region, and never moves.
#[repr(C)]
pub struct Machine {
    /// What compiled code sees, with the fields up to `ready`. It must come first.
    pub(crate) exchange: Exchange,
    /// The context in which a goal may start with no further check, if there is one.
    pub(crate) admitted: Context,
    /// The goal records made less those finished in the current Sho-en, not yet booked to it.
    pub(crate) goal_change: i64,
    /// The record of the running goal, until a new goal overwrites it.
    pub(crate) spare_goal: Goal,
    pub(crate) suspensions: u64,
    pub(crate) ready: Ready,
    /// The memory.
    pub heap: Heap,
    /// The files, sockets and timers.
    pub devices: Devices,
    /// The modules that can be called by name.
    pub modules: Modules,
    /// How it runs.
    pub options: Options,
    /// Terms that the host keeps across a run. The collector updates them.
    pub held: Vec<Term>,
    pub(crate) fuel: Fuel,
    /// The Sho-en and priority of the running goal.
    pub(crate) context: Context,
    /// Goals of the running reduction that found no fuel, in the order of their calls.
    pub(crate) deferred: Vec<Goal>,
    /// Goals that wait for the outside world.
    pub(crate) blocked: Blocked,
    pub(crate) waiters: Waiters,
    pub(crate) turns: Turns,
    pub(crate) backlog: Backlog,
    pub(crate) shoens: Shoens,
    pub(crate) atoms: AtomWatch,
    /// Whether the scheduler has something to see to when the running goal returns.
    pub(crate) needs_attention: bool,
    /// Whether a merger is running, so that another must be queued and not nested.
    pub(crate) in_merger: bool,
    pub(crate) return_path: ReturnPath,
    /// Why the run will end once the stack has unwound.
    pub(crate) ending: Option<Ending>,
    /// The goal to run when the program ends.
    pub(crate) postmortem: Option<Goal>,
    /// Each request for a collection: the variable that takes the size afterwards.
    pub(crate) collection_requests: Vec<Term>,
    pub(crate) host: Host,
    /// The tracer.
    pub tracer: Tracer,
    pub(crate) cluster: Cluster,
}

/// A reason to end the run that arises in the middle of a reduction.
pub(crate) enum Ending {
    /// No Sho-en takes this exception. It is described after unwinding, when more is bound.
    Exception(Exception),
    Outcome(Outcome),
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub enum Outcome {
    /// Every goal has finished.
    Finished,
    /// The program asked for this exit status.
    Exited(i32),
    /// An exception that nothing caught, or a fault of the system, with its description.
    Failed(String),
    /// Goals remain that nothing can wake, with their description.
    Deadlock(String),
    /// The host's interrupt flag was raised.
    Interrupted,
    /// The limit that the host set on reductions was reached. The run can go on.
    LimitReached,
    /// There are requests for the host. The run can go on.
    Paused,
}

impl Outcome {
    /// The exit status of a program that ends so.
    pub fn status(&self) -> i32 {
        match self {
            Outcome::Finished => 0,
            Outcome::Exited(status) => *status,
            Outcome::Failed(_) | Outcome::Interrupted | Outcome::LimitReached | Outcome::Paused => {
                1
            }
            Outcome::Deadlock(_) => 3,
        }
    }
}

impl Machine {
    /// Makes a machine for a program with these arguments, its name first.
    #[expect(clippy::new_ret_no_self, reason = "a machine must stay in its region")]
    pub fn new(options: Options, arguments: Vec<Vec<u8>>) -> io::Result<MachineBox> {
        let mut region = Space::reserve(REGION_BYTES, REGION_BYTES)?;
        let start = region.start();
        let place = NonNull::new(start as *mut Machine)
            .filter(|_| region.commit(start + size_of::<Machine>() as u64))
            .ok_or(io::ErrorKind::OutOfMemory)?;
        let context = Context::new(ShoenId::ROOT, MAX_PRIORITY);
        let machine = Machine {
            exchange: Exchange {
                entries: crate::entries::table(),
                status: 0,
                library_reductions: 0,
                slots: [0; MAX_SLOTS],
            },
            heap: Heap::new(region, size_of::<Machine>(), &options)?,
            devices: Devices::new(arguments, options.heap_allowance().most_bytes()),
            modules: Modules::default(),
            held: Vec::new(),
            fuel: Fuel::new(&options),
            atoms: AtomWatch::new(options.heap_allowance().most_bytes(), options.worker_count()),
            ready: Ready::new(options.schedule),
            options,
            context,
            admitted: Context::NONE,
            goal_change: 0,
            spare_goal: Goal::NONE,
            deferred: Vec::new(),
            blocked: Blocked::default(),
            waiters: Waiters::default(),
            turns: Turns::default(),
            backlog: Backlog::default(),
            shoens: Shoens::new(),
            needs_attention: false,
            in_merger: false,
            return_path: ReturnPath::default(),
            ending: None,
            postmortem: None,
            collection_requests: Vec::new(),
            suspensions: 0,
            host: Host::default(),
            tracer: Tracer::default(),
            cluster: Cluster::default(),
        };
        // SAFETY: The place is aligned, was committed above, and lies before the nursery.
        unsafe { place.write(machine) };
        let mut machine = MachineBox(place);
        machine.heap.open_nursery(0);
        Ok(machine)
    }

    /// The machine, with stale registers.
    ///
    /// # Safety
    ///
    /// The heap pointer must be that of a goal that this thread's machine is running.
    #[inline(always)]
    pub(crate) unsafe fn at<'a>(heap: u64) -> &'a mut Machine {
        // SAFETY: By Note [Young] the heap pointer leads to the machine, which `call` lent to the
        // compiled code and does not touch until that returns.
        unsafe { &mut *((heap & REGION_MASK) as *mut Machine) }
    }

    /// Takes over from compiled code.
    ///
    /// # Safety
    ///
    /// The registers must be those of a goal that this thread's machine is running.
    #[inline(always)]
    pub(crate) unsafe fn enter<'a>(heap: u64, fuel: i64) -> &'a mut Machine {
        // SAFETY: By the same condition.
        let machine = unsafe { Machine::at(heap) };
        (machine.heap.top, machine.fuel.register) = (heap, fuel);
        machine
    }

    /// The registers with which compiled code goes on.
    #[inline(always)]
    pub(crate) fn registers(&self) -> Registers {
        Registers { heap: self.heap.top, fuel: self.fuel.register }
    }

    /// Runs the compiled code of a goal whose code is a predicate.
    #[inline(always)]
    pub(crate) fn call(&mut self, code: &Code, goal: Goal) {
        type Stub = unsafe extern "C" fn(u64, i64, u64, *mut Machine) -> Registers;
        // SAFETY: The compiler fills a predicate's `entry` with a function of this type. It ignores
        // the last argument, which tells the optimiser that the machine may change meanwhile.
        let after = unsafe {
            let stub = std::mem::transmute::<usize, Stub>(code.entry);
            stub(self.heap.top, self.fuel.register, goal.0.0, self)
        };
        (self.heap.top, self.fuel.register) = (after.heap, after.fuel);
    }

    #[inline(always)]
    pub(crate) fn slot(&self, index: usize) -> Term {
        Term(self.exchange.slots[index])
    }

    #[inline(always)]
    pub(crate) fn set_slot(&mut self, index: usize, term: Term) {
        self.exchange.slots[index] = term.0;
    }

    /// Ends the run as soon as the stack has unwound. The first reason given stands.
    pub fn end_with(&mut self, outcome: Outcome) {
        self.ending.get_or_insert(Ending::Outcome(outcome));
        self.unwind();
    }
}

/// Owns a [`Machine`] and the region in which it lives.
pub struct MachineBox(NonNull<Machine>);

impl Deref for MachineBox {
    type Target = Machine;

    fn deref(&self) -> &Machine {
        // SAFETY: The box owns the initialised machine.
        unsafe { self.0.as_ref() }
    }
}

impl DerefMut for MachineBox {
    fn deref_mut(&mut self) -> &mut Machine {
        // SAFETY: The box owns the initialised machine.
        unsafe { self.0.as_mut() }
    }
}

impl Drop for MachineBox {
    fn drop(&mut self) {
        let region = self.heap.region.take();
        // SAFETY: The machine is not used again, and its memory is unmapped only afterwards.
        unsafe { self.0.drop_in_place() };
        drop(region);
    }
}

/// Flushes the output of the machine that owns a young address, and exits with a message.
pub(crate) fn abandon(young_address: u64, message: &str) -> ! {
    let machine = (young_address & REGION_MASK) as *mut Machine;
    // SAFETY: By Note [Young] this is the machine. Whoever else borrows it never runs again.
    let machine = unsafe { &mut *machine };
    if !machine.cluster.is_first() {
        // The first worker has the output, and ends the process.
        machine.resign(Outcome::Failed(format!("error: {message}")));
        loop {
            std::thread::park();
        }
    }
    let _ = machine.devices.flush_all();
    crate::report::complain(&format!("error: {message}"));
    std::process::exit(1)
}

/// Runs `work` on a stack that is large enough for a machine, and for the compiler's walks.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(stack_bytes(1) as usize)
            .spawn_scoped(scope, work)?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
