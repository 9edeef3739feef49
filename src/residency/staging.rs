//! Pinned memory in which batches of arrivals wait for the GPU. The host fills one half while the
//! GPU reads the other.
//!
//! Bricks are copied here from the RAM tier rather than decoded in place: that tier needs its own
//! copy, and LZ4 reads back what it writes, which is very slow in write-combined memory.
//!
//! A shader takes them on to their slots, since only the GPU knows those. But a software device copies
//! into a dense image many times faster than it stores texels, so there the host waits to hear the slots.

use std::collections::HashSet;

use bytemuck::{cast_slice, cast_slice_mut};
use glam::uvec3;

use super::footprint::Footprint;
use super::pool::{BrickPool, PoolKind};
use super::tables::{Tables, entry};
use crate::error::Result;
use crate::glsl::{self, Batch, Entry, Update};
use crate::gpu::{Buffer, Commands, Gpu, Patch, Place, Purpose, Queues, Role, Ticket};
use crate::stream::{Item, Loaded, Outline};
use crate::volume::BrickId;

pub(super) struct StagingRing {
    pub buffer: Buffer,
    /// The last work to read each half; the first is filled next.
    halves: [(u32, Option<Ticket>); 2],
    /// The lines that the latest batch takes, where the host copies it.
    victims: Option<Buffer>,
}

impl StagingRing {
    pub fn new(gpu: &Gpu, footprint: &Footprint, pool: PoolKind) -> Result<Self> {
        let buffer =
            Buffer::new(&gpu.device, "staging", footprint.staging_bytes(), Place::Upload, Purpose::Cache)?;
        let bytes = Footprint::FIRST_LINE - Footprint::BUCKETS_END;
        let victims = || Buffer::new(&gpu.device, "victims", bytes, Place::Readback, Purpose::Picture);
        let has_one_queue =
            [Role::Render, Role::Process].iter().all(|&role| !gpu.device.are_separate(role, Role::Upload));
        let is_copied = pool == PoolKind::Dense && gpu.device.is_software() && has_one_queue;
        let victims = is_copied.then(victims).transpose()?;
        Ok(Self { buffer, halves: [(0, None), (footprint.batch_words().iter().sum(), None)], victims })
    }

    /// Follows an eviction, for [`slots`](Self::slots).
    pub fn note_victims(&self, commands: &Commands<'_>, tables: &Tables) {
        if let Some(victims) = &self.victims {
            commands.copy_runs(&tables.caches, victims, [[Footprint::BUCKETS_END, 0, victims.size()]]);
        }
    }

    /// Waits for the slots of a batch's bricks, unless a shader is to upload them.
    pub fn slots(
        &self,
        queues: &Queues,
        evicted: Ticket,
        footprint: &Footprint,
        batch: &Batch,
    ) -> Result<Option<Vec<u32>>> {
        let Some(victims) = &self.victims else { return Ok(None) };
        queues.wait(evicted)?;
        let lines: &[u32] = cast_slice(victims.bytes());
        Ok(Some(lines[..batch.bricks as usize].iter().map(|line| line - footprint.blocks).collect()))
    }

    /// Copies a batch's texels and cells into these slots.
    pub fn copy(
        &self,
        commands: &Commands<'_>,
        batch: &Batch,
        slots: &[u32],
        (footprint, tables, pool): (&Footprint, &Tables, &BrickPool),
    ) {
        let (size, grid, bytes) = (footprint.slot.size, footprint.pool.grid, |words| 4 * u64::from(words));
        let bricks = (0..).map(|brick| bytes(batch.first_brick + brick * batch.brick_words)).zip(slots);
        let patch = |(offset, &slot): (u64, &u32)| {
            let corner = uvec3(slot, slot / grid.x, slot / grid.x / grid.y) % grid * size;
            Patch { corner, size, offset, pitch: size.truncate() }
        };
        commands.write_patches(&self.buffer, pool.view(), &Vec::from_iter(bricks.clone().map(patch)));
        if footprint.slot.is_drawn {
            let (texels, ranges) = (bytes(batch.texel_words), bytes(batch.brick_words - batch.texel_words));
            let run =
                |(offset, &slot): (u64, &u32)| [offset + texels, bytes(slot * glsl::CELL_WORDS), ranges];
            commands.copy_runs(&self.buffer, &tables.cells, bricks.map(run));
        }
    }

