//! From a number in SI base units to text that parses back.

use super::Unit;
use super::unit::PREFIXES;

/// Four significant figures and no trailing zeros: `4.7 pF`, `10 A/µs`, `1.667 MHz`.
pub fn format_quantity(value: f64, unit: Unit) -> String {
    let rounded = format!("{value:.3e}");
    if rounded.parse().is_ok_and(f64::is_finite) {
        with_prefix(&rounded, unit)
    } else {
        format_exactly(value, unit)
    }
}

/// As many figures as it takes to read back the same number.
pub(super) fn format_exactly(value: f64, unit: Unit) -> String {
    with_prefix(&format!("{value:e}"), unit)
}

/// The symbol that people use, and its size as a power of ten.
fn customary(unit: Unit) -> (&'static str, i32) {
    match unit {
        Unit::Ohm => ("\u{3a9}", 0),
        Unit::AmperePerSecond => ("A/\u{b5}s", 6),
        Unit::VoltPerSecond => ("V/\u{b5}s", 6),
        Unit::VoltSecond => ("V\u{b7}ns", -9),
        _ => (unit.symbol(), 0),
    }
}

/// Moves the decimal point in the text, since arithmetic would change the last digit.
fn with_prefix(scientific: &str, unit: Unit) -> String {
    let (symbol, size) = customary(unit);
    let parts = scientific.split_once('e');
    let Some((mantissa, Ok(exponent))) = parts.map(|(m, e)| (m, e.parse::<i32>())) else {
        return format!("{scientific} {symbol}");
    };
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    let digits = mantissa.replace(['-', '.'], "");
    let digits = digits.trim_end_matches('0');
    if digits.is_empty() {
        return format!("0 {symbol}");
    }
    let exponent = exponent - size;
    // Slopes are compared in A/µs, so 0.25 A/µs does not become 250 mA/µs.
    let plain = size == 6 && (-2..=3).contains(&exponent);
    let power = if plain { 0 } else { exponent.div_euclid(3) * 3 };
    match PREFIXES.iter().find(|(_, of)| *of == power) {
        Some((prefix, _)) => {
            let number = place_point(digits, exponent - power);
            format!("{sign}{number} {prefix}{symbol}")
        }
        None => format!("{sign}{}e{exponent} {symbol}", place_point(digits, 0)),
    }
}

/// Writes out `d.ddd × 10^exponent`.
fn place_point(digits: &str, exponent: i32) -> String {
    let places = exponent.unsigned_abs() as usize;
    if exponent < 0 {
        format!("0.{}{digits}", "0".repeat(places - 1))
    } else if digits.len() > places + 1 {
        format!("{}.{}", &digits[..=places], &digits[places + 1..])
    } else {
        format!("{digits:0<width$}", width = places + 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::parse_any_quantity;

    #[test]
    fn writes_four_figures_with_a_prefix() {
        for (value, unit, text) in [
            (4.7e-12, Unit::Farad, "4.7 pF"),
            (1e7, Unit::AmperePerSecond, "10 A/µs"),
            (2.5e5, Unit::AmperePerSecond, "0.25 A/µs"),
            (0.0, Unit::AmperePerSecond, "0 A/µs"),
            (1_666_666.7, Unit::Hertz, "1.667 MHz"),
            (999.96, Unit::Volt, "1 kV"),
            (-0.1, Unit::Ohm, "-100 mΩ"),
            (6.102e-12, Unit::VoltSecond, "6.102 mV·ns"),
            (1.5e-30, Unit::Second, "1.5e-30 s"),
        ] {
            assert_eq!(format_quantity(value, unit), text);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn text_reads_back(
            value in prop_oneof![prop::num::f64::NORMAL, (-10.0..10.0, -18..18).prop_map(|(m, e): (f64, i32)| m * 10f64.powi(e))],
            symbol in prop::sample::select(vec!["V", "A", "ohm", "F", "H", "s", "Hz", "W", "A/s", "V/s", "A/V", "V/A", "V*s"]),
        ) {
            let unit: Unit = symbol.parse().unwrap();
            prop_assert_eq!(unit.symbol(), symbol);
            prop_assert_eq!(parse_any_quantity(&format_exactly(value, unit)), Ok((value, unit)));
            let (rounded, _) = parse_any_quantity(&format_quantity(value, unit)).unwrap();
            prop_assert!((rounded - value).abs() <= 5e-4 * value.abs());
        }
    }
}
