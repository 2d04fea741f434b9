//! The devices: buffered streams, sockets, signals, timers and the calls of Unix.
//!
//! The library's stream servers are KL1, and call these built-ins for each message. One that
//! cannot go on stops with a [`Wait`], having changed nothing, and the scheduler runs it again.

#![deny(unsafe_code)]

mod builder;
mod bytes;
mod channel;
mod console;
mod files;
mod hang_up;
mod leftovers;
mod lingering;
mod opening;
mod operators;
mod output;
mod poller;
mod process;
mod prolog;
mod reading;
mod reclaiming;
mod signals;
mod sockets;
mod stream;
mod streams;
#[allow(unsafe_code)]
mod termination;
#[allow(unsafe_code)]
mod unix;
mod wait;
mod wildcards;
mod writing;

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::sync::atomic::AtomicBool;

use kl1c_builtins::{DeviceOp, Mode};

pub(crate) use hang_up::Message;
pub(crate) use output::rescue_output;
pub(crate) use stream::Handle;
pub use wait::Wait;
pub(crate) use wait::{Event, uptime};
pub use wildcards::matching_files;

use crate::builtin::{Call, Outcome, Stop};
use crate::exception::Exception;
use crate::term::{Term, View};
use channel::Stall;
use wait::Direction;

/// The result of a call of Unix that failed.
const FAILURE: i64 = -1;
/// A buffer may hold as much as the heap, and with a small heap still this.
const LEAST_BUFFER_LIMIT: u64 = 16 << 20;

/// A machine's connections to the outside world.
pub struct Devices {
    streams: streams::Streams,
    signals: signals::Signals,
    prolog: prolog::Prolog,
    pub(crate) poller: poller::Poller,
    /// Only the first machine of a process has one.
    termination: Option<termination::Guard>,
    /// How many reads standard input had answered at the last look.
    stdin_fills: u64,
    /// The command line, with the program's name first.
    arguments: Vec<Vec<u8>>,
    /// The processor times at `start_measure`.
    measure_start: [i64; 2],
    is_forked_child: bool,
}

impl Devices {
    /// The devices of a program with this command line, its name first, and this limit on its heap.
    pub fn new(arguments: Vec<Vec<u8>>, heap_bytes: u64) -> Devices {
        unix::ignore_write_signals();
        Devices {
            streams: streams::Streams::new(heap_bytes.max(LEAST_BUFFER_LIMIT) as usize),
            signals: signals::Signals::default(),
            prolog: prolog::Prolog::default(),
            poller: poller::Poller::new(),
            termination: termination::Guard::new(),
            stdin_fills: 0,
            arguments,
            measure_start: [0; 2],
            is_forked_child: false,
        }
    }

    /// Writes out every buffer, but gives up on a reader that takes nothing for a while. An error
    /// describes the first write that failed.
    pub fn flush_all(&mut self) -> Result<(), String> {
        self.streams.flush_all(false)
    }

    /// The same, however long the readers take.
    pub(crate) fn deliver_all(&mut self) -> Result<(), String> {
        self.streams.flush_all(true)
    }

    /// Adds to the buffer of standard output. [`Devices::flush_all`] reports a failure.
    pub fn write_stdout(&mut self, bytes: &[u8]) {
        self.streams.write_stdout(bytes);
    }

    /// Writes out that buffer. [`Devices::flush_all`] reports a failure.
    #[inline]
    pub fn show_stdout(&mut self) {
        self.streams.show_stdout();
    }

    /// Waits for a line of standard input, and gives it without its newline. `None` is the end.
    pub fn read_stdin_line(&mut self) -> Option<Vec<u8>> {
        self.streams.await_stdin(|stdin| stdin.get_until(Some(b'\n'), usize::MAX)).flatten()
    }

    /// Makes a wait for standard input end, as if the input had, whenever this flag is up.
    pub(crate) fn watch_for_interrupt(&mut self, flag: &'static AtomicBool) {
        self.streams.interrupt = Some(flag);
    }

    /// Sleeps until an alarm goes off, if `sleeps` is set, whatever the blocked goals wait for.
    pub(crate) fn poll(&mut self, alarms: &[Wait], sleeps: bool) {
        let (mut entries, mut timeouts) = (Vec::new(), Vec::new());
        for alarm in alarms {
            match alarm.event {
                Event::Input(descriptor) => entries.push(wait::entry(descriptor, Direction::In)),
                Event::Deadline(deadline) => timeouts.push(wait::time_until(deadline)),
                other => unreachable!("{other:?} is no alarm"),
            }
        }
        if sleeps {
            self.show_stdout();
            wait::any_is_ready(&mut entries, timeouts.into_iter().min());
        }
    }

