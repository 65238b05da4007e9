use proptest::prelude::*;

use super::binary::Binary;
use super::firmware::{Protocol, execute};
use super::text::Text;
use crate::Options;
use crate::rig::{LoadMode, Rig};

struct Mock<P> {
    rig: Rig,
    protocol: P,
}

impl<P: Protocol + Default> Mock<P> {
    fn new(manual: bool) -> Self {
        let mut options = Options {
            manual,
            ..Options::default()
        };
        options.converter.soft_start.0 = 0.0;
        let rig = Rig::new(&options);
        rig.change_load(|load| (load.on, load.mode, load.level) = (true, LoadMode::Cv, 2.0));
        rig.change_board(|board| board.set_watchdog(0)).unwrap();
        Self {
            rig,
            protocol: P::default(),
        }
    }

    fn send(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut replies = Vec::new();
        for &byte in bytes {
            if let Some(request) = self.protocol.receive(byte) {
                replies.extend(
                    self.protocol
                        .reply(&request, execute(&self.rig, &request), false),
                );
            }
        }
        replies
    }
}

fn line(words: &str) -> String {
    let body = format!("2A {words}");
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(body.as_bytes());
    format!("${body}*{checksum:04X}\n")
}

impl Mock<Text> {
    #[track_caller]
    fn expect(&mut self, dialogue: &[(&str, &str)]) {
        for (request, reply) in dialogue {
            let answer = String::from_utf8(self.send(line(request).as_bytes())).unwrap();
            assert_eq!(answer, line(reply).replace('$', "!"), "{request}");
        }
    }
}

fn hex(text: &str) -> Vec<u8> {
    text.split(' ')
        .map(|pair| u8::from_str_radix(pair, 16).unwrap())
        .collect()
}

fn frame(operation: u8, address: u8, value: i32) -> Vec<u8> {
    let mut bytes = vec![0xA5, 7, operation, address];
    bytes.extend(value.to_le_bytes());
    bytes.extend(
        crc::Crc::<u16>::new(&crc::CRC_16_MODBUS)
            .checksum(&bytes)
            .to_le_bytes(),
    );
    bytes
}

#[test]
fn the_documented_text_dialogue() {
    let mut board = Mock::<Text>::new(false);
    board.expect(&[("CLEAR", "OK")]);
    for (request, reply) in [
        (
            "$01 ID*7E6D\n",
            "!01 OK Loopbench,Reference,0001,1.0*1128\n",
        ),
        ("$02 SET SLOPE 200*59F9\n", "!02 OK 200*B635\n"),
        ("$03 SET SLOPE 1001*2756\r\n", "!03 ERR RANGE*731D\n"),
        ("$04 ENABLE 1*502C\n", "!04 OK 1*FE60\n"),
        ("$05 STATUS*AF5E\n", "!05 OK RUNNING NONE 0*60EA\n"),
    ] {
        assert_eq!(board.send(request.as_bytes()), reply.as_bytes());
    }
    assert_eq!(board.rig.board().settings.slope, 10e6);
}

#[test]
fn registers_have_their_documented_ranges_and_boot_values() {
    let table = [
        ("SLOPE", 0, 1000, 0),
        ("CFILT", 10, 2200, 47),
        ("COMP", 0, 1, 0),
        ("ICMD", 0, 15000, 0),
        ("ICLAMP", 0, 15000, 12000),
        ("VLOOP", 0, 1, 0),
        ("VSET", 500, 5000, 2000),
        ("KP", 0, 5000, 200),
        ("KI", 0, 5000, 100),
        ("OVP", 1000, 6000, 3000),
        ("MON", 0, 1, 0),
    ];
    let (mut text, mut binary) = (Mock::<Text>::new(false), Mock::<Binary>::new(false));
    for (address, (name, least, most, boot)) in (0x10..).zip(table) {
        text.expect(&[
            (&format!("GET {name}"), &format!("OK {boot}")),
            (&format!("SET {name} {least}"), &format!("OK {least}")),
            (&format!("SET {name} {most}"), &format!("OK {most}")),
            (&format!("SET {name} {}", least - 1), "ERR RANGE"),
            (&format!("SET {name} {}", most + 1), "ERR RANGE"),
            (&format!("GET {name}"), &format!("OK {most}")),
        ]);
        assert_eq!(
            binary.send(&frame(2, address, most))[4..8],
            most.to_le_bytes()
        );
        assert_eq!(binary.rig.board().settings, text.rig.board().settings);
    }
    let settings = serde_json::to_value(text.rig.board().settings).unwrap();
    let expected = serde_json::json!({
        "slope": 50e6, "filter_capacitance": 220e-12, "comparator": "AD8469", "current_command": 15.0,
        "current_clamp": 15.0, "voltage_loop": true, "voltage_setpoint": 5.0, "kp": 500.0, "ki": 50.0,
        "overvoltage_trip": 6.0, "monitor": "vout",
    });
    assert_eq!(settings, expected);
}

#[test]
fn malformed_requests_are_refused_by_kind() {
    Mock::<Text>::new(false).expect(&[
        ("id", "ERR UNKNOWN"),
        ("GET SLOP", "ERR UNKNOWN"),
        ("ID 1", "ERR SYNTAX"),
        ("SET SLOPE", "ERR SYNTAX"),
        ("SET  SLOPE 1", "ERR SYNTAX"),
        ("SET SLOPE 1.0", "ERR SYNTAX"),
        ("SET SLOPE +1", "ERR SYNTAX"),
        ("SET SLOPE 99999999999999999999", "ERR RANGE"),
        ("ENABLE 2", "ERR RANGE"),
        ("WATCHDOG 49", "ERR RANGE"),
        ("WATCHDOG 60001", "ERR RANGE"),
        ("STATUS", "OK OFF NONE 1"),
    ]);
}

