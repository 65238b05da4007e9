//! The `WAVeform` commands: the screen's points, or memory a window at a time.

use bytes::Bytes;

use super::Rigol;
use super::models::{Series, recorded};
use crate::instruments::fault::{Fault, Hazards};
use crate::instruments::scope::acquisition::Phase;
use crate::instruments::scope::record::{Format, Record, Selection, Width};
use crate::instruments::scope::setup::Sampling;
use crate::instruments::scpi::{Call, Commands, Dialect, Error, Reply, Result};

const DS1000Z_BYTES_A_READ: usize = 250_000;
/// The DHO800 keeps a window's start within this of its stop.
const DHO800_WINDOW: usize = 250_000;
const LAST_POSITION: usize = 200_000_000;

/// The preamble's fields that also have a query of their own, by position.
const SINGLE_FIELDS: [(&str, usize); 6] = [
    ("XINCrement", 4),
    ("XORigin", 5),
    ("XREFerence", 6),
    ("YINCrement", 7),
    ("YORigin", 8),
    ("YREFerence", 9),
];

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Screen = 0,
    Maximum = 1,
    Raw = 2,
}

const MODES: &[(&str, Mode)] = &[
    ("NORMal", Mode::Screen),
    ("MAXimum", Mode::Maximum),
    ("RAW", Mode::Raw),
];

pub(super) struct Transfer {
    source: usize,
    mode: Mode,
    width: Width,
    /// Counted from 1, both included.
    start: usize,
    stop: usize,
}

impl Transfer {
    pub fn factory(series: Series) -> Self {
        Self {
            source: 0,
            mode: Mode::Screen,
            width: Width::Byte,
            start: 1,
            stop: series.screen_points(),
        }
    }

    pub fn suffer(&mut self, hazards: &Hazards, series: Series) {
        if hazards.strikes(Fault::ScreenPoints) {
            self.mode = Mode::Screen;
        }
        if hazards.strikes(Fault::StaleWindow) {
            (self.start, self.stop) = (101, series.screen_points() / 2);
        }
    }

    /// Narrows `whole` to the window.
    fn window(&self, whole: Selection) -> Selection {
        Selection {
            first: whole.first + (self.start - 1) as f64 * whole.stride,
            count: self.stop.min(whole.count).saturating_sub(self.start - 1),
            ..whole
        }
    }
}

pub(super) fn define(commands: &mut Commands<Rigol>) {
    commands.data_source("WAVeform:SOURce", "CHANnel", |mock| {
        &mut mock.transfer.source
    });
    commands.set("WAVeform:MODE", |mock, call| {
        let before = std::mem::replace(&mut mock.transfer.mode, call.choice(MODES)?);
        if mock.series == Series::Dho900 && before != mock.transfer.mode {
            (mock.transfer.start, mock.transfer.stop) = (1, mock.last_position());
        }
        Ok(())
    });
    commands.query("WAVeform:MODE", |mock, _| {
        Ok(Reply::naming(MODES, mock.transfer.mode))
    });
    commands.set("WAVeform:FORMat", |mock, call| {
        let width = call.choice(Width::NAMES)?;
        mock.scope.set_width(&mut mock.transfer.width, width);
        Ok(())
    });
    commands.query("WAVeform:FORMat", |mock, _| {
        Ok(Reply::naming(Width::NAMES, mock.transfer.width))
    });
    commands.set("WAVeform:STARt", |mock, call| {
        mock.transfer.start = call.count(mock.first_position()..=mock.last_position())?;
        Ok(())
    });
    commands.query("WAVeform:STARt", |mock, _| Ok(mock.transfer.start));
    commands.set("WAVeform:STOP", |mock, call| {
        mock.transfer.stop = call.count(1..=mock.last_position())?;
        mock.transfer.start = mock.transfer.start.max(mock.first_position());
        Ok(())
    });
    commands.query("WAVeform:STOP", |mock, _| Ok(mock.transfer.stop));
    commands.set("WAVeform:POINts", |mock, call| {
        let points = call.count(1..=mock.last_position())?;
        (mock.transfer.start, mock.transfer.stop) = (1, points);
        Ok(())
    });
    commands.query("WAVeform:POINts", |mock, _| {
        mock.scope.refresh();
        let record = mock.scope.record_of(mock.transfer.source);
        Ok(record.map_or(0, |record| mock.transfer.window(mock.whole(record)).count))
    });
    for (name, position) in SINGLE_FIELDS {
        commands.query(&format!("WAVeform:{name}"), move |mock, _| {
            Ok(mock.preamble()[position].clone())
        });
    }
    commands.query("WAVeform:PREamble", |mock, _| Ok(mock.preamble().join(",")));
    commands.query("WAVeform:DATA", |mock, call| {
        Ok(Reply::block(9, mock.data(call)))
    });
}

