//! Lowers the node that looks at what a term is, and follows a bound variable to its value.

use kl1c_builtins::{Domain, TypeTest};
use kl1c_rt::functor_header;
use kl1c_rt::layout::*;

use super::Decision;
use crate::index::{Case, Node, NodeId, PlaceId, Wait};
use crate::lower::function::{Lowering, Otherwise};
use crate::lower::terms::{Fact, Value};
use crate::word::{BlockId, Operand, Relation, Terminator};

/// A switch with no more cases than this is made a second time after following a variable.
const MAX_REPEATED_CASES: usize = 3;

impl Lowering<'_, '_> {
    pub(super) fn switch(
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
