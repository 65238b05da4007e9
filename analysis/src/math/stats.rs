//! Small statistics and filters. An empty input gives zero.

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let count = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) = (
        left[..count].as_chunks::<4>(),
        right[..count].as_chunks::<4>(),
    );
    // Separate sums let the compiler use vector instructions.
    let mut sums = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

pub(crate) fn rms(values: &[f64]) -> f64 {
    (dot(values, values) / values.len().max(1) as f64).sqrt()
}

/// The sample standard deviation.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    (squares / (values.len().max(2) - 1) as f64).sqrt()
}

pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else {
        return 0.0;
    };
    let rank = (last as f64 * share).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The largest value, and at least zero.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

/// The distance from the lowest value to the highest.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> f64 {
    let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    let (low, high) = values
        .into_iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    (high - low).max(0.0)
}

/// The item with the highest score.
pub(crate) fn best<T>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f64) -> Option<T> {
    let scored = items.into_iter().map(|item| (score(&item), item));
    scored
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, item)| item)
}

pub(crate) fn decibels(power_ratio: f64) -> f64 {
    10.0 * power_ratio.clamp(1e-20, 1e20).log10()
}

/// The rms of white noise on `values`, from the quieter half of the second differences,
/// which ramps do not reach and edges hardly do.
pub(crate) fn noise(values: &[f32]) -> f64 {
    /// The mean square of the inner half of a unit normal distribution.
    const INNER_HALF: f64 = 0.1426;
    let recent = &values[values.len().saturating_sub(8192)..];
    let mut squares: Vec<f64> = recent
        .windows(3)
        .map(|w| f64::from(w[0] - 2.0 * w[1] + w[2]).powi(2))
        .collect();
    if squares.len() < 2 {
        return 0.0;
    }
    let half = squares.len() / 2;
    let quieter = squares.select_nth_unstable_by(half, f64::total_cmp).0;
    (mean(quieter) / INNER_HALF / 6.0).sqrt()
}

/// A centred moving average over `2 × reach + 1` values; the ends are held.
pub(crate) fn smooth(values: &[f32], reach: usize) -> Vec<f32> {
    let (Some(&first), Some(&last), 1..) = (values.first(), values.last(), reach) else {
        return values.to_vec();
    };
    let padded = [&vec![first; reach + 1], values, &vec![last; reach]].concat();
    let width = 2 * reach + 1;
    let scale = 1.0 / width as f64;
    let mut sum: f64 = padded[..width].iter().copied().map(f64::from).sum();
    let slide = |(leaving, entering): (&f32, &f32)| {
        sum += f64::from(*entering) - f64::from(*leaving);
        (sum * scale) as f32
    };
    padded.iter().zip(&padded[width..]).map(slide).collect()
}

/// The median of each five values, which removes spikes of one or two and keeps edges.
pub(crate) fn without_spikes(values: &[f32]) -> Vec<f32> {
    if values.len() < 5 {
        return values.to_vec();
    }
    let sorted = |a: f32, b: f32| if a < b { (a, b) } else { (b, a) };
    let median = |five: &[f32]| {
        let (left, right) = (sorted(five[0], five[1]), sorted(five[3], five[4]));
        middle(&[
            five[2],
            sorted(left.0, right.0).1,
            sorted(left.1, right.1).0,
        ])
    };
    let (first, last) = (median(values), median(&values[values.len() - 5..]));
    let medians = values.windows(5).map(median);
    [first; 2]
        .into_iter()
        .chain(medians)
        .chain([last; 2])
        .collect()
}

/// The median of the first three values.
pub(crate) fn middle(values: &[f32]) -> f32 {
    let (a, b, c) = (values[0], values[1], values[2]);
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    let capped = if c < high { c } else { high };
    if capped > low { capped } else { low }
}

