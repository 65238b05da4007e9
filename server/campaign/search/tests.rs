//! Searches on made-up benches, whose edges and best values are known by construction.

use loopbench_analysis::Behaviour;
use loopbench_analysis::Verdict::{self, Inconclusive, Irregular, Stable, Subharmonic};
use loopbench_drivers::{Setting, SettingKind};

use super::evidence::Response;
use super::*;
use crate::model::Edge;

/// The values are the numbers 0 to 80.
fn search(goal: Goal) -> Search {
    let kind = SettingKind::Number {
        unit: None,
        min: 0.0,
        max: 80.0,
        step: 1.0,
    };
    Search {
        goal,
        setting: (&Setting {
            name: "x".into(),
            description: String::new(),
            kind,
            default: None,
        })
            .into(),
        values: (0..=80).map(|value| Value::Number(value.into())).collect(),
        corners: vec![Settings::new()],
        scan: 9,
        theory: None,
        experiment: 0,
        experiment_count: 1,
        max_runs: 200,
        hysteresis: false,
        max_overshoot_percent: Some(1.0),
        margin: 0.0,
        confirmations: 3,
    }
}

fn conduct(
    search: &Search,
    mut bench: impl FnMut(Trial, u32) -> (Verdict, Option<(u32, f64)>),
) -> (Findings, Vec<Trial>) {
    let mut seen: Vec<Observation> = Vec::new();
    loop {
        match search.decide(&seen) {
            Next::Finished(findings) => {
                return (findings, seen.iter().map(|seen| seen.trial).collect());
            }
            Next::Run(trial, repeat) => {
                let (verdict, step) = bench(trial, repeat);
                let response = step.map(|(cycles, overshoot_percent)| Response {
                    cycles,
                    time_s: cycles.into(),
                    overshoot_percent,
                });
                seen.push(Observation {
                    run_id: seen.len() as i64,
                    trial,
                    read_back: None,
                    verdict,
                    behaviour: match verdict {
                        Subharmonic => Behaviour::Subharmonic,
                        Irregular => Behaviour::SlowOscillation,
                        _ => Behaviour::Unknown,
                    },
                    response,
                });
            }
        }
    }
}

fn stable_if(is_stable: bool) -> (Verdict, Option<(u32, f64)>) {
    (if is_stable { Stable } else { Subharmonic }, None)
}

fn number(value: &Value) -> usize {
    let Value::Number(number) = value else {
        panic!("{value:?}")
    };
    *number as usize
}

fn pair(edge: &Edge) -> (usize, usize) {
    (number(&edge.unstable), number(&edge.stable))
}

fn edges(findings: &Findings) -> Vec<(usize, usize)> {
    findings
        .boundaries
        .iter()
        .map(|boundary| pair(&boundary.edge))
        .collect()
}

#[test]
fn any_single_edge_takes_at_most_13_runs() {
    for edge in 1..=80 {
        let (findings, trials) = conduct(&search(Goal::Boundary), |trial, _| {
            stable_if(trial.value >= edge)
        });
        assert_eq!(edges(&findings), [(edge - 1, edge)]);
        assert!(trials.len() <= 13, "{edge}: {}", trials.len());
    }
}

#[test]
fn a_window_has_two_edges_and_corners_narrow_it() {
    let search = Search {
        corners: vec![Settings::new(); 2],
        ..search(Goal::Boundary)
    };
    let (findings, _) = conduct(&search, |trial, _| {
        stable_if([17..=55, 23..=61][trial.corner].contains(&trial.value))
    });
    assert_eq!(edges(&findings), [(22, 23), (56, 55)]);
}

#[test]
fn an_inconclusive_run_is_repeated_and_never_taken_for_a_side() {
    let (findings, _) = conduct(&search(Goal::Boundary), |trial, repeat| {
        if repeat < 2 {
            (Inconclusive, None)
        } else {
            stable_if(trial.value >= 34)
        }
    });
    assert_eq!(edges(&findings), [(33, 34)]);

    let (findings, _) = conduct(&search(Goal::Boundary), |trial, _| match trial.value {
        33 | 34 => (Inconclusive, None),
        value => stable_if(value >= 34),
    });
    assert_eq!(edges(&findings), [(32, 35)]);
    assert!(
        findings.notes[0].contains("neither side: 33, 34"),
        "{:?}",
        findings.notes
    );

    let (findings, trials) = conduct(&search(Goal::Boundary), |_, _| (Inconclusive, None));
    assert_eq!(
        (edges(&findings).len(), trials.len(), findings.notes.len()),
        (0, 27, 1)
    );
}

