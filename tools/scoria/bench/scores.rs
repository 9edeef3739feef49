//! What the policies have scored, as tables and as JSON.

use std::fmt::Write;

use scoria::Replay;
use serde_json::{Value, json};

use super::summary::in_ms;

/// What a replay or a live run has counted under a policy.
pub struct Score {
    pub policy: &'static str,
    pub counts: Replay,
}

/// The policies on one path with one cache. LRU is among them.
pub struct Contest {
    pub path: String,
    pub cache: String,
    pub scores: Vec<Score>,
}

pub struct Measure {
    key: &'static str,
    pub title: &'static str,
    /// What people see is the value times this, with so many decimals.
    scale: f64,
    decimals: usize,
    /// Of a score, beside LRU's.
    value: fn(&Replay, &Replay) -> f64,
}

pub const MEASURES: [Measure; 5] = [
    Measure {
        key: "miss_rate",
        title: "demand miss rate, %",
        scale: 100.0,
        decimals: 2,
        value: |it, _| share(it.missed, it.used),
    },
    Measure {
        key: "misses_to_lru",
        title: "misses ÷ LRU's",
        scale: 1.0,
        decimals: 2,
        value: |it, lru| ratio(it.missed, lru.missed),
    },
    Measure {
        key: "reads_to_lru",
        title: "reads ÷ LRU's",
        scale: 1.0,
        decimals: 2,
        value: |it, lru| ratio(it.reads, lru.reads),
    },
    Measure {
        key: "wasted_share",
        title: "wasted prefetches, % of reads",
        scale: 100.0,
        decimals: 1,
        value: |it, _| share(it.wasted, it.reads),
    },
    Measure {
        key: "complete_ms",
        title: "time to a complete view, ms",
        scale: 1.0,
        decimals: 1,
        value: |it, _| in_ms(it.time_to_complete),
    },
];

fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

fn ratio(one: u64, other: u64) -> f64 {
    if one == other { 1.0 } else { share(one, other) }
}

impl Contest {
    /// A measure of the score at this place, as people see it.
    pub fn shown(&self, measure: &Measure, place: usize) -> f64 {
        self.value(measure, &self.scores[place]) * measure.scale
    }

    fn value(&self, measure: &Measure, score: &Score) -> f64 {
        let lru = self.scores.iter().find(|it| it.policy == "lru").unwrap_or(score);
        (measure.value)(&score.counts, &lru.counts)
    }
}

/// The contests of each cache.
pub fn by_cache(contests: &[Contest]) -> Vec<Vec<&Contest>> {
    let caches =
        contests.iter().enumerate().take_while(|(place, it)| *place == 0 || it.cache != contests[0].cache);
    caches.map(|(_, first)| contests.iter().filter(|it| it.cache == first.cache).collect()).collect()
}

pub fn to_text(contests: &[Contest], source: &str) -> String {
    let width = contests.iter().map(|it| it.path.chars().count()).max().unwrap_or(0);
    let mut text = format!("Policies, {source}. Only reads count the first picture.");
    for group in by_cache(contests) {
        for measure in &MEASURES {
            _ = write!(text, "\n\n{}; cache: {}\n{:width$}", measure.title, group[0].cache, "");
            group[0].scores.iter().for_each(|score| _ = write!(text, " {:>10}", score.policy));
            for contest in &group {
                _ = write!(text, "\n{:width$}", contest.path);
                for place in 0..contest.scores.len() {
                    _ = write!(text, " {:10.*}", measure.decimals, contest.shown(measure, place));
                }
            }
        }
    }
    text
}

pub fn to_json(contests: &[Contest], input: &str) -> Value {
    let row = |contest: &Contest, score: &Score| {
        let Score { policy, counts: Replay { used, missed, reads, prefetched, wasted, .. } } = score;
        let mut row = json!({
            "path": contest.path, "cache": contest.cache, "policy": policy,
            "used": used, "missed": missed, "reads": reads, "prefetched": prefetched, "wasted": wasted,
        });
        MEASURES.iter().for_each(|measure| row[measure.key] = contest.value(measure, score).into());
        row
    };
    let rows = contests.iter().flat_map(|contest| contest.scores.iter().map(|score| row(contest, score)));
    json!({ "input": input, "scores": Vec::from_iter(rows) })
}
