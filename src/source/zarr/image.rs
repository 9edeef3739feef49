//! An open Zarr image, as a source of bricks.

use std::collections::BTreeSet;
use std::sync::Arc;

use glam::UVec3;

use super::chunks::{Chunks, least_bytes};
use super::gather::Gather;
use super::levels::{self, Recipe};
use super::node::{Node, unusable};
use super::ome::{Multiscale, NO_IMAGE};
use crate::error::{Error, Result};
use crate::source::block::{Block, Buffer, copy_padded};
use crate::source::convert::downsample;
use crate::source::objects::{Edition, Objects, kept};
use crate::source::{BrickSource, OpenOptions, Region, VoxelSource, WorkingSet};
use crate::volume::{BrickId, Pyramid, Summary, VolumeInfo};

/// Without a budget: half of an engine's.
const DEFAULT_WORKING_BYTES: u64 = 512 << 20;
/// A file's coarsest level that is larger makes the first picture slow.
const OVERVIEW_BYTES_MAX: u64 = 256 << 20;

pub(in crate::source) struct Image {
    objects: Arc<dyn Objects>,
    file: Multiscale,
    pyramid: Pyramid,
    recipes: Vec<Recipe>,
    set: WorkingSet,
}

impl Image {
    /// `None` if there are no Zarr documents.
    pub fn find(objects: &Arc<dyn Objects>, options: &OpenOptions) -> Result<Option<Self>> {
        let Some(root) = Node::find(&**objects, "")? else { return Ok(None) };
        let mut file = Multiscale::read(&**objects, root, options.series.unwrap_or(0))?;
        file.info.labels |= options.labels;
        let (pyramid, recipes) = levels::plan(&file);
        let needs = recipes.iter().map(|recipe| least_bytes(&file.datasets[recipe.dataset()].array));
        let least = needs.max().unwrap_or(0);
        let set = WorkingSet::new(DEFAULT_WORKING_BYTES.max(least), least, u64::MAX);
        if let Some(budget) = options.ram_budget {
            set.set_budget(set.share_of(budget, 1).map_err(|error| error.about(objects.name()))?);
        }
        let objects = kept(objects.clone(), Edition::Piecemeal(file.stamp), options);
        Ok(Some(Self { objects, file, pyramid, recipes, set }))
    }

    pub fn missing(objects: &dyn Objects) -> Error {
        unusable(objects, "", NO_IMAGE)
    }

    pub fn format(&self) -> &'static str {
        if self.file.node.array.is_some() { "Zarr array" } else { "OME-Zarr" }
    }

    fn gather(&self, recipe: &Recipe, stack: u32, block: Block) -> Gather<'_> {
        let (info, dataset) = (&self.file.info, recipe.dataset());
        let array = &self.file.datasets[dataset].array;
        let channel = stack % info.stacks_per_time();
        Gather {
            chunks: Chunks { objects: &*self.objects, set: &self.set, array, dataset },
            axes: &self.file.axes,
            taps: recipe.taps(block),
            channels: channel..channel + info.components() as u32,
            time: stack / info.stacks_per_time(),
        }
    }

    /// The part of a padded brick that lies in its level.
    fn inside(&self, brick: BrickId) -> Block {
        Block::padded_brick(&self.pyramid, brick.at)
            .within(Block::whole(self.pyramid.level(brick.level).size))
    }

    fn gather_brick(&self, brick: BrickId) -> Gather<'_> {
        self.gather(&self.recipes[brick.level.0 as usize], brick.stack, self.inside(brick))
    }

    /// The label images, and the other series of a bioformats2raw layout.
    fn companions(&self) -> Vec<String> {
        let (objects, prefix) = (&*self.objects, &self.file.node.prefix);
        let find = |prefix: &str| Node::find(objects, prefix).ok().flatten();
        let mut notes = Vec::new();
        if self.file.node.array.is_none()
            && let Some(labels) = find(&format!("{prefix}labels/"))
        {
            let names =
                labels.ome()["labels"].as_array().into_iter().flatten().filter_map(|name| name.as_str());
            notes.extend(names.map(|name| {
                format!("it has labels: {}", objects.name_of(&format!("{prefix}labels/{name}")))
            }));
        }
        if prefix == "0/" && find("1/").is_some() {
            notes.push("this is the first of several series; --series picks another".into());
        }
        notes
    }
}

impl BrickSource for Image {
    fn info(&self) -> &VolumeInfo {
        &self.file.info
    }

    fn pyramid(&self) -> &Pyramid {
        &self.pyramid
    }

    fn summary(&self, _: BrickId) -> Result<Option<Summary>> {
        Ok(None)
    }

    fn read(&self, brick: BrickId, voxels: &mut [u8]) -> Result<()> {
        let (info, step) = (&self.file.info, self.recipes[brick.level.0 as usize].step);
        let (gather, inside) = (self.gather_brick(brick), self.inside(brick));
        let padded = Block::padded_brick(&self.pyramid, brick.at);
        if step == UVec3::ZERO && inside == padded {
            return gather.read(voxels);
        }
        let (mut taps, mut means, bytes) =
            (Buffer::default(), Buffer::default(), inside.voxels() * info.voxel_bytes());
        let mut own = taps.bytes(bytes << step.element_sum());
        gather.read(own)?;
        if step != UVec3::ZERO {
            let means = means.bytes(bytes);
            downsample(
                info,
                step,
                (Block::whole(inside.size << step), own),
                (Block::whole(inside.size), means),
            );
            own = means;
        }
        copy_padded(inside, own, padded, voxels, info.voxel_bytes());
        Ok(())
    }

    fn finest(&self) -> Option<&dyn VoxelSource> {
        Some(self)
    }

    fn working_set(&self) -> Option<&WorkingSet> {
        Some(&self.set)
    }

    fn is_distant(&self) -> bool {
        self.objects.is_distant()
    }

    fn prepare(&self, bricks: &[BrickId]) -> Result<()> {
        for level in bricks.chunk_by(|a, b| a.level == b.level).filter(|_| self.is_distant()) {
            let places: BTreeSet<_> =
                level.iter().flat_map(|&brick| self.gather_brick(brick).places()).collect();
            let chunks = self.gather_brick(level[0]).chunks;
            let room = self.set.budget() / least_bytes(chunks.array);
            chunks.visit(&places.into_iter().take(room as usize).collect::<Vec<_>>(), |_, _| {})?;
        }
        Ok(())
    }

    fn warning(&self) -> Option<String> {
        let coarsest = self.recipes.last()?.dataset();
        let (name, dataset) = (self.objects.name(), &self.file.datasets[coarsest]);
        let bytes = dataset.size.into_iter().fold(self.file.info.voxel_bytes() as u64, u64::saturating_mul);
        let problem = match coarsest {
            0 if self.recipes.len() > 1 => "there is no pyramid",
            _ if bytes > OVERVIEW_BYTES_MAX => "the pyramid ends early",
            _ => return None,
        };
        Some(format!(
            "{problem}, so overviews are slower and rougher; build one with `scoria convert {name} OUT.ome.zarr`"
        ))
    }

    fn notes(&self) -> Vec<String> {
        self.warning().into_iter().chain(self.companions()).collect()
    }
}

impl VoxelSource for Image {
    fn info(&self) -> &VolumeInfo {
        &self.file.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let stack = self.file.info.stack(region.channel, region.time)?;
        self.gather(&self.recipes[0], stack, region.block()).read(voxels)
    }
}
