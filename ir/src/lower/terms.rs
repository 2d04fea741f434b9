//! Terms in registers, and the runtime's interface, in terms of word operations.

use std::mem::offset_of;

use kl1c_builtins::Domain;
use kl1c_rt::abi::{Entry, Exchange};
use kl1c_rt::layout::*;

use super::builder::Builder;
use crate::word::{
    BinaryOp, BlockId, Callee, Convention, Memory, Operand, Register, Relation, Terminator, Type,
};

/// A term in a register or a constant, with what is known of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub(super) operand: Operand,
    pub(super) fact: Fact,
}

/// What is known of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fact {
    /// Nothing: it may be a reference.
    Any,
    /// It is no reference.
    Bound,
    /// It is an atom, an integer, or a pointer into the image.
    Constant,
    Integer,
    /// It is a pointer to a float.
    BoxedFloat,
    /// It is not a term yet, but a float in a float register.
    Float,
    /// It is the word of a pair whose float is in this register. See [`super::floats`].
    FloatOrTerm(Register),
}

impl Fact {
    /// Whether the value may be a unique pointer, so that copying it needs a mark.
    pub(super) fn may_be_unique(self) -> bool {
        matches!(self, Fact::Any | Fact::Bound | Fact::FloatOrTerm(_))
    }

    pub(super) fn domain(self) -> Option<Domain> {
        match self {
            Fact::Integer => Some(Domain::Integer),
            Fact::BoxedFloat | Fact::Float => Some(Domain::Float),
            _ => None,
        }
    }

    /// What holds where two paths meet.
    pub(super) fn meet(self, other: Fact) -> Fact {
        match (self, other) {
            _ if self == other => self,
            (Fact::Any, _) | (_, Fact::Any) => Fact::Any,
            (Fact::Constant | Fact::Integer, Fact::Constant | Fact::Integer) => Fact::Constant,
            _ => Fact::Bound,
        }
    }

    /// The type of the register that holds such a value.
    pub(super) fn register_type(self) -> Type {
        if self == Fact::Float { Type::Float } else { Type::Word }
    }

    /// The fact about a number as arithmetic yields it.
    pub(super) fn of_number(domain: Domain) -> Fact {
        if domain == Domain::Integer { Fact::Integer } else { Fact::Float }
    }
}

impl Value {
    pub(super) fn new(operand: impl Into<Operand>, fact: Fact) -> Value {
        Value { operand: operand.into(), fact }
    }

    pub(super) fn any(operand: impl Into<Operand>) -> Value {
        Value::new(operand, Fact::Any)
    }

    pub(super) fn integer(value: i64) -> Value {
        Value::new(integer(value), Fact::Integer)
    }

    pub(super) fn float(value: f64) -> Value {
        Value::new(Operand::Float(value), Fact::Float)
    }
}

/// The offset in bytes of a word of an object.
pub(super) fn word_offset(word: usize) -> i32 {
    (word * WORD_BYTES) as i32
}

impl Builder {
    /// A value as a term, which puts a float in a box.
    pub(super) fn boxed(&mut self, value: Value) -> Value {
        match value.fact {
            Fact::Float => {}
            Fact::FloatOrTerm(float) => return self.box_pair(value.operand, float),
            _ => return value,
        }
        let cell = self.allocate(2);
        self.store(cell, 0, FLOAT);
        self.store(cell, word_offset(1), value.operand);
        Value::new(self.add(cell, BOXED as i64), Fact::BoxedFloat)
    }

    /// The float in a value that is known to be one. No pointer to a float is unique.
    pub(super) fn unboxed(&mut self, value: Value) -> Operand {
        let memory =
            Memory { base: value.operand, offset: word_offset(1) - BOXED as i32, is_byte: false };
        if value.fact == Fact::Float { value.operand } else { self.load_as(Type::Float, memory) }
    }

    /// The value, marked as having other references.
    pub(super) fn shared(&mut self, value: Value) -> Value {
        if value.fact.may_be_unique() {
            Value::new(self.and(value.operand, !UNIQUE), value.fact)
        } else {
            value
        }
    }

    /// A term as reached through a pointer, whose sharing it inherits.
    pub(super) fn through(&mut self, value: Value, pointer: Operand) -> Value {
        if !value.fact.may_be_unique() {
            return value;
        }
        let mask = self.binary(BinaryOp::Or, pointer, !UNIQUE);
        Value::new(self.binary(BinaryOp::And, value.operand, mask), value.fact)
    }