#[test]
fn damaged_lines_have_no_effect() {
    let mut board = Mock::<Text>::new(false);
    let refusal = line("ERR CRC").replace('$', "!");
    let wrong_verb = line("ENABLE 0").replace("E 0", "E 1");
    for request in [wrong_verb.as_str(), "$2A ENABLE 1\n", "$2A\n"] {
        assert_eq!(board.send(request.as_bytes()), refusal.as_bytes());
    }
    for request in [
        "$2a ID*0000\n",
        "$\n",
        "04 ENABLE 1*502C\n",
        &line(&"X".repeat(119)),
    ] {
        assert_eq!(board.send(request.as_bytes()), b"");
    }
    board.send(b"$04 ENAB");
    board.expect(&[
        ("STATUS", "OK OFF NONE 1"),
        (&"X".repeat(118), "ERR UNKNOWN"),
    ]);
}

#[test]
fn a_step_needs_a_running_open_loop_and_room_under_the_clamp() {
    let mut board = Mock::<Text>::new(false);
    board.expect(&[
        ("SET ICMD 6000", "OK 6000"),
        ("STEP 1000", "ERR STATE"),
        ("STEP 0", "OK 0"),
        ("ENABLE 1", "OK 1"),
        ("STEP 6001", "ERR RANGE"),
        ("STEP -6001", "ERR RANGE"),
        ("STEP -6000", "OK -6000"),
        ("STEP 6000", "OK 6000"),
        ("STEP 6000", "OK 6000"),
        ("SET VLOOP 1", "OK 1"),
        ("STEP 1000", "ERR STATE"),
        ("ENABLE 0", "OK 0"),
    ]);
    assert_eq!(board.rig.board().step_a, 0.0);
}

#[test]
fn a_trip_latches_until_cleared() {
    Mock::<Text>::new(false).expect(&[
        ("SET OVP 1900", "OK 1900"),
        ("ENABLE 1", "OK 1"),
        ("STATUS", "OK OFF OVP 1"),
        ("SET OVP 3000", "OK 3000"),
        ("ENABLE 1", "ERR STATE"),
        ("CLEAR", "OK"),
        ("ENABLE 1", "OK 1"),
        ("STATUS", "OK RUNNING NONE 0"),
    ]);
}

#[test]
fn soldered_parts_are_not_registers() {
    Mock::<Text>::new(true).expect(&[
        ("SET CFILT 220", "ERR FIXED"),
        ("GET COMP", "ERR FIXED"),
        ("SET SLOPE 1", "OK 1"),
    ]);
    assert_eq!(
        Mock::<Binary>::new(true).send(&frame(1, 0x11, 0))[2..5],
        [0xEE, 0x11, 6]
    );
}

#[test]
fn the_documented_binary_dialogue() {
    let mut board = Mock::<Binary>::new(false);
    for (request, reply) in [
        (
            "A5 01 01 00 00 00 00 00 9B 5D",
            "5A 01 00 00 4C 01 01 00 93 48",
        ),
        (
            "A5 02 02 10 C8 00 00 00 57 CD",
            "5A 02 00 10 C8 00 00 00 19 2B",
        ),
        (
            "A5 03 02 10 E9 03 00 00 BD 31",
            "5A 03 EE 10 04 00 00 00 21 F5",
        ),
        (
            "A5 04 01 02 00 00 00 00 B7 9D",
            "5A 04 00 02 00 00 01 00 F8 D8",
        ),
    ] {
        assert_eq!(board.send(&hex(request)), hex(reply));
    }
}

#[test]
fn binary_refusals_give_their_reason() {
    let mut board = Mock::<Binary>::new(false);
    for (operation, address, value, reason) in [
        (1, 0x06, 0, 2),
        (2, 0x1B, 0, 2),
        (1, 0x01, 0, 3),
        (2, 0x02, 0, 3),
        (9, 0x10, 0, 3),
        (2, 0x03, 0, 4),
        (2, 0x04, -5, 5),
    ] {
        assert_eq!(
            board.send(&frame(operation, address, value))[2..8],
            [0xEE, address, reason, 0, 0, 0]
        );
    }
}

#[test]
fn a_frame_is_found_behind_a_broken_one() {
    let mut board = Mock::<Binary>::new(false);
    let replies = board.send(&[&[0x00, 0xA5, 0x33, 0x02][..], &frame(1, 0x11, 0)].concat());
    assert_eq!(replies[..5], [0x5A, 0x33, 0xEE, 0xA5, 1]);
    assert_eq!(replies[10..18], [0x5A, 7, 0x00, 0x11, 47, 0, 0, 0]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn noise_never_starts_or_wedges_a_board(
        noise in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"$*\n\r 0A\xA5"[..])], 0..400),
    ) {
        let (mut text, mut binary) = (Mock::<Text>::new(false), Mock::<Binary>::new(false));
        text.send(&noise);
        text.expect(&[("STATUS", "OK OFF NONE 1")]);
        let replies = binary.send(&[noise, frame(1, 0x02, 0)].concat());
        prop_assert_eq!(&replies[replies.len() - 10..][..8], [0x5A, 7, 0, 0x02, 0, 0, 1, 0]);
    }
}
