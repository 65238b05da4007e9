//! VXI-11 and HiSLIP, word by word as their specifications lay them out.

use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{Served, inject};
use crate::faults::Device;

type Client = BufReader<TcpStream>;

/// The results of a core call.
async fn call(
    client: &mut Client,
    procedure: u32,
    arguments: &[u32],
    opaque: Option<&str>,
) -> Vec<u8> {
    let length = opaque.map(|text| text.len() as u32);
    let header = [7, 0, 2, 0x0607AF, 1, procedure, 0, 0, 0, 0];
    let words = header.iter().chain(arguments).chain(&length);
    let mut record: Vec<_> = words.flat_map(|word| word.to_be_bytes()).collect();
    record.extend(opaque.unwrap_or_default().bytes());
    record.resize(record.len().next_multiple_of(4), 0);
    client
        .write_u32(record.len() as u32 | 1 << 31)
        .await
        .unwrap();
    client.write_all(&record).await.unwrap();
    let mut reply = Vec::new();
    loop {
        let mark = client.read_u32().await.unwrap();
        client
            .take(u64::from(mark << 1 >> 1))
            .read_to_end(&mut reply)
            .await
            .unwrap();
        if mark >> 31 == 1 {
            assert_eq!(words_of(&reply)[..6], [7, 1, 0, 0, 0, 0]);
            return reply.split_off(24);
        }
    }
}

fn words_of(bytes: &[u8]) -> Vec<u32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u32::from_be_bytes)
        .collect()
}

/// The error and the link.
async fn create_link(client: &mut Client) -> (u32, u32) {
    let results = words_of(&call(client, 10, &[0, 0, 0], Some("inst0")).await);
    (results[0], results[1])
}

async fn write(client: &mut Client, link: u32, flags: u32, text: &str) {
    let results = call(client, 11, &[link, 0, 0, flags], Some(text)).await;
    assert_eq!(words_of(&results), [0, text.len() as u32]);
}

/// The error, the reason and the data.
async fn read(client: &mut Client, link: u32, size: u32, timeout_ms: u32) -> (u32, u32, String) {
    let results = call(client, 12, &[link, size, timeout_ms, 0, 0, 0], None).await;
    let words = words_of(&results);
    let data = &results[12..][..words[2] as usize];
    (words[0], words[1], String::from_utf8_lossy(data).into())
}

#[tokio::test]
async fn vxi11_joins_writes_splits_reads_and_clears() {
    let served = Served::over("vxi11").await;
    let client = &mut served.connect(Device::Scope).await;
    let (_, link) = create_link(client).await;
    inject(&served.rig, Device::Scope, "late_reply");
    write(client, link, 8, "*OPC?").await;
    assert_eq!(read(client, link, 100, 20).await, (15, 0, String::new()));
    assert_eq!(call(client, 15, &[link, 0, 0, 0], None).await, [0; 4]);
    write(client, link, 0, "*ID").await;
    write(client, link, 8, "N?\n").await;
    assert_eq!(
        read(client, link, 9, 60_000).await,
        (0, 1, "TEKTRONIX".into())
    );
    write(client, link, 8, "*ESR?").await;
    let power_on_and_query_error = "132\n".to_owned();
    assert_eq!(
        read(client, link, 4, 60_000).await,
        (0, 1 | 4, power_on_and_query_error)
    );
}

#[tokio::test]
async fn tektronix_refuses_the_seventeenth_link_until_one_is_destroyed() {
    let served = Served::over("vxi11").await;
    let mut leaked = 0;
    for _ in 0..16 {
        (_, leaked) = create_link(&mut served.connect(Device::Scope).await).await;
    }
    let client = &mut served.connect(Device::Scope).await;
    assert_eq!(create_link(client).await.0, 9);
    assert_eq!(call(client, 23, &[leaked], None).await, [0; 4]);
    inject(&served.rig, Device::Scope, "leaked_links");
    assert_eq!(create_link(client).await.0, 9);
    assert_eq!(create_link(client).await.0, 0);
}

async fn send(client: &mut Client, kind: u8, parameter: u32, payload: &[u8]) {
    let length = (payload.len() as u64).to_be_bytes();
    let frame = [
        &[b'H', b'S', kind, 0][..],
        &parameter.to_be_bytes(),
        &length,
        payload,
    ]
    .concat();
    client.write_all(&frame).await.unwrap();
}

/// The type, the parameter and the payload.
async fn receive(client: &mut Client) -> (u8, u32, Vec<u8>) {
    let [b'H', b'S', kind, _] = client.read_u32().await.unwrap().to_be_bytes() else {
        panic!("not a HiSLIP header");
    };
    let parameter = client.read_u32().await.unwrap();
    let mut payload = vec![0; client.read_u64().await.unwrap() as usize];
    client.read_exact(&mut payload).await.unwrap();
    (kind, parameter, payload)
}

#[tokio::test]
async fn hislip_keeps_to_the_agreed_size_and_clears() {
    let served = Served::over("hislip").await;
    let data = &mut served.connect(Device::Scope).await;
    send(data, 0, 0x0100_7878, b"hislip0").await;
    let (kind, parameter, _) = receive(data).await;
    assert_eq!((kind, parameter >> 16), (1, 0x0100));
    let control = &mut served.connect(Device::Scope).await;
    send(control, 17, parameter & 0xFFFF, b"").await;
    assert_eq!(receive(control).await.0, 18);
    send(control, 15, 0, &(16_u64 + 3).to_be_bytes()).await;
    assert_eq!(receive(control).await.0, 16);

    // With no trigger, this blocks until the clear.
    send(
        data,
        7,
        0xFFFF_FF00,
        b"TRIG:A:MOD NORM;:ACQ:STOPA SEQ;*OPC?",
    )
    .await;
    send(control, 19, 0, b"").await;
    assert_eq!(receive(control).await.0, 23);
    send(data, 8, 0, b"").await;
    assert_eq!(receive(data).await.0, 9);

    send(data, 6, 0xFFFF_FF00, b"*ES").await;
    send(data, 7, 0xFFFF_FF02, b"R?\n").await;
    assert_eq!(receive(data).await, (6, 0xFFFF_FF02, b"128".into()));
    assert_eq!(receive(data).await, (7, 0xFFFF_FF02, b"\n".into()));
}

#[tokio::test]
async fn hislip_refuses_a_huge_length_without_reading_it() {
    let served = Served::over("hislip").await;
    let client = &mut served.connect(Device::Scope).await;
    let header = [&b"HS\0\0\x01\0xx"[..], &u64::MAX.to_be_bytes()].concat();
    client.write_all(&header).await.unwrap();
    assert_eq!(receive(client).await.0, 2);
}
