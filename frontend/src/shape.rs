//! Views of source terms as operators, calls and clauses.

use kl1c_syntax::{Dialect, Name, Span, Term, TermKind, quote_atom};

/// The name and arguments of an atom or a compound term.
pub fn callable(term: &Term) -> Option<(&Name, &[Term])> {
    match &term.kind {
        TermKind::Atom(name) => Some((name, &[])),
        TermKind::Compound(name, arguments) => Some((name, arguments)),
        _ => None,
    }
}

/// As [`callable`], in a form to match on. Any other term has the empty name.
pub fn shape(term: &Term) -> (&str, &[Term]) {
    callable(term).map_or(("", &[]), |(name, arguments)| (name.as_str(), arguments))
}

/// The name of an atom.
pub fn atom(term: &Term) -> Option<&Name> {
    match &term.kind {
        TermKind::Atom(name) => Some(name),
        _ => None,
    }
}

pub(crate) fn is_variable(term: &Term) -> bool {
    matches!(term.kind, TermKind::Variable(_))
}

/// The operands of a chain of one infix operator, from the left, however it is bracketed.
pub fn operands<'t>(term: &'t Term, operator: &str) -> Vec<&'t Term> {
    let mut operands = Vec::new();
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match shape(term) {
            (name, [left, right]) if name == operator => pending.extend([right, left]),
            _ => operands.push(term),
        }
    }
    operands
}

/// The elements of a list that ends in `[]`.
pub fn elements(term: &Term) -> Option<&[Term]> {
    match &term.kind {
        TermKind::Atom(name) if name == "[]" => Some(&[]),
        TermKind::List(items, tail) if matches!(shape(tail), ("[]", [])) => Some(items),
        _ => None,
    }
}

/// The parts of `name/arity`.
pub fn name_and_arity(term: &Term) -> Option<(&Name, usize)> {
    match shape(term) {
        ("/", [name, Term { kind: TermKind::Integer(arity), .. }]) => {
            Some((atom(name)?, usize::try_from(*arity).ok()?))
        }
        _ => None,
    }
}

/// A name as the user would write it.
pub fn quoted(name: &Name) -> String {
    quote_atom(name.bytes())
}

/// `name/arity`, for messages.
pub fn indicator(name: &Name, arity: usize) -> String {
    format!("{}/{arity}", quoted(name))
}

/// What kind of term this is, for messages.
pub(crate) fn describe(term: &Term) -> String {
    match &term.kind {
        TermKind::Variable(_) => "a variable".into(),
        TermKind::Atom(name) => format!("the atom `{}`", quoted(name)),
        TermKind::Integer(_) => "an integer".into(),
        TermKind::Float(_) => "a float".into(),
        TermKind::String(_) => "a string".into(),
        TermKind::Compound(name, items) => format!("`{}`", indicator(name, items.len())),
        TermKind::List(..) => "a list".into(),
        TermKind::Vector(_) => "a vector".into(),
    }
}

/// A clause taken apart.
pub(crate) struct ClauseParts<'t> {
    pub(crate) head: &'t Term,
    pub(crate) guard: Option<&'t Term>,
    pub(crate) body: Option<&'t Term>,
    /// Whether the neck is `-->`.
    pub(crate) has_implicits: bool,
}

impl ClauseParts<'_> {
    pub(crate) fn of(clause: &Term) -> ClauseParts<'_> {
        let (neck @ (":-" | "-->"), [head, rest]) = shape(clause) else {
            return ClauseParts { head: clause, guard: None, body: None, has_implicits: false };
        };
        let (guard, body) = match shape(rest) {
            ("|", [guard, body]) => (Some(guard), body),
            _ => (None, rest),
        };
        ClauseParts { head, guard, body: Some(body), has_implicits: neck == "-->" }
    }
}

/// A head or a goal, with the arguments that `klic` attaches by `-` and `+`.
pub(crate) struct Call<'t> {
    pub(crate) name: &'t Name,
    pub(crate) arguments: Vec<Argument<'t>>,
    pub(crate) span: Span,
}

#[derive(Clone, Copy)]
pub(crate) enum Argument<'t> {
    Single(&'t Term),
    /// A variable that stands for two arguments: its present version and its next.
    Pair(&'t Term),
}

impl Call<'_> {
    /// Fails with the part that should have been an atom or a compound term.
    pub(crate) fn of(term: &Term, dialect: Dialect) -> Result<Call<'_>, &Term> {
        let mut attached = Vec::new();
        let mut core = term;
        while let (Dialect::Klic, (sign @ ("-" | "+"), [left, right])) = (dialect, shape(core)) {
            let is_pair = sign == "-" && is_variable(right);
            attached.push(if is_pair { Argument::Pair(right) } else { Argument::Single(right) });
            core = left;
        }
        let (name, plain) = callable(core).ok_or(core)?;
        let arguments = plain.iter().map(Argument::Single).chain(attached.into_iter().rev());
        Ok(Call { name, arguments: arguments.collect(), span: term.span })
    }

    pub(crate) fn arity(&self) -> usize {
        let pairs = self.arguments.iter().filter(|argument| matches!(argument, Argument::Pair(_)));
        self.arguments.len() + pairs.count()
    }
}
