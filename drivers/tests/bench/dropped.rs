//! A call may be dropped wherever it waits, and the next one must still be right.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use loopbench_drivers::*;
use serde_json::json;

use crate::harness::*;

/// Drops `work` when it has waited `waits` times. `false` if it ended first.
pub async fn interrupt(work: impl Future, waits: usize) -> bool {
    let (mut work, mut waited) = (pin!(work), 0);
    poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(_) => Poll::Ready(false),
        Poll::Pending if waited == waits => Poll::Ready(true),
        Poll::Pending => {
            waited += 1;
            Poll::Pending
        }
    })
    .await
}

for_each!(a_shot_follows_a_dropped_one: socket = "socket", vxi11 = "vxi11", hislip = "hislip");
for_each!(the_load_switches_off_after_a_dropped_call: socket = "socket", vxi11 = "vxi11", hislip = "hislip");
for_each!(the_board_switches_off_after_a_dropped_call: reference = "reference", registers = "registers");

async fn a_shot_follows_a_dropped_one(transport: &str) {
    let bench = Bench::start(transport, |_| {}).await;
    let mut board = bench.power_up().await;
    let mut scope = bench.scope().await.unwrap();
    set_up(scope.as_mut()).await.unwrap();
    for waits in 0.. {
        let was_dropped = interrupt(shoot(scope.as_mut()), waits).await;
        // And again while it recovers.
        interrupt(shoot(scope.as_mut()), waits).await;
        let command_a = [4.0, 7.0][waits % 2];
        command(board.as_mut(), command_a).await;
        assert_true_shot(&shoot(scope.as_mut()).await.unwrap(), command_a);
        if !was_dropped {
            break;
        }
    }
}

async fn the_load_switches_off_after_a_dropped_call(transport: &str) {
    let bench = Bench::start(transport, |_| {}).await;
    let mut load = bench.load().await.unwrap();
    for waits in 0.. {
        let busy = async { (load.set_on(true).await, load.measure().await) };
        let was_dropped = interrupt(busy, waits).await;
        load.set_on(false).await.unwrap();
        assert_eq!(bench.truth("load_on").await, false);
        if !was_dropped {
            break;
        }
    }
    // Also when the reply to the dropped call never comes, and without waiting for it.
    load.set_on(true).await.unwrap();
    bench.inject("load", "lost_reply", json!({})).await;
    tokio::select! {
        reading = load.measure() => panic!("{reading:?}"),
        () = async { while bench.fired("load", "lost_reply").await == Some(0) {} } => {}
    }
    tokio::time::timeout(PATIENT / 2, load.set_on(false))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(bench.truth("load_on").await, false);
}

async fn the_board_switches_off_after_a_dropped_call(profile: &str) {
    let bench = Bench::start("socket", |options| options.board = profile.into()).await;
    let mut board = bench.power_up().await;
    for waits in 0.. {
        let busy = async { (board.set_on(true).await, board.get("kp").await) };
        let was_dropped = interrupt(busy, waits).await;
        assert_eq!(board.get("ki").await, Ok(Value::Number(1.0)));
        interrupt(board.set_on(true), waits).await;
        board.set_on(false).await.unwrap();
        assert_eq!(bench.truth("converter_on").await, false);
        if !was_dropped {
            break;
        }
    }
}
