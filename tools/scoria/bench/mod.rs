//! `scoria bench`: an [`orbit`] of complete frames, a [`tour`] of interactive ones, or a contest of
//! the [`policies`].

mod beside_job;
mod orbit;
mod paths;
mod plot;
mod policies;
mod route;
mod scores;
mod scores_plot;
mod soak;
mod summary;
mod table;
mod timeline;
mod tour;

use std::time::{Duration, Instant};

use crate::engine_args::DrawArgs;
use crate::outcome::Outcome;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scenario {
    /// On a slice: zoom in from the coarsest level to the finest, travel along z, and pan
    Tour,
    /// Redraw a still view N times (--frames), alone and beside a job over the whole volume
    Job,
    /// Compare the prefetch and replacement policies on camera paths
    Policies,
    /// Move the camera, edit, run jobs and change budgets at random, for --minutes
    Soak,
}

#[derive(clap::Args)]
pub struct Args {
    /// Turn the camera about `up` in N steps, twice, and time the second lap
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u32).range(1..))]
    orbit: u32,
    /// Play a scenario instead
    #[arg(long, value_name = "NAME", conflicts_with = "orbit")]
    scenario: Option<Scenario>,
    /// How long a soak lasts
    #[arg(long, value_name = "N", default_value = "30", value_parser = soak::parse_minutes)]
    minutes: Duration,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    draw: DrawArgs,
    #[command(flatten)]
    tour: tour::TourArgs,
    #[command(flatten)]
    policies: policies::PolicyArgs,
}

pub fn run(args: Args, started: Instant) -> Outcome {
    match args.scenario {
        Some(Scenario::Tour) => tour::run(args, started),
        Some(Scenario::Job) => beside_job::run(&args),
        Some(Scenario::Policies) => policies::run(&args),
        Some(Scenario::Soak) => soak::run(&args),
        None => orbit::run(&args, started),
    }
}
