//! The built-ins on this process and others: arguments, times, the environment, forks and signals.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::Duration;

use kl1c_builtins::DeviceOp;

use super::channel::Stall;
use super::unix::{self, processor_times};
use super::wait::Wait;
use super::{FAILURE, Served, os_string, set_string, text_of};
use crate::builtin::Call;
use crate::term::Term;

pub(super) fn run(call: &mut Call, op: DeviceOp) -> Served {
    match op {
        DeviceOp::Arguments => {
            let machine = &mut *call.machine;
            let arguments = machine.devices.arguments.iter().skip(1);
            let strings: Vec<Term> = arguments.map(|text| machine.heap.string(text)).collect();
            let list = machine.heap.list(&strings, Term::NIL);
            call.set_integer(0, strings.len() as i64);
            call.set(1, list);
        }
        DeviceOp::Times => {
            let times = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].map(processor_times);
            for (position, &time) in times.as_flattened().iter().enumerate() {
                call.set_integer(position, time);
            }
        }
        DeviceOp::StartMeasure => {
            call.machine.devices.measure_start = processor_times(libc::RUSAGE_SELF);
            call.set(0, Term::NIL);
        }
        DeviceOp::Measure => {
            let (start, now) =
                (call.machine.devices.measure_start, processor_times(libc::RUSAGE_SELF));
            call.set_integer(0, now[0] - start[0]);
            call.set_integer(1, now[1] - start[1]);
        }
        DeviceOp::System => system(call)?,
        DeviceOp::Fork => fork(call)?,
        DeviceOp::Kill => {
            let operands = i32::try_from(call.integer(0)).ok().zip(call.integer(1).try_into().ok());
            // The signal may end this very process.
            call.machine.devices.streams.send_what_fits()?;
            let result = operands.map(|(pid, signal)| unix::kill(pid, signal));
            call.set_integer(2, result.map_or(FAILURE, i64::from));
        }
        DeviceOp::Getenv => match std::env::var_os(os_string(call, 0)?) {
            Some(value) => set_string(call, 1, value.as_bytes()),
            None => call.set_integer(1, 0),
        },
        _ => {
            let result = putenv(&text_of(call, call.argument(0))?);
            call.set_integer(1, result);
        }
    }
    Ok(())
}

fn system(call: &mut Call) -> Served {
    let command = os_string(call, 0)?;
    if call.machine.fuel.is_interrupted() {
        call.machine.unwind();
        return Err(Stall::Blocked(Wait::after(Duration::ZERO)).into());
    }
    call.machine.devices.streams.send_what_fits()?;
    let status = Command::new("/bin/sh").arg("-c").arg(command).status();
    call.set_integer(1, status.map_or(FAILURE, |status| status.into_raw().into()));
    // Much time may have passed, so the scheduler should look at the clock and for an interrupt.
    call.machine.unwind();
    Ok(())
}

fn fork(call: &mut Call) -> Served {
    let devices = &mut call.machine.devices;
    devices.streams.send_what_fits()?;
    let pid = unix::fork();
    if pid >= 0 {
        devices.streams.share(pid == 0);
    }
    if pid == 0 {
        devices.is_forked_child = true;
        devices.termination.iter().for_each(|guard| guard.renew());
        devices.signals.renew();
        devices.poller.renew();
        call.machine.disown_workers();
        call.machine.unblock_descriptors();
    }
    call.set_integer(0, pid.into());
    Ok(())
}

/// Sets `NAME=VALUE`, or removes `NAME`.
fn putenv(setting: &[u8]) -> i64 {
    let mut parts = setting.splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
    let Some(name) = parts.next().filter(|name| !name.is_empty() && !setting.contains(&0)) else {
        return FAILURE;
    };
    unix::set_variable(name, parts.next());
    0
}
