//! The simulator's current loop, seen through an 8-bit scope, against the closed forms for its pole.

use loopbench_simulator::{Comparator, Conditioning, CurrentLoop, Modulator, Parameters};
use loopbench_waveform::Waveform;
use loopbench_waveform::quantity::{Henries, Hertz, Seconds, Volts};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use crate::measures::steady::Judged;
use crate::{Behaviour, Conduction, Cycle, Figures, Margin, Verdict};

const PERIOD_S: f64 = 1e-6;
/// The ramp that the comparator ends, and the other, in A/s.
const SENSED: f64 = 2.6e6;
const OTHER: f64 = 4e6;
const LOAD_A: f64 = 6.0;
const RIPPLE_A: f64 = PERIOD_S * SENSED * OTHER / (SENSED + OTHER);

#[derive(Clone, Copy, Debug)]
struct Bench {
    modulator: Modulator,
    slope: f64,
    noise_a: f64,
    /// The amplitude of a tone on the threshold, at 0.47 of the switching frequency.
    tone_a: f64,
    /// The share of the charge that has built up in the output that a voltage loop takes off the command.
    voltage_gain: f64,
    cycles: usize,
    samples_a_cycle: f64,
    current_probed: bool,
}

impl Bench {
    /// The slope comes from the textbook formula for the pole.
    fn with_pole(modulator: Modulator, pole: f64) -> Self {
        let is_clocked = matches!(modulator, Modulator::Peak | Modulator::Valley);
        let other = if is_clocked { OTHER } else { 0.0 };
        Self {
            modulator,
            slope: (other + pole * SENSED) / (1.0 - pole),
            noise_a: 0.01,
            tone_a: 0.0,
            voltage_gain: 0.0,
            cycles: 4000,
            samples_a_cycle: 100.0,
            current_probed: true,
        }
    }

    fn parameters(&self) -> Parameters {
        let senses_rise = matches!(self.modulator, Modulator::Peak | Modulator::ConstantOffTime);
        let sensed_s = PERIOD_S * OTHER / (SENSED + OTHER);
        let timed = |own| (self.modulator == own).then_some(Seconds(PERIOD_S - sensed_s));
        let (on_time, off_time) = (
            timed(Modulator::ConstantOnTime),
            timed(Modulator::ConstantOffTime),
        );
        Parameters {
            modulator: self.modulator,
            input_voltage: Volts(3.3),
            output_voltage: Volts(if senses_rise { 2.0 } else { 1.3 }),
            inductance: Henries(500e-9),
            frequency: on_time.or(off_time).is_none().then_some(Hertz(1e6)),
            on_time,
            off_time,
            interference: Vec::new(),
            ..Parameters::default()
        }
    }

    /// The cycles after it has settled. `disturbance_a` adds to the threshold, by the cycle's number.
    fn run(&self, mut disturbance_a: impl FnMut(i32) -> f64) -> Vec<loopbench_simulator::Cycle> {
        let conditioning = Conditioning {
            slope_a_per_s: self.slope,
            filter_capacitance_f: 0.0,
            comparator: Comparator::IDEAL,
        };
        let mut converter = CurrentLoop::new(&self.parameters(), &conditioning, 5.0).unwrap();
        let (mut level_a, mut charge) = (5.0, 0.0);
        let next = |number| {
            let command_a = 6.0 + disturbance_a(number) - self.voltage_gain * charge;
            let cycle = converter.cycle(command_a).unwrap();
            let on = (cycle.peak_a.midpoint(level_a) - LOAD_A) * cycle.on_time_s;
            let off = (cycle.peak_a.midpoint(cycle.valley_a) - LOAD_A) * cycle.off_time_s;
            (level_a, charge) = (cycle.valley_a, charge + (on + off) / PERIOD_S);
            cycle
        };
        Vec::from_iter((-300..self.cycles as i32 + 3).map(next)).split_off(300)
    }