    /// A word of what a pointer points at.
    pub(super) fn word_of(&mut self, pointer: Operand, word: usize) -> Operand {
        let address = self.and(pointer, ADDRESS_MASK);
        self.load(address, word_offset(word))
    }

    /// Goes on if a pointer is young and has these low bits. See Note \[Young\].
    pub(super) fn require_young(
        &mut self,
        pointer: Operand,
        mask: u64,
        bits: u64,
        otherwise: BlockId,
    ) {
        let difference = self.binary(BinaryOp::Xor, pointer, self.heap);
        self.require_bits(difference, REGION_MASK | mask, bits, otherwise);
    }

    /// The number in a value, or a jump to `otherwise` if it is not directly one of this domain.
    pub(super) fn number(&mut self, value: Value, domain: Domain, otherwise: BlockId) -> Value {
        if let (Fact::FloatOrTerm(float), Domain::Float) = (value.fact, domain) {
            return self.unbox_pair(value.operand, float, otherwise);
        }
        let value = if value.fact.domain() == Some(domain) { value } else { self.boxed(value) };
        match domain {
            Domain::Integer if value.fact != Fact::Integer => {
                self.require_bits(value.operand, INTEGER_MASK, 0, otherwise)
            }
            Domain::Float if value.fact.domain() != Some(domain) => {
                self.require_bits(value.operand, TAG_MASK | UNIQUE, BOXED, otherwise);
                let header = self.load(value.operand, -(BOXED as i32));
                self.require(Relation::Equal, header, FLOAT, otherwise);
            }
            _ => {}
        }
        let operand = if domain == Domain::Float { self.unboxed(value) } else { value.operand };
        Value::new(operand, Fact::of_number(domain))
    }

    /// A new unbound variable.
    pub(super) fn variable(&mut self) -> Operand {
        let cell = self.allocate(1);
        self.store(cell, 0, HOOK);
        self.add(cell, (REFERENCE | UNIQUE) as i64)
    }

    /// The machine's address.
    pub(super) fn machine(&mut self) -> Operand {
        self.and(self.heap, REGION_MASK)
    }

    /// Puts operands in the machine's slots.
    pub(super) fn fill_slots(&mut self, operands: &[(usize, Operand)]) {
        let machine = self.machine();
        operands
            .iter()
            .for_each(|&(slot, operand)| self.store(machine, slot_offset(slot), operand));
    }

    pub(super) fn slot(&mut self, slot: usize, kind: Type) -> Operand {
        let base = self.machine();
        self.load_as(kind, Memory { base, offset: slot_offset(slot), is_byte: false })
    }

    pub(super) fn status(&mut self) -> Operand {
        let machine = self.machine();
        self.load(machine, offset_of!(Exchange, status) as i32)
    }

    pub(super) fn count_library_reduction(&mut self) {
        let machine = self.machine();
        self.count(machine, offset_of!(Exchange, library_reductions) as i32);
    }

    /// Adds one to a field of the machine.
    pub(super) fn count(&mut self, machine: Operand, offset: i32) {
        let count = self.load(machine, offset);
        let count = self.add(count, 1);
        self.store(machine, offset, count);
    }

    /// Takes the fuel for one reduction, and goes to `empty` if there was none.
    pub(super) fn take_fuel(&mut self, empty: BlockId, paid: BlockId) {
        self.increase(self.fuel, -FUEL_UNIT);
        self.end(Terminator::Branch(Relation::Less, self.fuel.into(), 0.into(), empty, paid));
    }

    /// Counts words as reused in place, in the low half of the fuel.
    pub(super) fn count_reuse(&mut self, words: usize) {
        self.increase(self.fuel, words as i64);
    }

    pub(super) fn call_runtime(&mut self, entry: Entry, operands: &[Operand]) {
        let machine = self.machine();
        let address =
            self.load(machine, offset_of!(Exchange, entries) as i32 + word_offset(entry as usize));
        self.call(Callee::Indirect(address, Convention::C), operands, 0);
    }
}

fn slot_offset(slot: usize) -> i32 {
    offset_of!(Exchange, slots) as i32 + word_offset(slot)
}
