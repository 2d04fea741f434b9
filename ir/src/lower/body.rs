//! Lowers the body of a clause: builds its terms, keeps count of references, and unifies.

use kl1c_frontend::core::{Goal, GoalKind, PredId, Term, VarId};
use kl1c_rt::abi::{CodeKind, Entry};
use kl1c_rt::functor_header;
use kl1c_rt::layout::*;
use rustc_hash::FxHashMap;

use super::Sabotage;
use super::function::{Lowering, Sink};
use super::image::{Site, address};
use super::terms::{Fact, Value, word_offset};
use crate::plan::{Plan, Target};
use crate::word::{Operand, Register};

/// A body with more goals than this is not lowered twice for the sake of its floats.
const MAX_SPLIT_GOALS: usize = 16;

/// What is known of a body's variables at some point in it.
#[derive(Clone)]
pub(super) struct Body<'b> {
    pub(super) plan: &'b Plan,
    /// The value of each variable that has one yet.
    pub(super) values: Vec<Option<Value>>,
    /// The variables whose values are still in a word of a vector. To load thousands of them at once
    /// would cost a register allocator far more than their number.
    pub(super) unloaded: FxHashMap<VarId, (Operand, usize)>,
    /// How many of each variable's occurrences are still to come.
    remaining: Vec<u32>,
    /// Whether the variable's cell was made here, so that it can be used twice and stay unique.
    is_fresh: Vec<bool>,
    /// Words that the body may build in, with their tag and number. A cell keeps its tag, since the
    /// collector may still come to it through a dead old variable.
    pub(super) spare_cells: Vec<((u64, usize), Operand)>,
    /// The variables that the tail call will store in holes, and each hole's address once it exists.
    pub(super) holes: FxHashMap<VarId, Option<Operand>>,
}

impl<'b> Body<'b> {
    pub(super) fn new(plan: &'b Plan) -> Body<'b> {
        let count = plan.occurrences.len();
        Body {
            plan,
            values: vec![None; count],
            unloaded: FxHashMap::default(),
            remaining: plan.occurrences.clone(),
            is_fresh: vec![false; count],
            spare_cells: Vec::new(),
            holes: FxHashMap::default(),
        }
    }

    /// Whether the occurrences of a variable that are still to come make it shared.
    fn is_used_again(&mut self, variable: VarId) -> bool {
        self.remaining[variable.index()] > 0
            && !std::mem::take(&mut self.is_fresh[variable.index()])
    }

    /// The variable that a term is, if it has no value yet.
    fn undefined(&self, term: &Term) -> Option<VarId> {
        if let Term::Variable(variable) = term
            && self.values[variable.index()].is_none()
            && !self.unloaded.contains_key(variable)
        {
            Some(*variable)
        } else {
            None
        }
    }
}

/// Where the variables in a term that is being built come from.
enum Source<'s, 'b, 'u, 'p> {
    Body(&'s mut Body<'b>),
    Guard(&'s mut dyn FnMut(&mut Lowering<'u, 'p>, VarId) -> Value),
}

/// A part of a structure that is being built.
#[derive(Clone, Copy)]
enum Part {
    Value(Value),
    Hole(VarId),
}

impl<'u, 'p> Lowering<'u, 'p> {
    pub(super) fn body(&mut self, mut body: Body, sink: &Sink) {
        let early = &body.plan.goals[..body.plan.early_assignments];
        if !self.is_worth_splitting(body.plan, early) || body.plan.goals.len() > MAX_SPLIT_GOALS {
            return self.goals_from(0, body, sink);
        }
        // If these go well, the rest of the body knows the types of their operands and results.
        let (slow, untouched) = (self.code.cold_block(), body.clone());
        early.iter().for_each(|goal| self.assign_or_leave(&mut body, goal, slow));
        self.goals_from(early.len(), body, sink);
        if self.code.resume(slow) {
            self.goals_from(0, untouched, sink);
        }
    }

    fn goals_from(&mut self, first: usize, mut body: Body, sink: &Sink) {
        let plan = body.plan;
        let tail = plan.tail.as_ref().filter(|tail| self.can_end_with(plan, tail.callee, sink));
        for target in tail.iter().flat_map(|tail| &tail.targets) {
            if let Target::Hole(variable) = target {
                body.holes.insert(*variable, None);
            }
        }
        for (position, goal) in plan.goals.iter().enumerate().skip(first) {
            if tail.is_none_or(|tail| tail.position != position) {
                self.goal(&mut body, goal);
            }
        }
        if let Some(tail) = tail {
            return self.tail_call(&mut body, tail, sink);
        }
        let results: Vec<Value> =
            plan.results.iter().map(|&result| self.consume(&mut body, result)).collect();
        self.deliver(sink, &results);
    }

