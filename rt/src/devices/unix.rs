//! The calls of Unix that `std` lacks, made safe. Only `termination.rs` has other `unsafe` code.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

/// The end to read and the end to write, neither of which blocks.
pub(super) fn pipe() -> io::Result<[File; 2]> {
    let mut ends = [0; 2];
    // SAFETY: `pipe2` fills the array with two descriptors that nothing else owns, or fails.
    unsafe {
        let is_made = libc::pipe2(ends.as_mut_ptr(), libc::O_NONBLOCK | libc::O_CLOEXEC) == 0;
        is_made.then(|| ends.map(|end| File::from_raw_fd(end))).ok_or_else(io::Error::last_os_error)
    }
}

/// Sleeps until an entry is ready or the time is up. Returns how many are ready.
pub(super) fn poll(entries: &mut [libc::pollfd], timeout: Option<Duration>) -> io::Result<usize> {
    let milliseconds = timeout.map_or(-1, |timeout| {
        timeout.as_micros().div_ceil(1000).try_into().unwrap_or(libc::c_int::MAX)
    });
    // SAFETY: The pointer and the length describe a live slice.
    let count = unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as _, milliseconds) };
    usize::try_from(count).map_err(|_| io::Error::last_os_error())
}

/// How much of what was written to a socket its peer has not acknowledged.
pub(super) fn send_queue_bytes(socket: &File) -> usize {
    let mut bytes: libc::c_int = 0;
    // SAFETY: The request, which sockets call SIOCOUTQ, writes one integer or fails.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &raw mut bytes) };
    bytes as usize
}

/// Gives the child's id to the parent, 0 to the child, or -1.
pub(super) fn fork() -> libc::pid_t {
    // SAFETY: The child has only this thread, on which its machine runs. A thread that waits for
    // the machine to finish holds no lock meanwhile, and no worker holds the atom table's.
    crate::atom::with_table_locked(|| unsafe { libc::fork() })
}

/// Sends a signal. Gives 0, or -1.
pub(super) fn kill(pid: libc::pid_t, signal: libc::c_int) -> libc::c_int {
    // SAFETY: `kill` takes no pointer.
    unsafe { libc::kill(pid, signal) }
}

/// Makes a write to a closed pipe, or past the limit on a file's size, fail with an error.
pub(super) fn ignore_write_signals() {
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        // SAFETY: Ignoring a signal installs no handler.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// Sets or removes a variable of the environment.
pub(super) fn set_variable(name: &OsStr, value: Option<&OsStr>) {
    // SAFETY: The runtime reads the environment only through `std`, which takes the same lock.
    unsafe {
        match value {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
}

/// User and system time, in milliseconds.
pub(super) fn processor_times(whose: libc::c_int) -> [i64; 2] {
    // SAFETY: Zeros are a valid `rusage`, and the call only writes to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(whose, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec * 1000 + time.tv_usec / 1000)
}

/// How far local time is ahead of UTC, so many seconds after 1970.
pub(super) fn seconds_east(time: i64) -> i64 {
    // SAFETY: Zeros are a valid `tm`, and the call only writes to it.
    unsafe {
        let mut local: libc::tm = std::mem::zeroed();
        libc::localtime_r(&time, &mut local);
        local.tm_gmtoff
    }
}

pub(super) fn may_access(path: Vec<u8>, mode: libc::c_int) -> bool {
    // SAFETY: The string ends in a zero and outlives the call.
    CString::new(path).is_ok_and(|path| unsafe { libc::access(path.as_ptr(), mode) } == 0)
}

/// Gives the mask that it replaces.
pub(super) fn set_umask(mask: libc::mode_t) -> libc::mode_t {
    // SAFETY: `umask` takes no pointer.
    unsafe { libc::umask(mask) }
}

/// Creates a file whose name is the prefix and six more characters.
pub(super) fn make_temporary(mut name: Vec<u8>) -> Option<Vec<u8>> {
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
