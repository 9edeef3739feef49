//! A source as the GPU consumes it: bricks ready for a slot, and surveys of what lies where.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use glam::UVec3;

use super::cells;
use super::texels::{SlotShape, TexelCode};
use crate::error::{Error, Result};
use crate::source::{BrickSource, Volume};
use crate::volume::{BrickId, Level, Summary, places};

/// Something that a miss can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Brick(BrickId),
    Survey(Survey),
}

impl Item {
    pub fn brick(self) -> Option<BrickId> {
        match self {
            Self::Brick(brick) => Some(brick),
            Self::Survey(_) => None,
        }
    }
}

/// A grid of `count` boxes, each of `span` bricks, in a level whose stacks follow each other along z.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Survey {
    pub level: Level,
    pub first: UVec3,
    pub count: UVec3,
    pub span: UVec3,
}

/// What is known of a brick or a box of bricks, in texels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Outline {
    pub range: [f32; 2],
    /// For a uniform brick, its colour, or 0. Its value is the range.
    pub uniform: Option<u32>,
    /// In bits, if a summary gives it.
    pub entropy: Option<f32>,
}

impl Outline {
    pub const UNKNOWN: Self = Self { range: [-3e38, 3e38], uniform: None, entropy: None };
    /// No value lies in its range, so rays pass through without asking again.
    pub const MISSING: Self = Self { range: [3e38, -3e38], ..Self::UNKNOWN };

    fn uniform((value, color): (f32, u32)) -> Self {
        Self { range: [value; 2], uniform: Some(color), entropy: None }
    }
}

pub(crate) enum Loaded {
    /// `words` are the content of a slot, or empty for a uniform brick.
    Brick { outline: Outline, words: Vec<u32> },
    /// In the order of the survey's boxes, x fastest.
    Survey(Vec<Outline>),
    /// A brick that is damaged for good. Pictures go without it; all other clients fail.
    Missing(Error),
}

impl Loaded {
    /// What bookkeeping adds to every item.
    const OVERHEAD: u64 = 192;

    pub fn takes_slot(&self) -> bool {
        matches!(self, Self::Brick { words, .. } if !words.is_empty())
    }

    pub fn bytes(&self) -> u64 {
        let content = match self {
            Self::Brick { words, .. } => size_of_val(&words[..]),
            Self::Survey(outlines) => size_of_val(&outlines[..]),
            Self::Missing(_) => 0,
        };
        content as u64 + Self::OVERHEAD
    }
}

pub(crate) struct Feed {
    pub source: Arc<dyn BrickSource>,
    pub code: TexelCode,
    pub slot: SlotShape,
    volume: Volume,
    /// Whether its bricks take turns on the GPU, where a guess would hold up what is wanted.
    pub is_transient: bool,
    load_nanoseconds: AtomicU64,
}

impl Feed {
    pub fn new(volume: &Volume) -> Self {
        let source = volume.source().clone();
        let code = TexelCode::new(source.info());
        Self {
            slot: SlotShape::new(source.pyramid(), code.format),
            code,
            source,
            volume: volume.clone(),
            is_transient: volume.origin().is_some(),
            load_nanoseconds: 0.into(),
        }
    }

    /// The most that an item can take once it is loaded.
    pub fn most_bytes(&self, item: Item) -> u64 {
        match item {
            Item::Brick(_) => self.brick_bytes(),
            Item::Survey(survey) => {
                Loaded::OVERHEAD + u64::from(survey.count.element_product()) * size_of::<Outline>() as u64
            }
        }
    }

    pub fn brick_bytes(&self) -> u64 {
        Loaded::OVERHEAD + 4 * u64::from(self.slot.words())
    }

    /// The size of a padded brick in the stored type.
    pub fn stored_bytes(&self) -> usize {
        self.source.pyramid().padded_voxels() * self.source.info().voxel_bytes()
    }

    pub fn load(&self, item: Item, scratch: &mut Vec<u8>) -> Result<Loaded> {
        let begun = Instant::now();
        let loaded = match item {
            Item::Brick(brick) => {
                self.brick(brick, scratch).or_else(|failure| self.volume.damage(failure).map(Loaded::Missing))
            }
            Item::Survey(survey) => self.survey(survey).map(Loaded::Survey),
        };
        self.load_nanoseconds.fetch_add(begun.elapsed().as_nanos() as u64, Ordering::Relaxed);
        loaded
    }

    /// The time of all loads that have ended, added up over their threads.
    pub fn load_time(&self) -> Duration {
        Duration::from_nanos(self.load_nanoseconds.load(Ordering::Relaxed))
    }

    pub fn survey(&self, survey: Survey) -> Result<Vec<Outline>> {
        self.prepare([survey])?;
        self.holders(survey).map(|holder| self.outline(holder, survey.span)).collect()
    }

