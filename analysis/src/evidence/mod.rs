//! Weighs the cycle sequence and the spectrum together.
//!
//! The sequence says whether there is a pattern and how long it is, unhindered by jitter or leakage.
//! The spectrum says how strong it is, and what else lies between the harmonics.

mod cycles;
mod disorder;
mod drift;
mod lines;
mod pattern;

use crate::cycles::sequence::{FEATURES, LEVEL, MAX_ORDER};
use crate::math::stats::{best, decibels, extent, largest, mean_period};
use crate::signal::trace::Trace;
use crate::{Analysis, Line, Verdict};
pub(crate) use cycles::Cycles;
use drift::Drift;
use lines::{Lines, Peak};
use pattern::{BEYOND_DOUBT, MIN_REPEATS, Pattern, SIGNIFICANT};

/// A line shows once it has this many times the noise floor's power.
const DETECTABLE: f64 = 4.0;
/// Lines down to this share of the threshold's power still decide the order.
const FAINT: f64 = 0.1;
/// Nor do lines under this share of the tallest one's.
const NEGLIGIBLE: f64 = 1e-4;
/// Irregular cycles put this many times the instrument's noise power between the harmonics.
const BEYOND_NOISE: f64 = 8.0;
/// Jitter of half a percent spreads about this much power around half the switching frequency.
const MOST_SPREAD: f64 = 4e-4;
/// With fewer cycles, disorder cannot be told from a long pattern.
const IRREGULAR_CYCLES: usize = 24;

const RECORD_MORE: &str = "Record at least 52 cycles";

struct Evidence {
    columns: [Vec<f64>; FEATURES],
    drift: Drift,
    pattern: Pattern,
    lines: Lines,
    /// The threshold as a power ratio.
    threshold: f64,
}

/// Writes the verdict and its evidence for the `cycles`; an error is why it is inconclusive.
/// `gate_interval` is the sample interval of the gate that gave them, in samples of the trace, or 0.
pub(crate) fn judge(
    trace: &Trace,
    cycles: Cycles,
    ripple: f64,
    gate_interval: f64,
    width_unrest: Option<f64>,
    analysis: &mut Analysis,
) -> Result<(), String> {
    let Cycles {
        starts,
        levels,
        columns,
        drift,
        pattern,
        ..
    } = cycles;
    let levels = levels.iter().zip(pattern.features[LEVEL].variation());
    let trend: Vec<f64> = levels
        .map(|(level, variation)| (level - variation) * ripple)
        .collect();
    let spare = trend.len() % pattern.order;
    let lines = Lines::measure(
        trace,
        &starts[spare..],
        &trend[spare..],
        pattern.order,
        ripple,
    );

    analysis.noise_floor_dbc = Some(decibels(lines.floor));
    analysis.detectable_dbc = Some(decibels(DETECTABLE * lines.floor));
    analysis.cycle_spread_percent = Some(100.0 * pattern.spread());
    analysis.drift_percent = Some(100.0 * extent(trend) / ripple);

    let period = mean_period(&starts[spare..]);

    let threshold = 10f64.powf(analysis.thresholds.threshold_dbc / 10.0);
    let least = disorder::least(
        threshold,
        lines.carrier_amplitude() / ripple,
        lines.grain.max(gate_interval / period),
    );
    let evidence = Evidence {
        columns,
        drift,
        pattern,
        lines,
        threshold,
    };
    evidence.rule_out_long_pattern()?;
    let (order, peaks) = evidence.subharmonics();
    let tallest = largest(peaks.iter().map(|peak| peak.power));
    if let Some(disorder) = evidence.disorder(
        analysis.thresholds.irregular_percent / 100.0,
        least,
        tallest,
    ) {
        if starts.len() - 1 < IRREGULAR_CYCLES {
            return Err(format!(
                "too short: the cycles differ, but hold fewer than three repeats of any pattern. {RECORD_MORE}"
            ));
        }
        (analysis.verdict, analysis.reason) = (Verdict::Irregular, Some(disorder));
        return Ok(());
    }
    let line = |peak: &Peak, order: usize| Line {
        ratio: format!("{:.0}/{order}", peak.ratio * order as f64),
        frequency_hz: peak.ratio * trace.frequency_hz(period),
        level_dbc: decibels(peak.power),
    };
    analysis.subharmonics = peaks.iter().map(|peak| line(peak, order)).collect();
    let may_be_chance = tallest < DETECTABLE * evidence.lines.floor || evidence.may_be_chance();
    if tallest >= threshold && !may_be_chance {
        (analysis.verdict, analysis.order) = (Verdict::Subharmonic, Some(order as u32));
        return Ok(());
    }
    // Narrow pulses can vary widely and still move the cycles' levels next to nothing.
    let width_unrest =
        width_unrest.filter(|_| evidence.is_restless() && evidence.lines.floor_power() > threshold);
    // Sampling alone changes a width by one sample at most.
    if width_unrest >= Some(1.3) && analysis.cycles >= 48 {
        analysis.verdict = Verdict::Irregular;
        analysis.reason = Some(
            "the pulse width changes by over 3 % from cycle to cycle, with no period that shows"
                .into(),
        );
        return Ok(());
    }
    if tallest >= threshold {
        return Err("too noisy: the cycles seem to repeat, but noise or jitter could have made that pattern. Record more cycles".into());
    }
    evidence.rule_out_hidden_line()?;
    if width_unrest >= Some(0.7) {
        return Err("the pulse widths vary, but the pulses are too narrow to tell how. Judge the inductor current, or sample faster".into());
    }
    // Without a gate the marks may follow the chaos, which then hardly shows between the cycles.
    if gate_interval == 0.0
        && evidence.lines.spread_power() > MOST_SPREAD.max(DETECTABLE * threshold)
    {
        return Err("too noisy: the spectrum between the harmonics could be jitter or weak chaos. Capture the gate too, and let the ripple fill the screen".into());
    }
    analysis.verdict = Verdict::Stable;
    analysis.faint = evidence
        .faint_line()
        .map(|peak| line(&peak, evidence.pattern.order));
    Ok(())
}