/// The correlation of each value with the next, from −1 to 1.
pub(crate) fn carry_over(values: &[f64]) -> f64 {
    let centre = mean(values);
    let centred: Vec<f64> = values.iter().map(|value| value - centre).collect();
    dot(&centred, centred.get(1..).unwrap_or_default())
        / dot(&centred, &centred).max(f64::MIN_POSITIVE)
}

/// The mean of each run of `width` values.
pub(crate) fn running_means(values: &[f64], width: usize) -> Vec<f64> {
    let mut sum: f64 = values.iter().take(width - 1).sum();
    let slide = |run: &[f64]| {
        let total = sum + run[width - 1];
        sum = total - run[0];
        total / width as f64
    };
    values.windows(width).map(slide).collect()
}

/// The least-squares slope of `values` against `causes`.
pub(crate) fn regression(causes: &[f64], values: &[f64]) -> f64 {
    let centre = mean(causes);
    let centred: Vec<f64> = causes.iter().map(|cause| cause - centre).collect();
    dot(&centred, values) / dot(&centred, &centred).max(f64::MIN_POSITIVE)
}

/// `values[i + lag] − values[i]`.
pub(crate) fn differences(values: &[f32], lag: usize) -> Vec<f32> {
    let later = values.get(lag..).unwrap_or_default();
    later
        .iter()
        .zip(values)
        .map(|(after, before)| after - before)
        .collect()
}

/// A least-squares straight line over sample indices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    pub centre: f64,
    pub level: f64,
    pub slope: f64,
}

impl Ramp {
    /// `first` is the index of `values[0]`.
    pub fn fit(first: usize, values: &[f32]) -> Self {
        let count = values.len().max(1) as f64;
        // The sum of the running sums weights each value by its distance from the end.
        let (sum, sum_of_sums) = values.iter().fold((0.0, 0.0), |(sum, sums), &value| {
            let sum = sum + f64::from(value);
            (sum, sums + sum)
        });
        let moment = sum * (count + 1.0) / 2.0 - sum_of_sums;
        Self {
            centre: first as f64 + (count - 1.0) / 2.0,
            level: sum / count,
            slope: moment / (count * (count * count - 1.0) / 12.0).max(0.5),
        }
    }

    pub fn at(self, index: f64) -> f64 {
        self.level + self.slope * (index - self.centre)
    }
}

/// Orthonormal vectors that span what was added.
#[derive(Default)]
pub(crate) struct Basis(Vec<Vec<f64>>);

impl Basis {
    /// Leaves out a vector that the basis already spans.
    pub fn add(&mut self, mut vector: Vec<f64>) {
        let before = dot(&vector, &vector).sqrt();
        self.remove_from(&mut vector);
        let after = dot(&vector, &vector).sqrt();
        if after > 1e-5 * before {
            vector.iter_mut().for_each(|value| *value /= after);
            self.0.push(vector);
        }
    }

    pub fn vectors(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.0.iter()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The sum of the squares of a least-squares fit to `values`.
    pub fn power_of(&self, values: &[f64]) -> f64 {
        self.0
            .iter()
            .map(|vector| dot(vector, values).powi(2))
            .sum()
    }

    /// Leaves the residual of a least-squares fit in `values`.
    pub fn remove_from(&self, values: &mut [f64]) {
        for vector in &self.0 {
            let weight = dot(vector, values);
            values
                .iter_mut()
                .zip(vector)
                .for_each(|(value, part)| *value -= weight * part);
        }
    }
}

pub(crate) fn mean_period(starts: &[f64]) -> f64 {
    match starts {
        [first, .., last] => (last - first) / (starts.len() - 1) as f64,
        _ => f64::INFINITY,
    }
}

/// The slope of a line through the starts. Unlike the mean, it does not hang on the first and last of them.
pub(crate) fn fitted_period(starts: &[f64]) -> f64 {
    let count = starts.len() as f64;
    let moment: f64 = starts
        .iter()
        .zip(0..)
        .map(|(start, number)| (start - starts[0]) * (f64::from(number) - (count - 1.0) / 2.0))
        .sum();
    12.0 * moment / (count * (count * count - 1.0))
}
