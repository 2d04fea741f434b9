//! The built-ins that inspect and make terms. Those on vectors and strings are in `arrays`.

use std::sync::LazyLock;

use kl1c_builtins::DataOp;
use smallvec::SmallVec;

use super::{Call, Outcome, Stop, arrays};
use crate::atom::Atom;
use crate::compare::{self, WILDCARD, order};
use crate::term::{Term, View};

/// The arguments of a functor, which are seldom many.
type Arguments = SmallVec<[Term; 16]>;

static ANY_TERM: LazyLock<Term> = LazyLock::new(|| Term::named(WILDCARD));

#[inline(never)]
pub(super) fn run(call: &mut Call, op: DataOp) -> Outcome {
    let (first, second) = (call.argument(0), call.argument(1));
    match op {
        DataOp::Same | DataOp::Diff => {
            let (semantics, wildcard) =
                (call.site.semantics(), (op == DataOp::Diff).then(|| *ANY_TERM));
            let same = compare::same(&mut call.machine.heap, first, second, semantics, wildcard);
            return holds(same.map_err(Stop::Wait)? == (op == DataOp::Same));
        }
        DataOp::Match => {
            let parts = compare::matching_parts(first, second, *ANY_TERM).map_err(Stop::Wait)?;
            let parts = call.machine.heap.vector(&parts.ok_or(Stop::Fail)?);
            call.set(2, parts);
        }
        DataOp::DiffFunctors => return holds(functors_differ(first, second)),
        DataOp::Compare => {
            let sign = order::order(first, second, call.site.semantics());
            call.set_integer(2, sign.map_err(Stop::Wait)?);
        }
        DataOp::Hash | DataOp::HashGuard | DataOp::HashKeep => {
            let hash = compare::hash(&mut call.machine.heap, first).map_err(Stop::Wait)?;
            call.set_integer(1, hash);
            call.set(2, first);
        }
        DataOp::Unbound => {
            let term = first.resolve();
            let parts = [Term::integer(0), Term::integer(shown_address(term)), term];
            let result =
                call.machine.heap.vector(&parts[if term.is_reference() { 0 } else { 2 }..]);
            call.set(1, result);
        }
        DataOp::TagAndValue => {
            let (tag, value) = match first.view() {
                View::Integer(value) => (2, value),
                View::Atom(atom) => (2, atom.number().into()),
                View::List(..) => (1, shown_address(first)),
                _ => (3, shown_address(first)),
            };
            call.set_integer(1, tag);
            call.set_integer(2, value);
        }
        DataOp::IsGround => return holds(compare::find_variable(&mut vec![first]).is_none()),
        DataOp::IsCyclic => return holds(compare::is_cyclic(first)),
        DataOp::Ground => return ground(call),

        DataOp::Functor => {
            let (name, arity) = match first.view() {
                View::List(..) => (Term::atom(Atom::DOT), 2),
                View::Functor(name, arguments) => (Term::atom(name), arguments.count()),
                _ => (first.shared(), 0),
            };
            // An array is its own name, so the caller's reference is no longer the only one.
            if arity == 0 {
                call.set(0, first.shared());
            }
            call.set(1, name);
            call.set_integer(2, arity as i64);
        }
        DataOp::Arg => {
            let slot = second.address().at(argument_word(call, second)?);
            let argument = slot.term();
            if argument.is_unique() {
                slot.set(argument.shared().0);
            }
            call.set(2, argument.shared());
        }
        DataOp::NewFunctor | DataOp::Rotcnuf => return new_functor(call, op == DataOp::Rotcnuf),
        DataOp::Compose => return compose(call),
        DataOp::SetArg => {
            let (new, _) = set_argument(call, call.argument(2))?;
            call.set(3, new);
        }
        DataOp::SwapArg => {
            let (new, old) = set_argument(call, call.argument(3))?;
            call.set(2, old);
            call.set(4, new);
        }

        DataOp::InternAtom => call.set(0, Term::named(call.bytes(1)?)),
        DataOp::NewAtom | DataOp::AtomNumber if call.machine.cluster.has_own_atoms() => {
            return Err(Stop::Elsewhere);
        }
        DataOp::NewAtom => call.set(0, Term::atom(Atom::fresh())),
        DataOp::AtomName => call.set(1, call.atom(0)?.name_term()),
        DataOp::AtomNumber => call.set_integer(1, call.atom(0)?.number().into()),
        _ => return arrays::run(call, op),
    }
    Ok(())
}

