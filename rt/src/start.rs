//! Running a whole program, from its options to its exit status.

use std::ffi::{CStr, c_char, c_int};

use crate::machine::{Machine, Outcome, on_large_stack};
use crate::options::Options;
use crate::report::complain;
use crate::unit::Unit;

/// The exit status for wrong usage.
const USAGE_STATUS: i32 = 2;

/// What the `main` of a compiled program calls.
///
/// # Safety
///
/// `count` and `values` must be `main`'s arguments, and the rest as [`Unit::open`] requires.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kl1c_main(
    count: c_int,
    values: *const *const c_char,
    image: *mut u64,
    functions: *const usize,
) -> c_int {
    // SAFETY: By the function's conditions. Ignoring SIGPIPE makes a closed pipe a failed write.
    let (arguments, unit) = unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        let values = std::slice::from_raw_parts(values, count as usize);
        let arguments = values.iter().map(|&value| CStr::from_ptr(value).to_bytes().to_vec());
        (arguments.collect(), Unit::open(image, functions))
    };
    let fail = |status: i32, message: String| {
        complain(&format!("error: {message}"));
        status
    };
    let run = move || {
        let mut arguments: Vec<Vec<u8>> = arguments;
        let unit = unit.map_err(|why| fail(1, format!("the program cannot start: {why}")))?;
        let mut options = Options::from_environment().map_err(|why| fail(USAGE_STATUS, why))?;
        if unit.takes_klic_options() {
            options.take_klic_options(&mut arguments).map_err(|why| fail(USAGE_STATUS, why))?;
        }
        let mut machine = Machine::new(options, arguments)
            .map_err(|why| fail(1, format!("no memory for the heap: {why}")))?;
        machine.load(unit);
        machine.join_ranks().map_err(|why| fail(1, why))?;
        if let Some(entry) = unit.entry() {
            machine.spawn(entry, &[]);
        }
        let outcome = machine.run();
        Ok(machine.finish(&outcome))
    };
    match on_large_stack(run) {
        Ok(Ok(status) | Err(status)) => status,
        Err(why) => fail(1, format!("no memory for the stack: {why}")),
    }
}

impl Machine {
    /// Ends a program: flushes its output, says what went wrong, runs its postmortem goal, prints
    /// the statistics if they were asked for, and returns the exit status.
    pub fn finish(&mut self, outcome: &Outcome) -> i32 {
        let mut status = self.conclude(outcome);
        if let Some(goal) = self.postmortem.take() {
            self.discard_goals();
            self.spawn(goal.code(), &goal.arguments().collect::<Vec<_>>());
            let last = self.run();
            status = Some(self.conclude(&last)).filter(|&last| last != 0).unwrap_or(status);
        }
        if self.options.stats {
            let statistics = self.statistics();
            complain(&format!(
                "{statistics}{}",
                self.cluster.describe_traffic(statistics.reductions)
            ));
        }
        if self.devices.is_forked_child() {
            std::process::exit(status);
        }
        status
    }

    fn conclude(&mut self, outcome: &Outcome) -> i32 {
        let flushed = match outcome {
            Outcome::Finished | Outcome::Exited(_) => self.devices.deliver_all(),
            _ => self.devices.flush_all(),
        };
        if let Outcome::Failed(message) | Outcome::Deadlock(message) = outcome {
            complain(message);
        }
        if let (Outcome::Deadlock(_), Some(path)) = (outcome, self.options.network.clone())
            && let Some(picture) = self.network_picture()
            && let Err(why) = std::fs::write(&path, picture)
        {
            complain(&format!("error: cannot write `{}`: {why}", path.display()));
        }
        match flushed {
            Err(why) if outcome.status() == 0 => {
                complain(&format!("error: {why}"));
                1
            }
            _ => outcome.status(),
        }
    }
}
