//! The predefined operators of each dialect.

use super::OperatorKind::{self, Fx, Fy, Xf, Xfx, Xfy, Yfx};
use crate::Dialect;

/// A priority, a kind, and the names that have them, with spaces between.
pub(super) type Row = (u32, OperatorKind, &'static str);

/// What a stream of the dialect has beyond [`COMMON`].
pub(super) fn standard(dialect: Dialect) -> &'static [Row] {
    match dialect {
        Dialect::Pdss => PDSS,
        Dialect::Klic => KLIC,
        Dialect::Ghc => GHC,
    }
}

pub(super) const COMMON: &[Row] = &[
    (1200, Xfx, ":- -->"),
    (1200, Fx, ":-"),
    (1150, Fx, "public"),
    (1100, Xfy, "; |"),
    (1050, Xfy, "->"),
    (1000, Xfy, ","),
    (700, Xfx, r"= \= == =:= =\= < > =< >= :="),
    (700, Xfy, "@"),
    (500, Yfx, r"+ - /\ \/"),
    (500, Fx, "+ -"),
    (400, Yfx, "* / << >>"),
    (300, Xfx, "mod"),
];

pub(super) const DIRECTIVES: &[Row] = &[(1150, Fx, "dialect foreign mode")];

pub(super) const PDSS_MACROS: &[Row] = &[(300, Fy, "~ $~ ` ``")];

const PDSS: &[Row] = &[
    (1150, Fx, "module implicit local_implicit with_macro"),
    (1090, Xfx, "=>"),
    (800, Xfx, ":"),
    (700, Xfx, r"<= <<= $=:= $=\= $< $> $=< $>= $:= $<="),
    (500, Yfx, "xor"),
    (300, Xfy, "**"),
    (200, Fx, "&"),
    (150, Xf, "++ --"),
    (100, Xfx, "#"),
    (100, Fx, "#"),
];

const KLIC: &[Row] = &[
    (1200, Fx, "?-"),
    (1150, Fx, "implicit local_implicit mode with_macro"),
    (900, Fy, r"\+ spy nospy"),
    (800, Xfy, ":"),
    (700, Xfx, r"is =.. \== @< @> @=< @>= <= <<= <== => += -= *= /="),
    (700, Xfx, r"$=:= $=\= $< $> $=< $>= $:= $<= $+= $-= $*= $/="),
    (700, Xfx, r"$$=:= $$=\= $$< $$> $$=< $$>= $$:= $$<= &< &> &=< &>= &<="),
    (500, Yfx, "xor"),
    (400, Yfx, "//"),
    (300, Xfy, "**"),
    (300, Fy, "~ $~"),
    (200, Xfy, "^"),
    (200, Fx, "&"),
    (150, Xf, "++ --"),
    (100, Xfx, "#"),
    (100, Fx, "#"),
    (90, Xfx, "::"),
    (80, Fx, "module"),
];

const GHC: &[Row] = &[
    (1200, Fx, "?-"),
    (1150, Fx, "mode module"),
    (900, Fy, r"\+ spy nospy"),
    (800, Xfy, ":"),
    (700, Xfx, r"is =.. \== @< @> @=< @>="),
    (400, Yfx, "//"),
    (200, Xfy, "^"),
];
