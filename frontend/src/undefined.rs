//! Explains why a call resolves to nothing, and what the user may have meant.

use kl1c_builtins::Place;
use kl1c_syntax::{Dialect, Name, Span};

use crate::builtin_index::Visible;
use crate::compilation::Compilation;
use crate::core::ModuleId;
use crate::shape::{indicator, quoted};
use crate::{Diagnostic, Severity, dialect, nearest};

/// A search for a near name reads every name, so only the first so many diagnostics get one.
const MAX_SEARCHES: usize = 100;

/// The predicate that a call asks for.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'n> {
    pub(crate) name: &'n Name,
    /// The number of arguments that are written.
    pub(crate) arity: usize,
    /// The number that `-->` adds, unless the callee is a built-in.
    pub(crate) implicit_arity: usize,
    pub(crate) span: Span,
}

impl Wanted<'_> {
    pub(crate) fn full_arity(self) -> usize {
        self.arity + self.implicit_arity
    }
}

/// Where an unqualified call stands.
pub(crate) struct Site {
    pub(crate) home: ModuleId,
    pub(crate) builtins: Visible,
    pub(crate) place: Place,
    /// Whether the call is an operator that would be a test in a guard.
    pub(crate) is_test_operator: bool,
}

/// Something that can be called, and where the user defined it.
struct Candidate<'c> {
    name: &'c str,
    arity: usize,
    span: Option<Span>,
}

pub(crate) fn report_unqualified(compilation: &mut Compilation, wanted: Wanted, site: Site) {
    if compilation.source(site.home).unread_words.contains(wanted.name.as_str()) {
        return;
    }
    let diagnostic = misplaced(compilation, wanted, &site).unwrap_or_else(|| {
        let (kind, mut candidates) = match site.place {
            Place::Guard => ("guard test", Vec::new()),
            _ => ("predicate", definitions(compilation, site.home, false)),
        };
        candidates.extend(site.builtins.all(site.place).map(|id| Candidate {
            name: id.get().name(),
            arity: id.get().arity(),
            span: None,
        }));
        let called = indicator(wanted.name, wanted.full_arity());
        let diagnostic = Diagnostic::error(format!("undefined {kind} `{called}`"));
        let diagnostic = suggest(diagnostic, wanted, &candidates);
        match elsewhere(compilation, wanted, &site) {
            Some(hint) => diagnostic.hint(hint),
            None => diagnostic,
        }
    });
    compilation.report(diagnostic);
}

pub(crate) fn report_qualified(
    compilation: &mut Compilation,
    severity: Severity,
    module: ModuleId,
    wanted: Wanted,
) {
    if compilation.source(module).unread_words.contains(wanted.name.as_str()) {
        return;
    }
    let module_name = quoted(&compilation.program[module].name);
    let called = indicator(wanted.name, wanted.full_arity());
    let message = format!("undefined predicate `{module_name}:{called}`");
    let candidates = definitions(compilation, module, true);
    let mut diagnostic = suggest(Diagnostic::new(severity, message), wanted, &candidates);
    let owner = &compilation.program[module];
    if owner.is_library && !dialect::is_klic_module(&owner.name) {
        diagnostic = diagnostic.hint(format!(
            "This is the library's `{module_name}`. A module of your own takes its place when the \
             two are linked or run together."
        ));
    }
    compilation.report(diagnostic);
}

pub(crate) fn report_module(
    compilation: &mut Compilation,
    severity: Severity,
    module: &Name,
    span: Span,
) {
    let label = match severity {
        Severity::Error => "",
        Severity::Warning => "this raises an exception if it runs",
    };
    let near = may_search(compilation).then(|| {
        let loaded = &compilation.options.known_modules;
        let users = compilation.user_modules.keys().chain(loaded).map(Name::as_str);
        nearest(module.as_str(), users.chain(compilation.host.library_modules()))
    });
    let hint = match near.flatten() {
        Some(near) => format!("Did you mean `{}`?", quoted(&near.into())),
        None => "Name the file that defines it on the command line.".into(),
    };
    let message = format!("undefined module `{}`", quoted(module));
    compilation.report(Diagnostic::new(severity, message).primary(span, label).hint(hint));
}

pub(crate) fn call_in_guard(wanted: Wanted) -> Diagnostic {
    let called = indicator(wanted.name, wanted.arity);
    Diagnostic::error(format!("a guard cannot call the predicate `{called}`"))
        .primary(wanted.span, "only built-in tests can stand in a guard")
        .hint("Call it in the body, and choose a clause by its result in another predicate.")
}

/// `1 argument`, `2 arguments`.
pub(crate) fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

