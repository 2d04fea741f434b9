//! Lowers the operations of arithmetic. Integers are computed in their tagged form, and floats in
//! float registers.
//!
//! The code agrees with `ArithmeticOp::apply`, to which it leaves the rare operations.

use kl1c_builtins::{ArithmeticOp, Domain, Numbers};
use kl1c_rt::abi::{Entry, HOLDS};
use kl1c_rt::layout::{INTEGER_MASK, INTEGER_SHIFT, integer};

use super::assignment::Step;
use super::function::Lowering;
use super::terms::{Fact, Value};
use crate::word::{BinaryOp, BlockId, Instruction, Operand, Relation, Type, UnaryOp};

const TAG_BITS: u64 = INTEGER_SHIFT as u64;

impl Lowering<'_, '_> {
    /// The result of an operation on tagged integers or unboxed floats, or a jump to `fault`.
    pub(super) fn operate(
        &mut self,
        op: ArithmeticOp,
        operands: &[Operand],
        fault: BlockId,
    ) -> Value {
        let numbers = self.semantics().numbers;
        let (left, right) = (operands[0], operands[operands.len() - 1]);
        let inline = match op.result() {
            Domain::Integer => self.on_integers(op, numbers, left, right, fault),
            Domain::Float => self.on_floats(op, numbers, left, right, fault),
        };
        let result = inline.unwrap_or_else(|| self.compute_in_runtime(op, operands, Some(fault)));
        Value::new(result, Fact::of_number(op.result()))
    }

    fn on_integers(
        &mut self,
        op: ArithmeticOp,
        numbers: Numbers,
        left: Operand,
        right: Operand,
        fault: BlockId,
    ) -> Option<Operand> {
        use ArithmeticOp::*;
        let one = Operand::Word(integer(1));
        let (op, left, right) = match op {
            Add => (BinaryOp::Add, left, right),
            Subtract => (BinaryOp::Subtract, left, right),
            Increment => (BinaryOp::Add, left, one),
            Decrement => (BinaryOp::Subtract, left, one),
            Minus => (BinaryOp::Subtract, Operand::Word(0), left),
            Multiply if matches!(left, Operand::Word(_)) => {
                (BinaryOp::Multiply, right, self.untagged(left))
            }
            Multiply => (BinaryOp::Multiply, left, self.untagged(right)),
            Divide | Modulo => {
                let result = self.divide(op == Modulo, left, right, fault);
                if op == Modulo {
                    return Some(result);
                }
                (BinaryOp::Multiply, result, one)
            }
            Abs => {
                let negated = self.on_integers(Minus, numbers, left, left, fault)?;
                return Some(self.code.binary(BinaryOp::Max, left, negated));
            }
            Plus => return Some(left),
            Min => return Some(self.code.binary(BinaryOp::Min, left, right)),
            Max => return Some(self.code.binary(BinaryOp::Max, left, right)),
            And => return Some(self.code.binary(BinaryOp::And, left, right)),
            Or => return Some(self.code.binary(BinaryOp::Or, left, right)),
            Xor => return Some(self.code.binary(BinaryOp::Xor, left, right)),
            Complement => return Some(self.code.binary(BinaryOp::Xor, left, !INTEGER_MASK)),
            ShiftLeft | ShiftRight => return Some(self.shift(op, numbers, left, right, fault)),
            ToInteger if numbers == Numbers::Wrapping => {
                (BinaryOp::Multiply, self.code.unary(UnaryOp::FloatToWord, left), one)
            }
            _ => return None,
        };
        if matches!(numbers, Numbers::Checked | Numbers::Wide)
            || (numbers == Numbers::Narrow && op == BinaryOp::Multiply)
        {
            let result = self.code.checked(op, left, right, fault);
            return Some(self.within_width(result, numbers, fault));
        }
        let result = self.code.binary(op, left, right);
        Some(self.within_width(result, numbers, fault))
    }

    /// The tagged remainder or the plain quotient. A tagged divisor is never -1, so it cannot trap.
    fn divide(
        &mut self,
        wants_remainder: bool,
        left: Operand,
        right: Operand,
        fault: BlockId,
    ) -> Operand {
        let (wide, small) = match wants_remainder {
            true => (BinaryOp::Remainder, BinaryOp::RemainderSmall),
            false => (BinaryOp::Divide, BinaryOp::DivideSmall),
        };
        if let Operand::Word(1..) = right {
            return self.code.binary(wide, left, right);
        }
        let (result, large, done) =
            (self.code.register(Type::Word), self.code.cold_block(), self.code.block());
        self.code.require(Relation::NotEqual, right, 0, fault);
        let either = self.code.binary(BinaryOp::Or, left, right);
        let high = self.code.binary(BinaryOp::ShiftRightUnsigned, either, 32);
        self.code.require(Relation::Equal, high, 0, large);
        self.code.emit(Instruction::Binary(result, small, left, right));
        self.code.jump(done);
        self.code.resume(large);
        self.code.emit(Instruction::Binary(result, wide, left, right));
        self.code.fall_into(done);
        result.into()
    }

    fn within_width(&mut self, result: Operand, numbers: Numbers, fault: BlockId) -> Operand {
        if numbers == Numbers::Narrow {
            let wrapped = self.wrapped(result, numbers);
            self.code.require(Relation::Equal, wrapped, result, fault);
        }
        result
    }

    /// Drops the bits of a tagged integer that its width does not have.
    fn wrapped(&mut self, value: Operand, numbers: Numbers) -> Operand {
        match 64 - TAG_BITS - u64::from(numbers.integer_bits()) {
            0 => value,
            spare => {
                let raised = self.code.binary(BinaryOp::ShiftLeft, value, spare);
                self.code.binary(BinaryOp::ShiftRight, raised, spare)
            }
        }
    }

