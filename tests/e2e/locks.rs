//! A second Loopbench is kept off a bench that is in use, however it names the devices.

use std::net::{TcpListener, TcpStream};

use crate::harness::*;

/// Another port that leads to the same instrument, as a second network interface would.
fn relay_to(resource: &str) -> String {
    let port: u16 = resource.split("::").nth(2).unwrap().parse().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(instrument) = TcpStream::connect(("127.0.0.1", port)) else {
                return;
            };
            for (from, to) in [(&client, &instrument), (&instrument, &client)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                std::thread::spawn(move || {
                    let _ = std::io::copy(&mut from, &mut to);
                    to.shutdown(std::net::Shutdown::Both)
                });
            }
        }
    });
    format!("TCPIP::127.0.0.1::{own}::SOCKET")
}

/// Starts a second daemon, in a folder and with a TMPDIR of its own, on the bench file as `change` leaves it.
fn assert_refused(options: &[&str], change: impl FnOnce(&Sim), words: &[&str]) {
    let sim = Sim::start(options);
    let daemon = sim.serve();
    daemon.hold();
    change(&sim);
    let elsewhere = Folder::new();
    elsewhere.write("bench.toml", sim.read("bench.toml"));
    let second = elsewhere.cli(&["serve", "--bench", "bench.toml", "--listen", "127.0.0.1:0"]);
    assert_says(second.exits(3).stderr, words);
    let state = sim.state();
    assert_eq!([&state["converter_on"], &state["load_on"]], [true, true]);
    assert_eq!(state["unsafe_events"], json!([]));
}

#[test]
fn another_tmpdir_does_not_get_round_the_lock() {
    assert_refused(&["--load", "rigol"], |_| {}, &["in use"]);
}

#[test]
fn another_spelling_of_the_address_does_not() {
    each(&["localhost", "127.1"], |host| {
        let respell = |sim: &Sim| {
            let text = sim.forget_the_board().read("bench.toml");
            sim.write("bench.toml", text.replace("127.0.0.1", host));
        };
        assert_refused(&["--transport", "vxi11"], respell, &["in use", host]);
    });
}

#[test]
fn nor_does_another_route_to_the_same_instrument() {
    let reroute = |sim: &Sim| {
        let bench: Json = toml::from_str(&sim.forget_the_board().read("bench.toml")).unwrap();
        let [scope, load] =
            ["scope", "load"].map(|device| relay_to(bench[device]["resource"].as_str().unwrap()));
        sim.amend(json!({"scope": {"resource": scope}, "load": {"resource": load}}));
    };
    assert_refused(&["--load", "rigol"], reroute, &["in use", "serial number"]);
}