impl Evidence {
    /// The order that the pattern's real lines need, and the lines of that order.
    fn subharmonics(&self) -> (usize, Vec<Peak>) {
        let (found, all) = (self.pattern.order, self.lines.of_pattern());
        let tallest = largest(all.iter().map(|peak| peak.power));
        let least = (FAINT * self.threshold)
            .max(DETECTABLE * self.lines.floor)
            .min(self.threshold)
            .max(NEGLIGIBLE * tallest);
        let fits = |&order: &usize| {
            let within_a_sample = self.beyond(order) <= 0.8 * self.lines.grain;
            let may_be_alias = |peak: Peak| {
                let is_faint =
                    peak.power < self.threshold && self.lines.is_as_weak_as_an_alias(peak, 1.0);
                let is_in_place = self.lines.may_be_alias(peak, order);
                if order == 1 {
                    return within_a_sample && (is_faint || is_in_place);
                }
                // Beside a pattern's lines there are many places for an alias, so that alone says less.
                let is_telling = within_a_sample && self.columns[0].len() >= 24 * order;
                is_faint || (is_in_place && (is_telling || peak.power < 4.0 * self.threshold))
            };
            let is_real = |peak: Peak| {
                peak.power >= least
                    && peak.power > self.lines.floor
                    && !self.is_hum(peak)
                    && !may_be_alias(peak)
            };
            all.iter()
                .zip(1..)
                .all(|(&peak, number)| number % (found / order) == 0 || !is_real(peak))
        };
        let order = (1..found)
            .filter(|order| found % order == 0)
            .find(fits)
            .unwrap_or(found);
        let spacing = found / order;
        (
            order,
            all.into_iter().skip(spacing - 1).step_by(spacing).collect(),
        )
    }

    /// One stable record in some hundreds has a significant pattern.
    fn may_be_chance(&self) -> bool {
        self.pattern.order > 4
            && self
                .pattern
                .gain_over(&Pattern::fit(&self.columns, 1, &self.drift))
                < BEYOND_DOUBT
    }