    fn goal(&mut self, body: &mut Body, goal: &Goal) {
        self.at(goal.span);
        match &goal.kind {
            GoalKind::Unify(target, source) => {
                let value = self.build(body, source);
                self.give(body, target, value);
            }
            GoalKind::Assign(target, expression) => {
                let value = self.evaluate(body, target, expression);
                self.give(body, target, value);
            }
            GoalKind::Call(callee, arguments) => self.call(body, *callee, arguments),
            other => self.runtime_goal(body, other),
        }
    }

    /// Gives a value to a term: makes it the value of a new variable, or else unifies the two.
    pub(super) fn give(&mut self, body: &mut Body, target: &Term, value: Value) {
        self.give_result(body, target, value, None);
    }

    /// The same for a value that may be the result of a call, which debug code then names.
    pub(super) fn give_result(
        &mut self,
        body: &mut Body,
        target: &Term,
        value: Value,
        callee: Option<PredId>,
    ) {
        let is_kept =
            |variable: &VarId| !self.is_void(body, *variable) || !value.fact.may_be_unique();
        if let Some(variable) = body.undefined(target).filter(is_kept) {
            body.remaining[variable.index()] -= 1;
            body.values[variable.index()] = Some(value);
            return;
        }
        if let Term::Variable(variable) = *target
            && body.plan.is_private[variable.index()]
            && body.undefined(target).is_none()
        {
            // See Note [Private].
            let (reference, value) = (self.borrow(body, variable), self.boxed(value));
            let cell = self.code.and(reference.operand, ADDRESS_MASK);
            return self.code.store(cell, 0, value.operand);
        }
        let target = self.build(body, target);
        let (target, value) = (self.boxed(target), self.boxed(value));
        self.unify(target, value, callee);
    }

    /// Whether this is debug code, and a new variable has no reference but one.
    fn is_void(&self, body: &Body, variable: VarId) -> bool {
        self.unit.settings.debug && body.plan.occurrences[variable.index()] == 1
    }

    fn unify(&mut self, left: Value, right: Value, callee: Option<PredId>) {
        let target = callee.filter(|_| self.unit.settings.debug).map(|id| self.unit.code(id));
        let site = self.site(Site { target, ..Site::new(CodeKind::Unify, 2, 0) });
        let may_bind = left.fact == Fact::Any || right.fact == Fact::Any;
        if may_bind && self.unit.is_worth_code(self.current()) && !self.code.is_cold() {
            self.code.unify(left, right, site);
        } else {
            self.code.call_runtime(Entry::Unify, &[left.operand, right.operand, site]);
        }
    }

    /// A variable's value, for a use that neither counts nor copies it. It gets a cell if it has none.
    pub(super) fn peek(&mut self, body: &mut Body, variable: VarId) -> Value {
        if let Some((vector, word)) = body.unloaded.remove(&variable) {
            body.values[variable.index()] = Some(Value::any(self.code.word_of(vector, word)));
        }
        let is_void = self.is_void(body, variable);
        *body.values[variable.index()].get_or_insert_with(|| {
            body.is_fresh[variable.index()] = body.remaining[variable.index()] <= 2;
            let cell = Value::any(self.code.variable());
            if is_void {
                self.abandon(cell);
            }
            cell
        })
    }

    /// A variable's value, for an occurrence that is done with it at once.
    pub(super) fn borrow(&mut self, body: &mut Body, variable: VarId) -> Value {
        let value = self.peek(body, variable);
        body.remaining[variable.index()] -= 1;
        value
    }

    /// A variable's value, for an occurrence that keeps it. It is shared if more are to come.
    pub(super) fn consume(&mut self, body: &mut Body, variable: VarId) -> Value {
        let mut value = self.borrow(body, variable);
        if body.is_used_again(variable)
            && self.unit.settings.sabotage != Some(Sabotage::DropSharingMark)
        {
            value = self.code.shared(value);
            body.values[variable.index()] = Some(value);
        }
        value
    }

    /// A variable's value, for an occurrence that keeps it only if its goal cannot finish at once.
    /// If more are to come, they take it from the register that is returned too, where that rare
    /// path must mark it as shared.
    pub(super) fn lend(&mut self, body: &mut Body, variable: VarId) -> (Value, Option<Register>) {
        let value = self.borrow(body, variable);
        let is_copied = body.is_used_again(variable) && value.fact.may_be_unique();
        let register = is_copied.then(|| self.code.copy(value.operand));
        let value = register.map_or(value, |register| Value::new(register, value.fact));
        body.values[variable.index()] = Some(value);
        (value, register)
    }

