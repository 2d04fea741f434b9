//! Sho-en: groups of goals that can be started, stopped, metered and aborted together.
//!
//! A Sho-en counts goal records, not calls, and is charged its reductions when the scheduler
//! leaves it. So code inside one is the same as code outside.

mod control;
pub(crate) mod foster;
mod lease;
mod memory;
pub(crate) mod roll;

use kl1c_builtins::Pragma;
use rustc_hash::{FxHashMap, FxHashSet};

use self::foster::{Foster, UnsentException};
use self::lease::Leases;
use self::roll::{Roll, Serial};
use crate::goal::{Context, Goal, MAX_PRIORITY, Priority, ShoenId};
use crate::heap::copy::Copier;
use crate::machine::{Machine, Outcome};
use crate::term::Term;

/// The whole, of which a priority rate is a share.
pub(crate) const FULL_RATE: i64 = 4096;

/// Stands for any Sho-en that has ended. No real one has this number.
pub(crate) const ENDED: ShoenId = ShoenId(u32::MAX);

/// How far a Sho-en has come in its life.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Active,
    /// Its goals are dropped as they come up, but another worker may still be running some.
    Aborted,
    /// It has reported `terminated`.
    Terminated,
}

struct Shoen {
    /// The root has none.
    parent: Option<ShoenId>,
    children: Vec<ShoenId>,
    /// Its place among its parent's children.
    rank: usize,
    /// Whether it has had `start` since the last `stop`.
    is_started: bool,
    phase: Phase,
    has_control: bool,
    /// Whether the collector has found that nothing can reach its control stream.
    is_orphan: bool,
    may_report_low: bool,
    structures_are_vectors: bool,
    /// The exceptions that it takes.
    tag: u32,
    bounds: (Priority, Priority),
    /// Its goal records, daemons aside.
    goals: i64,
    /// The reductions made in it and below it, and how many it may make.
    used: i64,
    allowed: Option<i64>,
    /// How much of the live data it has made, by estimate, and what the atoms take that it has made.
    made_bytes: u64,
    atom_bytes: u64,
    /// The unbound end of its report stream.
    report: Term,
    /// The goals, its own or from below, that came up while it could not run.
    parked: Vec<Goal>,
    /// Present if other workers may have foster records of it.
    serial: Option<Serial>,
    leases: Leases,
    /// Present if this is a foster record. It then has no parent.
    foster: Option<Foster>,
}

impl Shoen {
    fn is_active(&self) -> bool {
        self.phase == Phase::Active
    }

    fn remaining(&self) -> i64 {
        self.allowed.map_or(i64::MAX / 2, |allowed| allowed - self.used)
    }
}

/// The tree of Sho-en. One that has terminated and has no control stream is forgotten.
pub(crate) struct Shoens {
    table: FxHashMap<ShoenId, Shoen>,
    last_id: u32,
    /// The machine's reduction count when a Sho-en was last charged.
    charged: i64,
    /// The foster records that hold a lease from a limited Sho-en.
    scarce_leases: FxHashSet<ShoenId>,
    roll: Roll,
    unsent: Vec<UnsentException>,
}

/// What a new Sho-en is made with.
pub(crate) struct Charter {
    pub(crate) lower_rate: i64,
    pub(crate) upper_rate: i64,
    pub(crate) tag: u32,
    pub(crate) report: Term,
    pub(crate) structures_are_vectors: bool,
}

impl Charter {
    /// That of a Sho-en which nobody has asked for.
    const BLANK: Charter = Charter {
        lower_rate: 0,
        upper_rate: 0,
        tag: 0,
        report: Term::NIL,
        structures_are_vectors: false,
    };
}

impl Shoens {
    pub(crate) fn new() -> Shoens {
        let mut shoens = Shoens {
            table: FxHashMap::default(),
            last_id: 0,
            charged: 0,
            scarce_leases: FxHashSet::default(),
            roll: Roll::default(),
            unsent: Vec::new(),
        };
        shoens.reset();
        shoens
    }

    /// Leaves only an empty root.
    pub(crate) fn reset(&mut self) {
        self.table.clear();
        self.roll = Roll::default();
        self.insert(ShoenId::ROOT, None, (0, MAX_PRIORITY), &Charter::BLANK);
    }

    fn insert(
        &mut self,
        id: ShoenId,
        parent: Option<ShoenId>,
        bounds: (Priority, Priority),
        charter: &Charter,
    ) {
        let mut rank = 0;
        if let Some(parent) = parent.and_then(|parent| self.table.get_mut(&parent)) {
            rank = parent.children.len();
            parent.children.push(id);
        }
        let shoen = Shoen {
            parent,
            children: Vec::new(),
            rank,
            is_started: parent.is_none(),
            phase: Phase::Active,
            has_control: true,
            is_orphan: false,
            may_report_low: true,
            structures_are_vectors: charter.structures_are_vectors,
            tag: charter.tag,
            bounds,
            goals: 0,
            used: 0,
            allowed: None,
            made_bytes: 0,
            atom_bytes: 0,
            report: charter.report,
            parked: Vec::new(),
            serial: None,
            leases: Leases::default(),
            foster: None,
        };
        self.table.insert(id, shoen);
    }

