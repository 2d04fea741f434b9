//! Serves what the machine asks for in the middle of a task, and asks the user whether to go on.

use kl1c_rt::{Held, Outcome, Request, Term};

use super::{Step, Task};
use crate::Error;
use crate::shell::commands::{self, Invocation};
use crate::shell::line::Origin;
use crate::shell::{Done, interrupt};

const CYCLE_HELP: &str = "\
(empty line)  run to the end of this cycle
n             run on without stopping
";

const PAUSE_HELP: &str = "\
(empty line)  go on
t             go on under the tracer
";

const STOP_HELP: &str = "\
w             write the goals in the queue
e             accept one command, such as ghcspy, gc or network(File)
a             abort
";

impl Task<'_> {
    pub(super) fn serve_requests(&mut self) -> Done {
        for request in self.shell.machine().take_requests() {
            match request {
                Request::Progress => {}
                Request::Module { name, done } => {
                    self.shell.auto_load(&name.name().into())?;
                    self.shell.refresh_code()?;
                    let done = self.shell.machine().held_term(done);
                    self.shell.machine().bind(done, Term::NIL);
                }
                Request::Code { command, done, structures_are_vectors } => {
                    let invocation = self.device_command(command, done, structures_are_vectors)?;
                    self.extras.push(Step::Command(invocation));
                }
                Request::Cycle(number) => self.stop_at_cycle(number),
            }
        }
        Ok(())
    }

    fn device_command(
        &mut self,
        message: Held,
        done: Held,
        as_vectors: bool,
    ) -> Result<Invocation, Error> {
        let machine = self.shell.machine();
        let parts = machine.held_term(message).as_structure();
        let (name, arguments) =
            parts.ok_or_else(|| Error::new("the code device was sent no command"))?;
        let (name, arity) = (name.to_string(), arguments.len());
        let command = commands::find_for_device(&name, arity).ok_or_else(|| {
            Error::new(format!("the code device has no command `{name}/{arity}`"))
        })?;
        let arguments = arguments.into_iter().map(|argument| machine.hold(argument)).collect();
        Ok(Invocation::sent(command, arguments, done, as_vectors))
    }

    fn stop_at_cycle(&mut self, number: u64) {
        if !self.shell.input.is_terminal() {
            let goals = self.shell.machine().describe_ready_goals();
            return self.shell.print(format!("Cycle {number}\n{goals}"));
        }
        loop {
            let answer = self.shell.ask(&format!("Cycle {number}; function (h for help)? "));
            let machine = self.shell.machine();
            match answer.as_deref() {
                Some("") => return,
                Some("n") => return machine.tracer.settings.pauses_each_cycle = false,
                Some("a") | None => return machine.end_with(Outcome::Interrupted),
                Some(other) => self.answer_at_stop(other, CYCLE_HELP),
            }
        }
    }

    /// Takes an answer that leaves the task where it has stopped.
    fn answer_at_stop(&mut self, answer: &str, help: &str) {
        match answer {
            "w" => {
                let goals = self.shell.machine().describe_ready_goals();
                self.shell.print(goals);
            }
            "e" | "@" => self.accept_command().unwrap_or_else(|error| _ = error.report()),
            _ => self.shell.print([help, STOP_HELP].concat()),
        }
    }

    fn accept_command(&mut self) -> Done {
        let text = self.shell.ask("| :- ").unwrap_or_default();
        if let Some(line) = self.shell.read_line(text.as_bytes(), Origin::Prompt)? {
            let mut step = Step::of(line);
            self.advance(&mut step)?;
            self.extras.push(step);
        }
        Ok(())
    }

    /// Asks whether a task that has reached its limit may have as many reductions again.
    pub(super) fn may_go_on(&mut self) -> bool {
        self.shell.print("");
        let question = "The task has reached its reduction limit. Go on? (y)es, (n)o, (a)lways: ";
        match self.shell.ask(question).as_deref() {
            Some("y" | "yes") => {}
            Some("a" | "always") => self.is_unlimited = true,
            _ => return false,
        }
        self.renew_allowance();
        true
    }

    /// Says how far the task has come, and returns whether the user wants it to go on.
    pub(super) fn pause(&mut self) -> bool {
        interrupt::forget();
        let reductions = (self.reductions() - self.first_reduction as i64).max(0);
        self.shell.print(format!("\nThe task has made {reductions} reductions.\n"));
        while self.shell.input.is_terminal() {
            match self.shell.ask("Paused; function (h for help)? ").as_deref() {
                Some("" | "c") => break,
                Some("t") => {
                    self.shell.trace_running_goals();
                    break;
                }
                Some("a") | None => return false,
                Some(other) => self.answer_at_stop(other, PAUSE_HELP),
            }
        }
        true
    }
}
