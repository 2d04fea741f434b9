//! Line editing on a terminal: history, colour and completion.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::PathBuf;

use kl1c_builtins::{BuiltinId, Dialects, Place};
use kl1c_frontend::quoted;
use kl1c_syntax::{Dialect, TokenKind, tokens};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{ColorMode, CompletionType, Config, Context, Helper};

use super::{Shell, commands};

const HISTORY_FILE: &str = ".kl1c_history";
const HISTORY_LENGTH: usize = 1000;
/// The terminals on which `rustyline` does no editing.
const PLAIN_TERMINALS: [&str; 3] = ["dumb", "emacs", "cons25"];

/// The terminal.
pub(super) struct Editor {
    lines: rustyline::Editor<Assistant, FileHistory>,
    history_file: Option<PathBuf>,
}

impl Editor {
    pub(super) fn open() -> rustyline::Result<Editor> {
        let has_colour = std::env::var_os("NO_COLOR").is_none();
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .color_mode(if has_colour { ColorMode::Enabled } else { ColorMode::Disabled })
            .max_history_size(HISTORY_LENGTH)?;
        let mut lines = rustyline::Editor::with_config(config.build())?;
        lines.set_helper(Some(Assistant::default()));
        let history_file = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
        // The shell is of use without a history that lasts, so neither fault is reported.
        history_file.iter().for_each(|file| _ = lines.load_history(file));
        Ok(Editor { lines, history_file })
    }

    /// Whether keys arrive one by one. On the other terminals the system collects a whole line.
    pub(super) fn sees_keys() -> bool {
        let kind = std::env::var("TERM").unwrap_or_default();
        !PLAIN_TERMINALS.iter().any(|plain| plain.eq_ignore_ascii_case(&kind))
    }

    pub(super) fn read(&mut self, prompt: &str) -> rustyline::Result<String> {
        self.lines.readline(prompt)
    }

    pub(super) fn remember(&mut self, command: &str) {
        let _ = self.lines.add_history_entry(command);
        self.history_file.iter().for_each(|file| _ = self.lines.append_history(file));
    }
}

impl Shell {
    /// Tells the editor what can be called now.
    pub(super) fn offer_completions(&mut self) {
        let Some(assistant) = self.input.editor.as_mut().and_then(|it| it.lines.helper_mut())
        else {
            return;
        };
        let opened =
            |name: &str, arity: usize| format!("{name}{}", if arity > 0 { "(" } else { "" });
        let commands = commands::all().map(|command| opened(command.name(), command.arity()));
        let builtins = BuiltinId::all().map(BuiltinId::get);
        let builtins =
            builtins.filter(|it| it.dialects != Dialects::Library && it.place != Place::Guard);
        assistant.words =
            commands.chain(builtins.map(|it| opened(it.name(), it.arity()))).collect();
        for module in self.packages.iter().flat_map(|package| &package.modules) {
            for predicate in module.predicates.iter().filter(|predicate| predicate.is_public) {
                let call = opened(&quoted(&predicate.name), predicate.arity);
                assistant.words.extend([format!("{}:{call}", quoted(&module.name)), call]);
            }
        }
    }
}

#[derive(Default)]
struct Assistant {
    words: BTreeSet<String>,
    files: FilenameCompleter,
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..at];
        if ['"', '\''].iter().any(|&quote| before.matches(quote).count() % 2 == 1) {
            return self.files.complete_path(line, at);
        }
        let is_in_word = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
        let start = before.trim_end_matches(is_in_word).len();
        let matches = self.words.iter().filter(|word| word.starts_with(&before[start..]));
        let pair = |word: &String| Pair { display: word.clone(), replacement: word.clone() };
        Ok((start, matches.map(pair).collect()))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (mut text, mut copied) = (String::new(), 0);
        for token in tokens(line.as_bytes(), Dialect::Pdss) {
            let colour = match token.kind {
                TokenKind::Variable(_) => 33,
                TokenKind::Integer(_) | TokenKind::Float(_) => 35,
                TokenKind::String(_) => 32,
                TokenKind::Functor(_) => 36,
                TokenKind::Comment => 2,
                _ => continue,
            };
            let (start, end) = (token.span.start as usize, token.span.end as usize);
            if let (Some(gap), Some(word)) = (line.get(copied..start), line.get(start..end)) {
                text += &format!("{gap}\x1b[{colour}m{word}\x1b[0m");
                copied = end;
            }
        }
        Cow::Owned(text + &line[copied..])
    }

    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        Cow::Owned(format!("\x1b[1m{prompt}\x1b[0m"))
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Hinter for Assistant {
    type Hint = String;
}

impl Validator for Assistant {}

impl Helper for Assistant {}
