//! The cross reference: a check of the calls between predicates, and tables of who uses what.

use std::collections::{BTreeMap, BTreeSet};

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{Sources, nearest};
use kl1c_syntax::{Dialect, FileId, Name, Operators, Reader, Span, Term, TermKind};
use kl1c_syntax::{TokenKind, decode, quote_atom, tokens};

use super::names::{indicator, place, qualified, written_predicates};
use super::references::{self, Kind, References, Target};
use crate::inputs::SourceFile;

/// Only so many undefined predicates get a search for a near name, which reads every name.
const MAX_SEARCHES: usize = 100;

/// What a cross reference is to show.
#[derive(Clone, Debug, Default)]
pub(super) struct Mode {
    /// The kinds of thing to list in full.
    kinds: Vec<Kind>,
    /// The single things to list.
    items: Vec<Item>,
    /// Whether to leave out the predicates of each module.
    is_short: bool,
    /// Whether a module replaces an earlier one of its name in silence.
    is_update: bool,
}

#[derive(Clone, Debug)]
enum Item {
    Module(Name),
    Predicate(Name, Name, usize),
    /// A body built-in, or a predicate of any module.
    Unqualified(Name, usize),
    Guard(Name, usize),
}

impl Mode {
    /// Reads a mode from a command line.
    pub(super) fn parse(text: &str) -> Result<Mode, String> {
        let text = format!("{text} .");
        let mut reader = Reader::new(text.as_bytes(), FileId(0), Dialect::Klic);
        match reader.next_term(&Operators::standard(Dialect::Klic)) {
            Some(Ok(term)) => Mode::of(&term),
            Some(Err(error)) => Err(error.message),
            None => Err("the mode is empty".to_owned()),
        }
    }

    pub(super) fn of(term: &Term) -> Result<Mode, String> {
        use Kind::*;
        let listing = |kinds: &[Kind]| Ok(Mode { kinds: kinds.to_vec(), ..Mode::default() });
        let inner = |arguments: &[Term]| arguments.first().map_or(Ok(Mode::default()), Mode::of);
        match (shape(term), &term.kind) {
            (("c" | "check" | "[]", []), _) => listing(&[]),
            (("l" | "list", []), _) => listing(&[Defined]),
            (("s" | "system", []), _) => listing(&[Library]),
            (("b" | "builtin", []), _) => listing(&[BodyBuiltin]),
            (("g" | "guard", []), _) => listing(&[GuardBuiltin]),
            (("a" | "all", []), _) => {
                listing(&[Defined, Library, BodyBuiltin, GuardBuiltin, Foreign])
            }
            (("short", rest @ ([] | [_])), _) => Ok(Mode { is_short: true, ..inner(rest)? }),
            (("update", rest @ ([] | [_])), _) => Ok(Mode { is_update: true, ..inner(rest)? }),
            (_, TermKind::List(items, tail)) if matches!(shape(tail), ("[]", [])) => {
                let item = |term: &Term| {
                    Item::of(term).ok_or_else(|| {
                        format!(
                            "`{term}` is none of Module, Name/Arity, Module:Name/Arity and \
                             guard(Name/Arity)"
                        )
                    })
                };
                let items = items.iter().map(item).collect::<Result<_, _>>()?;
                Ok(Mode { items, ..Mode::default() })
            }
            _ => Err(format!(
                "`{term}` is no mode of xref: the modes are check, list, system, builtin, guard, \
                 all, a list of things to look for, short, short(Mode), update and update(Mode)"
            )),
        }
    }
}

impl Item {
    fn of(term: &Term) -> Option<Item> {
        let atom = |term: &Term| match &term.kind {
            TermKind::Atom(name) => Some(name.clone()),
            _ => None,
        };
        match shape(term) {
            ("guard", [inner]) => match Item::of(inner)? {
                Item::Unqualified(name, arity) => Some(Item::Guard(name, arity)),
                _ => None,
            },
            (":", [module, inner]) => match Item::of(inner)? {
                Item::Unqualified(name, arity) => Some(Item::Predicate(atom(module)?, name, arity)),
                _ => None,
            },
            ("/", [name, Term { kind: TermKind::Integer(arity), .. }]) => {
                let arity = usize::try_from(*arity).ok()?;
                match shape(name) {
                    (":", [module, name]) => {
                        Some(Item::Predicate(atom(module)?, atom(name)?, arity))
                    }
                    _ => Some(Item::Unqualified(atom(name)?, arity)),
                }
            }
            _ => atom(term).map(Item::Module),
        }
    }

