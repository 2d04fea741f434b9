//! The types of made-up values.

use std::rc::Rc;

use super::{Dialect, Generator};

/// The lengths of arrays lie on both sides of the one above which a shared array is not copied.
const VECTOR_LENGTHS: [usize; 5] = [1, 2, 3, 12, 40];
const STRING_LENGTHS: [usize; 3] = [2, 10, 300];

#[derive(Clone, PartialEq)]
pub(super) enum Type {
    Integer,
    /// A small natural number, which a loop may count down.
    Count,
    Float,
    Any,
    List(Rc<Type>),
    /// `p(A, B)`.
    Pair(Rc<Type>, Rc<Type>),
    /// `leaf` or `n(Left, Element, Right)`.
    Tree(Rc<Type>),
    Vector(Rc<Type>, usize),
    String(usize),
}

impl Type {
    /// Whether each value of the other type is one of this.
    pub(super) fn accepts(&self, other: &Type) -> bool {
        use Type::*;
        match (self, other) {
            (Any, _) | (Integer, Count) => true,
            (List(a), List(b)) | (Tree(a), Tree(b)) => a.accepts(b),
            (Pair(a, b), Pair(c, d)) => a.accepts(c) && b.accepts(d),
            (Vector(a, m), Vector(b, n)) => m == n && a.accepts(b),
            _ => self == other,
        }
    }
}

impl Generator {
    pub(super) fn some_type(&mut self) -> Type {
        match self.rng.u32(0..10) {
            0..6 => self.favourites[self.rng.usize(..self.favourites.len())].clone(),
            6..9 => Type::Integer,
            _ => self.new_type(1),
        }
    }

    pub(super) fn new_type(&mut self, depth: u32) -> Type {
        if depth == 0 {
            return self.pick(&[Type::Integer, Type::Integer, Type::Any, Type::Any, self.real()]);
        }
        let part = Rc::new(self.new_type(depth - 1));
        match self.rng.u32(0..12) {
            0..3 => Type::List(part),
            3 => Type::Pair(part, Rc::new(self.new_type(depth - 1))),
            4 => Type::Tree(part),
            5 => Type::Vector(part, self.rng.usize(1..4)),
            6 | 7 => {
                let element = self.pick(&[Type::Any, Type::Any, Type::Integer]);
                Type::Vector(Rc::new(element), self.pick(&VECTOR_LENGTHS))
            }
            8 if self.dialect != Dialect::Ghc => Type::String(self.pick(&STRING_LENGTHS)),
            _ => self.new_type(0),
        }
    }

    /// `ghc` has no floats.
    fn real(&self) -> Type {
        if self.dialect == Dialect::Ghc { Type::Integer } else { Type::Float }
    }

    /// A type with the shape that a value of any type might have.
    pub(super) fn some_shape(&mut self) -> Type {
        let any = || Rc::new(Type::Any);
        let length = self.rng.usize(1..4);
        let shapes = [Type::List(any()), Type::Pair(any(), any()), Type::Vector(any(), length)];
        self.pick(&[&shapes[..], &[Type::Integer, Type::Integer, self.real()]].concat())
    }
}
