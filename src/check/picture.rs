//! Writes the call graph in the language of Graphviz.

use std::collections::BTreeMap;

use kl1c_frontend::core::Program;
use kl1c_frontend::indicator;
use kl1c_syntax::{Name, quote_atom};

use super::names::written_predicates;
use super::references::{self, Kind, Target};

/// The user's predicates and those that they call, with a box around each module.
pub(super) fn call_graph(program: &Program) -> String {
    let mut references = references::find(program);
    references.retain(|target, _| target.module.is_some());
    let mut styles: BTreeMap<Target, &str> = BTreeMap::new();
    for target in references.keys() {
        let style = match target.kind {
            Kind::Undefined => ", color=red, fontcolor=red",
            Kind::Elsewhere => ", style=\"rounded,dashed\"",
            _ => ", color=gray50, fontcolor=gray30",
        };
        styles.insert(target.clone(), style);
    }
    for id in written_predicates(program) {
        let style = if program[id].is_public { ", penwidth=2" } else { "" };
        styles.insert(Target::predicate(program, id), style);
    }
    let mut modules: BTreeMap<&Name, String> = BTreeMap::new();
    let mut numbers = BTreeMap::new();
    for (number, (target, style)) in styles.iter().enumerate() {
        numbers.insert(target, number);
        let label = quoted(&indicator(&target.name, target.arity));
        if let Some(module) = &target.module {
            *modules.entry(module).or_default() +=
                &format!("    p{number} [label={label}{style}];\n");
        }
    }

    let mut text = String::from(
        "digraph calls {\n  graph [rankdir=LR, fontname=Helvetica, color=gray70];\n  \
         node [shape=box, style=rounded, fontname=Helvetica];\n",
    );
    for (number, (module, nodes)) in modules.into_iter().enumerate() {
        let label = quoted(&quote_atom(module.bytes()));
        text += &format!("  subgraph cluster_{number} {{\n    label={label};\n{nodes}  }}\n");
    }
    for (target, users) in &references {
        for &user in users.keys() {
            let caller = numbers[&Target::predicate(program, user)];
            text += &format!("  p{caller} -> p{};\n", numbers[target]);
        }
    }
    text + "}\n"
}

fn quoted(label: &str) -> String {
    format!("\"{}\"", label.replace('\\', "\\\\").replace('"', "\\\""))
}