    /// Whether a Sho-en has neither terminated nor been aborted.
    pub(crate) fn is_active(&self, id: ShoenId) -> bool {
        id == ShoenId::ROOT || self.table.get(&id).is_some_and(Shoen::is_active)
    }

    /// A Sho-en and those around it, innermost first.
    fn lineage(&self, id: ShoenId) -> impl Iterator<Item = (ShoenId, &Shoen)> {
        let find = |id: ShoenId| self.table.get(&id).map(|shoen| (id, shoen));
        std::iter::successors(find(id), move |(_, shoen)| find(shoen.parent?))
    }

    /// The innermost Sho-en, from this one out, that takes an exception with this tag.
    pub(crate) fn handler(&self, id: ShoenId, tag: u32) -> Option<ShoenId> {
        self.lineage(id).find(|(_, shoen)| shoen.tag & tag != 0).map(|(id, _)| id)
    }

    /// Whether any Sho-en takes exceptions with this tag.
    pub(crate) fn any_takes(&self, tag: u32) -> bool {
        self.table.values().any(|shoen| shoen.tag & tag != 0 && shoen.is_active())
    }

    /// The least and the greatest priority in a Sho-en.
    pub(crate) fn bounds(&self, id: ShoenId) -> (Priority, Priority) {
        self.table.get(&id).map_or((0, MAX_PRIORITY), |shoen| shoen.bounds)
    }

    pub(crate) fn parked(&self) -> impl Iterator<Item = Goal> {
        let goals = self.table.values().flat_map(|shoen| shoen.parked.iter().copied());
        goals.filter(|&goal| !lease::is_request(goal))
    }

    /// Each Sho-en before those inside it, with its depth and a letter for its state: ready,
    /// suspended, or ended and not yet forgotten.
    pub(crate) fn outline(&self) -> Vec<(usize, ShoenId, char)> {
        let mut paths: Vec<Vec<ShoenId>> = Vec::new();
        for &id in self.table.keys() {
            let mut path: Vec<ShoenId> = self.lineage(id).map(|(id, _)| id).collect();
            path.reverse();
            paths.extend(path.starts_with(&[ShoenId::ROOT]).then_some(path));
        }
        paths.sort();
        let state = |shoen: &Shoen| match shoen.is_started && shoen.remaining() > 0 {
            _ if !shoen.is_active() => 'A',
            true => 'R',
            false => 'S',
        };
        let entry = |path: Vec<ShoenId>| {
            path.last().map(|&id| (path.len() - 1, id, state(&self.table[&id])))
        };
        paths.into_iter().filter_map(entry).collect()
    }

    /// Hands the roots to the collector, and returns how many there are.
    pub(crate) fn trace(&mut self, copier: &mut Copier) -> u64 {
        let mut count = 0;
        for shoen in self.table.values_mut() {
            copier.term(&mut shoen.report);
            shoen
                .parked
                .iter_mut()
                .chain(&mut shoen.leases.controller)
                .for_each(|goal| copier.goal(goal));
            count += 1 + shoen.parked.len() as u64;
        }
        let unsent = self.unsent.iter_mut().flat_map(|exception| &mut exception.arguments);
        unsent.for_each(|term| copier.term(term));
        count
    }
}

impl Machine {
    /// Lets the root Sho-en make so many more reductions, or any number.
    pub fn limit_reductions(&mut self, limit: Option<u64>) {
        self.settle();
        if let Some(root) = self.shoens.table.get_mut(&ShoenId::ROOT) {
            root.allowed = limit.map(|limit| root.used.saturating_add_unsigned(limit));
        }
        self.release_parked(ShoenId::ROOT);
    }

    /// Makes an empty, stopped Sho-en inside the current one. Returns its first goal's context.
    pub(crate) fn new_shoen(&mut self, charter: &Charter) -> Context {
        let (parent, current) = (self.context.shoen(), self.context.priority());
        let (least, _) = self.shoens.bounds(parent);
        let lower = share(least, current, charter.lower_rate);
        let upper = share(current, least, charter.upper_rate).max(lower);
        while self.shoens.last_id == ENDED.0
            || self.shoens.table.contains_key(&ShoenId(self.shoens.last_id))
        {
            self.shoens.last_id = self.shoens.last_id.wrapping_add(1);
        }
        let id = ShoenId(self.shoens.last_id);
        self.shoens.last_id = id.0.wrapping_add(1);
        self.shoens.insert(id, Some(parent), (lower, upper), charter);
        Context::new(id, upper)
    }

