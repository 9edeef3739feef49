//! Pearson's correlation between channels, gathered tile by tile.
//!
//! Each tile is centred on its own mean, and merged as in Chan, Golub and LeVeque's pairwise update, so
//! a large common value costs no precision.

pub(crate) struct Moments {
    count: f64,
    means: Vec<f64>,
    /// The sums of the products of deviations, for each pair up to the diagonal.
    products: Vec<Vec<f64>>,
}

impl Moments {
    pub fn new(channels: usize) -> Self {
        Self {
            count: 0.0,
            means: vec![0.0; channels],
            products: (1..=channels).map(|row| vec![0.0; row]).collect(),
        }
    }

    /// Adds the same voxels of each channel, but for those that are not finite in all.
    pub fn add(&mut self, mut channels: Vec<Vec<f64>>) {
        let mut finite = vec![true; channels[0].len()];
        for values in &channels {
            finite.iter_mut().zip(values).for_each(|(finite, value)| *finite &= value.is_finite());
        }
        let mut shifts = Vec::new();
        let count = finite.iter().filter(|&&finite| finite).count() as f64;
        if count == 0.0 {
            return;
        }
        let share = count / (self.count + count);
        for (values, whole_mean) in channels.iter_mut().zip(&mut self.means) {
            let mut kept = finite.iter();
            values.retain(|_| kept.next() == Some(&true));
            // From the first value, so that a constant channel has no deviation at all.
            let mean = values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / count;
            values.iter_mut().for_each(|value| *value -= mean);
            shifts.push(mean - *whole_mean);
            *whole_mean += (mean - *whole_mean) * share;
        }
        for (one, row) in self.products.iter_mut().enumerate() {
            for (other, sum) in row.iter_mut().enumerate() {
                *sum +=
                    dot(&channels[one], &channels[other]) + shifts[one] * shifts[other] * self.count * share;
            }
        }
        self.count += count;
    }

    /// NaN where a channel does not vary.
    pub fn correlation(&self) -> Vec<Vec<f64>> {
        let product = |one: usize, other: usize| self.products[one.max(other)][one.min(other)];
        let of = |one, other| product(one, other) / product(one, one).sqrt() / product(other, other).sqrt();
        let channels = || 0..self.means.len();
        channels().map(|one| channels().map(|other| of(one, other).clamp(-1.0, 1.0)).collect()).collect()
    }
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    // Independent lanes let the compiler use vector instructions.
    let mut lanes = [0.0; 8];
    for (one, other) in one.chunks(lanes.len()).zip(other.chunks(lanes.len())) {
        lanes.iter_mut().zip(one.iter().zip(other)).for_each(|(lane, (one, other))| *lane += one * other);
    }
    lanes.iter().sum()
}
