//! Decides the dialect of each file and goal, and checks that those of a program can mix.
//!
//! The dialect must be known before a file is parsed, so the evidence is taken from its tokens.

use kl1c_syntax::{Dialect, FileId, Name, TokenKind, tokens};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::compilation::Compilation;
use crate::core::ModuleId;
use crate::shape::quoted;
use crate::{Diagnostic, FileOptions, Options, Sources};

/// The library modules that KLIC has and PDSS has not.
const KLIC_MODULES: [&str; 11] = [
    "atom_table",
    "builtin",
    "functor_table",
    "generic",
    "io",
    "klicio",
    "system_control",
    "timer",
    "unix",
    "unparser",
    "variable",
];

/// Whether a library module is one that KLIC has and PDSS has not.
pub fn is_klic_module(module: &Name) -> bool {
    KLIC_MODULES.contains(&module.as_str())
}

/// The dialect in which each file starts.
pub(crate) fn of_files(sources: &Sources, files: &[FileId], options: &Options) -> Vec<Dialect> {
    let texts = files.iter().map(|&file| sources.text(file));
    let is_telling = texts.clone().any(|text| text.contains("public") || text.contains("dialect"));
    let evidence: Vec<_> =
        texts.map(|text| Evidence::of(if is_telling { text } else { "" })).collect();
    let evidence: Vec<_> = files.iter().map(|&file| options.of(file)).zip(&evidence).collect();
    let mut verdicts = FxHashMap::default();
    let dialects = files.iter().zip(&evidence).map(|(&file, (given, own))| {
        let is_pdss = || is_pdss(&evidence, given.native, &options.known_modules);
        own.declared.or(given.dialect).unwrap_or_else(|| {
            match sources.path(file).to_lowercase().ends_with(".ghc") {
                true => Dialect::Ghc,
                false if *verdicts.entry(given.native).or_insert_with(is_pdss) => Dialect::Pdss,
                false => Dialect::Klic,
            }
        })
    });
    dialects.collect()
}

/// Whether the files of one native module, or else those of none, look like `pdss`. Each such
/// group is judged by itself, so it does not matter whether a module is loaded or linked.
fn is_pdss(files: &[(FileOptions, &Evidence)], native: Option<usize>, loaded: &[Name]) -> bool {
    let group = || files.iter().filter(|file| file.0.native == native).map(|file| file.1);
    let defined: FxHashSet<&Name> = match native {
        Some(_) => group().flat_map(|file| &file.defined).collect(),
        None => files.iter().flat_map(|file| &file.1.defined).chain(loaded).collect(),
    };
    let is_klics = |module: &Name| is_klic_module(module) && !defined.contains(module);
    group().any(|file| file.has_public) && !group().flat_map(|file| &file.called).any(is_klics)
}

/// The dialect of the first of the user's modules that a goal names, or else that of `home`.
pub(crate) fn of_goal(compilation: &Compilation, file: FileId, home: Option<ModuleId>) -> Dialect {
    let called = Evidence::of(compilation.sources.text(file)).called;
    let named = called.iter().find_map(|module| compilation.user_modules.get(module)).copied();
    match named.or(home) {
        Some(module) => compilation.program[module].dialect,
        None => compilation.options.dialect.unwrap_or(Dialect::Klic),
    }
}

/// Reports a program that has both `pdss` modules and others, apart from native ones.
pub(crate) fn check_mixture(compilation: &mut Compilation) {
    let modules = || {
        let all = compilation.program.modules.iter().zip(&compilation.modules);
        all.filter(|(_, source)| compilation.options.of(source.span.file).native.is_none())
    };
    let pdss = modules().find(|(module, _)| module.dialect == Dialect::Pdss);
    let other = modules().find(|(module, _)| module.dialect != Dialect::Pdss);
    let (Some((pdss, pdss_source)), Some((other, other_source))) = (pdss, other) else { return };
    let other_dialect = other.dialect.name();
    let message = format!("a pdss module cannot be in one program with a {other_dialect} module");
    let diagnostic = Diagnostic::error(message)
        .primary(pdss_source.span, format!("module `{}` is pdss", quoted(&pdss.name)))
        .secondary(
            other_source.span,
            format!("module `{}` is {other_dialect}", quoted(&other.name)),
        )
        .hint(format!(
            "In pdss `f(a)` is the vector `{{f,a}}` and in {other_dialect} it is a functor, so \
             the two could not read each other's data."
        ))
        .hint("`:- dialect(NAME).` or `--dialect` chooses the dialect.");
    compilation.report(diagnostic);
}

/// What the tokens of a text say about its dialect.
#[derive(Default)]
struct Evidence {
    /// The dialect that a directive before the first clause gives.
    declared: Option<Dialect>,
    has_public: bool,
    defined: Vec<Name>,
    /// The atoms that stand before a colon and a goal.
    called: Vec<Name>,
}

impl Evidence {
    fn of(text: &str) -> Evidence {
        let script_line = text.strip_prefix("#!").and_then(|rest| rest.split_once('\n'));
        let text = script_line.map_or(text, |(_, rest)| rest);
        // The dialects disagree on backslashes in quotes. The right one makes fewer errors.
        let errors = |kinds: &[TokenKind]| {
            kinds.iter().filter(|kind| matches!(kind, TokenKind::Error(_))).count()
        };
        let mut kinds = token_kinds(text, Dialect::Klic);
        if errors(&kinds) > 0 {
            kinds = std::cmp::min_by_key(kinds, token_kinds(text, Dialect::Pdss), |it| errors(it));
        }
        let mut evidence = Evidence::default();
        let mut has_clauses = false;
        for sentence in kinds.split(|kind| *kind == TokenKind::FullStop) {
            if sentence.first().and_then(word).is_some_and(|neck| neck == ":-") {
                evidence.note_directive(&sentence[1..], has_clauses);
            } else {
                has_clauses = true;
                evidence.note_calls(sentence);
            }
        }
        evidence
    }

    fn note_directive(&mut self, directive: &[TokenKind], has_clauses: bool) {
        let mut words = directive.iter().filter_map(word);
        match (words.next().map(Name::as_str), words.next()) {
            (Some("public"), _) => self.has_public = true,
            (Some("module"), Some(module)) => self.defined.push(module.clone()),
            (Some("dialect"), Some(dialect)) if !has_clauses => {
                self.declared = self.declared.or(Dialect::from_name(dialect.as_str()));
            }
            _ => {}
        }
    }

    fn note_calls(&mut self, clause: &[TokenKind]) {
        for window in clause.windows(3) {
            if let [TokenKind::Atom(module), colon, goal] = window
                && word(colon).is_some_and(|colon| colon == ":")
                && (word(goal).is_some() || *goal == TokenKind::Punctuation(b'('))
            {
                self.called.push(module.clone());
            }
        }
    }
}

fn token_kinds(text: &str, dialect: Dialect) -> Vec<TokenKind> {
    let kinds = tokens(text.as_bytes(), dialect).into_iter().map(|token| token.kind);
    kinds.filter(|kind| *kind != TokenKind::Comment).collect()
}

fn word(kind: &TokenKind) -> Option<&Name> {
    match kind {
        TokenKind::Atom(name) | TokenKind::Functor(name) => Some(name),
        _ => None,
    }
}
