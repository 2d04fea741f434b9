//! The two things that a process does for each message, in line: binding a variable on which one
//! goal waits, and waiting again in the record that it was resumed from.

use kl1c_rt::abi::{Entry, goal_flag, machine_field};
use kl1c_rt::layout::*;

use super::builder::Builder;
use super::terms::{Fact, Value, word_offset};
use crate::analysis::results::Positions;
use crate::word::{BinaryOp, BlockId, Operand, Relation};

impl Builder {
    /// Unifies two terms. If one is a young variable and the other is not a variable, and at most
    /// one ordinary goal waits, it does not call the runtime.
    pub(super) fn unify(&mut self, left: Value, right: Value, site: Operand) {
        let (variable, value) = if left.fact == Fact::Any { (left, right) } else { (right, left) };
        let (general, bind, done) = (self.block(), self.block(), self.block());
        if value.fact == Fact::Any {
            self.leave_if_bits(value.operand, TAG_MASK, REFERENCE, general);
        }
        self.require_young(variable.operand, TAG_MASK, REFERENCE, general);
        let cell = self.and(variable.operand, ADDRESS_MASK);
        let content = self.load(cell, 0);
        self.leave_if(Relation::Equal, content, HOOK, bind);
        self.wake_sole_waiter(content, general);
        self.fall_into(bind);
        let value = self.through(value, variable.operand);
        self.store(cell, 0, value.operand);
        self.jump(done);
        self.resume(general);
        self.call_runtime(Entry::Unify, &[left.operand, right.operand, site]);
        self.fall_into(done);
    }

    fn wake_sole_waiter(&mut self, hook: Operand, otherwise: BlockId) {
        self.require_bits(hook, KIND_MASK, HOOK, otherwise);
        let goal = self.binary(BinaryOp::ShiftRightUnsigned, hook, u64::from(DETAIL_SHIFT));
        let found = self.load(goal, 0);
        self.require_bits(
            found,
            KIND_MASK | goal_flag::WAITING | goal_flag::SPECIAL,
            GOAL | goal_flag::WAITING,
            otherwise,
        );
        let machine = self.machine();
        let (context, admitted) = (
            self.load(goal, word_offset(GOAL_CONTEXT)),
            self.load(machine, machine_field::ADMITTED),
        );
        self.require(Relation::Equal, context, admitted, otherwise);
        let (tail, end) = (
            self.load(machine, machine_field::WOKEN_TAIL),
            self.load(machine, machine_field::WOKEN_END),
        );
        self.require(Relation::NotEqual, tail, end, otherwise);
        self.store(tail, 0, goal);
        let tail = self.add(tail, word_offset(1).into());
        self.store(machine, machine_field::WOKEN_TAIL, tail);
        let woken = self.and(found, !goal_flag::WAITING);
        self.store(goal, 0, woken);
    }

    /// Makes a goal with these inputs wait, alone, on a young variable, and returns its results. It
    /// overwrites the running goal's record, or leaves for `otherwise` if that cannot be done.
    pub(super) fn suspend_again(
        &mut self,
        code: Operand,
        inputs: &[(usize, Operand)],
        results: Positions,
        variable: Operand,
        otherwise: BlockId,
    ) -> Vec<Value> {
        let arity = inputs.len() + results.count();
        self.require_young(variable, TAG_MASK, REFERENCE, otherwise);
        let cell = self.and(variable, ADDRESS_MASK);
        let content = self.load(cell, 0);
        self.require(Relation::Equal, content, HOOK, otherwise);
        let machine = self.machine();
        let goal = self.load(machine, machine_field::SPARE_GOAL);
        self.require_young(goal, 0, 0, otherwise);
        let (found, listed) =
            (self.load(goal, 0), header(GOAL, 0, arity as u64) | goal_flag::LISTED);
        self.require(Relation::Equal, found, listed, otherwise);

        self.store(goal, 0, listed | goal_flag::WAITING);
        self.store(goal, word_offset(GOAL_CODE), code);
        let results: Vec<(usize, Operand)> =
            results.iter().map(|position| (position, self.variable())).collect();
        inputs.iter().chain(&results).for_each(|&(position, term)| {
            self.store(goal, word_offset(GOAL_ARGUMENTS + position), term)
        });
        let hook = self.binary(BinaryOp::ShiftLeft, goal, u64::from(DETAIL_SHIFT));
        let hook = self.binary(BinaryOp::Or, hook, HOOK);
        self.store(cell, 0, hook);
        self.store(machine, machine_field::SPARE_GOAL, 0);
        self.count(machine, machine_field::GOAL_CHANGE);
        self.count(machine, machine_field::SUSPENSIONS);
        // The goal paid for a reduction that it has not made.
        self.increase(self.fuel, FUEL_UNIT);
        self.count_reuse(GOAL_ARGUMENTS + arity);
        results.into_iter().map(|(_, variable)| Value::any(variable)).collect()
    }
}
