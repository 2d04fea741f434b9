//! Predicates that pass the two ends of a list to each other.
//!
//! A body is a chain of links from one end to the other. A link adds an element, joins its two
//! ends, or hands them to a predicate of the family, which may well do no more than join them.

use std::ops::Range;
use std::rc::Rc;

use super::{Dialect, Generator, Scope, Type};

/// Predicates that can call each other. Each takes a driver, and then the ends of each list.
struct Family {
    members: Vec<Member>,
    element: Type,
    /// How many lists they thread.
    lists: usize,
    /// Whether a link makes `Next = [X|Present]`, and not `Present = [X|Next]`.
    is_inward: bool,
    /// Whether a cell is `p(X, Rest)`, and not `[X|Rest]`.
    has_pairs: bool,
}

#[derive(Clone)]
struct Member {
    home: usize,
    name: String,
    /// Whether its driver is a count, and not a list of elements.
    counts: bool,
}

/// One step along the chain of a body.
enum Link {
    Add {
        list: usize,
        element: String,
    },
    Join {
        list: usize,
    },
    /// Joins its ends, while another goal waits for them or they pass through one.
    Relay {
        list: usize,
    },
    Call {
        callee: Member,
        driver: String,
    },
}

/// A clause that is being made.
#[derive(Default)]
struct Chain {
    /// The pattern of its first argument.
    driver: String,
    tests: Vec<String>,
    links: Vec<Link>,
    /// The goals that are no links, and their variables.
    scope: Scope,
}

impl Generator {
    /// Adds a family and calls of it. The lists that they make join the scope.
    pub(super) fn difference_lists(&mut self, scope: &mut Scope) {
        let mut family = Family {
            members: Vec::new(),
            element: self.pick(&[Type::Integer, Type::Any]),
            lists: self.pick(&[1, 1, 1, 2]),
            is_inward: self.chance(15),
            has_pairs: self.chance(20),
        };
        for _ in 0..self.rng.u32(2..6) {
            let member = self.in_some_module(|this| this.member(&family));
            family.members.push(member);
        }
        let list = Type::List(Rc::new(family.element.clone()));
        let kind = if family.has_pairs { Type::Any } else { list };
        for callee in family.members.iter().rev().take(self.rng.usize(1..3)) {
            let mut arguments = vec![self.driver(scope, &family, callee, 3)];
            let mut made = Scope::default();
            for _ in 0..family.lists {
                let given = if self.chance(60) { "[]".into() } else { self.value(scope, &kind, 1) };
                let whole = self.declare(&mut made, &kind);
                arguments.extend(if family.is_inward { [given, whole] } else { [whole, given] });
            }
            made.goals.push(self.call_of(callee.home, &callee.name, &arguments));
            scope.extend(made);
        }
    }

    /// Makes a predicate that may call the earlier members and itself.
    fn member(&mut self, family: &Family) -> Member {
        let name = self.predicate_name();
        let member = Member { home: self.home, name, counts: self.chance(40) };
        let adds = self.pick(&[0, 0, 50, 90]);
        let is_loop = self.chance(75);
        let mut last = Chain::default();
        last.links = self.links(&mut last.scope, family, adds, if is_loop { 0..2 } else { 1..3 });
        last.driver = (if !is_loop {
            "_"
        } else if member.counts {
            "0"
        } else {
            "[]"
        })
        .into();
        let mut text = self.chain(family, &member, last);
        if is_loop {
            let step = self.step(family, &member, adds);
            text += &self.chain(family, &member, step);
        }
        self.write(&text);
        member
    }

    /// The clause that recurses.
    fn step(&mut self, family: &Family, member: &Member, adds: u32) -> Chain {
        let mut step = Chain::default();
        if member.counts {
            step.driver = self.declare(&mut step.scope, &Type::Count);
            step.tests.push(format!("{} > 0", step.driver));
            step.scope.goals.push(format!("Rest := {} - 1", step.driver));
        } else {
            step.driver = format!("[{}|Rest]", self.declare(&mut step.scope, &family.element));
        }
        step.links = self.links(&mut step.scope, family, adds, 0..4);
        let last = step.links.len();
        let place = if self.chance(70) { last } else { self.rng.usize(..=last) };
        step.links.insert(place, Link::Call { callee: member.clone(), driver: "Rest".into() });
        step
    }

