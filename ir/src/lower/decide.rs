//! Lowers a decision tree: the tests of a reduction, up to the choice of a clause.
//!
//! Each place has one register. A test replaces a bound variable in it by the variable's value.

mod ask;
mod switch;

use kl1c_builtins::Domain;
use kl1c_frontend::core::PredId;
use kl1c_rt::abi::NO_CLAUSE;
use kl1c_rt::layout::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::assignment::Step;
use super::function::{Lowering, Otherwise, Sink};
use super::terms::{Fact, Value, word_offset};
use crate::index::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use crate::index::{Node, NodeId, Place, PlaceId, Tree, Wait};
use crate::word::{BinaryOp, BlockId, Operand, Register, Relation, Terminator};

/// The places that are in their registers at some point, and what is known of each.
pub(super) type Loaded = FxHashMap<PlaceId, Fact>;

/// The state of lowering one tree.
pub(super) struct Decision<'t> {
    pub(super) tree: &'t Tree,
    registers: FxHashMap<PlaceId, Register>,
    /// What is loaded in the node that is being lowered.
    pub(super) loaded: Loaded,
    /// For each node that an edge leads to, its block and what is loaded on every such edge.
    entries: Vec<Option<(BlockId, Loaded)>>,
    pub(super) otherwise: Otherwise<'t>,
    /// The places for which it can matter which NaN they hold.
    shown: &'t FxHashSet<PlaceId>,
}

impl Lowering<'_, '_> {
    pub(super) fn decide(
        &mut self,
        predicate: PredId,
        inputs: &[(Register, Fact)],
        sink: &Sink,
        otherwise: Otherwise,
    ) {
        let shape = self.unit.shapes[&predicate].clone();
        let tree = &shape.tree;
        let places =
            || self.unit.inputs(predicate).map(|position| PlaceId(position as u32)).zip(inputs);
        let mut decision = Decision {
            tree,
            registers: places().map(|(place, input)| (place, input.0)).collect(),
            loaded: places().map(|(place, input)| (place, input.1)).collect(),
            entries: vec![None; tree.nodes.len()],
            otherwise,
            shown: &shape.shown_places,
        };
        let root = self.edge(&mut decision, tree.root, None);
        self.code.jump(root);
        // Parents have higher numbers, so every edge into a node is known when its turn comes.
        for (node, id) in tree.nodes.iter().zip(0..tree.nodes.len()).rev() {
            let Some((block, loaded)) = decision.entries[id].take() else { continue };
            if !self.code.resume(block) {
                continue;
            }
            decision.loaded = loaded;
            self.at(self.unit.program[predicate].span);
            match node {
                Node::Commit(clause) => {
                    if matches!(otherwise, Otherwise::Stall(..)) && shape.ends_loop[*clause] {
                        self.code.cool();
                    }
                    if let Otherwise::Call(call, _) = otherwise {
                        self.pay_for_inlined_reduction(call);
                    }
                    self.commit(&mut decision, *clause, &shape.plans[*clause], sink);
                }
                Node::Fail | Node::Suspend => {
                    let Otherwise::Stall(stall, reason) = otherwise else {
                        unreachable!("an inlined tree leaves these to the call")
                    };
                    if *node == Node::Fail {
                        self.code.assign(reason, NO_CLAUSE);
                    }
                    self.code.jump(stall);
                }
                Node::Switch { place, cases, otherwise, unbound } => {
                    self.switch(&mut decision, *place, cases, *otherwise, *unbound)
                }
                Node::Compare { domain, sides, orderings, yes, no } => {
                    match self.mirror(&decision, &shape.plans, node, sink) {
                        Some(mirror) => self.commit_mirrored(&mut decision, &mirror),
                        None => {
                            self.compare(&mut decision, *domain, *sides, *orderings, [*yes, *no])
                        }
                    }
                }
                Node::Compute(place, done, fault) => {
                    self.compute(&mut decision, *place, *done, *fault)
                }
                Node::Ask { place, yes, no, unbound } => {
                    self.ask(&mut decision, *place, [*yes, *no], *unbound)
                }
            }
        }
    }

