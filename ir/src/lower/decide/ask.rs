//! Lowers the node that runs a guard: in line where it is quick, and otherwise in the runtime.

use kl1c_builtins::{DataOp, Link, Lowering as How, Mode};
use kl1c_rt::abi::{Entry, FAILS, HOLDS};
use kl1c_rt::layout::{REFERENCE, TAG_MASK};

use super::Decision;
use crate::index::{Guard, NodeId, Place, PlaceId, Tree, Wait};
use crate::lower::function::Lowering;
use crate::lower::sharing::sources;
use crate::lower::terms::{Fact, Value};
use crate::word::{BinaryOp, Operand, Relation, Type};

impl Lowering<'_, '_> {
    pub(super) fn ask(
        &mut self,
        decision: &mut Decision,
        place: PlaceId,
        [yes, no]: [NodeId; 2],
        unbound: Wait,
    ) {
        let tree = decision.tree;
        let Place::Guard(guard, inputs) = &tree.places[place.index()] else {
            unreachable!("only a guard is asked")
        };
        let inputs: Vec<Value> = inputs.iter().map(|&input| self.load(decision, input)).collect();
        let inputs: Vec<Value> = inputs.into_iter().map(|input| self.boxed(input)).collect();
        let (site, modes, how) = match *guard {
            Guard::Builtin(builtin) | Guard::Effect(builtin, _) => (
                self.builtin_site(builtin),
                builtin.get().modes().collect(),
                Some(builtin.get().lowering),
            ),
            Guard::Foreign(foreign, _) => {
                let (site, modes) = self.foreign_site(foreign);
                (site, modes, None)
            }
        };
        let positions = |is_output: bool| {
            modes
                .iter()
                .zip(0..)
                .filter(move |(mode, _)| (**mode == Mode::Output) == is_output)
                .map(|(_, position)| position)
        };
        let outputs: Vec<(usize, PlaceId)> = positions(true)
            .filter_map(|position| Some((position, tree.output(place, position)?)))
            .collect();
        let before = decision.loaded.clone();
        let (fails, waits) = (self.edge(decision, no, None), self.code.cold_block());
        let is_equality = matches!(how, Some(How::Data(DataOp::Same | DataOp::DiffFunctors)));
        let general = if is_equality { self.code.block() } else { self.code.cold_block() };
        // Each path that succeeds leaves its outputs in the same registers.
        let succeed = |lowering: &mut Self, decision: &mut Decision, values: Vec<Value>| {
            outputs
                .iter()
                .zip(values)
                .for_each(|(&(_, place), value)| _ = lowering.settle(decision, place, value));
            let holds = lowering.edge(decision, yes, None);
            lowering.code.jump(holds);
        };
        match how {
            Some(How::Data(op @ (DataOp::Same | DataOp::DiffFunctors))) => {
                // An atom or an integer is compared with any bound term by its word.
                let [left, right] =
                    [inputs[0], inputs[1]].map(|input| self.code.and(input.operand, TAG_MASK));
                let (least, greatest) = (
                    self.code.binary(BinaryOp::Min, left, right),
                    self.code.binary(BinaryOp::Max, left, right),
                );
                self.code.require(Relation::Equal, least, 0, general);
                if inputs.iter().any(|input| input.fact == Fact::Any) {
                    self.code.require(Relation::NotEqual, greatest, REFERENCE, general);
                }
                let relation =
                    if op == DataOp::Same { Relation::Equal } else { Relation::NotEqual };
                self.code.require(relation, inputs[0].operand, inputs[1].operand, fails);
                succeed(self, decision, Vec::new());
            }
            Some(How::Data(op)) if let Some(values) = self.quick_builtin(op, &inputs, general) => {
                // Arrays are nearly always flat, but any term may be compared or taken apart.
                if !matches!(op, DataOp::VectorElement | DataOp::StringElement | DataOp::Element) {
                    self.code.warm(general);
                }
                succeed(self, decision, values);
            }
            _ => {
                self.code.warm(general);
                self.code.jump(general);
            }
        }
        self.code.resume(general);
        if how == Some(How::Data(DataOp::Same)) {
            self.code.call_runtime(Entry::Same, &[inputs[0].operand, inputs[1].operand, site]);
        } else {
            let slots: Vec<(usize, Operand)> =
                positions(false).zip(inputs.iter().map(|input| input.operand)).collect();
            self.code.fill_slots(&slots);
            self.code.call_runtime(Entry::Test, &[site]);
        }
        let status = self.code.status();
        self.code.leave_if(Relation::Equal, status, FAILS, fails);
        self.code.require(Relation::Equal, status, HOLDS, waits);
        let output = |&(slot, place): &(usize, PlaceId)| {
            let value = Value::new(self.code.slot(slot, Type::Word), fact_of_output(tree, place));
            let sources = sources(self.unit.program, tree, place);
            let is_alias = sources.iter().any(|&(link, _)| link == Link::Is);
            if is_alias { self.code.shared(value) } else { value }
        };
        let values = outputs.iter().map(output).collect();
        succeed(self, decision, values);
        self.code.resume(waits);
        decision.loaded = before;
        self.wait(decision, status, unbound);
    }
}

/// What is known of an output of a guard that has held.
fn fact_of_output(tree: &Tree, place: PlaceId) -> Fact {
    if let Place::Output(call, position) = tree.places[place.index()]
        && let Place::Guard(Guard::Builtin(builtin), inputs) = &tree.places[call.index()]
    {
        // The index has tested that the array is a string, unless the guard has built it.
        let is_character = builtin.get().lowering == How::Data(DataOp::StringElement)
            && !matches!(tree.places[inputs[0].index()], Place::Term(_));
        if is_character || builtin.get().gives_integer(position) {
            return Fact::Integer;
        }
    }
    Fact::Any
}
