//! `DATa`, `WFMOutpre` and `CURVe`.

use super::{Series, Tektronix};
use crate::instruments::fault::Fault;
use crate::instruments::scope::record::{Format, Record, Selection, Width};
use crate::instruments::scope::setup::{Coupling, Sampling};
use crate::instruments::scpi::{Commands, Dialect, Reply, Result};

/// Whether unsigned, and whether most significant byte first.
const ENCODINGS: &[(&str, (bool, bool))] = &[
    ("RIBinary", (false, true)),
    ("RPBinary", (true, true)),
    ("SRIbinary", (false, false)),
    ("SRPbinary", (true, false)),
];

/// In the order of the whole preamble. The first six describe the format, and need no record.
const FIELDS: [&str; 18] = [
    "BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "ASC_Fmt", "BYT_Or", "WFId", "NR_Pt", "PT_Fmt",
    "PT_ORder", "XUNit", "XINcr", "XZEro", "PT_Off", "YUNit", "YMUlt", "YOFf", "YZEro",
];

pub(super) struct Transfer {
    source: usize,
    encoding: (bool, bool),
    width: Width,
    /// Counted from 1, both included.
    start: usize,
    stop: usize,
    stride: usize,
}

impl Transfer {
    pub const LEFT_OVER: Self = Self {
        source: 0,
        encoding: (true, true),
        width: Width::Byte,
        start: 101,
        stop: 600,
        stride: 1,
    };

    pub fn narrow(&mut self) {
        (self.start, self.stop) = (Self::LEFT_OVER.start, Self::LEFT_OVER.stop);
    }

    fn format(&self) -> Format {
        Format::new(self.width, self.encoding.0, self.encoding.1)
    }

    fn selection(&self, record: &Record) -> Selection {
        let last = self.start.max(self.stop).min(record.sweep.points);
        let first = self.start.min(self.stop).min(last) - 1;
        Selection::new(first, self.stride, (last - first).div_ceil(self.stride))
    }
}

pub(super) fn define(commands: &mut Commands<Tektronix>, series: Series) {
    commands.data_source("DATa:SOUrce", "CH", |mock| &mut mock.transfer.source);
    commands.choice("DATa:ENCdg", ENCODINGS, |mock| &mut mock.transfer.encoding);
    commands.count("DATa:STARt", 1, |mock| &mut mock.transfer.start);
    commands.count("DATa:STOP", 1, |mock| &mut mock.transfer.stop);
    if series == Series::Mso5 {
        commands.count("DATa:RESample", 1, |mock| &mut mock.transfer.stride);
    }
    for pattern in ["DATa:WIDth", "WFMOutpre:BYT_Nr"] {
        commands.set(pattern, |mock, call| {
            let width = [Width::Byte, Width::Word][call.count(1..=2)? - 1];
            mock.scope.set_width(&mut mock.transfer.width, width);
            Ok(())
        });
    }
    commands.query("DATa:WIDth", |mock, _| Ok(mock.transfer.width.bytes()));
    for name in fields(series) {
        commands.query(&format!("WFMOutpre:{name}"), move |mock, _| {
            mock.scope.refresh();
            match name == "XINcr" && mock.scope.hazards.strikes(Fault::OddPreamble) {
                true => mock.field("XUNit"),
                false => mock.field(name),
            }
        });
    }
    commands.query("WFMOutpre:RECOrdlength", |mock, _| {
        mock.scope.refresh();
        Ok(mock.scope.record_of(mock.transfer.source)?.sweep.points)
    });
    commands.query("WFMOutpre", |mock, _| Ok(mock.preamble()));
    commands.query("CURVe", |mock, _| {
        let Transfer { source, .. } = mock.transfer;
        mock.scope.begin_transfer();
        let selection = mock.transfer.selection(mock.scope.record_of(source)?);
        Ok(Reply::block(
            1,
            mock.scope
                .samples(source, selection, mock.transfer.format()),
        ))
    });
}

fn fields(series: Series) -> impl Iterator<Item = &'static str> {
    FIELDS
        .into_iter()
        .filter(move |&name| name != "ASC_Fmt" || series == Series::Mso5)
}

