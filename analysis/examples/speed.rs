//! Times the analysis of 8-bit records: `cargo run --release -p loopbench-analysis --example speed [POINTS]…`

use std::time::Instant;

use loopbench_analysis::{Hints, Thresholds, analyze};
use loopbench_waveform::{Samples, Waveform};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// `shape(phase)` in codes, with a little noise.
fn record(points: usize, samples_per_cycle: f64, shape: impl Fn(f64) -> f64) -> Waveform {
    let mut rng = StdRng::seed_from_u64(0);
    let code = |index: usize| {
        (shape((index as f64 / samples_per_cycle).fract()) + rng.random_range(-1.5..1.5)).round()
            as i8
    };
    Waveform {
        samples: Samples::I8((0..points).map(code).collect()),
        ..Waveform::from_values("", 0.0, 1e-9, Vec::new())
    }
}

fn main() {
    let mut sizes: Vec<usize> = std::env::args()
        .skip(1)
        .filter_map(|points| points.parse().ok())
        .collect();
    if sizes.is_empty() {
        sizes = vec![100_000, 1_000_000, 10_000_000];
    }
    println!(
        "| Points | Samples a cycle | Gate | Verdict | Best of 5, ms |\n|---|---|---|---|---|"
    );
    for points in sizes {
        for samples_per_cycle in [30.07, 150.3, 600.4] {
            let current = record(points, samples_per_cycle, |phase| {
                160.0 * (6.0 * phase).min(1.2 * (1.0 - phase)) - 80.0
            });
            let edge = |since: f64| (since * samples_per_cycle / 2.0).clamp(0.0, 1.0);
            let gate = record(points, samples_per_cycle, |phase| {
                160.0 * (edge(phase) - edge(phase - 1.0 / 6.0)) - 80.0
            });
            for gate in [None, Some(&gate)] {
                let time = |_| {
                    let start = Instant::now();
                    let verdict = analyze(
                        &current,
                        &Hints {
                            gate,
                            ..Hints::default()
                        },
                        &Thresholds::default(),
                    )
                    .analysis
                    .verdict;
                    (start.elapsed(), verdict)
                };
                if let Some((elapsed, verdict)) = (0..5).map(time).min_by_key(|run| run.0) {
                    println!(
                        "| {points} | {samples_per_cycle:.0} | {} | {verdict} | {:.1} |",
                        gate.is_some(),
                        elapsed.as_secs_f64() * 1e3
                    );
                }
            }
        }
    }
}
