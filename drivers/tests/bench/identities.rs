//! Each simulator is a bench of its own.

use loopbench_simulator::Options;
use serde_json::json;

use crate::harness::*;

async fn serials(bench: &Bench) -> [String; 4] {
    let mut load = bench.load().await.unwrap();
    load.close().await;
    [
        bench.scope().await.unwrap().identity(),
        load.identity(),
        bench.supply().await.unwrap().identity(),
        bench.board().await.identity(),
    ]
    .map(|identity| identity.serial.clone())
}

#[tokio::test]
async fn two_simulators_with_one_seed_share_no_serial_number() {
    for board in ["reference", "registers"] {
        let adjust = |options: &mut Options| {
            (options.supply, options.board) = (Some("keysight".into()), board.into());
        };
        let one = Bench::start("socket", adjust).await;
        let other = Bench::realistic(adjust).await;
        let (ours, theirs) = (serials(&one).await, serials(&other).await);
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert!(ours != theirs && !ours.contains('#'), "{ours}, {theirs}");
        }
        one.inject("board", "reset", json!({})).await;
        assert_eq!(serials(&one).await, ours);
        one.heal("board", "reset").await;
    }
}
