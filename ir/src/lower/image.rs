//! Lays out a module's static data: codes, constants, atoms, and the tables that the loader reads.

use std::collections::BTreeMap;
use std::mem::offset_of;

use kl1c_frontend::core::{PredId, Program, Term};
use kl1c_rt::abi::{ABI_VERSION, Code, CodeKind, ImageHeader, Section};
use kl1c_rt::layout::{WORD_BYTES, packed};
use kl1c_rt::{Atom, functor_header};
use kl1c_syntax::Span;
use rustc_hash::FxHashMap;

use super::{NameOrder, Unit};
use crate::analysis::goal_terms;
use crate::analysis::granularity::Mobility;
use crate::word::{Module, Operand, Symbol};

/// Bounds the stack that one register can take, a spill slot and an outgoing copy, and what a
/// frame takes beside.
const FRAME_BYTES_PER_REGISTER: usize = 16;
const FRAME_OVERHEAD_BYTES: usize = 256;

/// The static data so far.
pub(super) struct Image {
    words: Vec<u64>,
    data_relocations: Vec<u64>,
    function_relocations: Vec<u64>,
    table: Vec<Symbol>,
    table_index: FxHashMap<Symbol, usize>,
    atoms: BTreeMap<u64, Atom>,
    tallies: BTreeMap<PredId, usize>,
}

/// What sets one site apart from the others of its predicate. See [`CodeKind`].
pub(super) struct Site {
    pub(super) kind: CodeKind,
    pub(super) arity: usize,
    pub(super) detail: u64,
    pub(super) target: Option<usize>,
    pub(super) body: Option<Symbol>,
    pub(super) name: Option<(Atom, Atom)>,
}

impl Site {
    pub(super) fn new(kind: CodeKind, arity: usize, detail: u64) -> Site {
        Site { kind, arity, detail, target: None, body: None, name: None }
    }
}

/// The address of a word of the image, plus a tag.
pub(super) fn address(index: usize, tag: u64) -> Operand {
    Operand::Image((index * WORD_BYTES) as u64 + tag)
}

/// The index of a field of a structure that lies at index 0.
macro_rules! field {
    ($structure:ident.$field:ident) => {
        offset_of!($structure, $field) / WORD_BYTES
    };
}

impl Image {
    pub(super) fn new() -> Image {
        Image {
            words: vec![0; size_of::<ImageHeader>() / WORD_BYTES],
            data_relocations: Vec::new(),
            function_relocations: Vec::new(),
            table: Vec::new(),
            table_index: FxHashMap::default(),
            atoms: BTreeMap::new(),
            tallies: BTreeMap::new(),
        }
    }

    pub(super) fn atom(&mut self, name: &[u8]) -> Atom {
        let atom = Atom::reserve(name);
        self.atoms.insert(atom.word(), atom);
        atom
    }

    /// Appends constants, and returns the index of the first.
    pub(super) fn append(&mut self, words: impl IntoIterator<Item = Operand>) -> usize {
        let start = self.words.len();
        for word in words {
            self.words.push(0);
            self.set(self.words.len() - 1, word);
        }
        start
    }

    fn set(&mut self, index: usize, constant: Operand) {
        self.words[index] = match constant {
            Operand::Word(word) => word,
            Operand::Float(value) => value.to_bits(),
            Operand::Image(offset) => {
                self.data_relocations.push(index as u64);
                offset
            }
            Operand::Register(_) => unreachable!("a register is no constant"),
        };
    }

    fn set_function(&mut self, index: usize, symbol: Symbol) {
        self.function_relocations.push(index as u64);
        self.words[index] = *self.table_index.entry(symbol).or_insert_with_key(|symbol| {
            self.table.push(symbol.clone());
            self.table.len() - 1
        }) as u64;
    }

    fn set_section(&mut self, header_field: usize, words: Vec<u64>) {
        self.words[header_field + field!(Section.start)] = self.words.len() as u64;
        self.words[header_field + field!(Section.length)] = words.len() as u64;
        self.words.extend(words);
    }
}

