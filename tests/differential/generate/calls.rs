//! The interfaces of made-up predicates, and calls to them.

use std::rc::Rc;

use super::{Feature, Generator, Scope, Type};

/// When a parameter gets its value. Each depends only on those of the roles before it, so a
/// caller may compute a late input from an output of the very same goal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Guards may look at it.
    Input,
    Output,
    LateInput,
    LateOutput,
}

/// The inputs and the outputs that are chosen together, in order.
pub(super) const PHASES: [[Role; 2]; 2] =
    [[Role::Input, Role::Output], [Role::LateInput, Role::LateOutput]];

/// How parameters travel in one argument.
#[derive(Clone, Copy)]
pub(super) enum Slot {
    Plain(usize),
    /// As an incomplete message `m(A, B)`, which the head opens.
    Matched(usize, usize),
    /// As `m(A, B)`, which both the caller and the body write.
    Unified(usize, usize),
}

pub(super) struct Signature {
    pub(super) name: String,
    /// The module that defines it.
    pub(super) home: usize,
    /// They are in the order of their roles. The first is an input, and the one to recurse on.
    pub(super) parameters: Vec<(Role, Type)>,
    pub(super) slots: Vec<Slot>,
    /// How many loops it may nest.
    pub(super) loops: u32,
}

/// The terms for the parameters of a call, as far as they are chosen.
pub(super) type Arguments = Vec<Option<String>>;

impl Signature {
    /// The position and the type of each parameter with a role.
    pub(super) fn with(&self, role: Role) -> impl Iterator<Item = (usize, &Type)> {
        let numbered = self.parameters.iter().enumerate();
        numbered.filter(move |(_, own)| own.0 == role).map(|(position, own)| (position, &own.1))
    }
}

impl Generator {
    /// Defines a variable by calling a predicate, which it makes if need be and there is room.
    pub(super) fn call(
        &mut self,
        scope: &mut Scope,
        target: &str,
        kind: &Type,
        depth: u32,
    ) -> bool {
        let output = |signature: &Signature| {
            let mut outputs = signature.with(Role::Output).chain(signature.with(Role::LateOutput));
            outputs.find(|(_, output)| kind.accepts(output)).map(|(position, _)| position)
        };
        let fits = |old: &&Rc<Signature>| output(old).is_some() && old.loops + self.loops <= 2;
        let old: Vec<Rc<Signature>> = self.signatures.iter().filter(fits).cloned().collect();
        let signature = if self.room > 0 && (old.is_empty() || self.chance(50)) {
            self.predicate(scope, kind)
        } else if old.is_empty() {
            return false;
        } else {
            self.pick(&old)
        };
        let mut arguments = vec![None; signature.parameters.len()];
        arguments[output(&signature).unwrap()] = Some(target.to_owned());
        self.invoke(scope, &signature, arguments, depth.saturating_sub(1));
        true
    }

    /// Adds a call, choosing the arguments that are missing.
    pub(super) fn invoke(
        &mut self,
        scope: &mut Scope,
        signature: &Signature,
        mut arguments: Arguments,
        depth: u32,
    ) {
        // Its operand must not be an output of the goal.
        let pragma = self.pragma(scope, 15);
        self.has_pragma_across_modules |= !pragma.is_empty() && signature.home != self.home;
        for roles in PHASES {
            self.supply(scope, signature, &mut arguments, roles, depth);
        }
        let goal = self.goal(scope, &signature.name, signature, arguments) + &pragma;
        self.add(scope, goal);
    }

    /// Chooses the missing inputs of one role, and puts the outputs of the next in scope.
    pub(super) fn supply(
        &mut self,
        scope: &mut Scope,
        signature: &Signature,
        arguments: &mut Arguments,
        [inputs, outputs]: [Role; 2],
        depth: u32,
    ) {
        for (position, kind) in signature.with(inputs) {
            arguments[position].get_or_insert_with(|| self.value(scope, kind, depth));
        }
        for (position, kind) in signature.with(outputs) {
            arguments[position].get_or_insert_with(|| self.declare(scope, kind));
        }
    }

    /// The text of a call whose arguments are all chosen.
    pub(super) fn goal(
        &mut self,
        scope: &mut Scope,
        name: &str,
        signature: &Signature,
        arguments: Arguments,
    ) -> String {
        let terms: Vec<String> = arguments.into_iter().flatten().collect();
        let arguments = self.pack(scope, signature, &terms, false);
        if self.has(Feature::Apply) && self.chance(20) {
            let code = self.code(scope, signature.home, name, arguments.len());
            return format!("apply({code}, {})", self.vector(scope, arguments));
        }
        self.call_of(signature.home, name, &arguments)
    }

    /// The arguments of a head or a goal. A message not written in place is unified in the body.
    pub(super) fn pack(
        &mut self,
        scope: &mut Scope,
        signature: &Signature,
        terms: &[String],
        is_head: bool,
    ) -> Vec<String> {
        let arguments = signature.slots.iter().map(|slot| match *slot {
            Slot::Plain(position) => terms[position].clone(),
            Slot::Matched(first, second) | Slot::Unified(first, second) => {
                let message = format!("m({}, {})", terms[first], terms[second]);
                if if is_head { matches!(slot, Slot::Matched(..)) } else { self.chance(60) } {
                    return message;
                }
                let variable = self.variable();
                scope.goals.push(format!("{variable} = {message}"));
                variable
            }
        });
        arguments.collect()
    }

    /// The interface of a new predicate that gives a type, and likes what the caller has to hand.
    pub(super) fn signature(&mut self, caller: &Scope, first: Type, gives: &Type) -> Signature {
        let like = |this: &mut Self| match this.peek(caller, |_| true) {
            Some((_, kind)) if this.chance(50) => kind,
            _ => this.some_type(),
        };
        let most = if self.chance(6) { 12 } else { 3 };
        let mut parameters = vec![(Role::Input, first)];
        parameters.extend(self.chance(65).then(|| (Role::Input, gives.clone())));
        parameters.extend((0..self.rng.u32(0..most)).map(|_| (Role::Input, like(self))));
        parameters.push((Role::Output, gives.clone()));
        parameters.extend((1..self.rng.u32(0..most + 1)).map(|_| (Role::Output, like(self))));
        if self.chance(25) {
            let fed_back = if self.chance(70) { gives.clone() } else { like(self) };
            parameters.extend([(Role::LateInput, fed_back), (Role::LateOutput, like(self))]);
        }
        parameters.extend(self.shows_leftovers.then_some((Role::LateOutput, Type::Any)));
        let mut positions: Vec<usize> = (0..parameters.len()).rev().collect();
        if self.chance(30) {
            self.rng.shuffle(&mut positions);
        }
        let mut slots = Vec::new();
        while let Some(first) = positions.pop() {
            let is_input = |position: usize| parameters[position].0 == Role::Input;
            slots.push(match positions.pop_if(|_| self.chance(10)) {
                None => Slot::Plain(first),
                Some(second) if is_input(first) || is_input(second) => Slot::Matched(first, second),
                Some(second) => Slot::Unified(first, second),
            });
        }
        let (name, home) = (self.predicate_name(), self.home);
        Signature { name, home, parameters, slots, loops: 2 - self.loops }
    }

    pub(super) fn predicate_name(&mut self) -> String {
        self.names += 1;
        format!("p{}", self.names)
    }
}
