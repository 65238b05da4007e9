//! A device that follows a script, and fails on any other command or on anything left over.

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use crate::harness::PATIENT;

/// Each line is a command, or a command, ` -> ` and its reply, in which `\n` stands for a line feed.
pub async fn follow(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    script: &str,
    line_end: &str,
) -> String {
    let mut stream = BufReader::new(stream);
    for line in script.trim().lines().map(str::trim) {
        let (command, reply) = line
            .split_once(" -> ")
            .map_or((line, None), |(command, reply)| (command, Some(reply)));
        let mut received = String::new();
        stream.read_line(&mut received).await.unwrap();
        assert_eq!(received, format!("{command}{line_end}"));
        if let Some(reply) = reply {
            stream
                .write_all(format!("{}\n", reply.replace("\\n", "\n")).as_bytes())
                .await
                .unwrap();
        }
    }
    // A pty reports its closing as an error.
    let mut left_over = String::new();
    let _ = stream.read_line(&mut left_over).await;
    left_over
}

/// Runs `client`, which is given the resource of a socket that follows `script`.
pub async fn converse(script: &str, line_end: &str, client: impl AsyncFnOnce(String)) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let resource = format!(
        "TCPIP::127.0.0.1::{}::SOCKET",
        listener.local_addr().unwrap().port()
    );
    let device = async { follow(listener.accept().await.unwrap().0, script, line_end).await };
    let both = tokio::time::timeout(PATIENT, async { tokio::join!(device, client(resource)) });
    assert_eq!(both.await.unwrap().0, "");
}
