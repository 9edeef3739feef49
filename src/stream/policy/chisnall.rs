//! The three predictors of Chisnall, Chen and Hansen, which guess the brick that a ray reads next.
//!
//! A guess enters RAM with its confidence as its priority, use gives the highest priority, and all
//! priorities decay from picture to picture.

use lru::LruCache;

use super::{Context, Guess, Moment, Strategy, remember};
use crate::stream::FastMap;
use crate::stream::access::Access;
use crate::stream::ram::Stay;
use crate::stream::sight::{Frustum, Grid};
use crate::volume::BrickId;

/// The confidence in the one successor that a ray or a path leads to, and in one of several.
const HIGH: f32 = 0.8;
const LOW: f32 = 0.3;
/// What is left of a priority after a picture.
const DECAY: f32 = 0.5;
/// The bricks whose successors are remembered.
const MOST_BRICKS: usize = 1 << 15;
/// The hidden bricks that a ray is followed through.
const MOST_LEAPS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predictor {
    RayDriven,
    AccessPath,
    History,
}

/// A predecessor, which only the access path predictor keeps, and a successor.
type Path = (Option<BrickId>, BrickId);

pub(super) struct Learner {
    predictor: Predictor,
    /// The ways that have led through each brick, oldest first.
    paths: LruCache<BrickId, Vec<Path>>,
    /// For this picture, with the place of each brick among them.
    guesses: Vec<Guess>,
    places: FastMap<BrickId, usize>,
}

impl Learner {
    pub fn new(predictor: Predictor) -> Self {
        Self { predictor, paths: LruCache::unbounded(), guesses: Vec::new(), places: FastMap::default() }
    }

    fn learn(&mut self, Access { brick, from }: Access, context: &Context<'_>) {
        let Some(through) = from else { return };
        let before = || context.used.accesses[context.used.place(through)?].from;
        let (path, most) = match self.predictor {
            Predictor::RayDriven => return,
            Predictor::AccessPath => ((before(), brick), 4),
            Predictor::History => ((None, brick), 8),
        };
        let Some(paths) = self.paths.get_mut(&through) else {
            return remember(&mut self.paths, through, vec![path], MOST_BRICKS);
        };
        paths.retain(|&known| known != path);
        paths.push(path);
        paths.drain(..paths.len().saturating_sub(most));
    }

    fn predict(&self, Access { brick, from }: Access, context: &mut Context<'_>) -> Vec<Guess> {
        let Some(frustum) = context.frusta.iter().find(|frustum| frustum.sight.stack == brick.stack) else {
            return Vec::new();
        };
        if self.predictor == Predictor::RayDriven {
            return Vec::from_iter(
                along_ray(brick, frustum, context).map(|brick| Guess { brick, worth: HIGH }),
            );
        }
        let paths = self.paths.peek(&brick).map_or(&[][..], Vec::as_slice);
        let is_taken = |&(before, _): &Path| before.is_some() && before == from;
        let worth = if paths.iter().any(is_taken) { HIGH } else { LOW };
        let likely = paths.iter().filter(|path| worth == LOW || is_taken(path));
        let shown = likely.filter(|&&(_, next)| context.atlas.shows(next, &frustum.sight));
        shown.map(|&(_, brick)| Guess { brick, worth }).collect()
    }
}

impl Strategy for Learner {
    fn advise(&mut self, context: &mut Context<'_>) -> Option<Vec<Guess>> {
        if context.moment == Moment::Begun {
            self.guesses.clear();
            self.places.clear();
        }
        // A path that has just been learned would only predict what is in use already.
        for &access in context.news {
            for guess in self.predict(access, context) {
                let place = *self.places.entry(guess.brick).or_insert(self.guesses.len());
                match self.guesses.get_mut(place) {
                    Some(known) => known.worth = known.worth.max(guess.worth),
                    None => self.guesses.push(guess),
                }
            }
        }
        context.news.iter().for_each(|&access| self.learn(access, context));
        (context.moment == Moment::Passed).then(|| {
            let mut open =
                Vec::from_iter(self.guesses.iter().copied().filter(|it| !context.used.has(it.brick)));
            open.sort_by(|one, other| other.worth.total_cmp(&one.worth));
            open
        })
    }

    fn worth(&self, _: BrickId, Stay { idle, guess }: Stay, _: &Grid, _: &[Frustum]) -> f32 {
        guess.unwrap_or(1.0) * DECAY.powf(idle as f32)
    }
}

/// The next brick with something to show on the ray through a brick's centre. A slice's rays end at once.
fn along_ray(mut brick: BrickId, frustum: &Frustum, context: &mut Context<'_>) -> Option<BrickId> {
    let (grid, mut place) = (context.grid, context.grid.extent(brick).centre);
    let ray = Some(frustum.ray_at(place)).filter(|_| !frustum.sight.is_slice)?;
    for _ in 0..MOST_LEAPS {
        let extent = grid.extent(brick);
        let exits = (extent.half - (place - extent.centre) * ray.signum()) / ray.abs();
        place += ray * (exits.min_element() + grid.side(brick.level) / 1000.0);
        brick = grid.brick_at(brick.stack, frustum.level_at(place), place)?;
        if frustum.sight.shows(&context.atlas.outline(brick)?) {
            return Some(brick);
        }
    }
    None
}
