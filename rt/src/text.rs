//! Terms as text: writing those on the heap, and building those that the reader yields.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};

use kl1c_syntax::{self as syntax, Name, TermKind, WriteOptions};
use rustc_hash::FxHashMap;

use crate::atom::Atom;
use crate::builtin::Stop;
use crate::compare::is_cyclic;
use crate::goal::{Hook, flag};
use crate::heap::Heap;
use crate::layout::{REFERENCE, REGION_MASK, WORD_BYTES};
use crate::term::{Address, Class, Term, View};

/// A term is checked for a cycle once the writer has been shown this many elements of it.
const SUSPICIOUS_ELEMENTS: usize = 1 << 14;
/// The same where there are limits, which may yet cut a cyclic term short.
const MAX_CYCLIC_ELEMENTS: usize = 1 << 18;
/// The writer looks at no more subterms than this for each byte that it writes.
const MAX_VIEWS_PER_BYTE: usize = 4;

/// Shows heap terms to the writer. It numbers unbound variables as it meets them.
#[derive(Default)]
pub struct HeapTerms {
    variables: RefCell<FxHashMap<Address, usize>>,
    pub(crate) naming: Naming,
}

/// How unbound variables are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Naming {
    /// `_1`, `_2` and so on.
    #[default]
    Numbers,
    /// `_0`, `_1` and so on.
    NumbersFromZero,
    /// `A` to `Z`, then `A1` and so on.
    Letters,
    /// By letter, with `~` if a goal waits for the variable and `^` if a merger reads it.
    Marked,
    /// By address, with the same marks.
    Addresses,
}

impl Naming {
    pub(crate) fn has_marks(self) -> bool {
        matches!(self, Naming::Marked | Naming::Addresses)
    }

    fn name(self, address: Address, number: usize) -> String {
        let letter = char::from(b'A' + ((number - 1) % 26) as u8);
        match (self, (number - 1) / 26) {
            (Naming::Numbers, _) => format!("_{number}"),
            (Naming::NumbersFromZero, _) => format!("_{}", number - 1),
            (Naming::Addresses, _) => {
                format!("_{}", (address.0 & !REGION_MASK) / WORD_BYTES as u64)
            }
            (_, 0) => letter.to_string(),
            (_, round) => format!("{letter}{round}"),
        }
    }

    fn mark(self, address: Address) -> &'static str {
        match Hook(address.get()).waiters().find(|goal| !goal.has(flag::DAEMON)) {
            Some(goal) if self.has_marks() && goal.has(flag::MERGER) => "^",
            Some(_) if self.has_marks() => "~",
            _ => "",
        }
    }
}

impl HeapTerms {
    /// Terms whose variables are written in this way.
    pub fn new(naming: Naming) -> HeapTerms {
        HeapTerms { naming, ..HeapTerms::default() }
    }

    /// The variable that was written with this name.
    pub(crate) fn variable(&self, name: &str) -> Option<Term> {
        let (variables, name) = (self.variables.borrow(), name.trim_end_matches(['~', '^']));
        let found = variables.iter().find(|&(&at, &number)| self.naming.name(at, number) == name);
        found.map(|(address, _)| address.tagged(REFERENCE).shared())
    }

