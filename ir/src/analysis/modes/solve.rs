//! Solves mode constraints.
//!
//! All but one kind are a unification or a direction. The other says that exactly one of three or
//! more paths writes. Such a *group* waits until enough is known of its members to reduce it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::constraints::{Constraint, Rule};
use crate::analysis::paths::graph::{Clash, Graph, Path, Source, Value};
use crate::analysis::paths::reasons::Reason;
use crate::analysis::paths::{Direction, Paths};
use crate::analysis::positions::Positions;

/// How often the waiting groups are gone through at the end of a stage, at most.
const MAX_SWEEPS: usize = 8;
/// The most steps below a group that are looked at if it is never reduced.
const MAX_GROUP_STEPS: usize = 200;

pub(super) struct Solver<'a, 'p> {
    pub(super) paths: Paths<'a, 'p>,
    /// The number of each constraint that was left out, and why.
    pub(super) clashes: Vec<(usize, Reason)>,
}

/// Paths of which exactly one is `out`, at the top and at every step below.
#[derive(Clone)]
struct Group {
    constraint: usize,
    members: Vec<Path>,
    reason: Reason,
    /// If false, there are further members of which nothing is known.
    is_complete: bool,
    /// Whether every member has its direction at the top.
    is_directed: bool,
}

impl<'a, 'p> Solver<'a, 'p> {
    /// Solves the constraints of these numbers, which are in order.
    pub(super) fn run(
        positions: &'a Positions<'p>,
        constraints: &[Constraint],
        numbers: impl IntoIterator<Item = usize>,
    ) -> Solver<'a, 'p> {
        let mut solver = Solver { paths: Paths::new(positions), clashes: Vec::new() };
        let (mut waiting, mut left_over, mut checks) = (Vec::new(), Vec::new(), Vec::new());
        let mut stage = 0;
        for number in numbers {
            let constraint = &constraints[number];
            if std::mem::replace(&mut stage, constraint.stage) != constraint.stage {
                solver.settle(&mut waiting);
                left_over.append(&mut waiting);
            }
            match constraint.rule {
                Rule::Check(..) => checks.push(number),
                _ => waiting.extend(solver.impose(number, constraint)),
            }
        }
        left_over.append(&mut waiting);
        solver.settle(&mut left_over);
        for group in left_over {
            let outcome = solver.paths.graph.attempt(|graph| group.check_parts(graph));
            solver.note(group.constraint, outcome);
        }
        for number in checks {
            solver.impose(number, &constraints[number]);
        }
        solver
    }

    /// Imposes a constraint, and returns what is left of it.
    fn impose(&mut self, number: usize, constraint: &Constraint) -> Option<Group> {
        let (paths, clause) = (&mut self.paths, constraint.claim.clause);
        let reason = paths.graph.reasons.given(number);
        let outcome = match constraint.rule {
            Rule::Top(position, direction, source) => {
                let path = paths.at(position);
                paths.graph.direct(path, Value { direction, source, reason })
            }
            Rule::Check(position, direction) => {
                let path = paths.at(position);
                let clash = paths.graph.value(path).filter(|value| value.direction != direction);
                clash.map_or(Ok(()), |value| {
                    Err(Clash(paths.graph.reasons.both(value.reason, reason)))
                })
            }
            Rule::Relay(goal, relay) => paths.relay((clause, goal), &relay, true, reason),
            Rule::Call(goal, callee, copies) => paths.call((clause, goal), callee, copies, reason),
            Rule::OneWriter(ref occurrences) => {
                let member = |&(position, is_given)| paths.at(position).inverted_if(is_given);
                let members = occurrences.iter().map(member).collect();
                let mut group = Group {
                    constraint: number,
                    members,
                    reason,
                    is_complete: true,
                    is_directed: false,
                };
                return self.reduce(&mut group).then_some(group);
            }
        };
        self.note(number, outcome);
        None
    }

    /// Reduces groups until none changes. The order turns, since facts travel both ways.
    fn settle(&mut self, groups: &mut Vec<Group>) {
        let open = |groups: &[Group]| {
            groups.iter().map(|group| group.members.len() + usize::from(!group.is_directed)).sum()
        };
        for _ in 0..MAX_SWEEPS {
            let before: usize = open(groups);
            groups.reverse();
            groups.retain_mut(|group| self.reduce(group));
            if open(groups) == before {
                break;
            }
        }
    }

