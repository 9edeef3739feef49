//! Chooses the resolution at which a changing scene keeps to its frame-time budget.

use std::time::Duration;

/// Few, since a view remakes its images for each. The engine picks coarser levels for larger pixels.
const SCALES: [f64; 9] = [1.0, 0.7, 0.5, 0.4, 1.0 / 3.0, 0.25, 1.0 / 6.0, 0.125, 0.0625];

pub struct Pace {
    pub budget: Duration,
    step: usize,
    /// Seconds that the last two frames would have taken at full resolution.
    costs: [f64; 2],
}

impl Default for Pace {
    fn default() -> Self {
        Self { budget: Duration::MAX, step: 5, costs: [0.0; 2] }
    }
}

impl Pace {
    pub fn scale(&self) -> f64 {
        SCALES[self.step]
    }

    /// Learns from the first frame of a scene, drawn at [`scale`](Self::scale).
    pub fn record(&mut self, took: Duration) {
        self.costs = [self.costs[1], took.as_secs_f64() / self.scale().powi(2)];
        let [cheap, dear] = [f64::min, f64::max].map(|pick| pick(self.costs[0], self.costs[1]));
        let finest = |cost: f64, share: f64| {
            let fits = |scale: &f64| cost * scale * scale <= share * self.budget.as_secs_f64();
            SCALES.iter().position(fits).unwrap_or(SCALES.len() - 1)
        };
        // Both frames must agree, so one that compiled a pipeline changes nothing. The margin keeps
        // the picture from flickering between two steps.
        self.step = self.step.clamp(finest(cheap, 1.0), finest(dear, 0.85));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(full_frame_ms: f64) -> Pace {
        let mut pace = Pace { budget: Duration::from_millis(50), ..Pace::default() };
        for _ in 0..8 {
            pace.record(Duration::from_secs_f64((2.0 + full_frame_ms * pace.scale().powi(2)) / 1000.0));
        }
        pace
    }

    #[test]
    fn it_settles_on_a_fine_step_within_the_budget() {
        assert_eq!([10.0, 150.0, 550.0, 1e6].map(|cost| settled(cost).scale()), [1.0, 0.5, 0.25, 0.0625]);
    }

    #[test]
    fn one_slow_frame_changes_nothing_but_two_do() {
        let mut pace = settled(10.0);
        pace.record(Duration::from_millis(400));
        assert_eq!(pace.scale(), 1.0);
        pace.record(Duration::from_millis(400));
        assert_eq!(pace.scale(), 1.0 / 3.0);
    }
}
