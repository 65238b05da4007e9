//! The reply to `:WAVeform:PREamble?`. Unlike Keysight's, its origin is in codes.

use loopbench_waveform::{Encoding, Rails, Scaling};

use crate::error::Outcome;
use crate::scope::record::{Layout, bad, not_plain_samples, point_count, ten_numbers};

const RAW: f64 = 2.0;

pub(super) fn parse(text: &str, encoding: Encoding) -> Outcome<Layout> {
    let [
        format,
        mode,
        points,
        averages,
        interval_s,
        x_origin,
        x_reference,
        gain,
        y_origin,
        y_reference,
    ] = ten_numbers(text)?;
    // No codes are reserved, and the ends of the range are not documented, so these lie just inside.
    let (due_format, rails) = match encoding {
        Encoding::U8 => (
            0.0,
            Rails {
                low: 1.0,
                high: 254.0,
            },
        ),
        _ => (
            1.0,
            Rails {
                low: 256.0,
                high: 65279.0,
            },
        ),
    };
    if mode != RAW {
        return Err(bad(
            "the scope offers its screen points in place of its memory",
        ));
    }
    if format != due_format {
        return Err(bad("the scope did not take the sample width"));
    }
    if averages > 1.0 {
        return Err(not_plain_samples());
    }
    Layout {
        points: point_count(points)?,
        encoding,
        start_s: x_origin - x_reference * interval_s,
        interval_s,
        scaling: Scaling {
            gain,
            offset: -(y_origin + y_reference) * gain,
        },
        rails,
    }
    .checked()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scope::record::assert_decodes;

    #[test]
    fn an_mso5074_reply() {
        let layout = parse(
            "0,2,1000,1,2.000000E-4,-1.000000E-1,0.000000,1.9963E-02,-50,128",
            Encoding::U8,
        );
        assert_decodes(
            &layout.unwrap(),
            -0.1,
            &[(119.0, 0.818483), (121.0, 0.858409)],
            1e-9,
        );
    }

    #[test]
    fn ds1000z_replies_move_their_reference() {
        let layout = parse(
            "0,2,600,1,2.000000e-09,-6.000000e-07,0,8.984375e-02,0,113",
            Encoding::U8,
        );
        assert_decodes(
            &layout.unwrap(),
            -6e-7,
            &[(113.0, 0.0), (142.0, 2.60546875)],
            1e-9,
        );
        let layout = parse(
            "0,2,6000000,1,1.000000e-09,-3.000000e-03,0,4.132813e-01,0,122",
            Encoding::U8,
        );
        assert_decodes(&layout.unwrap(), -3e-3, &[(122.0, 0.0)], 1e-9);
    }

    #[test]
    fn screen_data_is_refused() {
        let reply = "0,0,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127";
        assert!(
            parse(reply, Encoding::U8)
                .unwrap_err()
                .to_string()
                .contains("screen")
        );
        let layout = parse(&reply.replacen("0,0", "0,2", 1), Encoding::U8);
        assert_decodes(
            &layout.unwrap(),
            -14.56e-3,
            &[(52.0, 0.0), (142.0, 3.6)],
            1e-9,
        );
    }

    #[test]
    fn a_dho824_reply_matches_the_scopes_own_file() {
        let layout = parse(
            "1,2,10000,1,4e-07,-0.002,0,6.6667e-06,-22718,32768",
            Encoding::U16,
        )
        .unwrap();
        let volts = [
            (29182.0, 0.127547),
            (35449.0, 0.169328),
            (40279.0, 0.201528),
        ];
        assert_decodes(&layout, -0.002, &volts, 1e-6);
    }

    #[test]
    fn a_zero_time_step_is_no_record() {
        let error = parse("0,2,1200,1,0,0,0,0.04,0,127", Encoding::U8).unwrap_err();
        assert!(error.to_string().contains("no record"));
    }
}
