//! The text form of a decision tree, as `--emit=index` shows it.

use std::fmt::{self, Display, Formatter};

use kl1c_syntax::quote_atom;

use super::ordering::{EQUAL, GREATER, LESS, UNORDERED};
use super::{Case, Guard, Node, NodeId, Place, PlaceId, Tree, Wait};

impl Display for Tree {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for (id, node) in self.nodes.iter().enumerate().rev() {
            let is_leaf = matches!(node, Node::Commit(_) | Node::Fail | Node::Suspend);
            match NodeId(id as u32) {
                id if is_leaf && id == self.root => writeln!(out, "  {}", self.target(id))?,
                id if !is_leaf => writeln!(out, "  {}: {}", self.target(id), self.node(node))?,
                _ => {}
            }
        }
        Ok(())
    }
}

impl Tree {
    fn node(&self, node: &Node) -> String {
        let edge =
            |label: &str, target: NodeId| format!("\n      {label} -> {}", self.target(target));
        let wait = |wait: &Wait| edge("unbound", wait.next);
        match node {
            Node::Switch { place, cases, otherwise, unbound } => {
                let cases: String =
                    cases.iter().map(|(case, target)| edge(&case.to_string(), *target)).collect();
                format!(
                    "switch {}{cases}{}{}",
                    self.place(*place),
                    edge("other", *otherwise),
                    wait(unbound)
                )
            }
            Node::Compare { sides: [left, right], orderings, yes, no, .. } => {
                let symbol = match orderings & !UNORDERED {
                    LESS => "<",
                    EQUAL => "=:=",
                    GREATER => ">",
                    both if both & EQUAL == 0 => "=\\=",
                    both if both & LESS == 0 => ">=",
                    _ => "=<",
                };
                format!(
                    "{} {symbol} {}{}{}",
                    self.place(*left),
                    self.place(*right),
                    edge("yes", *yes),
                    edge("no", *no)
                )
            }
            Node::Compute(place, done, fault) => format!(
                "compute {}{}{}",
                self.place(*place),
                edge("done", *done),
                edge("fault", *fault)
            ),
            Node::Ask { place, yes, no, unbound } => format!(
                "ask {}{}{}{}",
                self.place(*place),
                edge("yes", *yes),
                edge("no", *no),
                wait(unbound)
            ),
            Node::Commit(_) | Node::Fail | Node::Suspend => String::new(),
        }
    }

    fn target(&self, id: NodeId) -> String {
        match self.nodes[id.index()] {
            Node::Commit(clause) => format!("clause {}", clause + 1),
            Node::Fail => "fail".to_owned(),
            Node::Suspend => "suspend".to_owned(),
            _ => format!("n{}", self.root.0 - id.0),
        }
    }

    fn place(&self, place: PlaceId) -> String {
        let call = |name: &str, inputs: &[PlaceId]| {
            format!(
                "{name}({})",
                inputs.iter().map(|&input| self.place(input)).collect::<Vec<_>>().join(", ")
            )
        };
        match &self.places[place.index()] {
            Place::Argument(position) => format!("A{}", position + 1),
            Place::Word(parent, word) => format!("{}.{word}", self.place(*parent)),
            Place::Length(array) => call("length", &[*array]),
            Place::Bits(string) => call("bits", &[*string]),
            Place::Integer(value) => value.to_string(),
            Place::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
            Place::Term(number) => format!("term{number}"),
            Place::Number(op, operands) => call(op.symbol(), operands),
            Place::Guard(Guard::Builtin(builtin) | Guard::Effect(builtin, _), inputs) => {
                call(builtin.get().name(), inputs)
            }
            Place::Guard(Guard::Foreign(foreign, _), inputs) => {
                call(&format!("foreign{}", foreign.0), inputs)
            }
            Place::Output(guard, position) => format!("{}.{}", self.place(*guard), position + 1),
        }
    }
}

impl Display for Case {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Case::Integer(value) => write!(out, "{value}"),
            Case::Atom(name) => write!(out, "{}", quote_atom(name.bytes())),
            Case::List => write!(out, "[_|_]"),
            Case::Functor(name, arity) => write!(out, "{}/{arity}", quote_atom(name.bytes())),
            Case::Vector(length) => write!(out, "vector of {length}"),
            Case::Any(class) => write!(out, "any {}", format!("{class:?}").to_lowercase()),
        }
    }
}
