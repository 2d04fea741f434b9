//! Loading compiled code, and the table of the modules that can be called by name.
//!
//! A *unit* is the modules that were compiled together: an image of static data and a table of
//! functions. Loading a module again replaces its entry in the table. Goals hold their code
//! directly, so those of the old module finish on the old code, which is never unloaded.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::abi::{ABI_VERSION, Code, ImageHeader, Section};
use crate::atom::Atom;
use crate::layout::WORD_BYTES;
use crate::machine::Machine;

/// A unit whose addresses are filled in and whose atoms are entered.
#[derive(Clone, Copy)]
pub struct Unit {
    image: &'static [u64],
}

impl Unit {
    /// Prepares a unit for use. An error means that it must be compiled again in this process.
    ///
    /// # Safety
    ///
    /// `image` and `functions` must be what a back end made of one word-level module. They must
    /// stay mapped for good, and the image must be writable and not have been opened before.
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
        let unit = Unit { image: words };
        unit.enter_atoms()?;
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

    /// The names of the user's modules in it.
    pub fn modules(self) -> impl Iterator<Item = Atom> {
        self.image[indices(self.header().modules)].iter().map(|&word| Atom::from_word(word))
    }

    /// The predicates that can be called by name.
    pub fn exports(self) -> impl Iterator<Item = &'static Code> {
        self.image[indices(self.header().exports)].iter().map(move |&index| self.code(index))
    }

    fn enter_atoms(self) -> Result<(), String> {
        let mut rest = &self.image[indices(self.header().atoms)];
        while let [word, length, tail @ ..] = rest {
            let (name, after) = tail.split_at((*length as usize).div_ceil(WORD_BYTES));
            let name: Vec<u8> =
                name.iter().flat_map(|word| word.to_le_bytes()).take(*length as usize).collect();
            if !Atom::from_word(*word).adopt(&name) {
                return Err(format!(
                    "the number of its atom `{}` is taken",
                    String::from_utf8_lossy(&name)
                ));
            }
            rest = after;
        }
        Ok(())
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

/// The predicates that can be called by name.
#[derive(Default)]
pub struct Modules {
    table: FxHashMap<Atom, FxHashMap<(Atom, usize), &'static Code>>,
    spied: FxHashSet<(Atom, Atom, usize)>,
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

    /// Whether the tracer spies on a predicate.
    pub fn is_spied(&self, code: &Code) -> bool {
        self.spied.contains(&(code.module, code.name, code.arity))
    }
}

impl Machine {
    /// Makes a unit's modules callable, in place of any older ones of the same names.
    pub fn load(&mut self, unit: Unit) {
        self.provide_for(unit.header().max_allocation_words, unit.header().max_frame_bytes);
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
