//! Tests that no output is lost and no descriptor is leaked, with the test as the program's peer.

mod closing;
mod ending;
mod endless;
mod lingering;
#[path = "../support/mod.rs"]
mod support;
mod waiting;

use std::io::{BufRead, BufReader, Read};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::Duration;

use support::{KL1C, Scratch, finish};
use wait_timeout::ChildExt;

/// What takes longer than this, even on a busy machine, is taken to hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// What every program may call. `job/3` runs a goal of this module in a Sho-en, aborts it once `When`
/// is bound, and binds `Ended` when it has terminated.
const PRELUDE: &str = "
    show(X) :- io:outstream([print(X), nl, flush]).
    soon(X) :- timer:instantiate_after(time(0, 0, 30000), X).
    for_ever :- timer:instantiate_after(time(9, 0, 0), X), (wait(X) -> true).
    job({Name, Arguments}, When, Ended) :-
        'Sho-en':execute(main, Name, Arguments, 0, 0, -1, [start|Control], Reports),
        (wait(When) -> Control = []), ended(Reports, Ended).
    ended([terminated|_], Ended) :- Ended = [].
    otherwise.
    ended([_|Reports], Ended) :- ended(Reports, Ended).";

/// A folder whose `main.kl1` has these clauses.
fn program(clauses: &str) -> Scratch {
    Scratch::with(&[("main.kl1", &format!(":- module main.\n{clauses}\n{PRELUDE}\n"))])
}

/// The command that runs `main.kl1`, after a line of the shell's.
fn command(scratch: &Scratch, setup: &str, options: &str) -> Command {
    scratch.command("sh", &["-c", &format!("{setup}\nexec \"$0\" run {options} main.kl1"), KL1C])
}

/// What `main.kl1` prints, which is the same on one worker and on two.
#[track_caller]
fn output_of(scratch: &Scratch, setup: &str) -> String {
    let run = |options| finish(&mut command(scratch, setup, options), b"").succeeds();
    let [alone, together] = ["", "--workers=2"].map(run);
    assert!(alone == together, "two workers print:\n{together:.300}\nand one:\n{alone:.300}");
    alone
}

/// A running program, whose standard input stays open. It is killed when this is dropped.
struct Running {
    child: Child,
    stdin: ChildStdin,
    stdout: BufReader<ChildStdout>,
}

impl Running {
    fn start(mut command: Command) -> Running {
        // A test run in the background inherits an ignored SIGINT, and the program would respect that.
        let heed_interrupt = || {
            // SAFETY: Setting the default action is allowed between a fork and an exec.
            unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: The closure makes only that call.
        unsafe { command.pre_exec(heed_interrupt) };
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (stdin, stdout) = child.stdin.take().zip(child.stdout.take()).unwrap();
        Running { child, stdin, stdout: BufReader::new(stdout) }
    }

    /// Starts a program that connects to the socket `peer`, and accepts that connection.
    fn with_peer(scratch: &Scratch, options: &str) -> (Running, UnixStream) {
        let listener = UnixListener::bind(scratch.path("peer")).unwrap();
        let running = Running::start(command(scratch, "", options));
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(listener.accept().unwrap().0));
        let peer = receiver.recv_timeout(PATIENCE).expect("the program connects");
        peer.set_read_timeout(Some(PATIENCE)).unwrap();
        std::fs::remove_file(scratch.path("peer")).unwrap();
        (running, peer)
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }

    fn signal(&self, signal: i32) {
        // SAFETY: `kill` takes no pointer, and the child has not been waited for.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    fn status(&mut self) -> ExitStatus {
        self.child.wait_timeout(PATIENCE).unwrap().expect("the program ends")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// All that comes before the end of the input.
fn rest_of(mut source: impl Read) -> String {
    let mut text = String::new();
    source.read_to_string(&mut text).unwrap();
    text
}
