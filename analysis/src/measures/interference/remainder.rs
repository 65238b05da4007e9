//! What a least-squares fit leaves over, and how much of that a further pair of vectors would explain.
//!
//! The search for tones asks that thousands of times, so it is answered from dot products alone.

/// Sums kept apart, so that the processor can work on them side by side.
pub(super) const LANES: usize = 8;

#[derive(Clone)]
pub(super) struct Remainder {
    pub levels: Vec<f64>,
    /// Orthonormal, and spanning what was taken out.
    directions: Vec<Vec<f64>>,
}

impl Remainder {
    pub fn new(levels: Vec<f64>) -> Self {
        Self {
            levels,
            directions: Vec::new(),
        }
    }

    pub fn energy(&self) -> f64 {
        dot(&self.levels, &self.levels)
    }

    /// Adds `vector` to the fit, unless the fit already spans it.
    pub fn take_out(&mut self, mut vector: Vec<f64>) {
        let before = dot(&vector, &vector).sqrt();
        for direction in &self.directions {
            remove(direction, &mut vector);
        }
        let after = dot(&vector, &vector).sqrt();
        if after > 1e-5 * before {
            vector.iter_mut().for_each(|value| *value /= after);
            remove(&vector, &mut self.levels);
            self.directions.push(vector);
        }
    }

    /// The weights that `a` and `b` would get in the fit, and the energy that they would explain.
    pub fn try_pair(&self, [a, b]: &[Vec<f64>; 2]) -> ([f64; 2], f64) {
        let (mut aa, mut ab, mut bb) = (dot(a, a), dot(a, b), dot(b, b));
        for direction in &self.directions {
            let (of_a, of_b) = (dot(direction, a), dot(direction, b));
            aa -= of_a * of_a;
            ab -= of_a * of_b;
            bb -= of_b * of_b;
        }
        let (along_a, along_b) = (dot(a, &self.levels), dot(b, &self.levels));
        let determinant = (aa * bb - ab * ab).max(1e-6);
        let weights = [
            (bb * along_a - ab * along_b) / determinant,
            (aa * along_b - ab * along_a) / determinant,
        ];
        (weights, weights[0] * along_a + weights[1] * along_b)
    }
}

fn remove(direction: &[f64], from: &mut [f64]) {
    let weight = dot(direction, from);
    from.iter_mut()
        .zip(direction)
        .for_each(|(value, part)| *value -= weight * part);
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left, left_tail) = left.as_chunks::<LANES>();
    let (right, right_tail) = right.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..LANES {
            sums[lane] += left[lane] * right[lane];
        }
    }
    sums.iter().sum::<f64>() + crate::math::stats::dot(left_tail, right_tail)
}
