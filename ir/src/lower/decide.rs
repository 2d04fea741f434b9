//! Lowers a decision tree: the tests of a reduction, up to the choice of a clause.
//!
//! Each place has one register. A test replaces a bound variable in it by the variable's value.

use kl1c_builtins::{DataOp, Domain, Lowering as How, Mode, TypeTest};
use kl1c_frontend::core::PredId;
use kl1c_rt::abi::{Entry, FAILS, HOLDS, NO_CLAUSE};
use kl1c_rt::functor_header;
use kl1c_rt::layout::*;
use rustc_hash::FxHashMap;

use super::function::{Lowering, Otherwise, Sink};
use super::terms::{Fact, Value, word_offset};
use crate::index::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use crate::index::{Case, Guard, Node, NodeId, Place, PlaceId, Tree, Wait};
use crate::word::{BinaryOp, BlockId, Operand, Register, Relation, Terminator, Type};

/// A switch with no more cases than this is made a second time after following a variable.
const MAX_REPEATED_CASES: usize = 3;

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
                    // An inlined reduction is counted, but leaves the check to the next call.
                    if let Otherwise::Call(..) = otherwise {
                        self.code.increase(self.code.fuel, -FUEL_UNIT);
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

    fn switch(
        &mut self,
        decision: &mut Decision,
        place: PlaceId,
        cases: &[(Case, NodeId)],
        otherwise: NodeId,
        unbound: Wait,
    ) {
        let mut value = self.load(decision, place);
        if let Some(Domain::Float) = value.fact.domain() {
            let target = cases
                .iter()
                .find(|(case, _)| *case == Case::Any(TypeTest::Float))
                .map_or(otherwise, |case| case.1);
            let target = self.edge(decision, target, None);
            return self.code.jump(target);
        }
        if !matches!(value.operand, Operand::Register(_)) {
            value = self.settle(decision, place, value);
        }
        let is_integer = value.fact == Fact::Integer;
        let is_left_out = |decision: &Decision, node: NodeId| matches!(decision.otherwise, Otherwise::Call(_, flags) if flags[node.index()]);
        let mut targets = Targets::default();
        for (case, node) in cases {
            let fact = match case {
                Case::Integer(_) | Case::Any(TypeTest::Integer) => Fact::Integer,
                _ if is_integer => continue,
                Case::Atom(_) | Case::Any(TypeTest::Atom) => Fact::Constant,
                Case::Any(TypeTest::Float) => Fact::BoxedFloat,
                _ => Fact::Bound,
            };
            if is_left_out(decision, *node)
                && is_left_out(decision, otherwise)
                && cases.iter().all(|(case, node)| {
                    !matches!(case, Case::Any(_)) || is_left_out(decision, *node)
                })
            {
                self.edge(decision, *node, None);
                continue;
            }
            let block = self.edge(decision, *node, Some((place, fact)));
            match case {
                Case::Integer(number) => targets.integers.push((integer(*number), block)),
                Case::Atom(name) => {
                    targets.atoms.push((self.unit.image.atom(name.bytes()).word(), block))
                }
                Case::List => targets.list = Some(block),
                Case::Functor(name, arity) => targets
                    .headers
                    .push((functor_header(self.unit.image.atom(name.bytes()), *arity), block)),
                Case::Vector(length) => {
                    targets.headers.push((header(VECTOR, 0, *length as u64), block))
                }
                Case::Any(TypeTest::Integer) => targets.any_integer = Some(block),
                Case::Any(TypeTest::Atom) => targets.any_atom = Some(block),
                Case::Any(TypeTest::Float) => targets.headers.push((FLOAT, block)),
                Case::Any(class) => targets
                    .arrays
                    .push((if *class == TypeTest::Vector { VECTOR } else { STRING }, block)),
            }
        }
        if is_integer {
            let rest = targets.any_integer.unwrap_or_else(|| self.edge(decision, otherwise, None));
            return self.choose(value.operand, targets.integers, rest);
        }
        let bound = if value.fact == Fact::Any { Fact::Bound } else { value.fact };
        let other = self.edge(decision, otherwise, Some((place, bound)));
        if value.fact != Fact::Any {
            return self.dispatch(value.operand, targets, other, other);
        }
        if let Otherwise::Call(call, _) = decision.otherwise {
            let rest = if other == call { call } else { self.code.block() };
            self.dispatch(value.operand, targets, other, rest);
            if other != call && self.code.resume(rest) {
                self.code.leave_if_bits(value.operand, TAG_MASK, REFERENCE, call);
                self.code.jump(other);
            }
            return;
        }
        let expects_a_case = matches!(decision.tree.nodes[otherwise.index()], Node::Fail);
        let (top, reference) = (self.code.block(), self.code.cold_block());
        let rest = if expects_a_case { self.code.cold_block() } else { self.code.block() };
        self.code.fall_into(top);
        self.dispatch(value.operand, targets.clone(), other, rest);
        self.code.resume(rest);
        // This is most often the test that an operand of arithmetic is a number.
        if matches!(cases, [(Case::Any(TypeTest::Integer | TypeTest::Float), _)]) {
            self.code.cool();
        }
        self.code.leave_if_bits(value.operand, TAG_MASK, REFERENCE, reference);
        self.code.jump(other);

        self.code.resume(reference);
        let (content, is_unbound) = (self.code.word_of(value.operand, 0), self.code.block());
        self.code.leave_if_bits(content, KIND_MASK, HOOK, is_unbound);
        let mut content = Value::any(content);
        if !self.is_only_read(decision.tree, place) {
            content = self.code.through(content, value.operand);
        }
        self.settle(decision, place, content);
        // Going back would make the first test a loop, which back ends lay out around this path.
        if cases.len() <= MAX_REPEATED_CASES && self.unit.is_worth_code(self.current()) {
            self.dispatch(value.operand, targets, other, rest);
        } else {
            self.code.jump(top);
        }
        self.code.resume(is_unbound);
        self.wait(decision, value.operand, unbound);
    }

    /// Jumps by what a term is: to `other` if it is surely of no case, and to `rest` if it may also
    /// be a reference.
    fn dispatch(&mut self, term: Operand, mut targets: Targets, other: BlockId, rest: BlockId) {
        if let Some(list) = targets.list {
            self.code.leave_if_bits(term, TAG_MASK, LIST, list);
        }
        if let Some(any_integer) = targets.any_integer {
            let (integers, next) = (self.code.block(), self.code.block());
            self.code.leave_if_bits(term, INTEGER_MASK, 0, integers);
            self.code.jump(next);
            self.code.resume(integers);
            self.choose(term, std::mem::take(&mut targets.integers), any_integer);
            self.code.resume(next);
        }
        if !targets.headers.is_empty() || !targets.arrays.is_empty() {
            let (next, classes) = (self.code.block(), self.code.block());
            self.code.require_bits(term, TAG_MASK, BOXED, next);
            let header = self.code.word_of(term, 0);
            self.choose(
                header,
                targets.headers,
                if targets.arrays.is_empty() { other } else { classes },
            );
            if self.code.resume(classes) {
                let kind = self.code.and(header, KIND_MASK & !VERSION);
                self.choose(kind, targets.arrays, other);
            }
            self.code.resume(next);
        }
        targets.atoms.extend(targets.integers);
        let Some(any_atom) = targets.any_atom else {
            return self.choose(term, targets.atoms, rest);
        };
        let classes = self.code.block();
        self.choose(term, targets.atoms, classes);
        self.code.resume(classes);
        self.code.leave_if_bits(term, INTEGER_MASK, ATOM, any_atom);
        self.code.jump(rest);
    }

    /// Jumps by the value of a word.
    fn choose(&mut self, word: Operand, cases: Vec<(u64, BlockId)>, default: BlockId) {
        self.code.end(match cases[..] {
            [] => Terminator::Jump(default),
            [(only, target)] => {
                Terminator::Branch(Relation::Equal, word, only.into(), target, default)
            }
            _ => Terminator::Switch(word, cases, default),
        });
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
        let result = self.operate(*op, &operands, faulty);
        self.settle(decision, place, result);
        let done = self.edge(decision, done, None);
        self.code.jump(done);
        if self.code.resume(faulty) {
            decision.loaded = before;
            let fault = self.edge(decision, fault, None);
            self.code.jump(fault);
        }
    }

    fn ask(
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
                if !matches!(op, DataOp::VectorElement | DataOp::StringElement) {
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
        let fact = |position: usize| match (how, position) {
            (Some(How::Data(DataOp::StringElement | DataOp::Compare | DataOp::Functor)), 2)
            | (Some(How::Data(DataOp::Hash)), 1) => Fact::Integer,
            _ => Fact::Any,
        };
        let values = outputs
            .iter()
            .map(|&(slot, _)| Value::new(self.code.slot(slot, Type::Word), fact(slot)))
            .collect();
        succeed(self, decision, values);
        self.code.resume(waits);
        decision.loaded = before;
        self.wait(decision, status, unbound);
    }
}

/// The blocks of a switch, by how each case is recognised.
#[derive(Clone, Default)]
struct Targets {
    list: Option<BlockId>,
    integers: Vec<(u64, BlockId)>,
    any_integer: Option<BlockId>,
    atoms: Vec<(u64, BlockId)>,
    any_atom: Option<BlockId>,
    /// By the whole header.
    headers: Vec<(u64, BlockId)>,
    /// By the kind in the header.
    arrays: Vec<(u64, BlockId)>,
}
