//! What the GPU's tables and caches should hold, worked out plainly: a map of entries and two lists.

use std::collections::HashMap;

use glam::UVec3;

use crate::glsl::{BATCH_BLOCKS, Key};
use crate::residency::table_shape::TableShape;
use crate::stream::{Loaded, Outline};
use crate::volume::{BrickBox, places};

/// The name of an entry. At depth 0 it is a brick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub level: u32,
    pub depth: u32,
    pub at: UVec3,
}

impl Node {
    pub fn children(self, shift: UVec3) -> impl Iterator<Item = Self> {
        let child = move |at| Self { depth: self.depth - 1, at: (self.at << shift) + at, ..self };
        places(UVec3::ONE << shift).map(child)
    }
}

impl From<Key> for Node {
    fn from(key: Key) -> Self {
        Self { level: key.level_and_depth & 255, depth: key.level_and_depth >> 8, at: key.at.into() }
    }
}

impl From<Node> for Key {
    fn from(node: Node) -> Self {
        Self { at: node.at.into(), level_and_depth: node.level | node.depth << 8 }
    }
}

/// The entries of all directories, in the order of the buffer.
pub fn roots(table: &TableShape) -> impl Iterator<Item = Node> {
    (0..).zip(&table.levels).flat_map(|(level, shape)| {
        places(shape.directory_.into()).map(move |at| Node { level, depth: shape.depth_, at })
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Unmapped,
    Uniform,
    /// To this line: blocks come first, then slots.
    Mapped(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub state: State,
    pub range: [f32; 2],
}

impl From<&Outline> for Entry {
    fn from(outline: &Outline) -> Self {
        Self { state: outline.uniform.map_or(State::Unmapped, |_| State::Uniform), range: outline.range }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Line {
    pub owner: Option<Node>,
    used: bool,
    /// Whether the current piece of work has used it.
    seen: bool,
}

/// How often each thing has happened.
#[derive(Clone, Copy, Debug, Default)]
pub struct Events {
    pub bricks_evicted: u32,
    pub blocks_evicted: u32,
    /// Those that went with a block above them.
    pub orphaned_bricks: u32,
    pub orphaned_blocks: u32,
    pub uniform_bricks: u32,
    pub dropped_updates: u32,
    pub invalidated_bricks: u32,
}

pub struct Model {
    table: TableShape,
    blocks: usize,
    /// Every entry that a walk can reach.
    pub entries: HashMap<Node, Entry>,
    pub lines: Vec<Line>,
    /// The blocks and then the slots, each from the least to the most recently used.
    pub order: Vec<usize>,
    /// Admitted and not yet published, each brick with its slot.
    pub batch: Vec<(Node, Loaded, Option<usize>)>,
    /// Since the last report.
    pub slots_freed: u32,
    pub slots_seen: u32,
    pub events: Events,
}

impl Model {
    pub fn new(table: &TableShape, directory: &[Outline], blocks: usize, slots: usize) -> Self {
        Self {
            table: table.clone(),
            blocks,
            entries: roots(table).zip(directory.iter().map(Entry::from)).collect(),
            lines: vec![Line::default(); blocks + slots],
            order: (0..blocks + slots).collect(),
            batch: Vec::new(),
            slots_freed: 0,
            slots_seen: 0,
            events: Events::default(),
        }
    }

    pub fn begin_work(&mut self) {
        self.lines.iter_mut().for_each(|line| line.seen = false);
    }

    /// Uses all that is mapped on the way to a brick, and returns the entry where the way ends.
    pub fn touch(&mut self, brick: Node) -> (Node, Entry) {
        let reached: Vec<_> =
            self.path(brick).into_iter().map_while(|node| Some((node, *self.entries.get(&node)?))).collect();
        for (_, entry) in &reached {
            if let State::Mapped(line) = entry.state {
                self.lines[line].used = true;
            }
        }
        reached[reached.len() - 1]
    }

    /// Free lines come first and those just used last. Otherwise the order stays.
    pub fn sort(&mut self) {
        let (lines, blocks) = (&self.lines, self.blocks);
        self.order.sort_by_key(|&line| (line >= blocks, lines[line].owner.map(|_| lines[line].used)));
        for (index, line) in self.lines.iter_mut().enumerate() {
            if std::mem::take(&mut line.used) && index >= blocks && line.owner.is_some() {
                self.slots_seen += u32::from(!std::mem::replace(&mut line.seen, true));
            }
        }
    }

    pub fn admit(&mut self, arrivals: Vec<(Node, Loaded)>) {
        self.publish();
        let mut victims = Vec::from(&self.order[self.blocks..]).into_iter();
        for (node, loaded) in arrivals {
            let slot = loaded.takes_slot().then(|| victims.next().unwrap());
            if let Some(owner) = slot.and_then(|slot| self.lines[slot].owner) {
                self.events.bricks_evicted += 1;
                self.unmap(owner);
            }
            self.batch.push((node, loaded, slot));
        }
    }

    pub fn publish(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        let mut allowance = BATCH_BLOCKS;
        for (node, loaded, slot) in std::mem::take(&mut self.batch) {
            if self.make_blocks(node, &loaded, &mut allowance).is_none() {
                self.events.dropped_updates += 1;
            } else if let Loaded::Brick { outline, .. } = &loaded {
                self.unmap(node);
                self.entries.insert(node, outline.into());
                match slot {
                    Some(slot) => self.map(node, slot),
                    None => self.events.uniform_bricks += 1,
                }
            }
        }
        self.sort();
    }

    pub fn invalidate(&mut self, stale: &[BrickBox]) {
        self.publish();
        let is_stale = |node: &Node| {
            let BrickBox { first, last, .. } = stale[node.level as usize];
            let (shift, slices) =
                (self.table.block_shift * node.depth, self.table.levels[node.level as usize].bricks[2]);
            let (low, high) = (node.at << shift, ((node.at + 1) << shift) - 1);
            let meets = |axis: usize| low[axis] <= last[axis] && high[axis] >= first[axis];
            let in_z = (low.z..=high.z).any(|z| (first.z..=last.z).contains(&(z % slices)));
            meets(0) && meets(1) && (in_z || low.z / slices != high.z / slices)
        };
        for node in self.entries.keys().copied().filter(is_stale).collect::<Vec<_>>() {
            if node.depth == 0 {
                self.events.invalidated_bricks += u32::from(self.entries[&node].state != State::Unmapped);
                self.unmap(node);
            }
            self.entry(node).range = Outline::UNKNOWN.range;
        }
        self.sort();
    }

    /// From the directory down to `node`.
    fn path(&self, node: Node) -> Vec<Node> {
        let above =
            |depth| Node { depth, at: node.at >> (self.table.block_shift * (depth - node.depth)), ..node };
        (node.depth..=self.table.levels[node.level as usize].depth_).rev().map(above).collect()
    }

    fn make_blocks(&mut self, target: Node, loaded: &Loaded, allowance: &mut u32) -> Option<()> {
        for node in self.path(target).into_iter().filter(|node| node.depth > 0) {
            if let State::Mapped(block) = self.entries[&node].state {
                self.lines[block].used = true;
                continue;
            }
            let block = *self.order[..self.blocks].iter().find(|&&block| !self.lines[block].used)?;
            *allowance = allowance.checked_sub(1)?;
            if let Some(owner) = self.lines[block].owner {
                self.events.blocks_evicted += 1;
                self.unmap(owner);
            }
            let inherited = self.entries[&node];
            for (index, child) in node.children(self.table.block_shift).enumerate() {
                match loaded {
                    Loaded::Survey(outlines) if node == target => {
                        self.entries.insert(child, (&outlines[index]).into())
                    }
                    _ => self.entries.insert(child, inherited),
                };
            }
            self.map(node, block);
        }
        Some(())
    }

    fn map(&mut self, node: Node, line: usize) {
        self.entry(node).state = State::Mapped(line);
        self.lines[line] = Line { owner: Some(node), used: true, seen: false };
    }

    /// Frees all that lies below an entry, which keeps its range. Returns whether it had a line.
    fn unmap(&mut self, node: Node) -> bool {
        let State::Mapped(line) = std::mem::replace(&mut self.entry(node).state, State::Unmapped) else {
            return false;
        };
        self.lines[line].owner = None;
        if node.depth == 0 {
            self.slots_freed += 1;
            return true;
        }
        for child in node.children(self.table.block_shift) {
            match (self.unmap(child), child.depth) {
                (true, 0) => self.events.orphaned_bricks += 1,
                (true, _) => self.events.orphaned_blocks += 1,
                (false, _) => {}
            }
            self.entries.remove(&child);
        }
        true
    }

    fn entry(&mut self, node: Node) -> &mut Entry {
        self.entries.get_mut(&node).unwrap()
    }
}
