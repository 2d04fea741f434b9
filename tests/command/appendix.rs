//! Every built-in that appendix 6 of the PDSS manual lists can be called where the list allows.

use crate::assert_prints;
use crate::support::Scratch;

// Each entry is a name and its arguments: `i` for an input and `o` for an output. The appendix has
// an older `unbound`, so that one is as section 2.6 gives it.
const IN_GUARDS: &str = "
    wait/i atom/i integer/i floating_point/i list/i vector/i string/i diff/ii
    equal/ii not_equal/ii less_than/ii not_less_than/ii
    floating_point_equal/ii floating_point_not_equal/ii
    floating_point_less_than/ii floating_point_not_less_than/ii
    vector/io vector_element/iio string/ioo string_element/iio
    read_console/o display_console/i put_console/i";
const IN_BODIES: &str = "
    unbound/io vector/ioo new_vector/oi vector_element/iioo set_vector_element/iioio
    string/iooo new_string/oii string_element/iioo set_string_element/iiio
    substring/iiioo set_substring/iiio append_string/iio
    intern_atom/oi new_atom/o atom_name/io atom_number/io
    predicate_to_code/iiio code_to_predicate/ioooo merge/io apply/ii
    raise/iii consume_resource/i hash/ioo current_processor/ooo current_priority/ooo";
const IN_BOTH: &str = "
    add/iio subtract/iio multiply/iio divide/iio modulo/iio minus/io increment/io decrement/io
    abs/io min/iio max/iio and/iio or/iio exclusive_or/iio complement/io
    shift_left/iio shift_right/iio
    floating_point_add/iio floating_point_subtract/iio floating_point_multiply/iio
    floating_point_divide/iio floating_point_minus/io floating_point_abs/io
    floating_point_min/iio floating_point_max/iio floating_point_floor/io floating_point_sqrt/io
    floating_point_ln/io floating_point_log/io floating_point_exp/io floating_point_pow/iio
    floating_point_sin/io floating_point_cos/io floating_point_tan/io floating_point_asin/io
    floating_point_acos/io floating_point_atan/io floating_point_atan/iio
    floating_point_sinh/io floating_point_cosh/io floating_point_tanh/io
    floating_point_to_integer/io integer_to_floating_point/io";

/// `apply` could reach any public predicate, so both back ends generate code for each call.
#[test]
fn every_built_in_of_the_pdss_manual_compiles() {
    let entries = |lists: [&'static str; 2]| lists.into_iter().flat_map(str::split_whitespace);
    let in_guards = entries([IN_GUARDS, IN_BOTH]).map(|entry| (entry, true));
    let in_bodies = entries([IN_BODIES, IN_BOTH]).map(|entry| (entry, false));
    let mut declarations =
        String::from(":- dialect(pdss).\n:- module main.\n:- public main/0, done/0.\n");
    let mut clauses = String::from("main :- true | apply({main, done, 0}, {}).\n");
    clauses += "done :- true | io:outstream([print(found)]).\n";
    for (number, (entry, is_guard)) in in_guards.chain(in_bodies).enumerate() {
        let (name, modes) = entry.split_once('/').unwrap();
        let variables = |wanted: &str| {
            let chosen = modes.char_indices().filter(|&(_, mode)| wanted.contains(mode));
            chosen.map(|(position, _)| format!("A{position}")).collect::<Vec<_>>().join(", ")
        };
        let call = format!("{name}({})", variables("io"));
        let (guard, body) = if is_guard { (&*call, "true") } else { ("true", &*call) };
        let (inputs, outputs) = (variables("i"), variables("o"));
        declarations += &format!(":- public p{number}/2.\n");
        clauses += &format!("p{number}([{inputs}], Out) :- {guard} | {body}, Out = [{outputs}].\n");
    }
    let scratch = Scratch::with(&[("main.kl1", &(declarations + &clauses))]);
    assert_prints(&scratch, &["main.kl1"], "found");
}
