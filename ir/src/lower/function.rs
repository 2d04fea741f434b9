//! The frame of one function: its parameters, its fuel check, and how a reduction ends.

use std::mem::offset_of;

use kl1c_builtins::Semantics;
use kl1c_frontend::core::PredId;
use kl1c_rt::abi::{Entry, NO_FUEL, RETRY, Tally};
use kl1c_syntax::Span;

use super::builder::Builder;
use super::image::{Site, address};
use super::join::Join;
use super::mirror::Exchange;
use super::terms::{Fact, Value};
use super::{Unit, Variant};
use crate::word::{
    BinaryOp, BlockId, Convention, Function, Operand, Register, Relation, Type, UnaryOp,
};

/// How much may be inlined into one function, in the measure of clause sizes.
const INLINING_BUDGET: usize = 400;

/// Lowers one variant of a predicate.
pub(super) fn lower(unit: &mut Unit, variant: &Variant) -> Function {
    let predicate = variant.predicate;
    let results = unit.results[predicate.index()].count();
    let takes_destinations = unit.takes_destinations(predicate);
    let mut code = Builder::new(
        unit.function_name(variant),
        Convention::Native,
        unit.returns(predicate).words(),
    );
    let facts = variant.types.iter().map(|known| known.map_or(Fact::Any, Fact::of_number));
    let inputs: Vec<(Register, Fact)> =
        facts.map(|fact| (code.parameter(fact.register_type()), fact)).collect();
    let mut parameters: Vec<Register> = inputs.iter().map(|input| input.0).collect();
    let sink = if takes_destinations {
        parameters.extend((0..results).map(|_| code.parameter(Type::Word)));
        Sink::Store(parameters[inputs.len()..].iter().map(|&register| register.into()).collect())
    } else {
        Sink::Return
    };
    let head = code.block();
    code.fall_into(head);
    let span = unit.program[predicate].span;
    let mut lowering = Lowering {
        unit,
        code,
        variant,
        parameters,
        head,
        reducing: vec![predicate],
        inlining_budget: INLINING_BUDGET,
        joins: Vec::new(),
        exchange: None,
        span,
    };
    lowering.at(span);
    lowering.reduce(&inputs, &sink);
    let (function, words) = lowering
        .code
        .finish(Some((unit.sources.path(span.file).to_owned(), unit.sources.line(span))));
    unit.max_allocation_words = unit.max_allocation_words.max(words);
    function
}

/// Where the results of a reduction go.
#[derive(Clone)]
pub(super) enum Sink {
    /// The function returns them.
    Return,
    /// The function stores them at these addresses, and returns.
    Store(Vec<Operand>),
    /// The reduction was inlined, and this one of the function's joins takes them.
    Join(usize),
}

/// The state of lowering one function.
pub(super) struct Lowering<'u, 'p> {
    pub(super) unit: &'u mut Unit<'p>,
    pub(super) code: Builder,
    pub(super) variant: &'u Variant,
    /// The inputs, then the destinations.
    pub(super) parameters: Vec<Register>,
    /// Where a reduction of the function's own predicate starts.
    pub(super) head: BlockId,
    /// The function's predicate, then those that are being inlined into it.
    pub(super) reducing: Vec<PredId>,
    pub(super) inlining_budget: usize,
    pub(super) joins: Vec<Join>,
    /// While one clause stands for its mirror image too, the exchange that its last call undoes.
    pub(super) exchange: Option<Exchange>,
    /// The source of what is being lowered.
    pub(super) span: Span,
}

/// Where a reduction goes when it does not commit.
#[derive(Clone, Copy)]
pub(super) enum Otherwise<'e> {
    /// To the runtime. The register holds the reason, and gathers the variables to wait for.
    Stall(BlockId, Register),
    /// It is inlined, and goes to a real call at the first variable that it meets, bound or not, and
    /// from each node that is flagged here.
    Call(BlockId, &'e [bool]),
}

impl Lowering<'_, '_> {
    /// Lowers a reduction of the function's own predicate.
    fn reduce(&mut self, inputs: &[(Register, Fact)], sink: &Sink) {
        let predicate = self.variant.predicate;
        let (stall, reason) = (self.code.cold_block(), self.code.register(Type::Word));
        let (empty, start) = (self.code.cold_block(), self.code.block());
        self.code.take_fuel(empty, start);
        self.code.resume(empty);
        self.code.assign(reason, NO_FUEL);
        self.code.jump(stall);
        self.code.resume(start);
        self.decide(predicate, inputs, sink, Otherwise::Stall(stall, reason));
        self.code.resume(stall);
        self.tally(offset_of!(Tally, suspensions), reason.into());
        self.at(self.unit.program[predicate].span);
        self.stall(predicate, inputs, sink, reason);
    }

