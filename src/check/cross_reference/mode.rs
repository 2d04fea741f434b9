//! The modes of the cross reference, read from a term or a command line.

use kl1c_frontend::{atom, elements, shape};
use kl1c_syntax::{Dialect, FileId, Name, Operators, Reader, Term, TermKind};

use crate::check::references::{Kind, Target};

/// What a cross reference is to show.
#[derive(Clone, Debug, Default)]
pub(in crate::check) struct Mode {
    /// The kinds of thing to list in full.
    pub(super) kinds: Vec<Kind>,
    /// The single things to list.
    pub(super) items: Vec<Item>,
    /// Whether to leave out the predicates of each module.
    pub(super) is_short: bool,
    /// Whether a module replaces an earlier one of its name in silence.
    pub(super) is_update: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Module(Name),
    Predicate(Name, Name, usize),
    /// A body built-in, or a predicate of any module.
    Unqualified(Name, usize),
    Guard(Name, usize),
}

impl Mode {
    /// Reads a mode from a command line.
    pub(in crate::check) fn parse(text: &str) -> Result<Mode, String> {
        let text = format!("{text} .");
        let mut reader = Reader::new(text.as_bytes(), FileId(0), Dialect::Klic);
        match reader.next_term(&Operators::standard(Dialect::Klic)) {
            Some(Ok(term)) => Mode::of(&term),
            Some(Err(error)) => Err(error.message),
            None => Err("the mode is empty".to_owned()),
        }
    }

    pub(in crate::check) fn of(term: &Term) -> Result<Mode, String> {
        use Kind::*;
        let listing = |kinds: &[Kind]| Ok(Mode { kinds: kinds.to_vec(), ..Mode::default() });
        let inner = |arguments: &[Term]| arguments.first().map_or(Ok(Mode::default()), Mode::of);
        match (shape(term), elements(term)) {
            (("c" | "check", []), _) => listing(&[]),
            (("l" | "list", []), _) => listing(&[Defined]),
            (("s" | "system", []), _) => listing(&[Library]),
            (("b" | "builtin", []), _) => listing(&[BodyBuiltin]),
            (("g" | "guard", []), _) => listing(&[GuardBuiltin]),
            (("a" | "all", []), _) => {
                listing(&[Defined, Library, BodyBuiltin, GuardBuiltin, Foreign])
            }
            (("short", rest @ ([] | [_])), _) => Ok(Mode { is_short: true, ..inner(rest)? }),
            (("update", rest @ ([] | [_])), _) => Ok(Mode { is_update: true, ..inner(rest)? }),
            (_, Some(items)) => {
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
        let atom = |term: &Term| atom(term).cloned();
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

    pub(super) fn selects(&self, target: &Target) -> bool {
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
