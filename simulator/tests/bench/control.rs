use reqwest::Method;
use serde_json::json;

use crate::support::Bench;

#[tokio::test]
async fn a_new_bench_is_off_and_healthy() {
    let bench = Bench::over_tcp(false).await;
    assert_eq!(bench.call(Method::GET, "/healthz", "").await.0, 200);
    let state = bench.get("/state").await;
    for switch in ["converter_on", "load_on", "supply_on"] {
        assert_eq!(state[switch], false);
    }
    assert_eq!(
        (&state["vout_v"], &state["unsafe_events"]),
        (&json!(0.0), &json!([]))
    );
    assert_eq!(state["settings"]["filter_capacitance"], 4.7e-12);
}

#[tokio::test]
async fn bad_requests_are_refused_with_the_cause() {
    let bench = Bench::over_tcp(true).await;
    #[rustfmt::skip]
    let cases = [
        ("/faults", "{", 400, "not JSON"),
        ("/faults", r#"{"device": "oven", "kind": "reset"}"#, 422, "`scope`"),
        ("/faults", r#"{"device": "board", "kind": "fire"}"#, 422, "corrupt_checksum, disconnect"),
        ("/faults", r#"{"device": "supply", "kind": "disconnect"}"#, 422, "no such device"),
        ("/faults", r#"{"device": "board", "kind": "reset", "times": 0}"#, 422, "`times`"),
        ("/faults", r#"{"device": "board", "kind": "reset", "after": -1}"#, 422, "after"),
        ("/faults", r#"{"device": "board", "kind": "reset", "ms": 18446744073709551615}"#, 422, "`ms`"),
        ("/parts", r#"{"filter_capacitance": 22}"#, 422, "filter_capacitance"),
        ("/parts", r#"{"filter_capacitance": "22 F", "comparator": "AD8469"}"#, 422, "10 nF"),
        ("/parts", r#"{"comparator": "LM311"}"#, 422, "LT1711"),
        ("/parts", r#"{"slope": "1 A/us"}"#, 422, "unknown field"),
    ];
    let before = bench.get("/state").await;
    for (path, body, expected_status, cause) in cases {
        let (status, problem) = bench.call(Method::POST, path, body).await;
        assert!(
            status == expected_status && problem["detail"].as_str().unwrap().contains(cause),
            "{problem}"
        );
    }
    assert_eq!(bench.get("/state").await, before);
    assert_eq!(bench.get("/faults").await["pending"], json!([]));
}

#[tokio::test]
async fn soldered_parts_survive_a_reset_and_must_not_change_under_power() {
    let parts = r#"{"filter_capacitance": "22 pF", "comparator": "AD8469"}"#;
    assert_eq!(
        Bench::over_tcp(false)
            .await
            .call(Method::POST, "/parts", parts)
            .await
            .0,
        409
    );

    let bench = Bench::over_tcp(true).await;
    assert_eq!(bench.call(Method::POST, "/parts", parts).await.0, 200);
    bench.inject("reset", json!({})).await;
    bench.fired("reset").await;
    let state = bench.get("/state").await;
    assert_eq!(state["settings"]["filter_capacitance"], 22e-12);
    assert_eq!(
        (&state["settings"]["comparator"], &state["unsafe_events"]),
        (&json!("AD8469"), &json!([]))
    );

    bench.connect().await.run(0).await;
    let (_, state) = bench
        .call(Method::POST, "/parts", r#"{"comparator": "LT1711"}"#)
        .await;
    assert_eq!(
        state["unsafe_events"],
        json!(["converter started with no load", "part changed under power"])
    );
}