/// The error for something that exists, but not for this place or dialect.
fn misplaced(compilation: &Compilation, wanted: Wanted, site: &Site) -> Option<Diagnostic> {
    let Wanted { name, arity, span, .. } = wanted;
    let called = indicator(name, arity);
    let is_guard = site.place == Place::Guard;
    let other_place = if is_guard { Place::Body } else { Place::Guard };
    let is_for_other_place = site.builtins.find(name, arity, other_place).is_some();
    let dialect = compilation.program[site.home].dialect;
    let (message, hint) = match (name.as_str(), arity) {
        _ if is_guard && compilation.source(site.home).position(name, arity).is_some() => {
            return Some(call_in_guard(wanted));
        }
        ("prolog", 1) if dialect == Dialect::Ghc => (
            "`prolog/1` is not available: there is no Prolog system to run the goal".into(),
            "Use `instream/1` and `outstream/1` for I/O, and `:- foreign` to call C.".into(),
        ),
        ("otherwise" | "alternatively", 0) => (
            format!("`{name}` is not a goal"),
            format!("Write `{name}.` between two clauses, or `; {name} ;` between two branches."),
        ),
        ("|", 2) => (
            "a clause has only one `|`, between its guard and its body".into(),
            "A branch inside a body is `( Condition -> Goals ; ... )`.".into(),
        ),
        ("->", 2) => (
            "a conditional can stand only in a body".into(),
            "A guard can have alternatives: `( Tests ; Tests )`.".into(),
        ),
        ("==" | "\\==", 2) => (
            format!("undefined predicate `{called}`"),
            "A guard compares terms with `=` and `\\=`, and integers with `=:=` and `=\\=`.".into(),
        ),
        ("is", 2) => ("undefined predicate `is/2`".into(), "KL1 writes `X := Expression`.".into()),
        _ if is_for_other_place && is_guard => (
            format!("the built-in `{called}` can stand only in a body"),
            "Move it after the `|`.".into(),
        ),
        _ if is_for_other_place || site.is_test_operator => (
            format!("the built-in `{called}` can stand only in a guard"),
            "Move it before the `|`, or make it the condition of a branch.".into(),
        ),
        _ if Visible::ANY_DIALECT.find(name, arity, site.place).is_some() => (
            format!("undefined predicate `{called}`"),
            format!("It is a built-in of another dialect. This is {}.", dialect.name()),
        ),
        _ => return None,
    };
    Some(Diagnostic::error(message).primary(span, "").hint(hint))
}

/// Says which other module has the predicate, if one does.
fn elsewhere(compilation: &mut Compilation, wanted: Wanted, site: &Site) -> Option<String> {
    if site.place == Place::Guard || !may_search(compilation) {
        return None;
    }
    let mut modules: Vec<ModuleId> = compilation.user_modules.values().copied().collect();
    modules.sort();
    if compilation.program[site.home].dialect != Dialect::Pdss {
        let everyday = ["builtin", "io", "functor_table"]
            .map(|name| compilation.library_module(&name.into(), site.home));
        modules.extend(everyday.into_iter().flatten());
    }
    let module = modules
        .into_iter()
        .find(|&module| compilation.source(module).has_public(wanted.name, wanted.full_arity()))?;
    let (module, name) = (quoted(&compilation.program[module].name), quoted(wanted.name));
    Some(format!("Module `{module}` defines it: write `{module}:{name}`."))
}

fn may_search(compilation: &Compilation) -> bool {
    compilation.diagnostic_count() < MAX_SEARCHES
}

fn definitions<'c>(
    compilation: &'c Compilation,
    module: ModuleId,
    only_public: bool,
) -> Vec<Candidate<'c>> {
    if !may_search(compilation) {
        return Vec::new();
    }
    let is_library = compilation.program[module].is_library;
    let definitions = compilation.source(module).definitions.iter();
    let callable = definitions.filter(|definition| definition.is_public || !only_public);
    let candidates = callable.map(|definition| Candidate {
        name: definition.name.as_str(),
        arity: definition.arity,
        span: (!is_library).then_some(definition.span),
    });
    candidates.collect()
}

/// Points at the call, and at the candidate with the nearest name and then arity.
fn suggest(diagnostic: Diagnostic, wanted: Wanted, candidates: &[Candidate]) -> Diagnostic {
    let mut label = format!("called here with {}", arguments(wanted.arity));
    if wanted.implicit_arity > 0 {
        label += &format!(", and {} from `-->`", wanted.implicit_arity);
    }
    let mut diagnostic = diagnostic.primary(wanted.span, label);
    let name = nearest(wanted.name.as_str(), candidates.iter().map(|candidate| candidate.name));
    let named = candidates.iter().filter(|candidate| Some(candidate.name) == name);
    let Some(best) = named.min_by_key(|named| named.arity.abs_diff(wanted.full_arity())) else {
        return diagnostic;
    };
    let meant = indicator(&best.name.into(), best.arity);
    if let Some(span) = best.span {
        diagnostic = diagnostic.secondary(span, format!("`{meant}` is defined here"));
    }
    diagnostic.hint(if *wanted.name != best.name {
        format!("Did you mean `{meant}`?")
    } else if best.arity == wanted.arity {
        "Put the goal in `{{ }}` to call it without the implicit arguments.".into()
    } else {
        format!("There is `{meant}`, but predicates with different arities are unrelated.")
    })
}
