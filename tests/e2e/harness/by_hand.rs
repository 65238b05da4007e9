//! What an engineer does at the simulated bench, with no daemon.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use loopbench_drivers::{
    BoardState, Connection, LoadMode, LoadSetup, Profile, Transcript, Value, connect_board,
    connect_load,
};

use super::http::block_on;
use super::{Json, PATIENCE, Sim, wait_for};

impl Sim {
    pub fn address(&self, device: &str) -> String {
        let addresses: Json = serde_json::from_str(&self.read("sim.json")).unwrap();
        addresses[device].as_str().unwrap().to_owned()
    }

    /// Sends one message to a scope on a raw socket, and returns the replies. It must raise no error.
    pub fn tell_scope(&self, message: &str) -> String {
        let port: u16 = self
            .address("scope")
            .split("::")
            .nth(2)
            .unwrap()
            .parse()
            .unwrap();
        // A scope that serves one client may not have seen the last one go.
        let reply = wait_for("the scope", || {
            let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
            stream
                .write_all(format!("*CLS;{message};*ESR?\n").as_bytes())
                .ok()?;
            BufReader::new(stream).lines().next()?.ok()
        });
        let (replies, errors) = reply.rsplit_once(';').unwrap_or(("", &reply));
        assert_eq!(errors, "0", "{message}");
        replies.to_owned()
    }

    /// Leaves the converter running at 6 A into 2 V, on the default board and with no supply.
    pub fn start_converter(&self, slope_a_per_s: f64) {
        let setup = LoadSetup {
            mode: LoadMode::Cv,
            level: 2.0,
            max_current_a: 15.0,
            step: None,
        };
        block_on(async {
            let connection = Connection::new(self.address("load").parse().unwrap());
            let mut load = connect_load(&connection, Transcript::default())
                .await
                .unwrap();
            load.configure(&setup).await.unwrap();
            load.set_on(true).await.unwrap();
            load.close().await;
            let (port, profile) = (
                self.address("board"),
                Profile::builtin("reference").unwrap(),
            );
            let mut board = connect_board(&port, &profile, Transcript::default())
                .await
                .unwrap();
            board.set_watchdog(Duration::ZERO).await.unwrap();
            for (name, value) in [("current_command", 6.0), ("slope", slope_a_per_s)] {
                board.set(name, &Value::Number(value)).await.unwrap();
            }
            board.set_on(true).await.unwrap();
            while board.status().await.unwrap().state == BoardState::Starting {}
            board.close().await;
        });
    }
}
