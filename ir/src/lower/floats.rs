//! Floats that stay unboxed although they may not be there yet.
//!
//! The result of a call or of an assignment is a variable if its goal has to wait. So it is held
//! as a pair: a word and a float. The word is a term, or else [`FLOAT`], which is no term and says
//! that the float is the value. A function returns such a float's bits after its other results.

use kl1c_builtins::Domain;
use kl1c_frontend::core::PredId;
use kl1c_rt::layout::FLOAT;

use super::builder::Builder;
use super::function::Lowering;
use super::terms::{Fact, Value};
use crate::word::{BlockId, Operand, Register, Relation, Type, UnaryOp};

impl Builder {
    /// The word and the float of the pair that stands for a value.
    pub(super) fn pair(&mut self, value: Value) -> (Operand, Operand) {
        match value.fact {
            Fact::Float | Fact::BoxedFloat => (FLOAT.into(), self.unboxed(value)),
            Fact::FloatOrTerm(float) => (value.operand, float.into()),
            _ => (value.operand, Operand::Float(0.0)),
        }
    }

    /// The pair that a function has returned.
    pub(super) fn returned_pair(&mut self, word: Operand, bits: Operand) -> Value {
        let float = self.unary(UnaryOp::FloatOfBits, bits);
        Value::new(word, Fact::FloatOrTerm(self.copy(float)))
    }

    /// The term for a pair.
    pub(super) fn box_pair(&mut self, word: Operand, float: Register) -> Value {
        let (term, done) = (self.copy(word), self.block());
        self.require(Relation::Equal, word, FLOAT, done);
        let boxed = self.boxed(Value::new(float, Fact::Float));
        self.assign(term, boxed.operand);
        self.fall_into(done);
        Value::any(term)
    }

    /// The float of a pair, or a jump to `otherwise` if that is a term and not directly a float.
    pub(super) fn unbox_pair(
        &mut self,
        word: Operand,
        float: Register,
        otherwise: BlockId,
    ) -> Value {
        let (result, term, done) = (self.register(Type::Float), self.cold_block(), self.block());
        self.require(Relation::Equal, word, FLOAT, term);
        self.assign(result, float);
        self.jump(done);
        self.resume(term);
        let unboxed = self.number(Value::any(word), Domain::Float, otherwise);
        self.assign(result, unboxed.operand);
        self.fall_into(done);
        Value::new(result, Fact::Float)
    }
}

impl Lowering<'_, '_> {
    /// Whether a predicate computes with any of the pairs among its inputs.
    pub(super) fn computes_with_pairs(&self, callee: PredId, inputs: &[Value]) -> bool {
        let mut inputs = self.unit.inputs(callee).zip(inputs);
        !self.code.is_cold()
            && inputs.any(|(position, input)| self.is_used_pair(callee, position, input))
    }

    /// The inputs of a call with no pair among them. Those that the callee computes with are floats,
    /// or else the code leaves for `otherwise`.
    pub(super) fn without_pairs(
        &mut self,
        callee: PredId,
        inputs: &[Value],
        otherwise: BlockId,
    ) -> Vec<Value> {
        let positions = self.unit.inputs(callee);
        let settled = |(position, &input): (usize, &Value)| match input.fact {
            _ if self.is_used_pair(callee, position, &input) => {
                self.code.number(input, Domain::Float, otherwise)
            }
            Fact::FloatOrTerm(_) => self.boxed(input),
            _ => input,
        };
        positions.zip(inputs).map(settled).collect()
    }

    fn is_used_pair(&self, callee: PredId, position: usize, input: &Value) -> bool {
        matches!(input.fact, Fact::FloatOrTerm(_))
            && self.unit.number_uses[callee.index()][position] == Some(Domain::Float)
    }
}
