//! What each arithmetic operation computes.
//!
//! [`ArithmeticOp::apply`] is the definition. Constant folding and the runtime call it, and the
//! code that the compiler emits inline must agree with it.

/// The two kinds of number. No operation converts between them silently.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Domain {
    /// Integers.
    Integer,
    /// Floating-point numbers.
    Float,
}

/// A number of either kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// An integer of at most 60 bits.
    Integer(i64),
    /// A floating-point number.
    Float(f64),
}

/// The width of numbers, and what happens when a result does not fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbers {
    /// 60-bit integers that wrap, and IEEE doubles.
    Wrapping,
    /// 60-bit integers whose overflow is a fault, and IEEE doubles.
    Checked,
    /// 32-bit integers and single floats. Every overflow is a fault, and `>>` shifts in zeros.
    Narrow,
    /// As `Narrow`, with 60-bit integers and doubles.
    Wide,
}

impl Numbers {
    /// The width of an integer.
    pub fn integer_bits(self) -> u32 {
        if self == Numbers::Narrow { 32 } else { 60 }
    }

    /// Whether the rules of PDSS hold: floats stay finite and shift widths are checked.
    pub fn is_strict(self) -> bool {
        matches!(self, Numbers::Narrow | Numbers::Wide)
    }

    /// Whether an integer is in range.
    pub fn holds(self, value: i64) -> bool {
        self.wrap(value) == value
    }

    /// Rounds a float to this width. The result is infinite if it does not fit.
    pub fn round(self, value: f64) -> f64 {
        if self == Numbers::Narrow { f64::from(value as f32) } else { value }
    }

    fn wrap(self, value: i64) -> i64 {
        let spare = 64 - self.integer_bits();
        value << spare >> spare
    }
}

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The operand at this position, counted from 0, is of the wrong kind.
    Type(usize),
    /// The integer result does not fit.
    Overflow,
    /// An integer was divided by zero.
    DivisionByZero,
    /// A shift width is negative or too large.
    ShiftWidth,
    /// A float operand is outside the operation's domain, or the result is not finite.
    Float,
}

/// A comparison of two numbers of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// Compares two numbers.
    pub fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            Comparison::Less => left < right,
            Comparison::LessOrEqual => left <= right,
            Comparison::Greater => left > right,
            Comparison::GreaterOrEqual => left >= right,
        }
    }

    /// The operator for integers. The one for floats has a `$` in front.
    pub fn symbol(self) -> &'static str {
        match self {
            Comparison::Equal => "=:=",
            Comparison::NotEqual => "=\\=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "=<",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        }
    }
}

macro_rules! operations {
    ($($name:ident $symbol:literal $arity:literal $operand:ident $result:ident;)*) => {
        /// An arithmetic operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum ArithmeticOp {
            $(#[doc = concat!("`", $symbol, "/", $arity, "`.")] $name,)*
        }

        impl ArithmeticOp {
            /// Every operation, in the order of their numbers.
            pub const ALL: &[ArithmeticOp] = &[$(ArithmeticOp::$name),*];

            /// The usual spelling in an expression.
            pub fn symbol(self) -> &'static str {
                match self { $(ArithmeticOp::$name => $symbol,)* }
            }

            /// The number of operands.
            pub fn arity(self) -> usize {
                match self { $(ArithmeticOp::$name => $arity,)* }
            }

            /// The kind of every operand.
            pub fn operand(self) -> Domain {
                match self { $(ArithmeticOp::$name => Domain::$operand,)* }
            }

            /// The kind of the result.
            pub fn result(self) -> Domain {
                match self { $(ArithmeticOp::$name => Domain::$result,)* }
            }
        }
    };
}

