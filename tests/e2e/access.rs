//! Who may use the daemon, and how much of it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use crate::harness::*;

const OPERATOR: &str = "operator-token-of-this-test";
const READER: &str = "reader-token-of-this-test";

#[test]
fn an_address_that_is_not_loopback_needs_a_token() {
    let sim = Sim::start(&[]);
    // Reserved for documentation, so not even a broken check could listen on it.
    let refused = sim.cli(&["serve", "--bench", "bench.toml", "--listen", "192.0.2.1:0"]);
    assert_says(
        refused.exits(2).stderr,
        &["needs an operator token", "LOOPBENCH_TOKEN"],
    );
    let weak = Process::start(sim.serve_command().env("LOOPBENCH_TOKEN", "short"));
    assert_says(weak.output().exits(2).stderr, &["at least 16"]);
}

#[test]
fn a_reader_only_reads_and_no_token_is_logged() {
    let sim = Sim::start(&[]);
    sim.write("token", format!("{READER}\r\n"));
    let mut serve = sim.serve_command();
    serve.args(["--read-token-file", "token"]);
    let daemon = Daemon::start(
        &sim,
        serve
            .env("LOOPBENCH_TOKEN", OPERATOR)
            .env("LOOPBENCH_LOG", "trace"),
    );
    let status = |method: &str, path: &str, token: &str| {
        let request = daemon.request(method, path);
        request
            .header("authorization", &format!("Bearer {token}"))
            .send()
            .status
    };
    let wrong = [&OPERATOR[..OPERATOR.len() - 1], &format!("{OPERATOR}x"), ""];
    for (method, path, as_reader, as_operator) in [
        ("GET", "/campaigns", 200, 200),
        ("POST", "/benches/sim/stop", 403, 200),
        ("POST", "/campaigns", 403, 415),
        ("DELETE", "/campaigns/1", 403, 404),
    ] {
        assert_eq!(wrong.map(|token| status(method, path, token)), [401; 3]);
        assert_eq!(status(method, path, READER), as_reader);
        assert_eq!(status(method, path, OPERATOR), as_operator);
    }
    for path in ["/metrics", "/api/v1/events", "/api/v1/backup"] {
        daemon.page(path).send().refusal(401);
    }
    assert_eq!(daemon.page("/healthz").send().status, 200);

    assert_says(daemon.cli(&["list"]).exits(2).stderr, &["LOOPBENCH_TOKEN"]);
    let mut list = sim.command(&["list", "--server", &daemon.url]);
    Process::start(list.env("LOOPBENCH_TOKEN", READER))
        .output()
        .exits(0);
    let log = daemon.process.stderr();
    assert!(log.contains("emergency stop") && !log.contains("token-of-this"));
}

#[test]
fn another_sites_page_cannot_drive_the_bench() {
    let sim = Sim::start(&[]);
    let daemon = Daemon::start(
        &sim,
        sim.serve_command().args(["--allow-host", "lab.example"]),
    );
    let stop = |header: &str, value: &str| {
        daemon
            .request("POST", "/benches/sim/stop")
            .header(header, value)
            .send()
    };
    for origin in [
        "http://other.example",
        "null",
        "http://127.0.0.1:1",
        &format!("{}.other.example", daemon.url),
    ] {
        assert_says(stop("origin", origin).refusal(403), &["another site"]);
    }
    for host in [
        "other.example",
        "localhost.other.example",
        "other.example@localhost",
    ] {
        assert_says(stop("host", host).refusal(403), &["--allow-host"]);
    }
    assert_eq!(daemon.get("/benches/sim")["stop_reason"], json!(null));
    for (header, value) in [
        ("origin", daemon.url.as_str()),
        ("host", "localhost"),
        ("host", "lab.example:80"),
    ] {
        assert_eq!(stop(header, value).status, 200);
    }
}

#[test]
fn size_nesting_and_points_have_limits() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let post = |media: &str, body: String| {
        daemon
            .request("POST", "/campaigns")
            .body(&format!("application/{media}"), body)
            .send()
    };
    assert_says(
        post("toml", "#".repeat((8 << 20) + 1)).refusal(413),
        &["8 MiB"],
    );
    let deep = 50_000;
    for (media, body) in [
        ("json", "[".repeat(deep)),
        ("toml", format!("a = {}", "[".repeat(deep))),
        ("toml", format!("a = {}", "{a = ".repeat(deep))),
        ("toml", format!("{}a = 1", "a.".repeat(deep))),
    ] {
        post(media, body).refusal(422);
    }

    let grid = |slopes: u32| {
        campaign(json!({"sweep": [{
            "slope": {"from": "0 A/us", "to": "50 A/us", "points": slopes},
            "filter_capacitance": {"from": "1 pF", "to": "100 pF", "points": 100},
        }]}))
    };
    assert_eq!(daemon.dry_run(&grid(1000))["point_count"], 100_000);
    assert_says(
        post("toml", grid(100_000)).refusal(422),
        &["sweep[0]", "points"],
    );
}

#[test]
fn an_upload_that_only_claims_to_be_huge_is_refused_at_once() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let mut stream = TcpStream::connect(daemon.url.trim_start_matches("http://")).unwrap();
    let head = "POST /api/v1/captures HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000000000\r\n\r\n";
    stream.write_all(head.as_bytes()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_says(
        BufReader::new(stream).lines().next().unwrap().unwrap(),
        &["413"],
    );
}

#[test]
fn subscribers_are_limited_and_a_seat_is_given_back() {
    let sim = Sim::start(&[]);
    let daemon = sim.serve();
    let events = || daemon.request("GET", "/events");
    let mut seated: Vec<Events> = (0..128).map(|_| events().subscribe()).collect();
    assert_says(events().send().refusal(429), &["128"]);
    assert_eq!(daemon.post("/benches/sim/stop")["state"], "stopped");
    seated.pop();
    // With a free seat, the bad header is what gets the request refused.
    wait_for("a seat", || {
        (events().header("last-event-id", "x").send().status == 422).then_some(())
    });
}