    /// The top of a term, without the parts that a writer with this limit on length would not show.
    fn top(&self, term: Term, max_length: Option<usize>) -> syntax::View<'_, Term> {
        // The writer must see that there are more, also after the name in a vector of PDSS.
        let most = max_length.map_or(usize::MAX, |length| length.saturating_add(4));
        let opaque = |text: String| syntax::View::Variable(Cow::Owned(text.into_bytes()));
        match term.view() {
            View::Variable(variable) => {
                let mut variables = self.variables.borrow_mut();
                let next = variables.len() + 1;
                let (address, naming) = (variable.address(), self.naming);
                let number = *variables.entry(address).or_insert(next);
                opaque(naming.name(address, number) + naming.mark(address))
            }
            View::Integer(value) => syntax::View::Integer(value),
            View::Atom(atom) => syntax::View::Atom(atom.name()),
            View::Float(value) => syntax::View::Float(value),
            View::List(head, tail) => syntax::View::Cons(head, tail),
            View::Functor(name, arguments) => {
                syntax::View::Compound(name.name(), arguments.iter().take(most).collect())
            }
            View::Vector(vector) => {
                syntax::View::Vector(vector.first_elements(most.min(vector.len())))
            }
            View::String(string) if string.bits() == 8 => syntax::View::String(string.bytes()),
            View::String(string) => {
                let elements = string.elements().into_iter().filter_map(Term::as_integer);
                let elements: Vec<String> = elements.map(|element| element.to_string()).collect();
                opaque(format!("string#({},[{}])", string.bits(), elements.join(",")))
            }
            View::Object(class, fields) => {
                let name = |index| {
                    syntax::quote_atom(fields.get(index).as_atom().unwrap_or(Atom::NIL).name())
                };
                opaque(match class {
                    Class::Module => format!("module#{}", name(0)),
                    Class::Predicate => format!(
                        "predicate#({}:{}/{})",
                        name(0),
                        name(1),
                        fields.get(2).as_integer().unwrap_or(0)
                    ),
                })
            }
        }
    }
}

impl syntax::Terms for HeapTerms {
    type Term = Term;

    fn view(&self, term: Term) -> syntax::View<'_, Term> {
        self.top(term, None)
    }
}

/// Appends the text of a term, or at least its first `bytes`. The options must cut a cyclic one short.
pub(crate) fn write_front(
    terms: &HeapTerms,
    term: Term,
    options: &WriteOptions,
    bytes: usize,
    out: &mut Vec<u8>,
) {
    let views_left = Cell::new(bytes.saturating_mul(MAX_VIEWS_PER_BYTE));
    let front = Front { terms, max_length: options.max_length, views_left };
    syntax::write_term(out, &front, term, options);
}

/// Shows the writer so many subterms, and then only `...`.
struct Front<'t> {
    terms: &'t HeapTerms,
    max_length: Option<usize>,
    views_left: Cell<usize>,
}

impl syntax::Terms for Front<'_> {
    type Term = Term;

    fn view(&self, term: Term) -> syntax::View<'_, Term> {
        let Some(left) = self.views_left.get().checked_sub(1) else {
            return syntax::View::Atom(b"...");
        };
        self.views_left.set(left);
        self.terms.top(term, self.max_length)
    }
}

/// The text of a term, or `None` if it is longer than the options allow. A cyclic term is refused,
/// unless the options cut it short.
pub fn write(heap: &Heap, term: Term, options: &WriteOptions) -> Result<Option<Vec<u8>>, Stop> {
    // PDSS writes an unbound variable only for debugging, and then as its tracer does.
    let naming =
        if options.style == syntax::Style::Pdss { Naming::Marked } else { Naming::Numbers };
    let terms = WatchedTerms {
        terms: HeapTerms::new(naming),
        whole: term,
        options,
        elements: Cell::new(0),
        heap_elements: heap.used_bytes() as usize,
        is_cyclic: OnceCell::new(),
        is_too_long: OnceCell::new(),
    };
    let mut text = Vec::new();
    syntax::write_term(&mut text, &terms, term, options);
    let is_too_long = text.len() > options.max_bytes || terms.is_too_long.get() == Some(&true);
    match terms.is_cyclic.get() {
        Some(true) => Err(Stop::range("a cyclic term cannot be written")),
        _ => Ok((!is_too_long).then_some(text)),
    }
}

/// Shows one term to the writer, and ends the walk if it grows long and the term is cyclic. Limits
/// on depth and length are no protection, since the text can grow with a power of them.
///
/// It also ends the walk of a term that holds its parts so many times over that the text cannot fit.
struct WatchedTerms<'o> {
    terms: HeapTerms,
    whole: Term,
    options: &'o WriteOptions<'o>,
    elements: Cell<usize>,
    /// The most elements that the heap can hold. A walk that sees more is seeing some again.
    heap_elements: usize,
    is_cyclic: OnceCell<bool>,
    is_too_long: OnceCell<bool>,
}

