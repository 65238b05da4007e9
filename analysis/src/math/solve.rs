//! Damped least squares over columns that are mostly zero.

/// Zero outside `start..start + values.len()`.
#[derive(Clone)]
pub(crate) struct Column {
    pub start: usize,
    pub values: Vec<f32>,
}

#[inline(never)]
pub(crate) fn dot(left: &[f32], right: &[f32]) -> f64 {
    let count = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) = (
        left[..count].as_chunks::<8>(),
        right[..count].as_chunks::<8>(),
    );
    // Separate sums let the compiler use vector instructions.
    let mut sums = [0.0f32; 8];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let rest: f32 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    let [a, b, c, d, e, f, g, h] = sums;
    (((a + e) + (c + g)) + ((b + f) + (d + h)) + rest).into()
}

pub(crate) fn add_scaled(sum: &mut [f32], values: &[f32], weight: f32) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

impl Column {
    pub fn whole(values: Vec<f32>) -> Self {
        Self { start: 0, values }
    }

    fn end(&self) -> usize {
        self.start + self.values.len()
    }

    fn from(&self, index: usize) -> &[f32] {
        self.values.get(index - self.start..).unwrap_or_default()
    }

    fn dot(&self, other: &Self) -> f64 {
        let start = self.start.max(other.start);
        dot(self.from(start), other.from(start))
    }
}

/// The normal equations. Each row begins at the first column that overlaps its own, so short
/// columns in order of time, followed by a few long ones, cost time in proportion to their number.
pub(crate) struct Equations {
    rows: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl Equations {
    pub fn new(columns: &[Column], target: &[f32]) -> Self {
        let row = |(number, column): (usize, &Column)| {
            let first = columns[..number]
                .iter()
                .position(|other| other.end() > column.start);
            let earlier = &columns[first.unwrap_or(number)..=number];
            earlier.iter().map(|other| column.dot(other)).collect()
        };
        let right = |column: &Column| {
            dot(
                &column.values,
                target.get(column.start..).unwrap_or_default(),
            )
        };
        Self {
            rows: columns.iter().enumerate().map(row).collect(),
            right: columns.iter().map(right).collect(),
        }
    }

    /// From the lower half of a symmetric matrix, for `solve_for`.
    pub fn from_rows(rows: Vec<Vec<f64>>) -> Self {
        Self {
            rows,
            right: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The weights of the columns, by Cholesky's method. `damp` gives a column's diagonal entry,
    /// from its number and its undamped one.
    pub fn solve(&self, damp: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        self.solve_for(self.right.clone(), damp)
    }

    /// The same for another target, given as its products with the columns.
    pub fn solve_for(&self, mut weights: Vec<f64>, damp: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut lower: Vec<Vec<f64>> = Vec::with_capacity(self.rows.len());

        let overlap = |left: &[f64], right: &[f64]| -> f64 {
            left.iter()
                .rev()
                .zip(right.iter().rev())
                .map(|(a, b)| a * b)
                .sum()
        };
        for (number, row) in self.rows.iter().enumerate() {
            let mut row = row.clone();
            let last = row.len() - 1;
            for place in 0..last {
                let other = &lower[number - last + place];
                let (before, diagonal) = other.split_at(other.len() - 1);
                row[place] = (row[place] - overlap(&row[..place], before)) / diagonal[0];
            }
            let diagonal = damp(number, row[last]);
            let pivot = diagonal - overlap(&row[..last], &row[..last]);
            // A column that the others span gets no weight.
            row[last] = if pivot > 1e-9 * diagonal {
                pivot.sqrt()
            } else {
                f64::INFINITY
            };
            weights[number] =
                (weights[number] - overlap(&row[..last], &weights[..number])) / row[last];
            lower.push(row);
        }
        for (number, row) in lower.iter().enumerate().rev() {
            let last = row.len() - 1;
            weights[number] /= row[last];
            let own = weights[number];
            for (weight, entry) in weights[number - last..number].iter_mut().zip(row) {
                *weight -= entry * own;
            }
        }
        weights
    }
}
