//! Keeps a variable and the imports that stand for it in agreement.
//!
//! Exports and imports are ordinary variables, so compiled code and unification know nothing of
//! them. Each has a *watcher*: a record that holds its name, and stays at the head of its hook.
//! A goal that hooks itself behind the watcher of an import has the value read from the owner. A
//! binding wakes the watcher, and is *published*: to the readers of an export, or to the owner of
//! an import, which unifies it again.
//!
//! Note \[Least name\]. When two named variables become one, that one keeps the lesser name, and
//! the greater is published as bound to it. So references between workers never form a cycle.

use super::WorkerId;
use super::message::{Message, VariableNews};
use super::tables::{Import, Interest, Name};
use super::weight::Weight;
use crate::goal::{Context, Goal, Hook, flag};
use crate::layout::LINK;
use crate::machine::Machine;
use crate::service::{SERVICE, Service};
use crate::shoen::ENDED;
use crate::term::Term;

impl Goal {
    pub(super) fn watched_variable(self) -> Term {
        self.argument(1)
    }

    fn watched_name(self) -> Name {
        Name(self.argument(2).as_integer().unwrap_or(0))
    }
}

impl Machine {
    /// A reference, for another worker, to an unbound variable.
    pub(super) fn refer_to(&mut self, variable: Term, to: WorkerId) -> (Name, Option<Weight>) {
        let name = Hook::of(variable).watcher().map(Goal::watched_name).unwrap_or_else(|| {
            let name = self.cluster.tables.export(self.cluster.me, variable);
            self.watch(name, variable);
            self.cluster.tally.note_exports(self.cluster.tables.exports.len());
            name
        });
        let tables = &mut self.cluster.tables;
        if let Some(export) = tables.exports.get_mut(&name) {
            return (name, Some(export.account.issue()));
        } else if name.owner() == to {
            // The release of this worker's own weight cannot overtake the message.
            return (name, None);
        }
        let weight = tables.imports.get_mut(&name).and_then(|import| import.weight.as_mut());
        let (half, traded) = weight.expect("an import that is watched has a weight").split();
        if let Some(traded) = traded {
            self.tell_owner(name, VariableNews::Renew(traded));
        }
        (name, Some(half))
    }

    /// The local variable for a reference that has arrived.
    pub(super) fn variable_named(&mut self, name: Name, weight: Option<Weight>) -> Term {
        let Some(weight) = weight else { return self.cluster.tables.exports[&name].variable };
        if let Some(import) = self.cluster.tables.imports.get_mut(&name) {
            let variable = import.watcher.watched_variable();
            if !import.weight.as_mut().is_some_and(|own| own.absorb(weight)) {
                self.tell_owner(name, VariableNews::Surplus(weight));
            }
            return variable;
        }
        let variable = self.heap.variable().shared();
        let watcher = self.watch(name, variable);
        let import = Import { watcher, weight: Some(weight), interest: None, is_awaited: false };
        self.cluster.tables.imports.insert(name, import);
        self.cluster.tables.unread.push(name);
        variable
    }

    /// Puts a new watcher at the head of an unbound variable's hook.
    fn watch(&mut self, name: Name, variable: Term) -> Goal {
        let watcher = self.service_goal(
            Service::Idle,
            variable.shared(),
            Term::integer(name.0),
            Context::ROOT,
        );
        self.count_goals(Context::ROOT.shoen(), -1);
        watcher.set(flag::WAITING | flag::DAEMON | flag::WATCHER);
        let hook = self.behind(watcher, Hook::of(variable));
        variable.address().set(hook.0);
        if !self.heap.is_young(variable.address()) {
            self.heap.remember(variable.address());
        }
        self.cluster.tables.young.push(name);
        watcher
    }

    fn behind(&mut self, watcher: Goal, others: Hook) -> Hook {
        Hook::to(self.heap.record([LINK, Hook::to(watcher.0).0, others.0]))
    }

    /// The hook for a goal that comes to a variable with a watcher and these other waiters.
    #[cold]
    pub(crate) fn join_watcher(&mut self, goal: Goal, watcher: Goal, others: Hook) -> Hook {
        self.spread_demand(watcher.watched_name());
        let others = self.join_waiters(goal, others);
        self.behind(watcher, others)
    }