impl WatchedTerms<'_> {
    fn must_stop(&self) -> bool {
        let &WriteOptions { max_length, max_depth, max_bytes, .. } = self.options;
        let patience = if max_length.is_some() { MAX_CYCLIC_ELEMENTS } else { SUSPICIOUS_ELEMENTS };
        if self.elements.get() <= patience {
            return false;
        }
        let is_whole = max_length.is_none() && max_depth.is_none();
        *self.is_cyclic.get_or_init(|| is_cyclic(self.whole))
            || is_whole
                && self.elements.get() > self.heap_elements
                && *self.is_too_long.get_or_init(|| count_structures(self.whole) > max_bytes)
    }
}

impl syntax::Terms for WatchedTerms<'_> {
    type Term = Term;

    fn view(&self, term: Term) -> syntax::View<'_, Term> {
        if self.must_stop() {
            return syntax::View::Integer(0);
        }
        let view = self.terms.top(term, self.options.max_length);
        let elements = match &view {
            syntax::View::Compound(_, parts) | syntax::View::Vector(parts) => parts.len(),
            syntax::View::String(text) | syntax::View::Variable(text) => text.len(),
            _ => 0,
        };
        self.elements.update(|count| count + 1 + elements);
        view
    }
}

/// How many structures the text of a term shows, each in a byte at least. The term must not be
/// cyclic. A part that it holds many times is opened once.
fn count_structures(whole: Term) -> usize {
    let mut counts: FxHashMap<Address, usize> = FxHashMap::default();
    let known = |counts: &FxHashMap<Address, usize>, term: Term| match term.view() {
        View::List(..) | View::Functor(..) | View::Vector(_) => {
            counts.get(&term.resolve().address()).copied()
        }
        _ => Some(0),
    };
    // A term stays on the stack until its parts have been counted.
    let mut pending = vec![whole];
    while let Some(&term) = pending.last() {
        let parts = match term.view() {
            _ if known(&counts, term).is_some() => {
                pending.pop();
                continue;
            }
            View::List(head, tail) => vec![head, tail],
            View::Functor(_, arguments) => arguments.iter().collect(),
            View::Vector(vector) => vector.elements(),
            _ => Vec::new(),
        };
        let add = |sum: usize, &part: &Term| Some(sum.saturating_add(known(&counts, part)?));
        match parts.iter().try_fold(1, add) {
            Some(count) => _ = counts.insert(term.resolve().address(), count),
            None => pending.extend(parts),
        }
    }
    known(&counts, whole).unwrap_or(0)
}

/// Puts a term that was read on the heap. `variable` gives the term for each occurrence of a
/// variable, which must be shared if it is given more than once.
pub fn build(
    heap: &mut Heap,
    term: &syntax::Term,
    structures_are_vectors: bool,
    variable: &mut dyn FnMut(&mut Heap, &Name) -> Term,
) -> Result<Term, Stop> {
    let mut all = |heap: &mut Heap, terms: &[syntax::Term]| -> Result<Vec<Term>, Stop> {
        terms.iter().map(|term| build(heap, term, structures_are_vectors, variable)).collect()
    };
    Ok(match &term.kind {
        TermKind::Variable(name) => variable(heap, name),
        TermKind::Atom(name) => Term::named(name.bytes()),
        TermKind::Integer(value) => Term::integer(*value),
        TermKind::Float(value) => heap.float(*value),
        TermKind::String(bytes) => heap.string(bytes),
        TermKind::Compound(name, arguments) => {
            check_arity(arguments.len())?;
            let arguments = all(heap, arguments)?;
            heap.structure(structures_are_vectors, Atom::intern(name.bytes()), &arguments)
        }
        TermKind::List(elements, tail) => {
            let elements = all(heap, elements)?;
            let tail = all(heap, std::slice::from_ref(tail))?[0];
            heap.list(&elements, tail)
        }
        TermKind::Vector(elements) => {
            let elements = all(heap, elements)?;
            heap.vector(&elements)
        }
    })
}

/// Refuses a functor that was read with more arguments than the heap can hold.
pub(crate) fn check_arity(arity: usize) -> Result<(), Stop> {
    let refuse = |_| Stop::range("a functor is over the limit of 65535 arguments");
    u16::try_from(arity).map(drop).map_err(refuse)
}
