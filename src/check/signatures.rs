//! Writes the mode, the type and the linearity of each argument of each predicate.

use std::collections::{HashMap, HashSet};

use kl1c_frontend::core::PredId;
use kl1c_ir::analysis::call_graph::CallGraph;
use kl1c_ir::analysis::linearity::{Argument, Linearity};
use kl1c_ir::analysis::modes::{Mode, Modes};
use kl1c_ir::analysis::paths::{Direction, ELEMENT, NodeId};
use kl1c_ir::analysis::positions::{HEAD, Positions, Symbol, TAIL};
use kl1c_ir::analysis::types::{INTEGER, Type, Types};
use kl1c_syntax::quote_atom;

use super::names::{term_text, written_predicates};

/// The most levels of a type that are written.
const MAX_DEPTH: usize = 5;
/// The most symbols that are written for one path, and for one argument.
const MAX_ALTERNATIVES: usize = 10;
const MAX_SYMBOLS: usize = 24;
/// A type of so many symbols is written once for a predicate, and then named.
const MIN_NAMED_SYMBOLS: usize = 5;

/// The signatures of the user's predicates, in a program that is entered at `starts`.
pub(super) fn listing(
    positions: &Positions,
    graph: &CallGraph,
    modes: &Modes,
    starts: &[PredId],
) -> String {
    let program = positions.program;
    let types = Types::infer(positions, graph, starts);
    let linearity = Linearity::infer(program, graph, starts);
    let mut text = String::new();
    for id in written_predicates(program) {
        let predicate = &program[id];
        let arguments = || 0..predicate.arity;
        let direction = |argument| modes.argument(id, argument).direction();
        let (module, name) = (&program[predicate.module].name, &predicate.name);
        text += &format!("{}:{}", quote_atom(module.bytes()), quote_atom(name.bytes()));
        if predicate.arity > 0 {
            let signs: Vec<&str> = arguments().map(|argument| sign(direction(argument))).collect();
            text += &format!("({})", signs.join(", "));
        }
        text.push('\n');

        // The first pass finds the types that need a name.
        let mut writer = Writer::default();
        let write_all = |writer: &mut Writer| -> Vec<String> {
            let write = |argument| {
                writer.argument(types.argument(id, argument), modes.argument(id, argument))
            };
            arguments().map(write).collect()
        };
        write_all(&mut writer);
        writer = Writer { needs_name: writer.needs_name, ..Writer::default() };
        for (argument, written) in write_all(&mut writer).into_iter().enumerate() {
            let is_bound =
                types.is_bound(id, argument) && direction(argument) != Some(Direction::Out);
            let mut remarks = Vec::from_iter(is_bound.then_some("bound at each call"));
            let mut symbols = types.argument(id, argument).symbols().peekable();
            if symbols.peek().is_none() || symbols.any(|symbol| symbol.arity() > 0) {
                remarks.extend(readers(linearity.argument(id, argument), direction(argument)));
            }
            let remarks = if remarks.is_empty() {
                String::new()
            } else {
                format!("  % {}", remarks.join("; "))
            };
            text +=
                &format!("  {}: {} {written}{remarks}\n", argument + 1, sign(direction(argument)));
        }
    }
    text
}

fn sign(direction: Option<Direction>) -> &'static str {
    match direction {
        Some(Direction::In) => "+",
        Some(Direction::Out) => "-",
        None => "?",
    }
}

fn readers(known: Argument, direction: Option<Direction>) -> impl Iterator<Item = &'static str> {
    let readers = match direction {
        Some(Direction::Out) if known.leaves_unique => Some("one reader"),
        Some(Direction::In) if known.opens_unique => Some("one reader"),
        Some(Direction::In) if known.arrives_unique => Some("one reader at the top"),
        None if known.arrives_unique && known.leaves_unique => Some("one reader"),
        _ => None,
    };
    readers
        .into_iter()
        .chain((known.is_only_read && direction == Some(Direction::In)).then_some("only read"))
}

/// Writes the types of one predicate.
#[derive(Default)]
struct Writer {
    /// The types that have been named so far, with the number of each.
    names: HashMap<NodeId, usize>,
    /// The types that have been met, and are open or large.
    met: HashSet<NodeId>,
    /// Those of them that are met twice, and the types that are met inside themselves.
    needs_name: HashSet<NodeId>,
    /// The types that are being written.
    around: Vec<NodeId>,
    symbols_left: usize,
}

