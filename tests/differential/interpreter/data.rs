//! The built-ins that inspect and make terms. All strings have elements of 8 bits.

use kl1c_builtins::{DataOp, Number};

use super::{Step, Stop, bound, holds, integer};
use crate::value::{Shape, Value};

/// The results of an operation, in the order of its outputs. Those beyond its last are ignored.
pub(super) fn operate(op: DataOp, arguments: &[Value]) -> Step<Vec<Value>> {
    use DataOp::*;
    let natural = |at: usize| usize::try_from(integer(&arguments[at])?).or(Err(Stop::Range));
    let array = |at: usize| Array::of(&arguments[at]);
    let count = |count: usize| Value::integer(count as i64);
    let same = arguments[0].clone();
    Ok(match op {
        DiffFunctors => {
            holds(functors_differ(bound(&arguments[0])?, bound(&arguments[1])?))?;
            Vec::new()
        }
        // The form of the result depends on the schedule, but X is always its last element.
        Unbound => vec![Value::vector([same])],

        NewVector => vec![match bound(&arguments[1])?.0 {
            Shape::Number(_) => Value::vector(vec![Value::integer(0); natural(1)?]),
            _ => Value::vector(elements(&arguments[1])?),
        }],
        NewString => vec![Value::string(vec![0; natural(1)?])],
        VectorSize | VectorSizeKeep => {
            let Array::Vector(elements) = array(0)? else { return Err(Stop::Fail) };
            vec![count(elements.len()), same]
        }
        StringSize | StringLength | StringSizeKeep => {
            let Array::String(bytes) = array(0)? else { return Err(Stop::Fail) };
            vec![count(bytes.len()), count(8), same]
        }
        VectorElement | VectorElementKeep | StringElement | StringElementKeep | Element => {
            vec![array(0)?.get(natural(1)?)?, same]
        }
        SetVectorElement | SetStringElement => vec![array(0)?.with(natural(1)?, &arguments[2])?],
        SwapVectorElement => {
            vec![array(0)?.get(natural(1)?)?, array(0)?.with(natural(1)?, &arguments[3])?]
        }
        Substring => vec![array(0)?.slice(natural(1)?, natural(1)? + natural(2)?)?, same],
        SetSubstring => {
            let (whole, start, part) = (array(0)?, natural(1)?, array(2)?);
            let (front, back) =
                (whole.slice(0, start)?, whole.slice(start + part.len(), whole.len())?);
            vec![Array::of(&Array::of(&front)?.join(part)?)?.join(Array::of(&back)?)?]
        }
        AppendString | Join => vec![array(0)?.join(array(1)?)?],
        Split => {
            let (whole, at) = (array(0)?, natural(1)?);
            vec![whole.slice(0, at)?, whole.slice(at, whole.len())?]
        }

        Functor => match bound(&arguments[0])? {
            (Shape::List, _) => vec![Value::atom("."), count(2)],
            (Shape::Named(name), parts) => vec![Value::atom(name.clone()), count(parts.len())],
            _ => vec![same, count(0)],
        },
        Arg | SetArg | SwapArg => {
            let (shape, parts @ [_, ..]) = bound(&arguments[1])? else { return Err(Stop::Fail) };
            let mut parts = parts.to_vec();
            let part = parts.get_mut(natural(0)?.wrapping_sub(1)).ok_or(Stop::Range)?;
            let old = part.clone();
            if op != Arg {
                *part = arguments[arguments.len() - 2].clone();
            }
            let new = Value::Bound(shape.clone(), parts.into());
            if op == SetArg { vec![new] } else { vec![old, new] }
        }
        NewFunctor | Rotcnuf => {
            assert_eq!(natural(2).ok(), Some(0), "{op:?} is covered only where it gives its name");
            vec![arguments[1].clone()]
        }
        Compose => vec![Value::Bound(bound(&same)?.0.clone(), elements(&arguments[1])?.into())],
        AtomName => match bound(&same)?.0 {
            Shape::Named(name) => vec![Value::string(name.bytes())],
            _ => return Err(Stop::Fail),
        },
        _ => panic!("{op:?} is not covered"),
    })
}

/// As in KLIC, all floats have one principal functor, and so have all strings and all vectors.
fn functors_differ(left: (&Shape, &[Value]), right: (&Shape, &[Value])) -> bool {
    match (left.0, right.0) {
        (Shape::Number(Number::Float(_)), Shape::Number(Number::Float(_)))
        | (Shape::String(_), Shape::String(_))
        | (Shape::Vector, Shape::Vector) => false,
        (shape, other) => shape != other || left.1.len() != right.1.len(),
    }
}

fn elements(mut list: &Value) -> Step<Vec<Value>> {
    let mut elements = Vec::new();
    while let (Shape::List, [head, tail]) = bound(list)? {
        elements.push(head.clone());
        list = tail;
    }
    Ok(elements)
}

#[derive(Clone, Copy)]
enum Array<'v> {
    Vector(&'v [Value]),
    String(&'v [u8]),
}

impl Array<'_> {
    fn of(value: &Value) -> Step<Array<'_>> {
        match bound(value)? {
            (Shape::Vector, elements) => Ok(Array::Vector(elements)),
            (Shape::String(bytes), _) => Ok(Array::String(bytes)),
            _ => Err(Stop::Fail),
        }
    }

    fn len(self) -> usize {
        match self {
            Array::Vector(elements) => elements.len(),
            Array::String(bytes) => bytes.len(),
        }
    }

    fn get(self, index: usize) -> Step<Value> {
        let element = match self {
            Array::Vector(elements) => elements.get(index).cloned(),
            Array::String(bytes) => bytes.get(index).map(|&byte| Value::integer(byte.into())),
        };
        element.ok_or(Stop::Range)
    }

    /// A copy with another element.
    fn with(self, index: usize, element: &Value) -> Step<Value> {
        self.get(index)?;
        Ok(match self {
            Array::Vector(elements) => {
                let mut elements = elements.to_vec();
                elements[index] = element.clone();
                Value::vector(elements)
            }
            Array::String(bytes) => {
                let mut bytes = bytes.to_vec();
                bytes[index] = u8::try_from(integer(element)?).or(Err(Stop::Range))?;
                Value::string(bytes)
            }
        })
    }

    fn slice(self, start: usize, end: usize) -> Step<Value> {
        let slice = match self {
            Array::Vector(elements) => elements.get(start..end).map(Value::vector),
            Array::String(bytes) => bytes.get(start..end).map(Value::string),
        };
        slice.ok_or(Stop::Range)
    }

    fn join(self, back: Array) -> Step<Value> {
        match (self, back) {
            (Array::Vector(front), Array::Vector(back)) => {
                Ok(Value::vector([front, back].concat()))
            }
            (Array::String(front), Array::String(back)) => {
                Ok(Value::string([front, back].concat()))
            }
            _ => Err(Stop::Fail),
        }
    }
}
