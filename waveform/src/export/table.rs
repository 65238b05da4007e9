//! CSV, with as many digits as it takes to read back the same numbers.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use crate::Waveform;

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    let formula = text
        .trim_start()
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if formula || text.starts_with(['\t', '\r', '\n']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

enum Column<'a> {
    Time(&'a Waveform),
    Values(&'a Waveform),
}

impl Column<'_> {
    fn heading(&self) -> String {
        let Self::Values(channel) = self else {
            return "time (s)".to_owned();
        };
        let heading = match channel.unit.as_str() {
            "" => channel.name.clone(),
            unit => format!("{} ({unit})", channel.name),
        };
        spreadsheet_text(&heading.replace(char::is_control, " ")).into_owned()
    }

    fn at(&self, row: usize) -> Option<f64> {
        match self {
            Self::Time(channel) => (row < channel.len()).then(|| channel.time_s(row)),
            Self::Values(channel) => (row < channel.len()).then(|| channel.value(row)),
        }
    }
}

/// A `time (s)` column, then a column for each channel. A channel whose times differ from those of
/// the one before it gets a time column of its own, so that nothing is interpolated.
pub fn waveforms_csv(channels: &[Waveform], out: impl Write) -> io::Result<()> {
    let axis = |channel: &Waveform| (channel.start_s, channel.interval_s, channel.len());
    let mut columns = Vec::new();
    for (index, channel) in channels.iter().enumerate() {
        if index == 0 || axis(channel) != axis(&channels[index - 1]) {
            columns.push(Column::Time(channel));
        }
        columns.push(Column::Values(channel));
    }
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write_headings(&columns, &mut out)?;
    let mut digits = ryu::Buffer::new();
    for row in 0..channels.iter().map(Waveform::len).max().unwrap_or(0) {
        for (index, column) in columns.iter().enumerate() {
            if let Some(number) = column.at(row) {
                out.write_all(digits.format(number).as_bytes())?;
            }
            out.write_all(if index + 1 == columns.len() {
                b"\n"
            } else {
                b","
            })?;
        }
    }
    out.flush()
}

fn write_headings(columns: &[Column], out: impl Write) -> io::Result<()> {
    let headings: Vec<_> = columns.iter().map(Column::heading).collect();
    // Where the list separator is a semicolon, a spreadsheet would start a new cell at one.
    let style = if headings.iter().any(|heading| heading.contains(';')) {
        csv::QuoteStyle::Always
    } else {
        csv::QuoteStyle::Necessary
    };
    let mut writer = csv::WriterBuilder::new()
        .quote_style(style)
        .from_writer(out);
    writer.write_record(headings)?;
    writer.flush()
}

pub fn spectrum_csv(
    start_hz: f64,
    step_hz: f64,
    level_dbc: &[f32],
    out: impl Write,
) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    writeln!(out, "frequency (Hz),level (dBc)")?;
    for (frequency_hz, level) in
        super::frequencies_hz(start_hz, step_hz, level_dbc.len()).zip(level_dbc)
    {
        writeln!(out, "{frequency_hz},{level}")?;
    }
    out.flush()
}
