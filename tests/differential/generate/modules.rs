//! The modules of a made-up program, and calls from one to another.

use std::collections::BTreeSet;

use super::{Dialect, Feature, Generator, Scope};

const PRELUDE: &str = include_str!("prelude.kl1");

/// A finished module.
pub struct Source {
    pub name: String,
    pub kl1: String,
    /// The C functions that it alone calls.
    pub c: Option<String>,
}

/// A module that is being made.
#[derive(Default)]
pub(super) struct Module {
    name: String,
    /// Each is `name/arity`.
    exports: BTreeSet<String>,
    pub(super) directives: BTreeSet<String>,
    pub(super) c_functions: BTreeSet<String>,
    clauses: String,
}

impl Generator {
    pub(super) fn open_modules(&mut self) {
        let others = if self.has(Feature::Modules) { self.rng.usize(1..4) } else { 0 };
        let names = ["main", "alpha", "beta", "gamma"].into_iter().take(1 + others);
        self.modules =
            names.map(|name| Module { name: name.into(), ..Module::default() }).collect();
    }

    /// Makes something in a module chosen at random.
    pub(super) fn in_some_module<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let other = self.rng.usize(..self.modules.len());
        let own = std::mem::replace(&mut self.home, other);
        let made = make(self);
        self.home = own;
        made
    }

    pub(super) fn module_name(&self) -> &str {
        &self.modules[self.home].name
    }

    /// Adds clauses to the present module.
    pub(super) fn write(&mut self, clauses: &str) {
        self.modules[self.home].clauses += &format!("{clauses}\n");
    }

    /// Makes a predicate of the present module public.
    pub(super) fn export(&mut self, name: &str, arity: usize) {
        self.modules[self.home].exports.insert(format!("{name}/{arity}"));
    }

    /// What stands before the name of a module's predicate, to call it from the present module.
    pub(super) fn qualifier(&mut self, home: usize, name: &str, arity: usize) -> String {
        if home == self.home {
            return String::new();
        }
        self.modules[home].exports.insert(format!("{name}/{arity}"));
        format!("{}:", self.modules[home].name)
    }

    /// A goal that calls a module's predicate.
    pub(super) fn call_of(&mut self, home: usize, name: &str, arguments: &[String]) -> String {
        format!("{}{name}({})", self.qualifier(home, name, arguments.len()), arguments.join(", "))
    }

    /// `{Module, Name, Arity}`.
    pub(super) fn code(
        &mut self,
        scope: &mut Scope,
        home: usize,
        name: &str,
        arity: usize,
    ) -> String {
        self.modules[home].exports.insert(format!("{name}/{arity}"));
        self.vector(scope, vec![self.modules[home].name.clone(), name.into(), arity.to_string()])
    }

    pub(super) fn sources(&self) -> Vec<Source> {
        let used = self.modules.iter().filter(|module| !module.clauses.is_empty());
        let mut sources: Vec<Source> = used.map(|module| module.source(self.dialect)).collect();
        if sources.iter().any(|source| source.kl1.contains("supervisor:")) {
            sources.push(Source { name: "supervisor".into(), kl1: self.supervisor(), c: None });
        }
        sources
    }
}

impl Module {
    fn source(&self, dialect: Dialect) -> Source {
        let mut kl1 = format!(":- dialect({}).\n:- module {}.\n", dialect.name(), self.name);
        if dialect == Dialect::Pdss {
            kl1.extend(self.exports.iter().map(|export| format!(":- public {export}.\n")));
        }
        kl1.extend(self.directives.iter().map(|directive| format!(":- {directive}.\n")));
        kl1 += &format!("\n{}", self.clauses);
        for paragraph in PRELUDE.split("\n\n") {
            let clause = paragraph.lines().find(|line| !line.starts_with('%'));
            let name = clause.and_then(|clause| clause.split_inclusive('(').next());
            if name.is_some_and(|name| kl1.contains(&format!(" {name}"))) {
                kl1 += &format!("{paragraph}\n\n");
            }
        }
        let c: String = self.c_functions.iter().map(|function| format!("{function}\n")).collect();
        Source { name: self.name.clone(), kl1, c: (!c.is_empty()).then_some(c) }
    }
}

impl Dialect {
    pub(super) fn name(self) -> &'static str {
        match self {
            Dialect::Klic => "klic",
            Dialect::Ghc => "ghc",
            Dialect::Pdss => "pdss",
        }
    }
}
