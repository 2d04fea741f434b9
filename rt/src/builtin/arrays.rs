//! The built-ins on vectors and strings.

use std::ops::Range;

use kl1c_builtins::DataOp;

use super::data::holds;
use super::{Call, Outcome, Stop, bound};
use crate::array::Array;
use crate::atom::Atom;
use crate::compare::order::string_order;
use crate::layout::WORD_BYTES;
use crate::term::{Term, View, element_bytes};

#[inline(never)]
pub(super) fn run(call: &mut Call, op: DataOp) -> Outcome {
    use DataOp::*;
    let first = call.argument(0);
    match op {
        VectorSize => call.set_integer(1, call.vector(0)?.len() as i64),
        VectorSizeKeep => {
            call.set_integer(1, receiver(call, Call::vector)?.len() as i64);
            call.set(2, first);
        }
        StringSize | StringLength | StringSizeKeep => {
            let string = call.string(0)?;
            call.set_integer(1, string.len() as i64);
            call.set_integer(2, string.bits() as i64);
            call.set(3, first);
        }
        NewVector => return new_array(call, 0),
        NewString => match call.integer(2) {
            bits @ 1..=32 => return new_array(call, bits as usize),
            _ => return Err(Stop::range("the elements of a string are from 1 to 32 bits wide")),
        },
        VectorElement | VectorElementKeep | StringElement | StringElementKeep | Element => {
            let array = match op {
                VectorElement | VectorElementKeep => receiver(call, Call::vector)?,
                Element => array(call, 0)?,
                _ => receiver(call, Call::string)?,
            };
            let index = index(call, array)?;
            let element = array.get(&mut call.machine.heap, index);
            call.set(2, element);
            call.set(3, first);
        }
        SetVectorElement | SwapVectorElement | SetStringElement => {
            let own_class = if op == SetStringElement { Call::string } else { Call::vector };
            let array = receiver(call, own_class)?;
            let source = if op == SwapVectorElement { 3 } else { 2 };
            let (index, element) =
                (index(call, array)?, fitting(call.argument(source), array.bits(), source)?);
            let (new, old) = array.set(&mut call.machine.heap, index, element);
            if op == SwapVectorElement {
                call.set(2, old);
            }
            call.set(source + 1, new);
        }
        Substring => {
            let string = call.string(0)?;
            let (start, length) = (index(call, string)?, call.integer(2));
            if length <= 0 {
                return Err(Stop::range("the length of a substring must be positive"));
            }
            let part = slice(call, string, span(string, start as i64, start as i64 + length)?);
            call.set(3, part);
            call.set(4, first);
        }
        SetSubstring => {
            let (string, part) = (call.string(0)?, call.string(2)?);
            same_kind(string, part, 2)?;
            let start = index(call, string)?;
            span(string, start as i64, (start + part.len()) as i64)?;
            let mut new = first;
            for (offset, element) in part.elements().into_iter().enumerate() {
                new = Array(new).set(&mut call.machine.heap, start + offset, element).0;
            }
            call.set(3, new);
        }
        AppendString => return join(call, call.string(0)?, call.string(1)?),
        Join => return join(call, array(call, 0)?, array(call, 1)?),
        Split => {
            let array = array(call, 0)?;
            let lower = span(array, 0, call.integer(1))?;
            let upper = slice(call, array, lower.end..array.len());
            let lower = slice(call, array, lower);
            call.set(2, lower);
            call.set(3, upper);
        }
        StringLess | StringNotLess => {
            let order = match (first.view(), call.argument(1).view()) {
                (View::Float(left), View::Float(right)) => left.partial_cmp(&right),
                _ => Some(string_order(call.string(0)?, call.string(1)?).cmp(&0)),
            };
            return holds(order.is_some_and(|order| order.is_lt() == (op == StringLess)));
        }
        StringBegins => {
            let (string, mut list) = (call.string(0)?, call.argument(3));
            holds(
                [string.len(), string.bits()].map(|n| n as i64)
                    == [1, 2].map(|at| call.integer(at)),
            )?;
            for element in string.elements() {
                let View::List(head, tail) = bound(list)?.view() else { return Err(Stop::Fail) };
                holds(bound(head)? == element)?;
                list = tail;
            }
        }
        SearchCharacter => {
            let string = call.string(0)?;
            let (start, end, character) = (call.integer(1), call.integer(2), call.argument(3));
            // KLIC includes both ends. Its manual excludes the last, so that may be the length.
            let places = span(string, start.min(end), start.max(end))?;
            let mut places = places.start..string.len().min(places.end + 1);
            let is_found = |&index: &usize| string.get(&mut call.machine.heap, index) == character;
            let found = if start <= end { places.find(is_found) } else { places.rfind(is_found) };
            call.set_integer(4, found.map_or(-1, |index| index as i64));
        }
        _ => unreachable!("{op:?} is not an operation on arrays"),
    }
    Ok(())
}

/// The array that an operation is on. In KLIC it is a method, which vectors and strings both have.
#[inline]
fn receiver<'m>(
    call: &Call<'m>,
    own_class: impl FnOnce(&Call<'m>, usize) -> Result<Array, Stop>,
) -> Result<Array, Stop> {
    match call.argument(0).view() {
        View::Vector(array) | View::String(array)
            if !call.site.semantics().structures_are_vectors =>
        {
            Ok(array)
        }
        _ => own_class(call, 0),
    }
}

