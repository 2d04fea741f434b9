//! Builds the decision tree from the rows.
//!
//! A *state* is what is left to decide. Each node asks the first open question of the first live
//! row, and applies the answer to every row. Equal states share a node.

use kl1c_builtins::{Domain, TypeTest};
use rustc_hash::FxHashMap;

use super::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use super::rows::{Subject, Table, Test};
use super::{Case, Node, NodeId, PlaceId, Wait};

/// How many rows are indexed together, in each attempt. The last cannot be too large.
const WINDOWS: [usize; 3] = [usize::MAX, 16, 1];
/// An attempt is given up if it needs more than these for each test.
const NODES_PER_TEST: usize = 6;
const WORK_PER_TEST: usize = 200;

pub(super) fn build(table: &Table) -> (Vec<Node>, NodeId) {
    let tests = 8 + table.rows.iter().map(|row| 1 + row.tests.len()).sum::<usize>();
    let attempt = |window: usize| {
        let allowance = |per_test: usize| if window == 1 { usize::MAX } else { per_test * tests };
        let mut builder = Builder {
            table,
            window,
            nodes: Vec::new(),
            known: FxHashMap::default(),
            max_nodes: allowance(NODES_PER_TEST),
            work_left: allowance(WORK_PER_TEST),
        };
        let root = builder.node(State::default())?;
        Some((builder.nodes, root))
    };
    WINDOWS.into_iter().find_map(attempt).expect("the last attempt has no limit")
}

/// A clause that may still commit.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Live {
    row: u32,
    /// Its first open test.
    next: u32,
    /// The later tests that are known to hold, in order.
    passed: Vec<u32>,
    /// A test that is known to fail, but that a sequential guard must reach before it does.
    doomed_at: Option<u32>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    live: Vec<Live>,
    /// The first row that has not yet been taken into `live`.
    unread: usize,
    /// The group of a clause that waits. No later group may then commit.
    waiting_group: Option<u32>,
    /// The orderings still possible for pairs of numbers that have been compared.
    orderings: Vec<([PlaceId; 2], u8)>,
}

struct Builder<'t> {
    table: &'t Table,
    window: usize,
    nodes: Vec<Node>,
    known: FxHashMap<State, NodeId>,
    max_nodes: usize,
    work_left: usize,
}

impl<'t> Builder<'t> {
    /// The node for a state, or none if the attempt has grown too large.
    fn node(&mut self, mut state: State) -> Option<NodeId> {
        self.normalise(&mut state);
        self.work_left = self.work_left.checked_sub(1 + state.live.len())?;
        if let Some(&node) = self.known.get(&state) {
            return Some(node);
        }
        let node = match state.live.first() {
            None if state.waiting_group.is_some() => Node::Suspend,
            None => Node::Fail,
            Some(first) => match self.table.rows[first.row as usize].tests.get(first.next as usize)
            {
                None => Node::Commit(first.row as usize),
                Some(test) => self.question(&state, test)?,
            },
        };
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(node);
        self.known.insert(state, id);
        (self.nodes.len() <= self.max_nodes).then_some(id)
    }

    /// Takes in more rows if none is live, and forgets what can no longer matter.
    fn normalise(&self, state: &mut State) {
        let rows = &self.table.rows;
        let may_commit = |row: usize| {
            row < rows.len() && state.waiting_group.is_none_or(|group| rows[row].group <= group)
        };
        if state.live.is_empty() {
            let fresh = (state.unread..).take(self.window).take_while(|&row| may_commit(row));
            state.live = fresh
                .map(|row| Live { row: row as u32, next: 0, passed: Vec::new(), doomed_at: None })
                .collect();
            state.unread += state.live.len();
        }
        if !may_commit(state.unread) {
            state.unread = rows.len();
        }
        let is_complete = |live: &Live| live.next as usize == rows[live.row as usize].tests.len();
        if let Some(sure) = state.live.iter().position(is_complete) {
            state.live.truncate(sure + 1);
            state.unread = rows.len();
            if sure == 0 {
                state.waiting_group = None;
            }
        }
        if state.live.is_empty() {
            state.waiting_group = state.waiting_group.map(|_| 0);
        }
        let live = &state.live;
        state.orderings.retain(|&(sides, _)| {
            live.iter().any(|live| self.open_tests(live, Subject::Order(sides)).next().is_some())
        });
    }

    fn question(&mut self, state: &State, test: &Test) -> Option<Node> {
        let subject = test.subject();
        let answered = |builder: &Self, holds: bool| {
            builder.answer(state, &state.live, subject, |test| {
                Some(matches!(test, Test::Ask(_, false)) != holds)
            })
        };
        Some(match *test {
            Test::Is(place, ..) => self.switch(state, place)?,
            Test::Compute(place) => Node::Compute(
                place,
                self.node(answered(self, true))?,
                self.node(answered(self, false))?,
            ),
            Test::Ask(place, _) => Node::Ask {
                place,
                yes: self.node(answered(self, true))?,
                no: self.node(answered(self, false))?,
                unbound: self.wait(state, subject)?,
            },
            Test::Compare(domain, sides, orderings) => {
                let all =
                    LESS | EQUAL | GREATER | if domain == Domain::Float { UNORDERED } else { 0 };
                let possible = state
                    .orderings
                    .iter()
                    .find(|known| known.0 == sides)
                    .map_or(all, |known| known.1);
                let mut branch = |possible: u8| {
                    let mut next = self.answer(state, &state.live, subject, |test| match *test {
                        Test::Compare(_, _, wanted) if possible & !wanted == 0 => Some(true),
                        Test::Compare(_, _, wanted) if possible & wanted == 0 => Some(false),
                        _ => None,
                    });
                    next.orderings.retain(|known| known.0 != sides);
                    next.orderings.push((sides, possible));
                    self.node(next)
                };
                Node::Compare {
                    domain,
                    sides,
                    orderings,
                    yes: branch(possible & orderings)?,
                    no: branch(possible & !orderings)?,
                }
            }
        })
    }