impl Tektronix {
    /// With no record, it ends after the format.
    fn preamble(&mut self) -> Reply {
        self.scope.refresh();
        let odd = self.scope.hazards.strikes(Fault::OddPreamble);
        let names = fields(self.series).filter(|name| !odd || !["WFId", "PT_ORder"].contains(name));
        let form = self.header_form();
        let labelled = |name| {
            let label = form.map_or(String::new(), |form| form.spell(name) + " ");
            Some(label + &self.field(name).ok()?)
        };
        let mut values: Vec<_> = names.map_while(labelled).collect();
        if self.scope.record_of(self.transfer.source).is_ok() {
            values.extend(["DOMain", "WFMTYPe"].into_iter().filter_map(labelled));
        }
        let root = form.map_or(String::new(), |form| {
            format!(":{}:", form.spell("WFMOutpre"))
        });
        Reply::Bare((root + &values.join(";")).into())
    }

    fn field(&self, name: &str) -> Result<String> {
        let format = self.transfer.format();
        let keyword = match name {
            "BYT_Nr" => return Ok(format.width.bytes().to_string()),
            "BIT_Nr" => return Ok((8 * format.width.bytes()).to_string()),
            "ENCdg" => "BINary",
            "BN_Fmt" if format.unsigned => "RP",
            "BN_Fmt" => "RI",
            "ASC_Fmt" => "INTeger",
            "BYT_Or" if format.big_endian => "MSB",
            "BYT_Or" => "LSB",
            _ => return Ok(self.record_field(name, self.scope.record_of(self.transfer.source)?)),
        };
        Ok(self.keyword_form().spell(keyword))
    }

    fn record_field(&self, name: &str, record: &Record) -> String {
        let index = self.transfer.source;
        let format = self.transfer.format();
        let sweep = self.transfer.selection(record).of(record.sweep);
        let gain = record.volts_per_code(index, format.width);
        let channel = &record.setup.channels[index];
        // The older series states the position in codes and the first point's time; the newer
        // one folds the position into the volts, and states the trigger's index.
        let (position_v, trigger_index) = match self.series {
            Series::Mdo3000 => (channel.position_div * channel.scale_v * channel.probe, 0.0),
            Series::Mso5 => (0.0, (-sweep.start_s / sweep.interval_s).ceil()),
        };
        match name {
            "WFId" => self.description(record),
            "NR_Pt" => sweep.points.to_string(),
            "PT_Fmt" if record.setup.acquisition.sampling == Sampling::Peaks => "ENV".into(),
            "PT_Fmt" => "Y".into(),
            "PT_ORder" => self.keyword_form().spell("LINear"),
            "XUNit" => "\"s\"".into(),
            "XINcr" => self.number(sweep.interval_s),
            "XZEro" => self.number(sweep.start_s + trigger_index * sweep.interval_s),
            "PT_Off" => (trigger_index as i64).to_string(),
            "YUNit" if channel.in_amperes || channel.amps_via_volts => "\"A\"".into(),
            "YUNit" => "\"V\"".into(),
            "YMUlt" => self.number(self.scope.report_gain(gain)),
            "YOFf" => self.number(format.middle() + position_v / gain),
            "YZEro" => self.number(record.centre_v(index) + position_v),
            "DOMain" => "TIME".into(),
            _ => "ANALOG".into(),
        }
    }

    fn description(&self, record: &Record) -> String {
        let channel = &record.setup.channels[self.transfer.source];
        format!(
            "\"Ch{}, {} coupling, {:.1}mV/div, {:.3}us/div, {} points, {} mode\"",
            self.transfer.source + 1,
            if channel.coupling == Coupling::Ac {
                "AC"
            } else {
                "DC"
            },
            channel.scale_v * channel.probe * 1e3,
            record.setup.horizontal.scale_s * 1e6,
            record.sweep.points,
            match record.setup.acquisition.sampling {
                Sampling::Average => "Average",
                Sampling::Peaks => "Pk Detect",
                _ => "Sample",
            },
        )
    }
}
