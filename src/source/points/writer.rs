//! Writes an octree's nodes in one pass over sorted points. It holds one open node at each depth.

use bytemuck::{Zeroable, bytes_of, cast_slice};
use crc32fast::Hasher;
use glam::{DVec3, UVec3};

use super::layout::{
    Description, FINEST, Header, MAGIC, MERGE_DEPTH, Node, PROPERTIES, VERSION, WEIGHT, parting_depth,
};
use crate::error::{Error, Result};
use crate::source::file::NamedFile;

const MERGE_SIDE: u32 = 1 << MERGE_DEPTH;
const MERGE_CELLS: usize = 1 << (3 * MERGE_DEPTH);
const BUFFER_BYTES: usize = 1 << 18;

pub(super) struct Writer<'a> {
    output: Output<'a>,
    description: &'a Description,
    /// From the root to the leaf.
    path: Vec<Open>,
    last_key: Option<u64>,
    splat: Vec<f64>,
}

struct Output<'a> {
    file: &'a NamedFile,
    written: u64,
    pending: Vec<u8>,
    /// Where the bytes begin that the checksum has yet to see.
    unchecked: usize,
    checksum: Hasher,
}

struct Open {
    node: Node,
    children: Vec<Node>,
    /// For each cell of an inner node, the sum of its splats, each multiplied by its weight.
    sums: Vec<f64>,
}

fn empty_node() -> Node {
    Node { low: [u32::MAX; 3], ..Zeroable::zeroed() }
}

impl Node {
    fn widen(&mut self, low: UVec3, high: UVec3, reach: f32) {
        self.low = low.min(self.low.into()).into();
        self.high = high.max(self.high.into()).into();
        self.reach = self.reach.max(reach);
    }

    fn cell(&self, depth: u32) -> UVec3 {
        UVec3::from(self.low) >> (FINEST - depth)
    }
}

impl<'a> Writer<'a> {
    pub fn most_bytes(properties: usize) -> usize {
        (FINEST - MERGE_DEPTH) as usize * MERGE_CELLS * 8 * (PROPERTIES + properties) + 2 * BUFFER_BYTES
    }

    pub fn new(file: &'a NamedFile, description: &'a Description) -> Self {
        let width = PROPERTIES + description.properties.len();
        let open = |depth| {
            let cells = if depth < description.leaf_depth { MERGE_CELLS } else { 0 };
            Open { node: empty_node(), children: Vec::new(), sums: vec![0.0; cells * width] }
        };
        let written = size_of::<Header>() as u64;
        Self {
            output: Output { file, written, pending: Vec::new(), unchecked: 0, checksum: Hasher::new() },
            description,
            path: (0..=description.leaf_depth).map(open).collect(),
            last_key: None,
            splat: vec![1.0; width],
        }
    }

    pub fn add(&mut self, key: u64, point: &[f64]) -> Result<()> {
        let Description { cube, leaf_depth, radii, .. } = *self.description;
        if let Some(last) = self.last_key.replace(key) {
            for depth in (parting_depth(last, key)..=leaf_depth).rev() {
                self.close(depth)?;
            }
        }
        let place = DVec3::from_slice(point);
        let (cell, leaf) = (cube.finest_cell(place), &mut self.path[leaf_depth as usize].node);
        leaf.widen(cell, cell, radii.map_or(0.0, |(at, _)| point[3 + at] as f32));
        let within = cube.within(place) * f64::from(1 << leaf_depth) - leaf.cell(leaf_depth).as_dvec3();
        within.write_to_slice(&mut self.splat);
        self.splat[WEIGHT] = 1.0;
        self.splat[PROPERTIES..].copy_from_slice(&point[3..]);
        self.emit(leaf_depth)
    }

    /// Writes the splat at hand into an open node, and merges it into that node's parent.
    fn emit(&mut self, depth: u32) -> Result<()> {
        let (above, own) = self.path.split_at_mut(depth as usize);
        let (node, splat) = (&mut own[0].node, &self.splat);
        node.at = if node.splats == 0 { self.output.position() } else { node.at };
        node.splats += 1;
        if let Some(parent) = above.last_mut() {
            let within = ((node.cell(depth) & 1).as_dvec3() + DVec3::from_slice(splat)) / 2.0;
            let cell = (within * f64::from(MERGE_SIDE)).as_uvec3().min(UVec3::splat(MERGE_SIDE - 1));
            let index = ((cell.z * MERGE_SIDE + cell.y) * MERGE_SIDE + cell.x) as usize;
            let sums = &mut parent.sums[index * splat.len()..][..splat.len()];
            let values =
                [within.x, within.y, within.z, 1.0].into_iter().chain(splat[PROPERTIES..].iter().copied());
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * splat[WEIGHT]);
        }
        splat.iter().try_for_each(|&value| self.output.write(&(value as f32).to_le_bytes()))
    }

    /// Writes the rest of a node's block, and hands the node to its parent.
    fn close(&mut self, depth: u32) -> Result<Node> {
        let mut sums = std::mem::take(&mut self.path[depth as usize].sums);
        for cell in sums.chunks_exact_mut(self.splat.len()).filter(|cell| cell[WEIGHT] > 0.0) {
            self.splat.iter_mut().zip(&*cell).for_each(|(mean, sum)| *mean = sum / cell[WEIGHT]);
            self.splat[WEIGHT] = cell[WEIGHT];
            self.emit(depth)?;
            cell.fill(0.0);
        }
        let fresh = Open { node: empty_node(), children: Vec::new(), sums };
        let Open { mut node, children, .. } = std::mem::replace(&mut self.path[depth as usize], fresh);
        node.splat_checksum = self.output.take_checksum();
        self.output.write(cast_slice(&children))?;
        node.child_checksum = self.output.take_checksum();
        if let Some(parent) = self.path[..depth as usize].last_mut() {
            parent.node.widen(node.low.into(), node.high.into(), node.reach);
            parent.node.children |= 1 << (node.cell(depth) & 1).dot(UVec3::new(1, 2, 4));
            parent.children.push(node);
        }
        Ok(node)
    }

    pub fn finish(mut self) -> Result<()> {
        for depth in (1..=self.description.leaf_depth).rev() {
            self.close(depth)?;
        }
        let root = self.close(0)?;
        let text = serde_json::to_vec(self.description).map_err(|cause| Error::invalid(cause.to_string()))?;
        let (checksum, description_at) = (Header::checksum_of(&root, &text), self.output.position());
        self.output.write(&text)?;
        self.output.flush()?;
        self.output
            .file
            .write_at(0, bytes_of(&Header { magic: MAGIC, version: VERSION, checksum, description_at, root }))
    }
}

impl Output<'_> {
    fn position(&self) -> u64 {
        self.written + self.pending.len() as u64
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.checksum.update(&self.pending[self.unchecked..]);
        self.file.write_at(self.written, &self.pending)?;
        (self.written, self.unchecked) = (self.position(), 0);
        self.pending.clear();
        Ok(())
    }

    /// Of what has been written since the last call.
    fn take_checksum(&mut self) -> u32 {
        self.checksum.update(&self.pending[self.unchecked..]);
        self.unchecked = self.pending.len();
        std::mem::take(&mut self.checksum).finalize()
    }
}
