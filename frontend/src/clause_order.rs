//! Puts the clauses of a predicate in the order in which KLIC prefers them.
//!
//! Takes core clauses and yields the same ones, so that "the first that can commit" picks what
//! KLIC picks. The rules come from running KLIC on made-up predicates:
//!
//! - A clause is a row of questions, in the order of its head and then of its guard.
//! - Clauses whose next question has the same subject are tried together, where the first of them
//!   stands. So a late clause overtakes those that begin by asking about something else.
//! - Among those, the one that wants the more specific answer goes first. See [`Answer::rank`].
//! - A clause is dropped if another has committed by then, or if it has nothing left to ask where
//!   another looks at a term. Here it goes last, to serve the goals on which KLIC would fail.
//! - No clause overtakes another across `otherwise` or `alternatively`.

mod questions;

use std::mem;

use kl1c_builtins::TypeTest;
use rustc_hash::FxHashMap;

use self::questions::{Answer, Question, Subjects};
use crate::compilation::Compilation;
use crate::core::Clause;
use crate::{ClauseOrder, Diagnostic};

/// Reorders each of the user's predicates whose file asks for it.
pub(crate) fn apply(compilation: &mut Compilation) {
    for id in compilation.program.predicate_ids() {
        let predicate = &compilation.program[id];
        if compilation.program[predicate.module].is_library
            || compilation.options.of(predicate.span.file).clause_order != ClauseOrder::Klic
        {
            continue;
        }
        let clauses = mem::take(&mut compilation.program.predicates[id.index()].clauses);
        let (mut kept, dropped) = reorder(clauses, compilation);
        for clause in &dropped {
            compilation.report(
                Diagnostic::warning("KLIC never chooses this clause")
                    .primary(clause.span, "it is tried last, even after any `otherwise`")
                    .hint("Put `otherwise.` before it, to have it tried here."),
            );
        }
        kept.extend(dropped);
        compilation.program.predicates[id.index()].clauses = kept;
    }
}

/// The clauses that KLIC keeps, in its order, and those that it drops.
fn reorder(clauses: Vec<Clause>, compilation: &Compilation) -> (Vec<Clause>, Vec<Clause>) {
    let (mut kept, mut dropped) = (Vec::new(), Vec::new());
    let mut clauses = clauses.into_iter().peekable();
    while let Some(first) = clauses.next() {
        let follows_otherwise = first.follows_otherwise;
        let mut group = vec![first];
        while let Some(clause) =
            clauses.next_if(|clause| !clause.follows_otherwise && !clause.follows_alternatively)
        {
            group.push(clause);
        }
        let (mut subjects, mut tree) = (Subjects::default(), Tree::new());
        for (number, clause) in group.iter().enumerate() {
            tree.insert(number, subjects.questions(clause, &compilation.program));
        }
        let mut group: Vec<Option<Clause>> = group.into_iter().map(Some).collect();
        let preferred = tree.clauses().into_iter().filter_map(|number| group[number].take());
        append_group(&mut kept, preferred, follows_otherwise);
        append_group(&mut dropped, group.into_iter().flatten(), true);
    }
    (kept, dropped)
}

fn append_group(
    clauses: &mut Vec<Clause>,
    group: impl Iterator<Item = Clause>,
    mut follows_otherwise: bool,
) {
    for clause in group {
        clauses.push(Clause { follows_otherwise: mem::take(&mut follows_otherwise), ..clause });
    }
}

/// Clauses, sorted by their questions. The first node is the root.
struct Tree {
    nodes: Vec<Node>,
    /// The node to which an answer about a subject leads from a node.
    edges: FxHashMap<(usize, Question), usize>,
}

/// The clauses that have had the same answers so far.
#[derive(Default)]
struct Node {
    /// What is asked, each when no answer to those before has led to a clause that commits.
    forks: Vec<Fork>,
    /// The clause that commits after all of those.
    clause: Option<usize>,
}

struct Fork {
    subject: usize,
    branches: Vec<(Answer, usize)>,
}

impl Tree {
    fn new() -> Tree {
        Tree { nodes: vec![Node::default()], edges: FxHashMap::default() }
    }

    /// Adds a clause, unless KLIC would drop it. Either question of a pair may be asked first.
    fn insert(&mut self, clause: usize, mut questions: Vec<(Question, bool)>) {
        let mut at = 0;
        for index in 0..questions.len() {
            let (forks, starts_pair) = (&self.nodes[at].forks, questions[index].1);
            let candidates = &questions[index..=index + usize::from(starts_pair)];
            let found = forks.iter().enumerate().find_map(|(position, fork)| {
                Some((position, candidates.iter().position(|it| it.0.subject == fork.subject)?))
            });
            let position = match found {
                Some((position, 0)) => position,
                Some((position, _)) => {
                    questions.swap(index, index + 1);
                    questions[index + 1].1 = false;
                    position
                }
                None if self.nodes[at].clause.is_some() => return,
                None => {
                    let fork = Fork { subject: questions[index].0.subject, branches: Vec::new() };
                    self.nodes[at].forks.push(fork);
                    self.nodes[at].forks.len() - 1
                }
            };
            at = self.follow(at, position, &questions[index].0);
        }
        let node = &mut self.nodes[at];
        if node.forks.iter().all(|fork| fork.branches[0].0 == Answer::Holds) {
            node.clause.get_or_insert(clause);
        }
    }

    /// The node to which a question leads from a fork of a node. It is made if it is new.
    fn follow(&mut self, node: usize, fork: usize, question: &Question) -> usize {
        *self.edges.entry((node, question.clone())).or_insert_with(|| {
            let next = self.nodes.len();
            self.nodes.push(Node::default());
            self.nodes[node].forks[fork].branches.push((question.answer.clone(), next));
            next
        })
    }

    /// The clauses, in the order in which they are tried.
    fn clauses(mut self) -> Vec<usize> {
        // The last is found first, so that a node's own clause can be taken before its branches.
        let (mut clauses, mut pending) = (Vec::new(), vec![0]);
        while let Some(at) = pending.pop() {
            let Node { forks, clause } = mem::take(&mut self.nodes[at]);
            clauses.extend(clause);
            for Fork { mut branches, .. } in forks {
                let has_only_integers = branches.iter().all(|(answer, _)| answer.is_integer());
                branches.sort_by_key(|(answer, _)| answer.rank(has_only_integers));
                pending.extend(branches.into_iter().map(|(_, next)| next));
            }
        }
        clauses.reverse();
        clauses
    }
}

impl Answer {
    fn is_integer(&self) -> bool {
        matches!(self, Answer::Integer(_) | Answer::Class(TypeTest::Integer))
    }

    /// Which of the answers that fit one term is followed first. It is the most specific, except
    /// that any integer comes before a certain one where only integers are asked for.
    fn rank(&self, has_only_integers: bool) -> u8 {
        match self {
            Answer::Class(TypeTest::Integer) if has_only_integers => 0,
            Answer::Class(TypeTest::Integer | TypeTest::Atom) => 2,
            Answer::Class(TypeTest::Atomic) => 3,
            Answer::Class(TypeTest::Bound) => 4,
            _ => 1,
        }
    }
}
