//! Pictures and passes on their way to the policy, and its guesses on their way to the threads.

use std::sync::Arc;

use super::{ClientId, FeedId, Loader};
use crate::stream::crew::Job;
use crate::stream::watch::Plan;
use crate::stream::{Access, Feed, Item, Policy, Pool, Sight};

impl Loader {
    pub fn set_policy(&mut self, policy: Policy) {
        if policy != self.stock.policy() {
            self.stock.set_policy(policy);
            self.reschedule(|job| job.guess.is_none());
        }
    }

    /// A view begins a picture of a volume.
    pub fn begin(&mut self, view: (FeedId, ClientId), feed: &Arc<Feed>, sights: Vec<Sight>, pool: Pool<'_>) {
        self.receive();
        let plan = self.stock.begin(view, feed, sights, pool);
        if plan.guesses.is_some() || !plan.tiles.is_empty() {
            self.adopt(view, feed, plan);
            self.reschedule(|_| true);
        }
    }

    /// A client's pass has used some bricks, and asks for others: see [`want`](Self::want).
    pub fn pass(
        &mut self,
        view: (FeedId, ClientId),
        feed: &Arc<Feed>,
        mut used: Vec<Access>,
        requests: &[Item],
        pool: Pool<'_>,
    ) {
        self.receive();
        used.extend(requests.iter().filter_map(|item| Some(Access { brick: item.brick()?, from: None })));
        let plan = self.stock.pass(view, &used, requests.is_empty(), pool);
        self.adopt(view, feed, plan);
        self.want(view.0, view.1, feed, requests);
    }

    /// A view shows no volumes but these any more.
    pub fn leave_others(&mut self, client: ClientId, shown: &[FeedId]) {
        let has_left = |id, of| of == client && !shown.contains(&id);
        if self.stock.unwatch(has_left) {
            self.reschedule(|job| job.guess.is_none() || !has_left(job.key.0, job.client));
        }
    }

    /// The next [`schedule`](Self::schedule) queues what this leaves in `guesses`.
    fn adopt(&mut self, (id, client): (FeedId, ClientId), feed: &Arc<Feed>, Plan { tiles, guesses }: Plan) {
        let job = |item, worth| Job { key: (id, item), client, feed: feed.clone(), guess: Some(worth) };
        self.recall(false);
        if let Some(guesses) = guesses.filter(|_| !feed.is_transient) {
            self.guesses.retain(|job| (job.key.0, job.client) != (id, client));
            let bricks = guesses.into_iter().map(|guess| job(Item::Brick(guess.brick), guess.worth));
            self.guesses.splice(..0, bricks);
        }
        self.guesses.splice(..0, tiles.into_iter().map(|tile| job(Item::Survey(tile), f32::INFINITY)));
    }

    /// Queues the guesses for which there is room, beside the `reserved` bytes of other loads.
    pub(super) fn launch_guesses(&mut self, mut reserved: u64) {
        for job in std::mem::take(&mut self.guesses) {
            let bytes = job.feed.most_bytes(job.key.1);
            let is_absent = !self.flights.contains_key(&job.key) && self.stock.ram.peek(&job.key).is_none();
            if is_absent && self.stock.make_room(reserved + bytes, job.guess) {
                reserved += bytes;
                self.launch(job);
            }
        }
    }
}
