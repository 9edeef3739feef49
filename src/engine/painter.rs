//! One picture on its way from the first pass to the last.

use super::hub::Hub;
use super::report::FrameReport;
use crate::error::{Error, ErrorKind, Result};
use crate::glsl::Tally;
use crate::render::{Canvas, HostImages, PassKind, Setup};
use crate::source::Volume;
use crate::stream::FeedId;

/// The bricks of the level that a preview starts from.
const OVERVIEW_BRICKS: u32 = 8;

/// Passes in a row that may get nowhere, while blocks are made on the way to a brick.
pub(super) const MOST_IDLE_PASSES: u32 = 256;

pub(super) fn stalled() -> Error {
    Error::new(
        ErrorKind::Memory,
        "the caches are too small for the work to get any further; raise the GPU budget",
    )
}

pub(super) struct Painter {
    pub id: FeedId,
    pub canvas: Canvas,
    pub setup: Setup,
    /// Absent until the picture's first pass.
    pub picture: Option<Picture>,
}

pub(super) struct Picture {
    /// The volume's edition and uploads when the picture began.
    edition: u64,
    uploaded: u64,
    /// Whether the latest pass has yet to be read.
    unread: bool,
    tally: Tally,
    /// Bits for the levels of all final samples.
    levels: u32,
}

impl Painter {
    /// Submits a pass with what is resident or in RAM, unless the picture is complete.
    pub fn draw(&mut self, hub: &mut Hub, volume: &Volume, host: Option<&HostImages>) -> Result<()> {
        if !self.report(hub)?.complete {
            hub.admit_arrivals(self.id)?;
            self.pass(hub, Some(volume), host)?;
        }
        Ok(())
    }

    /// Runs passes and loads what they miss, until the picture is complete.
    pub fn render(&mut self, hub: &mut Hub, host: Option<&HostImages>) -> Result<FrameReport> {
        let (mut report, mut idle) = (self.report(hub)?, 0);
        if self.picture.is_none() && hub.cache(self.id).uploaded == 0 {
            self.scout(hub, host)?;
        }
        while !report.complete {
            if self.picture.is_some() {
                hub.admit_requested(self.id)?;
            }
            self.pass(hub, None, host)?;
            report = self.report(hub)?;
            idle = if self.picture.as_ref().is_some_and(|picture| picture.tally.advanced != 0) {
                0
            } else {
                idle + 1
            };
            if idle > MOST_IDLE_PASSES {
                return Err(stalled());
            }
        }
        Ok(report)
    }

    /// Fills an empty pool by a few of the rays, which costs far less than passes in which all wait.
    fn scout(&mut self, hub: &mut Hub, host: Option<&HostImages>) -> Result<()> {
        const MOST_PASSES: usize = 32;
        let evicted = hub.statistics().bricks_evicted;
        for pass in 0..MOST_PASSES {
            let (gpu, residency) = hub.resident(self.id);
            let kind = PassKind { resume: pass > 0, preview: false, ladder: false, scout: true };
            let cast = self.canvas.cast_rays(gpu, residency, &self.setup, kind, host)?;
            hub.collect(self.id, cast)?;
            hub.settle(self.id)?;
            // Once the pool is full, more would only replace what it has brought.
            if self.canvas.tally().waiting == 0 || hub.statistics().bricks_evicted > evicted {
                break;
            }
            hub.admit_requested(self.id)?;
        }
        Ok(())
    }

    /// Waits for the latest pass, and says how far the picture is.
    pub fn report(&mut self, hub: &mut Hub) -> Result<FrameReport> {
        hub.balance()?;
        hub.settle(self.id)?;
        let (pool, edition) = (hub.resident(self.id).1.pool_kind(), hub.cache(self.id).edition);
        self.picture.take_if(|picture| picture.edition != edition);
        let Some(picture) = &mut self.picture else {
            return Ok(FrameReport { complete: false, progress: 0.0, levels: None, pool });
        };
        if std::mem::take(&mut picture.unread) {
            picture.tally = self.canvas.tally();
            picture.levels |= picture.tally.levels;
            hub.count_readback(size_of::<Tally>());
        }
        let (waiting, levels) = (picture.tally.waiting, picture.levels | picture.tally.fallbacks);
        let pixels: f64 = self.canvas.size.map(f64::from).iter().product();
        Ok(FrameReport {
            complete: waiting == 0,
            progress: (1.0 - f64::from(waiting) / pixels) as f32,
            levels: (levels != 0).then(|| [levels.trailing_zeros(), levels.ilog2()]),
            pool,
        })
    }

    /// Submits one pass. With a volume to `preview`, rays that miss finish on its coarser levels.
    fn pass(&mut self, hub: &mut Hub, preview: Option<&Volume>, host: Option<&HostImages>) -> Result<()> {
        let (edition, uploaded) = (hub.cache(self.id).edition, hub.cache(self.id).uploaded);
        let (gpu, residency) = hub.resident(self.id);
        let slots = residency.slots();
        // Stand-ins must never crowd out the bricks that take rays further.
        let kind = PassKind {
            resume: self.picture.is_some(),
            scout: false,
            preview: preview.is_some() && slots >= 4,
            ladder: self
                .picture
                .as_ref()
                .is_none_or(|picture| uploaded - picture.uploaded < u64::from(slots / 2)),
        };
        if let Some(volume) = preview {
            self.setup.set_overview(volume.source().pyramid().finest_within(OVERVIEW_BRICKS.min(slots / 4)));
        }
        if !kind.resume {
            residency.begin_work();
        }
        let cast = self.canvas.cast_rays(gpu, residency, &self.setup, kind, host)?;
        let tally = bytemuck::Zeroable::zeroed();
        let picture =
            self.picture.take().unwrap_or(Picture { edition, uploaded, unread: true, tally, levels: 0 });
        hub.collect(self.id, cast)?;
        self.picture = Some(Picture { unread: true, ..picture });
        Ok(())
    }
}