    /// Makes a Sho-en that runs at once, takes no exception and has no control stream.
    pub(crate) fn new_started_shoen(&mut self, report: Term) -> Context {
        let context = self.new_shoen(&Charter { report, ..Charter::BLANK });
        if let Some(shoen) = self.shoens.table.get_mut(&context.shoen()) {
            (shoen.is_started, shoen.has_control) = (true, false);
        }
        context
    }

    /// The priority that a pragma asks for, or none if its rate is out of range.
    pub(crate) fn priority_by(&self, pragma: Pragma, operand: i64) -> Option<Priority> {
        let (least, greatest) = self.shoens.bounds(self.context.shoen());
        let current = self.context.priority();
        let within =
            |priority: i64| Some(priority.clamp(least.into(), greatest.into()) as Priority);
        match (pragma, operand) {
            (Pragma::Priority, _) => within(operand),
            (Pragma::LowerPriority, _) => within(i64::from(current) - operand),
            (Pragma::PriorityInShoen, 0..=FULL_RATE) => Some(share(least, greatest, operand)),
            (Pragma::PriorityFromCaller, 0..=FULL_RATE) => Some(share(current, greatest, operand)),
            (Pragma::PriorityFromCaller, ..0) if -operand <= FULL_RATE => {
                Some(share(current, least, -operand))
            }
            (Pragma::Node, _) => Some(current),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn count_goals(&mut self, id: ShoenId, change: i64) {
        if id == self.context.shoen() {
            self.goal_change += change;
        } else if let Some(shoen) = self.shoens.table.get_mut(&id) {
            shoen.goals += change;
        }
    }

    /// Turns to the context of a goal. If its Sho-en cannot run, the goal is parked or dropped.
    #[inline(never)]
    pub(crate) fn admit(&mut self, goal: Goal) -> bool {
        let id = goal.context().shoen();
        if self.admitted == self.context && id == self.context.shoen() {
            (self.context, self.admitted) = (goal.context(), goal.context());
            return true;
        }
        self.settle();
        if !self.shoens.is_active(id) {
            return false;
        }
        let mut allowance = i64::MAX / 2;
        let obstacle = self.shoens.lineage(id).find(|(_, shoen)| {
            allowance = allowance.min(shoen.remaining());
            !shoen.is_started || shoen.remaining() <= 0 || shoen.leases.are_recalled
        });
        if let Some((obstacle, _)) = obstacle {
            self.park(obstacle, goal);
            return false;
        }
        (self.context, self.admitted) = (goal.context(), goal.context());
        self.fuel.allowance_end = self.fuel.reductions() + allowance;
        if !self.fuel.is_unwinding {
            self.grant_fuel();
        }
        true
    }

    fn park(&mut self, id: ShoenId, goal: Goal) {
        let Some(shoen) = self.shoens.table.get_mut(&id) else { return };
        shoen.parked.push(goal);
        if id == ShoenId::ROOT {
            self.end_with(Outcome::LimitReached);
        } else if shoen.foster.is_some() {
            self.ask_for_lease(id);
        } else if shoen.is_started
            && shoen.leases.are_settled()
            && std::mem::take(&mut shoen.may_report_low)
        {
            self.report(id, "resource_low", &[]);
        }
    }

    /// Books the goals and reductions since the last time to the current Sho-en, which may end it.
    pub(crate) fn settle(&mut self) {
        self.admitted = Context::NONE;
        let reductions = self.fuel.reductions();
        let spent = reductions - std::mem::replace(&mut self.shoens.charged, reductions);
        self.charge(spent);
        let (id, change) = (self.context.shoen(), std::mem::take(&mut self.goal_change));
        if let Some(shoen) = self.shoens.table.get_mut(&id) {
            shoen.goals += change;
            shoen.atom_bytes += self.atoms.take_new_bytes();
            if shoen.foster.is_some() {
                self.rest_if_empty(id)
            } else {
                self.terminate_if_empty(id)
            }
        }
    }

    /// Charges reductions to the current Sho-en and those around it.
    pub(crate) fn charge(&mut self, reductions: i64) {
        let mut next = Some(self.context.shoen());
        while let Some(shoen) = next.and_then(|id| self.shoens.table.get_mut(&id)) {
            shoen.used = shoen.used.saturating_add(reductions).min(i64::MAX / 2);
            next = shoen.parent;
        }
    }
}

/// The priority that lies a share of the way from one to another.
fn share(from: Priority, to: Priority, rate: i64) -> Priority {
    (i64::from(from) + (i64::from(to) - i64::from(from)) * rate / FULL_RATE) as Priority
}
