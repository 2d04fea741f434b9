//! Calls of C functions, declared with `:- foreign` or made from inline C.

use std::ffi::{CStr, CString, c_char, c_int};

use kl1c_builtins::{ForeignSignature, ForeignType};
use smallvec::SmallVec;

use super::{Call, Outcome, Stop, bound};
use crate::abi::Code;
use crate::exception::BuiltinFault;
use crate::term::{Term, View};

const WORDS: usize = ForeignSignature::MAX_WORD_INPUTS;
const FLOATS: usize = ForeignSignature::MAX_FLOAT_INPUTS;

/// Integers and floats travel in separate registers, and a function ignores those that it does not
/// take. So one prototype for each kind of result serves every declaration.
type Function<Result> = unsafe extern "C" fn(
    i64,
    i64,
    i64,
    i64,
    i64,
    i64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
) -> Result;

unsafe extern "C" {
    #[link_name = "stdout"]
    static C_STANDARD_OUTPUT: *mut libc::FILE;
}

pub(super) fn run(call: &mut Call) -> Outcome {
    let signature = call
        .site
        .words()
        .iter()
        .map(|word| (ForeignType::ALL[(word >> 1) as usize], word & 1 != 0));
    let signature: SmallVec<[(ForeignType, bool); 16]> = signature.collect();
    for (position, &(kind, is_output)) in signature.iter().enumerate() {
        if !is_output && kind != ForeignType::Any {
            call.set(position, bound(call.argument(position))?);
            check(call.argument(position), kind).map_err(|what| Stop::expected(position, what))?;
        }
    }
    // C has its own buffer for standard output, so ours is emptied before and C's afterwards.
    call.machine.devices.show_stdout();
    let outcome =
        if call.site.detail == 1 { run_inline(call) } else { run_declared(call, &signature) };
    // SAFETY: The C library's standard output is a valid stream.
    unsafe { libc::fflush(C_STANDARD_OUTPUT) };
    outcome
}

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

fn run_inline(call: &mut Call) -> Outcome {
    // SAFETY: The front end generates the function with this prototype, and it uses one word for
    // each argument. What the user's C does with them is the user's promise.
    let holds = unsafe {
        let function =
            std::mem::transmute::<usize, unsafe extern "C" fn(*mut u64) -> c_int>(call.site.body);
        function(call.machine.exchange.slots.as_mut_ptr())
    };
    super::data::holds(holds != 0)
}

fn run_declared(call: &mut Call, signature: &[(ForeignType, bool)]) -> Outcome {
    let (mut words, mut floats, mut strings) = (Vec::new(), Vec::new(), Vec::new());
    for (position, &(kind, _)) in
        signature.iter().enumerate().filter(|(_, (_, is_output))| !is_output)
    {
        match call.argument(position).view() {
            View::Float(value) => floats.push(value),
            View::Integer(value) if kind == ForeignType::Int && c_int::try_from(value).is_err() => {
                return Err(Stop::range(format!("{value} does not fit in a C int")));
            }
            View::Integer(value) => words.push(value),
            _ => {
                let string = CString::new(call.bytes(position)?);
                let string =
                    string.map_err(|_| Stop::range("a string for C cannot hold a zero byte"))?;
                words.push(string.as_ptr() as i64);
                strings.push(string);
            }
        }
    }
    words.resize(WORDS, 0);
    floats.resize(FLOATS, 0.0);
    let function = Declared { site: call.site, words, floats };
    let Some(&(kind, true)) = signature.last() else {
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
    call.set(signature.len() - 1, result);
    Ok(())
}

/// A call of a declared function, with a value for every register.
///
/// Invariant: the site's body is a C function which, by the user's declaration, takes these.
struct Declared {
    site: &'static Code,
    words: Vec<i64>,
    floats: Vec<f64>,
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
