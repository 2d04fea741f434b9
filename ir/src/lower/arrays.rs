//! Reads and updates of flat vectors and byte strings, in line. Anything else is left to the runtime.

use kl1c_builtins::{DataOp, Domain};
use kl1c_rt::abi::Entry;
use kl1c_rt::layout::*;

use super::Sabotage;
use super::function::Lowering;
use super::terms::{Fact, Value, word_offset};
use crate::word::{BinaryOp, BlockId, Instruction, Memory, Operand, Relation, Type};

impl Lowering<'_, '_> {
    /// The outputs of a built-in, in order, or a jump to `slow`. Yields none if it has no such form.
    pub(super) fn array_operation(
        &mut self,
        op: DataOp,
        inputs: &[Value],
        slow: BlockId,
    ) -> Option<Vec<Value>> {
        use DataOp::*;
        let array = *inputs.first()?;
        Some(match op {
            VectorElement | VectorElementKeep | StringElement | StringElementKeep => {
                let is_string = matches!(op, StringElement | StringElementKeep);
                vec![self.element(is_string, inputs[0], inputs[1], slow), array]
            }
            Element => vec![self.element_of_either(inputs[0], inputs[1], slow)],
            SetVectorElement | SwapVectorElement => {
                let memory = self.locate(false, inputs[0], inputs[1], true, slow);
                let old = self.overwrite(memory, inputs[2]);
                if op == SwapVectorElement { vec![old, array] } else { vec![array] }
            }
            SetStringElement => {
                let memory = self.locate(true, inputs[0], inputs[1], true, slow);
                self.code.require_bits(inputs[2].operand, !integer(0xff), 0, slow);
                let byte = self.code.binary(
                    BinaryOp::ShiftRight,
                    inputs[2].operand,
                    u64::from(INTEGER_SHIFT),
                );
                self.code.emit(Instruction::Store(memory, byte));
                self.code.count_reuse(VERSION_WORDS);
                vec![array]
            }
            _ => return None,
        })
    }

    /// An element, which is shared from now on since the array keeps it too.
    fn element(&mut self, is_string: bool, array: Value, index: Value, slow: BlockId) -> Value {
        let memory = self.locate(is_string, array, index, false, slow);
        let element = self.code.load_as(Type::Word, memory);
        if is_string {
            return Value::new(
                self.code.binary(BinaryOp::ShiftLeft, element, u64::from(INTEGER_SHIFT)),
                Fact::Integer,
            );
        }
        self.share_in_place(element, memory)
    }

    /// The same for an array that may be a vector or a string.
    fn element_of_either(&mut self, array: Value, index: Value, slow: BlockId) -> Value {
        let (result, vector, done) =
            (self.code.register(Type::Word), self.code.block(), self.code.block());
        self.code.require_bits(array.operand, TAG_MASK, BOXED, slow);
        let found = self.code.word_of(array.operand, 0);
        self.code.leave_if_bits(found, KIND_MASK, VECTOR, vector);
        for (is_string, next) in [(true, vector), (false, done)] {
            let element = self.element(is_string, array, index, slow);
            self.code.assign(result, element.operand);
            self.code.jump(done);
            self.code.resume(next);
        }
        Value::any(result)
    }

    /// Marks a term that was loaded from a structure as shared, both there and in the result.
    pub(super) fn share_in_place(&mut self, element: Operand, memory: Memory) -> Value {
        let (shared, done) = (self.code.shared(Value::any(element)), self.code.block());
        // An element is unique only the first time that it is read.
        let first_time = self.code.cold_block();
        self.code.require_bits(element, UNIQUE, 0, first_time);
        self.code.jump(done);
        self.code.resume(first_time);
        self.code.emit(Instruction::Store(memory, shared.operand));
        self.code.fall_into(done);
        shared
    }

    /// Overwrites a term in a unique vector or functor, and returns the old one.
    pub(super) fn overwrite(&mut self, memory: Memory, element: Value) -> Value {
        let old = self.code.load_as(Type::Word, memory);
        self.code.emit(Instruction::Store(memory, element.operand));
        self.code.count_reuse(VERSION_WORDS);
        let may_be_young = !matches!(element.fact, Fact::Integer | Fact::Constant);
        if may_be_young && self.unit.settings.sabotage != Some(Sabotage::DropWriteBarrier) {
            let (old_vector, done) = (self.code.block(), self.code.block());
            self.code.leave_if_bits(element.operand, TAG_MASK, 0, done);
            self.code.require_young(memory.base, 0, 0, old_vector);
            self.code.jump(done);
            self.code.resume(old_vector);
            self.code.require_young(element.operand, 0, 0, done);
            let remember = self.code.cold_block();
            self.code.fall_into(remember);
            let slot = self.code.add(memory.base, memory.offset.into());
            self.code.call_runtime(Entry::Remember, &[slot]);
            self.code.fall_into(done);
        }
        Value::any(old)
    }

    /// Where an element of a flat vector or byte string lies.
    fn locate(
        &mut self,
        is_string: bool,
        array: Value,
        index: Value,
        must_be_unique: bool,
        slow: BlockId,
    ) -> Memory {
        let unique = if must_be_unique { UNIQUE } else { 0 };
        self.code.require_bits(array.operand, TAG_MASK | unique, BOXED | unique, slow);
        let address = self.code.and(array.operand, ADDRESS_MASK);
        let found = self.code.load(address, 0);
        let flat = if is_string { header(STRING, 8, 0) } else { VECTOR };
        self.code.require_bits(found, if is_string { 0xffff } else { KIND_MASK }, flat, slow);
        let index = self.code.number(index, Domain::Integer, slow).operand;
        let index = self.code.binary(BinaryOp::ShiftRightUnsigned, index, u64::from(INTEGER_SHIFT));
        let length = self.code.binary(BinaryOp::ShiftRightUnsigned, found, u64::from(LENGTH_SHIFT));
        self.code.require(Relation::Below, index, length, slow);
        let bytes = if is_string {
            index
        } else {
            self.code.binary(BinaryOp::ShiftLeft, index, u64::from(WORD_BYTES.ilog2()))
        };
        Memory {
            base: self.code.binary(BinaryOp::Add, address, bytes),
            offset: word_offset(1),
            is_byte: is_string,
        }
    }
}
