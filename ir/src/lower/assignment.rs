//! Lowers the assignments of a body. An operand that is not there, or a fault, hands the whole
//! expression to the runtime.

use kl1c_builtins::{ArithmeticOp, Domain};
use kl1c_frontend::core::{Expression, Goal, GoalKind, Term};
use kl1c_rt::abi::{CodeKind, Entry, MAX_SLOTS};
use rustc_hash::FxHashMap;

use super::body::Body;
use super::function::Lowering;
use super::image::Site;
use super::join::Meeting;
use super::terms::{Fact, Value};
use crate::plan::Plan;
use crate::word::{BlockId, Operand, Register, Type};

/// A step of an expression in postfix order.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Operand {
        value: Value,
        domain: Domain,
        /// The register from which later goals take the same term.
        lent: Option<Register>,
    },
    Apply(ArithmeticOp),
}

impl Lowering<'_, '_> {
    /// The value of a body's expression. It is a variable if the expression has to wait.
    pub(super) fn evaluate(
        &mut self,
        body: &mut Body,
        target: &Term,
        expression: &Expression,
    ) -> Value {
        let mut steps = Vec::new();
        self.flatten(body, expression, &mut steps);
        self.evaluate_steps(steps, shows_nan(body.plan, target))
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
        let value = self.compute_steps(&steps, shows_nan(body.plan, target), slow);
        self.give(body, target, value);
    }

    fn flatten(&mut self, body: &mut Body, expression: &Expression, steps: &mut Vec<Step>) {
        let (value, lent) = match *expression {
            Expression::Variable(variable, _) => self.lend(body, variable),
            Expression::Integer(value) => (Value::integer(value), None),
            Expression::Float(value) => (Value::float(value), None),
            Expression::Apply(op, ref operands) => {
                let start = steps.len();
                operands.iter().for_each(|operand| self.flatten(body, operand, steps));
                steps.push(Step::Apply(op));
                // A goal has only so many slots, so a very long expression is several goals.
                if steps.len() - start < MAX_SLOTS / 2 {
                    return;
                }
                (self.evaluate_steps(steps.split_off(start), true), None)
            }
        };
        steps.push(Step::Operand { value, domain: expression.domain(), lent });
    }

    fn evaluate_steps(&mut self, mut steps: Vec<Step>, shows_nan: bool) -> Value {
        if let [Step::Operand { domain, .. }] = steps[..] {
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
        let value = self.compute_steps(&steps, shows_nan, slow);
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

    fn compute_steps(&mut self, steps: &[Step], shows_nan: bool, slow: BlockId) -> Value {
        let (mut stack, mut steps) = (Vec::<Value>::new(), steps.to_vec());
        for step in &mut steps {
            let value = match *step {
                Step::Operand { ref mut value, domain, .. } => {
                    *value = self.code.number(*value, domain, slow);
                    *value
                }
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
        if shows_nan { self.with_exact_nan(&steps, stack[0]) } else { stack[0] }
    }

    /// Has the runtime evaluate an expression, now or later, and returns the term for its result.
    fn hand_over(&mut self, steps: &[Step]) -> Operand {
        let mut slots = Vec::new();
        for step in steps {
            let Step::Operand { value, lent, .. } = *step else { continue };
            slots.push((slots.len(), self.boxed(value).operand));
            // The runtime may keep the operand, in a goal record or in an exception.
            if let Some(register) = lent {
                let shared = self.code.shared(value);
                self.code.assign(register, shared.operand);
            }
        }
        let code: Vec<Option<ArithmeticOp>> = (steps.iter())
            .map(|step| if let Step::Apply(op) = step { Some(*op) } else { None })
            .collect();
        let site = self.arithmetic_site(&code);
        self.code.fill_slots(&slots);
        self.code.call_runtime(Entry::Run, &[site]);
        self.code.slot(slots.len(), Type::Word)
    }

    /// The site for postfix code, in which a step with no operation takes the next operand.
    fn arithmetic_site(&mut self, code: &[Option<ArithmeticOp>]) -> Operand {
        let mut words: Vec<Operand> =
            code.iter().map(|step| Operand::Word(step.map_or(0, |op| 1 + op as u64))).collect();
        let operations: Vec<ArithmeticOp> = code.iter().flatten().copied().collect();
        if operations.len() > 1 {
            let mut sites = FxHashMap::default();
            words.extend(operations.iter().map(|&op| {
                let alone = [vec![None; op.arity()], vec![Some(op)]].concat();
                *sites.entry(op).or_insert_with(|| self.arithmetic_site(&alone))
            }));
        }
        let (target, operands) =
            (Some(self.unit.image.append(words)), code.len() - operations.len());
        self.site(Site {
            target,
            ..Site::new(CodeKind::Arithmetic, operands + 1, code.len() as u64)
        })
    }
}

/// Whether it can matter which NaN is assigned to a target. No constant is equal to any.
fn shows_nan(plan: &Plan, target: &Term) -> bool {
    matches!(target, Term::Variable(at) if plan.shows_nan[at.index()] || plan.is_given[at.index()])
}
