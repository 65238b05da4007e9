//! Writes waveforms and spectra for spreadsheets and NumPy.

mod npz;
mod table;

pub use npz::{spectrum_npz, waveforms_npz};
pub use table::{spectrum_csv, spreadsheet_text, waveforms_csv};

fn frequencies_hz(start_hz: f64, step_hz: f64, bins: usize) -> impl ExactSizeIterator<Item = f64> {
    (0..bins).map(move |bin| start_hz + bin as f64 * step_hz)
}
