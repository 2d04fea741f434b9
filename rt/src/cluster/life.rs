//! Starts and stops the workers.
//!
//! The first worker tells the others to stop when its run ends. Another whose run ends by itself,
//! through a failure or an exit, says so, and that ends the first worker's run in the same way.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::balance::Balance;
use super::flow::Flow;
use super::message::{Message, Packet};
use super::rest::{Ledger, Rest};
use super::tally::Tally;
use super::transport::Transport;
use super::transport::threads::{self, Threads};
use super::{Cluster, WorkerId};
use crate::limits::stack_bytes;
use crate::machine::{Machine, Outcome};
use crate::options::Options;
use crate::unit::Unit;

impl Machine {
    /// Makes the ranks of `mpirun` the workers of the next run, if this process is one of several.
    /// Every rank must have loaded the same code. It returns only on the first.
    pub fn join_ranks(&mut self) -> Result<(), String> {
        let Some((me, workers, transport)) = super::transport::ranks(self.modules.fingerprint())?
        else {
            return Ok(());
        };
        self.enlist(me, workers, transport);
        if me != WorkerId::FIRST {
            self.work();
            std::process::exit(0);
        }
        Ok(())
    }

    /// Starts the threads that the options ask for, unless there are workers already. A run that
    /// is traced or has a host has none, since those see and steer only one machine.
    pub(crate) fn start_workers(&mut self) -> io::Result<()> {
        let workers = self.options.worker_count();
        if workers == 1 || self.cluster.is_active() || self.host.is_present || self.options.trace {
            return Ok(());
        }
        let mut ends = threads::connect(workers)?;
        let others = ends.split_off(1);
        self.enlist(WorkerId::FIRST, workers, Box::new(ends.remove(0)));
        self.cluster.running = 0;
        for (me, end) in self.cluster.others().zip(others) {
            let (options, units) = (self.options.clone(), self.modules.units().to_vec());
            let thread = std::thread::Builder::new().stack_size(stack_bytes(workers) as usize);
            thread.spawn(move || run_thread(me, workers, end, options, &units))?;
            self.cluster.running += 1;
        }
        Ok(())
    }

    fn enlist(&mut self, me: WorkerId, workers: usize, transport: Box<dyn Transport>) {
        let has_movable_code = self.modules.units().iter().any(|unit| unit.has_movable_code());
        self.cluster = Cluster {
            transport: Some(transport),
            me,
            outboxes: (0..workers).map(|_| Vec::new()).collect(),
            ledger: Ledger::new(workers),
            flow: Flow::new(workers),
            balance: if has_movable_code {
                Balance::new(me, workers as u32)
            } else {
                Balance::default()
            },
            rest: Rest::new(workers),
            running: workers - 1,
            ..self.cluster.take_counts()
        };
    }

    /// The life of a worker other than the first.
    fn work(&mut self) {
        let codes = |unit: &Unit| unit.entry().into_iter().chain(unit.exports());
        let own = self.modules.units().iter().flat_map(codes).find(|code| !code.is_library());
        self.modules.numbers = own.map(|code| code.semantics().numbers);
        let outcome = catch_unwind(AssertUnwindSafe(|| self.run_goals()));
        self.resign(
            outcome.unwrap_or_else(|_| Outcome::Failed("error: a worker has crashed".to_owned())),
        );
    }

    /// Tells the first worker that this one has stopped.
    pub(crate) fn resign(&mut self, outcome: Outcome) {
        let tally = Tally { statistics: self.statistics(), ..self.cluster.tally };
        self.cluster.post(WorkerId::FIRST, Message::Stopped(outcome, Box::new(tally)));
        self.cluster.dispatch_all();
        self.cluster.transport.take().into_iter().for_each(|transport| transport.close());
    }

    /// Stops the other workers, and forgets their goals. The machine can go on alone.
    pub(crate) fn stop_workers(&mut self) {
        if !self.cluster.is_active() {
            return;
        }
        self.cluster.others().for_each(|other| self.cluster.post(other, Message::Stop));
        self.cluster.dispatch_all();
        loop {
            self.cluster.fetch_mail();
            while let Some(Packet { sender, messages }) = self.cluster.backlog.pop_front() {
                for message in messages {
                    if let Message::Stopped(_, tally) = message {
                        self.cluster.note_departure(sender, *tally);
                    }
                }
            }
            if self.cluster.running == 0 {
                break;
            }
            self.sleep_until_mail();
        }
        self.go_on_alone().into_iter().for_each(|transport| transport.close());
    }

    /// In the child of a fork, which has no other workers and must not disturb its parent's.
    pub(crate) fn disown_workers(&mut self) {
        std::mem::forget(self.go_on_alone());
        self.write_off_leases();
        self.options.workers = None;
    }

    fn go_on_alone(&mut self) -> Option<Box<dyn Transport>> {
        self.forget_names();
        self.run_idlers();
        let transport = self.cluster.transport.take();
        self.cluster = self.cluster.take_counts();
        transport
    }
}

impl Cluster {
    /// The state of a machine that runs alone, with the counts so far.
    fn take_counts(&mut self) -> Cluster {
        Cluster {
            tally: self.tally,
            departed: std::mem::take(&mut self.departed),
            ..Cluster::default()
        }
    }
}

fn run_thread(me: WorkerId, workers: usize, mut end: Threads, options: Options, units: &[Unit]) {
    match Machine::new(options, Vec::new()) {
        Ok(mut machine) => {
            units.iter().for_each(|&unit| machine.load(unit));
            machine.enlist(me, workers, Box::new(end));
            machine.work();
        }
        Err(why) => {
            let outcome = Outcome::Failed(format!("error: no memory for a worker's heap: {why}"));
            let messages = vec![Message::Stopped(outcome, Box::default())];
            end.send(WorkerId::FIRST, Packet { sender: me, messages });
        }
    }
}
