//! Graphs of paths into terms, and their unification.
//!
//! A node stands for a path and an edge for a step further in, so a cycle stands for a stream or
//! a tree. A node may have a direction. A reference to a node may be *inverted*, which swaps `in`
//! and `out` everywhere below it. Types and linearity use neither, and then nothing can clash.
//!
//! Unification is union-find by weight, so `n` unifications take `O(n log n)` steps. Paths are not
//! compressed, so that a unification that clashes can be undone.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::reasons::{Reason, Reasons};
use crate::analysis::positions::{Step, Symbol};
use kl1c_frontend::id;

id!(
    /// Names a node of a graph of paths.
    NodeId
);

/// The step to every element of a vector. It takes the place of the steps to single elements.
pub const ELEMENT: Step = (Symbol::Vector(usize::MAX), 0);

/// The node that is `in` and is each of its own parts.
const ALL_IN: NodeId = NodeId(0);

/// Which way the top of a term travels, as the predicate whose argument holds it sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The caller binds it.
    In,
    /// The predicate binds it.
    Out,
}

impl Direction {
    /// The direction, or its opposite if `is_inverted`.
    pub fn inverted_if(self, is_inverted: bool) -> Direction {
        if (self == Direction::In) != is_inverted { Direction::In } else { Direction::Out }
    }
}

/// What first gave a node its direction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    /// A term that the user wrote in a body.
    Data,
    /// An answer of the library or a built-in. A user may write the expected answer in its place,
    /// as in `stdout(normal(S))`, so it does not clash with `Data`.
    Reply,
    Other,
}

/// A direction, and why it holds.
#[derive(Clone, Copy)]
pub(crate) struct Value {
    pub(crate) direction: Direction,
    pub(crate) source: Source,
    pub(crate) reason: Reason,
}

/// A reference to a node, and why the path that it stands for leads there.
#[derive(Clone, Copy)]
pub(crate) struct Path {
    pub(crate) node: NodeId,
    pub(crate) is_inverted: bool,
    pub(crate) reason: Reason,
}

impl Path {
    /// The path that is `in` throughout.
    pub(crate) fn all_in() -> Path {
        Path { node: ALL_IN, is_inverted: false, reason: Reason::default() }
    }

    pub(crate) fn inverted_if(self, is_inverted: bool) -> Path {
        Path { is_inverted: self.is_inverted != is_inverted, ..self }
    }

    /// Whether a path that is resolved has one direction throughout.
    pub(crate) fn is_uniform(self) -> bool {
        self.node == ALL_IN
    }
}

/// The constraints of this reason cannot all hold.
pub(crate) struct Clash(pub(crate) Reason);

#[derive(Default)]
struct Node<'p> {
    link: Option<Path>,
    weight: usize,
    value: Option<Value>,
    steps: Vec<Step<'p>>,
}

enum Change {
    Linked(NodeId),
    Directed(NodeId),
    Extended(NodeId),
}

pub(crate) struct Graph<'p> {
    nodes: Vec<Node<'p>>,
    edges: FxHashMap<(NodeId, Step<'p>), Path>,
    /// The changes of the attempt that is under way, if one is.
    trail: Option<Vec<Change>>,
    pub(crate) reasons: Reasons,
}