    fn selects(&self, target: &Target) -> bool {
        let is_named = |name: &Name, arity: &usize| target.name == *name && target.arity == *arity;
        let is_in = |module: &Name| target.module.as_ref() == Some(module);
        match self {
            Item::Module(module) => is_in(module),
            Item::Predicate(module, name, arity) => is_in(module) && is_named(name, arity),
            Item::Unqualified(name, arity) => {
                target.kind != Kind::GuardBuiltin && is_named(name, arity)
            }
            Item::Guard(name, arity) => target.kind == Kind::GuardBuiltin && is_named(name, arity),
        }
    }
}

/// The name and arguments of a term. In `pdss`, `f(a)` may come as the vector `{f, a}`.
fn shape(term: &Term) -> (&str, &[Term]) {
    match &term.kind {
        TermKind::Atom(name) => (name.as_str(), &[]),
        TermKind::Compound(name, arguments) => (name.as_str(), arguments),
        TermKind::Vector(parts) => match &parts[..] {
            [Term { kind: TermKind::Atom(name), .. }, rest @ ..] => (name.as_str(), rest),
            _ => ("", &[]),
        },
        _ => ("", &[]),
    }
}

/// Drops each file whose modules are all defined again by later files, and says so unless the
/// mode is `update`.
pub(super) fn drop_replaced(files: &mut Vec<SourceFile>, mode: &Mode) -> String {
    let (mut later, mut cautions) = (BTreeSet::new(), Vec::new());
    for index in (0..files.len()).rev() {
        let modules = declared_modules(&files[index]);
        if !modules.is_empty() && modules.is_subset(&later) {
            let path = files.remove(index).path;
            cautions.extend(modules.iter().filter(|_| !mode.is_update).map(|module| {
                format!("Caution: module {module} of {path} is defined again; the later is used.\n")
            }));
        }
        later.extend(modules);
    }
    cautions.into_iter().rev().collect()
}

fn declared_modules(file: &SourceFile) -> BTreeSet<Name> {
    let Ok(decoded) = decode(&file.bytes, file.encoding.as_deref()) else { return BTreeSet::new() };
    let tokens = tokens(decoded.text.as_bytes(), file.dialect.unwrap_or(Dialect::Klic));
    let declared = tokens.split(|token| token.kind == TokenKind::FullStop).filter_map(|clause| {
        let mut words = clause.iter().filter_map(|token| match &token.kind {
            TokenKind::Atom(name) | TokenKind::Functor(name) => Some(name),
            _ => None,
        });
        (words.next()? == ":-" && words.next()? == "module").then(|| words.next().cloned())?
    });
    declared.collect()
}

/// The text of a cross reference.
pub(super) fn listing(program: &Program, sources: &Sources, mode: &Mode) -> String {
    let mut references = references::find(program);
    let mut definitions = BTreeMap::new();
    for id in written_predicates(program) {
        references.entry(Target::predicate(program, id)).or_default();
        definitions.insert(Target::predicate(program, id), id);
    }
    let table = Table { program, sources, references, definitions };
    let mut text = if mode.is_short { String::new() } else { table.modules() };
    for &kind in &mode.kinds {
        let title = match kind {
            Kind::Library => "Library predicates",
            Kind::BodyBuiltin => "Body built-ins",
            Kind::GuardBuiltin => "Guard built-ins",
            Kind::Foreign => "C functions",
            Kind::Defined | Kind::Undefined | Kind::Elsewhere => "Predicates",
        };
        let entries = table.entries(|target| target.kind == kind);
        if kind != Kind::Foreign || !entries.is_empty() {
            text += &section(title, &entries);
        }
    }
    if !mode.items.is_empty() {
        let is_selected = |target: &Target| mode.items.iter().any(|item| item.selects(target));
        text += &section("References", &table.entries(is_selected));
    }
    text + &table.problems()
}

