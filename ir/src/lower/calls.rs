//! Lowers the goals that call something: a predicate, or the runtime.

use kl1c_builtins::{BuiltinId, Lowering as How, Mode};
use kl1c_frontend::core::{ForeignId, GoalKind, PredId, Term};
use kl1c_rt::Atom;
use kl1c_rt::abi::{CodeKind, Entry};
use kl1c_rt::layout::ADDRESS_MASK;

use super::Variant;
use super::body::Body;
use super::function::{Lowering, Sink};
use super::image::Site;
use super::terms::{Fact, Value};
use crate::analysis::goal_terms;
use crate::plan::{Plan, Tail, Target};
use crate::word::{Callee, FunctionId, Operand, Register, Symbol, Terminator, Type};

impl Lowering<'_, '_> {
    pub(super) fn call(&mut self, body: &mut Body, callee: PredId, arguments: &[Term]) {
        let inputs = self.inputs(body, callee, arguments);
        let positions = self.unit.results[callee.index()];
        let results = match self.inlining(callee, false) {
            Some(inlining) => self
                .joined(callee, |lowering, sink| lowering.inline(callee, &inputs, &inlining, sink)),
            None if self.computes_with_pairs(callee, &inputs) => {
                self.joined(callee, |lowering, sink| lowering.end_with_call(callee, &inputs, sink))
            }
            None => self.call_for_results(callee, &inputs),
        };
        positions.iter().zip(results).for_each(|(position, result)| {
            self.give_result(body, &arguments[position], result, Some(callee))
        });
    }

    fn call_for_results(&mut self, callee: PredId, inputs: &[Value]) -> Vec<Value> {
        let (_, function, operands) = self.prepare(callee, inputs);
        self.code.call_for_results(Callee::Direct(function), operands, self.unit.returns(callee))
    }

    /// Whether a body whose results go to `sink` can leave them all to its last call.
    pub(super) fn can_end_with(&self, plan: &Plan, callee: PredId, sink: &Sink) -> bool {
        let fits = matches!(sink, Sink::Store(_)) || plan.passes_results_on();
        fits && (self.gives_results_as(callee, sink) || self.inlining(callee, true).is_some())
    }

    /// Whether a predicate's function gives its results in the way that a sink takes them.
    pub(super) fn gives_results_as(&self, callee: PredId, sink: &Sink) -> bool {
        let has_none = self.unit.results[callee.index()].count() == 0;
        match sink {
            Sink::Store(_) => has_none || self.unit.takes_destinations(callee),
            Sink::Return => {
                let (own, other) =
                    (self.unit.returns(self.variant.predicate), self.unit.returns(callee));
                has_none || (!other.takes_destinations && own.pairs().eq(other.pairs()))
            }
            Sink::Join(_) => false,
        }
    }

    pub(super) fn tail_call(&mut self, body: &mut Body, tail: &Tail, sink: &Sink) {
        let plan = body.plan;
        let goal = &plan.goals[tail.position];
        let GoalKind::Call(_, arguments) = &goal.kind else { unreachable!("a tail is a call") };
        self.at(goal.span);
        let inputs = self.inputs(body, tail.callee, arguments);
        let mut destinations = Vec::new();
        if let Sink::Store(own) = sink {
            for (number, &result) in plan.results.iter().enumerate() {
                if !tail.targets.contains(&Target::Result(number)) {
                    let value = self.consume(body, result);
                    let value = self.boxed(value);
                    self.code.store(own[number], 0, value.operand);
                }
            }
            destinations.extend(tail.targets.iter().map(|target| match target {
                Target::Result(number) => own[*number],
                Target::Hole(variable) => {
                    body.holes[variable].expect("the structure with the hole is built")
                }
                Target::Cell(variable) => {
                    let reference = self.peek(body, *variable);
                    self.code.and(reference.operand, ADDRESS_MASK)
                }
                Target::Nowhere => self.code.allocate(1),
            }));
        }
        if let Some(exchange) = self.exchange {
            exchange.apply(&mut self.code, &mut destinations);
        }
        let sink = if let Sink::Store(_) = sink { Sink::Store(destinations) } else { sink.clone() };
        match self.inlining(tail.callee, true) {
            Some(inlining) => self.inline(tail.callee, &inputs, &inlining, &sink),
            None => self.end_with_call(tail.callee, &inputs, &sink),
        }
    }

    /// Ends a reduction with a call whose results go to a sink: as a loop or a jump if it can.
    pub(super) fn end_with_call(&mut self, callee: PredId, inputs: &[Value], sink: &Sink) {
        if self.computes_with_pairs(callee, inputs) {
            let general = self.code.cold_block();
            let floats = self.without_pairs(callee, inputs, general);
            self.end_with_call(callee, &floats, sink);
            self.code.resume(general);
        }
        if !self.gives_results_as(callee, sink) {
            let results = self.call_for_results(callee, inputs);
            return self.deliver(sink, &results);
        }
        let (variant, function, mut operands) = self.prepare(callee, inputs);
        if let Sink::Store(destinations) = sink {
            operands.extend(destinations);
        }
        if variant != *self.variant {
            return self
                .code
                .end(Terminator::TailCall(function, self.code.with_registers(&operands)));
        }
        // An operand may be a parameter that is about to be overwritten.
        let copies: Vec<Register> =
            operands.into_iter().map(|operand| self.code.copy(operand)).collect();
        self.parameters
            .iter()
            .zip(copies)
            .for_each(|(&parameter, copy)| self.code.assign(parameter, copy));
        self.code.jump(self.head);
    }

    fn inputs(&mut self, body: &mut Body, callee: PredId, arguments: &[Term]) -> Vec<Value> {
        self.unit.inputs(callee).map(|position| self.build(body, &arguments[position])).collect()
    }

