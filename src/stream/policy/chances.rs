//! Learns how likely a brick is to be in the picture that a forecast is for, from what has become of others like it.
//!
//! A forecast knows where the camera looks, but not what is hidden behind other things. So bricks
//! are sorted into kinds, and each picture tells how many of each kind it has used,
//! whether they were read ahead or not.

use super::motion::{Forecast, Outlook, REACH};

/// Distances from the forecast, in its errors, up to which bricks are alike; and their first chance.
const BANDS: [(f64, f32); 11] = [
    (-1.0, 0.9),
    (-0.5, 0.8),
    (-0.25, 0.7),
    (0.0, 0.6),
    (0.25, 0.4),
    (0.5, 0.33),
    (0.75, 0.27),
    (1.0, 0.2),
    (1.3, 0.12),
    (1.7, 0.05),
    (REACH, 0.01),
];
/// The bricks that the first chance counts for, and the most that all earlier ones do.
const PRIOR: f32 = 4.0;
const MEMORY: f32 = 1000.0;

/// What is known of a brick's place from earlier pictures.
#[derive(Clone, Copy)]
pub(super) enum Past {
    UsedNow,
    /// In the picture, but no ray got there.
    HiddenNow,
    /// The same two, when it was last in a picture.
    Used,
    Hidden,
    Unknown,
}

/// What the chance of a brick depends on, beside its forecast.
pub(super) struct Traits {
    /// From the forecast, in its errors.
    pub distance: f64,
    pub past: Past,
    /// Those that are in use now.
    pub neighbours: u8,
    /// Of the next [`COVER`] bricks towards the eye, those that have something to show.
    pub cover: usize,
}

pub(super) const COVER: usize = 3;
/// The values of a forecast's outlook and motion, of the distance, and of the other traits.
const VALUES: [usize; 6] = [3, 2, BANDS.len(), 5, 3, COVER + 1];

#[derive(Clone, Copy)]
pub(super) struct Kind {
    index: usize,
    prior: f32,
}

impl Kind {
    /// `None` for a brick too far off to have a chance. `clearness` is the share of the bricks in
    /// view that rays get to.
    pub fn new(
        Traits { distance, past, neighbours, cover }: Traits,
        forecast: &Forecast,
        clearness: f32,
    ) -> Option<Self> {
        let band = BANDS.iter().position(|&(end, _)| distance <= end)?;
        let outlook = match forecast.outlook {
            Outlook::Next => 0,
            Outlook::NextInTime => 1,
            Outlook::Later(_) => 2,
        };
        let exposure = match past {
            Past::HiddenNow => 0.1,
            Past::Hidden => 0.5,
            Past::Unknown if cover > 0 => clearness,
            Past::UsedNow | Past::Used | Past::Unknown => 1.0,
        };
        let values = [outlook, forecast.is_moving.into(), band, past as usize, neighbours.into(), cover];
        let index = values
            .into_iter()
            .zip(VALUES)
            .fold(0, |index, (value, count)| index * count + value.min(count - 1));
        Some(Self { index, prior: BANDS[band].1 * exposure })
    }
}

/// For each kind, the bricks that were used and all of them.
pub(super) struct Chances(Vec<[f32; 2]>);

impl Default for Chances {
    fn default() -> Self {
        Self(vec![[0.0; 2]; VALUES.iter().product()])
    }
}

impl Chances {
    pub fn of(&self, kind: Kind) -> f32 {
        let [used, all] = self.0[kind.index];
        (used + PRIOR * kind.prior) / (all + PRIOR)
    }

    /// Takes in whether each brick was used. One picture's bricks share one camera's luck, so
    /// however many they are, they count for a part of the memory only.
    pub fn learn(&mut self, outcomes: impl Iterator<Item = (Kind, bool)>) {
        let mut latest = Self::default();
        for (kind, was_used) in outcomes {
            let [used, all] = &mut latest.0[kind.index];
            (*used, *all) = (*used + f32::from(was_used), *all + 1.0);
        }
        for (known, latest) in self.0.iter_mut().zip(latest.0).filter(|(_, [_, all])| *all > 0.0) {
            let weight = (MEMORY / 30.0 / latest[1]).min(1.0);
            let kept = ((MEMORY - weight * latest[1]) / known[1]).min(1.0);
            *known = [0, 1].map(|part| known[part] * kept + latest[part] * weight);
        }
    }
}
