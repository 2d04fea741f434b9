//! Parses the tokens of one clause by operator precedence, without backtracking.
//!
//! It accepts more than Edinburgh Prolog where only one reading makes sense: an argument may have
//! any priority, an operator may be an operand, and a prefix operator may follow a tighter infix
//! one, as in `2 * -X`.
//!
//! Invariant: neither the recursion nor the resulting tree is deeper than [`MAX_DEPTH`].

mod cursor;
mod faults;
mod operand;

use cursor::Cursor;

use crate::error::Parsed;
use crate::lexer::Lexer;
use crate::operators::{ARGUMENT_PRIORITY, CLAUSE_PRIORITY, Operator, Roles};
use crate::{Dialect, Name, Operators, Span, Term, TermKind, TokenKind};

/// How deeply a term may nest. A list counts as one level, however long.
pub const MAX_DEPTH: usize = 10_000;

/// Parses the next clause, and leaves the lexer after its full stop even if it is faulty.
pub(crate) fn parse_clause(lexer: &mut Lexer<'_>, operators: &Operators) -> Option<Parsed<Term>> {
    let mut parser = Parser { tokens: Cursor::new(lexer), operators, nesting: 0 };
    parser.tokens.kind()?;
    let clause = parser.clause();
    while parser.tokens.advance().is_some() {}
    Some(clause)
}

struct Parser<'a, 'text> {
    tokens: Cursor<'a, 'text>,
    operators: &'a Operators,
    /// How many calls of `term` are under way.
    nesting: usize,
}

/// A term with what its parent needs to know of it.
struct Node {
    term: Term,
    /// If the term is a list, the elements that come before its own, last first. This keeps
    /// `.(a, .(b, ...))` linear.
    earlier_elements: Vec<Term>,
    /// The priority of its principal operator, or 0.
    priority: u32,
    /// How many structures lie on the longest path down from it.
    depth: usize,
}

impl Node {
    fn into_term(mut self) -> Term {
        if let TermKind::List(elements, _) = &mut self.term.kind {
            elements.splice(..0, self.earlier_elements.into_iter().rev());
        }
        self.term
    }
}

/// What a term may be at some place.
#[derive(Clone, Copy)]
struct Place {
    /// The highest priority allowed.
    priority: u32,
    /// Whether `,` and `|` end the term rather than act as operators.
    is_argument: bool,
}

impl Place {
    const CLAUSE: Place = Place { priority: CLAUSE_PRIORITY, is_argument: false };
    const ARGUMENT: Place = Place { priority: CLAUSE_PRIORITY, is_argument: true };

    /// The place of the operand after `operator`.
    fn right_of(self, operator: Operator) -> Place {
        Place { priority: self.priority.min(operator.right()), ..self }
    }

    /// The highest priority that Edinburgh Prolog allows here.
    fn strict_priority(self) -> u32 {
        if self.is_argument { self.priority.min(ARGUMENT_PRIORITY) } else { self.priority }
    }
}

impl Parser<'_, '_> {
    fn clause(&mut self) -> Parsed<Term> {
        let node = self.term(Place::CLAUSE)?;
        match self.tokens.kind() {
            Some(TokenKind::FullStop) => Ok(node.into_term()),
            _ => Err(self.unexpected_after_term(None)),
        }
    }

    fn term(&mut self, place: Place) -> Parsed<Node> {
        if self.nesting > MAX_DEPTH {
            return Err(faults::too_deep(self.tokens.span()));
        }
        self.nesting += 1;
        let left = self.operand(place)?;
        let node = self.operators_after(left, place);
        self.nesting -= 1;
        node
    }

    /// Applies to `left` every infix and postfix operator that follows and fits the place.
    fn operators_after(&mut self, mut left: Node, place: Place) -> Parsed<Node> {
        while let Some((name, operator, is_infix)) = self.operator_ahead(place) {
            if operator.priority > place.priority || left.priority > operator.left() {
                break;
            }
            self.tokens.advance();
            let start = left.term.span;
            let operands = if is_infix {
                vec![left, self.term(place.right_of(operator))?]
            } else {
                vec![left]
            };
            left = self.compound(name, operands, start)?;
            left.priority = operator.priority;
        }
        Ok(left)
    }