    fn shift(
        &mut self,
        op: ArithmeticOp,
        numbers: Numbers,
        value: Operand,
        width: Operand,
        fault: BlockId,
    ) -> Operand {
        let bits = u64::from(numbers.integer_bits());
        let mut width = self.untagged(width);
        if !matches!(width, Operand::Word(width) if width < bits) {
            let limited = self.code.copy(width);
            let (outside, done) = (self.code.cold_block(), self.code.block());
            self.code.require(
                Relation::Below,
                width,
                bits,
                if numbers.is_strict() { fault } else { outside },
            );
            self.code.jump(done);
            if self.code.resume(outside) {
                self.code.assign(limited, bits);
                self.code.jump(done);
            }
            self.code.resume(done);
            width = limited.into();
        }
        let shifted = match op {
            ArithmeticOp::ShiftLeft => self.code.binary(BinaryOp::ShiftLeft, value, width),
            _ if numbers.is_strict() => {
                let unsigned = self.code.and(value, u64::MAX >> (64 - TAG_BITS - bits));
                self.code.binary(BinaryOp::ShiftRightUnsigned, unsigned, width)
            }
            _ => self.code.binary(BinaryOp::ShiftRight, value, width),
        };
        let whole = self.code.and(shifted, !INTEGER_MASK);
        self.wrapped(whole, numbers)
    }

    fn on_floats(
        &mut self,
        op: ArithmeticOp,
        numbers: Numbers,
        left: Operand,
        right: Operand,
        fault: BlockId,
    ) -> Option<Operand> {
        use ArithmeticOp::*;
        let mut result = match op {
            FloatPlus => return Some(left),
            FloatMinus => return Some(self.code.unary(UnaryOp::FloatNegate, left)),
            FloatAbs => return Some(self.code.unary(UnaryOp::FloatAbs, left)),
            FloatAdd => self.code.binary(BinaryOp::FloatAdd, left, right),
            FloatSubtract => self.code.binary(BinaryOp::FloatSubtract, left, right),
            FloatMultiply => self.code.binary(BinaryOp::FloatMultiply, left, right),
            FloatDivide => self.code.binary(BinaryOp::FloatDivide, left, right),
            Sqrt => self.code.unary(UnaryOp::FloatSqrt, left),
            ToFloat => {
                let number = self.untagged(left);
                self.code.unary(UnaryOp::WordToFloat, number)
            }
            _ => return None,
        };
        if numbers == Numbers::Narrow {
            result = self.code.unary(UnaryOp::RoundToSingle, result);
        }
        if numbers.is_strict() {
            let magnitude = self.code.unary(UnaryOp::FloatAbs, result);
            self.code.require(Relation::Less, magnitude, Operand::Float(f64::INFINITY), fault);
        }
        Some(result)
    }

    /// The result of some steps on unboxed numbers, computed again by the runtime if it is a NaN.
    ///
    /// A back end may fold and commute operations as if all NaNs were one, but a program can tell
    /// them apart by sign and payload. No result other than a NaN depends on which NaN an operand
    /// is, so one test serves a whole expression. Where floats must be finite, it has been made.
    pub(super) fn with_exact_nan(&mut self, steps: &[Step], result: Value) -> Value {
        use ArithmeticOp::*;
        let may_differ = |step: &Step| {
            matches!(
                step,
                Step::Apply(FloatAdd | FloatSubtract | FloatMultiply | FloatDivide | Sqrt)
            )
        };
        if result.fact != Fact::Float
            || self.semantics().numbers.is_strict()
            || !steps.iter().any(may_differ)
        {
            return result;
        }
        let (exact, again, done) =
            (self.code.copy(result.operand), self.code.cold_block(), self.code.block());
        self.code.require(Relation::Equal, result.operand, result.operand, again);
        self.code.jump(done);
        self.code.resume(again);
        let mut stack: Vec<Operand> = Vec::new();
        for step in steps {
            let number = match *step {
                Step::Operand { value, .. } => value.operand,
                Step::Apply(op) => {
                    let operands = stack.split_off(stack.len() - op.arity());
                    self.compute_in_runtime(op, &operands, None)
                }
            };
            stack.push(number);
        }
        self.code.assign(exact, stack[0]);
        self.code.fall_into(done);
        Value::new(exact, Fact::Float)
    }

    /// Has the runtime apply an operation, and leaves for `fault`, if it is given, when that fails.
    fn compute_in_runtime(
        &mut self,
        op: ArithmeticOp,
        operands: &[Operand],
        fault: Option<BlockId>,
    ) -> Operand {
        let raw = operands.iter().map(|&operand| {
            if op.operand() == Domain::Integer { self.untagged(operand) } else { operand }
        });
        let slots: Vec<(usize, Operand)> = raw.enumerate().collect();
        let semantics = self.semantics();
        self.code.fill_slots(&slots);
        self.code.call_runtime(Entry::Compute, &[(op as u64).into(), semantics.to_bits().into()]);
        if let Some(fault) = fault.filter(|_| semantics.numbers != Numbers::Wrapping) {
            let status = self.code.status();
            self.code.require(Relation::Equal, status, HOLDS, fault);
        }
        let result = self.code.slot(0, Fact::of_number(op.result()).register_type());
        if op.result() == Domain::Float {
            result
        } else {
            self.code.binary(BinaryOp::ShiftLeft, result, TAG_BITS)
        }
    }

    fn untagged(&mut self, tagged: Operand) -> Operand {
        match tagged {
            Operand::Word(word) => Operand::Word((word as i64 >> INTEGER_SHIFT) as u64),
            _ => self.code.binary(BinaryOp::ShiftRight, tagged, TAG_BITS),
        }
    }
}
