//! The commonest cases of the built-ins on functors, and of `compare/3`, in line. The runtime has the rest.

use kl1c_builtins::{DataOp, Domain};
use kl1c_rt::Atom;
use kl1c_rt::layout::*;

use super::function::Lowering;
use super::terms::{Fact, Value, word_offset};
use crate::word::{BinaryOp, BlockId, Memory, Operand, Relation, Type};

/// The most arguments of a functor that is made in line.
const MAX_NEW_ARITY: usize = 8;

impl Lowering<'_, '_> {
    /// The outputs of a built-in, in order, or a jump to `slow`. Yields none if it has no such form.
    pub(super) fn quick_builtin(
        &mut self,
        op: DataOp,
        inputs: &[Value],
        slow: BlockId,
    ) -> Option<Vec<Value>> {
        Some(match op {
            DataOp::Compare => {
                let [left, right] = [0, 1]
                    .map(|side| self.code.number(inputs[side], Domain::Integer, slow).operand);
                let [left, right] = [left, right].map(|side| {
                    self.code.binary(BinaryOp::ShiftRight, side, u64::from(INTEGER_SHIFT))
                });
                let difference = self.code.binary(BinaryOp::Subtract, left, right);
                let sign = self.code.binary(BinaryOp::Min, difference, 1);
                let sign = self.code.binary(BinaryOp::Max, sign, -1i64 as u64);
                vec![Value::new(
                    self.code.binary(BinaryOp::ShiftLeft, sign, u64::from(INTEGER_SHIFT)),
                    Fact::Integer,
                )]
            }
            DataOp::Functor => self.name_and_arity(inputs[0], slow),
            DataOp::Arg => {
                let memory = self.locate_argument(inputs[0], inputs[1], slow);
                let argument = self.code.load_as(Type::Word, memory);
                vec![self.share_in_place(argument, memory)]
            }
            DataOp::SetArg | DataOp::SwapArg => {
                self.code.require_bits(inputs[1].operand, UNIQUE, UNIQUE, slow);
                let memory = self.locate_argument(inputs[0], inputs[1], slow);
                let old = self.overwrite(memory, inputs[2]);
                if op == DataOp::SwapArg { vec![old, inputs[1]] } else { vec![inputs[1]] }
            }
            DataOp::NewFunctor => vec![self.new_functor(inputs[0], inputs[1], slow)],
            _ => return self.array_operation(op, inputs, slow),
        })
    }

    /// The name and the arity of a functor, an atom or an integer.
    fn name_and_arity(&mut self, term: Value, slow: BlockId) -> Vec<Value> {
        let (name, arity, done) =
            (self.code.copy(term.operand), self.code.copy(0), self.code.block());
        self.code.leave_if_bits(term.operand, TAG_MASK, 0, done);
        let (_, header) = self.functor(term, slow);
        let id = self.code.and(header, !0 << LENGTH_SHIFT);
        let atom = self.code.binary(BinaryOp::Or, id, ATOM);
        let count = self.header_field(header, DETAIL_SHIFT, u16::MAX.into());
        self.code.assign(name, atom);
        self.code.assign(arity, count.operand);
        self.code.fall_into(done);
        vec![Value::new(name, Fact::Constant), Value::new(arity, Fact::Integer)]
    }

    /// Where the argument at a position of a functor lies.
    fn locate_argument(&mut self, position: Value, term: Value, slow: BlockId) -> Memory {
        let (address, header) = self.functor(term, slow);
        let arity = self.header_field(header, DETAIL_SHIFT, u16::MAX.into());
        let bytes = self.words_in_bytes(position, arity.operand, slow);
        Memory { base: self.code.binary(BinaryOp::Add, address, bytes), offset: 0, is_byte: false }
    }

    /// A small functor whose arguments are zeros.
    fn new_functor(&mut self, name: Value, arity: Value, slow: BlockId) -> Value {
        self.code.require_bits(name.operand, KIND_MASK, ATOM, slow);
        self.code.require(Relation::NotEqual, name.operand, Atom::DOT.word(), slow);
        let bytes = self.words_in_bytes(arity, integer(MAX_NEW_ARITY as i64).into(), slow);
        let id = self.code.and(name.operand, !0 << LENGTH_SHIFT);
        let detail = self.code.binary(
            BinaryOp::ShiftLeft,
            arity.operand,
            u64::from(DETAIL_SHIFT - INTEGER_SHIFT),
        );
        let header = self.code.binary(BinaryOp::Or, id, detail);
        let header = self.code.binary(BinaryOp::Or, header, FUNCTOR);
        // It takes room for the largest, and gives back what it does not need.
        let functor = self.code.allocate(1 + MAX_NEW_ARITY);
        self.code.store(functor, 0, header);
        (1..=MAX_NEW_ARITY).for_each(|word| self.code.store(functor, word_offset(word), 0));
        let last = self.code.binary(BinaryOp::Add, functor, bytes);
        let end = self.code.add(last, word_offset(1).into());
        self.code.assign(self.code.heap, end);
        Value::new(self.code.add(functor, (BOXED | UNIQUE) as i64), Fact::Bound)
    }

    /// The bytes in a number of words, which must be an integer from 1 to the integer `most`.
    fn words_in_bytes(&mut self, words: Value, most: Operand, slow: BlockId) -> Operand {
        let words = self.code.number(words, Domain::Integer, slow).operand;
        let index = self.code.add(words, -(integer(1) as i64));
        self.code.require(Relation::Below, index, most, slow);
        self.code.binary(BinaryOp::ShiftRight, words, u64::from(INTEGER_SHIFT - WORD_BYTES.ilog2()))
    }

    /// The address and the header of a functor.
    fn functor(&mut self, term: Value, slow: BlockId) -> (Operand, Operand) {
        self.code.require_bits(term.operand, TAG_MASK, BOXED, slow);
        let address = self.code.and(term.operand, ADDRESS_MASK);
        let header = self.code.load(address, 0);
        self.code.require_bits(header, KIND_MASK, FUNCTOR, slow);
        (address, header)
    }
}