    /// The pattern's tallest line that is 10 dB above the floor and within 20 dB of the threshold.
    fn faint_line(&self) -> Option<Peak> {
        let least = (10.0 * self.lines.floor).max(self.threshold / 100.0);
        let is_real = |&peak: &Peak| {
            (least..self.threshold).contains(&peak.power)
                && !self.is_hum(peak)
                && !self.lines.may_be_alias(peak, 1)
        };
        best(
            self.lines.of_pattern().into_iter().filter(is_real),
            |peak| peak.power,
        )
    }

    /// The lines of a short pattern count even at a mains frequency: no converter switches that slowly.
    fn is_hum(&self, peak: Peak) -> bool {
        self.pattern.order > 7 && self.lines.may_be_mains(peak)
    }

    /// How much of the pattern, rms, does not repeat every `order` cycles.
    fn beyond(&self, order: usize) -> f64 {
        let shorter = Pattern::fit(&self.columns, order, &self.drift);
        let lost = self
            .pattern
            .features
            .iter()
            .zip(&shorter.features)
            .map(|(own, other)| own.pattern_rms().powi(2) - other.pattern_rms().powi(2));
        largest(lost).sqrt()
    }

    /// `tallest` is the power of the pattern's tallest line.
    fn disorder(&self, limit: f64, least: f64, tallest: f64) -> Option<String> {
        let beyond_noise =
            self.lines.mean_power() > BEYOND_NOISE * self.lines.white_floor && self.is_restless();
        let in_cycles = disorder::find(&self.pattern, limit, least).filter(|_| beyond_noise);
        in_cycles.or_else(|| disorder::find_burst(&self.pattern, least)).or_else(|| {
            let line = self.lines.stray_line(self.threshold.max(FAINT * tallest)).filter(|line| self.pattern.features.iter().any(|split| split.has_tone(line.ratio)))?;
            Some(format!(
                "a line of {:.1} dBc at {:.3} of the switching frequency belongs to no pattern of up to {MAX_ORDER} cycles",
                decibels(line.power),
                line.ratio
            ))
        })
    }

    /// Whether the spectrum has room for disorder. Marks that flip between the crests of ringing make none.
    fn is_restless(&self) -> bool {
        self.lines.total_power() > DETECTABLE * self.threshold
    }

    /// A short record may hold a pattern that has not yet come round three times.
    fn rule_out_long_pattern(&self) -> Result<(), String> {
        let cycles = self.columns[0].len();
        let explains = |&order: &usize| {
            let longer = Pattern::fit(&self.columns, order, &self.drift);
            longer.gain_over(&self.pattern) > SIGNIFICANT
                && self.pattern.unexplained()
                    > (2.5 * longer.unexplained())
                        .max(self.lines.grain)
                        .max(0.005)
        };
        let Some(order) =
            (cycles / MIN_REPEATS + 1..=MAX_ORDER.min(cycles.saturating_sub(5))).find(explains)
        else {
            return Ok(());
        };
        Err(format!(
            "too short: the cycles seem to repeat every {order}, but the record holds fewer than three repeats. {RECORD_MORE}"
        ))
    }

    /// No line counts, but the record is stable only if one at the threshold would have shown.
    fn rule_out_hidden_line(&self) -> Result<(), String> {
        let is_masked = |&peak: &Peak| {
            peak.power >= self.threshold
                && !self.is_hum(peak)
                && (self.pattern.order <= 4 || !self.lines.is_alias(peak))
        };
        if self.lines.of_pattern().iter().any(is_masked) {
            return Err(format!(
                "undersampled: edges faster than the sampling make a pattern of {} cycles, which could hide a real one. Sample faster, or limit the bandwidth",
                self.pattern.order
            ));
        }
        let hidden = (DETECTABLE * self.lines.floor).max(self.lines.tallest_stray() / 3.0);
        if hidden > self.threshold {
            return Err(format!(
                "too noisy: noise and jitter could hide a line of {:.0} dBc, and the threshold is {:.0} dBc. Record more cycles, and let the ripple fill the screen",
                decibels(hidden),
                decibels(self.threshold)
            ));
        }
        Ok(())
    }
}
