//! How likely rays are to get to a brick that is in view, before something in front of it ends them.
//!
//! Nothing here knows the mode or the opacities. Each brick has a few *signs*, and each picture teaches
//! what they are worth in this scene.

use glam::{Vec2, Vec3};

use super::Context;
use super::history::{Evidence, History};
use super::motion::Forecast;
use super::odds::Odds;
use super::vista::{self, Front, Site};
use crate::stream::access::Used;
use crate::stream::sight::Grid;
use crate::volume::{BrickId, Level};

/// What each sign adds to the log odds, until pictures say otherwise.
const FIRST_WEIGHTS: Signs = [
    4.0,  // How deep the brick reaches into the picture, and so how many rays meet it.
    6.0,  // Always 1.
    4.0,  // Its own evidence: hidden,
    1.2,  // near,
    2.0,  // and far.
    2.0,  // That of the bricks beside it.
    0.0,  // The bricks in front of it that show,
    -1.3, // and their entropy, which tells a full one from one with a speck.
    0.8,  // Its highest value beside those of the others, which is what mip looks for.
];
/// The most bricks of one picture that teach the weights.
const LESSONS: usize = 128;
/// The share of their certainty that each picture takes back.
const FORGETTING: f32 = 0.001;
/// The insets, in bricks, at which a brick may lie between the rays, and beyond which more makes no difference.
const GRAZING: f32 = 0.01;
const DEEP: f32 = 0.7;
/// In bits. A brick without a summary is taken to have it.
const MOST_ENTROPY: f32 = 8.0;

type Signs = [f32; 9];

/// A brick near a forecast that has something to show.
pub(super) struct Prospect {
    pub brick: BrickId,
    signs: Signs,
}

impl Prospect {
    fn signs(&self, inset: f32) -> Signs {
        let mut signs = self.signs;
        signs[0] = (inset.min(DEEP) + GRAZING).ln() / 2.0;
        signs
    }
}

/// A prospect that has come into view.
pub(super) struct Sighting {
    pub prospect: Prospect,
    pub ray: Vec3,
    /// How many bricks deep it is in the picture.
    pub inset: f32,
}

pub(super) struct Exposure {
    pub history: History,
    odds: Odds<9>,
}

impl Default for Exposure {
    fn default() -> Self {
        Self { history: History::default(), odds: Odds::new(FIRST_WEIGHTS) }
    }
}

impl Exposure {
    pub fn chance(&self, prospect: &Prospect, inset: f32) -> f32 {
        self.odds.chance(&prospect.signs(inset))
    }

    /// From front to back.
    pub fn prospects(&self, forecast: &Forecast, context: &mut Context<'_>) -> Vec<Prospect> {
        let (grid, sight) = (context.grid, &forecast.frustum.sight);
        let sites = vista::sites(forecast, grid);
        let shown = |site: &Site| context.atlas.outline(site.brick).filter(|outline| sight.shows(outline));
        let outlines = Vec::from_iter(sites.iter().map(shown));
        let known = sites.iter().zip(&outlines).map(|(site, it)| it.and_then(|_| self.evidence(site, grid)));
        let evidence = Vec::from_iter(known.map(Option::unwrap_or_default));
        let beside = beside(&sites, &evidence);
        let peaks = outlines.iter().flatten().map(|outline| f64::from(outline.range[1]));
        let (low, high) = (peaks.clone().fold(f64::MAX, f64::min), peaks.fold(f64::MIN, f64::max));

        let (mut shades, mut prospects) = (Vec::with_capacity(sites.len()), Vec::new());
        for (index, site) in sites.iter().enumerate() {
            let mut shade = shade(site, &shades);
            if let Some(outline) = outlines[index] {
                let rank = if high > low { (f64::from(outline.range[1]) - low) / (high - low) } else { 0.25 };
                let (Evidence { hidden, near, far }, peak) =
                    (evidence[index], 2.0 * rank.sqrt() as f32 - 1.0);
                let signs =
                    [0.0, 1.0, hidden, near, far, beside[index], shade.x.sqrt(), shade.y.sqrt(), peak];
                prospects.push(Prospect { brick: site.brick, signs });
                let entropy = outline.entropy.filter(|it| (0.0..MOST_ENTROPY).contains(it));
                shade += Vec2::new(1.0, entropy.unwrap_or(MOST_ENTROPY) / 4.0);
            }
            shades.push(shade);
        }
        prospects
    }

    /// Takes in which of the bricks in view a picture has used.
    pub fn learn(&mut self, sightings: &[Sighting], used: &Used, grid: &Grid) {
        self.odds.forget(FORGETTING);
        let (turn, stride) = (self.history.turn_page() as usize, sightings.len() / LESSONS + 1);
        for (index, &Sighting { ref prospect, ray, inset }) in sightings.iter().enumerate() {
            let is_used = used.has(prospect.brick);
            if index % stride == turn % stride {
                self.odds.learn(&prospect.signs(inset), is_used);
            }
            // That no ray came to a corner says little of the rest.
            if is_used || inset > 2.0 * GRAZING {
                let outcome = if is_used { 1.0 } else { -(2.0 * inset).min(1.0) };
                self.history.note(prospect.brick, grid, ray, outcome);
            }
        }
    }

    /// A brick that was never in view takes after the coarser one around it.
    fn evidence(&self, &Site { brick, ray, .. }: &Site, grid: &Grid) -> Option<Evidence> {
        self.history.evidence(brick, grid, ray).or_else(|| {
            let level = Some(Level(brick.level.0 + 1)).filter(|&level| level <= grid.pyramid.coarsest())?;
            let parent = grid.brick_at(brick.stack, level, grid.extent(brick).centre)?;
            let Evidence { near, far, .. } = self.history.evidence(parent, grid, ray)?;
            Some(Evidence { hidden: 0.0, near: near / 2.0, far: far / 2.0 })
        })
    }
}

/// For each site, the mean evidence of its neighbours across the rays.
fn beside(sites: &[Site], evidence: &[Evidence]) -> Vec<f32> {
    let mut means = vec![0.0; sites.len()];
    for (index, site) in sites.iter().enumerate() {
        for (front, share) in site.fronts {
            if let Front::Site(front) = front {
                means[index] += (1.0 - share) / 4.0 * evidence[front].near;
                means[front] += (1.0 - share) / 4.0 * evidence[index].near;
            }
        }
    }
    means
}

/// What a site's rays have passed on average, given what they have behind each earlier site.
fn shade(site: &Site, shades: &[Vec2]) -> Vec2 {
    let known = site.fronts.iter().filter_map(|&(front, share)| match front {
        Front::Site(front) => Some((share * shades[front], share)),
        Front::Open => Some((Vec2::ZERO, share)),
        Front::Unknown => None,
    });
    let (sum, shares) = known.fold((Vec2::ZERO, 1e-6), |all, one| (all.0 + one.0, all.1 + one.1));
    sum / shares
}
