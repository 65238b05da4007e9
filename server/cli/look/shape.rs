//! What a channel looks like, and from that a guess at what its probe is on.

use loopbench_analysis::Role;
use loopbench_drivers::{Coupling, DisplayedChannel};
use loopbench_waveform::Waveform;

/// The start of a record is enough to tell its shape.
const EXAMINED_SAMPLES: usize = 200_000;
/// A swing under this share of the screen is a few codes of noise.
const FLAT_SHARE: f64 = 0.02;
/// White noise moves by 0.18 of its swing from one sample to the next, and a ramp of 20 samples a cycle by 0.1.
const NOISE_STEP: f64 = 0.12;
/// An edge takes less than this share of a cycle. The ramp of a converter at 8 % duty takes more.
const EDGE_SHARE: f64 = 0.04;
/// Logic swings by more than this, and a shunt by less.
const LEAST_LOGIC_V: f64 = 1.5;
/// Up to this, a lone pulse train is more likely a gate than a switch node.
const MOST_GATE_V: f64 = 6.5;
/// A ripple that is smaller than this share of its level is an output's.
const OUTPUT_RIPPLE: f64 = 0.04;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Flat,
    Pulses,
    /// Pulses of current, with nothing between them.
    ShuntPulses,
    Ramps,
    Ripple,
}

#[derive(Debug)]
pub struct Shape {
    form: Form,
    swing: f64,
    /// Of the screen's height.
    pub fill: f64,
    /// Of the samples.
    pub clipped_share: f64,
    /// By a rough count.
    pub samples_a_cycle: Option<f64>,
}

impl Shape {
    pub fn of(displayed: &DisplayedChannel) -> Self {
        Self::new(&displayed.waveform, displayed.coupling)
    }

    fn new(waveform: &Waveform, coupling: Coupling) -> Self {
        let values = waveform.values(0..waveform.len().min(EXAMINED_SAMPLES));
        let [bottom, low, high, top] = quantiles(values.clone(), [0.005, 0.04, 0.96, 0.995]);
        // The inner pair leaves ringing out, but also pulses that are rare.
        let (low, high) = if high - low > (top - bottom) / 4.0 {
            (low, high)
        } else {
            (bottom, top)
        };
        let swing = high - low;
        let screen = waveform
            .rails
            .map(|rails| (rails.high - rails.low) * waveform.scaling.gain.abs());
        let fill = screen.map_or(1.0, |screen| (top - bottom) / screen);
        let steps = values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let [usual_step] = quantiles(steps.collect(), [0.5]);
        let is_flat = fill < FLAT_SHARE || usual_step > NOISE_STEP * (top - bottom);

        let cycles = count_rises(&values, low + 0.3 * swing, low + 0.7 * swing);
        let period = values.len() as f64 / cycles.max(1) as f64;
        let share = |from: f64, to: f64| {
            let within = values
                .iter()
                .filter(|&&value| (from..to).contains(&((value - low) / swing)));
            within.count() as f64 / values.len() as f64
        };
        let (high_share, middle_share) = (share(0.5, f64::INFINITY), share(0.25, 0.75));
        // Pauses between pulses do not count towards a cycle's length. A ramp is high half the time.
        let active_period = period * (2.0 * high_share).min(1.0);
        let has_edges = middle_share < high_share.min(1.0 - high_share) / 3.0
            || 2 * count_edges(&values, active_period, swing) >= cycles.max(1);
        let (is_current, is_ac) = (waveform.unit == "A", coupling == Coupling::Ac);
        let is_ripple = match is_ac {
            true => swing < LEAST_LOGIC_V,
            false => swing < OUTPUT_RIPPLE * low.abs(),
        };
        let form = match has_edges {
            _ if is_flat => Form::Flat,
            _ if is_ripple && !is_current => Form::Ripple,
            true if is_current || swing < LEAST_LOGIC_V => Form::ShuntPulses,
            true => Form::Pulses,
            false => Form::Ramps,
        };
        Self {
            form,
            swing: top - bottom,
            fill,
            clipped_share: waveform.clipped() as f64 / waveform.len().max(1) as f64,
            samples_a_cycle: (!is_flat).then_some(period),
        }
    }

    pub fn description(&self) -> &'static str {
        match self.form {
            Form::Flat => "flat, or only noise",
            Form::Pulses => "pulses",
            Form::ShuntPulses => "pulses of a current",
            Form::Ramps => "ramps",
            Form::Ripple => "a small ripple",
        }
    }
}

/// Each role with its channel's position. Of two channels that fit one role, the first gets it.
pub fn guess_roles(shapes: &[Shape]) -> Vec<(Role, usize)> {
    let having = |form| (0..shapes.len()).filter(move |&at| shapes[at].form == form);
    let mut roles = Vec::new();
    for (form, role) in [
        (Form::Ramps, Role::InductorCurrent),
        (Form::ShuntPulses, Role::CurrentSense),
        (Form::Ripple, Role::Vout),
    ] {
        roles.extend(having(form).next().map(|at| (role, at)));
    }
    let mut pulses: Vec<usize> = having(Form::Pulses).collect();
    pulses.sort_by(|&one, &other| shapes[one].swing.total_cmp(&shapes[other].swing));
    match pulses[..] {
        [] => {}
        [only] if shapes[only].swing > MOST_GATE_V => roles.push((Role::SwitchNode, only)),
        // Two of a height are two gates, of which the first is usually the main switch's.
        [lowest, .., tallest] if shapes[tallest].swing > 1.3 * shapes[lowest].swing => {
            roles.extend([(Role::Gate, lowest), (Role::SwitchNode, tallest)]);
        }
        _ => roles.extend(having(Form::Pulses).next().map(|at| (Role::Gate, at))),
    }
    roles
}

