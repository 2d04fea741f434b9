//! The steps of a unification that can be taken at compile time, on the terms of a guard.

use crate::core::{Guard, GuardKind, Term, VarId};

/// The pairs that must unify for two terms to, unless they clash. Each has a variable on one side.
pub(super) fn decompose(left: Term, right: Term) -> Option<Vec<(Term, Term)>> {
    let (mut pairs, mut pending) = (Vec::new(), vec![(left, right)]);
    while let Some((left, right)) = pending.pop() {
        if is_variable(&left) || is_variable(&right) {
            pairs.push((left, right));
        } else {
            pending.extend(open(left, right)?.into_iter().rev());
        }
    }
    Some(pairs)
}

/// Replaces a variable by a term in a test, and says how often.
///
/// An expression cannot hold a structure. There the variable stays, and never has a value.
pub(super) fn substitute(test: &mut Guard, variable: VarId, value: &Term) -> usize {
    let mut pending: Vec<&mut Term> = match &mut test.kind {
        GuardKind::Match(left, right) => vec![left, right],
        GuardKind::Test(_, term) | GuardKind::Assign(term, _) => vec![term],
        GuardKind::Builtin(_, terms) | GuardKind::Foreign(_, terms) => terms.iter_mut().collect(),
        GuardKind::Compare(..) => Vec::new(),
    };
    let mut copies = 0;
    while let Some(term) = pending.pop() {
        match term {
            Term::Variable(found) if *found == variable => {
                *term = value.clone();
                copies += 1;
            }
            Term::List(items, tail) => pending.extend(items.iter_mut().chain([&mut **tail])),
            Term::Functor(_, items) | Term::Vector(items) => pending.extend(items),
            _ => {}
        }
    }
    copies
}

/// The pairs of terms directly inside two that are not variables, unless those clash.
fn open(left: Term, right: Term) -> Option<Vec<(Term, Term)>> {
    let (left, right) = match (left, right) {
        (Term::Functor(name, left), Term::Functor(other, right)) if name == other => (left, right),
        (Term::Vector(left), Term::Vector(right)) => (left, right),
        (Term::List(left, left_tail), Term::List(right, right_tail)) => {
            let common = left.len().min(right.len());
            (cut_list(left, *left_tail, common), cut_list(right, *right_tail, common))
        }
        (left, right) => return (left == right).then(Vec::new),
    };
    (left.len() == right.len()).then(|| left.into_iter().zip(right).collect())
}

/// So many elements of a list, and then the rest of it.
fn cut_list(mut items: Vec<Term>, tail: Term, count: usize) -> Vec<Term> {
    let rest = items.split_off(count);
    items.push(if rest.is_empty() { tail } else { Term::List(rest, Box::new(tail)) });
    items
}

pub(super) fn is_variable(term: &Term) -> bool {
    matches!(term, Term::Variable(_))
}
