//! Loading compiled code, and the table of the modules that can be called by name.
//!
//! A *unit* is the modules that were compiled together: an image of static data and a table of
//! functions. Loading a module again replaces its entry in the table. Goals hold their code
//! directly, so those of the old module finish on the old code. Whoever made a unit may
//! free it only when the table has been cleared and every goal discarded.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::abi::{ABI_VERSION, Code, ImageHeader, Section, Tally};
use crate::atom::Atom;
use crate::layout::WORD_BYTES;
use crate::machine::Machine;
use crate::term::detail;

/// A unit whose addresses are filled in and whose atoms are entered.
#[derive(Clone, Copy)]
pub struct Unit {
    image: &'static [u64],
    start: usize,
}

impl Unit {
    /// Prepares a unit for use. An error means that it must be compiled again in this process.
    ///
    /// # Safety
    ///
    /// `image` and `functions` must be what a back end made of one word-level module. They must
    /// stay mapped while the unit is used, and the image must be writable and not have been opened before.
    pub unsafe fn open(image: *mut u64, functions: *const usize) -> Result<Unit, String> {
        // SAFETY: An image begins with its header, whose first field is the version in every ABI.
        let words = unsafe {
            if image.read() != ABI_VERSION {
                return Err("it was compiled for another version of the runtime".to_owned());
            }
            let header = image.cast::<ImageHeader>().read();
            let words = std::slice::from_raw_parts_mut(image, header.words as usize);
            for index in indices(header.data_relocations) {
                words[words[index] as usize] += words.as_ptr() as u64;
            }
            for index in indices(header.function_relocations) {
                let place = words[index] as usize;
                words[place] = functions.add(words[place] as usize).read() as u64;
            }
            words
        };
        let unit = Unit { image: words, start: image as usize };
        unit.enter_atoms()?;
        let functors = unit.image[indices(unit.header().functors)].iter();
        Atom::rank_functors(functors.map(|&header| (Atom::from_word(header), detail(header))));
        Ok(unit)
    }

    /// The predicate at which the program starts.
    pub fn entry(self) -> Option<&'static Code> {
        (self.header().entry != 0).then(|| self.code(self.header().entry))
    }

    /// Whether the program takes KLIC's leading options.
    pub fn takes_klic_options(self) -> bool {
        self.header().takes_klic_options != 0
    }

    /// Whether any of its code is worth moving to another worker.
    pub(crate) fn has_movable_code(self) -> bool {
        self.header().has_movable_code != 0
    }

    /// The names of the user's modules in it.
    pub fn modules(self) -> impl Iterator<Item = Atom> {
        self.image[indices(self.header().modules)].iter().map(|&word| Atom::from_word(word))
    }

    /// The predicates that can be called by name.
    pub fn exports(self) -> impl Iterator<Item = &'static Code> {
        self.image[indices(self.header().exports)].iter().map(move |&index| self.code(index))
    }

    /// The counts of the user's predicates, if the unit keeps them.
    pub fn tallies(self) -> impl Iterator<Item = &'static Tally> {
        // SAFETY: The image names only indices at which the compiler laid out a tally. `start` may
        // be written through, and nothing reads those words through `image`.
        let tally = move |&index: &u64| unsafe {
            &*(self.start as *const u64).add(index as usize).cast::<Tally>()
        };
        self.image[indices(self.header().tallies)].iter().map(tally)
    }

    /// Whether two handles are of one unit.
    pub fn is(self, other: Unit) -> bool {
        std::ptr::eq(self.image, other.image)
    }

    /// Enters the unit's atoms, if each has the id that its name leads to in this process. One may
    /// not have if two names have one hash, and only one of the two processes has met both.
    fn enter_atoms(self) -> Result<(), String> {
        let (mut rest, mut atoms) = (&self.image[indices(self.header().atoms)], Vec::new());
        while let [word, length, tail @ ..] = rest {
            let (name, after) = tail.split_at((*length as usize).div_ceil(WORD_BYTES));
            let name: Vec<u8> =
                name.iter().flat_map(|word| word.to_le_bytes()).take(*length as usize).collect();
            atoms.push((Atom::from_word(*word), name));
            rest = after;
        }
        // Of two names with one hash, the one that came first has the lower id.
        let mut by_id: Vec<&(Atom, Vec<u8>)> = atoms.iter().collect();
        by_id.sort_unstable_by_key(|(atom, _)| atom.word());
        let displaced = by_id.into_iter().find(|(atom, name)| Atom::reserve(name) != *atom);
        let mut numbered = 0..self.header().numbered_atoms;
        let is_taken =
            |(atom, name): &&(Atom, Vec<u8>)| !atom.adopt(name, numbered.next().is_some());
        match displaced.or_else(|| atoms.iter().find(is_taken)) {
            Some((_, name)) => {
                Err(format!("its atom `{}` has another id here", name.escape_ascii()))
            }
            None => Ok(()),
        }
    }

    fn header(self) -> &'static ImageHeader {
        // SAFETY: `open` was given an image, which begins with its header.
        unsafe { &*self.image.as_ptr().cast() }
    }

    fn code(self, index: u64) -> &'static Code {
        // SAFETY: The image names only indices at which the compiler laid out a code.
        unsafe { &*self.image[index as usize..].as_ptr().cast() }
    }
}

