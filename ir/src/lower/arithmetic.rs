//! Lowers arithmetic. Integers are computed in their tagged form, and floats in float registers.
//!
//! The code agrees with `ArithmeticOp::apply`, to which it leaves the rare operations. In a body,
//! an operand that is not there or a fault hands the whole expression to the runtime.

use kl1c_builtins::{ArithmeticOp, Domain, Numbers};
use kl1c_frontend::core::{Expression, Goal, GoalKind};
use kl1c_rt::abi::{CodeKind, Entry, HOLDS, MAX_SLOTS};
use kl1c_rt::layout::{INTEGER_MASK, INTEGER_SHIFT, integer};

use super::body::Body;
use super::function::Lowering;
use super::image::Site;
use super::join::Meeting;
use super::terms::{Fact, Value};
use crate::plan::Plan;
use crate::word::{BinaryOp, BlockId, Instruction, Operand, Relation, Type, UnaryOp};

const TAG_BITS: u64 = INTEGER_SHIFT as u64;

/// A step of an expression in postfix order.
#[derive(Clone, Copy)]
enum Step {
    Operand(Value, Domain),
    Apply(ArithmeticOp),
}

impl Lowering<'_, '_> {
    /// The value of a body's expression. It is a variable if the expression has to wait.
    pub(super) fn evaluate(&mut self, body: &mut Body, expression: &Expression) -> Value {
        let mut steps = Vec::new();
        self.flatten(body, expression, &mut steps);
        self.evaluate_steps(steps)
    }

    /// Whether to lower the rest of a body twice, once for when these assignments all go well.
    pub(super) fn is_worth_splitting(&self, plan: &Plan, early: &[Goal]) -> bool {
        let is_float = |goal: &Goal| matches!(&goal.kind, GoalKind::Assign(_, expression) if expression.domain() == Domain::Float);
        let loops = plan.tail.as_ref().is_some_and(|tail| tail.callee == self.variant.predicate);
        let is_specialised = self.variant.types.iter().any(Option::is_some);
        self.unit.settings.level > 0
            && self.unit.is_hot[self.current().index()]
            && !self.code.is_cold()
            && (early.iter().any(is_float) || (loops && is_specialised))
    }

    /// Carries out an early assignment, or leaves for `slow` having changed nothing.
    pub(super) fn assign_or_leave(&mut self, body: &mut Body, goal: &Goal, slow: BlockId) {
        let GoalKind::Assign(target, expression) = &goal.kind else {
            unreachable!("it is an assignment")
        };
        self.at(goal.span);
        expression.for_each_variable(&mut |variable, domain| {
            let value = self.peek(body, variable);
            if value.fact.domain() != Some(domain) {
                let number = self.code.number(value, domain, slow);
                let is_boxed = domain == Domain::Float && value.fact != Fact::Float;
                body.values[variable.index()] = Some(if is_boxed {
                    Value::new(value.operand, Fact::BoxedFloat)
                } else {
                    number
                });
            }
        });
        let mut steps = Vec::new();
        self.flatten(body, expression, &mut steps);
        let value = self.compute_steps(&steps, slow);
        self.give(body, target, value);
    }

    fn flatten(&mut self, body: &mut Body, expression: &Expression, steps: &mut Vec<Step>) {
        let value = match *expression {
            Expression::Variable(variable, _) if self.unit.settings.debug => {
                self.consume(body, variable)
            }
            Expression::Variable(variable, _) => self.peek(body, variable),
            Expression::Integer(value) => Value::integer(value),
            Expression::Float(value) => Value::float(value),
            Expression::Apply(op, ref operands) => {
                let start = steps.len();
                operands.iter().for_each(|operand| self.flatten(body, operand, steps));
                steps.push(Step::Apply(op));
                // A goal has only so many slots, so a very long expression is several goals.
                if steps.len() - start < MAX_SLOTS / 2 {
                    return;
                }
                self.evaluate_steps(steps.split_off(start))
            }
        };
        steps.push(Step::Operand(value, expression.domain()));
    }

    fn evaluate_steps(&mut self, mut steps: Vec<Step>) -> Value {
        if let [Step::Operand(_, domain)] = steps[..] {
            steps.push(Step::Apply(if domain == Domain::Integer {
                ArithmeticOp::Plus
            } else {
                ArithmeticOp::FloatPlus
            }));
        }
        if self.code.is_cold() {
            return Value::any(self.hand_over(&steps));
        }
        let (slow, quick, done) = (self.code.cold_block(), self.code.block(), self.code.block());
        let value = self.compute_steps(&steps, slow);
        self.code.jump(quick);
        if !self.code.resume(slow) {
            self.code.resume(quick);
            return value;
        }
        let is_pair = value.fact == Fact::Float && self.unit.unboxes_floats(self.current());
        let mut result = Meeting::new(&mut self.code, is_pair);
        let postponed = self.hand_over(&steps);
        self.arrive(&mut result, Value::any(postponed));
        self.code.jump(done);
        self.code.resume(quick);
        self.arrive(&mut result, value);
        self.code.fall_into(done);
        result.value()
    }

    fn compute_steps(&mut self, steps: &[Step], slow: BlockId) -> Value {
        let mut stack: Vec<Value> = Vec::new();
        for step in steps {
            let value = match *step {
                Step::Operand(value, domain) => self.code.number(value, domain, slow),
                Step::Apply(op) => {
                    let operands: Vec<Operand> = stack
                        .drain(stack.len() - op.arity()..)
                        .map(|value| value.operand)
                        .collect();
                    self.operate(op, &operands, slow)
                }
            };
            stack.push(value);
        }
        stack[0]
    }

    /// Has the runtime evaluate an expression, now or later, and returns the term for its result.
    fn hand_over(&mut self, steps: &[Step]) -> Operand {
        let operands = steps.iter().filter_map(|step| {
            if let Step::Operand(value, _) = step { Some(self.boxed(*value).operand) } else { None }
        });
        let slots: Vec<(usize, Operand)> = operands.enumerate().collect();
        let words = steps
            .iter()
            .map(|step| Operand::Word(if let Step::Apply(op) = step { 1 + *op as u64 } else { 0 }));
        let target = Some(self.unit.image.append(words));
        let site = self.site(Site {
            target,
            ..Site::new(CodeKind::Arithmetic, slots.len() + 1, steps.len() as u64)
        });
        self.code.fill_slots(&slots);
        self.code.call_runtime(Entry::Run, &[site]);
        self.code.slot(slots.len(), Type::Word)
    }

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
        let result = inline.unwrap_or_else(|| self.compute_in_runtime(op, operands, fault));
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

    fn compute_in_runtime(
        &mut self,
        op: ArithmeticOp,
        operands: &[Operand],
        fault: BlockId,
    ) -> Operand {
        let raw = operands.iter().map(|&operand| {
            if op.operand() == Domain::Integer { self.untagged(operand) } else { operand }
        });
        let slots: Vec<(usize, Operand)> = raw.enumerate().collect();
        let semantics = self.semantics();
        self.code.fill_slots(&slots);
        self.code.call_runtime(Entry::Compute, &[(op as u64).into(), semantics.to_bits().into()]);
        if semantics.numbers != Numbers::Wrapping {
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
