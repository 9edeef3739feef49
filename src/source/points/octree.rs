//! Reads an octree's file, node by node. It keeps nothing in RAM but the last nodes that it passed.

use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::{Zeroable, bytes_of_mut, cast_slice, cast_slice_mut};
use glam::UVec3;
use lru::LruCache;

use super::layout::{
    Description, FINEST, Header, MAGIC, MERGE_DEPTH, MOST_PROPERTIES, Node, PROPERTIES, VERSION,
};
use crate::error::{Error, Result};
use crate::source::OpenOptions;
use crate::source::file::{NamedFile, ReadAt};
use crate::source::task::Stage;

/// Under 512 KiB.
const KEPT_FAMILIES: NonZero<usize> = NonZero::new(1024).unwrap();
const PIECE_BYTES: usize = 1 << 18;
const MOST_DESCRIPTION_BYTES: u64 = 4 << 20;

pub(super) struct Octree {
    pub file: NamedFile,
    pub description: Description,
    pub root: Node,
    /// The children of inner nodes, by the place of their block.
    families: Mutex<LruCache<u64, Arc<[Node]>>>,
}

/// A node with its place in the tree.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub node: Node,
    pub depth: u32,
    pub cell: UVec3,
}

fn damaged(path: &Path, part: &str) -> Error {
    Error::data(path, format!("{part} of the octree is damaged; convert the points again"))
}

impl Octree {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, mut header) = (NamedFile::open(path)?, Header::zeroed());
        file.read_at(0, bytes_of_mut(&mut header))?;
        if header.magic == MAGIC && header.version != VERSION {
            let problem = format!(
                "it is an octree of version {}, and this Scoria reads version {VERSION}",
                header.version
            );
            return Err(Error::data(path, problem));
        }
        let length = file.length()?.checked_sub(header.description_at);
        let length = length.ok_or_else(|| Error::data(path, "the file ends early; it is truncated"))?;
        let mut text = vec![0; length.min(MOST_DESCRIPTION_BYTES) as usize];
        file.read_at(header.description_at, &mut text)?;
        let is_whole = header.magic == MAGIC && header.checksum == Header::checksum_of(&header.root, &text);
        let description = serde_json::from_slice(&text).ok().filter(|it| is_whole && is_sound(it));
        let description = description.ok_or_else(|| damaged(path, "the header"))?;
        Ok(Self { file, description, root: header.root, families: Mutex::new(LruCache::new(KEPT_FAMILIES)) })
    }

    /// The values of one splat.
    pub fn width(&self) -> usize {
        PROPERTIES + self.description.properties.len()
    }

    /// Walks the tree from the root. `look` says whether to go on into a node's children.
    pub fn walk(&self, look: &mut impl FnMut(&Visit) -> Result<bool>) -> Result<()> {
        self.walk_from(Visit { node: self.root, depth: 0, cell: UVec3::ZERO }, look)
    }

    fn walk_from(&self, visit: Visit, look: &mut impl FnMut(&Visit) -> Result<bool>) -> Result<()> {
        if !look(&visit)? || visit.depth == self.description.leaf_depth {
            return Ok(());
        }
        let octants = (0..8).filter(|octant| visit.node.children >> octant & 1 != 0);
        for (octant, &node) in octants.zip(&*self.children(&visit.node)?) {
            let cell = 2 * visit.cell + (UVec3::splat(octant) >> UVec3::new(0, 1, 2) & 1);
            self.walk_from(Visit { node, depth: visit.depth + 1, cell }, look)?;
        }
        Ok(())
    }

    fn children(&self, node: &Node) -> Result<Arc<[Node]>> {
        let families = || self.families.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(children) = families().get(&node.at) {
            return Ok(children.clone());
        }
        let mut children = vec![Node::zeroed(); node.children.count_ones() as usize];
        let at = node.at.saturating_add(node.splats.saturating_mul(4 * self.width() as u64));
        self.file.read_at(at, cast_slice_mut(&mut children))?;
        if crc32fast::hash(cast_slice(&children)) != node.child_checksum {
            return Err(damaged(&self.file.path, "a node"));
        }
        Ok(families().get_or_insert(node.at, || children.into()).clone())
    }

    /// Shows a node's splats, some at a time. Only a success says that they were sound.
    pub fn splats(&self, node: &Node, values: &mut Vec<f32>, mut look: impl FnMut(&[f32])) -> Result<()> {
        let (mut checksum, piece) = (crc32fast::Hasher::new(), PIECE_BYTES / 4 / self.width());
        for first in (0..node.splats).step_by(piece) {
            values.resize((node.splats - first).min(piece as u64) as usize * self.width(), 0.0);
            self.file
                .read_at(node.at.saturating_add(first * 4 * self.width() as u64), cast_slice_mut(values))?;
            checksum.update(cast_slice(values));
            look(values);
        }
        (checksum.finalize() == node.splat_checksum)
            .then_some(())
            .ok_or_else(|| damaged(&self.file.path, "a node"))
    }

    /// Checks every checksum, and returns the number of nodes.
    pub fn verify(&self, options: &OpenOptions) -> Result<u64> {
        let stage = Stage::begin("verifying", self.file.length()?, options)?;
        let (mut nodes, mut values) = (0, Vec::new());
        self.walk(&mut |Visit { node, .. }| {
            nodes += 1;
            self.splats(node, &mut values, |_| {})?;
            stage.advance(node.splats as usize * 4 * self.width() + size_of::<Node>()).map(|()| true)
        })?;
        Ok(nodes)
    }

    pub fn copy_to(&self, output: &NamedFile, options: &OpenOptions) -> Result<()> {
        self.verify(options)?;
        std::io::copy(&mut &self.file.file, &mut &output.file).map(drop).map_err(|cause| output.error(&cause))
    }
}

fn is_sound(Description { cube, leaf_depth, occupied, properties, colors, radii, .. }: &Description) -> bool {
    let mut places = colors.iter().flat_map(|(places, _)| *places).chain(radii.map(|(place, _)| place));
    cube.side > 0.0
        && *leaf_depth <= FINEST - MERGE_DEPTH
        && occupied.len() == FINEST as usize + 1
        && !occupied.contains(&0)
        && properties.len() <= MOST_PROPERTIES
        && places.all(|place| place < properties.len())
}
