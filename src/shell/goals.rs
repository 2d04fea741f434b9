//! Compiles the KL1 goals of a command and starts them, and shows their bindings.

use kl1c_frontend::{Options, Start, callable, shape};
use kl1c_rt::text::{HeapTerms, Naming};
use kl1c_rt::{Held, Job};
use kl1c_syntax::{Dialect, Name, Style, Term, TermKind, VariableStyle, WriteOptions, write_term};

use super::Shell;
use super::line::{Line, called_modules, variables_of};
use super::values::{atom_term, compound};
use crate::Error;
use crate::error::show;
use crate::inputs::{Checked, Inputs};
use crate::library::Library;

impl Shell {
    pub(super) fn start_goals(&mut self, line: &Line, goals: &Term) -> Result<Job, Error> {
        let searched: Vec<Name> = self.environment.modules().cloned().collect();
        let text = goals.to_string();
        let called = [called_modules(line.text()), called_modules(&text), searched].concat();
        called.iter().try_for_each(|it| self.auto_load(it))?;
        let dialect = self.dialect_called_by(&text);
        line.dialect.set(dialect.unwrap_or_else(|| self.dialect_of(line.text())));
        self.refresh_code()?;

        let options = Options {
            dialect: Some(line.dialect.get()),
            wide: self.language.wide,
            clause_order: self.language.clause_order.unwrap_or_default(),
            start: Start::Query(self.qualified(goals)),
            open: true,
            known_modules: self.modules().map(|module| module.name.clone()).collect(),
            ..Options::default()
        };
        let mut sources = line.sources.clone();
        let mut compiled = kl1c_frontend::compile(&mut sources, &[], &options, &Library::default());
        compiled.diagnostics.retain(|diagnostic| diagnostic.is_error());
        show(&compiled.diagnostics, &sources);
        let (program, (id, names)) = compiled.program.zip(compiled.goal).ok_or(Error::Reported)?;
        let checked = Checked { program, sources, goal: Some((id, names.clone())) };
        self.system.load_checked(&Inputs::default(), &checked, false)?;
        let code =
            self.system.code(&checked, id).ok_or_else(|| Error::new("the goals have no code"))?;

        // A variable that nothing else needs is not kept, so that a stream in it can be reclaimed.
        let (_, here) = variables_of(goals);
        let argument = |name: &Name| match line.occurrences.get(name) == here.get(name) {
            true => self.machine().heap.variable(),
            false => {
                let held = self.variable(line, name);
                self.machine().held_term(held)
            }
        };
        let arguments: Vec<kl1c_rt::Term> = names.iter().map(argument).collect();
        Ok(self.machine().start_job(code, &arguments))
    }

    /// The goals, with a module before each that calls a loaded predicate.
    fn qualified(&self, goals: &Term) -> Term {
        match shape(goals) {
            (name @ ("," | ";"), [left, right]) => {
                compound(name, vec![self.qualified(left), self.qualified(right)], goals.span)
            }
            ("->", [test, body]) => {
                compound("->", vec![test.clone(), self.qualified(body)], goals.span)
            }
            ("@", [goal, pragma]) => match self.qualified(goal) {
                Term { kind: TermKind::Compound(colon, mut parts), .. } if colon == ":" => {
                    parts[1] = compound("@", vec![parts[1].clone(), pragma.clone()], goals.span);
                    compound(":", parts, goals.span)
                }
                _ => goals.clone(),
            },
            _ => match callable(goals).and_then(|(name, it)| self.home_of(name, Some(it.len()))) {
                Some(home) => {
                    let module = Term { span: goals.span, ..atom_term(home.name.clone()) };
                    compound(":", vec![module, goals.clone()], goals.span)
                }
                None => goals.clone(),
            },
        }
    }

    /// A variable of a line, which is made when it is first needed.
    pub(super) fn variable(&mut self, line: &Line, name: &Name) -> Held {
        *line.variables.borrow_mut().entry(name.clone()).or_insert_with(|| {
            let variable = self.machine().heap.variable();
            self.machine().hold(variable)
        })
    }

    /// Puts a part of a line on the heap.
    pub(super) fn build(&mut self, line: &Line, term: &Term) -> Result<kl1c_rt::Term, Error> {
        let mut variables = std::collections::HashMap::new();
        for name in variables_of(term).0 {
            let held = self.variable(line, &name);
            variables.insert(name, self.machine().held_term(held));
        }
        let mut variable = |heap: &mut kl1c_rt::Heap, name: &Name| {
            variables.get(name).copied().unwrap_or_else(|| heap.variable())
        };
        let heap = &mut self.machine().heap;
        kl1c_rt::text::build(heap, term, line.structures_are_vectors(), &mut variable)
            .map_err(|_| Error::new("a term has too many arguments"))
    }

    /// Prints `Name = Value` for each of these variables.
    pub(super) fn show_bindings(&mut self, line: &Line, names: &[Name]) {
        let is_lettered = self.environment.word("pvar") == "na";
        let terms =
            HeapTerms::new(if is_lettered { Naming::Letters } else { Naming::NumbersFromZero });
        for name in names {
            let held = self.variable(line, name);
            let value = self.machine().held_term(held);
            let mut options = self.write_options(line.dialect.get());
            if line.structures_are_vectors() {
                options.variables =
                    if is_lettered { VariableStyle::Names } else { VariableStyle::Numbers };
            }
            // Ueda's system writes the whole answer.
            if shape(&line.term).0 == "ghc" && !kl1c_rt::is_cyclic(value) {
                (options.max_depth, options.max_length) = (None, None);
            }
            let mut text = format!("{name} = ").into_bytes();
            write_term(&mut text, &terms, value, &options);
            text.push(b'\n');
            self.print(text);
        }
    }

    /// How the shell writes a value.
    pub(super) fn write_options(&self, dialect: Dialect) -> WriteOptions<'_> {
        let style = match dialect {
            Dialect::Pdss => Style::Pdss,
            Dialect::Klic => Style::Klic,
            Dialect::Ghc => Style::Ghc,
        };
        WriteOptions {
            max_depth: self.environment.number("pdepth"),
            max_length: self.environment.number("plength"),
            single_floats: dialect == Dialect::Pdss && !self.language.wide,
            ..WriteOptions::new(style, self.operators.of(dialect))
        }
    }
}