    /// Chooses the variant to call, and puts the inputs in the form in which it takes them.
    fn prepare(&mut self, callee: PredId, inputs: &[Value]) -> (Variant, FunctionId, Vec<Operand>) {
        let is_cold = self.code.is_cold();
        let known: Vec<_> =
            inputs.iter().map(|input| input.fact.domain().filter(|_| !is_cold)).collect();
        let (variant, function) = self.unit.variant(callee, &known);
        let operand = |(&input, known): (&Value, &Option<_>)| match known.map(Fact::of_number) {
            Some(Fact::Float) => self.code.unboxed(input),
            _ => self.boxed(input).operand,
        };
        let operands = inputs.iter().zip(&variant.types).map(operand).collect();
        (variant, function, operands)
    }

    /// Lowers a built-in, a call of C, a pragma or a call by name.
    pub(super) fn runtime_goal(&mut self, body: &mut Body, goal: &GoalKind) {
        let arguments = goal_terms(goal);
        let (site, modes) = self.goal_site(goal, arguments.len());
        let mut inputs = Vec::new();
        // What the goal only reads comes last, in case the goal also keeps it.
        let mut in_order: Vec<usize> =
            (0..modes.len()).filter(|&position| modes[position] != Mode::Output).collect();
        in_order.sort_by_key(|&position| modes[position].only_reads());
        let mut borrowed = Vec::new();
        for position in in_order {
            let value = match (modes[position], arguments[position]) {
                (mode, &Term::Variable(variable)) if mode.only_reads() => {
                    let value = self.borrow(body, variable);
                    if value.fact.may_be_unique() {
                        borrowed.push((position, variable, self.code.copy(value.operand)));
                    }
                    value
                }
                (_, term) => self.build(body, term),
            };
            inputs.push((position, self.boxed(value)));
        }
        inputs.sort_by_key(|&(position, _)| position);
        let outputs = (0..modes.len()).filter(|&position| modes[position] == Mode::Output);
        let outputs: Vec<(usize, Register)> =
            outputs.map(|position| (position, self.code.register(Type::Word))).collect();

        let done = self.code.block();
        if let GoalKind::Builtin(builtin, _) = goal
            && let How::Data(op) = builtin.get().lowering
            && !self.code.is_cold()
        {
            let slow = self.code.cold_block();
            let values: Vec<Value> = inputs.iter().map(|input| input.1).collect();
            if let Some(results) = self.quick_builtin(op, &values, slow) {
                outputs.iter().zip(results).for_each(|(&(_, register), result)| {
                    self.code.assign(register, result.operand)
                });
                self.code.jump(done);
                self.code.resume(slow);
            }
        }
        self.code.fill_slots(
            &inputs.iter().map(|&(slot, value)| (slot, value.operand)).collect::<Vec<_>>(),
        );
        self.code.call_runtime(Entry::Run, &[site]);
        // If the goal had to wait, the runtime has marked what it borrowed as shared.
        for &(slot, _, register) in &borrowed {
            let kept = self.code.slot(slot, Type::Word);
            let marked = self.code.through(Value::any(register), kept);
            self.code.assign(register, marked.operand);
        }
        for &(slot, register) in &outputs {
            let output = self.code.slot(slot, Type::Word);
            self.code.assign(register, output);
        }
        self.code.fall_into(done);
        for (_, variable, register) in borrowed {
            body.values[variable.index()] =
                body.values[variable.index()].map(|value| Value::new(register, value.fact));
        }
        outputs.into_iter().for_each(|(position, register)| {
            self.give(body, arguments[position], Value::any(register))
        });
    }

    fn goal_site(&mut self, goal: &GoalKind, arity: usize) -> (Operand, Vec<Mode>) {
        let site = match goal {
            GoalKind::Builtin(builtin, _) => {
                return (self.builtin_site(*builtin), builtin.get().modes().collect());
            }
            GoalKind::Foreign(foreign, _) => return self.foreign_site(*foreign),
            GoalKind::Spawn(callee, _, pragma, _) => Site {
                target: Some(self.unit.code(*callee)),
                ..Site::new(CodeKind::Spawn, arity, *pragma as u64)
            },
            GoalKind::External { module, name, .. } => {
                let name =
                    (self.unit.image.atom(module.bytes()), self.unit.image.atom(name.bytes()));
                Site { name: Some(name), ..Site::new(CodeKind::External, arity, 0) }
            }
            _ => unreachable!("the goal does not need the runtime"),
        };
        (self.site(site), vec![Mode::Any; arity])
    }

    pub(super) fn builtin_site(&mut self, builtin: BuiltinId) -> Operand {
        self.site(Site::new(CodeKind::Builtin, builtin.get().arity(), builtin.number().into()))
    }

    pub(super) fn foreign_site(&mut self, id: ForeignId) -> (Operand, Vec<Mode>) {
        let foreign = &self.unit.program[id];
        let arguments = &foreign.signature.arguments;
        let words = arguments.iter().map(|argument| {
            Operand::Word(2 * argument.kind as u64 + u64::from(argument.is_output))
        });
        let site = Site {
            target: Some(self.unit.image.append(words)),
            body: Some(Symbol::Foreign(foreign.linked_symbol().to_owned())),
            name: Some((Atom::NIL, self.unit.image.atom(foreign.symbol.as_bytes()))),
            ..Site::new(CodeKind::Foreign, arguments.len(), foreign.signature.is_inline.into())
        };
        (
            self.site(site),
            arguments
                .iter()
                .map(|argument| if argument.is_output { Mode::Output } else { Mode::Read })
                .collect(),
        )
    }
}