fn array(call: &Call, position: usize) -> Result<Array, Stop> {
    match call.argument(position).view() {
        View::Vector(array) | View::String(array) => Ok(array),
        _ => Err(Stop::expected(position, "a vector or a string")),
    }
}

fn noun(bits: usize) -> &'static str {
    if bits == 0 { "vector" } else { "string" }
}

/// The call's second argument, as an index into an array.
#[inline]
fn index(call: &Call, array: Array) -> Result<usize, Stop> {
    let index = call.integer(1);
    usize::try_from(index).ok().filter(|&index| index < array.len()).ok_or_else(|| {
        Stop::range(format!(
            "index {index} is outside a {} of {} elements",
            noun(array.bits()),
            array.len()
        ))
    })
}

fn span(array: Array, start: i64, end: i64) -> Result<Range<usize>, Stop> {
    if 0 <= start && start <= end && end as usize <= array.len() {
        return Ok(start as usize..end as usize);
    }
    let (noun, length) = (noun(array.bits()), array.len());
    Err(Stop::range(format!(
        "the part from {start} to {end} is outside a {noun} of {length} elements"
    )))
}

/// An element, if an array with elements of this width can hold it.
fn fitting(element: Term, bits: usize, position: usize) -> Result<Term, Stop> {
    if bits == 0 {
        return Ok(element);
    }
    match bound(element)?.as_integer() {
        Some(value) if value >> bits == 0 => Ok(Term::integer(value)),
        Some(value) => {
            Err(Stop::range(format!("{value} does not fit in an element of {bits} bits")))
        }
        None => Err(Stop::expected(position, "a list of integers")),
    }
}

fn same_kind(first: Array, second: Array, position: usize) -> Outcome {
    match first.bits() {
        bits if bits == second.bits() => Ok(()),
        0 => Err(Stop::expected(position, "a vector")),
        bits => Err(Stop::expected(position, &format!("a string of {bits}-bit elements"))),
    }
}

fn new_array(call: &mut Call, bits: usize) -> Outcome {
    let takes_list = !call.site.semantics().sequential_guards;
    let array = match call.argument(1).view() {
        View::Integer(length @ 0..) => zeros(call, length as usize, bits)?.term(),
        View::Integer(_) => {
            return Err(Stop::range(format!("the size of a {} cannot be negative", noun(bits))));
        }
        View::List(..) | View::Atom(Atom::NIL) if takes_list => {
            let elements = list_elements(call.argument(1))?;
            let elements = elements.into_iter().map(|element| fitting(element, bits, 1));
            from_elements(call, &elements.collect::<Result<Vec<_>, _>>()?, bits)
        }
        _ => {
            return Err(Stop::expected(
                1,
                if takes_list { "an integer or a list" } else { "an integer" },
            ));
        }
    };
    call.set(0, array);
    Ok(())
}

fn list_elements(list: Term) -> Result<Vec<Term>, Stop> {
    let mut elements = Vec::new();
    // A list with no end comes back to the cell that it had when its length was last a power of two.
    let (mut rest, mut landmark) = (list, Term::NIL);
    loop {
        let cell = bound(rest)?;
        match cell.view() {
            View::List(head, tail) if !cell.is(landmark) => {
                elements.push(head);
                if elements.len().is_power_of_two() {
                    landmark = cell;
                }
                rest = tail;
            }
            View::Atom(Atom::NIL) => return Ok(elements),
            _ => return Err(Stop::expected(1, "a list that ends in []")),
        }
    }
}

fn zeros(call: &mut Call, length: usize, bits: usize) -> Result<Array, Stop> {
    let width = if bits == 0 { WORD_BYTES } else { element_bytes(bits) };
    if length >> 40 != 0 || !call.machine.heap.can_hold((length * width) as u64) {
        return Err(Stop::range(format!(
            "a {} of {length} elements does not fit in memory",
            noun(bits)
        )));
    }
    Ok(call.machine.heap.zeros(length, bits))
}

fn from_elements(call: &mut Call, elements: &[Term], bits: usize) -> Term {
    let heap = &mut call.machine.heap;
    if bits == 0 {
        return heap.vector(elements);
    }
    let string = heap.zeros(elements.len(), bits);
    elements.iter().enumerate().for_each(|(index, &element)| _ = string.swap(heap, index, element));
    string.term()
}

fn slice(call: &mut Call, array: Array, part: Range<usize>) -> Term {
    match array.bits() {
        8 => call.machine.heap.string(&array.bytes()[part]),
        0 => from_elements(call, &array.elements()[part], 0),

        bits => {
            let elements: Vec<Term> =
                part.map(|index| array.get(&mut call.machine.heap, index)).collect();
            from_elements(call, &elements, bits)
        }
    }
}

fn join(call: &mut Call, front: Array, back: Array) -> Outcome {
    same_kind(front, back, 1)?;
    let whole = match front.bits() {
        8 => call.machine.heap.joined_string([&front.bytes(), &back.bytes()]),
        bits => from_elements(call, &[front.elements(), back.elements()].concat(), bits),
    };
    call.set(2, whole);
    Ok(())
}
