//! The type tests, comparisons and arithmetic, which the compiler expands in place.

use super::Dialects::{All, Klic, Pdss};
use super::{Builtin, Dialects, Lowering, Place, TypeTest};
use crate::ArithmeticOp::{self, *};
use crate::Comparison::{self, *};
use crate::Domain::{self, Float, Integer};

type Text = &'static str;

#[rustfmt::skip]
pub(super) const ROWS: &[Builtin] = &[
    test("wait(X)", All, TypeTest::Bound, "Waits until X is bound."),
    test("atom(X)", All, TypeTest::Atom, "X is an atom."),
    test("integer(X)", All, TypeTest::Integer, "X is an integer."),
    test("atomic(X)", Klic, TypeTest::Atomic, "X is an atom or an integer."),
    test("floating_point(X)", All, TypeTest::Float, "X is a float."),
    test("float(X)", Klic, TypeTest::Float, "X is a float."),
    test("list(X)", All, TypeTest::List, "X is a list cell; [] is not."),
    test("vector(X)", All, TypeTest::Vector, "X is a vector."),
    test("string(X)", All, TypeTest::String, "X is a string."),
    compare("equal(X, Y)", All, Integer, Equal, "X =:= Y."),
    compare("not_equal(X, Y)", All, Integer, NotEqual, "X =\\= Y."),
    compare("less_than(X, Y)", All, Integer, Less, "X < Y."),
    compare("not_less_than(X, Y)", All, Integer, GreaterOrEqual, "X >= Y."),
    compare("greater_than(X, Y)", Klic, Integer, Greater, "X > Y."),
    compare("not_greater_than(X, Y)", Klic, Integer, LessOrEqual, "X =< Y."),
    compare("floating_point_equal(X, Y)", All, Float, Equal, "X $=:= Y."),
    compare("floating_point_not_equal(X, Y)", All, Float, NotEqual, "X $=\\= Y."),
    compare("floating_point_less_than(X, Y)", All, Float, Less, "X $< Y."),
    compare("floating_point_not_less_than(X, Y)", All, Float, GreaterOrEqual, "X $>= Y."),
    binary("add(X, Y, Z)", All, Add, "Z := X + Y."),
    binary("subtract(X, Y, Z)", All, Subtract, "Z := X - Y."),
    binary("multiply(X, Y, Z)", All, Multiply, "Z := X * Y."),
    binary("divide(X, Y, Z)", All, Divide, "Z := X / Y."),
    binary("modulo(X, Y, Z)", All, Modulo, "Z := X mod Y."),
    binary("and(X, Y, Z)", All, And, "Z := X /\\ Y."),
    binary("or(X, Y, Z)", All, Or, "Z := X \\/ Y."),
    binary("exclusive_or(X, Y, Z)", All, Xor, "Z := X xor Y."),
    binary("shift_left(X, Y, Z)", All, ShiftLeft, "Z := X << Y."),
    binary("shift_right(X, Y, Z)", All, ShiftRight, "Z := X >> Y."),
    binary("min(X, Y, Z)", Pdss, Min, "Z := min(X, Y)."),
    binary("max(X, Y, Z)", Pdss, Max, "Z := max(X, Y)."),
    unary("plus(X, Y)", Klic, Plus, "Y := +X."),
    unary("minus(X, Y)", All, Minus, "Y := -X."),
    unary("increment(X, Y)", Pdss, Increment, "Y := X + 1."),
    unary("decrement(X, Y)", Pdss, Decrement, "Y := X - 1."),
    unary("abs(X, Y)", Pdss, Abs, "Y := abs(X)."),
    unary("complement(X, Y)", All, Complement, "Y := \\(X)."),
    unary("floating_point_to_integer(X, Y)", All, ToInteger, "Y := int(X), dropping the fraction."),
    unary("integer_to_floating_point(X, Y)", All, ToFloat, "Y $:= float(X)."),
    binary("floating_point_add(X, Y, Z)", All, FloatAdd, "Z $:= X + Y."),
    binary("floating_point_subtract(X, Y, Z)", All, FloatSubtract, "Z $:= X - Y."),
    binary("floating_point_multiply(X, Y, Z)", All, FloatMultiply, "Z $:= X * Y."),
    binary("floating_point_divide(X, Y, Z)", All, FloatDivide, "Z $:= X / Y."),
    binary("floating_point_min(X, Y, Z)", All, FloatMin, "Z $:= min(X, Y)."),
    binary("floating_point_max(X, Y, Z)", All, FloatMax, "Z $:= max(X, Y)."),
    binary("floating_point_pow(X, Y, Z)", All, Pow, "Z $:= X ** Y."),
    binary("floating_point_power(X, Y, Z)", Klic, Pow, "Z $:= pow(X, Y)."),
    binary("floating_point_atan(X, Y, Z)", All, AtanOfRatio, "Z $:= atan(X / Y)."),
    unary("floating_point_minus(X, Y)", All, FloatMinus, "Y $:= -X."),
    unary("floating_point_abs(X, Y)", All, FloatAbs, "Y $:= abs(X)."),
    unary("floating_point_log(X, Y)", Pdss, Log10, "Y is the logarithm of X to base 10."),
    unary("floating_point_log(X, Y)", Klic, Ln, "Y is the natural logarithm of X."),
    unary("floating_point_ceil(X, Y)", Klic, Ceil, "Y $:= ceil(X)."),
    unary("floating_point_floor(X, Y)", All, Floor, "Y $:= floor(X)."),
    unary("floating_point_sqrt(X, Y)", All, Sqrt, "Y $:= sqrt(X)."),
    unary("floating_point_ln(X, Y)", All, Ln, "Y $:= ln(X)."),
    unary("floating_point_exp(X, Y)", All, Exp, "Y $:= exp(X)."),
    unary("floating_point_sin(X, Y)", All, Sin, "Y $:= sin(X)."),
    unary("floating_point_cos(X, Y)", All, Cos, "Y $:= cos(X)."),
    unary("floating_point_tan(X, Y)", All, Tan, "Y $:= tan(X)."),
    unary("floating_point_asin(X, Y)", All, Asin, "Y $:= asin(X)."),
    unary("floating_point_acos(X, Y)", All, Acos, "Y $:= acos(X)."),
    unary("floating_point_atan(X, Y)", All, Atan, "Y $:= atan(X)."),
    unary("floating_point_sinh(X, Y)", All, Sinh, "Y $:= sinh(X)."),
    unary("floating_point_cosh(X, Y)", All, Cosh, "Y $:= cosh(X)."),
    unary("floating_point_tanh(X, Y)", All, Tanh, "Y $:= tanh(X)."),
];

const fn test(call: Text, dialects: Dialects, test: TypeTest, help: Text) -> Builtin {
    Builtin {
        call,
        modes: "r",
        flows: &[],
        awaited: 0,
        integers: 0,
        place: Place::Guard,
        dialects,
        lowering: Lowering::Test(test),
        help,
    }
}

const fn compare(
    call: Text,
    dialects: Dialects,
    domain: Domain,
    comparison: Comparison,
    help: Text,
) -> Builtin {
    let lowering = Lowering::Compare(domain, comparison);
    Builtin {
        call,
        modes: "rr",
        flows: &[],
        awaited: 0,
        integers: 0,
        place: Place::Guard,
        dialects,
        lowering,
        help,
    }
}

const fn unary(call: Text, dialects: Dialects, op: ArithmeticOp, help: Text) -> Builtin {
    Builtin { modes: "r-", ..binary(call, dialects, op, help) }
}

const fn binary(call: Text, dialects: Dialects, op: ArithmeticOp, help: Text) -> Builtin {
    let lowering = Lowering::Arithmetic(op);
    Builtin {
        call,
        modes: "rr-",
        flows: &[],
        awaited: 0,
        integers: 0,
        place: Place::Both,
        dialects,
        lowering,
        help,
    }
}
