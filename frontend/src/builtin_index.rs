//! Finds built-ins by name, as code of each dialect sees them.

use std::sync::LazyLock;

use kl1c_builtins::{BuiltinId, Dialects, Place};
use kl1c_syntax::{Dialect, Name};
use rustc_hash::FxHashMap;

use crate::core::Module;

static BY_NAME: LazyLock<FxHashMap<&[u8], Vec<BuiltinId>>> = LazyLock::new(|| {
    let mut index = FxHashMap::<_, Vec<_>>::default();
    for id in BuiltinId::all() {
        index.entry(id.get().name().as_bytes()).or_default().push(id);
    }
    index
});

/// The groups of built-ins that a module sees. An earlier group wins a clash.
#[derive(Clone, Copy)]
pub(crate) struct Visible(&'static [Dialects]);

impl Visible {
    /// What a user's module sees in one dialect or another.
    pub(crate) const ANY_DIALECT: Visible =
        Visible(&[Dialects::All, Dialects::Klic, Dialects::Pdss]);

    pub(crate) fn to(module: &Module) -> Visible {
        Visible(match module.dialect {
            _ if module.is_library => {
                &[Dialects::All, Dialects::Library, Dialects::Klic, Dialects::Pdss]
            }
            Dialect::Pdss => &[Dialects::All, Dialects::Pdss],
            Dialect::Klic | Dialect::Ghc => &[Dialects::All, Dialects::Klic],
        })
    }

    /// The built-in of this name and arity that may stand in `place`.
    pub(crate) fn find(self, name: &Name, arity: usize, place: Place) -> Option<BuiltinId> {
        let rows = BY_NAME.get(name.bytes())?;
        self.0.iter().find_map(|&group| {
            rows.iter().copied().find(|id| {
                id.get().dialects == group && id.get().arity() == arity && stands_in(*id, place)
            })
        })
    }

    /// Every built-in that may stand in `place`.
    pub(crate) fn all(self, place: Place) -> impl Iterator<Item = BuiltinId> {
        BuiltinId::all()
            .filter(move |&id| self.0.contains(&id.get().dialects) && stands_in(id, place))
    }
}

fn stands_in(id: BuiltinId, place: Place) -> bool {
    id.get().place == place || id.get().place == Place::Both
}
