//! Where commands come from: a terminal with line editing, a pipe, or the text of a file.

use std::io::{self, IsTerminal};

use kl1c_rt::devices::Devices;
use kl1c_syntax::{ClauseScanner, Dialect, TokenKind, tokens};
use rustyline::error::ReadlineError;

use super::Shell;
use super::editor::Editor;
use crate::Error;

const CONTINUATION_PROMPT: &str = "|    ";

/// Text that is cut into commands at its full stops.
#[derive(Default)]
pub(super) struct Script {
    text: Vec<u8>,
    /// How much has been taken.
    taken: usize,
    /// How far the search for the next full stop has come.
    scanner: Option<ClauseScanner>,
}

impl Script {
    pub(super) fn new(text: Vec<u8>) -> Script {
        Script { text, ..Script::default() }
    }

    /// The next whole command. With `at_end`, also one that lacks its full stop.
    pub(super) fn next_command(&mut self, dialect: Dialect, at_end: bool) -> Option<Vec<u8>> {
        let rest = &self.text[self.taken..];
        let scanner = self.scanner.get_or_insert_with(|| ClauseScanner::new(dialect));
        let length = scanner.feed(rest, at_end).or(at_end.then_some(rest.len()))?;
        self.scanner = None;
        self.taken += length;
        (length > 0).then(|| rest[..length].to_vec())
    }

    fn add_line(&mut self, line: &[u8]) {
        self.text.drain(..std::mem::take(&mut self.taken));
        self.text.extend(line.iter().chain(b"\n"));
    }

    fn is_blank(&self, dialect: Dialect) -> bool {
        let tokens = tokens(&self.text[self.taken..], dialect);
        tokens.iter().all(|token| token.kind == TokenKind::Comment)
    }
}

/// Standard input.
pub(super) struct Input {
    /// There is none on a pipe.
    pub(super) editor: Option<Editor>,
    script: Script,
    has_ended: bool,
}

impl Input {
    pub(super) fn open() -> Result<Input, Error> {
        let is_terminal = io::stdin().is_terminal() && io::stdout().is_terminal();
        let editor = is_terminal.then(Editor::open).transpose();
        let editor = editor.map_err(|why| Error::new(format!("cannot use the terminal: {why}")))?;
        Ok(Input { editor, script: Script::default(), has_ended: false })
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    /// The text of the next command. A pipe is read through `devices`, so that a program can read
    /// the lines that follow its command.
    pub(super) fn next_command(
        &mut self,
        prompt: &str,
        dialect: Dialect,
        devices: &mut Devices,
    ) -> Option<Vec<u8>> {
        loop {
            let command = self.script.next_command(dialect, self.has_ended);
            if let (Some(editor), Some(command)) = (&mut self.editor, &command) {
                editor.remember(String::from_utf8_lossy(command).trim());
            }
            if command.is_some() || self.has_ended {
                return command;
            }
            let line = match &mut self.editor {
                None => devices.read_stdin_line().ok_or(ReadlineError::Eof),
                Some(editor) if self.script.is_blank(dialect) => editor.read(prompt).map(Vec::from),
                Some(editor) => editor.read(CONTINUATION_PROMPT).map(Vec::from),
            };
            match line {
                Ok(line) => self.script.add_line(&line),
                Err(ReadlineError::Interrupted) => self.script = Script::default(),
                Err(ReadlineError::Io(why)) if why.kind() == io::ErrorKind::InvalidData => {}
                Err(_) => self.has_ended = true,
            }
        }
    }
}

impl Shell {
    /// The answer to a question. There is none on a pipe, nor after Ctrl-C.
    pub(super) fn ask(&mut self, question: &str) -> Option<String> {
        let editor = self.input.editor.as_mut()?;
        let answer = if Editor::sees_keys() {
            editor.read(question).ok()?
        } else {
            // The editor would sleep through Ctrl-C here, and the devices do not.
            self.print(question);
            String::from_utf8_lossy(&self.machine().devices.read_stdin_line()?).into_owned()
        };
        Some(answer.trim().to_owned())
    }
}
