//! Made-up numbers and expressions.

use super::{Dialect, Generator, Scope, Type};

/// Whether an expression may have no result, which fails a guard but would end a body's program.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Faults {
    Welcome,
    Avoided,
}

impl Generator {
    pub(super) fn integer(&mut self) -> String {
        let bits = if self.dialect == Dialect::Pdss { 31 } else { 59 };
        let value = match self.rng.u32(0..20) {
            0 => self.pick(&[(1 << bits) - 1, -(1 << bits), 1 - (1 << bits), 1 << (bits - 1)]),
            1 => self.rng.i64(-(1 << bits)..1 << bits) >> self.rng.u32(0..bits),
            2 => 1 << self.rng.u32(0..bits),
            3..6 => self.rng.i64(-70..70),
            _ => self.rng.i64(-1..5),
        };
        if value < 0 { format!("({value})") } else { value.to_string() }
    }

    pub(super) fn float(&mut self) -> String {
        let floats = ["0.0", "1.0", "(-1.0)", "0.5", "2.0", "0.1", "(-7.25)", "1000.3", "1.0e10"];
        self.pick(&floats).into()
    }

    pub(super) fn integer_expression(
        &mut self,
        scope: &Scope,
        depth: u32,
        faults: Faults,
    ) -> String {
        if depth == 0 {
            return self.operand(scope, &Type::Integer, faults).unwrap_or_else(|| self.integer());
        }
        let [x, y] = [(); 2].map(|()| {
            let depth = self.rng.u32(0..depth);
            self.integer_expression(scope, depth, faults)
        });
        let is_free = faults == Faults::Welcome || self.chance(1);
        let may_overflow = is_free || self.dialect == Dialect::Klic;
        let small = |x: &str| if may_overflow { x.into() } else { format!("({x} mod 30011)") };
        match self.rng.u32(0..14) {
            0..5 => format!("({} {} {})", small(&x), self.pick(&["+", "+", "-", "*"]), small(&y)),
            5 => format!("({} {} 1)", small(&x), self.pick(&["+", "-"])),
            6 | 7 => {
                let divisor = match self.rng.u32(0..3) {
                    0 => self.pick(&["1", "2", "3", "8", "1000", "(-2)", "(-7)"]).into(),
                    _ if is_free => y,
                    _ => format!("(({y} /\\ 255) + 1)"),
                };
                format!("({x} {} {divisor})", self.pick(&["/", "mod"]))
            }
            8 | 9 => format!("{}({x}, {y})", self.pick(&["/\\", "\\/", "xor"])),
            10 => {
                let width = if is_free { y } else { format!("({y} /\\ 31)") };
                format!("({x} {} {width})", self.pick(&["<<", ">>"]))
            }
            11 => format!("{}(({}))", self.pick(&["-", "\\", "abs"]), small(&x)),
            12 => format!("{}({x}, {y})", self.pick(&["min", "max"])),
            _ if let Some(call) = self.foreign_expression(&x) => call,
            _ if self.dialect == Dialect::Ghc => format!("({x} /\\ (-1))"),
            _ if may_overflow => format!("int({})", self.float_expression(scope, 1, faults)),
            _ => format!("int(sin({}) * 1000.0)", self.float_expression(scope, 1, faults)),
        }
    }

    pub(super) fn float_expression(&mut self, scope: &Scope, depth: u32, faults: Faults) -> String {
        if depth == 0 {
            return self.operand(scope, &Type::Float, faults).unwrap_or_else(|| self.float());
        }
        let [x, y] = [(); 2].map(|()| {
            let depth = self.rng.u32(0..depth);
            self.float_expression(scope, depth, faults)
        });
        match (self.rng.u32(0..10), faults) {
            (0..4, _) => format!("({x} {} {y})", self.pick(&["+", "-"])),
            (4, _) => format!("float({})", self.integer_expression(scope, 0, faults)),
            (5, _) => format!("{}(({x}))", self.pick(&["-", "abs", "floor", "cos", "atan"])),
            (6 | 7, Faults::Welcome) => format!("({x} {} {y})", self.pick(&["*", "/"])),
            (_, Faults::Welcome) => format!("{}({x})", self.pick(&["sqrt", "ln", "exp"])),
            (6 | 7, _) => format!("({x} * sin({y}))"),
            (8, _) => format!("({x} / (abs({y}) + 1.5))"),
            _ => format!("sqrt(abs({x}))"),
        }
    }

    fn operand(&mut self, scope: &Scope, kind: &Type, faults: Faults) -> Option<String> {
        let takes_any = faults == Faults::Welcome && self.chance(15);
        let suits = |other: &Type| kind.accepts(other) || (takes_any && *other == Type::Any);
        self.peek(scope, suits).filter(|_| self.chance(80)).map(|(name, _)| name)
    }

    /// Two operands, and comparisons of them of which exactly one holds.
    pub(super) fn exclusive_tests(&mut self, scope: &Scope) -> Vec<String> {
        let [x, y] = [(); 2].map(|()| {
            let operand = self.integer_expression(scope, 0, Faults::Avoided);
            if self.chance(30) { format!("{operand} mod 3") } else { operand }
        });
        let sets: [&[&str]; 4] = [&["<", ">="], &["=:=", "=\\="], &[">", "=<"], &["<", "=:=", ">"]];
        self.pick(&sets).iter().map(|symbol| format!("{x} {symbol} {y}")).collect()
    }
}