fn quantiles<const N: usize>(mut values: Vec<f64>, shares: [f64; N]) -> [f64; N] {
    values.sort_unstable_by(f64::total_cmp);
    shares.map(|share| {
        values
            .get((share * values.len() as f64) as usize)
            .copied()
            .unwrap_or_default()
    })
}

/// How often the signal goes from below `low` to above `high`.
fn count_rises(values: &[f64], low: f64, high: f64) -> usize {
    let mut was_low = false;
    let is_rise = |value: &&f64| {
        let rose = was_low && **value > high;
        was_low = **value < low || (was_low && !rose);
        rose
    };
    values.iter().filter(is_rise).count()
}

/// How often the signal moves by over half its swing within an edge's time, and stays there.
fn count_edges(values: &[f64], period: f64, swing: f64) -> usize {
    // Medians of short blocks, so that a spike on a ramp is no edge.
    let block = ((EDGE_SHARE * period / 2.0) as usize).max(1);
    let levels: Vec<f64> = values
        .chunks(block)
        .map(|it| quantiles(it.to_vec(), [0.5])[0])
        .collect();
    let is_edge = |run: &&[f64]| {
        let moves = [run[3] - run[1], run[4] - run[1], run[3] - run[0]];
        moves.iter().all(|by| *by > swing / 2.0) || moves.iter().all(|by| *by < -swing / 2.0)
    };
    levels.windows(5).filter(is_edge).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Forty cycles of 200 samples. `at` takes the phase, from 0 to 1.
    fn shape(unit: &str, coupling: Coupling, at: impl Fn(f64) -> f64) -> Shape {
        let values = (0..8000).map(|index| at(f64::from(index % 200) / 200.0));
        let mut waveform = Waveform::from_values("CH1", 0.0, 1e-8, values.collect());
        waveform.unit = unit.into();
        Shape::new(&waveform, coupling)
    }

    fn triangle(phase: f64, duty: f64) -> f64 {
        (phase / duty).min((1.0 - phase) / (1.0 - duty))
    }

    fn roles(shapes: &[Shape]) -> Vec<Option<Role>> {
        let roles = guess_roles(shapes);
        let role = |at| {
            roles
                .iter()
                .find(|(_, own)| *own == at)
                .map(|&(role, _)| role)
        };
        (0..shapes.len()).map(role).collect()
    }

    #[test]
    fn the_signals_of_a_buck_are_told_apart_at_any_duty() {
        for duty in [0.1, 0.3, 0.5, 0.85] {
            let is_on = |phase: f64| f64::from(phase < duty);
            let spike = |phase: f64| f64::from(phase == 0.0);
            let shapes = [
                shape("V", Coupling::Dc, |phase| {
                    24.0 * is_on(phase) - 0.5 + 8.0 * spike(phase)
                }),
                shape("V", Coupling::Dc, |phase| {
                    3.3 + 0.02 * triangle(phase, duty)
                }),
                shape("V", Coupling::Dc, |phase| 10.0 * is_on(phase)),
                shape("V", Coupling::Dc, |phase| {
                    4.0 + 3.0 * triangle(phase, duty) + 3.0 * spike(phase)
                }),
                shape("V", Coupling::Dc, |phase| {
                    is_on(phase) * (0.2 + 0.1 * phase / duty)
                }),
            ];
            let due = [
                Role::SwitchNode,
                Role::Vout,
                Role::Gate,
                Role::InductorCurrent,
                Role::CurrentSense,
            ];
            assert_eq!(roles(&shapes), due.map(Some), "at a duty of {duty}");
        }
    }

    #[test]
    fn the_unit_and_the_coupling_count() {
        let ripple = |phase| 0.05 * triangle(phase, 0.4);
        let resting = |phase: f64| triangle((2.0 * phase).min(1.0), 0.4);
        for (shape, role) in [
            (shape("V", Coupling::Ac, ripple), Some(Role::Vout)),
            (
                shape("A", Coupling::Ac, ripple),
                Some(Role::InductorCurrent),
            ),
            (
                shape("A", Coupling::Dc, |phase| 10.0 + ripple(phase)),
                Some(Role::InductorCurrent),
            ),
            (
                shape("V", Coupling::Dc, resting),
                Some(Role::InductorCurrent),
            ),
            (
                shape("A", Coupling::Dc, |phase| f64::from(phase < 0.5) * 5.0),
                Some(Role::CurrentSense),
            ),
            (
                shape("V", Coupling::Dc, |phase| f64::from(phase < 0.5) * 48.0),
                Some(Role::SwitchNode),
            ),
            (
                shape("V", Coupling::Dc, |phase| (phase * 7919.0).sin()),
                None,
            ),
        ] {
            assert_eq!(roles(&[shape]), [role]);
        }
    }
}