/// The order in which the names of atoms and functors first occur in the heads and bodies, after
/// the leading ones.
fn atom_ranks<'p>(program: &'p Program, leading: &'p [Vec<u8>]) -> FxHashMap<&'p [u8], usize> {
    fn visit<'p>(term: &'p Term, ranks: &mut FxHashMap<&'p [u8], usize>) {
        if let Term::Atom(name) | Term::Functor(name, _) = term {
            let next = ranks.len();
            ranks.entry(name.bytes()).or_insert(next);
        }
        term.children().for_each(|child| visit(child, ranks));
    }
    let mut ranks = leading.iter().map(Vec::as_slice).zip(0..).collect();
    for clause in program.predicates.iter().flat_map(|predicate| &predicate.clauses) {
        let body = clause.body.iter().flat_map(|goal| goal_terms(&goal.kind));
        clause.head.iter().chain(body).for_each(|term| visit(term, &mut ranks));
    }
    ranks
}

impl Unit<'_> {
    /// The index of a predicate's code. Asking for it makes the predicate part of the module.
    pub(super) fn code(&mut self, id: PredId) -> usize {
        if let Some(&code) = self.codes.get(&id) {
            return code;
        }
        let predicate = &self.program[id];
        let unknown = vec![None; self.inputs(id).count()];
        let name = (
            self.image.atom(self.program[predicate.module].name.bytes()),
            self.image.atom(predicate.name.bytes()),
        );
        let (_, function) = self.variant(id, &unknown);
        let site = Site {
            body: Some(Symbol::Function(function)),
            name: Some(name),
            ..Site::new(CodeKind::Predicate, predicate.arity, self.results[id.index()].0)
        };
        let owner = predicate.made_for.map(|_| self.source_code(id));
        let code = self.lay_out(site, id, owner, predicate.span);
        let stub = self.stub(id, function);
        self.image.set_function(code + field!(Code.entry), Symbol::Function(stub));
        self.codes.insert(id, code);
        code
    }

    /// The address of a predicate's [`kl1c_rt::abi::Tally`], if it keeps one.
    pub(super) fn tally(&mut self, id: PredId) -> Option<Operand> {
        let predicate = &self.program[id];
        let is_users = predicate.made_for.is_none() && !self.program[predicate.module].is_library;
        if self.settings.profile && is_users && !self.image.tallies.contains_key(&id) {
            let code = address(self.code(id), 0);
            let tally = self.image.append([code, Operand::Word(0), Operand::Word(0)]);
            self.image.tallies.insert(id, tally);
        }
        self.image.tallies.get(&id).map(|&tally| address(tally, 0))
    }

    /// The address of a new site within a predicate.
    pub(super) fn site(&mut self, site: Site, within: PredId, span: Span) -> Operand {
        let owner = self.source_code(within);
        address(self.lay_out(site, within, Some(owner), span), 0)
    }

    /// The code of the predicate in whose source a predicate was written.
    fn source_code(&mut self, mut id: PredId) -> usize {
        while let Some(owner) = self.program[id].made_for {
            id = owner;
        }
        self.code(id)
    }

    fn lay_out(&mut self, site: Site, within: PredId, owner: Option<usize>, span: Span) -> usize {
        let module = &self.program[self.program[within].module];
        let flags = module.semantics.to_bits() | if module.is_library { Code::LIBRARY } else { 0 };
        let flags = flags | if self.settings.debug { Code::DEBUG } else { 0 };
        let is_idle = module.is_library && self.program[within].name == "$idle";
        let flags = flags | if is_idle { Code::IDLE } else { 0 };
        let flags = match (site.kind, self.mobility[within.index()]) {
            (CodeKind::Predicate, Mobility::Movable) => flags | Code::MOVABLE,
            (CodeKind::Predicate, Mobility::Stationary) => flags | Code::STATIONARY,
            _ => flags,
        };
        let (module_name, name) = site.name.unwrap_or((Atom::NIL, Atom::NIL));
        let image = &mut self.image;
        let file = image.atom(self.sources.path(span.file).as_bytes());
        let code = image.append(vec![Operand::Word(0); size_of::<Code>() / WORD_BYTES]);
        let pointer =
            |index: Option<usize>| index.map_or(Operand::Word(0), |index| address(index, 0));
        for (field, value) in [
            (field!(Code.kind), Operand::Word(site.kind as u64)),
            (field!(Code.detail), site.detail.into()),
            (field!(Code.target), pointer(site.target)),
            (field!(Code.arity), (site.arity as u64).into()),
            (field!(Code.module), module_name.word().into()),
            (field!(Code.name), name.word().into()),
            (field!(Code.owner), pointer(owner)),
            (field!(Code.file), file.word().into()),
            (field!(Code.line), u64::from(self.sources.line(span)).into()),
            (field!(Code.flags), flags.into()),
        ] {
            image.set(code + field, value);
        }
        if let Some(body) = site.body {
            image.set_function(code + field!(Code.body), body);
        }
        code
    }

    /// Completes the image with its header and tables.
    pub(super) fn finish(
        self,
        entry: Option<usize>,
        exports: Vec<usize>,
        takes_klic_options: bool,
    ) -> Module {
        let mut image = self.image;
        for code in self.codes.values().filter(|_| self.relies_on_uniqueness) {
            image.words[code + field!(Code.flags)] |= Code::STATIONARY;
        }
        let functions: Vec<_> = self
            .functions
            .into_iter()
            .map(|function| function.expect("every function asked for is made"))
            .collect();
        let registers =
            functions.iter().map(|function| function.registers.len()).max().unwrap_or(0);

        let modules = self.program.modules.iter().filter(|module| !module.is_library);
        let modules = modules.map(|module| image.atom(module.name.bytes()).word()).collect();
        let entry_of = |atom: &Atom| {
            [atom.word(), atom.name().len() as u64].into_iter().chain(packed(atom.name()))
        };
        // The loader numbers atoms in this order, which is also their standard order.
        let order = if takes_klic_options { &self.settings.order } else { &NameOrder::default() };
        let ranks = atom_ranks(self.program, &order.atoms);
        order.atoms.iter().for_each(|name| _ = image.atom(name));
        let functors = order.functors.iter();
        let functors =
            functors.map(|(name, arity)| functor_header(image.atom(name), *arity)).collect();
        let mut atoms: Vec<&Atom> = image.atoms.values().collect();
        atoms.sort_by_cached_key(|atom| ranks.get(atom.name()).copied().unwrap_or(usize::MAX));
        let numbered_atoms = if order.atoms.is_empty() { atoms.len() } else { order.atoms.len() };
        let atoms = atoms.into_iter().flat_map(entry_of).collect();
        let relocations =
            [&mut image.data_relocations, &mut image.function_relocations].map(std::mem::take);
        let [data_relocations, function_relocations] = relocations;
        image.set_section(field!(ImageHeader.modules), modules);
        image.set_section(field!(ImageHeader.atoms), atoms);
        image.set_section(field!(ImageHeader.functors), functors);
        let tallies = image.tallies.values().map(|&tally| tally as u64).collect();
        image.set_section(field!(ImageHeader.tallies), tallies);
        image.set_section(
            field!(ImageHeader.exports),
            exports.into_iter().map(|code| code as u64).collect(),
        );
        image.set_section(field!(ImageHeader.data_relocations), data_relocations);
        image.set_section(field!(ImageHeader.function_relocations), function_relocations);
        for (field, value) in [
            (field!(ImageHeader.abi_version), ABI_VERSION as usize),
            (field!(ImageHeader.words), image.words.len()),
            (field!(ImageHeader.max_allocation_words), self.max_allocation_words),
            (
                field!(ImageHeader.max_frame_bytes),
                FRAME_OVERHEAD_BYTES + FRAME_BYTES_PER_REGISTER * registers,
            ),
            (field!(ImageHeader.numbered_atoms), numbered_atoms),
            (field!(ImageHeader.entry), entry.unwrap_or(0)),
            (field!(ImageHeader.takes_klic_options), usize::from(takes_klic_options)),
            (field!(ImageHeader.has_movable_code), usize::from(self.has_movable_code)),
        ] {
            image.words[field] = value as u64;
        }
        Module { functions, image: image.words, table: image.table }
    }
}
