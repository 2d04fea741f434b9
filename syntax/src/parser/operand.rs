//! Parses what an infix operator can follow: constants, brackets and prefix operators.

use super::{Node, Parser, Place, greatest_depth, starts_term, terms_of};
use crate::error::Parsed;
use crate::lexer::{MAX_INTEGER, integer_out_of_range};
use crate::{Dialect, Name, Span, Term, TermKind, TokenKind};

impl Parser<'_, '_> {
    pub(super) fn operand(&mut self, place: Place) -> Parsed<Node> {
        let start = self.tokens.span();
        match self.tokens.kind() {
            Some(TokenKind::Punctuation(b'(')) => self.parenthesised(start),
            Some(TokenKind::Punctuation(b'[')) if self.is_at_list() => self.list(),
            Some(TokenKind::Punctuation(b'[')) => self.nil(start),
            Some(TokenKind::Punctuation(b'{')) => self.vector(start),
            Some(TokenKind::Functor(name)) => {
                let name = name.clone();
                self.tokens.advance();
                self.application(name, start)
            }
            Some(TokenKind::Atom(name)) if self.sign_ahead().is_none() => {
                self.atom_or_prefix(name.clone(), place)
            }
            _ => self.constant(start),
        }
    }

    /// The factor, 1 or -1, of the current token if it is the sign of a number.
    pub(super) fn sign_ahead(&self) -> Option<i8> {
        let (TokenKind::Atom(name), TokenKind::Integer(_) | TokenKind::Float(_)) =
            (self.tokens.kind()?, self.tokens.following_kind()?)
        else {
            return None;
        };
        match (name.bytes(), self.tokens.dialect(), self.tokens.following_touches()) {
            (b"-", Dialect::Klic, _) | (b"-", _, true) => Some(-1),
            (b"+", Dialect::Pdss, true) => Some(1),
            _ => None,
        }
    }

    #[inline(never)]
    fn constant(&mut self, start: Span) -> Parsed<Node> {
        let sign = self.sign_ahead().inspect(|_| drop(self.tokens.advance())).unwrap_or(1);
        let kind = match self.tokens.kind() {
            Some(TokenKind::Variable(name)) => TermKind::Variable(name.clone()),
            Some(&TokenKind::Float(value)) => TermKind::Float(value * f64::from(sign)),
            Some(&TokenKind::Integer(magnitude)) => match magnitude * i64::from(sign) {
                value @ ..=MAX_INTEGER => TermKind::Integer(value),
                _ => return Err(integer_out_of_range(self.tokens.span())),
            },
            Some(TokenKind::String(_)) => return self.string(start),
            Some(TokenKind::Punctuation(b'|')) if !starts_term(self.tokens.following_kind()) => {
                TermKind::Atom("|".into())
            }
            _ => return Err(self.missing_term()),
        };
        self.tokens.advance();
        self.structure(kind, 0, start)
    }

    fn string(&mut self, start: Span) -> Parsed<Node> {
        let dialect = self.tokens.dialect();
        let mut bytes = Vec::new();
        while let Some(TokenKind::String(piece)) = self.tokens.kind() {
            bytes.extend(piece);
            self.tokens.advance();
            if dialect != Dialect::Klic {
                break;
            }
        }
        if dialect != Dialect::Ghc {
            return self.structure(TermKind::String(bytes), 0, start);
        }
        let nil = self.nil_at(start)?;
        if bytes.is_empty() {
            return Ok(nil);
        }
        let code = |byte: u8| Term { kind: TermKind::Integer(byte.into()), span: start };
        self.structure(
            TermKind::List(bytes.into_iter().map(code).collect(), nil.term.into()),
            1,
            start,
        )
    }

    #[inline(never)]
    fn atom_or_prefix(&mut self, name: Name, place: Place) -> Parsed<Node> {
        let start = self.tokens.span();
        self.tokens.advance();
        match self.operators.roles(name.bytes()).prefix {
            // An implicit argument may have any name.
            Some(operator) if name == "&" && self.is_at_operator_as_name() => {
                let word = self.tokens.span();
                let Some(TokenKind::Atom(argument)) = self.tokens.advance() else {
                    unreachable!("a word is an atom")
                };
                let operand = self.structure(TermKind::Atom(argument), 0, word)?;
                let node = self.compound(name, vec![operand], start)?;
                Ok(Node { priority: operator.priority.min(place.priority), ..node })
            }
            Some(operator) if self.has_operand(&name, operator, place) => {
                let operand = self.term(place.right_of(operator))?;
                let node = self.compound(name, vec![operand], start)?;
                Ok(Node { priority: operator.priority.min(place.priority), ..node })
            }
            _ => self.structure(TermKind::Atom(name), 0, start),
        }
    }

