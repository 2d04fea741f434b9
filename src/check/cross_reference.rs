//! The cross reference: a check of the calls between predicates, and tables of who uses what.

mod mode;

use std::collections::{BTreeMap, BTreeSet};

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{Sources, indicator, nearest};
use kl1c_syntax::{Dialect, Name, Span, TokenKind, decode, quote_atom, tokens};

pub(super) use self::mode::Mode;
use super::names::{place, qualified, written_predicates};
use super::references::{self, Kind, References, Target};
use crate::inputs::SourceFile;

/// Only so many undefined predicates get a search for a near name, which reads every name.
const MAX_SEARCHES: usize = 100;

/// Drops each file whose modules are all defined again by later files, and says so unless the
/// mode is `update`.
pub(super) fn drop_replaced(files: &mut Vec<SourceFile>, mode: &Mode) -> String {
    let (mut later, mut cautions) = (BTreeSet::new(), Vec::new());
    for index in (0..files.len()).rev() {
        let modules = declared_modules(&files[index]);
        if !modules.is_empty() && modules.is_subset(&later) {
            let path = files.remove(index).path.display().to_string();
            cautions.extend(modules.iter().filter(|_| !mode.is_update).map(|module| {
                format!("Caution: module {module} of {path} is defined again; the later is used.\n")
            }));
        }
        later.extend(modules);
    }
    cautions.into_iter().rev().collect()
}

/// The modules that a source declares.
pub(crate) fn declared_modules(file: &SourceFile) -> BTreeSet<Name> {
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