    /// Notes that the variable of a watcher has been bound. The running goal's Sho-en cannot end
    /// before the binding is published.
    #[cold]
    pub(crate) fn note_binding(&mut self, watcher: Goal) {
        // A Sho-en reports its end while it is still the current one.
        let id = self.context.shoen();
        let is_own = id == ENDED || self.shoens.is_active(id);
        let context = if is_own { self.context } else { Context::ROOT };
        self.count_goals(context.shoen(), 1);
        self.cluster.tables.bindings.push((watcher, context));
        self.needs_attention = true;
    }

    /// Tells the other workers of the bindings that concern them.
    pub(super) fn publish_bindings(&mut self) {
        while self.cluster.tables.has_bindings() {
            for (watcher, context) in std::mem::take(&mut self.cluster.tables.bindings) {
                self.reconcile(watcher.watched_name(), watcher.watched_variable(), context);
                self.uncount_goal(context.shoen());
            }
        }
    }

    /// Acts on what a named variable has become. See Note \[Least name\].
    fn reconcile(&mut self, name: Name, variable: Term, context: Context) {
        let term = variable.resolve();
        if !term.is_reference() {
            return self.publish(name, term, context);
        }
        match Hook::of(term).watcher() {
            Some(other) if other.watched_name() == name => {}
            Some(other) if other.watched_name() < name => self.publish(name, term, context),
            Some(other) => {
                other.clear(flag::WAITING);
                self.rename(term, name);
                self.publish(other.watched_name(), term, context);
            }
            None => self.rename(term, name),
        }
    }

    /// Makes an unbound variable with no watcher the bearer of a name.
    fn rename(&mut self, variable: Term, name: Name) {
        let waiter = Hook::of(variable).waiters().next();
        let watcher = self.watch(name, variable);
        let tables = &mut self.cluster.tables;
        if let Some(import) = tables.imports.get_mut(&name) {
            import.watcher = watcher;
        }
        let mut readers = tables.exports.get(&name).into_iter().flat_map(|export| &export.readers);
        if readers.any(|&(_, interest)| interest == Interest::Demand) {
            self.demand(variable);
        }
        match waiter {
            Some(waiter) if waiter.has(flag::ON_DEMAND) => self.read(name, Interest::Lazy),
            Some(_) => self.spread_demand(name),
            None => {}
        }
    }

    fn publish(&mut self, name: Name, value: Term, context: Context) {
        if let Some(export) = self.cluster.tables.exports.get_mut(&name) {
            for (reader, _) in std::mem::take(&mut export.readers) {
                let value = self.pack(reader, [value].into_iter());
                self.send(reader, Message::Variable(name, VariableNews::Value(value)));
            }
        } else if self.cluster.tables.imports.contains_key(&name) {
            let (passport, value) =
                (self.passport(context), self.pack(name.owner(), [value].into_iter()));
            self.tell_owner(name, VariableNews::Bind(passport, value));
            self.release(name);
        }
    }

    fn release(&mut self, name: Name) {
        let import = self.cluster.tables.imports.get_mut(&name);
        if let Some(weight) = import.and_then(|import| import.weight.take()) {
            self.tell_owner(name, VariableNews::Release(weight));
        }
    }

    /// Asks for the value of an import, unless that has been done.
    fn read(&mut self, name: Name, interest: Interest) {
        let Some(import) = self.cluster.tables.imports.get_mut(&name) else { return };
        import.is_awaited |= interest >= Interest::Lazy;
        if import.weight.is_some() && import.interest < Some(interest) {
            import.interest = Some(interest);
            self.tell_owner(name, VariableNews::Read(interest));
        }
    }

    /// Reads the imports for which no goal has waited, so that even a goal which only looks sees
    /// each binding in the end.
    pub(super) fn glance_at_imports(&mut self) {
        let unread = std::mem::take(&mut self.cluster.tables.unread);
        unread.into_iter().for_each(|name| self.read(name, Interest::Glance));
    }