    /// Lets a distant source fetch the summaries for several surveys together.
    pub fn prepare(&self, surveys: impl IntoIterator<Item = Survey>) -> Result<()> {
        if !self.source.is_distant() {
            return Ok(());
        }
        let holders: Vec<_> = surveys.into_iter().flat_map(|survey| self.holders(survey)).flatten().collect();
        self.source.prepare_summaries(&holders)
    }

    fn holders(&self, Survey { level, first, count, span }: Survey) -> impl Iterator<Item = Option<BrickId>> {
        places(count).map(move |at| self.holder(level, first + at * span, span))
    }

    /// A box of several bricks takes the range of a coarser brick that holds it whole.
    fn holder(&self, level: Level, first: UVec3, span: UVec3) -> Option<BrickId> {
        let (pyramid, stacks) = (self.source.pyramid(), self.source.info().stacks());
        let shape = pyramid.level(level);
        let all = shape.bricks.with_z(shape.bricks.z * stacks);
        let last = (first + span).min(all) - 1;
        let stack = first.z / shape.bricks.z;
        if first.cmpge(all).any() || last.z / shape.bricks.z != stack {
            return None;
        }
        let [first, last] = [first, last].map(|at| at.with_z(at.z % shape.bricks.z));
        let holder = |level| {
            let halvings = pyramid.level(level).shift - shape.shift;
            (first >> halvings == last >> halvings).then_some(BrickId { stack, level, at: first >> halvings })
        };
        (level.0..=pyramid.coarsest().0).map(Level).find_map(holder)
    }

    fn outline(&self, holder: Option<BrickId>, span: UVec3) -> Result<Outline> {
        let Some(holder) = holder else { return Ok(Outline::UNKNOWN) };
        let summary =
            self.source.summary(holder).or_else(|failure| self.volume.damage(failure).map(|_| None))?;
        Ok(match summary {
            Some(Summary { uniform: Some(voxel), .. }) if span == UVec3::ONE => {
                Outline::uniform(self.code.voxel(&voxel))
            }
            Some(Summary { min, max, entropy, .. }) => {
                let [min, max] = [min, max].map(|end| self.code.texel(end));
                let range = if self.code.sign < 0.0 { [max, min] } else { [min, max] };
                Outline { range, uniform: None, entropy: Some(entropy) }
            }
            None => Outline::UNKNOWN,
        })
    }

    /// Whether the source gives up on reads that nobody wants any more.
    pub fn may_drop_reads(&self) -> bool {
        self.source.is_distant() || self.source.working_set().is_some()
    }

    fn brick(&self, brick: BrickId, voxels: &mut Vec<u8>) -> Result<Loaded> {
        let uniform = |voxel: &[u8]| Loaded::Brick {
            outline: Outline::uniform(self.code.voxel(voxel)),
            words: Vec::new(),
        };
        if let Some(Summary { uniform: Some(voxel), .. }) = self.source.summary(brick)? {
            return Ok(uniform(&voxel));
        }
        voxels.resize(self.stored_bytes(), 0);
        self.source.read(brick, voxels)?;
        let voxel_bytes = self.source.info().voxel_bytes();
        if voxels[voxel_bytes..] == voxels[..voxels.len() - voxel_bytes] {
            return Ok(uniform(voxels));
        }
        let mut words = vec![0; self.slot.words() as usize];
        let (texels, cells) = words.split_at_mut(self.slot.texel_words() as usize);
        self.fill_slot(voxels, bytemuck::cast_slice_mut(texels));
        let range = cells::measure(&self.slot, texels, cells);
        Ok(Loaded::Brick { outline: Outline { range, ..Outline::UNKNOWN }, words })
    }

    /// Where the slot is larger than the padded brick, the nearest voxel repeats.
    fn fill_slot(&self, voxels: &[u8], texels: &mut [u8]) {
        let (padded, size) = (self.source.pyramid().padded(), self.slot.size);
        if padded == size {
            return self.code.encode(voxels, texels);
        }
        let texel_bytes = self.slot.format.bytes() as usize;
        let row_bytes = padded.x as usize * self.source.info().voxel_bytes();
        for (index, row) in (0..).zip(texels.chunks_exact_mut(size.x as usize * texel_bytes)) {
            let (y, z) = ((index % size.y).min(padded.y - 1), (index / size.y).min(padded.z - 1));
            let (own, extra) = row.split_at_mut(padded.x as usize * texel_bytes);
            self.code.encode(&voxels[(z * padded.y + y) as usize * row_bytes..][..row_bytes], own);
            extra
                .chunks_exact_mut(texel_bytes)
                .for_each(|texel| texel.copy_from_slice(&own[own.len() - texel_bytes..]));
        }
    }
}
