use loopbench_simulator::Options;
use serde_json::json;

use crate::support::{Bench, until};

const AN_HOUR_MS: u64 = 3_600_000;

#[tokio::test]
async fn the_watchdog_stops_the_converter_of_a_silent_host() {
    let bench = Bench::start(Options::default()).await;
    let mut host = bench.connect().await;
    host.run(0).await;
    assert_eq!(bench.get("/state").await["converter_on"], true);
    assert_eq!(host.ask("WATCHDOG 50").await, "OK 50");
    drop(host);
    until(async || bench.get("/state").await["converter_on"] == false).await;
    assert_eq!(bench.get("/state").await["trip"], "WATCHDOG");
    assert_eq!(
        bench.connect().await.ask("STATUS").await,
        "OK OFF WATCHDOG 0"
    );
}

#[tokio::test]
async fn a_step_is_refused_during_soft_start() {
    // Slow enough for a soft start that outlasts the test.
    let converter = toml::from_str(
        "on_time = '1 ms'\ninductance = '0.1 H'\ncapacitance = '10 F'\nsoft_start = '120 s'\ninterference = []",
    )
    .unwrap();
    let bench = Bench::start(Options {
        converter,
        ..Options::default()
    })
    .await;
    let mut host = bench.connect().await;
    for request in ["WATCHDOG 0", "ENABLE 1"] {
        host.ask(request).await;
    }
    assert_eq!(host.ask("STATUS").await, "OK STARTING NONE 1");
    assert_eq!(host.ask("STEP 100").await, "ERR STATE");
}

#[tokio::test]
async fn silence_loses_the_request_and_a_lost_reply_only_the_answer() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    for (kind, reply) in [("silent", "02 OK 0"), ("lost_reply", "04 OK 7")] {
        bench.inject(kind, json!({})).await;
        host.send("SET SLOPE 7").await;
        host.send("GET SLOPE").await;
        assert_eq!(host.read().await, reply);
    }
}

#[tokio::test]
async fn a_late_reply_comes_before_the_next_and_healing_ends_the_wait() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    bench.inject("late_reply", json!({"ms": AN_HOUR_MS})).await;
    host.send("GET CFILT").await;
    host.send("GET KP").await;
    bench.fired("late_reply").await;
    bench.heal().await;
    assert_eq!(
        [host.read().await, host.read().await],
        ["01 OK 47", "02 OK 200"]
    );
}

#[tokio::test]
async fn a_fault_skips_its_chances_then_fires_as_often_as_asked() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    bench
        .inject("corrupt_checksum", json!({"after": 1, "times": 2}))
        .await;
    for expected in ["01 OK 47", "damaged", "damaged", "04 OK 47"] {
        host.send("GET CFILT").await;
        assert_eq!(host.read().await, expected);
    }
    let ledger = bench.get("/faults").await;
    assert_eq!(
        (&ledger["board"]["corrupt_checksum"], &ledger["pending"]),
        (&json!(2), &json!([]))
    );
}

#[tokio::test]
async fn settings_can_be_rounded_or_dropped() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    bench.inject("rounded_setting", json!({})).await;
    assert_eq!(host.ask("SET SLOPE 200").await, "OK 199");
    bench.inject("dropped_setting", json!({})).await;
    assert_eq!(host.ask("SET SLOPE 400").await, "OK 199");
    assert_eq!(bench.get("/state").await["settings"]["slope"], 9.95e6);
    assert_eq!(host.ask("SET SLOPE 400").await, "OK 400");
}

#[tokio::test]
async fn garbage_alone_changes_nothing_and_a_reset_everything() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    host.run(0).await;
    bench.inject("boot_garbage", json!({})).await;
    host.send("ID").await;
    assert_eq!(host.read().await, "damaged");
    assert_eq!(host.ask("GET VLOOP").await, "OK 1");

    bench.inject("reset", json!({})).await;
    bench.fired("reset").await;
    assert_eq!(host.read().await, "damaged");
    assert_eq!(host.ask("STATUS").await, "OK OFF NONE 1");
    assert_eq!(host.ask("GET VLOOP").await, "OK 0");
}

#[tokio::test]
async fn an_injected_overvoltage_waits_for_the_converter_to_run() {
    let bench = Bench::over_tcp(false).await;
    let mut host = bench.connect().await;
    bench.inject("overvoltage", json!({})).await;
    host.run(0).await;
    assert_eq!(host.ask("STATUS").await, "OK OFF OVP 0");
}

#[tokio::test]
async fn a_disconnect_leaves_the_converter_running_and_a_replug_reboots_it() {
    for board_over_tcp in [false, true] {
        for (kind, still_on) in [("disconnect", true), ("replug", false)] {
            let bench = Bench::start(Options {
                board_over_tcp,
                ..Options::default()
            })
            .await;
            let path = std::path::Path::new(&bench.simulator.board);
            let is_path = path.exists();
            let mut host = bench.connect().await;
            host.run(0).await;
            bench.inject(kind, json!({"ms": AN_HOUR_MS})).await;
            assert_eq!(host.read().await, "closed");
            if is_path {
                assert!(!path.is_symlink());
            } else {
                assert_eq!(bench.connect().await.ask("ID").await, "closed");
            }
            assert_eq!(bench.get("/state").await["converter_on"], still_on);

            bench.heal().await;
            until(async || {
                path.exists() == is_path && bench.connect().await.ask("ID").await != "closed"
            })
            .await;
            let expected = if still_on { "OK 1" } else { "OK 0" };
            assert_eq!(bench.connect().await.ask("GET VLOOP").await, expected);
        }
    }
}

#[tokio::test]
async fn dropping_the_simulator_closes_the_board() {
    for board_over_tcp in [false, true] {
        let bench = Bench::start(Options {
            board_over_tcp,
            ..Options::default()
        })
        .await;
        let mut host = bench.connect().await;
        assert_eq!(host.ask("GET COMP").await, "OK 0");
        let port = std::path::PathBuf::from(&bench.simulator.board);
        drop(bench);
        assert_eq!(host.read().await, "closed");
        until(async || !port.is_symlink()).await;
    }
}