fn indices(section: Section) -> std::ops::Range<usize> {
    section.start as usize..(section.start + section.length) as usize
}

/// Names a code on every machine that has loaded the same units in the same order.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct CodeName {
    unit: usize,
    index: usize,
}

/// The predicates that can be called by name.
#[derive(Default)]
pub struct Modules {
    /// Every unit that has been loaded, in order.
    units: Vec<Unit>,
    table: FxHashMap<Atom, FxHashMap<(Atom, usize), &'static Code>>,
    /// Each module and name, with its arity unless all are meant.
    spied: FxHashSet<(Atom, Atom, Option<usize>)>,
    /// Whether any code that was loaded is [`Code::DEBUG`].
    pub(crate) has_debug_code: bool,
    /// The numbers of the goal that the host last started, by which terms are read and written.
    pub(crate) numbers: Option<kl1c_builtins::Numbers>,
}

impl Modules {
    /// Whether a module is loaded.
    pub fn has(&self, module: Atom) -> bool {
        self.table.contains_key(&module)
    }

    /// A public predicate.
    pub fn find(&self, module: Atom, name: Atom, arity: usize) -> Option<&'static Code> {
        self.table.get(&module)?.get(&(name, arity)).copied()
    }

    pub(crate) fn units(&self) -> &[Unit] {
        &self.units
    }

    /// A number on which two processes agree if they have loaded the same program.
    pub(crate) fn fingerprint(&self) -> u64 {
        let layout = |unit: &Unit| (unit.image.len(), &unit.image[indices(unit.header().atoms)]);
        FxBuildHasher.hash_one(self.units.iter().map(layout).collect::<Vec<_>>())
    }

    pub(crate) fn name_of(&self, code: &Code) -> CodeName {
        let name = |(number, unit): (usize, &Unit)| {
            let offset = std::ptr::from_ref(code).addr().checked_sub(unit.image.as_ptr().addr())?;
            (offset < size_of_val(unit.image))
                .then_some(CodeName { unit: number, index: offset / WORD_BYTES })
        };
        self.units.iter().enumerate().find_map(name).expect("a code lies in a loaded unit")
    }

    pub(crate) fn code_named(&self, name: CodeName) -> &'static Code {
        self.units[name.unit].code(name.index as u64)
    }

    /// Whether the tracer spies on a predicate.
    pub fn is_spied(&self, code: &Code) -> bool {
        self.is_name_spied(code.module, code.name, code.arity)
    }

    /// Starts or stops spying on a predicate, or on all of a name.
    pub fn set_spied(&mut self, module: Atom, name: Atom, arity: Option<usize>, is_spied: bool) {
        let is_covered =
            |other: Option<usize>| arity.is_none() || other.is_none() || other == arity;
        if is_spied {
            self.spied.insert((module, name, arity));
        } else {
            self.spied.retain(|it| (it.0, it.1) != (module, name) || !is_covered(it.2));
        }
    }

    /// Whether the tracer spies on the predicate with this module, name and arity.
    pub fn is_name_spied(&self, module: Atom, name: Atom, arity: usize) -> bool {
        [Some(arity), None].iter().any(|&arity| self.spied.contains(&(module, name, arity)))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = Atom> {
        self.table.keys().copied()
    }

    /// Makes a module uncallable. Its goals still finish.
    pub fn remove(&mut self, module: Atom) {
        self.table.remove(&module);
    }

    /// Makes every module uncallable.
    pub fn clear(&mut self) {
        *self = Modules { spied: std::mem::take(&mut self.spied), ..Modules::default() };
    }
}

impl Machine {
    /// Makes a unit's modules callable, in place of any older ones of the same names.
    pub fn load(&mut self, unit: Unit) {
        self.provide_for(unit.header().max_allocation_words, unit.header().max_frame_bytes);
        let mut codes = unit.entry().into_iter().chain(unit.exports());
        self.modules.has_debug_code |= codes.any(|code| code.flags & Code::DEBUG != 0);
        self.modules.units.push(unit);
        let table = &mut self.modules.table;
        table.extend(unit.modules().map(|module| (module, FxHashMap::default())));
        // A unit has only the library predicates that it reaches, so these add up.
        for code in unit.exports() {
            let known = table
                .entry(code.module)
                .or_default()
                .entry((code.name, code.arity))
                .or_insert(code);
            if known.is_library() {
                *known = code;
            }
        }
    }
}
