//! Reads a file into modules, obeying its directives and grouping its clauses by predicate.
//!
//! Only the macros that stand for constants are expanded here.

mod constants;
mod directives;
mod foreign;
mod macro_file;

use std::mem;
use std::rc::Rc;

use kl1c_syntax::{Dialect, FileId, Name, Operators, Span, Term, TermKind};

use crate::compilation::Compilation;
use crate::core::{DeclaredMode, ModuleId};
use crate::module::{
    Definition, Implicit, Key, SourceClause, SourceModule, check_arity, implicit_arity,
};
use crate::shape::{Call, ClauseParts, describe, indicator, quoted, shape};
use crate::{Diagnostic, FileOptions, Severity};

pub(crate) use constants::Constants;

/// Adds the modules of one of the user's files to the compilation.
pub(crate) fn user_file(compilation: &mut Compilation, file: FileId, dialect: Dialect) {
    let mut loader = Loader::new(compilation, file, dialect, false);
    loader.read(file);
    loader.close_section();
}

/// Adds a library module to the compilation, for callers whose structures are vectors or not.
pub(crate) fn library_file(
    compilation: &mut Compilation,
    file: FileId,
    name: &Name,
    structures_are_vectors: bool,
) -> ModuleId {
    let mut loader = Loader::new(compilation, file, Dialect::Klic, true);
    loader.read(file);
    if name == "prelude_ghc" {
        loader.clause(declared_operators(loader.compilation.ghc_operators.clone(), file));
    }
    let source = loader.take_source();
    compilation.add_library_module(name.clone(), structures_are_vectors, source)
}

/// The clause by which `read` and `write` learn the operators of a `ghc` program.
fn declared_operators(operators: Vec<Term>, file: FileId) -> Term {
    let term = |kind| Term { kind, span: Span { file, start: 0, end: 0 } };
    let compound = |name: &str, arguments| term(TermKind::Compound(name.into(), arguments));
    let mut list = term(TermKind::Atom("[]".into()));
    if !operators.is_empty() {
        list = term(TermKind::List(operators, Box::new(list)));
    }
    let result = term(TermKind::Variable("Operators".into()));
    let head = compound("declared_operators", vec![result.clone()]);
    compound(":-", vec![head, compound("=", vec![result, list])])
}

struct Loader<'c, 'a> {
    compilation: &'c mut Compilation<'a>,
    options: FileOptions,
    is_library: bool,
    /// The dialect in which the next term is read.
    dialect: Dialect,
    operators: Operators,
    constants: Constants,
    section: Section,
}

/// The part of a file from one `:- module` declaration to the next.
#[derive(Default)]
struct Section {
    name: Option<Name>,
    /// The dialect of its clauses, once it has one.
    dialect: Option<Dialect>,
    source: SourceModule,
    publics: Vec<(Key, Span)>,
    modes: Vec<(Name, Vec<DeclaredMode>, Span)>,
    /// The global implicit arguments, then the local ones.
    implicits: Rc<[Implicit]>,
    global_implicits: usize,
    /// The position of the predicate of the last clause.
    previous: Option<usize>,
    /// An `otherwise` that waits for its clause.
    otherwise: Option<Span>,
    /// Whether an `alternatively` does.
    has_alternatively: bool,
}

impl<'c, 'a> Loader<'c, 'a> {
    fn new(
        compilation: &'c mut Compilation<'a>,
        file: FileId,
        dialect: Dialect,
        is_library: bool,
    ) -> Self {
        Loader {
            options: compilation.options.of(file),
            compilation,
            is_library,
            dialect,
            operators: Operators::for_source(dialect),
            constants: Constants::default(),
            section: Section::default(),
        }
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.compilation.report(diagnostic);
    }

    fn read(&mut self, file: FileId) {
        let source = self.compilation.sources.file(file).clone();
        let mut reader = source.decoded.reader(file, self.dialect);
        let mut read_up_to = 0;
        while let Some(result) = reader.next_term(&self.operators) {
            let end = reader.offset() as u32;
            let start = mem::replace(&mut read_up_to, end);
            match result {
                Ok(term) => {
                    self.item(term);
                    reader.set_dialect(self.dialect);
                }
                Err(error) => {
                    self.note_unread(Span { file, start, end });
                    self.report(error.into());
                }
            }
        }
    }