    /// A term of the body. What is constant in it lies in the image.
    pub(super) fn build(&mut self, body: &mut Body, term: &Term) -> Value {
        self.construct(&mut Source::Body(body), term)
    }

    /// A term that a guard reads.
    pub(super) fn build_guard_term(
        &mut self,
        term: &Term,
        variable: &mut dyn FnMut(&mut Self, VarId) -> Value,
    ) -> Value {
        let value = self.construct(&mut Source::Guard(variable), term);
        self.boxed(value)
    }

    /// A value as a term.
    pub(super) fn boxed(&mut self, value: Value) -> Value {
        match value.operand {
            Operand::Float(_) => Value::new(
                address(self.unit.image.append([FLOAT.into(), value.operand]), BOXED),
                Fact::BoxedFloat,
            ),
            _ => self.code.boxed(value),
        }
    }

    fn construct(&mut self, source: &mut Source<'_, '_, 'u, 'p>, term: &Term) -> Value {
        let header = match term {
            Term::Variable(variable) => {
                return match source {
                    Source::Body(body) => self.consume(body, *variable),
                    Source::Guard(value_of) => value_of(self, *variable),
                };
            }
            Term::Atom(name) => {
                return Value::new(self.unit.image.atom(name.bytes()).word(), Fact::Constant);
            }
            Term::Integer(value) => return Value::integer(*value),
            Term::Float(value) => return Value::float(*value),
            Term::String(bytes) => {
                let words =
                    [header(STRING, 8, bytes.len() as u64)].into_iter().chain(packed(bytes));
                return Value::new(
                    address(self.unit.image.append(words.map(Operand::Word)), BOXED),
                    Fact::Constant,
                );
            }
            Term::List(elements, tail) => {
                let mut rest = self.part(source, tail);
                for element in elements.iter().rev() {
                    let parts = [self.part(source, element), rest];
                    rest = Part::Value(self.assemble(source, &parts, LIST));
                }
                let Part::Value(list) = rest else { unreachable!("a list has an element") };
                return list;
            }
            Term::Functor(name, arguments) => {
                functor_header(self.unit.image.atom(name.bytes()), arguments.len())
            }
            Term::Vector(elements) => header(VECTOR, 0, elements.len() as u64),
        };
        let mut parts = vec![Part::Value(Value::new(header, Fact::Constant))];
        parts.extend(term.children().map(|child| self.part(source, child)));
        self.assemble(source, &parts, BOXED)
    }

    fn part(&mut self, source: &mut Source<'_, '_, 'u, 'p>, term: &Term) -> Part {
        if let (Source::Body(body), Term::Variable(variable)) = (&*source, term)
            && body.holes.contains_key(variable)
        {
            return Part::Hole(*variable);
        }
        let value = self.construct(source, term);
        Part::Value(self.boxed(value))
    }

    /// Puts words together as a cell or a structure.
    fn assemble(&mut self, source: &mut Source<'_, '_, 'u, 'p>, parts: &[Part], tag: u64) -> Value {
        let constant = |part: &Part| match part {
            Part::Value(Value {
                operand: constant @ (Operand::Word(_) | Operand::Image(_)),
                ..
            }) => Some(*constant),
            _ => None,
        };
        if let Some(words) = parts.iter().map(constant).collect::<Option<Vec<_>>>() {
            return Value::new(address(self.unit.image.append(words), tag), Fact::Constant);
        }
        let mut body = if let Source::Body(body) = source { Some(body) } else { None };
        let spare = body.as_mut().and_then(|body| {
            let index =
                body.spare_cells.iter().position(|&(shape, _)| shape == (tag, parts.len()))?;
            Some(body.spare_cells.remove(index).1)
        });
        let cell = spare.unwrap_or_else(|| self.code.allocate(parts.len()));
        for (word, part) in parts.iter().enumerate() {
            match (part, &mut body) {
                (Part::Value(value), _) => self.code.store(cell, word_offset(word), value.operand),
                (Part::Hole(variable), Some(body)) => {
                    // The search for deadlocks may walk a waiting goal that holds a private cell.
                    if self.unit.settings.debug {
                        self.code.store(cell, word_offset(word), 0);
                    }
                    _ = body
                        .holes
                        .insert(*variable, Some(self.code.add(cell, word_offset(word).into())))
                }
                (Part::Hole(_), None) => unreachable!("only a body has holes"),
            }
        }
        Value::new(self.code.add(cell, (tag | UNIQUE) as i64), Fact::Bound)
    }
}