    /// The event of standard input, if one stream has read in bytes that another may be waiting for.
    pub(crate) fn take_stdin_news(&mut self) -> Option<Event> {
        let stdin = self.streams.stdin().borrow();
        let has_news = std::mem::replace(&mut self.stdin_fills, stdin.fills()) != stdin.fills();
        has_news.then(|| Event::Input(stdin.descriptor()))
    }

    /// Says whether the program has exited, so that nothing is to wait for a reader or a writer.
    pub(crate) fn set_closing_down(&mut self, is_closing_down: bool) {
        self.streams.set_closing_down(is_closing_down);
    }

    /// Whether the program has forked this process, which then has no main thread to return to.
    pub fn is_forked_child(&self) -> bool {
        self.is_forked_child
    }

    /// Closes all that a task has left open, once [`Devices::flush_all`] has written it out.
    pub fn close_all_files(&mut self) {
        self.streams.close_all();
        self.signals = signals::Signals::default();
        self.prolog = prolog::Prolog::default();
    }
}

/// Why a device built-in did not finish.
enum Halt {
    /// For a reason that lies in its arguments.
    Stop(Stop),
    /// For a reason that lies outside.
    Stall(Stall),
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Halt {
        Halt::Stop(stop)
    }
}

impl From<Stall> for Halt {
    fn from(stall: Stall) -> Halt {
        Halt::Stall(stall)
    }
}

/// The result of a device built-in, or of a step of one.
type Served<T = ()> = Result<T, Halt>;

/// Carries out a device built-in.
#[inline(never)]
pub fn run(call: &mut Call, op: DeviceOp) -> Outcome {
    if op == DeviceOp::GetByte && bytes::get_buffered_byte(call) {
        return Ok(());
    }
    dispatch(call, op).or_else(|halt| match halt {
        Halt::Stop(stop) => Err(stop),
        Halt::Stall(Stall::Blocked(Wait { event: Event::Input(_), .. }))
            if call.machine.devices.streams.is_closing_down() && op != DeviceOp::AwaitSignal =>
        {
            skip_read(call, op);
            Ok(())
        }
        Halt::Stall(Stall::Blocked(wait)) => {
            // Whoever is to send the input may be waiting for the prompt.
            call.machine.devices.streams.show_stdout();
            if wait.event == Event::Shortage {
                call.machine.request_major_collection();
            }
            Err(Stop::Blocked(wait))
        }
        Halt::Stall(Stall::Failed(reason)) => Err(refusal(call, &reason, Term::NIL)),
        Halt::Stall(Stall::Overflow(direction)) => {
            let input = matches!(direction, Direction::In).then(|| call.argument(0));
            Err(Stop::Wait(call.machine.report_overflow(input)))
        }
    })
}

/// Leaves a read with no result for ever, but lets its stream go on to the messages behind it.
#[cold]
fn skip_read(call: &mut Call, op: DeviceOp) {
    for (position, mode) in call.site.builtin().get().modes().enumerate() {
        if mode == Mode::Output {
            let variable = call.machine.heap.variable();
            call.set(position, variable);
        }
    }
    let last = call.site.arity - 1;
    match op {
        DeviceOp::AwaitInput | DeviceOp::PrologInput | DeviceOp::PrologQuery => {
            call.set(last, Term::NIL)
        }
        _ => call.set(last, call.argument(0)),
    }
    if op == DeviceOp::GetTerm {
        call.set_integer(3, 0);
        call.set(4, Term::named("success"));
    }
}

