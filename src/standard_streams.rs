//! Keeps a standard stream that is closed from passing for an open one.
//!
//! Before `main`, Rust opens `/dev/null` in the place of each, and output would then be lost with
//! no error. This gets there first, and opens it in the direction in which it is of no use.

#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = occupy_closed_streams;

extern "C" fn occupy_closed_streams() {
    for (descriptor, direction) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY), (2, libc::O_RDONLY)] {
        // SAFETY: Neither call touches memory but for the path, which is a C string. A new
        // descriptor gets the lowest free number, which is this one.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) < 0 {
                libc::open(c"/dev/null".as_ptr(), direction | libc::O_CLOEXEC);
            }
        }
    }
}
