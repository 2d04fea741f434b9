//! Ctrl-C and Ctrl-\, as a flag that the machine looks at.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

static IS_RAISED: AtomicBool = AtomicBool::new(false);
/// Whether the last signal was Ctrl-\, after which the task may go on.
static IS_PAUSE: AtomicBool = AtomicBool::new(false);
/// The thread on which the machine runs.
static THREAD: AtomicU64 = AtomicU64::new(0);

/// Keeps both signals from this thread, which only waits for that of the machine. Were they passed
/// on from here, a task could start its next command between the key and the flag.
pub(crate) fn leave_keys_to_shell() {
    mask(libc::SIG_BLOCK);
}

fn mask(how: libc::c_int) {
    // SAFETY: The set is made valid before it is used.
    unsafe {
        let mut keys: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut keys);
        libc::sigaddset(&mut keys, libc::SIGINT);
        libc::sigaddset(&mut keys, libc::SIGQUIT);
        libc::pthread_sigmask(how, &keys, std::ptr::null_mut());
    }
}

/// Makes both keys raise the flag that is returned, and wake this thread if it sleeps.
pub(super) fn catch() -> &'static AtomicBool {
    // SAFETY: Zeros are a valid `sigaction`, and the handler does only what a handler may.
    unsafe {
        THREAD.store(libc::pthread_self(), Ordering::Relaxed);
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as *const () as usize;
        action.sa_flags = libc::SA_RESTART;
        libc::sigaction(libc::SIGINT, &action, std::ptr::null_mut());
        libc::sigaction(libc::SIGQUIT, &action, std::ptr::null_mut());
    }
    mask(libc::SIG_UNBLOCK);
    &IS_RAISED
}

/// Lowers the flag.
pub(super) fn forget() {
    IS_RAISED.store(false, Ordering::Relaxed);
    IS_PAUSE.store(false, Ordering::Relaxed);
}

/// Whether the flag was raised only to pause the task.
pub(super) fn is_pause() -> bool {
    IS_PAUSE.load(Ordering::Relaxed)
}

extern "C" fn handle(signal: libc::c_int) {
    let thread = THREAD.load(Ordering::Relaxed);
    // SAFETY: Both calls are allowed in a handler. The process ends when that thread does.
    unsafe {
        // Only that thread raises the flag, or one key could raise it twice.
        if libc::pthread_self() != thread {
            libc::pthread_kill(thread, signal);
            return;
        }
    }
    IS_PAUSE.store(signal == libc::SIGQUIT, Ordering::Relaxed);
    IS_RAISED.store(true, Ordering::Relaxed);
}
