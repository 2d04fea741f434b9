//! The I/O of DEC-10 Prolog, which the `ghc` dialect's `instream` and `outstream` offer.
//!
//! There is one current input and one current output. A file is named by an atom and stays open,
//! keeping its place, until it is closed.

use std::rc::Rc;

use kl1c_builtins::DeviceOp;
use kl1c_syntax::{Dialect, Operators, Style, VariableStyle, WriteOptions};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, Variables};
use super::channel::{Stall, TURN_BYTES};
use super::opening::{self, Access};
use super::reading::Clause;
use super::stream::{Handle, Keeper};
use super::streams::Streams;
use super::wait::{Event, Wait};
use super::{Served, bytes, operators, refusal, writing};
use crate::atom::Atom;
use crate::builtin::Call;
use crate::goal::ShoenId;
use crate::term::{Term, View};

/// The character that stands for the end of a file.
const END_OF_FILE: u8 = 26;
/// How many faulty terms one read skips before it lets other goals run.
const TURN_ERRORS: usize = 256;
/// The name of the terminal.
const USER: &[u8] = b"user";

#[derive(Default)]
pub(super) struct Prolog {
    /// Which of `instream` and `outstream` have been called, and in which Sho-en.
    started: Vec<(Atom, ShoenId)>,
    /// The standard operators and those that the program declares. Set by the first start.
    operators: Option<Rc<Operators>>,
    input: Files,
    output: Files,
    /// Whether `nofileerrors` is in force.
    is_lenient: bool,
    /// The inputs whose end has been read.
    ended: FxHashSet<Handle>,
}

/// The files that are open in one direction.
#[derive(Default)]
struct Files {
    open: FxHashMap<Atom, Handle>,
    /// `None` for the terminal.
    current: Option<(Atom, Handle)>,
}

impl Files {
    fn name(&self) -> Atom {
        self.current.map_or_else(|| Atom::intern(USER), |(name, _)| name)
    }
}

impl Prolog {
    /// Closes every file, if no Sho-en is left that has a stream of requests.
    pub(super) fn release(&mut self, streams: &mut Streams, is_active: impl Fn(ShoenId) -> bool) {
        if !self.started.iter().any(|&(_, id)| is_active(id)) {
            for files in [&mut self.input, &mut self.output] {
                std::mem::take(files).open.into_values().for_each(|handle| streams.discard(handle));
            }
        }
    }

    fn files(&mut self, access: Access) -> &mut Files {
        if access == Access::Read { &mut self.input } else { &mut self.output }
    }

    fn operators(&mut self) -> &mut Rc<Operators> {
        self.operators.get_or_insert_with(|| Rc::new(Operators::standard(Dialect::Ghc)))
    }

    fn current_input(&self) -> Handle {
        self.input.current.map_or(Handle::STDIN, |(_, handle)| handle)
    }

    fn current_output(&self) -> Handle {
        self.output.current.map_or(Handle::STDOUT, |(_, handle)| handle)
    }
}

pub(super) fn run(call: &mut Call, op: DeviceOp) -> Served {
    let mut is_done = true;
    match op {
        DeviceOp::PrologStart => start(call)?,
        DeviceOp::PrologQuery => {
            let answer = query(call, call.atom(0)?)?;
            call.set(1, answer);
        }
        _ => is_done = serve(call, call.argument(1), op == DeviceOp::PrologInput)?,
    }
    let done = if is_done { Term::NIL } else { call.machine.heap.variable() };
    call.set(2, done);
    Ok(())
}

fn start(call: &mut Call) -> Served {
    let name = call.atom(0)?;
    if call.machine.devices.prolog.started.iter().any(|&(started, _)| started == name) {
        return Err(Stall::Failed(format!("{name}/1 may be called only once in a run")).into());
    }
    call.machine.devices.prolog.started.push((name, call.machine.context.shoen()));
    let mut declarations = call.argument(1);
    while let View::List(declaration, rest) = declarations.view() {
        if let Some((_, arguments)) = declaration.as_structure()
            && let [priority, kind, name] = arguments[..]
        {
            let (kind, name) = operators::kind_and_name(call, kind, name)?;
            let priority = priority.as_integer().unwrap_or(0) as u32;
            Rc::make_mut(call.machine.devices.prolog.operators()).add(priority, kind, name);
        }
        declarations = rest;
    }
    Ok(())
}

