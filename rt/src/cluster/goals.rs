//! Sends goals to other workers, and receives them.
//!
//! Beside the goals that `@node` places, these are the built-ins that only the first worker can
//! run. It runs them in the order in which they were sent.

use super::WorkerId;
use super::message::{GoalHead, Message};
use super::parcel::Parcel;
use crate::abi::{Code, CodeKind, HOLDS};
use crate::goal::{Context, Goal, flag};
use crate::machine::Machine;
use crate::service::SERVICE;
use crate::term::Term;
use crate::unit::CodeName;

impl Machine {
    /// Sends new or ready goals to another worker. They keep whatever terms they share.
    pub(crate) fn throw(&mut self, to: WorkerId, goals: &[Goal]) {
        let heads = goals.iter().map(|&goal| self.head_of(goal)).collect();
        let arguments = self.pack(to, goals.iter().flat_map(|goal| goal.arguments()));
        self.cluster.tally.goals += goals.len() as u64;
        self.send(to, Message::Goals(heads, arguments));
    }

    /// Has the first worker run a goal that calls a built-in.
    pub(crate) fn call_on_first(&mut self, goal: Goal) {
        let (head, arguments) = (self.head_of(goal), self.pack(WorkerId::FIRST, goal.arguments()));
        self.send(WorkerId::FIRST, Message::Call(head, arguments));
    }

    /// Describes a goal that is leaving. Its passport counts in its place.
    fn head_of(&mut self, goal: Goal) -> GoalHead {
        let (code, passport) = (goal.code(), self.passport(goal.context()));
        self.count_goals(goal.context().shoen(), -1);
        GoalHead {
            code: (code.kind != CodeKind::Service).then(|| self.modules.name_of(code)),
            arity: goal.arity(),
            is_merger: goal.has(flag::MERGER),
            passport,
        }
    }

    fn goal_of(&mut self, head: &GoalHead, arguments: &[Term], context: Context) -> Goal {
        let code = head.code.map_or(&SERVICE, |name| self.modules.code_named(name));
        let goal = self.new_goal(code, arguments, context);
        goal.set(if head.is_merger { flag::MERGER } else { 0 });
        goal
    }

    pub(super) fn receive_goals(&mut self, sender: WorkerId, heads: &[GoalHead], parcel: &Parcel) {
        let arguments = self.unpack(parcel);
        let mut rest = &arguments[..];
        for head in heads {
            let own = rest.split_off(..head.arity).expect("a parcel holds its goals' arguments");
            let context = self.let_in(sender, &head.passport);
            if self.shoens.is_active(context.shoen()) {
                let goal = self.goal_of(head, own, context);
                self.deferred.push(goal);
            }
            self.uncount_goal(context.shoen());
        }
    }

    pub(super) fn receive_call(&mut self, sender: WorkerId, head: &GoalHead, parcel: &Parcel) {
        let arguments = self.unpack(parcel);
        self.work_for(sender, &head.passport, |machine| {
            let goal = machine.goal_of(head, &arguments, machine.context);
            machine.count_goals(machine.context.shoen(), -1);
            if machine.shoens.is_active(machine.context.shoen()) {
                let earlier = machine.deferred.len();
                machine.resume_site(goal);
                // The first goal of a new Sho-en runs where the Sho-en was asked for.
                let started = machine.deferred.split_off(earlier);
                started.into_iter().for_each(|goal| machine.throw(sender, &[goal]));
            }
        });
    }

    /// Sends the goals that cannot run to the first worker, which can then describe a deadlock, or
    /// report it to a Sho-en, as if it had run the whole program.
    pub(super) fn send_waiting_goals(&mut self) {
        let goals: Vec<Goal> = self.waiting_goals().collect();
        self.throw(WorkerId::FIRST, &goals);
        self.waiters.abandon_all();
        self.shoens.drop_parked();
    }

    /// The goals of active Sho-en that wait, are stuck or are parked.
    pub(super) fn waiting_goals(&self) -> impl Iterator<Item = Goal> {
        let stuck = self.waiters.stuck.iter().copied();
        let stuck = stuck.filter(|goal| goal.has(flag::WAITING | flag::STRANDED));
        let goals = self.waiters.listed().chain(stuck).chain(self.shoens.parked());
        goals.filter(|goal| self.shoens.is_active(goal.context().shoen()))
    }

    /// Has the first worker write on standard output, and halts until it has. So nothing that
    /// follows from the guard, on any worker, can be written before.
    pub(crate) fn print_on_first(&mut self, text: Vec<u8>) {
        self.use_console(Message::Print(text));
    }

    /// Has the first worker run a guard that reads an integer, and halts until it has.
    pub(crate) fn read_console_on_first(&mut self, site: &'static Code) -> Option<i64> {
        self.use_console(Message::ReadConsole(self.modules.name_of(site)))
    }

    fn use_console(&mut self, request: Message) -> Option<i64> {
        self.send(WorkerId::FIRST, request);
        self.cluster.dispatch_all();
        loop {
            self.cluster.fetch_mail();
            for packet in &mut self.cluster.backlog {
                let is_answer = |message: &mut Message| matches!(message, Message::ConsoleDone(_));
                let answer = packet.messages.extract_if(.., is_answer).next();
                if let Some(Message::ConsoleDone(answer)) = answer {
                    return answer;
                } else if packet.messages.iter().any(|message| matches!(message, Message::Stop)) {
                    return None;
                }
            }
            self.sleep_until_mail();
        }
    }

    pub(super) fn print_for(&mut self, asker: WorkerId, text: &[u8]) {
        self.devices.write_stdout(text);
        self.send(asker, Message::ConsoleDone(None));
    }

    pub(super) fn read_console_for(&mut self, asker: WorkerId, site: CodeName) {
        let holds = self.test_site(self.modules.code_named(site)) == HOLDS;
        let answer = holds.then(|| self.slot(0).as_integer()).flatten();
        self.send(asker, Message::ConsoleDone(answer));
    }
}
