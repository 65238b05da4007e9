//! Whatever is accepted as a quantity is finite, and reads back from how it is written.

#![no_main]

use libfuzzer_sys::fuzz_target;
use loopbench_waveform::{Unit, decode_text, format_quantity, parse_any_quantity, parse_quantity};

fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode_text(bytes) else { return };
    let _ = text.parse::<Unit>();
    let (value, unit) = match parse_any_quantity(&text) {
        Ok(quantity) => quantity,
        Err(error) => return assert!(error.to_string().len() < 2000),
    };
    assert!(value.is_finite());
    assert_eq!(parse_quantity(&text, unit), Ok(value));
    let rounded = parse_quantity(&format_quantity(value, unit), unit).expect("it reads back");
    assert!(!value.is_normal() || (rounded / value - 1.0).abs() <= 5.001e-4);
});
