//! Pins the core language of each case in `core/`, and the messages for each in `diagnostics/`.

mod support;

use std::fs;
use std::path::Path;

use kl1c_frontend::core::Program;
use kl1c_frontend::{core_text, render};

#[test]
fn core() {
    check_folder("core", |name, program| assert!(program.is_some(), "{name} has errors"));
}

#[test]
fn diagnostics() {
    check_folder("diagnostics", |name, program| {
        assert_eq!(program.is_some(), name.starts_with("warn"), "{name}");
    });
}

fn check_folder(folder: &str, check: impl Fn(&str, Option<&Program>)) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(folder);
    for entry in fs::read_dir(&folder).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let Some((stem, "kl1" | "ghc")) = name.rsplit_once('.') else { continue };
        let text = fs::read_to_string(folder.join(&name)).unwrap();
        let (compiled, sources) = support::compile_case(&name, &text);
        let messages = compiled.diagnostics.iter().map(|it| render(it, &sources, false));
        let mut output: String = messages.collect();
        output.extend(compiled.program.as_ref().map(describe));
        if let Some((_, names)) = &compiled.goal {
            output += &format!("\n% The goal's variables: {names:?}\n");
        }
        insta::with_settings!({
            snapshot_path => &folder,
            prepend_module_to_snapshot => false,
            omit_expression => true,
        }, {
            insta::assert_snapshot!(stem, output);
        });
        check(&name, compiled.program.as_ref());
    }
}

fn describe(program: &Program) -> String {
    let mut text = core_text(program);
    for predicate in &program.predicates {
        let module = &program[predicate.module];
        if module.is_library {
            text += &format!("\n% Reached: {}:{}/{}", module.name, predicate.name, predicate.arity);
        }
    }
    if let Some(entry) = program.entry {
        text += &format!("\n% Entry: {}", program[entry].name);
    }
    text + "\n" + &String::from_utf8_lossy(&program.inline_c)
}
