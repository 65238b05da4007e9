//! The clients' bytes, against vectors from the protocols' definitions.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use super::{Endpoint, Hislip, Link, Vxi11, Wire};

const PATIENCE: Duration = Duration::from_secs(20);

struct Peer(TcpStream);

impl Peer {
    async fn accept(listener: &TcpListener) -> Self {
        Self(listener.accept().await.unwrap().0)
    }

    async fn expect(&mut self, due: &[u8]) {
        let mut bytes = vec![0; due.len()];
        self.0.read_exact(&mut bytes).await.unwrap();
        assert_eq!(bytes, due);
    }

    async fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
    }

    /// Reads a call to the core channel, and returns its xid and arguments.
    async fn call(&mut self, procedure: u32) -> (u32, Vec<u8>) {
        let length = self.0.read_u32().await.unwrap() - 0x8000_0000;
        let xid = self.0.read_u32().await.unwrap();
        self.expect(&words(&[0, 2, 0x607AF, 1, procedure, 0, 0, 0, 0]))
            .await;
        let mut arguments = vec![0; length as usize - 40];
        self.0.read_exact(&mut arguments).await.unwrap();
        (xid, arguments)
    }

    /// In fragments of three bytes, which split every word.
    async fn reply(&mut self, xid: u32, results: &[u32]) {
        for piece in words(&[&[xid, 1, 0, 0, 0, 0], results].concat()).chunks(3) {
            self.send(&[&words(&[piece.len() as u32]), piece].concat())
                .await;
        }
        self.send(&words(&[0x8000_0000])).await;
    }

    async fn serve(&mut self, procedure: u32, results: &[u32]) -> Vec<u8> {
        let (xid, arguments) = self.call(procedure).await;
        self.reply(xid, results).await;
        arguments
    }

    /// Grants link 7, which takes writes of four bytes and has no abort channel.
    async fn grant(listener: &TcpListener) -> Self {
        let mut peer = Self::accept(listener).await;
        assert_eq!(
            peer.serve(10, &[0, 7, 0, 4]).await[4..],
            *b"\0\0\0\0\0\0\0\0\0\0\0\x05inst0\0\0\0"
        );
        assert_eq!(peer.serve(15, &[0]).await, words(&[7, 0, 0, 20_000]));
        peer
    }
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

async fn listen(script: impl AsyncFnOnce(TcpListener) + 'static) -> (Endpoint, JoinHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    (
        Endpoint {
            host: "127.0.0.1".into(),
            port,
            timeout: PATIENCE,
        },
        tokio::task::spawn_local(script(listener)),
    )
}

/// Runs a scripted server and a client, and fails if either does.
async fn meet(server: impl AsyncFnOnce(TcpListener) + 'static, client: impl AsyncFnOnce(Endpoint)) {
    let both = async {
        let (endpoint, server) = listen(server).await;
        client(endpoint).await;
        server.await.unwrap();
    };
    tokio::time::timeout(PATIENCE * 2, tokio::task::LocalSet::new().run_until(both))
        .await
        .unwrap();
}

async fn link(endpoint: Endpoint) -> Vxi11 {
    Vxi11::open(endpoint, "inst0".into(), PATIENCE)
        .await
        .unwrap()
}

#[tokio::test]
async fn the_portmapper_is_asked_for_the_core_channel() {
    let server = async |listener| {
        for port in [1024, 0] {
            let mut peer = Peer::accept(&listener).await;
            peer.expect(&words(&[
                0x8000_0038,
                1,
                0,
                2,
                0x186A0,
                2,
                3,
                0,
                0,
                0,
                0,
                0x607AF,
                1,
                6,
                0,
            ]))
            .await;
            peer.reply(1, &[port]).await;
        }
    };
    meet(server, async |endpoint| {
        assert_eq!(endpoint.clone().look_up().await.unwrap().port, 1024);
        assert!(
            endpoint
                .look_up()
                .await
                .err()
                .unwrap()
                .to_string()
                .contains("does not offer VXI-11")
        );
    })
    .await;
}

#[tokio::test]
async fn vxi11_splits_writes_joins_fragments_and_destroys_on_drop() {
    let server = async |listener| {
        let mut peer = Peer::grant(&listener).await;
        assert_eq!(
            peer.serve(11, &[0, 3]).await,
            [&words(&[7, 20_000, 0, 0, 4])[..], b"*IDN"].concat()
        );
        assert_eq!(
            peer.serve(11, &[0, 3]).await,
            [&words(&[7, 20_000, 0, 8, 3])[..], b"N?\n\0"].concat()
        );
        let (xid, arguments) = peer.call(12).await;
        assert_eq!(arguments, words(&[7, 3, 20_000, 0, 0, 0]));
        peer.reply(xid - 1, &[0, 4, 1, u32::from_be_bytes(*b"x\0\0\0")])
            .await;
        peer.reply(xid, &[0, 5, 3, u32::from_be_bytes(*b"ab\n\0")])
            .await;
        assert_eq!(peer.serve(23, &[0]).await, words(&[7]));
    };
    meet(server, async |endpoint| {
        let (mut link, mut reply) = (link(endpoint).await, Vec::new());
        link.send("*IDN?").await.unwrap();
        assert!(link.receive(&mut reply, 3, PATIENCE).await.unwrap());
        assert_eq!(reply, b"ab\n");
    })
    .await;
}

