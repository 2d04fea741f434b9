//! A folder to run commands in, and what they leave.

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use wait_timeout::ChildExt;

/// The compiler under test.
pub const KL1C: &str = env!("CARGO_BIN_EXE_kl1c");
/// A command that takes longer than this, even on a busy machine, is taken to hang.
const PATIENCE: Duration = Duration::from_secs(120);

/// A temporary folder, which is removed when this is dropped.
pub struct Scratch(TempDir);

impl Scratch {
    /// A new folder that holds these files, each given by its name and its text.
    pub fn with(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    /// The full path of a file in the folder.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and makes the folders above it.
    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// The contents of a file.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// A command that starts in the folder, with no run-time options.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments).current_dir(self.0.path()).env_remove("KL1_OPTIONS");
        command
    }

    /// Runs kl1c.
    pub fn kl1c(&self, arguments: &[&str]) -> Finished {
        finish(&mut self.command(KL1C, arguments), b"")
    }

    /// Runs an executable that is in the folder.
    pub fn run(&self, name: &str, arguments: &[&str]) -> Finished {
        finish(&mut self.command(self.path(name), arguments), b"")
    }
}

/// What a command did.
#[derive(Clone, Debug)]
pub struct Finished {
    /// Its exit status, or why it has none.
    pub status: Result<i32, String>,
    /// What it wrote on standard output.
    pub stdout: Vec<u8>,
    /// What it wrote on standard error.
    pub stderr: String,
}

impl Finished {
    /// Asserts success, and returns the standard output.
    #[track_caller]
    pub fn succeeds(&self) -> String {
        assert_eq!(self.status, Ok(0), "{}", self.stderr);
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Asserts the exit status, and that standard error has a message.
    #[track_caller]
    pub fn fails(&self, status: i32, message: &str) {
        assert_eq!(self.status, Ok(status), "{}", self.stderr);
        assert!(self.stderr.contains(message), "{message:?} is not in:\n{}", self.stderr);
    }

    /// A count that `--stats` has printed, such as `reductions`.
    pub fn statistic(&self, name: &str) -> Option<u64> {
        let mut lines = self.stderr.lines();
        let rest = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))?;
        rest.split(' ').next()?.parse().ok()
    }
}

/// Runs a command on this input until it ends, or kills it if it hangs.
pub fn finish(command: &mut Command, input: &[u8]) -> Finished {
    // Files, unlike pipes, never fill up while nobody reads them.
    let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
    stdin.write_all(input).and_then(|()| stdin.rewind()).unwrap();
    let share = |file: &File| Stdio::from(file.try_clone().unwrap());
    command.stdin(stdin).stdout(share(&stdout)).stderr(share(&stderr));
    let mut child = command.spawn().unwrap_or_else(|why| panic!("cannot run {command:?}: {why}"));
    let status = match child.wait_timeout(PATIENCE).unwrap() {
        Some(status) => status.code().ok_or_else(|| status.to_string()),
        None => {
            child.kill().and_then(|()| child.wait()).unwrap();
            Err(format!("no end in {PATIENCE:?}"))
        }
    };
    let contents = |mut file: File| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        bytes
    };
    let stderr = String::from_utf8_lossy(&contents(stderr)).into_owned();
    Finished { status, stdout: contents(stdout), stderr }
}