operations! {
    Add "+" 2 Integer Integer;
    Subtract "-" 2 Integer Integer;
    Multiply "*" 2 Integer Integer;
    Divide "/" 2 Integer Integer;
    Modulo "mod" 2 Integer Integer;
    Plus "+" 1 Integer Integer;
    Minus "-" 1 Integer Integer;
    Increment "increment" 1 Integer Integer;
    Decrement "decrement" 1 Integer Integer;
    Abs "abs" 1 Integer Integer;
    Min "min" 2 Integer Integer;
    Max "max" 2 Integer Integer;
    And "/\\" 2 Integer Integer;
    Or "\\/" 2 Integer Integer;
    Xor "xor" 2 Integer Integer;
    Complement "\\" 1 Integer Integer;
    ShiftLeft "<<" 2 Integer Integer;
    ShiftRight ">>" 2 Integer Integer;
    ToInteger "int" 1 Float Integer;
    ToFloat "float" 1 Integer Float;
    FloatAdd "+" 2 Float Float;
    FloatSubtract "-" 2 Float Float;
    FloatMultiply "*" 2 Float Float;
    FloatDivide "/" 2 Float Float;
    FloatPlus "+" 1 Float Float;
    FloatMinus "-" 1 Float Float;
    FloatAbs "abs" 1 Float Float;
    FloatMin "min" 2 Float Float;
    FloatMax "max" 2 Float Float;
    Floor "floor" 1 Float Float;
    Ceil "ceil" 1 Float Float;
    Round "round" 1 Float Float;
    Sqrt "sqrt" 1 Float Float;
    Ln "ln" 1 Float Float;
    Log10 "log10" 1 Float Float;
    Exp "exp" 1 Float Float;
    Pow "pow" 2 Float Float;
    Sin "sin" 1 Float Float;
    Cos "cos" 1 Float Float;
    Tan "tan" 1 Float Float;
    Asin "asin" 1 Float Float;
    Acos "acos" 1 Float Float;
    Atan "atan" 1 Float Float;
    AtanOfRatio "atan" 2 Float Float;
    Sinh "sinh" 1 Float Float;
    Cosh "cosh" 1 Float Float;
    Tanh "tanh" 1 Float Float;
    Asinh "asinh" 1 Float Float;
    Acosh "acosh" 1 Float Float;
    Atanh "atanh" 1 Float Float;
}

impl ArithmeticOp {
    /// Computes the operation on as many operands as its arity.
    pub fn apply(self, numbers: Numbers, operands: &[Number]) -> Result<Number, Fault> {
        let mut integers = [0; 2];
        let mut floats = [0.0; 2];
        for (position, operand) in operands.iter().enumerate() {
            match (self.operand(), *operand) {
                (Domain::Integer, Number::Integer(value)) => integers[position] = value,
                (Domain::Float, Number::Float(value)) => floats[position] = value,
                _ => return Err(Fault::Type(position)),
            }
        }
        match self {
            ArithmeticOp::ToInteger => to_integer(numbers, floats[0]).map(Number::Integer),
            ArithmeticOp::ToFloat => Ok(Number::Float(numbers.round(integers[0] as f64))),
            _ if self.operand() == Domain::Integer => {
                self.on_integers(numbers, integers[0], integers[1]).map(Number::Integer)
            }
            _ => {
                let value = numbers.round(self.on_floats(numbers, floats[0], floats[1]));
                let faulty = numbers.is_strict() && !value.is_finite();
                if faulty { Err(Fault::Float) } else { Ok(Number::Float(value)) }
            }
        }
    }

    /// Computes an operation from integers to an integer. One of a single operand ignores `right`.
    #[inline]
    pub fn on_integers(self, numbers: Numbers, left: i64, right: i64) -> Result<i64, Fault> {
        use ArithmeticOp::*;
        let (x, y) = (i128::from(left), i128::from(right));
        let exact = match self {
            Add => x + y,
            Subtract => x - y,
            Multiply => x * y,
            Divide | Modulo if right == 0 => return Err(Fault::DivisionByZero),
            Divide => i128::from(left / right),
            Modulo => i128::from(left % right),
            Minus => -x,
            Increment => x + 1,
            Decrement => x - 1,
            Abs => x.abs(),
            Min => x.min(y),
            Max => x.max(y),
            And => x & y,
            Or => x | y,
            Xor => x ^ y,
            Complement => !x,
            ShiftLeft | ShiftRight => return self.shift(numbers, left, right),
            _ => x,
        };
        let wrapped = numbers.wrap(exact as i64);
        if numbers == Numbers::Wrapping || i128::from(wrapped) == exact {
            Ok(wrapped)
        } else {
            Err(Fault::Overflow)
        }
    }

    /// Shifts drop bits and never overflow. Outside PDSS, a width out of range shifts all out.
    fn shift(self, numbers: Numbers, value: i64, width: i64) -> Result<i64, Fault> {
        let bits = numbers.integer_bits();
        let width = (width as u64).min(u64::from(bits)) as u32;
        if width == bits && numbers.is_strict() {
            return Err(Fault::ShiftWidth);
        }
        Ok(numbers.wrap(match self {
            ArithmeticOp::ShiftLeft => value << width,
            _ if numbers.is_strict() => (value & ((1 << bits) - 1)) >> width,
            _ => value >> width,
        }))
    }