    /// The ratio by which the ringing after one kick dies away. Differences take the slow modes out.
    fn ringing_pole(&self) -> f64 {
        let [kicked, left] =
            [0.01, 0.0].map(|kick_a| self.run(|number| kick_a * f64::from(number == 0)));
        let change =
            |(kicked, left): (&loopbench_simulator::Cycle, &loopbench_simulator::Cycle)| {
                kicked.peak_a + kicked.valley_a - left.peak_a - left.valley_a
            };
        let mut errors: Vec<f64> = kicked.iter().zip(&left).skip(3).map(change).collect();
        for _ in 0..5 {
            errors = errors.windows(2).map(|pair| pair[1] - pair[0]).collect();
        }
        errors[1] / errors[0]
    }

    /// The current with half a code of noise, and a gate whose edges are lost between samples.
    fn capture(&self, seed: u64) -> (Waveform, Waveform) {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut normal = move || random.sample::<f64, _>(StandardNormal);
        let cycles = self.run(|number| {
            let tone_a = self.tone_a * (0.47 * std::f64::consts::TAU * f64::from(number)).sin();
            self.noise_a * normal() + tone_a
        });
        let interval_s = PERIOD_S / self.samples_a_cycle;
        let (mut currents, mut gates) = (Vec::new(), Vec::new());
        let (mut level_a, mut next_s) = (cycles[0].valley_a, interval_s * normal().abs().fract());
        for cycle in &cycles[1..] {
            for (length_s, end_a, gate) in [
                (cycle.on_time_s, cycle.peak_a, 5.0),
                (cycle.off_time_s, cycle.valley_a, 0.0),
            ] {
                while next_s < length_s {
                    let current_a = level_a + (end_a - level_a) * next_s / length_s;
                    let code_a = RIPPLE_A / 160.0;
                    currents.push((current_a / code_a + 0.5 * normal()).round() * code_a);
                    gates.push(gate + 0.02 * normal());
                    next_s += interval_s;
                }
                next_s -= length_s;
                level_a = end_a;
            }
        }
        let waveform = |name, values| Waveform::from_values(name, 0.0, interval_s, values);
        (waveform("current", currents), waveform("gate", gates))
    }

    /// The cycles are timed to the nearest sample of the gate, and the verdict is taken as given.
    fn measure(&self, seed: u64, verdict: Verdict) -> (Margin, Figures) {
        let (current, gate) = self.capture(seed);
        let is_on = |index: usize| gate.value(index) > 2.5;
        let edges = (1..gate.len()).filter(|&index| is_on(index) != is_on(index - 1));
        let edges = edges.skip_while(|&index| !is_on(index));
        let times_s: Vec<f64> = edges
            .map(|index| gate.time_s(index) - gate.interval_s / 2.0)
            .collect();
        let cycle = |times_s: &[f64]| Cycle {
            start_s: times_s[0],
            on_time_s: times_s[1] - times_s[0],
            period_s: times_s[2] - times_s[0],
            valley: 0.0,
            peak: 0.0,
        };
        let judged = Judged {
            cycles: times_s.windows(3).step_by(2).map(cycle).collect(),
            current: self.current_probed.then_some(&current),
            is_current: self.current_probed,
            in_amperes: self.current_probed,
            vout: None,
            edge_interval_s: Some(gate.interval_s),
        };
        judged.measure(verdict, Behaviour::Unknown)
    }

    fn margin(&self, seed: u64) -> Margin {
        self.measure(seed, Verdict::Stable).0
    }
}

/// Every modulator, at poles that it can have.
fn cases() -> Vec<(Bench, f64)> {
    let clocked = [-0.98, -0.94, -0.8, -0.62, -0.43, 0.0, 0.4, 0.7];
    let timed = [0.0, 0.3, 0.62, 0.8];
    let at = |modulator, poles: &[f64]| -> Vec<(Bench, f64)> {
        let case = |&pole: &f64| (Bench::with_pole(modulator, pole), pole);
        poles.iter().map(case).collect()
    };
    [
        at(Modulator::Peak, &clocked),
        at(Modulator::Valley, &clocked),
        at(Modulator::ConstantOnTime, &timed),
        at(Modulator::ConstantOffTime, &timed),
    ]
    .concat()
}