    fn note_unread(&mut self, span: Span) {
        let text = self.compilation.sources.snippet(span);
        let words = text.split(|character: char| !character.is_alphanumeric() && character != '_');
        self.section.source.unread_words.extend(words.map(str::to_owned));
        self.section.otherwise = None;
    }

    fn item(&mut self, term: Term) {
        match shape(&term) {
            (":-" | "?-", [directive]) => self.directive(directive),
            ("otherwise", []) => self.section.otherwise = Some(term.span),
            ("alternatively", []) => self.section.has_alternatively = true,
            _ => self.clause(term),
        }
    }

    fn clause(&mut self, mut term: Term) {
        self.constants.expand(&mut term, self.dialect, self.compilation);
        let parts = ClauseParts::of(&term);
        let span = parts.head.span;
        let implicits =
            if parts.has_implicits { self.section.implicits.clone() } else { [].into() };
        let (name, arity) = match head(parts.head, self.dialect) {
            Ok(call) => (call.name.clone(), call.arity() + implicit_arity(&implicits)),
            Err(diagnostic) => return self.report(*diagnostic),
        };
        if let Some(diagnostic) = check_arity(&name, arity, span) {
            self.report(diagnostic);
        }
        self.note_dialect(span);
        let position = self.definition(name, arity, span);
        let continues = self.section.previous.replace(position) == Some(position);
        if !continues {
            self.drop_otherwise();
        }
        let clause = SourceClause {
            term,
            dialect: self.dialect,
            implicits,
            follows_otherwise: self.section.otherwise.take().is_some(),
            follows_alternatively: mem::take(&mut self.section.has_alternatively),
        };
        self.section.source.definitions[position].clauses.push(clause);
    }

    fn note_dialect(&mut self, head: Span) {
        if self.section.dialect.is_none() && self.section.name.is_none() {
            self.section.source.span = head;
        }
        if let Some(earlier) = self.section.dialect.replace(self.dialect)
            && earlier != self.dialect
        {
            self.report(
                Diagnostic::error("the dialect changes in the middle of a module")
                    .primary(head, format!("this is {}", self.dialect.name()))
                    .hint("Put `:- dialect(...)` before the module's first clause."),
            );
        }
    }

    /// The position of the predicate that a clause with this head belongs to.
    fn definition(&mut self, name: Name, arity: usize, span: Span) -> usize {
        let source = &mut self.section.source;
        let Some(position) = source.position(&name, arity) else {
            return add_definition(source, Definition::new(name, arity, span));
        };
        if self.section.previous != Some(position) {
            let is_allowed = self.dialect == Dialect::Ghc;
            let severity = if is_allowed { Severity::Warning } else { Severity::Error };
            let diagnostic = split_definition(severity, &source.definitions[position], span);
            self.report(diagnostic);
        }
        position
    }

    fn drop_otherwise(&mut self) {
        if let Some(span) = self.section.otherwise.take() {
            self.report(
                Diagnostic::warning("`otherwise` is ignored here")
                    .primary(span, "not between two clauses of one predicate"),
            );
        }
    }

    /// Ends the section and applies its declarations to its predicates.
    fn take_source(&mut self) -> SourceModule {
        self.drop_otherwise();
        let Section { mut source, publics, modes, dialect, .. } = mem::take(&mut self.section);
        let is_pdss = dialect == Some(Dialect::Pdss);
        let is_lenient = self.is_library || (is_pdss && self.options.is_piecemeal);
        let are_all_public = if is_lenient { publics.is_empty() } else { !is_pdss };
        source.definitions.iter_mut().for_each(|definition| definition.is_public = are_all_public);
        for ((name, arity), span) in publics {
            if let Some(definition) = self.declared(&mut source, &name, arity, span) {
                definition.is_public = true;
            }
        }
        for (name, modes, span) in modes {
            if let Some(definition) = self.declared(&mut source, &name, modes.len(), span) {
                definition.modes = Some((modes, span));
            }
        }
        source
    }

