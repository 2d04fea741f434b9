//! Calls of C functions, declared with `:- foreign` or made from inline C.

use std::ffi::{CStr, CString, c_char, c_int};

use kl1c_builtins::{ForeignSignature, ForeignType};

use super::{Call, Outcome, Stop, bound};
use crate::abi::Code;
use crate::exception::BuiltinFault;
use crate::layout::INTEGER_MASK;
use crate::term::{Term, View};

const WORDS: usize = ForeignSignature::MAX_WORD_INPUTS;
const FLOATS: usize = ForeignSignature::MAX_FLOAT_INPUTS;

/// Integers and floats travel in separate registers, and a function ignores those that it does not
/// take. So one prototype for each kind of result serves every declaration. It is variadic, since a
/// variadic function must also be told how many float registers are in use.
type Function<Result> = unsafe extern "C" fn(i64, ...) -> Result;

unsafe extern "C" {
    #[link_name = "stdout"]
    static C_STANDARD_OUTPUT: *mut libc::FILE;
    /// How many bytes of output a stream holds.
    fn __fpending(stream: *mut libc::FILE) -> usize;
}

#[inline(never)]
pub(super) fn run(call: &mut Call) -> Outcome {
    for (position, (kind, is_output)) in signature(call.site).enumerate() {
        if !is_output && kind != ForeignType::Any {
            let term = bound(call.argument(position))?;
            call.set(position, term);
            if !(kind == ForeignType::Long && term.as_integer().is_some()) {
                check(term, kind).map_err(|what| Stop::expected(position, what))?;
            }
        }
    }
    with_c_output(call, |call| match call.site.detail {
        1 => super::data::holds(run_inline(call)),
        _ => run_declared(call),
    })
}

/// Whether a guard of inline C holds, if all the inputs that it checks are plainly integers.
#[inline(always)]
pub(crate) fn test_quickly(call: &mut Call) -> Option<bool> {
    let is_ready = |(&word, &term): (&u64, &u64)| {
        word & 1 != 0 || (word >> 1 == ForeignType::Long as u64 && term & INTEGER_MASK == 0)
    };
    let mut arguments = call.site.words().iter().zip(&call.machine.exchange.slots);
    (call.site.detail == 1 && arguments.all(is_ready)).then(|| with_c_output(call, run_inline))
}

/// C has its own buffer for standard output, so ours is emptied before and C's afterwards.
#[inline(always)]
fn with_c_output<T>(call: &mut Call, work: impl FnOnce(&mut Call) -> T) -> T {
    call.machine.devices.show_stdout();
    let outcome = work(call);
    // SAFETY: The C library's standard output is a valid stream.
    unsafe {
        if __fpending(C_STANDARD_OUTPUT) > 0 {
            libc::fflush(C_STANDARD_OUTPUT);
        }
    }
    outcome
}

/// The type of each argument of a site, and whether it is an output.
fn signature(site: &Code) -> impl DoubleEndedIterator<Item = (ForeignType, bool)> {
    site.words().iter().map(|word| (ForeignType::ALL[(word >> 1) as usize], word & 1 != 0))
}

#[inline(never)]
fn check(term: Term, kind: ForeignType) -> Result<(), &'static str> {
    let view = term.view();
    let (fits, what) = match kind {
        ForeignType::Long | ForeignType::Int => (matches!(view, View::Integer(_)), "an integer"),
        ForeignType::Double => (matches!(view, View::Float(_)), "a float"),
        ForeignType::String => (matches!(view, View::String(_)), "a string"),
        ForeignType::Atom => (matches!(view, View::Atom(_)), "an atom"),
        ForeignType::Atomic => (!term.is_pointer(), "atomic"),
        ForeignType::List => (matches!(view, View::List(..)), "a list"),
        ForeignType::Structure => {
            (term.is_pointer() && !matches!(view, View::List(..)), "a structure")
        }
        ForeignType::Object => {
            (term.is_pointer() && !matches!(view, View::List(..) | View::Functor(..)), "an object")
        }
        ForeignType::Bound | ForeignType::Any => (true, ""),
    };
    if fits { Ok(()) } else { Err(what) }
}

fn run_inline(call: &mut Call) -> bool {
    // SAFETY: The front end generates the function with this prototype, and it uses one word for
    // each argument. What the user's C does with them is the user's promise.
    let holds = unsafe {
        let function =
            std::mem::transmute::<usize, unsafe extern "C" fn(*mut u64) -> c_int>(call.site.body);
        function(call.machine.exchange.slots.as_mut_ptr())
    };
    holds != 0
}

#[inline(never)]
fn run_declared(call: &mut Call) -> Outcome {
    let (mut words, mut floats, mut strings) = ([0; WORDS], [0.0; FLOATS], Vec::new());
    let (mut next_words, mut next_floats) = (words.iter_mut(), floats.iter_mut());
    let mut push_word = |value: i64| next_words.next().into_iter().for_each(|word| *word = value);
    let inputs = signature(call.site).enumerate().filter(|(_, (_, is_output))| !is_output);
    for (position, (kind, _)) in inputs {
        match call.argument(position).view() {
            View::Float(value) => next_floats.next().into_iter().for_each(|float| *float = value),
            View::Integer(value) if kind == ForeignType::Int && c_int::try_from(value).is_err() => {
                return Err(Stop::range(format!("{value} does not fit in a C int")));
            }
            View::Integer(value) => push_word(value),
            _ => {
                let string = CString::new(call.bytes(position)?);
                let string =
                    string.map_err(|_| Stop::range("a string for C cannot hold a zero byte"))?;
                push_word(string.as_ptr() as i64);
                strings.push(string);
            }
        }
    }

    let function = Declared { site: call.site, words, floats };
    let Some((kind, true)) = signature(call.site).next_back() else {
        function.call::<()>();
        return Ok(());
    };
    let (numbers, heap) = (call.site.semantics().numbers, &mut call.machine.heap);
    let result = match kind {
        ForeignType::Double => heap.float(numbers.round(function.call())),
        ForeignType::Int => Term::integer(function.call::<c_int>().into()),
        ForeignType::String => match function.call::<*const c_char>() {
            text if text.is_null() => Term::NIL,
            // SAFETY: The declaration promises a string that ends in a zero byte.
            text => heap.string(unsafe { CStr::from_ptr(text) }.to_bytes()),
        },
        _ => match function.call::<i64>() {
            value if numbers.holds(value) => Term::integer(value),
            value => {
                return Err(Stop::Fault(
                    BuiltinFault::Integer,
                    format!("the result {value} does not fit in an integer").into(),
                ));
            }
        },
    };
    call.set(call.site.arity - 1, result);
    Ok(())
}

/// A call of a declared function, with a value for every register.
///
/// Invariant: the site's body is a C function which, by the user's declaration, takes these.
struct Declared {
    site: &'static Code,
    words: [i64; WORDS],
    floats: [f64; FLOATS],
}

impl Declared {
    /// Makes the call. `Result` is the declared type of the result.
    fn call<Result>(self) -> Result {
        let (w, f) = (self.words, self.floats);
        // SAFETY: By the invariant. See [`Function`] for why one prototype serves.
        unsafe {
            let function = std::mem::transmute::<usize, Function<Result>>(self.site.body);
            function(
                w[0], w[1], w[2], w[3], w[4], w[5], f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7],
            )
        }
    }
}
