//! The terms of the reference interpreter. They are never updated, and know nothing of sharing.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use kl1c_builtins::Number;
use kl1c_syntax::{Name, Terms, View};

#[derive(Clone)]
pub enum Value {
    Variable(Rc<Variable>),
    /// A principal functor, and the terms directly inside.
    Bound(Shape, Rc<[Value]>),
}

#[derive(Clone, PartialEq)]
pub enum Shape {
    Number(Number),
    /// An atom, or a functor.
    Named(Name),
    String(Rc<[u8]>),
    List,
    Vector,
}

impl Shape {
    /// Whether terms of these shapes can unify. A NaN unifies with one that has the same bits.
    pub fn is(&self, other: &Shape) -> bool {
        match (self, other) {
            (Shape::Number(Number::Float(x)), Shape::Number(Number::Float(y))) => {
                x == y || x.to_bits() == y.to_bits()
            }
            _ => self == other,
        }
    }

    pub fn is_named(&self, name: &Name) -> bool {
        matches!(self, Shape::Named(own) if own == name)
    }
}

#[derive(Default)]
pub struct Variable {
    pub value: OnceCell<Value>,
    /// The numbers of the goals that wait for it.
    pub waiters: RefCell<Vec<usize>>,
}

impl Value {
    pub fn variable() -> Value {
        Value::Variable(Rc::default())
    }

    pub fn constant(shape: Shape) -> Value {
        Value::Bound(shape, Rc::new([]))
    }

    pub fn number(number: Number) -> Value {
        Value::constant(Shape::Number(number))
    }

    pub fn integer(value: i64) -> Value {
        Value::number(Number::Integer(value))
    }

    pub fn atom(name: impl Into<Name>) -> Value {
        Value::constant(Shape::Named(name.into()))
    }

    pub fn string(bytes: impl Into<Rc<[u8]>>) -> Value {
        Value::constant(Shape::String(bytes.into()))
    }

    pub fn vector(elements: impl Into<Rc<[Value]>>) -> Value {
        Value::Bound(Shape::Vector, elements.into())
    }

    pub fn cons(head: Value, tail: Value) -> Value {
        Value::Bound(Shape::List, Rc::new([head, tail]))
    }

    /// Follows bound variables.
    pub fn resolve(mut self: &Value) -> &Value {
        while let Value::Variable(variable) = self
            && let Some(value) = variable.value.get()
        {
            self = value;
        }
        self
    }
}

/// Shows values to the term writer.
pub struct Values<'v>(pub std::marker::PhantomData<&'v Value>);

impl<'v> Terms for Values<'v> {
    type Term = &'v Value;

    fn view(&self, term: &'v Value) -> View<'_, &'v Value> {
        let Value::Bound(shape, parts) = term.resolve() else {
            return View::Variable(Cow::Borrowed(b"_"));
        };
        match shape {
            Shape::Number(Number::Integer(value)) => View::Integer(*value),
            Shape::Number(Number::Float(value)) => View::Float(*value),
            Shape::Named(name) if parts.is_empty() => View::Atom(name.bytes()),
            Shape::Named(name) => View::Compound(name.bytes(), parts.iter().collect()),
            Shape::String(bytes) => View::String(Cow::Borrowed(bytes)),
            Shape::List => View::Cons(&parts[0], &parts[1]),
            Shape::Vector => View::Vector(parts.iter().collect()),
        }
    }
}
