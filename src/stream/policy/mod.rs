//! The policies: what to read before it is asked for, and which brick leaves a full RAM tier.

mod auto;
mod chances;
mod chisnall;
mod credit;
mod exposure;
mod history;
mod manner;
mod motion;
mod odds;
mod visibility;
mod vista;
mod weighted;

use std::fmt;
use std::str::FromStr;

use super::access::{Access, Used};
use super::atlas::Atlas;
use super::ram::Stay;
use super::sight::{Frustum, Grid};
use crate::error::Error;
use crate::volume::BrickId;

/// What an engine reads ahead, and which bricks it drops from RAM. Complete pictures are the same
/// under all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Follows the camera, the slice and the time, and learns how likely its guesses are.
    #[default]
    Auto,
    /// Drops the least recently used brick, and reads nothing ahead.
    Lru,
    /// Drops the brick that came first, and reads nothing ahead.
    Fifo,
    /// Chisnall's ray driven predictor, which continues along the rays.
    Rdp,
    /// Chisnall's access path predictor, with four pairs of predecessor and successor for a brick.
    App,
    /// Chisnall's history-based access predictor, with eight successors for a brick.
    Hap,
    /// Yu's table of the bricks that are visible near each camera position, ranked by entropy.
    Visibility,
    /// Dai's eviction by distance and level. It reads nothing ahead.
    Weighted,
}

impl Policy {
    /// Every policy, the default first.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Lru,
        Self::Fifo,
        Self::Rdp,
        Self::App,
        Self::Hap,
        Self::Visibility,
        Self::Weighted,
    ];

    /// Its name in lower case, as [`str::parse`] takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Lru => "lru",
            Self::Fifo => "fifo",
            Self::Rdp => "rdp",
            Self::App => "app",
            Self::Hap => "hap",
            Self::Visibility => "visibility",
            Self::Weighted => "weighted",
        }
    }

    /// What it does, in a line for users.
    pub fn summary(self) -> &'static str {
        match self {
            Self::Auto => "Reads ahead of the camera, the slice and the time, as far as that pays",
            Self::Lru => "Drops the least recently used brick, and reads nothing ahead",
            Self::Fifo => "Drops the brick that came first, and reads nothing ahead",
            Self::Rdp => "Reads ahead along the rays",
            Self::App => "Reads ahead along the paths that rays have taken before",
            Self::Hap => "Reads whatever has followed a brick before",
            Self::Visibility => "Reads what cameras nearby would see, the most detailed first",
            Self::Weighted => "Drops the brick that is farthest in place and level, and reads nothing ahead",
        }
    }

    pub(super) fn strategy(self) -> Box<dyn Strategy> {
        use chisnall::{Learner, Predictor};
        match self {
            Self::Auto => Box::<auto::Auto>::default(),
            Self::Lru => Box::new(Baseline { renews: true }),
            Self::Fifo => Box::new(Baseline { renews: false }),
            Self::Rdp => Box::new(Learner::new(Predictor::RayDriven)),
            Self::App => Box::new(Learner::new(Predictor::AccessPath)),
            Self::Hap => Box::new(Learner::new(Predictor::History)),
            Self::Visibility => Box::<visibility::Visibility>::default(),
            Self::Weighted => Box::new(weighted::Weighted),
        }
    }

    /// Whether it learns from the order in which rays read bricks, which costs a larger readback.
    pub(super) fn needs_order(self) -> bool {
        matches!(self, Self::App | Self::Hap)
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Policy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|policy| policy.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|policy| policy.name()).collect();
            Error::invalid(format!("there is no policy {name:?}; choose one of {}", names.join(", ")))
        })
    }
}

/// A policy at work for one view of one volume. Whatever it learns is bounded.
pub(super) trait Strategy: Send {
    /// Hears of each moment of each picture. It may answer with the bricks that it now expects,
    /// likeliest first, instead of all earlier ones.
    fn advise(&mut self, _context: &mut Context<'_>) -> Option<Vec<Guess>> {
        None
    }

    /// What a brick in RAM is worth, from 0 up. The least goes first, and of equals the oldest.
    fn worth(&self, _brick: BrickId, _stay: Stay, _grid: &Grid, _frusta: &[Frustum]) -> f32 {
        0.0
    }

    /// Whether use makes a brick young again.
    fn renews_on_use(&self) -> bool {
        true
    }
}

/// A brick to read ahead. It may displace only bricks of less worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Guess {
    pub brick: BrickId,
    pub worth: f32,
}

/// A picture begins, has passes, and ends when it is complete or given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Moment {
    Begun,
    Passed,
    Ended,
}

/// All that a strategy gets to see.
pub(super) struct Context<'a> {
    pub moment: Moment,
    pub grid: &'a Grid,
    pub frusta: &'a [Frustum],
    /// The picture's bricks so far. As it begins, those of the last one.
    pub used: &'a Used,
    /// What the latest pass has added to them.
    pub news: &'a [Access],
    pub atlas: Atlas<'a>,
    /// The bricks that RAM holds, or the pool if that is larger.
    pub capacity: usize,
    /// The bricks that have been read so far, asked for or not.
    pub reads: u64,
}

struct Baseline {
    renews: bool,
}

impl Strategy for Baseline {
    fn renews_on_use(&self) -> bool {
        self.renews
    }
}

/// Adds an entry to a table of learned things, and forgets the stalest if it then has more than `most`.
fn remember<K: std::hash::Hash + Eq, V>(table: &mut lru::LruCache<K, V>, key: K, value: V, most: usize) {
    table.put(key, value);
    while table.len() > most {
        table.pop_lru();
    }
}