impl Writer {
    fn argument<'p>(&mut self, of: Type<'_, 'p>, mode: Mode<'_, 'p>) -> String {
        self.symbols_left = MAX_SYMBOLS;
        self.whole(of, mode, mode.direction())
    }

    /// A part, with a sign if it goes the other way than what it is in.
    fn part<'p>(
        &mut self,
        of: Option<Type<'_, 'p>>,
        mode: Mode<'_, 'p>,
        outer: Option<Direction>,
    ) -> String {
        let direction = mode.direction().or(outer);
        let text = of.map_or("any".to_owned(), |of| self.whole(of, mode, direction));
        match direction == outer {
            true => text,
            false if text.contains(" | ") => format!("{}({text})", sign(direction)),
            false => format!("{}{text}", sign(direction)),
        }
    }

    fn whole<'p>(
        &mut self,
        of: Type<'_, 'p>,
        mode: Mode<'_, 'p>,
        direction: Option<Direction>,
    ) -> String {
        let node = of.identity();
        let symbols = of.symbols().take(MIN_NAMED_SYMBOLS).count();
        let is_met_again = matches!(symbols, 0 | MIN_NAMED_SYMBOLS) && !self.met.insert(node);
        if is_met_again || self.around.contains(&node) || self.names.contains_key(&node) {
            self.needs_name.insert(node);
            return self.name(node);
        }
        let name = self.needs_name.contains(&node).then(|| self.name(node));
        if symbols == 0 {
            return name.unwrap_or_else(|| "any".to_owned());
        }
        self.around.push(node);
        let text = self.alternatives(of, mode, direction).join(" | ");
        self.around.pop();
        name.map_or(text.clone(), |name| format!("({text}) as {name}"))
    }

    fn name(&mut self, node: NodeId) -> String {
        let next = 1 + self.names.len();
        format!("T{}", self.names.entry(node).or_insert(next))
    }

    fn alternatives<'p>(
        &mut self,
        of: Type<'_, 'p>,
        mode: Mode<'_, 'p>,
        direction: Option<Direction>,
    ) -> Vec<String> {
        let mut symbols: Vec<Symbol> = of.symbols().take(MAX_SYMBOLS).collect();
        symbols.sort_unstable();
        let is_list = symbols.contains(&Symbol::List);
        let has_elements = symbols.contains(&ELEMENT.0);
        symbols.retain(|&symbol| match symbol {
            Symbol::Atom(name) => !is_list || name != "[]",
            Symbol::Vector(_) => !has_elements || symbol == ELEMENT.0,
            _ => true,
        });
        let mut texts = Vec::new();
        for symbol in symbols {
            let is_too_deep = self.around.len() > MAX_DEPTH && symbol.arity() > 0;
            if texts.len() == MAX_ALTERNATIVES || self.symbols_left == 0 || is_too_deep {
                texts.push("...".to_owned());
                break;
            }
            self.symbols_left -= 1;
            let mut part = |step| self.part(of.part(step), mode.part(step), direction);
            texts.push(match symbol {
                INTEGER => "integer".to_owned(),
                Symbol::Atom(name)
                    if matches!(name.as_str(), "any" | "integer" | "float" | "string") =>
                {
                    format!("'{name}'")
                }
                Symbol::List => format!("list({})", self.elements(of, mode, direction)),
                _ if symbol == ELEMENT.0 => format!("vector({})", part(ELEMENT)),
                _ => term_text(symbol, |index| part((symbol, index))),
            });
        }
        texts
    }

    /// The elements of a list, which need not have one type all along it.
    fn elements<'p>(
        &mut self,
        mut of: Type<'_, 'p>,
        mut mode: Mode<'_, 'p>,
        direction: Option<Direction>,
    ) -> String {
        let (mut seen, mut texts) = (Vec::new(), Vec::new());
        for _ in 0..MAX_ALTERNATIVES {
            let Some(element) = of.part(HEAD) else { break };
            if !seen.contains(&element.identity()) {
                seen.push(element.identity());
                let text = self.part(Some(element), mode.part(HEAD), direction);
                if !texts.contains(&text) {
                    texts.push(text);
                }
            }
            let Some(rest) = of.part(TAIL) else { break };
            (of, mode) = (rest, mode.part(TAIL));
        }
        texts.join(" | ")
    }
}
