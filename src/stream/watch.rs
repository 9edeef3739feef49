//! One view of one volume as its policy follows it: picture by picture, and pass by pass.

use std::sync::Arc;

use super::access::{Access, Used};
use super::atlas::Atlas;
use super::feed::{Feed, Survey};
use super::ids::{ClientId, FeedId};
use super::policy::{Context, Guess, Moment, Policy, Strategy};
use super::ram::{Claim, RamCache, Stay};
use super::sight::{Frustum, Grid, Sight};
use crate::volume::BrickId;

/// The volume's pool on the GPU.
#[derive(Clone, Copy)]
pub(crate) struct Pool<'a> {
    pub slots: u32,
    pub holds: &'a dyn Fn(BrickId) -> bool,
}

/// What a policy would have loaded.
#[derive(Default)]
pub(super) struct Plan {
    pub tiles: Vec<Survey>,
    /// These take the place of the view's earlier ones.
    pub guesses: Option<Vec<Guess>>,
}

pub(super) struct Watch {
    pub id: FeedId,
    pub client: ClientId,
    pub feed: Arc<Feed>,
    pub grid: Grid,
    pub frusta: Vec<Frustum>,
    /// The last picture's, until the first pass of the next has ended.
    pub used: Used,
    /// What has happened last.
    pub moment: Moment,
    /// Whether the picture began while the present trace was being recorded.
    pub is_recorded: bool,
    /// The RAM tier's clock at that moment.
    pub active_at: u64,
    /// The latest guesses, whether they had to be loaded or not.
    pub expected: Vec<Guess>,
    /// The bricks that have been read from the volume since the policy began.
    pub reads: u64,
    strategy: Box<dyn Strategy>,
}

impl Watch {
    pub fn new(id: FeedId, client: ClientId, feed: &Arc<Feed>, policy: Policy) -> Self {
        Self {
            id,
            client,
            feed: feed.clone(),
            grid: Grid::new(&*feed.source),
            frusta: Vec::new(),
            used: Used::default(),
            moment: Moment::Ended,
            is_recorded: false,
            active_at: 0,
            expected: Vec::new(),
            reads: 0,
            strategy: policy.strategy(),
        }
    }

    pub fn set_policy(&mut self, policy: Policy) {
        (self.strategy, self.expected, self.reads) = (policy.strategy(), Vec::new(), 0);
    }

    pub fn begin(&mut self, sights: Vec<Sight>) {
        self.frusta = sights.into_iter().map(|sight| Frustum::new(sight, &self.grid)).collect();
        self.moment = Moment::Begun;
    }

    /// Takes a pass's accesses in, and returns those that are news to the picture.
    pub fn pass(&mut self, accesses: &[Access]) -> Vec<Access> {
        if std::mem::replace(&mut self.moment, Moment::Passed) == Moment::Begun {
            self.used.clear();
        }
        accesses.iter().copied().filter(|&access| self.used.add(access)).collect()
    }

    /// Tells the policy what has happened, and adds its answer to the plan.
    pub fn consult(&mut self, news: &[Access], ram: &RamCache, capacity: usize, plan: &mut Plan) {
        let Self { grid, frusta, used, .. } = self;
        let (atlas, moment, reads) = (Atlas::new(ram, self.id, grid), self.moment, self.reads);
        let mut context = Context { moment, grid, frusta, used, news, atlas, capacity, reads };
        if let Some(guesses) = self.strategy.advise(&mut context) {
            self.expected.clone_from(&guesses);
            plan.guesses = Some(guesses);
        }
        plan.tiles.extend(context.atlas.lacking);
        self.active_at = ram.clock;
    }

    pub fn claim(&self, brick: BrickId, stay: Stay) -> Claim {
        let worth = self.strategy.worth(brick, stay, &self.grid, &self.frusta);
        Claim { in_use: self.used.has(brick), worth }
    }
}