#[tokio::test]
async fn vxi11_refuses_a_huge_length_and_destroys_a_link_whose_connection_broke() {
    let server = async |listener| {
        Peer::grant(&listener)
            .await
            .serve(12, &[0, 4, u32::MAX])
            .await;
        assert_eq!(
            Peer::accept(&listener).await.serve(23, &[0]).await,
            words(&[7])
        );
    };
    meet(server, async |endpoint| {
        let (mut link, mut reply) = (link(endpoint).await, Vec::new());
        let error = link.receive(&mut reply, 100, PATIENCE).await.unwrap_err();
        assert!(
            error.to_string().contains("claims 4294967295 bytes"),
            "{error}"
        );
        assert_eq!(reply.capacity(), 0);
        link.close().await;
    })
    .await;
}

#[tokio::test]
async fn vxi11_destroys_a_link_granted_after_the_caller_gave_up() {
    let server = async |listener| {
        assert_eq!(
            Peer::grant(&listener).await.serve(23, &[0]).await,
            words(&[7])
        );
    };
    meet(server, async |endpoint| {
        assert!(super::wire::at_once(link(endpoint)).is_none())
    })
    .await;
}

#[tokio::test]
async fn vxi11_gives_the_panel_back_and_takes_a_lock_for_a_passing_one() {
    let server = async |listener| {
        let mut peer = Peer::grant(&listener).await;
        peer.serve(11, &[11, 0]).await;
        assert!(peer.serve(17, &[0]).await.starts_with(&words(&[7, 0, 0])));
    };
    meet(server, async |endpoint| {
        let mut link = link(endpoint).await;
        let locked = link.send("A").await.unwrap_err();
        assert!(locked.is_transient() && locked.to_string().contains("locked"));
        link.go_to_local().await.unwrap();
    })
    .await;
}

fn message(kind: u8, control: u8, parameter: u32, payload: &[u8]) -> Vec<u8> {
    [
        &[b'H', b'S', kind, control][..],
        &words(&[parameter, 0, payload.len() as u32]),
        payload,
    ]
    .concat()
}

#[tokio::test]
async fn hislip_numbers_its_messages_skips_stale_replies_and_clears() {
    let server = async |listener| {
        let mut data = Peer::accept(&listener).await;
        data.expect(b"\x48\x53\x00\x00\x01\x00\x78\x78\0\0\0\0\0\0\0\x07hislip0")
            .await;
        data.send(&message(1, 0, 0x0100_0005, b"")).await;
        let mut control = Peer::accept(&listener).await;
        control.expect(&message(17, 0, 5, b"")).await;
        control.send(&message(18, 0, 0, b"")).await;
        control
            .expect(&message(15, 0, 0, &words(&[0, 1 << 24])))
            .await;
        control.send(&message(16, 0, 0, &words(&[0, 20]))).await;

        data.expect(
            &[
                message(6, 0, 0xFFFF_FF00, b"*IDN"),
                message(7, 0, 0xFFFF_FF02, b"?\n"),
            ]
            .concat(),
        )
        .await;
        data.send(&message(7, 0, 0xFFFF_FF00, b"stale\n")).await;
        data.send(&message(7, 0, 0xFFFF_FFFF, b"unnumbered\n"))
            .await;
        data.send(
            &[
                message(6, 0, 0xFFFF_FFFF, b"ne"),
                message(7, 0, 0xFFFF_FF02, b"w\n"),
            ]
            .concat(),
        )
        .await;
        control.expect(&message(10, 6, 0xFFFF_FF02, b"")).await;
        control.send(&message(11, 0, 0, b"")).await;
        data.expect(&message(7, 1, 0xFFFF_FF04, b"A?\n")).await;

        control.expect(&message(19, 0, 0, b"")).await;
        control.send(&message(23, 0, 0, b"")).await;
        data.expect(&message(8, 0, 0, b"")).await;
        data.send(&[message(7, 0, 0xFFFF_FF04, b"late\n"), message(9, 0, 0, b"")].concat())
            .await;
        data.expect(&message(7, 0, 0xFFFF_FF00, b"B?\n")).await;
        data.send(&message(2, 4, 0, b"")).await;
    };
    meet(server, async |Endpoint { host, port, .. }| {
        let dial = || Wire::tcp(&host, port, PATIENCE);
        let (mut link, mut reply) = (
            Hislip::open(dial, "hislip0", PATIENCE).await.unwrap(),
            Vec::new(),
        );
        link.send("*IDN?").await.unwrap();
        while !link.receive(&mut reply, 100, PATIENCE).await.unwrap() {}
        assert_eq!(reply, b"new\n");
        link.go_to_local().await.unwrap();
        link.send("A?").await.unwrap();
        assert!(link.clear().await);
        link.send("B?").await.unwrap();
        let error = link.receive(&mut reply, 100, PATIENCE).await.unwrap_err();
        assert!(error.to_string().contains("too many clients"), "{error}");
    })
    .await;
}
