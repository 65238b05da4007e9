//! Files that are mistaken for waveform files, and what to save instead.

use super::ReadError;

const FROM_SCOPE: &str = "Save the waveform as CSV on the scope";
const FROM_SPREADSHEET: &str = "Save the sheet as CSV, or unpack the archive";
const UNPACK: &str = "Unpack it first";

const SIGNATURES: [(&[u8], &str, &str); 13] = [
    (
        b"PK\x03\x04",
        "a workbook or a zip archive",
        FROM_SPREADSHEET,
    ),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", FROM_SPREADSHEET),
    (b"\x1f\x8b", "a gzip archive", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"\x89PNG", "a picture", FROM_SCOPE),
    (b"\xff\xd8\xff", "a picture", FROM_SCOPE),
    (b"%PDF", "a PDF document", FROM_SCOPE),
    (b"\x89HDF", "an HDF5 file", FROM_SCOPE),
    (b"MATLAB ", "a MATLAB file", FROM_SCOPE),
    (b"\x0f\x0f:WFM#", "a Tektronix .wfm file", FROM_SCOPE),
    (b"\xf0\xf0:WFM#", "a Tektronix .wfm file", FROM_SCOPE),
    (
        b"T\0i\0t\0l\0e\0:\0 \0*\0",
        "an LTspice .raw file",
        "Use File, Export data as text",
    ),
    (
        b"version https://git-lfs",
        "a Git LFS pointer",
        "Fetch the file itself with git lfs pull",
    ),
];

/// Refuses by the first bytes what cannot be a text table, before all of it is read.
pub(super) fn refuse(start: &[u8]) -> Result<(), ReadError> {
    let known = SIGNATURES
        .iter()
        .find(|(magic, ..)| start.starts_with(magic));
    if let Some((_, kind, remedy)) = known {
        return Err(ReadError::invalid(format!(
            "this is {kind}, which cannot be read. {remedy}"
        )));
    }
    // Text has no zero 16-bit unit in any encoding.
    let (units, _) = start[..start.len().min(512)].as_chunks::<2>();
    if units.contains(&[0, 0]) {
        return Err(ReadError::invalid(format!(
            "this binary file is neither Tektronix ISF nor Keysight or Rigol BIN. {FROM_SCOPE}"
        )));
    }
    Ok(())
}