    /// The predicate that a declaration is about.
    fn declared<'s>(
        &mut self,
        source: &'s mut SourceModule,
        name: &Name,
        arity: usize,
        span: Span,
    ) -> Option<&'s mut Definition> {
        let position = source.position(name, arity);
        if position.is_none() && !source.unread_words.contains(name.as_str()) {
            let predicate = indicator(name, arity);
            self.report(
                Diagnostic::warning(format!("`{predicate}` is declared but has no clauses"))
                    .primary(span, "not defined in this module"),
            );
        }
        Some(&mut source.definitions[position?])
    }

    /// Makes a user's module of the section, or adds it to `main` if it has no name.
    fn close_section(&mut self) {
        let name = self.section.name.take();
        let dialect = self.section.dialect.unwrap_or(self.dialect);
        let source = self.take_source();
        if name.is_none() && source.definitions.is_empty() && source.unread_words.is_empty() {
            return;
        }
        let name = name.unwrap_or_else(|| "main".into());
        match self.compilation.user_modules.get(&name) {
            Some(&module) => self.merge(module, source, dialect),
            None => {
                let module = self.compilation.add_module(name.clone(), dialect, source);
                self.compilation.user_modules.insert(name, module);
            }
        }
    }

    fn merge(&mut self, module: ModuleId, source: SourceModule, dialect: Dialect) {
        let name = quoted(&self.compilation.program[module].name);
        let earlier_dialect = self.compilation.program[module].dialect;
        let earlier = self.compilation.source(module);
        if earlier.is_declared && source.is_declared && !self.options.is_piecemeal {
            let diagnostic = Diagnostic::error(format!("module `{name}` is defined twice"))
                .primary(source.span, "defined again here")
                .secondary(earlier.span, "first defined here");
            self.report(diagnostic);
        } else if earlier_dialect != dialect && !source.definitions.is_empty() {
            let diagnostic = Diagnostic::error(format!("module `{name}` is in two dialects"))
                .primary(source.span, format!("this is {}", dialect.name()))
                .secondary(earlier.span, format!("this is {}", earlier_dialect.name()))
                .hint("A file with no `:- module` declaration is part of module `main`.");
            self.report(diagnostic);
        }
        for definition in source.definitions {
            let replaces = self.options.is_piecemeal;
            let target = self.compilation.source_mut(module);
            if let Some(position) = target.position(&definition.name, definition.arity) {
                if replaces {
                    target.definitions[position] = definition;
                    continue;
                }
                let first = &target.definitions[position];
                let diagnostic = split_definition(Severity::Error, first, definition.span);
                self.report(diagnostic);
            } else {
                add_definition(target, definition);
            }
        }
        let target = self.compilation.source_mut(module);
        target.is_declared |= source.is_declared;
        target.foreign.extend(source.foreign);
        target.unread_words.extend(source.unread_words);
    }
}

impl Definition {
    fn new(name: Name, arity: usize, span: Span) -> Definition {
        Definition { name, arity, span, is_public: false, modes: None, clauses: vec![], id: None }
    }
}

fn add_definition(source: &mut SourceModule, definition: Definition) -> usize {
    let position = source.definitions.len();
    source.positions.insert((definition.name.clone(), definition.arity), position);
    source.definitions.push(definition);
    position
}

fn split_definition(severity: Severity, first: &Definition, span: Span) -> Diagnostic {
    let predicate = indicator(&first.name, first.arity);
    Diagnostic::new(severity, format!("the clauses of `{predicate}` are not together"))
        .primary(span, "the definition resumes here")
        .secondary(first.span, "it starts here")
        .hint("Move the clauses together, or check the number of arguments of those between.")
}

fn head(term: &Term, dialect: Dialect) -> Result<Call<'_>, Box<Diagnostic>> {
    let refuse = |culprit: &Term, hint: &str| {
        let message = format!("{} cannot be the head of a clause", describe(culprit));
        Box::new(Diagnostic::error(message).primary(culprit.span, "").hint(hint))
    };
    match shape(term) {
        ("," | ";" | "|" | "->" | "=" | ":=" | "$:=" | "@", [_, _]) => {
            Err(refuse(term, "Is `:-` missing, or does the clause before end too early?"))
        }
        (":", [_, _]) => Err(refuse(term, "A clause belongs to the module it is written in.")),
        _ => Call::of(term, dialect)
            .map_err(|culprit| refuse(culprit, "A head is `name` or `name(Arguments)`.")),
    }
}
