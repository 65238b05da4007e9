//! The reply to `:WAVeform:PREamble?`. Unlike Rigol's, its origin is in volts.

use loopbench_waveform::{Encoding, Rails, Scaling};

use crate::error::Outcome;
use crate::scope::record::{Layout, bad, not_plain_samples, point_count, ten_numbers};

/// The codes reserved for "clipped low" and "clipped high".
const RAILS: Rails = Rails {
    low: 1.0,
    high: 255.0,
};

// Types of acquisition.
const NORMAL: f64 = 0.0;
const HIGH_RESOLUTION: f64 = 3.0;

pub(super) fn parse(text: &str) -> Outcome<Layout> {
    let [
        format,
        kind,
        points,
        _,
        interval_s,
        x_origin,
        x_reference,
        gain,
        y_origin,
        y_reference,
    ] = ten_numbers(text)?;
    if format != 0.0 {
        return Err(bad("the scope did not take the BYTE format"));
    }
    if ![NORMAL, HIGH_RESOLUTION].contains(&kind) {
        return Err(not_plain_samples());
    }
    Layout {
        points: point_count(points)?,
        encoding: Encoding::U8,
        start_s: x_origin - x_reference * interval_s,
        interval_s,
        scaling: Scaling {
            gain,
            offset: y_origin - y_reference * gain,
        },
        rails: RAILS,
    }
    .checked()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scope::record::assert_decodes;

    #[test]
    fn a_dsox1102g_reply() {
        // Published in the ASCII format, 4, which has the same scaling.
        let reply = "4,0,62500,1,1.6E-08,-5.0E-04,0,7.851759E-04,0,32768";
        assert!(parse(reply).unwrap_err().to_string().contains("BYTE"));
        let layout = parse(&reply.replacen('4', "+0", 1)).unwrap();
        assert_decodes(&layout, -500e-6, &[(33768.0, 0.7851759)], 1e-9);
        assert!((layout.points as f64 * layout.interval_s - 1e-3).abs() < 1e-12);
    }

    #[test]
    fn the_guides_time_example_with_an_origin_in_volts() {
        let layout = parse("+0,+0,+4.0E+00,+1,+2E-09,+16E-09,+0,+0.04,+1.5,+128").unwrap();
        let waveform = layout.waveform(1, vec![128, 153, 1, 255]).unwrap();
        assert!((waveform.time_s(3) - 22e-9).abs() < 1e-18);
        assert_decodes(&layout, 16e-9, &[(128.0, 1.5), (153.0, 2.5)], 1e-12);
        assert_eq!(waveform.clipped(), 2);
    }

    #[test]
    fn a_bare_zero_is_no_preamble() {
        assert!(parse("+0").unwrap_err().to_string().contains("ten fields"));
    }
}
