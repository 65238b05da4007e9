use std::time::Duration;

use loopbench_simulator::{Options, Simulator, start};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Bench {
    pub simulator: Simulator,
    client: reqwest::Client,
}

impl Bench {
    pub async fn start(options: Options) -> Self {
        Self {
            simulator: start(options).await.unwrap(),
            client: reqwest::Client::builder().no_proxy().build().unwrap(),
        }
    }

    pub async fn over_tcp(manual: bool) -> Self {
        Self::start(Options {
            board_over_tcp: true,
            manual,
            ..Options::default()
        })
        .await
    }

    pub async fn call(&self, method: Method, path: &str, body: &str) -> (u16, Value) {
        let request = self
            .client
            .request(method, format!("{}{path}", self.simulator.control));
        let response = request.body(body.to_owned()).send().await.unwrap();
        (
            response.status().as_u16(),
            response.json().await.unwrap_or_default(),
        )
    }

    pub async fn get(&self, path: &str) -> Value {
        self.call(Method::GET, path, "").await.1
    }

    pub async fn inject(&self, kind: &str, mut fault: Value) {
        (fault["device"], fault["kind"]) = (json!("board"), json!(kind));
        assert_eq!(
            self.call(Method::POST, "/faults", &fault.to_string())
                .await
                .0,
            200
        );
    }

    pub async fn heal(&self) {
        assert_eq!(self.call(Method::DELETE, "/faults", "").await.0, 200);
    }

    pub async fn fired(&self, kind: &str) {
        until(async || self.get("/faults").await["board"][kind] != 0).await;
    }

    pub async fn connect(&self) -> Host {
        let address: Vec<&str> = self.simulator.board.split("::").collect();
        #[cfg(unix)]
        if let [path] = address[..] {
            use rustix::fs::{Mode, OFlags};
            use tokio::net::unix::pipe::{Receiver, Sender};
            let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK;
            let port = rustix::fs::open(path, flags, Mode::empty()).unwrap();
            let reader = Receiver::from_owned_fd_unchecked(port.try_clone().unwrap()).unwrap();
            return Host::new(reader, Sender::from_owned_fd_unchecked(port).unwrap());
        }
        let stream = TcpStream::connect(address[1..3].join(":")).await.unwrap();
        let (reader, writer) = stream.into_split();
        Host::new(reader, writer)
    }
}

pub async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let polling = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    tokio::time::timeout(PATIENCE, polling).await.unwrap();
}

/// The host's end of the reference protocol.
pub struct Host {
    reader: BufReader<Box<dyn AsyncRead + Unpin>>,
    writer: Box<dyn AsyncWrite + Unpin>,
    sequence: u8,
}

fn sealed(body: &str) -> String {
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(body.as_bytes());
    format!("{body}*{checksum:04X}\n")
}

impl Host {
    fn new(
        reader: impl AsyncRead + Unpin + 'static,
        writer: impl AsyncWrite + Unpin + 'static,
    ) -> Self {
        Self {
            reader: BufReader::new(Box::new(reader)),
            writer: Box::new(writer),
            sequence: 0,
        }
    }

    pub async fn send(&mut self, words: &str) {
        self.sequence += 1;
        let line = format!("${}", sealed(&format!("{:02X} {words}", self.sequence)));
        // On a cut line, the next read tells.
        let _ = self.writer.write_all(line.as_bytes()).await;
    }

    /// The body of a sound reply, `damaged` for any other line, or `closed`.
    pub async fn read(&mut self) -> String {
        let mut line = Vec::new();
        let reading = self.reader.read_until(b'\n', &mut line);
        if !matches!(
            tokio::time::timeout(PATIENCE, reading).await.unwrap(),
            Ok(1..)
        ) {
            return "closed".to_owned();
        }
        let line = String::from_utf8_lossy(&line);
        let reply = line.rsplit('!').next().unwrap();
        let body = reply.split('*').next().unwrap();
        if reply == sealed(body) {
            body
        } else {
            "damaged"
        }
        .to_owned()
    }

    /// Skips all but the reply to this request, and gives it without its number.
    pub async fn ask(&mut self, words: &str) -> String {
        self.send(words).await;
        loop {
            let reply = self.read().await;
            match reply.strip_prefix(&format!("{:02X} ", self.sequence)) {
                Some(words) => return words.to_owned(),
                None if reply == "closed" => return reply,
                None => {}
            }
        }
    }

    /// With the voltage loop closed the converter survives having no load.
    pub async fn run(&mut self, watchdog_ms: u32) {
        for request in [
            "CLEAR",
            "SET VLOOP 1",
            &format!("WATCHDOG {watchdog_ms}"),
            "ENABLE 1",
        ] {
            assert!(self.ask(request).await.starts_with("OK"), "{request}");
        }
    }
}