    #[inline(never)]
    fn parenthesised(&mut self, opening: Span) -> Parsed<Node> {
        self.tokens.advance();
        let mut node = self.term(Place::CLAUSE)?;
        self.close(b')', opening)?;
        node.priority = 0;
        node.term.span = opening.to(self.tokens.previous);
        Ok(node)
    }

    /// The arguments of `name`, from their opening parenthesis.
    #[inline(never)]
    fn application(&mut self, name: Name, start: Span) -> Parsed<Node> {
        let opening = self.tokens.span();
        self.tokens.advance();
        let mut arguments = Vec::new();
        self.arguments(&mut arguments)?;
        self.close(b')', opening)?;
        // In PDSS, `'.'(a, b)` is a vector like any other.
        let is_cons = name == "." && arguments.len() == 2 && self.tokens.dialect() != Dialect::Pdss;
        match arguments.pop_if(|_| is_cons) {
            Some(tail) => self.join(arguments, tail, start),
            None => self.compound(name, arguments, start),
        }
    }

    #[inline(never)]
    fn vector(&mut self, opening: Span) -> Parsed<Node> {
        self.tokens.advance();
        let mut elements = Vec::new();
        if !self.tokens.is_at(b'}') {
            self.arguments(&mut elements)?;
        }
        self.close(b'}', opening)?;
        let depth = greatest_depth(&elements) + 1;
        self.structure(TermKind::Vector(terms_of(elements)), depth, opening)
    }

    #[inline(never)]
    fn nil(&mut self, start: Span) -> Parsed<Node> {
        self.tokens.advance();
        let is_functor = self.tokens.following_touches();
        self.tokens.advance();
        if is_functor && self.tokens.is_at(b'(') {
            return self.application("[]".into(), start);
        }
        self.nil_at(start)
    }

    fn nil_at(&self, start: Span) -> Parsed<Node> {
        self.structure(TermKind::Atom("[]".into()), 0, start)
    }

    fn is_at_list(&self) -> bool {
        self.tokens.is_at(b'[')
            && !matches!(self.tokens.following_kind(), Some(TokenKind::Punctuation(b']')))
    }

    /// A list. `[a|[b|[c]]]` is read in a loop, so it too may be of any length.
    #[inline(never)]
    fn list(&mut self) -> Parsed<Node> {
        let mut elements = Vec::new();
        // Each bracket that is open, with the number of elements before it.
        let mut open = Vec::new();
        let mut tail = loop {
            open.push((self.tokens.span(), elements.len()));
            self.tokens.advance();
            self.arguments(&mut elements)?;
            if !self.tokens.eat(b'|') {
                break self.nil_at(self.tokens.span())?;
            } else if !self.is_at_list() {
                break self.term(Place::ARGUMENT)?;
            }
        };
        while let Some((opening, before)) = open.pop() {
            self.close(b']', opening)?;
            if open.is_empty() {
                tail = self.join(std::mem::take(&mut elements), tail, opening)?;
            } else if !self.tokens.is_at(b']') {
                let inner = self.join(elements.split_off(before), tail, opening)?;
                tail = self.operators_after(inner, Place::ARGUMENT)?;
            }
        }
        Ok(tail)
    }

    /// The flat list of `elements` before `tail`.
    #[inline(never)]
    fn join(&self, elements: Vec<Node>, tail: Node, start: Span) -> Parsed<Node> {
        let depth = greatest_depth(&elements) + 1;
        let elements = terms_of(elements);
        if !matches!(tail.term.kind, TermKind::List(..)) {
            let list = TermKind::List(elements, Box::new(tail.term));
            return self.structure(list, depth.max(tail.depth + 1), start);
        }
        let mut earlier_elements = tail.earlier_elements;
        earlier_elements.extend(elements.into_iter().rev());
        Ok(Node {
            earlier_elements,
            ..self.structure(tail.term.kind, depth.max(tail.depth), start)?
        })
    }

    fn arguments(&mut self, arguments: &mut Vec<Node>) -> Parsed<()> {
        loop {
            arguments.push(self.term(Place::ARGUMENT)?);
            if !self.tokens.eat(b',') {
                return Ok(());
            }
        }
    }

    fn close(&mut self, mark: u8, opening: Span) -> Parsed<()> {
        if self.tokens.eat(mark) {
            Ok(())
        } else {
            Err(self.unexpected_after_term(Some((mark, opening))))
        }
    }
}
