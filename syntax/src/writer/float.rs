//! Formats floating-point numbers.

use super::Style;

/// The significant digits of KLIC's `putt`. Every style uses an exponent from `1.0e16` on.
const PRECISION: usize = 16;

/// The text of `value`, which reads back as the same number in every style but `KlicPrint`.
///
/// With `single`, it need only be the same once rounded to 32 bits.
pub fn format_float(value: f64, style: Style, single: bool) -> String {
    if !value.is_finite() {
        let sign = if value.is_sign_negative() { "-" } else { "" };
        let name = if value.is_nan() { "nan" } else { "inf" };
        // KLIC's `putt` adds this to whatever has no point.
        return format!("{sign}{name}{}", if style == Style::Klic { ".0" } else { "" });
    }
    match style {
        Style::KlicPrint => format!("{value:.6}"),
        _ if single && (value as f32).is_finite() => lay_out(&format!("{:e}", value as f32), style),
        Style::Klic => Some(format_rounded(value))
            .filter(|text| text.parse() == Ok(value))
            .unwrap_or_else(|| lay_out(&format!("{value:e}"), style)),
        Style::Pdss | Style::Ghc => lay_out(&format!("{value:e}"), style),
    }
}

/// The text that KLIC's `putt` gives to a finite `value`, which may lose its last bits.
pub(super) fn format_rounded(value: f64) -> String {
    lay_out(&format!("{value:.*e}", PRECISION - 1), Style::Klic)
}

/// Rewrites Rust's scientific notation, such as `-1.50e3`, with a digit on each side of the point.
fn lay_out(scientific: &str, style: Style) -> String {
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((scientific, "0"));
    let exponent: isize = exponent.parse().unwrap_or(0);
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let digits = mantissa.replace(['-', '.'], "");
    let with_point = |digits: &str, whole: usize| {
        let digits = format!("{:0<width$}", digits.trim_end_matches('0'), width = whole + 1);
        format!("{sign}{}.{}", &digits[..whole], &digits[whole..])
    };
    let shift = exponent.unsigned_abs();
    match exponent {
        -4..0 => with_point(&("0".repeat(shift) + &digits), 1),
        0.. if shift < PRECISION => with_point(&digits, shift + 1),
        _ if style == Style::Klic => format!("{}e{exponent:+03}", with_point(&digits, 1)),
        _ => format!("{}e{exponent}", with_point(&digits, 1)),
    }
}