    /// Draws what follows from a group, and says whether it must still wait.
    fn reduce(&mut self, group: &mut Group) -> bool {
        let outcome = self.paths.graph.attempt(|graph| group.reduce(graph));
        self.note(group.constraint, outcome).unwrap_or(false)
    }

    fn note<T>(&mut self, constraint: usize, outcome: Result<T, Clash>) -> Option<T> {
        outcome.map_err(|Clash(reason)| self.clashes.push((constraint, reason))).ok()
    }
}

impl Group {
    /// Says whether anything is left of the group.
    fn reduce(&mut self, graph: &mut Graph) -> Result<bool, Clash> {
        for member in std::mem::take(&mut self.members) {
            let member = graph.resolve(member);
            if member.is_uniform() && !member.is_inverted {
                self.reason = graph.reasons.both(self.reason, member.reason);
            } else {
                self.members.push(member);
            }
        }
        if let Some(writer) = self.members.iter().position(|member| member.is_uniform()) {
            let reason = graph.reasons.both(self.reason, self.members.swap_remove(writer).reason);
            self.members
                .iter()
                .try_for_each(|&reader| graph.unify(reader, Path::all_in(), reason))?;
            return Ok(false);
        }
        match self.members[..] {
            [] if self.is_complete => return Err(Clash(self.reason)),
            [only] if self.is_complete => {
                graph.unify(only, Path::all_in().inverted_if(true), self.reason)?;
            }
            [left, right] if self.is_complete => {
                graph.unify(left, right.inverted_if(true), self.reason)?;
            }
            _ => return self.direct_tops(graph).map(|()| true),
        }
        Ok(false)
    }

    fn direct_tops(&mut self, graph: &mut Graph) -> Result<(), Clash> {
        if self.is_directed {
            return Ok(());
        }
        let values: Vec<Option<Value>> =
            self.members.iter().map(|&member| graph.value(member)).collect();
        let writes =
            |value: &Option<Value>| value.is_some_and(|value| value.direction == Direction::Out);
        if let Some(writer) = values.iter().position(writes)
            && let Some(Value { source, reason, .. }) = values[writer]
        {
            let reason = graph.reasons.both(self.reason, reason);
            for (_, &reader) in
                self.members.iter().enumerate().filter(|(index, _)| *index != writer)
            {
                graph.direct(reader, Value { direction: Direction::In, source, reason })?;
            }
            self.is_directed = true;
        } else if self.is_complete && values.iter().filter(|value| value.is_none()).count() <= 1 {
            let readers = values.iter().flatten();
            let reason =
                readers.fold(self.reason, |all, value| graph.reasons.both(all, value.reason));
            let writer = values.iter().position(Option::is_none).ok_or(Clash(reason))?;
            let value = Value { direction: Direction::Out, source: Source::Other, reason };
            graph.direct(self.members[writer], value)?;
            self.is_directed = true;
        }
        Ok(())
    }

    /// Imposes the group on the parts that two or more of its members are known to have.
    fn check_parts(&self, graph: &mut Graph) -> Result<(), Clash> {
        let mut pending = std::collections::VecDeque::from([self.clone()]);
        let mut seen = FxHashSet::default();
        let mut steps_left = MAX_GROUP_STEPS + self.members.len();
        while let Some(mut group) = pending.pop_front() {
            let identity =
                |&member: &Path| (graph.find(member).node, graph.find(member).is_inverted);
            if !seen.insert(group.members.iter().map(identity).collect::<Vec<_>>())
                || !group.reduce(graph)?
            {
                continue;
            }
            let mut holders: FxHashMap<_, Vec<Path>> = FxHashMap::default();
            for &member in &group.members {
                for &step in graph.steps(member).iter().take(steps_left) {
                    holders.entry(step).or_default().push(member);
                    steps_left -= 1;
                }
            }
            for (step, holders) in holders.into_iter().filter(|(_, holders)| holders.len() > 1) {
                pending.push_back(Group {
                    is_complete: group.is_complete && holders.len() == group.members.len(),
                    members: holders.into_iter().map(|holder| graph.part(holder, step)).collect(),
                    is_directed: false,
                    ..group
                });
            }
        }
        Ok(())
    }
}
