//! Learns how likely a brick is to be in view, from its distance to a forecast and what has become of
//! others at that distance.

use super::motion::{Forecast, Outlook, REACH};

/// Distances from −[`REACH`] to [`REACH`] fall into so many bands.
const BANDS: usize = 22;
/// The bricks that a band's first chance counts for, and the most that all earlier ones do.
const PRIOR: f32 = 30.0;
const MEMORY: f32 = 2000.0;
/// One picture's bricks share one camera's luck, so however many they are, they count for no more than this.
const MOST_AT_ONCE: f32 = 30.0;

/// Bricks that are alike in their forecast and their distance from it.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    index: usize,
    prior: f32,
}

impl Kind {
    /// `None` for a brick too far off to have a chance.
    pub fn new(distance: f32, forecast: &Forecast) -> Option<Self> {
        let band = ((distance / REACH as f32 + 1.0) / 2.0 * BANDS as f32) as usize;
        let outlook = match forecast.outlook {
            Outlook::Next => 0,
            Outlook::NextInTime => 1,
            Outlook::Later(_) => 2,
        };
        let index = (2 * outlook + usize::from(forecast.is_moving)) * BANDS + band;
        (band < BANDS).then(|| Self { index, prior: 1.0 / (1.0 + (1.7 * distance).exp()) })
    }
}

/// For each kind, the bricks that came into view and all of them.
pub(super) struct Chances([[f32; 2]; 6 * BANDS]);

impl Default for Chances {
    fn default() -> Self {
        Self([[0.0; 2]; _])
    }
}

impl Chances {
    pub fn of(&self, kind: Kind) -> f32 {
        let [seen, all] = self.0[kind.index];
        (seen + PRIOR * kind.prior) / (all + PRIOR)
    }

    /// Takes in whether each brick came into view.
    pub fn learn(&mut self, outcomes: impl Iterator<Item = (Kind, bool)>) {
        let mut latest = Self::default();
        for (kind, was_seen) in outcomes {
            let [seen, all] = &mut latest.0[kind.index];
            (*seen, *all) = (*seen + f32::from(was_seen), *all + 1.0);
        }
        for (known, latest) in self.0.iter_mut().zip(latest.0).filter(|(_, [_, all])| *all > 0.0) {
            let weight = (MOST_AT_ONCE / latest[1]).min(1.0);
            let kept = ((MEMORY - weight * latest[1]) / known[1]).min(1.0);
            *known = [0, 1].map(|part| known[part] * kept + latest[part] * weight);
        }
    }
}
