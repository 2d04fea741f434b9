//! The shell's environment variables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use kl1c_frontend::{atom, elements, shape};
use kl1c_syntax::{Name, Term, TermKind};

use super::Done;
use super::values::{self, atom_term, expected, integer_term, list_term, path_term};
use crate::Error;

const SAVE_FOLDER: &str = "~/.PDSSsave";
/// `reduction` counts in this unit.
const REDUCTION_UNIT: u64 = 10_000;

/// Invariant: each variable that the shell itself reads has a value of the right kind.
pub(super) struct Environment {
    /// All but `world`, which is the process's own folder.
    values: BTreeMap<Name, Term>,
    first_world: Option<Term>,
}

impl Default for Environment {
    fn default() -> Environment {
        let folder = path_term(SAVE_FOLDER.as_ref());
        let variables = [
            ("trace", atom_term("off")),
            ("backtrace", atom_term("on")),
            ("modules", list_term([])),
            ("reduction", integer_term(10_000)),
            ("ucounter", integer_term(0)),
            ("savedir", folder.clone()),
            ("loaddir", list_term([folder])),
            ("auto_load", atom_term("yes")),
            ("plength", integer_term(20)),
            ("pdepth", integer_term(5)),
            ("pvar", atom_term("nu")),
        ];
        let values = variables.into_iter().map(|(name, value)| (name.into(), value)).collect();
        Environment { values, first_world: world() }
    }
}

impl Environment {
    /// Every variable, in the order of the names.
    pub(super) fn all(&self) -> BTreeMap<Name, Term> {
        let mut all = self.values.clone();
        all.extend(world().map(|folder| ("world".into(), folder)));
        all
    }

    pub(super) fn get(&self, name: &Name) -> Result<Term, Error> {
        let value = self.all().remove(name);
        value.ok_or_else(|| Error::new(format!("there is no environment variable `{name}`")))
    }

    pub(super) fn set(&mut self, name: &Name, value: &Term) -> Done {
        let is_one_of =
            |words: [&str; 2]| atom(value).is_some_and(|it| words.contains(&it.as_str()));
        let is_list_of =
            |test: fn(&Term) -> bool| elements(value).is_some_and(|it| it.iter().all(test));
        let is_positive = matches!(value.kind, TermKind::Integer(1..));
        let (is_valid, what) = match name.as_str() {
            "world" => {
                let folder = values::path(value)?;
                return std::env::set_current_dir(&folder)
                    .map_err(|why| Error::io("enter", &folder, &why));
            }
            "trace" | "backtrace" => (is_one_of(["on", "off"]), "`on` or `off`"),
            "auto_load" => (is_one_of(["yes", "no"]), "`yes` or `no`"),
            "pvar" => (is_one_of(["nu", "na"]), "`nu` or `na`"),
            "plength" | "pdepth" => (is_positive, "a positive integer"),
            "reduction" => {
                (is_positive || shape(value) == ("none", &[]), "a positive integer or `none`")
            }
            "ucounter" => (matches!(value.kind, TermKind::Integer(0..)), "a count"),
            "savedir" => (values::path(value).is_ok(), "a folder's name"),
            "loaddir" => (is_list_of(|it| values::path(it).is_ok()), "a list of folders"),
            "modules" => (is_list_of(|it| atom(it).is_some()), "a list of modules"),
            _ => (true, ""),
        };
        if !is_valid {
            return Err(expected(what, value));
        }
        self.values.insert(name.clone(), value.clone());
        Ok(())
    }

    /// Gives each variable the value that it had at the start.
    pub(super) fn reset(&mut self) -> Done {
        self.values = Environment::default().values;
        self.first_world.clone().map_or(Ok(()), |folder| self.set(&"world".into(), &folder))
    }

    /// Sets `trace` or `backtrace`.
    pub(super) fn switch(&mut self, name: &str, is_on: bool) {
        self.values.insert(name.into(), atom_term(if is_on { "on" } else { "off" }));
    }

    pub(super) fn is_on(&self, name: &str) -> bool {
        matches!(self.word(name), "on" | "yes")
    }

    pub(super) fn word(&self, name: &str) -> &str {
        shape(&self.values[name.as_bytes()]).0
    }

    pub(super) fn number(&self, name: &str) -> Option<usize> {
        values::natural(&self.values[name.as_bytes()], "a number").ok()
    }

    /// The reductions that a task may make before the user is asked.
    pub(super) fn reduction_limit(&self) -> Option<u64> {
        self.number("reduction")
            .map(|units| (units as u64).saturating_mul(REDUCTION_UNIT).min(1 << 60))
    }

    /// The folders of `savedir` or `loaddir`.
    pub(super) fn folders(&self, name: &str) -> Vec<PathBuf> {
        values::one_or_list(&self.values[name.as_bytes()]).iter().flat_map(values::path).collect()
    }

    /// The modules in which a goal with no module is looked for first.
    pub(super) fn modules(&self) -> impl Iterator<Item = &Name> {
        values::one_or_list(&self.values[&b"modules"[..]]).iter().filter_map(atom)
    }

    /// A number that has not been used for a window yet.
    pub(super) fn next_count(&mut self) -> usize {
        let count = self.number("ucounter").unwrap_or(0);
        self.values.insert("ucounter".into(), integer_term(count as i64 + 1));
        count
    }
}

fn world() -> Option<Term> {
    std::env::current_dir().ok().map(|folder| path_term(&folder))
}