pub(super) fn holds(condition: bool) -> Outcome {
    if condition { Ok(()) } else { Err(Stop::Fail) }
}

/// The address of a term, as an integer that every dialect can hold.
fn shown_address(term: Term) -> i64 {
    (term.address().0 >> 3 & 0x7fff_ffff) as i64
}

fn functors_differ(left: Term, right: Term) -> bool {
    match (left.view(), right.view()) {
        _ if left == *ANY_TERM || right == *ANY_TERM => false,
        (View::Functor(f, xs), View::Functor(g, ys)) => f != g || xs.count() != ys.count(),
        (View::Object(a, _), View::Object(b, _)) => a != b,
        (View::Integer(_) | View::Atom(_), _) => left != right,
        (a, b) => std::mem::discriminant(&a) != std::mem::discriminant(&b),
    }
}

/// Keeps what is still to be searched as the argument, so that a term which arrives piece by piece
/// is walked only once.
fn ground(call: &mut Call) -> Outcome {
    let mut pending = vec![call.argument(0)];
    if let Some(variable) = compare::find_variable(&mut pending) {
        let below = pending.remove(0);
        let rest = pending.into_iter().fold(below, |rest, term| call.machine.heap.cons(term, rest));
        call.set(0, rest);
        return Err(Stop::Wait(variable));
    }
    call.set(1, Term::NIL);
    Ok(())
}

/// Which word of a functor or a list cell holds the argument that the call's first one names.
fn argument_word(call: &Call, term: Term) -> Result<usize, Stop> {
    let (arity, first_word) = match term.view() {
        View::List(..) => (2, 0),
        View::Functor(_, arguments) => (arguments.count(), 1),
        _ => return Err(Stop::expected(1, "a functor")),
    };
    match call.integer(0) {
        position @ 1.. if position as usize <= arity => Ok(first_word + position as usize - 1),
        position => Err(Stop::range(format!("the term has no argument {position}"))),
    }
}

/// The functor with another argument, and the argument that it replaces.
fn set_argument(call: &mut Call, argument: Term) -> Result<(Term, Term), Stop> {
    let mut term = call.argument(1);
    let word = argument_word(call, term)?;
    let heap = &mut call.machine.heap;
    if !term.is_unique() {
        term = match term.view() {
            View::Functor(name, arguments) => {
                heap.functor(name, &arguments.iter().collect::<Arguments>())
            }
            _ => heap.cons(term.word_at(0), term.word_at(1)),
        };
    }
    let old = term.word_at(word);
    call.machine.heap.store(term.address().at(word), argument);
    Ok((term, old))
}

/// The arguments are shared, since this is a guard and their list may be kept.
fn compose(call: &mut Call) -> Outcome {
    let (mut arguments, mut count, mut rest) = ([Term::NIL; 16], 0, call.argument(1));
    while let Some((argument, tail)) = rest.as_cell() {
        *arguments.get_mut(count).ok_or(Stop::Fail)? = argument.shared();
        (count, rest) = (count + 1, tail);
    }
    let name = call.argument(0).as_atom().filter(|_| rest.resolve() == Term::NIL);
    let term = call.machine.heap.functor(name.ok_or(Stop::Fail)?, &arguments[..count]);
    call.set(2, term);
    Ok(())
}

fn new_functor(call: &mut Call, with_variables: bool) -> Outcome {
    let arity = u16::try_from(call.integer(2))
        .map_err(|_| Stop::range("an arity must be from 0 to the limit of 65535"))?;
    if arity == 0 {
        call.set(0, call.argument(1));
        return Ok(());
    }
    let name = call.atom(1)?;
    let heap = &mut call.machine.heap;
    let fill = |_| if with_variables { heap.variable() } else { Term::integer(0) };
    let arguments: Arguments = (0..arity).map(fill).collect();
    let term = heap.functor(name, &arguments);
    call.set(0, term);
    Ok(())
}
