//! Tektronix ISF, and the BIN of Keysight and Rigol.

use loopbench_waveform::file::{ReadError, read, read_path};
use loopbench_waveform::{Encoding, Samples};

use crate::fixtures::*;

/// value = (code − 1.5) × 0.125 + 0.1875, which is code × 0.125.
fn isf(coding: &str, block: &[u8]) -> Vec<u8> {
    let length = block.len().to_string();
    let preamble = format!(
        ":WFMPRE:{coding};ENCDG BIN;NR_PT 60;WFID \"Ch1, DC; #1\";XINCR 40.0E-9;PT_OFF 10;PT_ORDER LINEAR;XZERO -1.6E-6;\
         XUNIT \"s\";YMULT 125.0E-3;YOFF 1.5;YZERO 0.1875;YUNIT \"A\";:CURVE #{}{length}",
        length.len()
    );
    [preamble.as_bytes(), block].concat()
}

fn block<const N: usize>(value: fn(usize) -> f64, bytes: impl Fn(f64) -> [u8; N]) -> Vec<u8> {
    (0..POINTS)
        .flat_map(|index| bytes(value(index) * 8.0))
        .collect()
}

fn wide_isf() -> Vec<u8> {
    isf(
        "BYT_NR 2;BN_FMT RI;BYT_OR MSB",
        &block(saw, |code| (code as i16).to_be_bytes()),
    )
}

#[test]
fn isf_keeps_its_codes_in_every_coding() {
    for (file, encoding) in [
        (wide_isf(), Encoding::I16),
        (
            isf(
                "BYT_N 2;BN_F RI;BYT_O LSB",
                &block(saw, |code| (code as i16).to_le_bytes()),
            ),
            Encoding::I16,
        ),
        (
            isf(
                "BYT_N 1;BN_F RI",
                &block(saw, |code| (code as i8).to_be_bytes()),
            ),
            Encoding::I8,
        ),
        (
            isf(
                "BYT_N 4;BN_F FP",
                &block(saw, |code| (code as f32).to_be_bytes()),
            ),
            Encoding::F32,
        ),
    ] {
        assert_eq!(
            assert_reads(file, &["Ch1 A"]).channels[0]
                .samples
                .encoding(),
            encoding
        );
    }
    let unsigned = isf("BYT_N 1;BN_F RP", &block(square, |code| [code as u8]));
    assert_reads(
        [wide_isf(), b"\r\n".to_vec(), unsigned, b"\n".to_vec()].concat(),
        &["Ch1 A", "Ch1 A"],
    );
}

#[test]
fn isf_envelope_pairs_are_sorted_and_full_scale_is_clipped() {
    let capture = read(&isf("BYT_N 1;PT_F ENV", &[127, 1, 2, 3].repeat(15))).unwrap();
    assert_eq!(
        capture.channels[0].samples,
        Samples::I8([1, 127, 2, 3].repeat(15))
    );
    assert_eq!(capture.channels[0].clipped(), 15);
}

/// Each waveform is a label, a buffer type and the buffer.
fn bin(magic: &str, origin_s: f64, waveforms: &[(&str, u16, Vec<u8>)]) -> Vec<u8> {
    let size_width = if magic.ends_with("03") { 8 } else { 4 };
    let size = |bytes: usize| (bytes as u64).to_le_bytes()[..size_width].to_vec();
    let mut file = [
        magic.as_bytes(),
        &size(1),
        &(waveforms.len() as u32).to_le_bytes(),
    ]
    .concat();
    for (label, kind, buffer) in waveforms {
        let mut header = [0; 140];
        let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
        for (at, word) in [
            (0, 140),
            (4, 1),
            (8, 1),
            (12, POINTS as u32),
            (48, 2),
            (52, 1),
        ] {
            put(at, &word.to_le_bytes());
        }
        put(32, &STEP_S.to_le_bytes());
        put(40, &origin_s.to_le_bytes());
        put(112, label.as_bytes());
        file.extend(header);
        file.extend((8 + size_width as u32).to_le_bytes());
        file.extend(
            [*kind, (buffer.len() / POINTS) as u16]
                .map(u16::to_le_bytes)
                .concat(),
        );
        file.extend(size(buffer.len()));
        file.extend(buffer);
    }
    file
}

fn floats(value: fn(usize) -> f64) -> Vec<u8> {
    block(value, |code| (code as f32 / 8.0).to_le_bytes())
}

fn keysight() -> Vec<u8> {
    bin(
        "AG10",
        START_S,
        &[("1", 1, floats(saw)), ("3", 1, floats(square))],
    )
}

#[test]
fn bin_reads_in_each_dialect() {
    assert_eq!(
        assert_reads(keysight(), &["1 V", "3 V"]).format,
        "keysight-bin"
    );
    assert_reads(bin("AG03", START_S, &[("1", 2, floats(saw))]), &["1 max V"]);
    for magic in ["RG01", "RG03"] {
        let file = bin(
            magic,
            -START_S,
            &[("", 1, floats(saw)), ("", 1, floats(square))],
        );
        assert_eq!(assert_reads(file, &["CH1 V", "CH2 V"]).format, "rigol-bin");
    }
    let logic = read(&bin("AG10", 0.0, &[("EXT", 6, [0, 1].repeat(30))])).unwrap();
    assert_eq!(logic.channels[0].samples, Samples::U8([0, 1].repeat(30)));
}

#[test]
fn a_binary_file_of_any_other_length_is_refused() {
    for whole in [wide_isf(), keysight()] {
        for length in 5..whole.len() {
            assert_refused(&whole[..length], &["cut short"]);
        }
        assert_refused([&whole[..], &[1]].concat(), &["longer than"]);
    }
    assert_refused(
        isf("BYT_N 2", &[1; 60]),
        &["60 points of 2 bytes", "60 bytes"],
    );
    let hole = floats(|index| if index == 4 { f64::NAN } else { 1.0 });
    assert_refused(
        bin("AG10", 0.0, &[("1", 1, hole)]),
        &["no value at sample 5"],
    );
}

#[test]
fn a_huge_claim_is_refused_from_the_header_alone() {
    let mut file = keysight();
    file[24..28].copy_from_slice(&u32::MAX.to_le_bytes());
    for file in [&file[..], b":WFMP:BYT_N 1;NR_P 900000000;:CURV #9900000000"] {
        assert!(matches!(read(file), Err(ReadError::TooLarge(_))));
    }
    assert_refused(
        ":WFMP:BYT_N 2;NR_P 100000000;:CURV #9200000000",
        &["cut short"],
    );
}

#[test]
fn a_path_reads_as_its_bytes_do() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("misnamed.txt");
    let codes: Vec<u8> = (0..100_003).map(|index| (index % 251) as u8).collect();
    let long = [
        &b":WFMP:BYT_N 1;BN_F RP;NR_P 100003;XIN 1;YMU 1;:CURV #6100003"[..],
        &codes,
    ]
    .concat();
    assert_eq!(read(&long).unwrap().channels[0].samples, Samples::U8(codes));
    for file in [long, keysight(), plain().into_bytes()] {
        std::fs::write(&path, &file).unwrap();
        assert_eq!(read_path(&path).unwrap(), read(&file).unwrap());
    }
}
