//! Raw sockets, and the faults of a link.

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{PATIENCE, Served, inject};
use crate::faults::Device;

type Client = BufReader<TcpStream>;

/// The next line; empty once the connection has closed.
async fn ask(client: &mut Client, messages: &str) -> String {
    let mut line = Vec::new();
    let _ = client.write_all(format!("{messages}\n").as_bytes()).await;
    let _ = tokio::time::timeout(PATIENCE, client.read_until(b'\n', &mut line))
        .await
        .unwrap();
    String::from_utf8_lossy(&line).trim_end().to_owned()
}

#[tokio::test]
async fn the_siglent_load_takes_one_client_and_keeps_its_errors_for_the_next() {
    let served = Served::over("socket").await;
    let mut first = served.connect(Device::Load).await;
    assert_eq!(ask(&mut first, "*CLS\nNO:SUCH?\n*OPC?").await, "1");
    assert_eq!(
        ask(&mut served.connect(Device::Load).await, "*OPC?").await,
        ""
    );
    drop(first);
    let mut next = served.connect(Device::Load).await;
    assert_eq!(
        ask(&mut next, "SYST:ERR?").await,
        "-113,Undefined header,NO:SUCH?"
    );
}

#[tokio::test]
async fn the_siglent_load_garbles_a_burst_of_settings() {
    let served = Served::over("socket").await;
    let mut client = served.connect(Device::Load).await;
    assert_eq!(
        ask(&mut client, ":CURR 1\n:CURR 2\n:CURR?").await,
        "1.000000"
    );
    assert_eq!(ask(&mut client, ":CURR 3\n:CURR?").await, "3.000000");
}

#[tokio::test]
async fn faults_lose_messages_and_replies() {
    for (fault, messages, reply) in [
        ("disconnect", "*OPC?", ""),
        ("second_client", "*OPC?", ""),
        ("lost_reply", "*STB?\n*OPC?", "1"),
        ("unknown_query", "*IDN?\n*STB?", "4"),
        ("stale_reply", "*OPC?\n*IDN?", "1"),
        ("stale_error", "*STB?", "4"),
        ("split_reply", "*OPC?;*STB?", "1;0"),
        ("dropped_setting", "HEAD 0;HEAD?", ":HEADER 1"),
    ] {
        let served = Served::over("socket").await;
        inject(&served.rig, Device::Scope, fault);
        let mut client = served.connect(Device::Scope).await;
        assert_eq!(ask(&mut client, messages).await, reply, "{fault}");
    }
}

#[tokio::test]
async fn a_silent_instrument_does_nothing_until_it_is_healed() {
    let served = Served::over("socket").await;
    inject(&served.rig, Device::Scope, "silent");
    let mut client = served.connect(Device::Scope).await;
    client.write_all(b"HEAD 0\n*IDN?\n").await.unwrap();
    client.shutdown().await.unwrap();
    assert_eq!(client.read_to_end(&mut Vec::new()).await.unwrap(), 0);
    served.rig.faults().heal();
    assert_eq!(
        ask(&mut served.connect(Device::Scope).await, "HEAD?").await,
        ":HEADER 1"
    );
}

#[tokio::test]
async fn a_cut_block_ends_halfway() {
    let served = Served::over("socket").await;
    inject(&served.rig, Device::Scope, "cut_block");
    let mut client = served.connect(Device::Scope).await;
    client.write_all(b"CURV?\n").await.unwrap();
    let length = client.read_to_end(&mut Vec::new()).await.unwrap();
    assert_eq!(length, ":CURVE #3500".len() + 250);
}

#[tokio::test]
async fn a_block_may_end_with_too_few_or_too_many_line_feeds() {
    for (fault, end) in [
        ("no_terminator", &b"1\n"[..]),
        ("extra_terminator", b"\n\n1\n"),
    ] {
        let served = Served::over("socket").await;
        inject(&served.rig, Device::Scope, fault);
        let mut client = served.connect(Device::Scope).await;
        client.write_all(b"HEAD 0;CURV?\n*OPC?\n").await.unwrap();
        let mut reply = vec![0; "#3500".len() + 500 + end.len()];
        client.read_exact(&mut reply).await.unwrap();
        assert!(reply.ends_with(end), "{fault}");
    }
}

#[tokio::test]
async fn faults_hold_back_what_a_later_client_gets() {
    let half_a_block = "#3500".len() + 250;
    for (fault, messages, length) in [
        ("mute_connection", "*OPC?\n", 0),
        ("slow_first_reply", "*OPC?\n", 0),
        ("late_reply", "*OPC?\n", 0),
        ("lock_up", "*OPC?\n*OPC?\n*OPC?\n", 2),
        ("stalled_block", "HEAD 0;CURV?\n", half_a_block),
        ("late_terminator", "HEAD 0;CURV?\n", half_a_block + 250),
    ] {
        let served = Served::over("socket").await;
        inject(&served.rig, Device::Scope, fault);
        let mut client = served.connect(Device::Scope).await;
        client.write_all(messages.as_bytes()).await.unwrap();
        client.read_exact(&mut vec![0; length]).await.unwrap();
        client.shutdown().await.unwrap();
        assert_eq!(
            client.read_to_end(&mut Vec::new()).await.unwrap(),
            0,
            "{fault}"
        );
        served.rig.faults().heal();
        assert!(
            ask(&mut served.connect(Device::Scope).await, "*IDN?")
                .await
                .starts_with("TEK"),
            "{fault}"
        );
    }
}

#[tokio::test]
async fn an_error_may_come_back_on_six_reads() {
    let served = Served::over("socket").await;
    inject(&served.rig, Device::Scope, "repeated_error");
    let events = ask(&mut served.connect(Device::Scope).await, "*ESR?;ALLEV?").await;
    assert_eq!(events.matches("113,").count(), 6);
}
