//! Cuts what a link delivers into lines and IEEE 488.2 blocks.

use std::time::Duration;

use crate::error::{ErrorKind, Outcome, excerpt, printable};
use crate::pacing::within;
use crate::transport::Link;

const LONGEST_LINE: usize = 64 * 1024;
/// Room for a header such as `:CURVE ` before a block.
const LONGEST_PREFIX: usize = 256;
/// How long to wait for the line feeds after a block, which some firmware leaves out.
const TERMINATOR_PATIENCE: Duration = Duration::from_millis(250);
/// A block must come at least this fast, in bytes a second, which 9600 baud does.
const SLOWEST_RATE: u64 = 900;

pub(crate) struct Reader {
    pub link: Box<dyn Link>,
    inbox: Vec<u8>,
    /// The last byte received ended a message.
    ended: bool,
}

impl Reader {
    pub fn new(link: Box<dyn Link>) -> Self {
        Self {
            link,
            inbox: Vec::new(),
            ended: false,
        }
    }

    /// Whether the link is up, with nothing on it that could pass for the next reply.
    pub fn is_quiet(&mut self) -> bool {
        let is_up = self.link.receive_unasked(&mut self.inbox).is_ok();
        is_up && (self.link.marks_end() || self.inbox.trim_ascii().is_empty())
    }

    pub async fn send(&mut self, command: &str) -> Outcome<()> {
        self.inbox.clear();
        self.ended = false;
        self.link.send(command).await
    }

    async fn receive(&mut self, patience: Duration) -> Outcome<()> {
        self.ended = self
            .link
            .receive(&mut self.inbox, LONGEST_LINE, patience)
            .await?;
        Ok(())
    }

    /// The next line that is not blank; `None` for a stretch too long to be one.
    pub async fn line(&mut self, patience: Duration) -> Outcome<Option<String>> {
        loop {
            // Where messages have ends, one that is left half read is an error at the next command.
            let is_whole = self.ended || !self.link.marks_end();
            if is_whole && let Some(line) = self.take_line() {
                return Ok(Some(line));
            }
            if self.inbox.len() > LONGEST_LINE {
                // The tail may be the start of a reply that the caller is skipping towards.
                self.inbox.drain(..self.inbox.len() - LONGEST_PREFIX);
                return Ok(None);
            }
            self.receive(patience).await?;
        }
    }

    fn take_line(&mut self) -> Option<String> {
        let start = self.inbox.len() - self.inbox.trim_ascii_start().len();
        self.inbox.drain(..start);
        let feed = self.inbox.iter().position(|&byte| byte == b'\n');
        let end = feed.or((self.ended && !self.inbox.is_empty()).then_some(self.inbox.len()))?;
        Some(printable(self.inbox.drain(..end).as_slice().trim_ascii()))
    }

    /// Appends a block of at most `limit` bytes to `into`, and takes the `feeds` line feeds that
    /// follow it. Returns its length.
    pub async fn block(
        &mut self,
        into: &mut Vec<u8>,
        limit: usize,
        feeds: usize,
        patience: Duration,
    ) -> Outcome<usize> {
        let length = within(patience, "no reply", self.block_header(patience)).await?;
        if length > limit as u64 {
            return Err(ErrorKind::BadReply(format!(
                "the block claims {length} bytes, where at most {limit} are due"
            )));
        }
        let (start, length) = (into.len(), length as usize);
        let allowed = patience.saturating_add(Duration::from_secs(length as u64 / SLOWEST_RATE));
        let payload = self.payload(into, start + length, feeds, patience);
        within(allowed, "it did not end", payload)
            .await
            .map_err(|error| {
                let received = into.len() - start;
                error.reword(|cause| {
                    format!("the block stopped after {received} of {length} bytes: {cause}")
                })
            })?;
        self.terminator(length, feeds, patience).await?;
        Ok(length)
    }

    async fn block_header(&mut self, patience: Duration) -> Outcome<u64> {
        loop {
            let blank = self.inbox.len() - self.inbox.trim_ascii_start().len();
            self.inbox.drain(..blank);
            if let Some((size, length)) = parse_header(&self.inbox)? {
                self.inbox.drain(..size);
                return Ok(length);
            }
            if self.ended && !self.inbox.is_empty() {
                return Err(not_a_block(&self.inbox));
            }
            self.receive(patience).await?;
        }
    }

    /// Fills `into` up to `end`, straight from the link. What follows is left in the inbox.
    async fn payload(
        &mut self,
        into: &mut Vec<u8>,
        end: usize,
        feeds: usize,
        patience: Duration,
    ) -> Outcome<()> {
        into.reserve(end + feeds - into.len());
        into.append(&mut self.inbox);
        while into.len() < end {
            if self.ended {
                return Err(ErrorKind::BadReply("the message ended".into()));
            }
            let receive = self
                .link
                .receive_payload(into, end - into.len(), feeds, patience);
            self.ended = within(patience, "nothing more came", receive).await?;
        }
        self.inbox.extend(into.drain(end..));
        Ok(())
    }