    /// Adds the lowest bit of a word to a field of the current predicate's tally, if it keeps one. That
    /// bit is set in just those reasons for a stall that are variables to wait for.
    pub(super) fn tally(&mut self, field: usize, word: Operand) {
        if let Some(tally) = self.unit.tally(self.current()) {
            let (count, bit) = (self.code.load(tally, field as i32), self.code.and(word, 1));
            let sum = self.code.binary(BinaryOp::Add, count, bit);
            self.code.store(tally, field as i32, sum);
        }
    }

    /// Hands the goal to the runtime. Nothing is kept in a register meanwhile.
    fn stall(
        &mut self,
        predicate: PredId,
        inputs: &[(Register, Fact)],
        sink: &Sink,
        reason: Register,
    ) {
        let code = address(self.unit.code(predicate), 0);
        let mut slots: Vec<(usize, Operand)> = Vec::new();
        for (position, &(register, fact)) in self.unit.inputs(predicate).zip(inputs) {
            // The runtime trusts the marks in a goal record, so one that was not kept up is set.
            let known = self.unit.linearity.argument(predicate, position);
            let value = self.code.boxed(Value::new(register, fact));
            let is_unsure = known.is_only_read && !known.arrives_unique;
            slots.push((position, if is_unsure { self.code.shared(value) } else { value }.operand));
        }
        if self.unit.may_be_process(predicate) {
            let general = self.code.block();
            let results = self.code.suspend_again(
                code,
                &slots,
                self.unit.results[predicate.index()],
                reason.into(),
                general,
            );
            self.deliver(sink, &results);
            self.code.resume(general);
        }
        self.code.fill_slots(&slots);
        self.code.call_runtime(Entry::Stall, &[code, reason.into()]);
        let (retry, status) = (self.code.block(), self.code.status());
        let given_up = self.code.block();
        self.code.leave_if(Relation::Equal, status, RETRY, retry);
        self.code.jump(given_up);
        self.code.resume(retry);
        for (&(slot, _), &(register, fact)) in slots.iter().zip(inputs) {
            let term = self.code.slot(slot, Type::Word);
            let value = if fact == Fact::Float {
                self.code.unboxed(Value::new(term, Fact::BoxedFloat))
            } else {
                term
            };
            self.code.assign(register, value);
        }
        self.code.jump(self.head);
        self.code.resume(given_up);
        let results = self.unit.results[predicate.index()].iter();
        let results: Vec<Value> =
            results.map(|slot| Value::any(self.code.slot(slot, Type::Word))).collect();
        self.deliver(sink, &results);
    }

    /// Ends a reduction with these results.
    pub(super) fn deliver(&mut self, sink: &Sink, results: &[Value]) {
        match sink {
            Sink::Return => {
                let returns = self.unit.returns(self.variant.predicate);
                let (mut words, mut bits) = (Vec::new(), Vec::new());
                for (position, &value) in returns.results.iter().zip(results) {
                    if returns.floats.has(position) {
                        let (word, float) = self.code.pair(value);
                        words.push(word);
                        bits.push(self.code.unary(UnaryOp::BitsOfFloat, float));
                    } else {
                        words.push(self.boxed(value).operand);
                    }
                }
                self.code.give_back(&[words, bits].concat());
            }
            Sink::Store(destinations) => {
                for (&destination, &result) in destinations.iter().zip(results) {
                    let result = self.boxed(result);
                    self.code.store(destination, 0, result.operand);
                }
                self.code.give_back(&[]);
            }
            Sink::Join(join) => self.deliver_to_join(*join, results),
        }
    }

    /// The predicate whose clause is being lowered.
    pub(super) fn current(&self) -> PredId {
        self.reducing.last().copied().unwrap_or(self.variant.predicate)
    }

    pub(super) fn semantics(&self) -> Semantics {
        self.unit.program[self.unit.program[self.current()].module].semantics
    }

    /// Notes the source of what is lowered next.
    pub(super) fn at(&mut self, span: Span) {
        self.span = span;
        if self.unit.settings.debug
            && span.file == self.unit.program[self.variant.predicate].span.file
        {
            self.code.set_line(self.unit.sources.line(span));
        }
    }

    /// The address of a new site at the current source.
    pub(super) fn site(&mut self, site: Site) -> Operand {
        self.unit.site(site, self.current(), self.span)
    }
}
