//! The built-ins that write terms.

use std::borrow::Cow;

use kl1c_builtins::{DeviceOp, Numbers};
use kl1c_syntax::{self as syntax, Operators, Style, Terms};
use kl1c_syntax::{VariableStyle, WriteOptions};

use super::channel::Stall;
use super::stream::Handle;
use super::wait::Direction;
use super::{Served, bytes, refusal};
use crate::builtin::{Call, Stop};
use crate::compare::is_cyclic;
use crate::term::{Term, View};
use crate::text::{self, HeapTerms};

pub(super) fn write(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let term = call.argument(1);
    match op {
        DeviceOp::IoOutput => io_output(call, handle, call.argument(2)),
        DeviceOp::PutTerm => match call.atom(2)?.name() {
            b"print" => print(call, handle, term),
            style => {
                let operators = call.machine.devices.streams.get(handle)?.operators().clone();
                // KLIC writes 16 digits of a float, even where those do not read back.
                let options =
                    WriteOptions { quoted: false, ..WriteOptions::new(Style::Klic, &operators) };
                let put = if style == b"wrapped" { put_wrapped } else { put_term };
                put(call, handle, term, &options)
            }
        },
        _ => {
            let operators = call.machine.devices.streams.get(handle)?.operators().clone();
            let by_number = call.atom(5)?.name() == b"nu";
            let options = WriteOptions {
                quoted: call.atom(2)?.name() == b"quoted",
                max_length: usize::try_from(call.integer(3)).ok(),
                max_depth: usize::try_from(call.integer(4)).ok(),
                variables: if by_number { VariableStyle::Numbers } else { VariableStyle::Names },
                ..pdss_options(call, &operators)
            };
            put_term(call, handle, term, &options)
        }
    }
}

/// The options that write a whole term as the running `pdss` program would have it.
pub(super) fn pdss_options<'a>(call: &Call, operators: &'a Operators) -> WriteOptions<'a> {
    let single_floats = call.machine.modules.numbers == Some(Numbers::Narrow);
    WriteOptions { single_floats, ..WriteOptions::new(Style::Pdss, operators) }
}

pub(super) fn put_term(
    call: &mut Call,
    handle: Handle,
    term: Term,
    options: &WriteOptions,
) -> Served {
    let text = text::write(&call.machine.heap, term, &within_limit(call, options))?;
    put_text(call, handle, text)
}

/// The same options, but the writer stops once the text is more than a buffer may hold.
fn within_limit<'a>(call: &Call, options: &WriteOptions<'a>) -> WriteOptions<'a> {
    WriteOptions { max_bytes: call.machine.devices.max_buffer_bytes(), ..*options }
}

/// Writes the text of a term, which is `None` if the writer has stopped so.
fn put_text(call: &mut Call, handle: Handle, text: Option<Vec<u8>>) -> Served {
    let text = text.ok_or(Stall::Overflow(Direction::Out))?;
    Ok(call.machine.devices.streams.output(handle)?.put(&text)?)
}

/// Writes a term as KLIC's debugging output does.
pub(super) fn print(call: &mut Call, handle: Handle, term: Term) -> Served {
    put_term(call, handle, term, &WriteOptions::new(Style::KlicPrint, &Operators::empty()))
}

fn io_output(call: &mut Call, handle: Handle, message: Term) -> Served {
    let parts = message.as_structure();
    match parts.as_ref().map(|(name, arguments)| (name.name(), &arguments[..])) {
        Some((b"print", &[term])) => print(call, handle, term),
        Some((b"putc" | b"puts", &[data])) => bytes::put(call, handle, data),
        Some((b"nl", [])) => bytes::put(call, handle, Term::integer(b'\n'.into())),
        Some((b"flush", [])) => Ok(call.machine.devices.streams.flush(handle)?),
        _ => Err(refusal(call, "unknown message to an output stream", message).into()),
    }
}

fn put_wrapped(call: &mut Call, handle: Handle, term: Term, options: &WriteOptions) -> Served {
    if is_cyclic(term) {
        return Err(Stop::range("a cyclic term cannot be written").into());
    }
    let (mut text, options) = (Vec::new(), within_limit(call, options));
    syntax::write_term(
        &mut text,
        &WrappedTerms(HeapTerms::default()),
        Part::Wrapped(term),
        &options,
    );
    put_text(call, handle, (text.len() <= options.max_bytes).then_some(text))
}

/// Shows the writer the terms that wrapped terms describe.
struct WrappedTerms(HeapTerms);

#[derive(Clone, Copy)]
enum Part {
    Wrapped(Term),
    /// A part of `unknown(Term)`, or of a term that is not wrapped as it should be.
    Plain(Term),
}

impl Terms for WrappedTerms {
    type Term = Part;

    fn view(&self, part: Part) -> syntax::View<'_, Part> {
        let (term, inner): (Term, fn(Term) -> Part) = match part {
            Part::Plain(term) => (term, Part::Plain),
            Part::Wrapped(term) => match unwrapped(term) {
                Some((b"variable", name)) => match name.view() {
                    View::String(name) => return syntax::View::Variable(name.bytes()),
                    View::Integer(number) => {
                        return syntax::View::Variable(Cow::Owned(format!("_{number}").into()));
                    }
                    _ => (term, Part::Plain),
                },
                Some((b"list" | b"vector" | b"functor" | b"atom", value)) => (value, Part::Wrapped),
                Some((b"integer" | b"floating_point" | b"string" | b"unknown", value)) => {
                    (value, Part::Plain)
                }
                _ => (term, Part::Plain),
            },
        };
        let all = |terms: Vec<Term>| terms.into_iter().map(inner).collect();
        match self.0.view(term) {
            syntax::View::Variable(name) => syntax::View::Variable(name),
            syntax::View::Atom(name) => syntax::View::Atom(name),
            syntax::View::Integer(value) => syntax::View::Integer(value),
            syntax::View::Float(value) => syntax::View::Float(value),
            syntax::View::String(bytes) => syntax::View::String(bytes),
            syntax::View::Cons(head, tail) => syntax::View::Cons(inner(head), inner(tail)),
            syntax::View::Compound(name, arguments) => syntax::View::Compound(name, all(arguments)),
            syntax::View::Vector(elements) => syntax::View::Vector(all(elements)),
        }
    }
}

/// The name and the argument of a structure that has one.
fn unwrapped(term: Term) -> Option<(&'static [u8], Term)> {
    let (name, arguments) = term.as_structure()?;
    (arguments.len() == 1).then(|| (name.name(), arguments[0]))
}