    fn on_floats(self, numbers: Numbers, x: f64, y: f64) -> f64 {
        use ArithmeticOp::*;
        match self {
            FloatAdd => with_processors_nan(x + y, x, y),
            FloatSubtract => with_processors_nan(x - y, x, y),
            FloatMultiply => with_processors_nan(x * y, x, y),
            FloatDivide => with_processors_nan(x / y, x, y),
            FloatMinus => -x,
            FloatAbs => x.abs(),
            FloatMin if x.is_nan() || y < x => y,
            FloatMax if x.is_nan() || y > x => y,
            Floor => x.floor(),
            Ceil => x.ceil(),
            Round => x.round_ties_even(),
            Sqrt => with_processors_nan(x.sqrt(), x, x),
            Ln => x.ln(),
            Log10 => x.log10(),
            Exp => x.exp(),
            Pow => x.powf(y),
            Sin => x.sin(),
            Cos => x.cos(),
            Tan => x.tan(),
            Asin => x.asin(),
            Acos => x.acos(),
            Atan => x.atan(),
            AtanOfRatio if y == 0.0 && numbers.is_strict() => f64::NAN,
            AtanOfRatio => with_processors_nan(x / y, x, y).atan(),
            Sinh => x.sinh(),
            Cosh => x.cosh(),
            Tanh => x.tanh(),
            Asinh => x.asinh(),
            Acosh => x.acosh(),
            Atanh => x.atanh(),
            _ => x,
        }
    }
}

/// The result of an operation, with the NaN that x86-64 gives if it is one: the first operand that
/// is a NaN, made quiet, or else a negative one with no payload. Rust leaves the choice open.
fn with_processors_nan(result: f64, left: f64, right: f64) -> f64 {
    const QUIET: u64 = 1 << 51;
    if !result.is_nan() {
        return result;
    }
    let operand = [left, right].into_iter().find(|operand| operand.is_nan());
    f64::from_bits(operand.unwrap_or(f64::NEG_INFINITY).to_bits() | QUIET)
}

fn to_integer(numbers: Numbers, value: f64) -> Result<i64, Fault> {
    let whole = value as i64;
    match numbers {
        Numbers::Wrapping => Ok(numbers.wrap(whole)),
        _ if numbers.holds(whole) && !value.is_nan() => Ok(whole),
        _ => Err(Fault::Overflow),
    }
}

#[cfg(test)]
mod tests {
    use super::ArithmeticOp::*;
    use super::*;

    fn on(op: ArithmeticOp, numbers: Numbers, x: i64, y: i64) -> Result<Number, Fault> {
        op.apply(numbers, &[Number::Integer(x), Number::Integer(y)])
    }

    #[test]
    fn overflow_wraps_or_faults_by_dialect() {
        let max = (1 << 59) - 1;
        assert_eq!(on(Add, Numbers::Wrapping, max, 1), Ok(Number::Integer(-max - 1)));
        assert_eq!(on(Add, Numbers::Checked, max, 1), Err(Fault::Overflow));
        assert_eq!(on(Multiply, Numbers::Narrow, 65536, 32768), Err(Fault::Overflow));
        assert_eq!(on(Divide, Numbers::Wrapping, 1, 0), Err(Fault::DivisionByZero));
    }

    #[test]
    fn a_nan_has_the_sign_and_the_payload_that_the_processor_gives() {
        let bits = |op: ArithmeticOp, x: u64, y: u64| {
            op.on_floats(Numbers::Wrapping, f64::from_bits(x), f64::from_bits(y)).to_bits()
        };
        let (signalling, negative) = (0x7ff0_0000_0000_0001, 0xfff8_0000_0000_0002);
        assert_eq!(bits(FloatDivide, 0, 0), 0xfff8_0000_0000_0000);
        assert_eq!(bits(FloatAdd, signalling, negative), 0x7ff8_0000_0000_0001);
        assert_eq!(bits(FloatMultiply, negative, signalling), negative);
        assert_eq!(bits(FloatSubtract, 0, negative), negative);
        assert_eq!([bits(FloatMin, negative, 0), bits(FloatMax, 0, negative)], [0, 0]);
    }

    #[test]
    fn right_shift_is_logical_only_in_pdss() {
        assert_eq!(on(ShiftRight, Numbers::Narrow, -1, 28), Ok(Number::Integer(15)));
        assert_eq!(on(ShiftRight, Numbers::Wrapping, -8, 1), Ok(Number::Integer(-4)));
        assert_eq!(on(ShiftLeft, Numbers::Wrapping, 1, 99), Ok(Number::Integer(0)));
        assert_eq!(on(ShiftLeft, Numbers::Narrow, 1, 32), Err(Fault::ShiftWidth));
    }
}
