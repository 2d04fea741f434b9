//! The writer's walk over a term, which decides where operators, brackets and spaces go.

use std::borrow::Cow;

use super::float::{format_float, format_rounded};
use super::spelling::{quoted_atom, quoted_string, would_fuse};
use super::{Style, Terms, VariableStyle, View, WriteOptions};
use crate::operators::{ARGUMENT_PRIORITY, CLAUSE_PRIORITY, Operator, Roles};

/// How many subterms a walk with both limits may visit, at the least.
///
/// The limits alone do not do: to depth 100, the cyclic `X = f(X, X)` has 2^100 subterms.
const LEAST_BUDGET: usize = 1 << 22;

const ELLIPSIS: &[u8] = b"...";

/// Appends the text of `term` to `out`. The term may be cyclic only if both limits are set.
pub fn write_term<T: Terms>(
    out: &mut Vec<u8>,
    terms: &T,
    term: T::Term,
    options: &WriteOptions<'_>,
) {
    let budget = match (options.max_depth, options.max_length) {
        (Some(depth), Some(length)) => depth.saturating_mul(length).max(LEAST_BUDGET),
        _ => usize::MAX,
    };
    let place =
        Place { priority: CLAUSE_PRIORITY, is_operand: false, next_operator: None, depth: 0 };
    let tasks = vec![Task::Term(term, place)];
    let mut walk = Walk { out, terms, options, tasks, budget, last_byte: None, prefix: None };
    while walk.out.len() <= options.max_bytes
        && let Some(task) = walk.tasks.pop()
    {
        match task {
            Task::Term(term, place) => walk.term(term, place),
            Task::Tail { tail, written, place } => walk.tail(tail, written, place),
            Task::Operator(name @ (b"," | b"|" | b";")) | Task::Token(name) => walk.token(name),
            Task::Operator(name) => walk.name(name),
        }
    }
}

struct Walk<'a, T: Terms> {
    out: &'a mut Vec<u8>,
    terms: &'a T,
    options: &'a WriteOptions<'a>,
    /// What is left to write, last first.
    tasks: Vec<Task<'a, T::Term>>,
    /// How many more subterms may be visited before every structure is cut short.
    budget: usize,
    last_byte: Option<u8>,
    /// The last token, if it was a prefix operator.
    prefix: Option<&'a [u8]>,
}