impl Rigol {
    fn first_position(&self) -> usize {
        match self.series {
            Series::Dho800 => {
                self.transfer
                    .stop
                    .min(self.last_position())
                    .saturating_sub(DHO800_WINDOW)
                    + 1
            }
            _ => 1,
        }
    }

    /// The channel whose samples a read gives. Unless it is channel 1 and one other, a DHO's memory
    /// holds as many channels as are on, counted from the first.
    fn served_channel(&self) -> usize {
        let source = self.transfer.source;
        let record = self.scope.record.as_ref();
        let record = record.filter(|_| self.series.is_dho() && self.reads_memory());
        match record.map(|record| recorded(&record.setup)).as_deref() {
            None | Some([0, _]) => source,
            Some(on) => on.iter().position(|&it| it == source).unwrap_or(source),
        }
    }

    fn last_position(&self) -> usize {
        match self.transfer.mode {
            Mode::Screen => self.series.screen_points(),
            _ => LAST_POSITION,
        }
    }

    /// Memory can be read only while stopped.
    fn reads_memory(&self) -> bool {
        self.transfer.mode != Mode::Screen && self.scope.phase == Phase::Stopped
    }

    /// All that the present mode can reach.
    fn whole(&self, record: &Record) -> Selection {
        if self.reads_memory() {
            return Selection::new(0, 1, record.sweep.points);
        }
        let on_screen =
            self.series.divisions() * record.setup.horizontal.scale_s / record.sweep.interval_s;
        Selection {
            first: (record.sweep.points as f64 - on_screen) / 2.0,
            stride: on_screen / self.series.screen_points() as f64,
            count: self.series.screen_points(),
        }
    }

    /// The format, and its code for the centre of the screen.
    fn format(&self) -> (Format, f64) {
        let width = match (self.transfer.width, self.series) {
            (Width::Word, Series::Ds1000z | Series::Mso5000) => Width::PaddedByte,
            (width, _) => width,
        };
        let mut format = Format::new(width, true, false);
        let centre = self.scope.model.adc.centre_codes[self.transfer.source];
        if self.series == Series::Ds1000z && !self.reads_memory() {
            format.shift = -256 - centre;
        }
        (
            format,
            format.middle() + f64::from(centre + format.shift) / width.step(),
        )
    }

    /// With no record, the count and both steps are zero.
    fn preamble(&mut self) -> [String; 10] {
        self.scope.refresh();
        let Transfer { source, mode, .. } = self.transfer;
        let (format, reference) = self.format();
        let hazards = &self.scope.hazards;
        let record = self.scope.record_of(source).ok();
        let record = record.filter(|_| !hazards.strikes(Fault::OddPreamble));
        let (points, [interval_s, start_s, gain, origin]) =
            record.map_or((0, [0.0; 4]), |record| {
                let whole = self.whole(record);
                let sweep = whole.of(record.sweep);
                let points = match self.series {
                    _ if hazards.strikes(Fault::WrongCount) => self.series.screen_points(),
                    Series::Dho800 | Series::Dho900 => self.transfer.window(whole).count,
                    _ => whole.count,
                };
                let gain = record.volts_per_code(source, format.width);
                let origin = (-record.centre_v(source) / gain).round();
                (
                    points,
                    [
                        sweep.interval_s,
                        sweep.start_s,
                        self.scope.report_gain(gain),
                        origin,
                    ],
                )
            });
        [
            (format.width.bytes() - 1).to_string(),
            (mode as u8).to_string(),
            points.to_string(),
            match self.scope.setup().acquisition.sampling {
                Sampling::Average => "4",
                _ => "1",
            }
            .into(),
            self.number(interval_s),
            self.number(start_s),
            if self.series == Series::Ds1000z {
                "0"
            } else {
                "0.000000"
            }
            .into(),
            self.number(gain),
            (origin as i64).to_string(),
            reference.to_string(),
        ]
    }

    /// What cannot be sent gives an empty block and an error.
    fn data(&mut self, call: &mut Call) -> Bytes {
        self.scope.begin_transfer();
        let (format, _) = self.format();
        match self.selection(format) {
            Ok(selection) => self.scope.samples(self.served_channel(), selection, format),
            Err(error) => {
                call.status.push(error, "");
                Bytes::new()
            }
        }
    }

    fn selection(&self, format: Format) -> Result<Selection> {
        let whole = self.whole(self.scope.record_of(self.transfer.source)?);
        let window = self.transfer.window(whole);
        let bytes = window.count * format.width.bytes();
        let too_long = self.series == Series::Ds1000z && bytes > DS1000Z_BYTES_A_READ;
        (bytes > 0 && !too_long)
            .then_some(window)
            .ok_or(Error::OutOfRange)
    }
}
