//! The step from a guard that holds to the body: loads the variables, settles their sharing, and
//! takes over the cells that the clause consumes. See Note \[MRB\] in the runtime's layout.

use kl1c_frontend::core::{GoalKind, Term, VarId};
use kl1c_rt::layout::{BOXED, LIST, UNIQUE};
use rustc_hash::{FxHashMap, FxHashSet};

use super::abandon::unused_places;
use super::body::Body;
use super::decide::Decision;
use super::function::{Lowering, Sink};
use super::sharing::Sharing;
use super::terms::{Value, word_offset};
use crate::analysis::goal_terms;
use crate::analysis::linearity::Argument;
use crate::index::{Place, PlaceId, Tree};
use crate::plan::Plan;
use crate::word::{BinaryOp, Operand, Register, Type};

/// A part that lies deeper than this in a pattern is taken to be shared. Finding out would keep
/// every level above it in a register until the clause commits.
const MAX_INHERITING_DEPTH: usize = 32;
/// The most cells that one clause reuses.
const MAX_REUSED: usize = 8;
/// A place that lies deeper than this in an argument has its marks kept up in any case.
const MAX_UNMARKED_DEPTH: usize = 16;

/// The values of places, each having inherited the sharing of what it is a part of.
type Values = FxHashMap<PlaceId, Value>;

impl Lowering<'_, '_> {
    pub(super) fn commit(
        &mut self,
        decision: &mut Decision,
        clause: usize,
        plan: &Plan,
        sink: &Sink,
    ) {
        let (tree, program) = (decision.tree, self.unit.program);
        let predicate = &program[self.current()];
        self.at(predicate.clauses[clause].span);
        if program[predicate.module].is_library {
            self.code.count_library_reduction();
        }
        self.tally(std::mem::offset_of!(kl1c_rt::abi::Tally, reductions), 1.into());
        let bindings = &tree.clauses[clause];
        let read = (bindings.variables.iter().enumerate())
            .filter(|&(variable, _)| plan.occurrences[variable] > 0 && plan.is_given[variable]);
        let read: Vec<(usize, PlaceId)> =
            read.filter_map(|(variable, place)| Some((variable, (*place)?))).collect();
        let (mut named, mut operands) = (Vec::new(), Vec::new());
        for &(variable, place) in &read {
            if decision.loaded.get(&place).is_none_or(|fact| fact.may_be_unique()) {
                if plan.is_only_operand[variable] { &mut operands } else { &mut named }.push(place);
            }
        }
        let mut sharing = Sharing::of(program, tree, bindings, &named, &operands);

        let mut wanted =
            if self.unit.settings.level > 0 { constructions(plan) } else { Vec::new() };
        let mut reused: Vec<(PlaceId, u64, usize)> = Vec::new();
        for &(place, tag, words) in &bindings.opened {
            let is_consumed = reused.len() < MAX_REUSED
                && !self.is_only_read(tree, place)
                && sharing.is_consumed(place);
            if is_consumed
                && reused.iter().all(|other| other.0 != place)
                && let Some(index) = wanted.iter().position(|&shape| shape == (tag, words))
            {
                wanted.swap_remove(index);
                reused.push((place, tag, words));
            }
        }
        let parts = needed_parts(
            tree,
            read.iter().map(|&(_, place)| place).chain(reused.iter().map(|cell| cell.0)),
        );
        let mut values = Values::default();
        let mut body = Body::new(plan);
        for (place, tag, words) in reused {
            let parts = parts.get(&place).map_or(&[][..], Vec::as_slice);
            let cell = self.take_over(decision, &mut values, (place, tag, words), parts);
            body.spare_cells.push(((tag, words), cell));
        }
        for (variable, place) in read {
            if let Place::Word(vector, word) = tree.places[place.index()]
                && bindings.gathered.contains(&vector)
                && !decision.loaded.contains_key(&place)
            {
                let vector = self.load(decision, vector).operand;
                body.unloaded.insert(VarId(variable as u32), (vector, word));
                continue;
            }
            let mut value = self.inherited(decision, &mut values, place);
            if sharing.is_shared(place) {
                value = self.code.shared(value);
            } else {
                for &operand in sharing.operands_within(place) {
                    let operand = self.inherited(decision, &mut values, operand).operand;
                    let inverse = self.code.binary(BinaryOp::Xor, operand, UNIQUE);
                    value = self.code.through(value, inverse);
                }
            }
            body.values[variable] = Some(value);
        }
        if self.unit.settings.debug {
            let unused = unused_places(tree, bindings, plan);
            for place in unused.into_iter().filter(|&place| sharing.holder(place).is_none()) {
                let value = self.inherited(decision, &mut values, place);
                self.abandon(value);
            }
        }
        self.body(body, sink);
    }

    /// What is proved of the argument in which a place lies.
    fn linearity_at(&self, tree: &Tree, place: PlaceId) -> Argument {
        let root = std::iter::successors(Some(place), |&place| tree.parent(place))
            .take(MAX_UNMARKED_DEPTH)
            .last();
        match root.map(|root| &tree.places[root.index()]) {
            Some(&Place::Argument(position)) => {
                self.unit.linearity.argument(self.current(), position)
            }
            _ => Argument::default(),
        }
    }

