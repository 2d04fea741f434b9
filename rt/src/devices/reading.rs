//! The built-ins that read terms and tokens.

use kl1c_builtins::DeviceOp;
use kl1c_syntax::{self as syntax, Dialect, FileId, Operators, Reader, SyntaxError};
use kl1c_syntax::{SyntaxErrorKind, Token, TokenKind};

use super::builder::{Builder, Variables};
use super::channel::{Channel, Progress};
use super::stream::Handle;
use super::{Served, set_string};
use crate::builtin::{Call, Stop};
use crate::term::Term;

/// How many bytes a report quotes on each side of a syntax error.
const QUOTED_BYTES: usize = 60;

/// The text of one term, taken from a channel.
pub(super) struct Clause {
    text: Vec<u8>,
    dialect: Dialect,
    /// The newlines of the channel before the text.
    lines_before: i64,
}

impl Clause {
    pub(super) fn take(input: &mut Channel, dialect: Dialect) -> Progress<Clause> {
        let lines_before = input.lines();
        Ok(Clause { text: input.get_clause(dialect)?, dialect, lines_before })
    }

    /// `None` if the input had only white space and comments left.
    pub(super) fn parse(&self, operators: &Operators) -> Option<Result<syntax::Term, SyntaxError>> {
        Reader::new(&self.text, FileId::default(), self.dialect).next_term(operators)
    }

    /// The lines that tell the user of an error in the text, which came from `source`.
    pub(super) fn report(&self, error: &SyntaxError, source: &str) -> String {
        let (before, after) = self.text.split_at((error.span.start as usize).min(self.text.len()));
        let is_newline = |byte: &u8| *byte == b'\n';
        let line =
            self.lines_before + 1 + before.iter().filter(|byte| is_newline(byte)).count() as i64;
        let before = before.rsplit(is_newline).next().unwrap_or_default();
        let after = after.split(is_newline).next().unwrap_or_default();
        let before = String::from_utf8_lossy(&before[before.len().saturating_sub(QUOTED_BYTES)..]);
        let after = String::from_utf8_lossy(&after[..after.len().min(QUOTED_BYTES)]);
        let indent = " ".repeat(before.chars().count());
        format!("syntax error in {source}, line {line}: {error}\n  {before}{after}\n  {indent}^\n")
    }

    fn tokens(&self) -> Vec<Token> {
        let mut tokens = syntax::tokens(&self.text, self.dialect);
        tokens.retain(|token| token.kind != TokenKind::Comment);
        // A functor's token stands for its parenthesis too.
        tokens.dedup_by(|next, token| {
            matches!(token.kind, TokenKind::Functor(_))
                && next.span.start == token.span.end
                && next.kind == TokenKind::Punctuation(b'(')
        });
        tokens
    }
}

pub(super) fn read(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let streams = &mut call.machine.devices.streams;
    let dialect = streams.get(handle)?.dialect;
    let clause = Clause::take(&mut *streams.input(handle)?, dialect)?;
    if op == DeviceOp::GetTokens {
        get_tokens(call, &clause);
        return Ok(());
    }
    let parsed = clause.parse(streams.get(handle)?.operators());
    let form = call.atom(1)?.name();
    let variables = if form == b"frozen" { Variables::Named } else { Variables::Unbound };
    let mut builder = Builder::new(call, variables);
    let (term, status) = match parsed {
        None => (Term::named("end_of_file"), Term::named("end_of_file")),
        Some(Ok(term)) => {
            let heap = &mut call.machine.heap;
            let term = if form == b"wrapped" {
                builder.wrapped(heap, &term)?
            } else {
                builder.term(heap, term)?
            };
            (term, Term::named("success"))
        }
        Some(Err(error)) => return give_error(call, handle, &clause, &error),
    };
    call.set(2, term);
    call.set_integer(3, builder.count);
    call.set(4, status);
    Ok(())
}

pub(super) fn feed(call: &mut Call, handle: Handle) -> Served {
    let byte = call.integer(1) as u8;
    let streams = &mut call.machine.devices.streams;
    let dialect = streams.get(handle)?.dialect;
    let is_whole = streams.input(handle)?.feed(byte, dialect)?;
    call.set_integer(2, is_whole.into());
    Ok(())
}

fn give_error(call: &mut Call, handle: Handle, clause: &Clause, error: &SyntaxError) -> Served {
    let report = clause.report(error, call.machine.devices.streams.input(handle)?.name());
    let tokens = clause.tokens();
    let position = tokens.partition_point(|token| token.span.end <= error.span.start);
    let status = match error.kind {
        SyntaxErrorKind::EndInQuote => Term::named("eof_in_quote"),
        _ => call.structure("syntax_error", &[Term::integer(position as i64)]),
    };
    let list =
        Builder::new(call, Variables::Named).tokens(&mut call.machine.heap, &tokens, &clause.text);
    call.set(2, list);
    set_string(call, 3, report.as_bytes());
    call.set(4, status);
    Ok(())
}

fn get_tokens(call: &mut Call, clause: &Clause) {
    let tokens = clause.tokens();
    let is_illegal = tokens.iter().any(|token| matches!(token.kind, TokenKind::Error(_)));
    let status = match tokens.last() {
        _ if is_illegal => "abnormal",
        Some(Token { kind: TokenKind::FullStop, .. }) => "normal",
        _ => "end_of_file",
    };
    let mut builder = Builder::new(call, Variables::Named);
    let list = builder.tokens(&mut call.machine.heap, &tokens, &clause.text);
    call.set(1, list);
    call.set_integer(2, builder.count);
    call.set(3, Term::named(status));
}

pub(super) fn text_to_float(call: &mut Call) -> Served {
    let text = String::from_utf8(call.bytes(0)?).map_err(|_| Stop::Fail)?;
    let float = call.machine.heap.float(text.trim().parse().map_err(|_| Stop::Fail)?);
    call.set(1, float);
    Ok(())
}