    async fn terminator(&mut self, length: usize, feeds: usize, patience: Duration) -> Outcome<()> {
        loop {
            if self.inbox.len() > LONGEST_PREFIX || !self.inbox.trim_ascii().is_empty() {
                return Err(ErrorKind::BadReply(format!(
                    "the block is longer than its stated length of {length} bytes. Old firmware \
                     counts samples there; update it"
                )));
            }
            let seen = self.inbox.iter().filter(|&&byte| byte == b'\n').count();
            if self.ended || (seen >= feeds && !self.link.marks_end()) {
                return Ok(());
            }
            // A message must be read to its end. On a stream, the line feeds may never come.
            let is_due = self.link.marks_end();
            let patience = if is_due {
                patience
            } else {
                TERMINATOR_PATIENCE
            };
            match within(patience, "the block did not end", self.receive(patience)).await {
                Err(ErrorKind::Timeout(_)) if !is_due => return Ok(()),
                outcome => outcome?,
            }
        }
    }
}

fn not_a_block(bytes: &[u8]) -> ErrorKind {
    ErrorKind::BadReply(format!("{} is not a binary block", excerpt(bytes)))
}

/// The size of a block's header, with any text before it, and the length that it states.
/// `None` until enough has arrived to tell.
fn parse_header(bytes: &[u8]) -> Outcome<Option<(usize, u64)>> {
    let prefix = &bytes[..bytes.len().min(LONGEST_PREFIX)];
    let (start, digits, closing) = match prefix.iter().position(|byte| b"#\n".contains(byte)) {
        None if bytes.len() < LONGEST_PREFIX => return Ok(None),
        Some(mark) if bytes[mark] == b'#' => match bytes.get(mark + 1) {
            None => return Ok(None),
            Some(b'0') => {
                let problem = "the block does not state its length, so its end cannot be found";
                return Err(ErrorKind::BadReply(problem.into()));
            }
            Some(b'(') => match bytes[mark + 2..].iter().position(|&byte| byte == b')') {
                Some(digits) => (mark + 2, digits, 1),
                None if bytes.len() < mark + 24 => return Ok(None),
                None => return Err(not_a_block(bytes)),
            },
            Some(&count) => {
                let digits = char::from(count)
                    .to_digit(16)
                    .ok_or_else(|| not_a_block(bytes))?;
                (mark + 2, digits as usize, 0)
            }
        },
        _ => return Err(not_a_block(bytes)),
    };
    let Some(digits) = bytes.get(start..start + digits) else {
        return Ok(None);
    };
    let text = str::from_utf8(digits)
        .ok()
        .filter(|_| digits.iter().all(u8::is_ascii_digit));
    let length = text
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| not_a_block(bytes))?;
    Ok(Some((start + digits.len() + closing, length)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::fuzzing::{block_on, replay};
    use crate::transport::Stream;

    const PATIENCE: Duration = Duration::from_secs(20);

    /// A block, and the line that follows it, from bytes that arrive `piece` at a time.
    fn read(bytes: &[u8], piece: usize, feeds: usize) -> Outcome<(Vec<u8>, Option<String>)> {
        let mut reader = Reader::new(Box::new(Stream::socket(replay(bytes, piece))));
        block_on(async {
            let mut block = Vec::new();
            reader.block(&mut block, 1000, feeds, PATIENCE).await?;
            Ok((block, reader.line(PATIENCE).await.unwrap_or_default()))
        })
    }

    #[test]
    fn every_form_of_header() {
        let cases: [(&[u8], &[u8]); 6] = [
            (b"#15hello\n", b"hello"),
            (b"#9000000000\n", b""),
            (b"#12\n\n\n", b"\n\n"),
            (b"\n:CURVE #A0000000002ab\r\n", b"ab"),
            (b"DAT2,#(3)abc\n", b"abc"),
            (b"#11#\n\n", b"#"),
        ];
        for ((bytes, block), piece) in cases.into_iter().flat_map(|case| [(case, 1), (case, 99)]) {
            assert_eq!(read(bytes, piece, 1), Ok((block.to_vec(), None)));
        }
    }

    #[test]
    fn broken_blocks_are_named() {
        for (bytes, cause) in [
            ("#9999999999x", "claims 999999999 bytes"),
            (
                "#(18446744073709551615)",
                "claims 18446744073709551615 bytes",
            ),
            ("#(99999999999999999999)", "not a binary block"),
            ("#0abc\n", "does not state its length"),
            ("#2+5hello\n", "not a binary block"),
            ("1.0\n#11a\n", "not a binary block"),
            ("#15hel", "after 3 of 5 bytes"),
            ("#12hell\n", "longer than its stated length"),
        ] {
            let error = read(bytes.as_bytes(), 1, 1).unwrap_err().to_string();
            assert!(error.contains(cause), "{bytes}: {error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn any_payload_survives_any_split(
            payload in prop::collection::vec(prop::sample::select(&b"\n\r# \0\xFFa"[..]), 0..300),
            piece in 1..40_usize,
            feeds in 1..=2_usize,
        ) {
            let header = format!("#9{:09}", payload.len());
            let bytes = [header.as_bytes(), &payload, &b"\n\n"[..feeds]].concat();
            prop_assert_eq!(read(&bytes, piece, feeds), Ok((payload, None)));
        }
    }
}