fn section(title: &str, entries: &str) -> String {
    format!("{title}:\n{}", if entries.is_empty() { "  none\n" } else { entries })
}

struct Table<'p> {
    program: &'p Program,
    sources: &'p Sources,
    references: References,
    definitions: BTreeMap<Target, PredId>,
}

impl Table<'_> {
    /// The predicates of each module.
    fn modules(&self) -> String {
        let mut texts = BTreeMap::new();
        for predicate in written_predicates(self.program).map(|id| &self.program[id]) {
            let text = texts.entry(predicate.module).or_insert_with(|| {
                let module = quote_atom(self.program[predicate.module].name.bytes());
                format!("Module {module} ({}):\n", self.sources.path(predicate.span.file))
            });
            let clauses: BTreeSet<Span> =
                predicate.clauses.iter().map(|clause| clause.span).collect();
            *text += &format!(
                "  {}: {}, {} clause{}\n",
                indicator(&predicate.name, predicate.arity),
                if predicate.is_public { "public" } else { "private" },
                clauses.len(),
                if clauses.len() == 1 { "" } else { "s" },
            );
        }
        texts.into_values().collect()
    }

    fn entries(&self, is_selected: impl Fn(&Target) -> bool) -> String {
        let selected = self.references.iter().filter(|(target, _)| is_selected(target));
        let entry = |(target, users)| {
            let definition = self.definitions.get(target).map(|&id| self.program[id].span);
            let place = definition.map(|span| format!(" ({})", place(self.sources, span)));
            format!("  {target}{}\n{}", place.unwrap_or_default(), self.users(users))
        };
        selected.map(entry).collect()
    }

    fn users(&self, users: &BTreeMap<PredId, Span>) -> String {
        let line = |(&user, &span)| {
            format!(
                "    used by {} ({})\n",
                qualified(self.program, user),
                place(self.sources, span)
            )
        };
        users.iter().map(line).collect()
    }

    /// The calls that lead nowhere, and the predicates that nothing can call.
    fn problems(&self) -> String {
        let mut undefined = String::new();
        let missing = self.references.iter().filter(|(target, _)| target.kind == Kind::Undefined);
        for (number, (target, users)) in missing.enumerate() {
            let remark = self.remark(target, number < MAX_SEARCHES).unwrap_or_default();
            undefined += &format!("  {target}{remark}\n{}", self.users(users));
        }
        let is_unused = |target: &Target| {
            self.definitions.get(target).is_some_and(|&id| {
                !self.program[id].is_public
                    && (target.name != "main" || target.arity != 0)
                    && self.references[target].keys().all(|&user| user == id)
            })
        };
        let sections = [
            ("Undefined predicates", undefined),
            ("Predicates of other modules", self.entries(|target| target.kind == Kind::Elsewhere)),
            ("Unused predicates", self.entries(is_unused)),
        ];
        let sections = sections.iter().filter(|(_, entries)| !entries.is_empty());
        let text: String = sections.map(|(title, entries)| section(title, entries)).collect();
        if text.is_empty() { "No undefined or unused predicate.\n".to_owned() } else { text }
    }

    /// Why a predicate may seem undefined.
    fn remark(&self, target: &Target, may_search: bool) -> Option<String> {
        if self.definitions.contains_key(&Target { kind: Kind::Defined, ..target.clone() }) {
            return Some(" (defined, but not public)".to_owned());
        }
        let siblings = self.definitions.keys().filter(|other| other.module == target.module);
        let siblings: Vec<&Target> = may_search.then(|| siblings.collect())?;
        let name = nearest(target.name.as_str(), siblings.iter().map(|other| other.name.as_str()))?;
        let other = siblings.iter().find(|other| other.name == name)?;
        Some(format!(" (did you mean {}?)", indicator(&other.name, other.arity)))
    }
}