impl<'p> Graph<'p> {
    pub(crate) fn new() -> Graph<'p> {
        let reason = Reason::default();
        let value = Some(Value { direction: Direction::In, source: Source::Other, reason });
        let nodes = vec![Node { value, weight: usize::MAX, ..Node::default() }];
        Graph { nodes, edges: FxHashMap::default(), trail: None, reasons: Reasons::default() }
    }

    /// A path of which nothing is known.
    pub(crate) fn fresh(&mut self) -> Path {
        self.nodes.push(Node { weight: 1, ..Node::default() });
        Path { node: NodeId(self.nodes.len() as u32 - 1), ..Path::all_in() }
    }

    /// Makes changes, and undoes them if they end in a clash.
    pub(crate) fn attempt<T>(
        &mut self,
        change: impl FnOnce(&mut Self) -> Result<T, Clash>,
    ) -> Result<T, Clash> {
        self.trail = Some(Vec::new());
        let outcome = change(self);
        let trail = self.trail.take().filter(|_| outcome.is_err());
        for change in trail.into_iter().flatten().rev() {
            match change {
                Change::Linked(node) => self.nodes[node.index()].link = None,
                Change::Directed(node) => self.nodes[node.index()].value = None,
                Change::Extended(node) => {
                    let step = self.nodes[node.index()].steps.pop().expect("a step was added");
                    self.edges.remove(&(node, step));
                }
            }
        }
        outcome
    }

    /// The same path, as a reference to the node that stands for all that are unified with it.
    pub(crate) fn resolve(&mut self, mut path: Path) -> Path {
        while let Some(link) = self.nodes[path.node.index()].link {
            path = self.follow(path, link);
        }
        path
    }

    /// As [`Graph::resolve`], for a reader who needs no reason.
    pub(crate) fn find(&self, mut path: Path) -> Path {
        while let Some(link) = self.nodes[path.node.index()].link {
            path = link.inverted_if(path.is_inverted);
        }
        path
    }

    /// The steps that are known to lead on from a path.
    pub(crate) fn steps(&self, path: Path) -> &[Step<'p>] {
        &self.nodes[self.find(path).node.index()].steps
    }

    /// Where a step is known to lead, for a reader who needs no reason.
    pub(crate) fn known_part(&self, path: Path, step: Step<'p>) -> Option<Path> {
        let path = self.find(path);
        Some(self.edge(path.node, step)?.inverted_if(path.is_inverted))
    }

    /// Where a step leads.
    pub(crate) fn part(&mut self, path: Path, step: Step<'p>) -> Path {
        let path = self.resolve(path);
        let edge = self.edge(path.node, step).unwrap_or_else(|| {
            let part = self.fresh();
            self.add_edge(path.node, step, part);
            part
        });
        self.follow(path, edge)
    }

    /// The direction of a path, for a reader who needs no reason.
    pub(crate) fn direction(&self, path: Path) -> Option<Direction> {
        let path = self.find(path);
        Some(self.nodes[path.node.index()].value?.direction.inverted_if(path.is_inverted))
    }

    /// The direction of a path, and why.
    pub(crate) fn value(&mut self, path: Path) -> Option<Value> {
        let path = self.resolve(path);
        let value = self.nodes[path.node.index()].value?;
        Some(self.seen_through(path, value))
    }

    /// Gives a path a direction.
    pub(crate) fn direct(&mut self, path: Path, value: Value) -> Result<(), Clash> {
        let path = self.resolve(path);
        let new = self.seen_through(path, value);
        let Some(old) = self.nodes[path.node.index()].value else {
            self.nodes[path.node.index()].value = Some(new);
            self.note(Change::Directed(path.node));
            return Ok(());
        };
        match (old.source, new.source) {
            _ if old.direction == new.direction => Ok(()),
            (Source::Data, Source::Reply) | (Source::Reply, Source::Data) => Ok(()),
            _ => Err(Clash(self.reasons.both(old.reason, new.reason))),
        }
    }

    /// Makes two paths, and all that is below them, the same.
    pub(crate) fn unify(&mut self, left: Path, right: Path, reason: Reason) -> Result<(), Clash> {
        let mut pending = vec![(self.because(left, reason), right)];
        while let Some((left, right)) = pending.pop() {
            let (mut old, mut new) = (self.resolve(left), self.resolve(right));
            if old.node == new.node && old.is_inverted == new.is_inverted {
                continue;
            }
            let weight = |path: Path| self.nodes[path.node.index()].weight;
            if weight(old) > weight(new) {
                (old, new) = (new, old);
            }
            let link = self.follow(old, new);
            if old.node == new.node {
                return Err(Clash(link.reason));
            }
            let added = self.nodes[old.node.index()].weight;
            let weight = &mut self.nodes[new.node.index()].weight;
            *weight = weight.saturating_add(added);
            self.nodes[old.node.index()].link = Some(link);
            self.note(Change::Linked(old.node));
            if let Some(value) = self.nodes[old.node.index()].value {
                self.direct(link, value)?;
            }
            for index in 0..self.nodes[old.node.index()].steps.len() {
                let step = self.nodes[old.node.index()].steps[index];
                let part = self.follow(link, self.edges[&(old.node, step)]);
                match self.edge(new.node, step) {
                    Some(other) => pending.push((part, other)),
                    None => {
                        if step == ELEMENT {
                            pending.extend(self.elements(new.node).map(|other| (part, other)));
                        }
                        self.add_edge(new.node, step, part);
                    }
                }
            }
        }
        Ok(())
    }

    /// New paths of which is known what is known of `roots`. No more than `limit` steps are
    /// copied, the nearest first; what lies beyond them is left free.
    pub(crate) fn copy(&mut self, roots: &[Path], mut limit: usize) -> Vec<Path> {
        let mut copies = FxHashMap::from_iter([(ALL_IN, ALL_IN)]);
        let mut queue = VecDeque::new();
        let mut copy = |graph: &mut Self, path: Path, queue: &mut VecDeque<_>| {
            let path = graph.resolve(path);
            let node = *copies.entry(path.node).or_insert_with(|| {
                let new = graph.fresh().node;
                graph.nodes[new.index()].value = graph.nodes[path.node.index()].value;
                queue.push_back((path.node, new));
                new
            });
            Path { node, ..path }
        };
        let roots = roots.iter().map(|&root| copy(self, root, &mut queue)).collect();
        while let Some((old, new)) = queue.pop_front() {
            for index in 0..self.nodes[old.index()].steps.len().min(limit) {
                let step = self.nodes[old.index()].steps[index];
                let part = copy(self, self.edges[&(old, step)], &mut queue);
                self.add_edge(new, step, part);
                limit -= 1;
            }
        }
        roots
    }

    /// The path, with a further reason.
    pub(crate) fn because(&mut self, path: Path, reason: Reason) -> Path {
        Path { reason: self.reasons.both(path.reason, reason), ..path }
    }

    /// Where a reference leads that was found by way of `path`.
    fn follow(&mut self, path: Path, next: Path) -> Path {
        self.because(next.inverted_if(path.is_inverted), path.reason)
    }

    fn seen_through(&mut self, path: Path, value: Value) -> Value {
        let direction = value.direction.inverted_if(path.is_inverted);
        Value { direction, reason: self.reasons.both(path.reason, value.reason), ..value }
    }

    fn edge(&self, node: NodeId, step: Step<'p>) -> Option<Path> {
        let any_element = || self.edges.get(&(node, ELEMENT)).filter(|_| is_element(step));
        match node {
            ALL_IN => Some(Path::all_in()),
            _ => self.edges.get(&(node, step)).or_else(any_element).copied(),
        }
    }

    fn elements(&self, node: NodeId) -> impl Iterator<Item = Path> {
        let steps = self.nodes[node.index()].steps.iter().filter(|&&step| is_element(step));
        steps.map(move |&step| self.edges[&(node, step)])
    }

    fn add_edge(&mut self, node: NodeId, step: Step<'p>, part: Path) {
        self.edges.insert((node, step), part);
        self.nodes[node.index()].steps.push(step);
        self.nodes[node.index()].weight += 1;
        self.note(Change::Extended(node));
    }

    fn note(&mut self, change: Change) {
        if let Some(trail) = &mut self.trail {
            trail.push(change);
        }
    }
}

fn is_element(step: Step) -> bool {
    matches!(step.0, Symbol::Vector(1..))
}
