//! Makes up programs whose result is the same under every schedule.
//!
//! Programs are typed, so that few fail, and end, since a predicate recurses only on a smaller
//! first input. Each value depends only on those made before it, so all become ground, though the
//! goals are written in any order. Clauses that overlap are kept apart by `otherwise`, or are tried
//! only once their inputs are ground.

mod arithmetic;
mod calls;
mod guards;
mod predicates;
mod splits;
mod types;
mod values;

use std::rc::Rc;

use fastrand::Rng;

use self::calls::Signature;
use self::types::Type;

/// Predicates that every program may call.
const PRELUDE: &str = include_str!("generate/prelude.kl1");

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Klic,
    Ghc,
    Pdss,
}

struct Generator {
    rng: Rng,
    dialect: Dialect,
    /// The types that this program favours, so that its predicates fit together.
    favourites: Vec<Type>,
    /// The finished predicates.
    signatures: Vec<Rc<Signature>>,
    text: String,
    /// How many more predicates may be made.
    room: u32,
    /// How many loops enclose the code that is being made.
    loops: u32,
    /// How often in a hundred a variable is used again, and so shared.
    sharing: u32,
    /// Whether each predicate's last output lists the values that its clause has left over. That
    /// shows any damage to a shared value; without it, values are dropped and outputs unread.
    shows_leftovers: bool,
    /// What stands between clauses that overlap, and whose inputs are ground.
    separator: &'static str,
    names: u32,
}

/// The clause that is being made.
#[derive(Clone, Default)]
struct Scope {
    /// The variables that may be read, the latest last.
    variables: Vec<(String, Type)>,
    goals: Vec<String>,
}

impl Scope {
    /// The list of the variables that nothing has consumed.
    fn leftovers(&self) -> String {
        let names: Vec<&str> = self.variables.iter().map(|(name, _)| name.as_str()).collect();
        format!("[{}]", names.join(", "))
    }
}

/// Whether the program of a seed relies on the first of several clauses being chosen once its
/// inputs are ground. Another worker may not have seen yet that they are, and choose a later one.
pub fn needs_one_worker(seed: u64) -> bool {
    seed % 8 < 4
}

/// The source of the program with this seed.
pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let (dialect, declarations) = match seed % 4 {
        0 => (Dialect::Ghc, ":- dialect(ghc).\n:- module main.\n"),
        1 => (Dialect::Pdss, ":- dialect(pdss).\n:- module main.\n:- public main/0.\n"),
        _ => (Dialect::Klic, ":- module main.\n"),
    };
    let (room, sharing) = (rng.u32(2..12), rng.u32(0..60));
    let mut generator = Generator {
        rng,
        dialect,
        favourites: Vec::new(),
        signatures: Vec::new(),
        text: format!("% Seed {seed}.\n{declarations}\n"),
        room,
        loops: 0,
        sharing,
        shows_leftovers: !seed.is_multiple_of(3),
        separator: if needs_one_worker(seed) { "" } else { "otherwise.\n" },
        names: 0,
    };
    generator.favourites = (0..3).map(|_| generator.new_type(2)).collect();
    generator.main();
    generator.text + PRELUDE
}

impl Generator {
    /// Prints all the values that nothing has consumed.
    fn main(&mut self) {
        let mut scope = Scope::default();
        let mut calls = 0;
        while self.room > 0 || calls < 3 {
            let (target, kind) = (self.variable(), self.some_type());
            if !self.call(&mut scope, &target, &kind, 3) {
                self.define(&mut scope, &target, &kind, 3);
            }
            scope.variables.push((target, kind));
            calls += 1;
        }
        // Calls with other inputs reach more clauses, but leave the analyses less to prove.
        for _ in 0..self.rng.usize(0..3) * self.signatures.len() {
            let signature = self.pick(&self.signatures.clone());
            let mut apart = Scope::default();
            self.invoke(&mut apart, &signature, vec![None; signature.parameters.len()], 2);
            scope.variables.extend(apart.variables);
            scope.goals.extend(apart.goals);
        }
        if self.chance(30) {
            self.split(&mut scope);
        }
        scope.goals.push(format!("io:outstream([print({}), nl])", scope.leftovers()));
        let body = self.conjunction(scope.goals);
        self.text += &format!("main :- true |\n    {body}.\n\n");
    }

    /// Goals as they were made, backwards, or shuffled.
    fn conjunction(&mut self, mut goals: Vec<String>) -> String {
        match self.rng.u32(0..5) {
            0 => goals.reverse(),
            1 => self.rng.shuffle(&mut goals),
            _ => {}
        }
        if goals.is_empty() { "true".into() } else { goals.join(",\n    ") }
    }

    /// A name that no other variable's begins with.
    fn variable(&mut self) -> String {
        self.names += 1;
        format!("V{}_", self.names)
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(0..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// The position of a variable of a suitable type, with a leaning to the latest.
    fn find(&mut self, scope: &Scope, suits: impl Fn(&Type) -> bool) -> Option<usize> {
        let positions = 0..scope.variables.len();
        let found: Vec<usize> = positions.filter(|&at| suits(&scope.variables[at].1)).collect();
        let latest = *found.last()?;
        Some(if self.chance(40) { latest } else { self.pick(&found) })
    }

    /// A variable to read in place.
    fn peek(&mut self, scope: &Scope, suits: impl Fn(&Type) -> bool) -> Option<(String, Type)> {
        self.find(scope, suits).map(|position| scope.variables[position].clone())
    }

    /// A variable to pass on. Unless this is to share it, it leaves the scope.
    fn take(&mut self, scope: &mut Scope, suits: impl Fn(&Type) -> bool) -> Option<(String, Type)> {
        let position = self.find(scope, suits)?;
        Some(if self.chance(self.sharing) {
            scope.variables[position].clone()
        } else {
            scope.variables.remove(position)
        })
    }

    /// A new variable that may be read from now on.
    fn declare(&mut self, scope: &mut Scope, kind: &Type) -> String {
        let name = self.variable();
        scope.variables.push((name.clone(), kind.clone()));
        name
    }
}