    /// Takes the fuel for an inlined reduction. Heap and stack have room for it in any case, so
    /// only a limit on reductions needs the check, which leaves the refill to the real call.
    fn pay_for_inlined_reduction(&mut self, call: BlockId) {
        if !self.unit.may_be_limited {
            return self.code.increase(self.code.fuel, -FUEL_UNIT);
        }
        let (empty, paid) = (self.code.cold_block(), self.code.block());
        self.code.take_fuel(empty, paid);
        self.code.resume(empty);
        self.code.increase(self.code.fuel, FUEL_UNIT);
        self.code.jump(call);
        self.code.resume(paid);
    }

    /// The block of a node, noting an edge to it on which one more thing may be known.
    fn edge(
        &mut self,
        decision: &mut Decision,
        node: NodeId,
        learnt: Option<(PlaceId, Fact)>,
    ) -> BlockId {
        let gives_up = matches!(decision.tree.nodes[node.index()], Node::Fail | Node::Suspend);
        if let Otherwise::Call(call, is_left_out) = decision.otherwise
            && is_left_out[node.index()]
        {
            if !gives_up {
                self.code.warm(call);
            }
            return call;
        }
        let known = |place: &PlaceId| {
            learnt
                .filter(|learnt| learnt.0 == *place)
                .map(|learnt| learnt.1)
                .or(decision.loaded.get(place).copied())
        };
        let (block, loaded) = decision.entries[node.index()].get_or_insert_with(|| {
            let mut loaded = decision.loaded.clone();
            loaded.extend(learnt);
            (self.code.cold_block(), loaded)
        });
        loaded.retain(|place, fact| {
            known(place).inspect(|&other| *fact = fact.meet(other)).is_some()
        });
        if !gives_up {
            self.code.warm(*block);
        }
        *block
    }

    /// The value at a place, which is loaded if it has not been. Its sharing is not yet inherited.
    pub(super) fn load(&mut self, decision: &mut Decision, place: PlaceId) -> Value {
        if let Some(&fact) = decision.loaded.get(&place) {
            return Value::new(decision.registers[&place], fact);
        }
        let header = |lowering: &mut Self, decision: &mut Decision, array: PlaceId| {
            let array = lowering.load(decision, array);
            lowering.code.word_of(array.operand, 0)
        };
        let value = match decision.tree.places[place.index()] {
            Place::Integer(value) => return Value::integer(value),
            Place::Float(bits) => return Value::float(f64::from_bits(bits)),
            Place::Word(parent, word) => {
                let parent = self.load(decision, parent);
                Value::any(self.code.word_of(parent.operand, word))
            }
            Place::Length(array) => {
                let header = header(self, decision, array);
                self.header_field(header, LENGTH_SHIFT, u64::MAX)
            }
            Place::Bits(string) => {
                let header = header(self, decision, string);
                self.header_field(header, DETAIL_SHIFT, u64::from(u16::MAX))
            }
            Place::Term(number) => {
                let (clause, term) = &decision.tree.terms[number];
                let variables = &decision.tree.clauses[*clause].variables;
                self.build_guard_term(term, &mut |lowering, variable| {
                    let value = lowering.load(
                        decision,
                        variables[variable.index()].expect("a guard reads only what has a value"),
                    );
                    lowering.code.shared(value)
                })
            }
            ref other => unreachable!("{other:?} is set by its node before it is read"),
        };
        self.settle(decision, place, value)
    }

    /// A field of a header, as an integer.
    pub(super) fn header_field(&mut self, header: Operand, shift: u32, mask: u64) -> Value {
        let field = self.code.binary(
            BinaryOp::ShiftRightUnsigned,
            header,
            u64::from(shift - INTEGER_SHIFT),
        );
        Value::new(self.code.and(field, mask << INTEGER_SHIFT), Fact::Integer)
    }