    /// The current token as an operator after a term, and whether it is infix or else postfix.
    fn operator_ahead(&self, place: Place) -> Option<(Name, Operator, bool)> {
        let name = match self.tokens.kind()? {
            TokenKind::Atom(name) | TokenKind::Functor(name) => name.clone(),
            &TokenKind::Punctuation(mark @ (b',' | b'|')) if !place.is_argument => {
                Name::from(&[mark][..])
            }
            _ => return None,
        };
        let Roles { infix, postfix, .. } = self.operators.roles(name.bytes());
        match (infix, postfix) {
            (Some(infix), None) => Some((name, infix, true)),
            (Some(infix), _) if starts_term(self.tokens.following_kind()) => {
                Some((name, infix, true))
            }
            (_, postfix) => Some((name, postfix?, false)),
        }
    }

    /// Whether the prefix `operator`, just taken, has an operand rather than being one.
    fn has_operand(&self, name: &Name, operator: Operator, place: Place) -> bool {
        let (next, is_functor) = match self.tokens.kind() {
            Some(TokenKind::Atom(next)) => (self.operators.roles(next.bytes()), false),
            Some(TokenKind::Functor(next)) => (self.operators.roles(next.bytes()), true),
            other => return starts_term(other),
        };
        if next.infix.is_none() || !starts_term(self.tokens.following_kind()) {
            return true;
        }
        if self.is_at_operator_as_name() && self.is_before_infix_only() {
            return true;
        }
        // An infix operator and a term come next, so this is an atom unless they are an operand.
        let operand_priority = match next.prefix {
            _ if is_functor || self.sign_ahead().is_some() => 0,
            Some(prefix) => prefix.priority,
            None => return false,
        };
        // Both readings are possible. Priorities decide `mode-X`, and in KLIC `- - X` too.
        let fits =
            operator.priority <= place.strict_priority() && operand_priority <= operator.right();
        fits || !(is_word(name) || self.tokens.dialect() == Dialect::Klic)
    }

    /// Whether the current token is a word that is an operator, and another operator follows. It
    /// may then be a mere name, as in `&mod + 1` and `public xor/2`.
    fn is_at_operator_as_name(&self) -> bool {
        let is_operator = |name: &Name| {
            let roles = self.operators.roles(name.bytes());
            roles.prefix.or(roles.infix).is_some()
        };
        matches!(self.tokens.kind(), Some(TokenKind::Atom(name)) if is_word(name) && is_operator(name))
            && self.following_roles().is_some_and(|it| it.infix.or(it.postfix).is_some())
    }

    /// Whether the token after the current one is an operator that cannot start a term.
    fn is_before_infix_only(&self) -> bool {
        matches!(self.tokens.following_kind(), Some(TokenKind::Atom(_)))
            && self.following_roles().is_some_and(|roles| roles.prefix.is_none())
    }

    fn following_roles(&self) -> Option<Roles> {
        match self.tokens.following_kind()? {
            TokenKind::Atom(name) | TokenKind::Functor(name) => {
                Some(self.operators.roles(name.bytes()))
            }
            _ => None,
        }
    }

    /// `name(operands)`, written from `start` to the token taken last.
    #[inline(never)]
    fn compound(&self, name: Name, operands: Vec<Node>, start: Span) -> Parsed<Node> {
        let depth = greatest_depth(&operands) + 1;
        self.structure(TermKind::Compound(name, terms_of(operands)), depth, start)
    }

    fn structure(&self, kind: TermKind, depth: usize, start: Span) -> Parsed<Node> {
        if depth > MAX_DEPTH {
            return Err(faults::too_deep(self.tokens.previous));
        }
        let term = Term { kind, span: start.to(self.tokens.previous) };
        Ok(Node { term, earlier_elements: Vec::new(), priority: 0, depth })
    }
}

fn is_word(name: &Name) -> bool {
    name.bytes().first().is_some_and(u8::is_ascii_alphabetic)
}

fn starts_term(token: Option<&TokenKind>) -> bool {
    !matches!(
        token,
        None | Some(TokenKind::FullStop | TokenKind::Punctuation(b')' | b']' | b'}' | b',' | b'|'))
    )
}

fn greatest_depth(nodes: &[Node]) -> usize {
    nodes.iter().map(|node| node.depth).max().unwrap_or(0)
}

fn terms_of(nodes: Vec<Node>) -> Vec<Term> {
    nodes.into_iter().map(Node::into_term).collect()
}
