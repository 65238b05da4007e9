//! The checksums that a profile can name.

use crc::{CRC_8_SMBUS, CRC_16_IBM_3740, CRC_16_MODBUS, CRC_16_XMODEM, CRC_32_ISO_HDLC, Crc};
use serde::Deserialize;

static CRC8: Crc<u8> = Crc::<u8>::new(&CRC_8_SMBUS);
static CCITT_FALSE: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
static XMODEM: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
static MODBUS: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
static CRC32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Checksum {
    kind: Kind,
    #[serde(default)]
    skip_start: usize,
    #[serde(default)]
    skip_end: usize,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Sum8,
    Xor8,
    Crc8,
    Crc16CcittFalse,
    Crc16Xmodem,
    Crc16Modbus,
    Crc32,
}

impl Checksum {
    pub fn bytes(self) -> usize {
        match self.kind {
            Kind::Sum8 | Kind::Xor8 | Kind::Crc8 => 1,
            Kind::Crc16CcittFalse | Kind::Crc16Xmodem | Kind::Crc16Modbus => 2,
            Kind::Crc32 => 4,
        }
    }

    /// Of the part of a frame that comes before its checksum.
    pub fn of(self, frame: &[u8]) -> i64 {
        let end = frame.len().saturating_sub(self.skip_end);
        let covered = frame.get(self.skip_start..end).unwrap_or_default();
        match self.kind {
            Kind::Sum8 => covered
                .iter()
                .fold(0_u8, |sum, byte| sum.wrapping_add(*byte))
                .into(),
            Kind::Xor8 => covered.iter().fold(0_u8, |sum, byte| sum ^ byte).into(),
            Kind::Crc8 => CRC8.checksum(covered).into(),
            Kind::Crc16CcittFalse => CCITT_FALSE.checksum(covered).into(),
            Kind::Crc16Xmodem => XMODEM.checksum(covered).into(),
            Kind::Crc16Modbus => MODBUS.checksum(covered).into(),
            Kind::Crc32 => CRC32.checksum(covered).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_gives_its_published_check_value() {
        for (kind, expected) in [
            ("sum8", 0xDD),
            ("xor8", 0x31),
            ("crc8", 0xF4),
            ("crc16-ccitt-false", 0x29B1),
            ("crc16-xmodem", 0x31C3),
            ("crc16-modbus", 0x4B37),
            ("crc32", 0xCBF4_3926),
        ] {
            let text = format!("kind = '{kind}'\nskip_start = 1\nskip_end = 2");
            let checksum: Checksum = toml::from_str(&text).unwrap();
            assert_eq!(checksum.of(b"$123456789 *"), expected, "{kind}");
        }
    }
}