enum Task<'a, T> {
    Term(T, Place),
    /// The rest of a list, of which `written` elements are out, each at `place`.
    Tail {
        tail: T,
        written: usize,
        place: Place,
    },
    /// An infix or postfix operator.
    Operator(&'a [u8]),
    Token(&'a [u8]),
}

/// The surroundings of a subterm.
#[derive(Clone, Copy)]
struct Place {
    /// The highest priority that needs no parentheses.
    priority: u32,
    is_operand: bool,
    /// The priority of the operator that comes straight after the subterm.
    next_operator: Option<u32>,
    /// How many structures enclose the subterm.
    depth: usize,
}

impl Place {
    fn argument(self) -> Place {
        let depth = self.depth + 1;
        Place { priority: ARGUMENT_PRIORITY, is_operand: false, next_operator: None, depth }
    }

    fn operand(self, priority: u32, next_operator: Option<u32>) -> Place {
        Place { priority, is_operand: true, next_operator, depth: self.depth + 1 }
    }

    /// Whether the last operand of `operator` would take in the operator after it.
    fn is_captured_by(self, operator: Operator) -> bool {
        self.next_operator.is_some_and(|next| next <= operator.right())
    }
}

impl<'a, T: Terms> Walk<'a, T> {
    fn term(&mut self, term: T::Term, place: Place) {
        self.budget = self.budget.saturating_sub(1);
        let view = self.view(term);
        let is_cut =
            self.budget == 0 || self.options.max_depth.is_some_and(|most| place.depth >= most);
        match view {
            View::Variable(text) => self.token(&text),
            View::Atom(name) => self.atom(name, place),
            View::Integer(value) => self.number(&value.to_string(), place),
            View::Float(value) => self.float(value, place),
            View::String(bytes) => self.token(&quoted_string(&bytes, self.options.style)),
            _ if is_cut => self.token(ELLIPSIS),
            View::Compound(name, arguments) => self.compound(name, &arguments, place),
            View::Vector(elements) => self.sequence(b"{", &elements, b"}", place),
            View::Cons(head, tail) => {
                self.token(b"[");
                self.element(head, tail, 0, place.argument());
            }
        }
    }

    /// The top level of `term`, as the options would have it seen.
    fn view(&self, term: T::Term) -> View<'a, T::Term> {
        let mut view = self.terms.view(term);
        if self.options.style == Style::Pdss
            && let View::Vector(elements) = &view
            && let [first, _, ..] = elements[..]
            && let View::Atom(name) = self.terms.view(first)
        {
            view = View::Compound(name, elements[1..].to_vec());
        }
        match &view {
            View::Compound(b"$VAR", arguments) => {
                self.variable(arguments).map_or(view, View::Variable)
            }
            _ => view,
        }
    }

    fn variable(&self, arguments: &[T::Term]) -> Option<Cow<'a, [u8]>> {
        let View::Integer(number @ 0..) = self.terms.view(*arguments.first()?) else { return None };
        let text = match (self.options.variables, arguments) {
            (VariableStyle::Numbers, [_] | [_, _]) => format!("_{number}"),
            (VariableStyle::Names, [_]) => {
                match (char::from(b'A' + (number % 26) as u8), number / 26) {
                    (letter, 0) => letter.to_string(),
                    (letter, round) => format!("{letter}{round}"),
                }
            }
            (VariableStyle::Names, &[_, name]) => match self.terms.view(name) {
                View::String(name) => return Some(name),
                View::Atom(name) => return Some(name.into()),
                _ => return None,
            },
            _ => return None,
        };
        Some(text.into_bytes().into())
    }

    fn atom(&mut self, name: &[u8], place: Place) {
        let roles = self.roles(name);
        let is_too_loose = roles.priority() > place.priority
            && (place.is_operand || self.options.style == Style::Klic);
        // With an operator after it, the reader could take it for the operator that it names.
        let is_ambiguous = place.next_operator.is_some()
            && (roles.prefix.is_some() || (self.prefix.is_some() && roles.infix.is_some()));
        self.bracket(is_too_loose || is_ambiguous, place);
        self.name(name);
    }

    fn float(&mut self, value: f64, place: Place) {
        let &WriteOptions { style, quoted, single_floats, .. } = self.options;
        let is_rounded = style == Style::Klic && !quoted && value.is_finite();
        let text = if is_rounded {
            format_rounded(value)
        } else {
            format_float(value, style, single_floats)
        };
        self.number(&text, place);
    }

    fn number(&mut self, text: &str, place: Place) {
        self.bracket(
            self.prefix.is_some_and(|name| self.is_sign(name)) && !text.starts_with('-'),
            place,
        );
        self.token(text.as_bytes());
    }

    /// Whether the reader would take `name` for part of a number that came after it.
    fn is_sign(&self, name: &[u8]) -> bool {
        name == b"-" || (name == b"+" && self.options.style == Style::Pdss)
    }

    fn is_unsigned_number(&self, term: T::Term) -> bool {
        match self.terms.view(term) {
            View::Integer(value) => value >= 0,
            View::Float(value) => value.is_sign_positive(),
            _ => false,
        }
    }

    fn compound(&mut self, name: &'a [u8], arguments: &[T::Term], place: Place) {
        let roles = self.roles(name);
        match (arguments, roles) {
            (&[left, right], Roles { infix: Some(operator), .. }) => {
                let place = self.bracket_open_ended(operator, place);
                self.tasks
                    .push(Task::Term(right, place.operand(operator.right(), place.next_operator)));
                if self.is_plainly_an_atom(left, name, right) {
                    let place = place.operand(operator.left(), None);
                    self.tasks.extend([Task::Operator(name), Task::Term(left, place)]);
                } else {
                    self.left_operand(left, name, operator, place);
                }
            }
            (&[operand], _) if self.is_sign(name) && self.is_unsigned_number(operand) => {
                self.application(name, arguments, place);
            }
            (&[operand], Roles { prefix: Some(operator), .. }) => {
                let place = self.bracket_open_ended(operator, place);
                self.name(name);
                self.prefix = Some(name);
                self.tasks.push(Task::Term(
                    operand,
                    place.operand(operator.right(), place.next_operator),
                ));
            }
            (&[operand], Roles { postfix: Some(operator), infix, .. }) => {
                let is_ambiguous = infix.is_some() && place.next_operator.is_some();
                let place = self.bracket(operator.priority > place.priority || is_ambiguous, place);
                self.left_operand(operand, name, operator, place);
            }
            _ => {
                // KLIC gives an operator's priority even to a term of another arity.
                self.bracket(
                    self.options.style == Style::Klic && roles.priority() > place.priority,
                    place,
                );
                self.application(name, arguments, place);
            }
        }
    }

    /// Whether `left` is an atom that, even if it is a prefix operator, cannot take `infix` and
    /// `right` for its operand. KLIC then writes it bare, as in `module=main`.
    fn is_plainly_an_atom(&self, left: T::Term, infix: &[u8], right: T::Term) -> bool {
        if self.options.style != Style::Klic || self.prefix.is_some() {
            return false;
        }
        let View::Atom(name) = self.terms.view(left) else { return false };
        let Some(own) = self.roles(name).prefix else { return false };
        let could_be_operand = |inner: Operator| inner.priority <= own.right();
        !self.roles(infix).prefix.is_some_and(could_be_operand)
            && match self.terms.view(right) {
                View::Atom(name) | View::Compound(name, _) => self.roles(name).priority() == 0,
                View::Integer(_) | View::Float(_) => !self.is_sign(infix),
                _ => true,
            }
    }

    fn left_operand(&mut self, operand: T::Term, name: &'a [u8], operator: Operator, place: Place) {
        self.tasks.push(Task::Operator(name));
        // Nothing mistakes a comma for the start of an operand.
        let next_operator = (name != b",").then_some(operator.priority);
        self.tasks.push(Task::Term(operand, place.operand(operator.left(), next_operator)));
    }

    fn application(&mut self, name: &[u8], arguments: &[T::Term], place: Place) {
        self.name(name);
        self.sequence(b"(", arguments, b")", place);
    }

    fn sequence(&mut self, open: &[u8], elements: &[T::Term], close: &'a [u8], place: Place) {
        self.token(open);
        self.tasks.push(Task::Token(close));
        let shown = elements.len().min(self.options.max_length.unwrap_or(usize::MAX));
        if shown < elements.len() {
            self.tasks.push(Task::Token(ELLIPSIS));
        }
        for (index, &element) in elements[..shown].iter().enumerate().rev() {
            if index + 1 < elements.len() {
                self.tasks.push(Task::Token(b","));
            }
            self.tasks.push(Task::Term(element, place.argument()));
        }
    }

    fn element(&mut self, head: T::Term, tail: T::Term, written: usize, place: Place) {
        self.tasks.push(Task::Tail { tail, written: written + 1, place });
        self.tasks.push(Task::Term(head, place));
    }

    fn tail(&mut self, tail: T::Term, written: usize, place: Place) {
        let is_cut =
            self.budget == 0 || self.options.max_length.is_some_and(|most| written >= most);
        match self.terms.view(tail) {
            View::Atom(b"[]") => self.token(b"]"),
            View::Cons(..) if is_cut => self.token(b",...]"),
            View::Cons(head, tail) => {
                self.token(b",");
                self.element(head, tail, written, place);
            }
            _ => {
                self.token(b"|");
                self.tasks.extend([Task::Token(b"]"), Task::Term(tail, place)]);
            }
        }
    }

    /// Brackets, if need be, a term that ends in an operand of `operator`.
    fn bracket_open_ended(&mut self, operator: Operator, place: Place) -> Place {
        self.bracket(operator.priority > place.priority || place.is_captured_by(operator), place)
    }

    /// Puts the term about to be written in parentheses if `is_needed`, and gives its new place.
    fn bracket(&mut self, is_needed: bool, place: Place) -> Place {
        if !is_needed {
            return place;
        }
        self.token(b"(");
        self.tasks.push(Task::Token(b")"));
        Place { next_operator: None, ..place }
    }

    fn roles(&self, name: &[u8]) -> Roles {
        match self.options.style {
            Style::KlicPrint => Roles::default(),
            _ => self.options.operators.roles(name),
        }
    }

    fn name(&mut self, name: &[u8]) {
        match (self.options.style, self.options.quoted) {
            (Style::KlicPrint, _) | (Style::Pdss | Style::Ghc, false) => self.token(name),
            (style, _) => self.token(&quoted_atom(name, style)),
        }
    }

    /// Writes a token, after a space if it would otherwise be read together with the last one.
    fn token(&mut self, text: &[u8]) {
        let Some(&first) = text.first() else { return };
        let opens_arguments = self.prefix.take().is_some() && first == b'(';
        if opens_arguments
            || self.last_byte.is_some_and(|last| would_fuse(last, first, self.options.style))
        {
            self.out.push(b' ');
        }
        self.out.extend(text);
        self.last_byte = text.last().copied();
    }
}