#[derive(Debug, Default)]
struct Tally {
    runs: u32,
    answered: u32,
    held: u32,
    /// Over the poles under −0.6, and over those above 0.6.
    notable: [u32; 2],
    within_a_twentieth: [u32; 2],
    worst_errors: [f64; 2],
    widest_halves: [f64; 2],
}

fn tally(seeds: std::ops::Range<u64>, change: impl Fn(Bench) -> Bench) -> Tally {
    let mut tally = Tally::default();
    for (number, (bench, truth)) in cases().into_iter().enumerate() {
        // A voltage loop moves the ringing from where the formula has it, and the ringing is what counts.
        let is_moved = change(bench).voltage_gain > 0.0 && truth < -0.4;
        let truth = if is_moved {
            change(bench).ringing_pole()
        } else {
            truth
        };
        if truth <= -1.0 {
            continue;
        }
        for seed in seeds.clone() {
            let margin = change(bench).margin(100 * seed + number as u64);
            tally.runs += 1;
            let (Some(pole), Some(low), Some(high)) =
                (margin.pole, margin.pole_low, margin.pole_high)
            else {
                assert!(margin.reason.is_some());
                continue;
            };
            tally.answered += 1;
            tally.held += u32::from((low..=high).contains(&truth));
            if truth.abs() > 0.6 {
                let side = usize::from(truth > 0.0);
                tally.notable[side] += 1;
                tally.within_a_twentieth[side] += u32::from((pole - truth).abs() <= 0.05);
                tally.worst_errors[side] = tally.worst_errors[side].max((pole - truth).abs());
                tally.widest_halves[side] = tally.widest_halves[side].max((high - low) / 2.0);
            }
            assert!(!margin.near_edge || truth < -0.4, "{bench:?}: {margin:?}");
        }
    }
    println!("{tally:?}");
    assert!(10 * tally.held >= 9 * tally.answered, "{tally:?}");
    tally
}

fn short(bench: Bench) -> Bench {
    Bench {
        cycles: 200,
        ..bench
    }
}

/// A voltage loop that crosses over at a thirtieth of the switching frequency.
fn closed(bench: Bench) -> Bench {
    Bench {
        voltage_gain: 0.2,
        cycles: 1000,
        ..bench
    }
}

/// Ten times the noise makes the edges move by a few samples.
fn gate_alone(bench: Bench) -> Bench {
    Bench {
        current_probed: false,
        noise_a: if bench.slope < 1e6 { 0.03 } else { 0.1 },
        ..bench
    }
}

#[test]
fn a_long_record_of_the_current_gives_every_modulators_pole() {
    let tally = tally(0..2, |bench| bench);
    assert_eq!(tally.answered, tally.runs);
    let bounds = [tally.worst_errors, tally.widest_halves].concat();
    assert_eq!(tally.within_a_twentieth, tally.notable);
    assert!(bounds.iter().all(|&bound| bound < 0.05));
}

#[test]
fn a_short_record_has_an_honest_interval() {
    let tally = tally(0..8, short);
    assert!(10 * tally.answered >= 8 * tally.runs);
}

#[test]
fn the_gate_alone_has_an_honest_interval() {
    let tally = tally(0..2, gate_alone);
    assert!(2 * tally.answered >= tally.runs);
}

#[test]
#[ignore = "gives the figures of docs/margin.md, in a minute or two"]
fn coverage_on_fresh_seeds() {
    let quiet = |bench| Bench {
        noise_a: 0.001,
        ..bench
    };
    let changes: [&dyn Fn(Bench) -> Bench; 5] =
        [&|bench| bench, &short, &gate_alone, &quiet, &closed];
    for change in changes {
        tally(2000..2020, change);
    }
}

