//! The reply to `WFMOutpre?`, read by field name.

use loopbench_waveform::{Encoding, Scaling};

use crate::error::{Outcome, excerpt};
use crate::scope::record::{
    Layout, SIGNED_BYTE_RAILS, SIGNED_WORD_RAILS, bad, not_plain_samples, point_count,
};
use crate::scpi::reply;

struct Fields<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Fields<'a> {
    fn new(text: &'a str) -> Self {
        let mut is_quoted = false;
        let fields = text.split(|c| {
            is_quoted ^= c == '"';
            c == ';' && !is_quoted
        });
        let named = fields.filter_map(|field| field.trim().split_once(' '));
        Self(
            named
                .map(|(path, value)| (path.rsplit(':').next().unwrap_or(path), value))
                .collect(),
        )
    }

    fn find(&self, name: &str) -> Option<&'a str> {
        let field = self
            .0
            .iter()
            .find(|(found, _)| reply::is_keyword(found, name));
        field.map(|&(_, value)| value)
    }

    fn text(&self, name: &str) -> Outcome<&'a str> {
        self.find(name)
            .ok_or_else(|| bad(format!("the preamble has no {name} field")))
    }

    fn number(&self, name: &str) -> Outcome<f64> {
        let number = reply::number(self.text(name)?);
        number.map_err(|error| error.reword(|cause| format!("in the preamble's {name}, {cause}")))
    }

    /// The description is sometimes missing.
    fn check_description(&self, channel: u8) -> Outcome<()> {
        let description = self
            .find("WFId")
            .unwrap_or_default()
            .trim_matches('"')
            .to_ascii_uppercase();
        if description.starts_with("CH") && !description.starts_with(&format!("CH{channel}")) {
            return Err(bad(format!(
                "the scope offers {} for channel {channel}",
                excerpt(description)
            )));
        }
        if description.contains("AVERAGE") || self.find("PT_Fmt") == Some("ENV") {
            return Err(not_plain_samples());
        }
        Ok(())
    }
}

