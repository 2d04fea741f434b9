//! The shell on a real pseudo-terminal, and dialogues with it that are written in Markdown.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::Scratch;

/// A shell that says nothing for this long, even on a busy machine, is taken to hang.
const PATIENCE: Duration = Duration::from_secs(120);
/// What a prompt ends with.
const PROMPTS: [&str; 7] = ["?- ", "|    ", "| :- ", "]% ", " %% ", "help)? ", "(a)lways: "];

pub struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    /// What has been shown, and not yet returned.
    unread: String,
}

impl Terminal {
    /// Starts kl1c with no arguments, on a terminal of this type.
    pub fn start(scratch: &Scratch, kind: &str) -> Terminal {
        let (mut master, mut slave) = (0, 0);
        let size = libc::winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: The call fills in two new descriptors, which nothing else owns.
        let (master, slave) = unsafe {
            let (name, modes) = (std::ptr::null_mut(), std::ptr::null());
            assert_eq!(libc::openpty(&mut master, &mut slave, name, modes, &size), 0);
            (OwnedFd::from_raw_fd(master), OwnedFd::from_raw_fd(slave))
        };
        let mut command = crate::shell_command(scratch, &[]);
        let share = || slave.try_clone().unwrap();
        command.env("TERM", kind).stdin(share()).stdout(share()).stderr(share());
        if kind == "dumb" {
            command.env("NO_COLOR", "1")
        } else {
            command.env_remove("NO_COLOR")
        };
        // SAFETY: The child makes two system calls, by which Ctrl-C comes to reach it.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                libc::ioctl(0, libc::TIOCSCTTY, 0);
                Ok(())
            });
        }
        let child = command.spawn().unwrap();
        let (keyboard, (sender, screen)) = (File::from(master), channel());
        let mut output = keyboard.try_clone().unwrap();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        Terminal { child, keyboard, screen, unread: String::new() }
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// What is shown up to and including this text.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        self.read_until(|shown| shown.find(text).map(|start| start + text.len()))
    }

    /// Waits until the line editor has the terminal again, and has drawn its prompt.
    #[track_caller]
    pub fn expect_prompt(&mut self) {
        self.expect("\x1b[?2004h");
        self.expect("?- ");
    }

    #[track_caller]
    fn read_until(&mut self, end: impl Fn(&str) -> Option<usize>) -> String {
        loop {
            if let Some(end) = end(&self.unread) {
                return self.unread.drain(..end).collect();
            }
            let Ok(bytes) = self.screen.recv_timeout(PATIENCE) else {
                panic!("the shell has stopped after showing:\n{}", self.unread)
            };
            self.unread += &String::from_utf8_lossy(&bytes).replace('\r', "");
        }
    }

    fn read_to_prompt(&mut self) -> String {
        self.read_until(|shown| {
            let last_line = shown.rsplit_once('\n')?.1;
            (prompt_length(last_line) == Some(last_line.len())).then_some(shown.len())
        })
    }

    pub fn exit_status(mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn prompt_length(line: &str) -> Option<usize> {
    let starts_well = |prompt: &str| prompt != "|    " || line.starts_with(prompt);
    PROMPTS.iter().filter(|it| starts_well(it)).find_map(|it| Some(line.find(it)? + it.len()))
}

/// Holds the dialogue of a document with one shell, and returns the folder in which it ran.
///
/// A `prolog` block whose first line is `% NAME` writes that file. In a `console` block, what
/// follows a prompt is typed, and all the rest must be shown. Times are not compared.
pub fn check_dialogue(document: &str) -> Scratch {
    let scratch = Scratch::with(&[]);
    let mut terminal = Terminal::start(&scratch, "dumb");
    let mut prompt = terminal.read_to_prompt().rsplit('\n').next().unwrap().to_owned();
    let mut commands = 0;
    for block in document.split("```").skip(1).step_by(2) {
        if let Some(text) = block.strip_prefix("prolog\n")
            && let Some(name) = text.lines().next().and_then(|line| line.strip_prefix("% "))
        {
            scratch.write(name, text);
        } else if let Some(expected) = block.strip_prefix("console\n") {
            let mut shown = std::mem::take(&mut prompt);
            for line in expected.lines().map(|line| format!("{line} ")) {
                if let Some(length) = prompt_length(&line) {
                    terminal.press(&format!("{}\n", line[length..].trim_end()));
                    shown += &terminal.read_to_prompt();
                    commands += 1;
                }
            }
            prompt = shown.split_off(shown.rfind('\n').map_or(0, |end| end + 1));
            assert_eq!(comparable(&shown), comparable(expected), "it showed:\n{shown}");
        }
    }
    assert!(commands > 0, "the document has no dialogue");
    scratch
}

fn comparable(text: &str) -> Vec<String> {
    let without_time = |line: &str| match line.strip_suffix(" msec.") {
        Some(rest) => format!("{} msec.", rest.trim_end_matches(|it: char| it.is_ascii_digit())),
        None => line.to_owned(),
    };
    text.lines().map(|line| without_time(line.trim_end())).collect()
}
