//! SIGINT and SIGTERM, which write out the buffers and then end the process as they would have.
//!
//! The handler does that itself, on the thread that has the buffers. So it does not matter whether
//! that thread is computing, asleep or in a function of C.

use std::ffi::c_int;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize, compiler_fence};
use std::time::Duration;

use super::output::rescue_output;
use super::wait::{self, Direction};

const SIGNALS: [c_int; 2] = [libc::SIGINT, libc::SIGTERM];

/// The thread that has the buffers, or 0.
static THREAD: AtomicI32 = AtomicI32::new(0);
/// For each of the signals, how many streams of the program catch it.
static CATCHERS: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

thread_local! {
    /// Whether the handler must leave the buffers alone, and the signal that came meanwhile.
    static STATE: (AtomicBool, AtomicI32) = const { (AtomicBool::new(false), AtomicI32::new(0)) };
}

unsafe extern "C" {
    #[link_name = "stdout"]
    static C_STANDARD_OUTPUT: *mut libc::FILE;
}

/// While it lives, the signals write out the buffers of the thread that made it.
pub(super) struct Guard(());

impl Guard {
    /// Gives `None` if there is one already. A signal that is ignored or handled is left so.
    pub(super) fn new() -> Option<Guard> {
        THREAD.compare_exchange(0, this_thread(), SeqCst, SeqCst).ok()?;
        for signal in SIGNALS {
            // SAFETY: Zeros are a valid `sigaction`, and the handler does only what a handler may.
            unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut action);
                if action.sa_sigaction == libc::SIG_DFL {
                    action.sa_sigaction = handle as *const () as usize;
                    action.sa_flags = libc::SA_RESTART;
                    libc::sigaction(signal, &action, std::ptr::null_mut());
                }
            }
        }
        Some(Guard(()))
    }

    /// In a forked child, whose thread has a new id.
    pub(super) fn renew(&self) {
        THREAD.store(this_thread(), SeqCst);
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        THREAD.store(0, SeqCst);
    }
}

/// While it lives, its signal does not end the process.
pub(super) struct Catcher(c_int);

impl Catcher {
    pub(super) fn new(signal: c_int) -> Catcher {
        catchers(signal).inspect(|count| _ = count.fetch_add(1, SeqCst));
        Catcher(signal)
    }
}

impl Drop for Catcher {
    fn drop(&mut self) {
        catchers(self.0).inspect(|count| _ = count.fetch_sub(1, SeqCst));
    }
}

fn catchers(signal: c_int) -> Option<&'static AtomicUsize> {
    SIGNALS.iter().position(|&own| own == signal).map(|index| &CATCHERS[index])
}

/// Does some work on the buffers. A signal that comes meanwhile takes effect afterwards.
#[inline]
pub(super) fn put_off<T>(work: impl FnOnce() -> T) -> T {
    STATE.with(|(is_busy, pending)| {
        is_busy.store(true, Relaxed);
        compiler_fence(SeqCst);
        let result = work();
        compiler_fence(SeqCst);
        is_busy.store(false, Relaxed);
        compiler_fence(SeqCst);
        match pending.load(Relaxed) {
            0 => result,
            signal => flush_and_die(signal),
        }
    })
}

extern "C" fn handle(signal: c_int) {
    if catchers(signal).is_some_and(|count| count.load(SeqCst) > 0) {
        return;
    }
    let thread = THREAD.load(SeqCst);
    if thread != this_thread() {
        // SAFETY: The call takes no pointer, and fails if there is no such thread.
        if unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, signal) } != 0 {
            die(signal);
        }
    } else if STATE.with(|(is_busy, _)| is_busy.load(Relaxed)) {
        STATE.with(|(_, pending)| pending.store(signal, Relaxed));
    } else {
        flush_and_die(signal);
    }
}

#[cold]
fn flush_and_die(signal: c_int) -> ! {
    STATE.with(|(is_busy, _)| is_busy.store(true, Relaxed));
    compiler_fence(SeqCst);
    rescue_output();
    // A function of C that was interrupted may have printed something.
    if wait::is_ready(libc::STDOUT_FILENO, Direction::Out, Some(Duration::ZERO)) {
        // SAFETY: The stream is valid, and its lock lets in the thread that already holds it.
        unsafe { libc::fflush(C_STANDARD_OUTPUT) };
    }
    die(signal)
}

fn die(signal: c_int) -> ! {
    // SAFETY: Zeros are a valid set of signals, and a handler may make all these calls.
    unsafe {
        let mut set: libc::sigset_t = std::mem::zeroed();
        libc::sigaddset(&mut set, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, std::ptr::null_mut());
        libc::raise(signal);
        // The first process of a container is not ended by a signal that it does not handle.
        libc::_exit(128 + signal)
    }
}

fn this_thread() -> libc::pid_t {
    // SAFETY: The call takes no argument and cannot fail.
    unsafe { libc::syscall(libc::SYS_gettid) as libc::pid_t }
}
