//! The places where paths meet again, and the values that they bring there.

use kl1c_frontend::core::PredId;

use super::builder::Builder;
use super::function::{Lowering, Sink};
use super::terms::{Fact, Value};
use crate::word::{BlockId, Register, Type};

/// The place where the ways through one call meet again.
pub(super) struct Join {
    block: BlockId,
    results: Vec<Meeting>,
}

/// One value that several paths bring.
#[derive(Clone, Copy)]
pub(super) struct Meeting {
    word: Register,
    /// What is known of it on the paths so far.
    fact: Option<Fact>,
    /// The register of its float, if it is a pair.
    float: Option<Register>,
}

impl Meeting {
    pub(super) fn new(code: &mut Builder, is_pair: bool) -> Meeting {
        let float = is_pair.then(|| code.register(Type::Float));
        Meeting { word: code.register(Type::Word), fact: None, float }
    }

    /// The value, once every path has arrived.
    pub(super) fn value(self) -> Value {
        Value::new(self.word, self.float.map(Fact::FloatOrTerm).or(self.fact).unwrap_or(Fact::Any))
    }
}

impl Lowering<'_, '_> {
    /// Brings a value on the current path.
    pub(super) fn arrive(&mut self, meeting: &mut Meeting, value: Value) {
        if let Some(register) = meeting.float {
            let (word, float) = self.code.pair(value);
            self.code.assign(register, float);
            return self.code.assign(meeting.word, word);
        }
        let value = self.boxed(value);
        self.code.assign(meeting.word, value.operand);
        meeting.fact = Some(meeting.fact.map_or(value.fact, |fact| fact.meet(value.fact)));
    }

    /// The results of a call, on whose ways `lower` delivers them to the sink that it is given.
    pub(super) fn joined(
        &mut self,
        callee: PredId,
        lower: impl FnOnce(&mut Self, &Sink),
    ) -> Vec<Value> {
        let floats = self.unit.likely_floats[callee.index()];
        let positions = self.unit.results[callee.index()].iter();
        let results =
            positions.map(|position| Meeting::new(&mut self.code, floats.has(position))).collect();
        let (block, join) = (self.code.block(), self.joins.len());
        self.joins.push(Join { block, results });
        lower(self, &Sink::Join(join));
        self.code.resume(block);
        self.joins[join].results.iter().map(|meeting| meeting.value()).collect()
    }

    /// Ends the current path at a join.
    pub(super) fn deliver_to_join(&mut self, join: usize, results: &[Value]) {
        let mut meetings = std::mem::take(&mut self.joins[join].results);
        meetings.iter_mut().zip(results).for_each(|(meeting, &value)| self.arrive(meeting, value));
        self.joins[join].results = meetings;
        self.code.jump(self.joins[join].block);
    }
}
