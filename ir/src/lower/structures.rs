//! The commonest cases of `compare/3`, `functor/3` and `arg/3`, in line. The runtime has the rest.

use kl1c_builtins::{DataOp, Domain};
use kl1c_rt::layout::*;

use super::function::Lowering;
use super::terms::{Fact, Value};
use crate::word::{BinaryOp, BlockId, Memory, Operand, Relation, Type};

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
            DataOp::Functor => {
                let (_, header) = self.functor(inputs[0], slow);
                let name = self.code.and(header, !0 << LENGTH_SHIFT);
                let name = Value::new(self.code.binary(BinaryOp::Or, name, ATOM), Fact::Constant);
                vec![name, self.header_field(header, DETAIL_SHIFT, u16::MAX.into())]
            }
            DataOp::Arg => {
                let (address, header) = self.functor(inputs[1], slow);
                let position = self.code.number(inputs[0], Domain::Integer, slow).operand;
                let (index, arity) = (
                    self.code.add(position, -(integer(1) as i64)),
                    self.header_field(header, DETAIL_SHIFT, u16::MAX.into()),
                );
                self.code.require(Relation::Below, index, arity.operand, slow);
                let bytes = self.code.binary(
                    BinaryOp::ShiftRight,
                    position,
                    u64::from(INTEGER_SHIFT - WORD_BYTES.ilog2()),
                );
                let memory = Memory {
                    base: self.code.binary(BinaryOp::Add, address, bytes),
                    offset: 0,
                    is_byte: false,
                };
                let argument = self.code.load_as(Type::Word, memory);
                vec![self.share_in_place(argument, memory)]
            }
            _ => return self.array_operation(op, inputs, slow),
        })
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