    fn switch(&mut self, state: &State, place: PlaceId) -> Option<Node> {
        let subject = Subject::Term(place);
        // A row that needs one specific case is looked at for that case alone.
        let mut cases: Vec<(Case, Vec<Live>)> = Vec::new();
        let mut numbers: FxHashMap<Case, usize> = FxHashMap::default();
        let mut general = Vec::new();
        for live in &state.live {
            let mut only_case = None;
            for (position, test) in self.open_tests(live, subject) {
                let Test::Is(_, case, holds) = test else { continue };
                let named = match case {
                    Case::Any(TypeTest::Bound) => Vec::new(),
                    Case::Any(TypeTest::Atomic) => {
                        vec![Case::Any(TypeTest::Integer), Case::Any(TypeTest::Atom)]
                    }
                    _ => vec![case.clone()],
                };
                for case in named {
                    let is_decisive = *holds
                        && !matches!(case, Case::Any(_))
                        && (position == live.next || !self.table.is_sequential);
                    let number = *numbers.entry(case).or_insert_with_key(|case| {
                        cases.push((case.clone(), Vec::new()));
                        cases.len() - 1
                    });
                    only_case = only_case.or(is_decisive.then_some(number));
                }
            }
            only_case.map_or(&mut general, |number| &mut cases[number].1).push(live.clone());
        }
        let mut branch = |found: Option<&Case>, mut rows: Vec<Live>| {
            rows.extend_from_slice(&general);
            rows.sort_by_key(|live| live.row);
            self.work_left = self.work_left.checked_sub(rows.len())?;
            self.node(self.answer(state, &rows, subject, |test| match test {
                Test::Is(_, case, holds) => Some(accepts(case, found) == *holds),
                _ => None,
            }))
        };
        let cases = cases
            .into_iter()
            .map(|(case, rows)| branch(Some(&case), rows).map(|node| (case, node)));
        let cases = cases.collect::<Option<_>>()?;
        let otherwise = branch(None, Vec::new())?;
        Some(Node::Switch { place, cases, otherwise, unbound: self.wait(state, subject)? })
    }

    /// Goes on without the rows that need a subject which cannot be decided yet.
    fn wait(&mut self, state: &State, subject: Subject) -> Option<Wait> {
        let group_of = |live: &Live| self.table.rows[live.row as usize].group;
        let group = group_of(&state.live[0]);
        let is_free = |live: &&Live| {
            group_of(live) == group && self.open_tests(live, subject).next().is_none()
        };
        let live = state.live.iter().filter(is_free).cloned().collect();
        let next = self.node(State {
            live,
            unread: state.unread,
            waiting_group: Some(group),
            orderings: state.orderings.clone(),
        })?;
        Some(Wait { is_first: state.waiting_group.is_none(), next })
    }

    /// The state in which `verdict` has decided what it can of the tests of a subject.
    fn answer(
        &self,
        state: &State,
        rows: &[Live],
        subject: Subject,
        verdict: impl Fn(&Test) -> Option<bool>,
    ) -> State {
        let apply = |before: &Live| {
            let mut live = before.clone();
            for (position, test) in self.open_tests(before, subject) {
                match verdict(test) {
                    Some(true) => live.passed.push(position),
                    Some(false) if !self.table.is_sequential => return None,
                    Some(false) => {
                        live.doomed_at = live.doomed_at.into_iter().chain([position]).min()
                    }
                    None => {}
                }
            }
            live.passed.sort_unstable();
            let done = live
                .passed
                .iter()
                .zip(live.next..)
                .take_while(|&(&passed, next)| passed == next)
                .count();
            live.passed.drain(..done);
            live.next += done as u32;
            (live.doomed_at != Some(live.next)).then_some(live)
        };
        let live = rows.iter().filter_map(apply).collect();
        State {
            live,
            unread: state.unread,
            waiting_group: state.waiting_group,
            orderings: state.orderings.clone(),
        }
    }

    /// The tests of a subject that a row has yet to make.
    fn open_tests<'l>(
        &self,
        live: &'l Live,
        subject: Subject,
    ) -> impl Iterator<Item = (u32, &'t Test)> + use<'l, 't> {
        let row = &self.table.rows[live.row as usize];
        let is_open = |position: &u32| {
            (live.next..live.doomed_at.unwrap_or(u32::MAX)).contains(position)
                && live.passed.binary_search(position).is_err()
        };
        let positions = row.by_subject.get(&subject).into_iter().flatten().copied();
        positions.filter(is_open).map(|position| (position, &row.tests[position as usize]))
    }
}

/// Whether a term that was found to be of a case, or of none that was named, is of `wanted`.
fn accepts(wanted: &Case, found: Option<&Case>) -> bool {
    let class = match found {
        _ if *wanted == Case::Any(TypeTest::Bound) || Some(wanted) == found => return true,
        Some(Case::Integer(_)) => TypeTest::Integer,
        Some(Case::Atom(_)) => TypeTest::Atom,
        Some(Case::Vector(_)) => TypeTest::Vector,
        Some(Case::Any(class)) => *class,
        _ => return false,
    };
    let is_atomic = matches!(class, TypeTest::Integer | TypeTest::Atom);
    *wanted == Case::Any(class) || (is_atomic && *wanted == Case::Any(TypeTest::Atomic))
}