#[inline(never)]
fn dispatch(call: &mut Call, op: DeviceOp) -> Served {
    use DeviceOp::*;
    if !call.machine.cluster.is_first() {
        match op {
            ReadConsole | ReadInteger | DisplayConsole | PutConsole => {
                return console::relay(call, op);
            }
            TextToFloat => {}
            _ => return Err(Stop::Elsewhere.into()),
        }
    }
    match op {
        Put | PutBytes | PutSpaces | PutControl | Flush | TryFlush | SetBufferSize => {
            in_turn(call, op, bytes::write)
        }
        GetByte | UngetByte | GetSome | GetUntil | InputState | Seek | Position => {
            in_turn(call, op, bytes::read)
        }
        PutTerm | PutCutTerm | IoOutput => in_turn(call, op, writing::write),
        UsePdssSyntax | AddOperator | RemoveOperator | ClearOperators | Operators => {
            in_turn(call, op, operators::run)
        }
        GetTerm | GetTokens => in_turn(call, op, reading::read),
        Feed => in_turn(call, op, |call, _, stream| reading::feed(call, stream)),
        Accept => in_turn(call, op, |call, _, listener| sockets::accept(call, listener)),
        Open | OpenStandard | OpenText | Pipe | SplitStream | Close | CloseText => {
            opening::run(call, op)
        }
        AwaitInput => bytes::await_input(call),
        LookAhead => hang_up::look_ahead(call),
        Leave => {
            call.machine.exit(call.integer(0) as i32);
            Err(Stop::Blocked(Wait::new(Event::Exit)).into())
        }
        TextToFloat => reading::text_to_float(call),
        ReadConsole | ReadInteger => console::read_integer(call),
        DisplayConsole | PutConsole => console::write(call, op, Handle::STDOUT),
        PrologStart | PrologOutput | PrologInput | PrologQuery => prolog::run(call, op),
        Listen => sockets::listen(call),
        Connect => sockets::connect(call),
        AwaitConnection => sockets::await_connection(call),
        CatchSignal | AwaitSignal | Clock | Uptime | TimeOfDay | SleepUntil => {
            time_and_signals(call, op)
        }
        Arguments | Times | StartMeasure | Measure | System | Fork | Kill | Getenv | Putenv => {
            process::run(call, op)
        }
        Cd | Unlink | Mktemp | Access | Chmod | Umask | Directory | AbsolutePath | JoinPath
        | MatchFiles => files::run(call, op),
    }
}

/// Runs an operation whose first argument is a handle, and gives that back as the last.
fn in_turn(
    call: &mut Call,
    op: DeviceOp,
    operation: impl FnOnce(&mut Call, DeviceOp, Handle) -> Served,
) -> Served {
    operation(call, op, Handle(call.integer(0)))?;
    call.set(call.site.arity - 1, call.argument(0));
    Ok(())
}

fn time_and_signals(call: &mut Call, op: DeviceOp) -> Served {
    match op {
        DeviceOp::CatchSignal => {
            opening::await_spare_descriptors(call)?;
            let (signal, shoen) = (call.integer(0), call.machine.context.shoen());
            let source = call.machine.devices.signals.catch(signal, shoen);
            call.set_integer(1, source.unwrap_or(FAILURE));
        }
        DeviceOp::Clock => call.set_integer(0, wait::clock()),
        DeviceOp::Uptime => call.set_integer(0, uptime()),
        DeviceOp::TimeOfDay => call.set_integer(0, wait::time_of_day()),
        DeviceOp::SleepUntil => {
            let deadline = call.integer(0);
            // A timer that repeats faster than it can be served would keep the run from ending.
            if uptime() < deadline || call.machine.devices.streams.is_closing_down() {
                let wait = Wait::new(Event::Deadline(deadline));
                return Err(Stop::Blocked(wait.in_background()).into());
            }
            call.set(2, call.argument(1));
        }
        _ => {
            let source = call.integer(0);
            let signals = &mut call.machine.devices.signals;
            if !signals.take(source) {
                let wait = Wait::readable(signals.descriptor(source));
                return Err(Stop::Blocked(wait.in_background()).into());
            }
            call.set(1, Term::NIL);
        }
    }
    Ok(())
}

/// The exception for a request that cannot be served.
fn refusal(call: &Call, reason: &str, culprit: Term) -> Stop {
    Stop::Raise(Box::new(Exception::request(call.site, reason, culprit)))
}

/// The bytes of a term that must be a string.
fn text_of(call: &Call, term: Term) -> Result<Vec<u8>, Stop> {
    match term.view() {
        View::String(string) if string.bits() <= 8 => Ok(string.bytes().into_owned()),
        _ => Err(refusal(call, "expected a string of 8-bit characters", term)),
    }
}

fn os_string(call: &Call, position: usize) -> Result<OsString, Stop> {
    text_of(call, call.argument(position)).map(OsString::from_vec)
}

fn set_string(call: &mut Call, position: usize, bytes: &[u8]) {
    let string = call.machine.heap.string(bytes);
    call.set(position, string);
}