    /// Puts a value in the register of its place.
    fn settle(&mut self, decision: &mut Decision, place: PlaceId, value: Value) -> Value {
        let register = *decision
            .registers
            .entry(place)
            .or_insert_with(|| self.code.register(value.fact.register_type()));
        self.code.assign(register, value.operand);
        decision.loaded.insert(place, value.fact);
        Value::new(register, value.fact)
    }

    /// Records what to wait for, and goes on with the clauses that do not need it.
    fn wait(&mut self, decision: &mut Decision, mut variables: Operand, wait: Wait) {
        let reason = match decision.otherwise {
            Otherwise::Stall(_, reason) => reason,
            Otherwise::Call(call, _) => return self.code.jump(call),
        };
        if !wait.is_first {
            let cell = self.code.allocate(2);
            self.code.store(cell, 0, variables);
            self.code.store(cell, word_offset(1), reason);
            variables = self.code.add(cell, LIST as i64);
        }
        self.code.assign(reason, variables);
        let next = self.edge(decision, wait.next, None);
        self.code.jump(next);
    }

    fn operand(&mut self, decision: &mut Decision, place: PlaceId, domain: Domain) -> Operand {
        let value = self.load(decision, place);
        if domain == Domain::Float { self.code.unboxed(value) } else { value.operand }
    }

    fn compare(
        &mut self,
        decision: &mut Decision,
        domain: Domain,
        sides: [PlaceId; 2],
        orderings: u8,
        branches: [NodeId; 2],
    ) {
        let [left, right] = sides.map(|side| self.operand(decision, side, domain));
        let [yes, no] = branches.map(|node| self.edge(decision, node, None));
        let (relation, left, right) = match orderings & !UNORDERED {
            LESS => (Relation::Less, left, right),
            GREATER => (Relation::Less, right, left),
            EQUAL => (Relation::Equal, left, right),
            both if both & EQUAL == 0 => (Relation::NotEqual, left, right),
            both if both & GREATER == 0 => (Relation::LessOrEqual, left, right),
            _ => (Relation::LessOrEqual, right, left),
        };
        self.code.end(Terminator::Branch(relation, left, right, yes, no));
    }

    fn compute(&mut self, decision: &mut Decision, place: PlaceId, done: NodeId, fault: NodeId) {
        let Place::Number(op, operands) = &decision.tree.places[place.index()] else {
            unreachable!("only a number is computed")
        };
        let operands: Vec<Operand> =
            operands.iter().map(|&operand| self.operand(decision, operand, op.operand())).collect();
        let (faulty, before) = (self.code.cold_block(), decision.loaded.clone());
        let mut result = self.operate(*op, &operands, faulty);
        if op.result() == Domain::Float && decision.shown.contains(&place) {
            let mut steps = Vec::new();
            self.steps_to(decision, place, &mut steps);
            result = self.with_exact_nan(&steps, result);
        }
        self.settle(decision, place, result);
        let done = self.edge(decision, done, None);
        self.code.jump(done);
        if self.code.resume(faulty) {
            decision.loaded = before;
            let fault = self.edge(decision, fault, None);
            self.code.jump(fault);
        }
    }

    /// Adds the steps that have computed a float, from integers and from floats that are exact.
    fn steps_to(&mut self, decision: &mut Decision, place: PlaceId, steps: &mut Vec<Step>) {
        let Place::Number(op, operands) = &decision.tree.places[place.index()] else {
            unreachable!("only a number is computed")
        };
        for &operand in operands {
            let is_computed = matches!(decision.tree.places[operand.index()], Place::Number(..));
            if op.operand() == Domain::Float && is_computed && !decision.shown.contains(&operand) {
                self.steps_to(decision, operand, steps);
            } else {
                let number = self.operand(decision, operand, op.operand());
                let value = Value::new(number, Fact::of_number(op.operand()));
                steps.push(Step::Operand { value, domain: op.operand(), lent: None });
            }
        }
        steps.push(Step::Apply(*op));
    }
}
