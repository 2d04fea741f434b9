//! The built-ins that call on Unix for processes, the environment, files and directories.

use std::ffi::{CString, OsStr, OsString};
use std::fs::{self, Permissions};
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use glob::{MatchOptions, Pattern};
use kl1c_builtins::DeviceOp;

use super::{Served, set_string, text_of};
use crate::builtin::{Call, Stop};
use crate::term::Term;

/// The result of a call that failed.
const FAILURE: i64 = -1;

pub(super) fn process(call: &mut Call, op: DeviceOp) -> Served {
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
        DeviceOp::System => {
            let command = os_string(call, 0)?;
            call.machine.devices.streams.send_what_fits()?;
            let status = Command::new("/bin/sh").arg("-c").arg(command).status();
            call.set_integer(1, status.map_or(FAILURE, |status| status.into_raw().into()));
        }
        DeviceOp::Fork => fork(call)?,
        DeviceOp::Kill => {
            let operands = i32::try_from(call.integer(0)).ok().zip(call.integer(1).try_into().ok());
            // The signal may end this very process.
            call.machine.devices.streams.send_what_fits()?;
            // SAFETY: `kill` takes no pointer.
            let result = operands.map(|(pid, signal)| unsafe { libc::kill(pid, signal) });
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

/// User and system time, in milliseconds.
fn processor_times(whose: libc::c_int) -> [i64; 2] {
    // SAFETY: Zeros are a valid `rusage`, and the call only writes to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(whose, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec * 1000 + time.tv_usec / 1000)
}

fn fork(call: &mut Call) -> Served {
    let devices = &mut call.machine.devices;
    devices.streams.send_what_fits()?;
    // SAFETY: The child has only this thread, on which its machine runs. A thread that waits for
    // the machine to finish holds no lock meanwhile, and no worker holds the atom table's.
    let pid = crate::atom::with_table_locked(|| unsafe { libc::fork() });
    if pid == 0 {
        devices.is_forked_child = true;
        devices.streams.drop_output();
        devices.signals.renew();
        call.machine.disown_workers();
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
    // SAFETY: The runtime reads the environment only through `std`, which takes the same lock.
    unsafe {
        match parts.next() {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
    0
}

pub(super) fn files(call: &mut Call, op: DeviceOp) -> Served {
    let status = |result: io::Result<()>| Term::integer(result.map_or(FAILURE, |()| 0));
    let result = match op {
        DeviceOp::Cd => status(std::env::set_current_dir(path(call, 0)?)),
        DeviceOp::Unlink => status(fs::remove_file(path(call, 0)?)),
        DeviceOp::Chmod => {
            let permissions = Permissions::from_mode(call.integer(1) as u32);
            status(fs::set_permissions(path(call, 0)?, permissions))
        }
        DeviceOp::Access => {
            let (name, mode) = (CString::new(os_string(call, 0)?.into_vec()), call.integer(1));
            // SAFETY: The string ends in a zero and outlives the call.
            let result = name.map(|name| unsafe { libc::access(name.as_ptr(), mode as _) });
            Term::integer(result.map_or(FAILURE, i64::from))
        }
        // SAFETY: `umask` takes no pointer.
        DeviceOp::Umask => Term::integer(unsafe { libc::umask(call.integer(0) as _) }.into()),
        DeviceOp::Mktemp => {
            let name = make_temporary(text_of(call, call.argument(0))?);
            call.machine.heap.string(&name.unwrap_or_default())
        }
        DeviceOp::Directory => {
            let full = fs::canonicalize(path(call, 0)?).ok().filter(|full| full.read_dir().is_ok());
            full.map_or(Term::integer(FAILURE), |full| path_term(call, &full))
        }
        DeviceOp::AbsolutePath => {
            let name = path(call, 0)?;
            path_term(call, &std::path::absolute(&name).unwrap_or(name))
        }
        DeviceOp::JoinPath => path_term(call, &path(call, 0)?.join(path(call, 1)?)),
        _ => match matching_files(&path(call, 0)?, &path(call, 1)?) {
            Some(paths) => {
                let paths: Vec<Term> = paths.iter().map(|path| path_term(call, path)).collect();
                call.machine.heap.list(&paths, Term::NIL)
            }
            None => Term::integer(FAILURE),
        },
    };
    call.set(call.site.arity - 1, result);
    Ok(())
}

/// Creates a file whose name is the prefix and six more characters.
fn make_temporary(mut name: Vec<u8>) -> Option<Vec<u8>> {
    name.extend(b"XXXXXX");
    let mut name = CString::new(name).ok()?.into_bytes_with_nul();
    // SAFETY: The buffer ends in a zero, and the call only rewrites its last six characters. It
    // gives a descriptor that nothing else owns, or -1.
    unsafe {
        let descriptor = libc::mkstemp(name.as_mut_ptr().cast());
        (descriptor >= 0).then(|| drop(OwnedFd::from_raw_fd(descriptor)))?;
    }
    name.pop();
    Some(name)
}

/// As in a shell, no wildcard matches a leading full stop.
fn matching_files(directory: &Path, pattern: &Path) -> Option<Vec<PathBuf>> {
    let pattern = Path::new(&Pattern::escape(directory.to_str()?)).join(pattern);
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    glob::glob_with(pattern.to_str()?, options).ok()?.map(Result::ok).collect()
}

fn os_string(call: &Call, position: usize) -> Result<OsString, Stop> {
    text_of(call, call.argument(position)).map(OsString::from_vec)
}

fn path(call: &Call, position: usize) -> Result<PathBuf, Stop> {
    os_string(call, position).map(PathBuf::from)
}

fn path_term(call: &mut Call, path: &Path) -> Term {
    call.machine.heap.string(path.as_os_str().as_bytes())
}
