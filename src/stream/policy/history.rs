//! What has become of each place in earlier pictures: from which directions rays got there, and how often.

use glam::Vec3;
use lru::LruCache;

use crate::stream::sight::Grid;
use crate::volume::BrickId;

/// The places that are remembered, and the directions for each.
const MOST_PLACES: usize = 1 << 16;
const LOOKS: usize = 12;
/// In radians: within this, a look takes the place of an older one.
const SAME: f32 = 0.1;
/// The angles over which the three kinds of evidence fade.
const FADES: [f32; 3] = [0.08, 0.25, 1.0];
/// The pictures over which a rate of use is taken.
const PERIOD: f32 = 100.0;

/// A direction, and an outcome from −1 for hidden to 1 for used, in 127ths. An outcome of 0 is no look.
type Look = [i8; 4];

#[derive(Default)]
struct Place {
    /// The latest is first.
    looks: [Look; LOOKS],
    /// The share of recent pictures that used it, as of the picture `dated`.
    rate: f32,
    dated: u32,
}

impl Place {
    /// The square of each look's angle to a ray, and its outcome.
    fn looks(&self, ray: Vec3) -> impl Iterator<Item = (f32, f32)> {
        self.looks.iter().take_while(|look| look[3] != 0).map(move |look| {
            let [x, y, z, outcome] = look.map(|part| f32::from(part) * (1.0 / 127.0));
            (ray.distance_squared(Vec3::new(x, y, z)), outcome)
        })
    }

    fn rate(&self, now: u32) -> f32 {
        self.rate * (-(now.wrapping_sub(self.dated) as f32) / PERIOD).exp()
    }
}

/// What earlier looks say of one direction, from −1 for hidden to 1 for used.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    /// The most telling look that found it hidden.
    pub hidden: f32,
    /// The means of the looks from near that direction, and from all that side.
    pub near: f32,
    pub far: f32,
}

pub(super) struct History {
    places: LruCache<BrickId, Place>,
    pictures: u32,
}

impl Default for History {
    fn default() -> Self {
        Self { places: LruCache::unbounded(), pictures: 0 }
    }
}

impl History {
    /// Begins the notes of another picture, and returns its number.
    pub fn turn_page(&mut self) -> u32 {
        self.pictures = self.pictures.wrapping_add(1);
        self.pictures
    }

    pub fn note(&mut self, brick: BrickId, grid: &Grid, ray: Vec3, outcome: f32) {
        let place = self.places.get_or_insert_mut(timeless(brick, grid), Place::default);
        let same = place.looks(ray).position(|(gap, _)| gap <= SAME * SAME);
        place.looks[..=same.unwrap_or(LOOKS - 1)].rotate_right(1);
        place.looks[0] = ray.extend(outcome).to_array().map(|part| (part * 127.0).round() as i8);
        (place.rate, place.dated) =
            (place.rate(self.pictures) + f32::from(outcome > 0.0) / PERIOD, self.pictures);
        if self.places.len() > MOST_PLACES {
            self.places.pop_lru();
        }
    }

    /// `None` for a place that was never in view.
    pub fn evidence(&self, brick: BrickId, grid: &Grid, ray: Vec3) -> Option<Evidence> {
        // Means over few and distant looks stay near 0.
        let (mut sums, mut weights) = (Evidence::default(), [0.1, 0.5]);
        for (gap, outcome) in self.places.peek(&timeless(brick, grid))?.looks(ray) {
            let [close, near, far] = FADES.map(|fade| fade * fade / (fade * fade + gap));
            let [near, far] = [near * near * outcome, far * far * outcome];
            sums = Evidence {
                hidden: sums.hidden.min(close * outcome),
                near: sums.near + near,
                far: sums.far + far,
            };
            weights = [weights[0] + near.abs(), weights[1] + far.abs()];
        }
        Some(Evidence { near: sums.near / weights[0], far: sums.far / weights[1], ..sums })
    }

    /// The share of recent pictures that have used a brick's place.
    pub fn rate(&self, brick: BrickId, grid: &Grid) -> f32 {
        self.places.peek(&timeless(brick, grid)).map_or(0.0, |place| place.rate(self.pictures))
    }
}

/// The same brick at time 0.
fn timeless(brick: BrickId, grid: &Grid) -> BrickId {
    BrickId { stack: brick.stack % grid.stacks_per_time, ..brick }
}