    /// Whether nothing at or below a place is ever kept or overwritten, so that it needs no marks.
    pub(super) fn is_only_read(&self, tree: &Tree, place: PlaceId) -> bool {
        self.linearity_at(tree, place).is_only_read
    }

    /// Whether a part has to take on the mark of the cell or the structure that it is in.
    fn inherits_mark(&mut self, tree: &Tree, part: PlaceId) -> bool {
        let known = self.linearity_at(tree, part);
        !(known.is_only_read || known.opens_unique && self.unit.rely_on_uniqueness())
    }

    /// The value at a place, shared if anything on the way to it is.
    fn inherited(&mut self, decision: &mut Decision, values: &mut Values, place: PlaceId) -> Value {
        let mut ancestors = std::iter::successors(Some(place), |&part| decision.tree.parent(part));
        if ancestors.nth(MAX_INHERITING_DEPTH).is_some() {
            let value = self.load(decision, place);
            return self.code.shared(value);
        }
        if let Some(&value) = values.get(&place) {
            return value;
        }
        let mut value = self.load(decision, place);
        if let Some(parent) = decision.tree.parent(place)
            && value.fact.may_be_unique()
            && self.inherits_mark(decision.tree, place)
        {
            let parent = self.inherited(decision, values, parent);
            value = self.code.through(value, parent.operand);
        }
        values.insert(place, value);
        value
    }

    /// The address of words for the body to build in: those of a consumed cell if it is unique and
    /// young, and otherwise new ones. The one test also settles the sharing of the cell's parts, so
    /// a loop over a unique list does no other upkeep, and needs no write barrier.
    fn take_over(
        &mut self,
        decision: &mut Decision,
        values: &mut Values,
        (place, tag, words): (PlaceId, u64, usize),
        parts: &[(PlaceId, usize)],
    ) -> Operand {
        let pointer = self.inherited(decision, values, place).operand;
        let mut loaded = |&(part, word): &(PlaceId, usize)| {
            (part, word, decision.loaded.contains_key(&part).then(|| self.load(decision, part)))
        };
        let parts: Vec<(PlaceId, usize, Option<Value>)> = parts.iter().map(&mut loaded).collect();
        let parts: Vec<_> = parts
            .into_iter()
            .filter(|(.., value)| value.is_none_or(|value| value.fact.may_be_unique()))
            .collect();
        let registers: Vec<Register> =
            parts.iter().map(|_| self.code.register(Type::Word)).collect();
        let (cell, copy, done) =
            (self.code.register(Type::Word), self.code.cold_block(), self.code.block());

        self.code.require_young(pointer, UNIQUE, UNIQUE, copy);
        let address = self.code.add(pointer, -((tag | UNIQUE) as i64));
        for (&(_, word, value), &register) in parts.iter().zip(&registers) {
            let part = value
                .map_or_else(|| self.code.load(address, word_offset(word)), |value| value.operand);
            self.code.assign(register, part);
        }
        self.code.assign(cell, address);
        self.code.count_reuse(words);
        self.code.jump(done);

        self.code.resume(copy);
        for (&(part, word, value), &register) in parts.iter().zip(&registers) {
            let value = value.unwrap_or_else(|| Value::any(self.code.word_of(pointer, word)));
            let inherited = self.code.through(value, pointer);
            self.code.assign(register, inherited.operand);
            values.insert(part, Value::new(register, value.fact));
        }
        let fresh = self.code.allocate(words);
        self.code.assign(cell, fresh);
        self.code.fall_into(done);
        cell.into()
    }
}

/// For each place, its parts that are, or lead to, one of `needed`, with the word of each.
fn needed_parts(
    tree: &Tree,
    needed: impl Iterator<Item = PlaceId>,
) -> FxHashMap<PlaceId, Vec<(PlaceId, usize)>> {
    let mut parts: FxHashMap<PlaceId, Vec<(PlaceId, usize)>> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    for mut place in needed {
        while let Place::Word(parent, word) = tree.places[place.index()]
            && seen.insert(place)
        {
            parts.entry(parent).or_default().push((place, word));
            place = parent;
        }
    }
    parts
}

/// The tag and the size in words of each cell or structure that a body builds at run time.
fn constructions(plan: &Plan) -> Vec<(u64, usize)> {
    /// Returns whether the term holds a variable.
    fn visit(term: &Term, sizes: &mut Vec<(u64, usize)>) -> bool {
        let varies: Vec<bool> = term.children().map(|child| visit(child, sizes)).collect();
        let Some(last_varying) = varies.iter().rposition(|&varies| varies) else {
            return matches!(term, Term::Variable(_));
        };
        match term {
            Term::List(elements, _) => sizes.extend(std::iter::repeat_n(
                (LIST, 2),
                elements.len().min(last_varying + 1).min(MAX_REUSED),
            )),
            _ => sizes.push((BOXED, 1 + varies.len())),
        }
        true
    }
    let mut sizes = Vec::new();
    let goals = plan.goals.iter().filter(|goal| !matches!(goal.kind, GoalKind::Assign(..)));
    goals.flat_map(|goal| goal_terms(&goal.kind)).for_each(|term| _ = visit(term, &mut sizes));
    sizes
}
