//! Clauses and declarations that are typed at the prompt.
//!
//! They make a source of their own, which is compiled anew at each change. One that does not
//! compile leaves the module as it was.

use kl1c_frontend::{Diagnostic, callable, indicator, quoted, shape};
use kl1c_syntax::{Dialect, Name, Operators, Term, decode};

use super::line::{Line, OperatorTables};
use super::modules::MAIN;
use super::{Done, Shell, commands, values};
use crate::Error;
use crate::cli::LanguageOptions;
use crate::inputs::{Inputs, SourceFile};

const SOURCE_NAME: &str = "typed clauses";

#[derive(Clone)]
pub(super) struct Typed {
    module: Name,
    dialect: Dialect,
    language: LanguageOptions,
    declarations: Vec<u8>,
    /// The name, the arity and the clauses of each predicate. The last is the one changed last.
    predicates: Vec<(Name, usize, Vec<Vec<u8>>)>,
}

impl Typed {
    /// Removes a predicate, and returns its clauses.
    pub(super) fn forget(&mut self, name: &Name, arity: usize) -> Vec<Vec<u8>> {
        let removed = self.predicates.extract_if(.., |it| (&it.0, it.1) == (name, arity));
        removed.flat_map(|predicate| predicate.2).collect()
    }

    pub(super) fn source(&self, operators: &OperatorTables) -> SourceFile {
        let standard = Operators::for_source(self.dialect);
        let added = operators.of(self.dialect).iter();
        let added = added.filter(|&(priority, kind, name)| {
            !standard.definitions(name).contains(&(priority, kind))
        });
        let mut text = format!(":- module {}.\n", quoted(&self.module));
        text.extend(added.map(|(priority, kind, name)| {
            format!(":- op({priority}, {}, ({})).\n", kind.name(), quoted(name))
        }));
        let bytes = [text.as_bytes(), &self.declarations, &self.clauses()].concat();
        SourceFile {
            path: SOURCE_NAME.into(),
            bytes,
            dialect: Some(self.dialect),
            encoding: self.language.encoding.clone(),
            clause_order: self.language.clause_order,
            ..SourceFile::default()
        }
    }

    fn clauses(&self) -> Vec<u8> {
        self.predicates.iter().flat_map(|it| it.2.concat()).collect()
    }
}

/// Whether a term is a clause or a declaration, and no command.
pub(super) fn is_clause(term: &Term) -> bool {
    matches!(shape(term), (":-" | "-->", [_, ..]) | ("otherwise" | "alternatively", []))
}

impl Shell {
    pub(super) fn add_clause(&mut self, line: &Line) -> Done {
        let text = [line.bytes(), b"\n"].concat();
        let head = match shape(&line.term) {
            (_, [declaration]) => return self.declare(declaration, line),
            (_, [head, _]) => head,
            _ => {
                self.separator = text;
                return Ok(());
            }
        };
        let (name, arguments) = callable(head).ok_or_else(|| values::expected("a head", head))?;
        let mut typed = self.typed();
        let mut clauses = typed.forget(name, arguments.len());
        clauses.push([std::mem::take(&mut self.separator), text].concat());
        let count = if clauses.len() == 1 {
            "1 clause".to_owned()
        } else {
            format!("{} clauses", clauses.len())
        };
        let news = format!(
            "{}:{} has {count}.\n",
            quoted(&typed.module),
            indicator(name, arguments.len())
        );
        let is_hidden = commands::find(name.as_str(), arguments.len()).is_some();
        typed.predicates.push((name.clone(), arguments.len(), clauses));
        self.compile_typed(typed, line.text())?;
        self.print(news);
        if is_hidden {
            self.print("A command has that name, so write the module before a call.\n");
        }
        Ok(())
    }

    /// Removes the typed clauses of a predicate.
    pub(super) fn forget_clauses(&mut self, name: &Name, arity: usize) -> Done {
        let mut typed = self.typed();
        if typed.forget(name, arity).is_empty() {
            return Err(Error::new(format!("no clause of `{}` was typed", indicator(name, arity))));
        }
        self.compile_typed(typed, "")
    }

    fn declare(&mut self, declaration: &Term, line: &Line) -> Done {
        match shape(declaration) {
            // All typed predicates are public.
            ("public", _) => Ok(()),
            ("op", arguments @ [_, _, _]) => commands::add_operator(self, arguments),
            ("dialect", arguments @ [_]) => commands::set_dialect(self, arguments),
            ("module", [name]) => {
                self.typing_into = values::name(name, "a module's name")?.clone();
                if self.typing_into == MAIN {
                    return Ok(());
                }
                self.compile_typed(self.blank(self.typing_into.clone()), "")
            }
            _ => {
                let mut typed = self.typed();
                typed.declarations.extend(line.bytes().iter().chain(b"\n"));
                self.compile_typed(typed, line.text())
            }
        }
    }

    /// What has been typed into the present module. If a file has replaced that, `main` is next.
    fn typed(&self) -> Typed {
        let typed = |module: &Name| self.package(module).and_then(|package| package.typed.clone());
        let main = Name::from(MAIN);
        typed(&self.typing_into).or_else(|| typed(&main)).unwrap_or_else(|| self.blank(main))
    }

    fn blank(&self, module: Name) -> Typed {
        let (declarations, predicates) = (Vec::new(), Vec::new());
        Typed {
            module,
            dialect: self.default_dialect(),
            language: self.language.clone(),
            declarations,
            predicates,
        }
    }

    /// Compiles and loads them, and shows the warnings about the text that is new.
    fn compile_typed(&mut self, mut typed: Typed, new_text: &str) -> Done {
        let mut inputs = Inputs { wide: self.language.wide, ..Inputs::default() };
        typed.dialect = self.dialect_by_library(&String::from_utf8_lossy(&typed.clauses()));
        if let Some(package) = self.main_package().filter(|_| typed.module == MAIN) {
            inputs = package.inputs.clone();
            inputs.sources.pop_if(|_| package.typed.is_some());
            if !inputs.sources.is_empty() {
                typed.dialect = package.modules[0].dialect;
            }
        }
        let (file, source) = (inputs.sources.len(), typed.source(&self.operators));
        let decoded = decode(&source.bytes, source.encoding.as_deref()).ok();
        let start = decoded.and_then(|it| it.text.rfind(new_text)).unwrap_or_default();
        inputs.sources.push(source);
        inputs.make_piecemeal();
        let is_news = |diagnostic: &Diagnostic| {
            diagnostic.span().is_some_and(|span| {
                span.file.0 as usize == file
                    && (start..start + new_text.len()).contains(&(span.start as usize))
            })
        };
        let checked = self.check(&mut inputs, std::slice::from_ref(&typed.module), is_news)?;
        self.install(inputs, Some(typed), &checked, false)
    }
}