    /// Some links. Of those that are no calls, `adds` in a hundred add an element.
    fn links(
        &mut self,
        scope: &mut Scope,
        family: &Family,
        adds: u32,
        counts: Range<u32>,
    ) -> Vec<Link> {
        let count = self.rng.u32(counts);
        let link = |_| match self.rng.choice(&family.members) {
            Some(callee) if self.chance(65) => {
                Link::Call { callee: callee.clone(), driver: self.driver(scope, family, callee, 2) }
            }
            _ if self.chance(adds) => {
                let element = self.value(scope, &family.element, 0);
                Link::Add { list: self.rng.usize(..family.lists), element }
            }
            _ if self.chance(25) => Link::Relay { list: self.rng.usize(..family.lists) },
            _ => Link::Join { list: self.rng.usize(..family.lists) },
        };
        (0..count).map(link).collect()
    }

    /// A first argument that makes a member take at most so many steps.
    fn driver(&mut self, scope: &mut Scope, family: &Family, callee: &Member, most: u32) -> String {
        let steps = self.rng.u32(most - 2..=most);
        let driver = if callee.counts {
            steps.to_string()
        } else {
            let elements = (0..steps).map(|_| self.value(scope, &family.element, 0));
            format!("[{}]", elements.collect::<Vec<_>>().join(", "))
        };
        // A callee that has to wait holds the ends meanwhile.
        if self.chance(10) {
            let pragma = self.pragma(scope, 50);
            return self.output(scope, |late| format!("later(2, {driver}, {late}){pragma}"));
        }
        driver
    }

    /// The text of a clause whose body is a chain of links.
    fn chain(&mut self, family: &Family, member: &Member, chain: Chain) -> String {
        if self.dialect == Dialect::Klic && !family.has_pairs && self.chance(30) {
            return self.chain_of_pairs(family, member, chain);
        }
        let Chain { driver, tests, links, mut scope } = chain;
        let firsts: Vec<String> = (0..family.lists).map(|_| self.variable()).collect();
        let mut ends = firsts.clone();
        for link in links {
            let mut advance = |this: &mut Self, list: usize| {
                let next = this.variable();
                [std::mem::replace(&mut ends[list], next.clone()), next]
            };
            let goal = match link {
                Link::Add { list, element } => {
                    let [present, next] = advance(self, list);
                    let (cell, rest) =
                        if family.is_inward { (next, present) } else { (present, next) };
                    match family.has_pairs {
                        true => format!("{cell} = p({element}, {rest})"),
                        false => format!("{cell} = [{element}|{rest}]"),
                    }
                }
                Link::Relay { list } => match advance(self, list) {
                    [present, next] if self.chance(50) => format!("later(1, {present}, {next})"),
                    [present, next] => format!("ground({next}, ok, _), {present} = {next}"),
                },
                Link::Join { list } => {
                    let pair = advance(self, list);
                    self.join(pair)
                }
                Link::Call { callee, driver } => {
                    let mut pairs: Vec<_> =
                        (0..family.lists).map(|list| advance(self, list)).collect();
                    self.rng.shuffle(&mut pairs);
                    self.call_of(
                        callee.home,
                        &callee.name,
                        &[vec![driver], pairs.concat()].concat(),
                    )
                }
            };
            scope.goals.push(goal);
        }
        let mut head = vec![driver];
        for (first, mut last) in firsts.into_iter().zip(ends) {
            if first == last {
                last = self.variable();
                scope.goals.push(self.join([first.clone(), last.clone()]));
            }
            head.extend([first, last]);
        }
        self.clause_text(&format!("{}({})", member.name, head.join(", ")), &tests, scope.goals)
    }

    /// The same with KLIC's argument pairs, for which the order of the text is that of the chain.
    fn chain_of_pairs(&mut self, family: &Family, member: &Member, chain: Chain) -> String {
        let Chain { driver, tests, links, mut scope } = chain;
        let pairs: String = (0..family.lists).map(|list| format!("-S{list}")).collect();
        let goals = links.into_iter().map(|link| match link {
            Link::Add { list, element } if family.is_inward => format!("{element} => S{list}"),
            Link::Add { list, element } => format!("S{list} <= {element}"),
            Link::Join { .. } | Link::Relay { .. } => "true".into(),
            Link::Call { callee, driver } => {
                let module = self.qualifier(callee.home, &callee.name, 1 + 2 * family.lists);
                format!("{module}{}({driver}){pairs}", callee.name)
            }
        });
        let chain = goals.collect::<Vec<_>>().join(", ");
        scope.goals.extend((!chain.is_empty()).then_some(chain));
        self.clause_text(&format!("{}({driver}){pairs}", member.name), &tests, scope.goals)
    }

    fn join(&mut self, mut ends: [String; 2]) -> String {
        self.rng.shuffle(&mut ends);
        ends.join(" = ")
    }
}
