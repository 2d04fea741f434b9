//! Makes `docs/builtins.md` from the table, and fails if the page differs.
//!
//! `KL1C_REWRITE=1 cargo test -p kl1c-builtins --test reference` writes the page instead.

use kl1c_builtins::{Builtin, BuiltinId, Dialects, Lowering, Mode, Place};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/builtins.md");

const INTRODUCTION: &str = "\
<!-- Made from builtins/src/table/ by: KL1C_REWRITE=1 cargo test -p kl1c-builtins --test reference -->
# Built-in predicates

A built-in needs no module name, and `builtin:` reaches it when a module has a predicate of the
same name. [The language](language.md) has the operators that stand for some of them.

| Mark | The built-in |
| --- | --- |
| `+X` | Waits until `X` is bound |
| `?X` | Takes `X` as it is |
| `-X` | Unifies `X` with a result |

An input of the wrong type or out of range fails the clause in a guard, and raises an
[exception](shoen.md#exceptions) in a body. `Same` hands an input back, so that the caller keeps the
only reference and a later update is made in place. A guard takes nothing from its clause, so what
it gives back is a second reference, and an update through one never shows through the other.
";

#[test]
fn the_page_shows_the_table() {
    let page = page();
    if std::env::var_os("KL1C_REWRITE").is_some() {
        std::fs::write(PAGE, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(PAGE).is_ok_and(|saved| saved == page),
        "docs/builtins.md is stale: run this test again with KL1C_REWRITE=1"
    );
}

fn page() -> String {
    let mut page = INTRODUCTION.to_owned();
    let mut last_topic = "";
    for builtin in BuiltinId::all().map(BuiltinId::get) {
        let dialects = match builtin.dialects {
            Dialects::All => "all",
            Dialects::Pdss => "`pdss`",
            Dialects::Klic => "`klic`, `ghc`",
            Dialects::Library => continue,
        };
        let place = match builtin.place {
            Place::Guard => "guard",
            Place::Body => "body",
            Place::Both => "both",
        };
        if topic(builtin) != last_topic {
            last_topic = topic(builtin);
            page += &format!("\n## {last_topic}\n\n| Call | Place | Dialects | Meaning |\n");
            page += "| --- | --- | --- | --- |\n";
        }
        let (call, help) = (call(builtin), escape(builtin.help));
        page += &format!("| `{call}` | {place} | {dialects} | {help} |\n");
    }
    page
}

fn topic(builtin: &Builtin) -> &'static str {
    match builtin.lowering {
        Lowering::Test(_) => "Types",
        Lowering::Compare(..) => "Comparison",
        Lowering::Arithmetic(_) => "Arithmetic",
        Lowering::Data(_) => "Terms, vectors, strings and atoms",
        Lowering::Control(_) => "Goals and code",
        Lowering::Device(_) => "The console",
    }
}

/// The call, with the mark of its mode before each argument.
fn call(builtin: &Builtin) -> String {
    let Some((name, arguments)) = builtin.call.split_once('(') else {
        return builtin.call.to_owned();
    };
    let marks = builtin.modes().map(|mode| match mode {
        Mode::Input | Mode::Read | Mode::Integer => '+',
        Mode::Any => '?',
        Mode::Output => '-',
    });
    let arguments = marks.zip(arguments.split(", ")).map(|(mark, name)| format!("{mark}{name}"));
    format!("{name}({}", arguments.collect::<Vec<_>>().join(", "))
}

/// Text with none of Markdown's meanings.
fn escape(text: &str) -> String {
    ['\\', '*', '<', '|', '$']
        .into_iter()
        .fold(text.to_owned(), |text, special| text.replace(special, &format!("\\{special}")))
}