pub(super) fn parse(text: &str, channel: u8) -> Outcome<Layout> {
    let fields = Fields::new(text);
    let points = point_count(fields.number("NR_Pt")?)?;
    fields.check_description(channel)?;
    let (encoding, rails) = match (fields.text("BN_Fmt")?, fields.number("BYT_Nr")?) {
        ("RI", 1.0) => (Encoding::I8, SIGNED_BYTE_RAILS),
        ("RI", 2.0) if fields.text("BYT_Or")? == "LSB" => (Encoding::I16, SIGNED_WORD_RAILS),
        _ => {
            return Err(bad(
                "the scope did not take the signed, low-byte-first encoding",
            ));
        }
    };
    let (interval_s, gain) = (fields.number("XINcr")?, fields.number("YMUlt")?);
    let start_s = fields.number("XZEro")? - fields.number("PT_Off")? * interval_s;
    let offset = fields.number("YZEro")? - fields.number("YOFf")? * gain;
    let scaling = Scaling { gain, offset };
    Layout {
        points,
        encoding,
        start_s,
        interval_s,
        scaling,
        rails,
    }
    .checked()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scope::record::assert_decodes;

    const MDO: &str = "BYT_NR BIT_NR ENCDG BN_FMT BYT_OR WFID NR_PT PT_FMT PT_ORDER XUNIT XINCR XZERO PT_OFF YUNIT YMULT YOFF YZERO DOMAIN WFMTYPE";
    const SERIES: &str = "BYT_N BIT_N ENC BN_F ASC_F BYT_O WFI NR_P PT_F PT_OR XUN XIN XZE PT_O YUN YMU YOF YZE DOM WFMTYP";

    /// The published replies were taken with headers off; this puts the names back.
    fn named(names: &str, values: &str) -> String {
        let fields = names
            .split(' ')
            .zip(values.split(';'))
            .map(|(name, value)| format!("{name} {value}"));
        format!(":WFMOUTPRE:{}", fields.collect::<Vec<_>>().join(";"))
    }

    #[test]
    fn the_manuals_example() {
        let values =
            r#"1;8;BINARY;RI;MSB;"Ch1";1000;Y;LINEAR;"s";1.0E-3;-500.0E-3;0;"V";4.0E-3;0;0"#;
        let layout = parse(&named(MDO, values), 1).unwrap();
        assert_decodes(
            &layout,
            -0.5,
            &[(-10.0, -0.040), (-11.0, -0.044), (23.0, 0.092)],
            1e-12,
        );
        let waveform = layout.waveform(1, vec![0xF6; 1000]).unwrap();
        assert!((waveform.time_s(999) - 0.499).abs() < 1e-12 && waveform.value(0) == -0.04);
    }

    #[test]
    fn an_mdo3000_reply() {
        let values = r#"1;8;BINARY;RI;MSB;"Ch1, DC coupling, 100.0mV/div, 400.0ns/div, 10000 points, Sample mode";10000;Y;LINEAR;"s";400.0000E-12;-20.0000E-6;0;"V";4.0000E-3;0.0E+0;0.0E+0;TIME;ANALOG"#;
        assert_decodes(
            &parse(&named(MDO, values), 1).unwrap(),
            -20e-6,
            &[(25.0, 0.1)],
            1e-12,
        );
        let moved = named(MDO, values).replace("YOFF 0.0E+0", "YOFF 50.0");
        assert_decodes(&parse(&moved, 1).unwrap(), -20e-6, &[(25.0, -0.1)], 1e-12);
        assert!(
            parse(&named(MDO, values), 2)
                .unwrap_err()
                .to_string()
                .contains("for channel 2")
        );
        let averaged = named(MDO, values).replace("Sample", "Average");
        assert_eq!(parse(&averaged, 1), Err(not_plain_samples()));
    }

    #[test]
    fn a_5_series_reply_counts_back_from_the_trigger_point() {
        let values = r#"2;16;BINARY;RI;INTEGER;LSB;"Ch1, DC coupling, 500.0mV/div, 1.000us/div, 1250 points, Sample mode";1250;Y;LINEAR;"s";8.0E-9;4.7950E-9;505;"V";78.1250E-6;0.0E+0;1.9400;TIME;ANALOG"#;
        let layout = parse(&named(SERIES, values), 1).unwrap();
        assert_decodes(&layout, -4.035205e-6, &[(0.0, 1.94), (6400.0, 2.44)], 1e-12);
        assert_eq!((layout.points, layout.encoding), (1250, Encoding::I16));
    }

    #[test]
    fn unsigned_codes_are_refused() {
        let values = r#"2;16;BIN;RP;INT;LSB;"Ch1, DC coupling, 100mV/div, 40ns/div, 5000 points, Sample mode";1;Y;LIN;"s";80.0E-12;12.187500E-12;2500;"V";15.6250E-6;0.0E+0;2.0000E-3;TIME;ANALOG"#;
        assert!(
            parse(&named(SERIES, values), 1)
                .unwrap_err()
                .to_string()
                .contains("signed")
        );
        let layout = parse(&named(SERIES, &values.replace("RP", "RI")), 1).unwrap();
        assert_decodes(&layout, -199.9878e-9, &[(0.0, 0.002)], 1e-12);
    }

    #[test]
    fn the_description_may_be_missing() {
        let values = r#"1;8;BINARY;RI;INTEGER;LSB;1000000;Y;LINEAR;"s";4.0E-9;0.0E+0;0;"V";4.0000E-3;0.0E+0;0.0E+0;TIME;ANALOG"#;
        let layout = parse(&named(&SERIES.replace("WFI ", ""), values), 3).unwrap();
        assert_eq!((layout.points, layout.interval_s), (1_000_000, 4e-9));
    }
}