#[test]
fn hysteresis_gives_the_edge_from_each_side() {
    let search = Search {
        hysteresis: true,
        ..search(Goal::Boundary)
    };
    for (falls_at, recovers_at) in [(25, 41), (30, 30)] {
        let (findings, _) = conduct(&search, |trial, _| match trial.approach {
            None => stable_if(trial.value >= 30),
            Some(start) => {
                stable_if(trial.value >= if start >= 30 { falls_at } else { recovers_at })
            }
        });
        let hysteresis = findings.boundaries[0].hysteresis.clone().unwrap();
        assert_eq!(
            pair(&hysteresis.from_stable.unwrap()),
            (falls_at - 1, falls_at)
        );
        assert_eq!(
            pair(&hysteresis.from_unstable.unwrap()),
            (recovers_at - 1, recovers_at)
        );
        assert_eq!(hysteresis.found, falls_at != recovers_at);
    }
}

/// Stable from 10; overshoots below `knee`; and settles the later, the higher the value.
fn trade_off(value: usize, knee: usize) -> (Verdict, Option<(u32, f64)>) {
    match value {
        0..10 => (Subharmonic, None),
        _ => (
            Stable,
            Some((2 + value as u32 / 3, if value < knee { 5.0 } else { 0.0 })),
        ),
    }
}

#[test]
fn fastest_matches_the_full_sweep_in_a_third_of_its_runs() {
    for knee in 10..=80 {
        let (findings, trials) = conduct(&search(Goal::Fastest), |trial, _| {
            trade_off(trial.value, knee)
        });
        let best = findings.best.unwrap();
        assert_eq!(best.settling_cycles, 2 + knee as u32 / 3, "{knee}");
        assert!(
            number(&best.value) >= knee && best.runs.len() == 4 && trials.len() <= 27,
            "{knee}: {best:?} in {}",
            trials.len()
        );
    }
}

#[test]
fn fastest_keeps_its_margin_from_the_edge() {
    let search = Search {
        margin: 14.0,
        ..search(Goal::Fastest)
    };
    let best = conduct(&search, |trial, _| trade_off(trial.value, 0))
        .0
        .best
        .unwrap();
    assert!(
        (24..=26).contains(&number(&best.value)) && best.margin.unwrap() >= 14.0,
        "{best:?}"
    );
}

#[test]
fn a_value_that_fails_a_repeat_is_not_recommended() {
    let mut flaky = None;
    let (findings, _) = conduct(&search(Goal::Fastest), |trial, _| match trial.purpose {
        Purpose::Confirm if *flaky.get_or_insert(trial.value) == trial.value => {
            (Stable, Some((12, 9.0)))
        }
        _ => trade_off(trial.value, 30),
    });
    let best = findings.best.unwrap();
    assert!(
        Some(number(&best.value)) != flaky && flaky.is_some() && best.settling_cycles == 12,
        "{best:?}"
    );
}

#[test]
fn theory_goes_first_and_a_search_with_no_answer_says_why() {
    let (findings, trials) = conduct(
        &Search {
            theory: Some(37),
            ..search(Goal::Fastest)
        },
        |trial, _| trade_off(trial.value, 99),
    );
    assert_eq!((trials[0].purpose, trials[0].value), (Purpose::Theory, 37));
    assert!(
        findings.best.is_none() && findings.notes[0].contains("the least was 5.0 %"),
        "{findings:?}"
    );

    let (findings, trials) = conduct(
        &Search {
            max_runs: 10,
            ..search(Goal::Boundary)
        },
        |trial, _| stable_if(trial.value >= 34),
    );
    assert_eq!((edges(&findings), trials.len()), (vec![(30, 35)], 10));
    assert!(findings.notes[0].contains("limit of 10 runs"));
}

#[test]
fn only_what_the_setting_can_cause_makes_an_edge() {
    // A subharmonic below 25, and a slow oscillation from 65.
    let found = |name: &str| {
        let mut search = search(Goal::Boundary);
        search.setting.name = name.to_owned();
        conduct(&search, |trial, _| match trial.value {
            65.. => (Irregular, None),
            value => stable_if(value >= 25),
        })
    };
    let (findings, trials) = found("slope");
    assert_eq!(edges(&findings), [(24, 25)]);
    assert!(
        findings.notes[0].contains("cures slow oscillation: 70, 80"),
        "{findings:?}"
    );
    assert_eq!(trials.iter().filter(|trial| trial.value == 70).count(), 1);
    let (findings, _) = found("ki");
    assert_eq!(edges(&findings), [(65, 64)]);
    assert!(
        findings.notes[0].contains("cures subharmonic: 0, 10, 20"),
        "{findings:?}"
    );
    for name in ["kp", "load_level"] {
        assert_eq!(edges(&found(name).0), [(24, 25), (65, 64)]);
    }
}