/// Serves a ground request. Returns false if the stream is to suspend for ever.
fn serve(call: &mut Call, request: Term, may_read: bool) -> Served<bool> {
    let Some((name, arguments)) = request.as_structure() else { return refuse(call, request) };
    let integer = arguments.first().and_then(|argument| argument.as_integer());
    let file = arguments.first().and_then(|argument| argument.as_atom());
    let devices = &mut call.machine.devices;
    let (name, input, output) = match name.name().strip_prefix(b"tty") {
        Some(name @ (b"put" | b"tab" | b"nl" | b"skip")) => (name, Handle::STDIN, Handle::STDOUT),
        _ => (name.name(), devices.prolog.current_input(), devices.prolog.current_output()),
    };
    match (name, &arguments[..], integer, file) {
        (b"write" | b"print", &[term], ..) => write(call, output, term, false)?,
        (b"writeq", &[term], ..) => write(call, output, term, true)?,
        (b"display", &[term], ..) => {
            let none = Operators::empty();
            let options = WriteOptions { quoted: false, ..WriteOptions::new(Style::Ghc, &none) };
            writing::put_term(call, Handle::STDOUT, term, &options)?;
        }
        (b"put", [_], Some(code), _) => devices.streams.output(output)?.put(&[code as u8])?,
        (b"nl", [], ..) => devices.streams.output(output)?.put(b"\n")?,
        (b"tab", [_], Some(count), _) => bytes::put_spaces(&mut devices.streams, output, count)?,
        (b"ttyflush", [], ..) => devices.streams.flush(Handle::STDOUT)?,
        (b"fileerrors" | b"nofileerrors", [], ..) => {
            devices.prolog.is_lenient = name == b"nofileerrors";
        }
        (b"tell", [_], _, Some(file)) => return choose(call, file, Access::Write),
        (b"told", [], ..) => {
            let file = devices.prolog.output.name();
            close(call, file, Access::Write)?;
        }
        _ if !may_read => return refuse(call, request),
        (b"see", [_], _, Some(file)) => return choose(call, file, Access::Read),
        (b"seen", [], ..) => {
            let file = devices.prolog.input.name();
            close(call, file, Access::Read)?;
        }
        (b"close", [_], _, Some(file)) => {
            close(call, file, Access::Write)?;
            close(call, file, Access::Read)?;
        }
        (b"skip", [_], Some(code), _) => _ = get(call, input, |byte| i64::from(byte) == code)?,
        _ => return refuse(call, request),
    }
    Ok(true)
}

fn refuse(call: &Call, request: Term) -> Served<bool> {
    Err(refusal(call, "this stream cannot serve the request", request).into())
}

fn write(call: &mut Call, output: Handle, term: Term, quoted: bool) -> Served {
    let operators = call.machine.devices.prolog.operators().clone();
    let variables = VariableStyle::Names;
    let options = WriteOptions { quoted, variables, ..WriteOptions::new(Style::Ghc, &operators) };
    writing::put_term(call, output, term, &options)
}

/// Makes a file the current input or output. Returns false if it is excused from opening.
fn choose(call: &mut Call, file: Atom, access: Access) -> Served<bool> {
    if file.name() != USER && !call.machine.devices.prolog.files(access).open.contains_key(&file) {
        let opened = opening::open(call, file.name(), access)?;
        let devices = &mut call.machine.devices;
        let handle = match opened {
            Ok(stream) => devices.streams.add(stream, Keeper::Runtime),
            Err(_) if devices.prolog.is_lenient => return Ok(false),
            Err(error) => return Err(Stall::failed("open", &file.to_string(), &error).into()),
        };
        devices.prolog.files(access).open.insert(file, handle);
    }
    let files = call.machine.devices.prolog.files(access);
    files.current = files.open.get(&file).map(|&handle| (file, handle));
    Ok(true)
}

fn close(call: &mut Call, file: Atom, access: Access) -> Served {
    let devices = &mut call.machine.devices;
    let files = devices.prolog.files(access);
    if let Some(&handle) = files.open.get(&file) {
        devices.streams.close(handle)?;
        files.open.remove(&file);
        files.current.take_if(|(current, _)| *current == file);
        devices.prolog.ended.remove(&handle);
    }
    Ok(())
}

fn query(call: &mut Call, name: Atom) -> Served<Term> {
    let prolog = &call.machine.devices.prolog;
    let (name, input) = match name.name().strip_prefix(b"tty") {
        Some(name) => (name, Handle::STDIN),
        None => (name.name(), prolog.current_input()),
    };
    Ok(match name {
        b"seeing" => Term::atom(prolog.input.name()),
        b"telling" => Term::atom(prolog.output.name()),
        b"get0" => Term::integer(get(call, input, |_| true)?.into()),
        b"get" => Term::integer(get(call, input, |byte| byte > b' ' && byte != 127)?.into()),
        _ => read(call, input)?,
    })
}

/// Reads up to the first byte that is wanted.
fn get(call: &mut Call, input: Handle, is_wanted: impl Fn(u8) -> bool) -> Served<u8> {
    let devices = &mut call.machine.devices;
    let mut channel = devices.streams.input(input)?;
    let mut skipped = 0;
    while let Some(byte) = channel.get_byte()? {
        if is_wanted(byte) {
            return Ok(byte);
        }
        skipped += 1;
        if skipped == TURN_BYTES {
            return Err(Stall::Blocked(Wait::new(Event::Turn)).into());
        }
    }
    if !devices.prolog.ended.insert(input) && !devices.prolog.is_lenient {
        return Err(Stall::Failed(format!("cannot read past the end of {}", channel.name())).into());
    }
    Ok(END_OF_FILE)
}

/// Reads the next term that is well formed, and reports those before it.
fn read(call: &mut Call, input: Handle) -> Served<Term> {
    for _ in 0..TURN_ERRORS {
        let devices = &mut call.machine.devices;
        let clause = Clause::take(&mut *devices.streams.input(input)?, Dialect::Ghc)?;
        match clause.parse(devices.prolog.operators()) {
            None => return Ok(Term::named("end_of_file")),
            Some(Ok(term)) => {
                let mut builder = Builder::new(call, Variables::Numbered);
                return Ok(builder.term(&mut call.machine.heap, term)?);
            }
            Some(Err(error)) => {
                let report = clause.report(&error, devices.streams.input(input)?.name());
                devices.streams.output(Handle::STDERR)?.append(report.as_bytes())?;
            }
        }
    }
    Err(Stall::Blocked(Wait::new(Event::Turn)).into())
}