#[test]
fn a_sample_grid_that_alternates_is_not_taken_for_ringing() {
    for samples_a_cycle in [62.5, 62.25, 62.501, 40.49] {
        for (noise_a, current_probed) in [(0.0, true), (0.002, false), (0.05, false)] {
            let bench = Bench {
                samples_a_cycle,
                noise_a,
                current_probed,
                cycles: 1000,
                ..Bench::with_pole(Modulator::Peak, -0.2)
            };
            let margin = bench.margin(1);
            let is_fair = margin.pole.is_none_or(|pole| (pole + 0.2).abs() < 0.25);
            assert!(is_fair && !margin.near_edge, "{bench:?}: {margin:?}");
            assert!(noise_a > 0.01 || margin.pole.is_none(), "{bench:?}");
        }
    }
}

#[test]
fn a_neighbours_tone_is_not_taken_for_ringing() {
    let bench = Bench {
        tone_a: 0.03,
        cycles: 300,
        ..Bench::with_pole(Modulator::Peak, -0.2)
    };
    let margin = bench.margin(2);
    assert!((margin.pole.unwrap() + 0.2).abs() < 0.2, "{margin:?}");
}

#[test]
fn a_clocked_converter_gives_its_slopes() {
    // (2.6 + 4)(1/2 + 1/π) − 2.6 A/µs. A pole of −0.8 needs 1.067 A/µs, and has a Q of 5.73.
    for modulator in [Modulator::Peak, Modulator::Valley] {
        let margin = Bench::with_pole(modulator, -0.8).margin(3);
        assert!(margin.near_edge && margin.reason.is_none(), "{margin:?}");
        assert!((margin.slope_for_q1.unwrap() / 2.801e6 - 1.0).abs() < 0.01);
        // The ±0.05 that is promised for the pole is ±0.1 A/µs, and a Q from 4.5 to 7.9.
        assert!((margin.slope_now.unwrap() - 1.067e6).abs() < 0.1e6);
        assert!((4.5..7.9).contains(&margin.q.unwrap()));
    }
    let margin = Bench::with_pole(Modulator::ConstantOnTime, 0.3).margin(3);
    assert_eq!((margin.slope_now, margin.slope_for_q1), (None, None));
    assert!(margin.reason.unwrap().contains("clock"));
}

#[test]
fn an_oscillating_record_shows_the_slope_in_use() {
    for modulator in [Modulator::Peak, Modulator::Valley] {
        for slope in [0.0, 0.3e6] {
            let bench = Bench {
                slope,
                ..short(Bench::with_pole(modulator, 0.0))
            };
            let (margin, _) = bench.measure(4, Verdict::Subharmonic);
            assert_eq!(margin.pole, None);
            assert!(
                (margin.slope_now.unwrap() - slope).abs() < 0.03e6,
                "{margin:?}"
            );
            assert!((margin.slope_for_q1.unwrap() / 2.801e6 - 1.0).abs() < 0.02);
        }
    }
}

#[test]
fn the_figures_are_those_of_the_circuit() {
    // With a pole of 0, the on time moves by √2 × 10 mA / 6.6 A/µs: 2.1 ns, a fifth of a sample.
    let bench = Bench {
        samples_a_cycle: 100.37,
        ..Bench::with_pole(Modulator::Peak, 0.0)
    };
    let (_, figures) = bench.measure(5, Verdict::Stable);
    assert!((figures.duty_percent.unwrap() - 60.6).abs() < 0.1);
    assert!((figures.duty_jitter_percent.unwrap() - 0.214).abs() < 0.02);
    assert!(figures.period_jitter_s.unwrap() < 0.5e-9);
    assert!((figures.current_ripple_a.unwrap() / RIPPLE_A - 1.0).abs() < 0.005);
    assert_eq!(figures.conduction, Some(Conduction::Continuous));
    assert_eq!(figures.reason.unwrap(), "the output's ripple needs vout");
}

#[test]
fn the_interval_allows_for_a_voltage_loop() {
    let tally = tally(0..3, closed);
    assert!(10 * tally.answered >= 7 * tally.runs);
}