    /// Tells whoever needs to know that a goal waits for a named variable.
    fn spread_demand(&mut self, name: Name) {
        let Some(export) = self.cluster.tables.exports.get_mut(&name) else {
            return self.read(name, Interest::Demand);
        };
        let lazy = export.readers.extract_if(.., |(_, interest)| *interest == Interest::Lazy);
        let told: Vec<_> = lazy.map(|(reader, _)| (reader, Interest::Demand)).collect();
        export.readers.extend(&told);
        for (reader, _) in told {
            self.send(reader, Message::Variable(name, VariableNews::Demanded));
        }
    }

    /// Does to a watched variable what a goal does that begins to wait for it elsewhere.
    fn demand(&mut self, variable: Term) {
        if let Some(waiter) =
            Hook::of(variable).waiters().nth(1).filter(|waiter| waiter.has(flag::ON_DEMAND))
        {
            self.wake_goal(waiter);
        }
    }

    pub(super) fn tell_owner(&mut self, name: Name, news: VariableNews) {
        self.send(name.owner(), Message::Variable(name, news));
    }

    pub(super) fn hear_of_variable(&mut self, sender: WorkerId, name: Name, news: VariableNews) {
        let Some(export) = self.cluster.tables.exports.get_mut(&name) else {
            return self.hear_from_owner(name, news);
        };
        let variable = export.variable;
        if !matches!(news, VariableNews::Surplus(_) | VariableNews::Renew(_)) {
            export.readers.retain(|&(reader, _)| reader != sender);
        }
        match news {
            VariableNews::Read(interest) => {
                export.readers.push((sender, interest));
                self.serve_reader(name, variable);
            }
            VariableNews::Bind(passport, value) => {
                let value = self.unpack(&value)[0];
                self.work_for(sender, &passport, |machine| {
                    machine.unify(variable, value, &SERVICE)
                });
            }
            VariableNews::Release(weight) | VariableNews::Surplus(weight) => {
                export.account.release(weight)
            }
            VariableNews::Renew(weight) => export.account.renew(weight),
            VariableNews::Value(_) | VariableNews::Demanded => unreachable!("only owners say this"),
        }
        if self.cluster.tables.exports[&name].account.is_settled() {
            self.cluster.tables.exports.remove(&name);
            forget_name(variable, name);
        }
    }

    /// Answers the newest reader of an export, or passes its demand on.
    fn serve_reader(&mut self, name: Name, variable: Term) {
        self.reconcile(name, variable, Context::ROOT);
        let readers = &self.cluster.tables.exports[&name].readers;
        if readers.iter().all(|&(_, interest)| interest == Interest::Glance) {
            return;
        }
        let variable = variable.resolve();
        let waiter = Hook::of(variable).waiters().nth(1);
        if readers.iter().any(|&(_, interest)| interest == Interest::Demand)
            || waiter.is_some_and(|waiter| !waiter.has(flag::ON_DEMAND))
        {
            self.demand(variable);
            self.spread_demand(name);
        }
    }

    fn hear_from_owner(&mut self, name: Name, news: VariableNews) {
        // A value that comes too late is unpacked all the same, for the weights in it.
        let value = match news {
            VariableNews::Value(value) => Some(self.unpack(&value)[0]),
            _ => None,
        };
        let import = self.cluster.tables.imports.get(&name);
        let Some(watcher) =
            import.map(|import| import.watcher).filter(|watcher| watcher.has(flag::WAITING))
        else {
            return;
        };
        let Some(value) = value else { return self.demand(watcher.watched_variable().resolve()) };
        watcher.clear(flag::WAITING);
        self.release(name);
        self.unify(value, watcher.watched_variable(), &SERVICE);
    }

    /// Makes every export and import an ordinary variable.
    pub(super) fn forget_names(&mut self) {
        let tables = std::mem::take(&mut self.cluster.tables);
        tables.exports.iter().for_each(|(&name, export)| forget_name(export.variable, name));
        tables.imports.values().for_each(|import| import.watcher.clear(flag::WAITING));
        tables.bindings.iter().for_each(|(_, context)| self.count_goals(context.shoen(), -1));
    }
}

fn forget_name(variable: Term, name: Name) {
    let variable = variable.resolve();
    if variable.is_reference()
        && let Some(watcher) =
            Hook::of(variable).watcher().filter(|watcher| watcher.watched_name() == name)
    {
        watcher.clear(flag::WAITING);
    }
}