    /// Starts a batch in the next half, once the GPU is done with it.
    pub fn begin<'a>(&'a mut self, queues: &Queues, footprint: &'a Footprint) -> Result<BatchWriter<'a>> {
        let (first_update, reader) = self.halves[0];
        reader.map_or(Ok(()), |reader| queues.wait(reader))?;
        let [updates, surveys, _] = footprint.batch_words();
        let batch = Batch {
            first_update,
            updates: 0,
            first_brick: first_update + updates + surveys,
            bricks: 0,
            brick_words: footprint.slot.words(),
            texel_words: footprint.slot.texel_words(),
        };
        Ok(BatchWriter {
            words: cast_slice_mut(self.buffer.bytes_mut()),
            footprint,
            batch,
            items: HashSet::new(),
            next_survey: first_update + updates,
        })
    }

    /// Hands the half that was just filled to the GPU, whose last work on it is `reader`.
    pub fn finish(&mut self, reader: Ticket) {
        self.halves[0].1 = Some(reader);
        self.halves.swap(0, 1);
    }
}

pub(crate) struct BatchWriter<'a> {
    words: &'a mut [u32],
    footprint: &'a Footprint,
    pub(super) batch: Batch,
    pub(super) items: HashSet<Item>,
    next_survey: u32,
}

impl BatchWriter<'_> {
    /// Adds an arrival, or returns false if there is no room for it.
    pub fn push(&mut self, item: Item, loaded: &Loaded) -> bool {
        self.push_stamped(item, loaded, 1)
    }

    /// The same for a brick that no client has asked for. It is dropped if it lacks a table block.
    pub fn push_guess(&mut self, brick: BrickId, loaded: &Loaded) -> bool {
        self.items.contains(&Item::Brick(brick))
            || self.push_stamped(Item::Brick(brick), loaded, glsl::GUESSED)
    }

    fn push_stamped(&mut self, item: Item, loaded: &Loaded, stamp: u32) -> bool {
        let Batch { first_update, updates, first_brick, bricks, brick_words, .. } = self.batch;
        let mut update = Update {
            key: self.footprint.table.key(item),
            word: 0,
            low: 0.0,
            high: 0.0,
            first_child: if let Item::Brick(_) = item { stamp } else { self.next_survey },
        };
        match loaded {
            _ if updates == glsl::REQUESTS => return false,
            Loaded::Brick { .. } if loaded.takes_slot() && bricks == self.footprint.batch_bricks => {
                return false;
            }
            Loaded::Survey(_) if self.next_survey == first_brick => return false,
            Loaded::Brick { outline, words } => {
                Entry { word: update.word, low: update.low, high: update.high, .. } = entry(outline);
                if loaded.takes_slot() {
                    update.word = glsl::MAPPED << glsl::STATE_SHIFT | bricks;
                    self.write(first_brick + bricks * brick_words, words);
                    self.batch.bricks += 1;
                }
            }
            Loaded::Missing(_) => [update.low, update.high] = Outline::MISSING.range,
            Loaded::Survey(outlines) => {
                let entries: Vec<Entry> = outlines.iter().map(entry).collect();
                self.next_survey += self.write(self.next_survey, cast_slice(&entries));
            }
        }
        self.write(first_update + updates * (size_of::<Update>() / 4) as u32, cast_slice(&[update]));
        self.batch.updates += 1;
        self.items.insert(item);
        true
    }

    fn write(&mut self, at: u32, words: &[u32]) -> u32 {
        self.words[at as usize..][..words.len()].copy_from_slice(words);
        words.len() as u32
    }
}
