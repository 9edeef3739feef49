//! Takes each step on the GPU and in the model, and compares the two after it.

use std::collections::HashMap;
use std::sync::Arc;

use ash::vk;
use bytemuck::{Pod, pod_collect_to_vec};
use glam::{UVec3, uvec3};

use super::model::{Entry, Model, Node, State, roots};
use super::source::{BRICK, Patchwork, STACKS};
use crate::glsl::{self, REQUESTS, Touch};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Gpu, PipelineDesc, Place, Purpose, Role, shader,
};
use crate::residency::pool::BrickPool;
use crate::residency::pool_shape::{PoolRoom, PoolShape};
use crate::residency::table_shape::TableShape;
use crate::residency::{Footprint, PoolKind, Residency, volume_layout};
use crate::source::BrickSource;
use crate::source::Volume;
use crate::stream::{Feed, Item};

const MOST_TOUCHES: usize = 2048;

#[derive(Clone, Copy)]
pub struct Sizes {
    pub directory: u32,
    pub block_bits: u32,
    pub blocks: u32,
    pub slots: u32,
    /// Bricks and surveys.
    pub batch: [u32; 2],
}

pub struct Rig<'a> {
    gpu: &'a mut Gpu,
    pub source: Arc<Patchwork>,
    feed: Feed,
    residency: Residency,
    pub model: Model,
    client: (BindingSet, BindingLayout),
    touches: Buffer,
    readback: Buffer,
    pub voxels_read: u32,
    pub truncated_lists: u32,
    /// Requests that were held back because their answer was on its way.
    pub held_back: u32,
}

impl<'a> Rig<'a> {
    pub fn new(gpu: &'a mut Gpu, sizes: Sizes, has_summaries: bool) -> Self {
        let source = Arc::new(Patchwork::new(has_summaries));
        let feed = Feed::new(&Volume::nameless(source.clone(), "the rig's volume", None));
        let table = TableShape::new(source.pyramid(), STACKS, sizes.directory, sizes.block_bits);
        let directory: Vec<_> = table.directories().flat_map(|all| feed.survey(all).unwrap()).collect();
        let model = Model::new(&table, &directory, sizes.blocks as usize, sizes.slots as usize);

        let kind = PoolKind::preferred(&gpu.device, feed.slot.format);
        let limits = kind.limits(&gpu.device, feed.slot.format).unwrap();
        let roomy = Footprint::around(feed.slot, table, sizes.blocks, sizes.batch, 8 << 20, &limits).unwrap();
        let room = PoolRoom { most_slots: sizes.slots, ..roomy.room };
        let footprint = roomy.with_pool(PoolShape::with_section(&feed.slot, &room, 3, 2).unwrap());
        assert_eq!(footprint.slots(), sizes.slots);
        let pool = BrickPool::new(gpu, kind, &feed.slot, footprint.pool, limits.block).unwrap();
        let layout = Arc::new(volume_layout(&gpu.device, 1).unwrap());

        let buffer = |bytes, place| Buffer::new(&gpu.device, "test", bytes, place, Purpose::Picture).unwrap();
        let touches = buffer(size_of::<[Touch; MOST_TOUCHES]>() as u64, Place::Device);
        let readback = buffer(footprint.management_bytes().max(touches.size()), Place::Readback);
        let (kinds, stage) = (&[vk::DescriptorType::STORAGE_BUFFER], vk::ShaderStageFlags::COMPUTE);
        let client = BindingLayout::new(&gpu.device, "touches", kinds, stage).unwrap();
        let client = (BindingSet::new(&client, &[Binding::Storage(&touches)]).unwrap(), client);
        let residency = Residency::assemble(gpu, &layout, &feed, footprint, pool).unwrap();
        let (voxels_read, truncated_lists, held_back) = (0, 0, 0);
        let mut rig = Self {
            gpu,
            source,
            feed,
            residency,
            model,
            client,
            touches,
            readback,
            voxels_read,
            truncated_lists,
            held_back,
        };
        rig.compare();
        rig
    }

    pub fn table(&self) -> &TableShape {
        &self.residency.footprint.table
    }

    pub fn brick_of(&self, touch: &Touch) -> Node {
        let stack_start = uvec3(0, 0, touch.stack * self.table().levels[touch.level as usize].bricks[2]);
        Node { level: touch.level, depth: 0, at: UVec3::from(touch.voxel) / BRICK + stack_start }
    }

    pub fn begin_work(&mut self) {
        self.residency.begin_work();
        self.model.begin_work();
    }

    /// Runs a client and collects after it. Returns the requests.
    pub fn pass(&mut self, touches: &[Touch]) -> Vec<Node> {
        let (mut wanted, mut hits) = (HashMap::new(), Vec::new());
        for touch in self.run_client(touches) {
            let (node, entry) = self.model.touch(self.brick_of(&touch));
            let value = f32::from(self.source.voxel(touch.stack, touch.level, touch.voxel.into()));
            let [low, high] = entry.range.map(|end| (end * 255.0).round());
            assert!(low <= value && value <= high, "{touch:?} is {value}, outside {node:?}: {entry:?}");
            if entry.state == State::Unmapped {
                assert_eq!(touch.found, 0, "{touch:?}");
                // Each block that is still to be made costs a rank.
                let deepest = self.table().levels[node.level as usize].depth_;
                let rank = touch.priority.clamp(deepest, glsl::PRIORITIES - 1) - node.depth;
                wanted.entry(node).and_modify(|best| *best = rank.max(*best)).or_insert(rank);
            } else {
                assert_eq!((touch.found, touch.value), (1, value), "{touch:?}");
                self.voxels_read += 1;
                hits.extend(matches!(entry.state, State::Mapped(_)).then_some(node));
            }
        }
        self.model.sort();
        self.compare();

        let usage = self.residency.usage(self.gpu).unwrap();
        assert_eq!(usage.requested as usize, wanted.len());
        assert_eq!(usage.evicted, std::mem::take(&mut self.model.slots_freed));
        assert_eq!(usage.slots_seen, std::mem::take(&mut self.model.slots_seen));
        let told = usage.used.iter().map(|access| self.table().key(Item::Brick(access.brick)).into());
        let (told, has_room) =
            (Vec::<Node>::from_iter(told), usage.requested + self.residency.slots() < REQUESTS);
        assert!(!has_room || hits.iter().all(|hit| told.contains(hit)), "the host hears of every hit");
        let listed: Vec<Node> = usage.requests.iter().map(|&item| self.table().key(item).into()).collect();
        self.compare_requests(&listed, wanted);
        listed
    }

    /// Admits as many as one batch holds.
    pub fn admit(&mut self, nodes: &[Node]) {
        let items: Vec<Item> = nodes.iter().map(|&node| self.table().item(node.into())).collect();
        let mut taken = Vec::new();
        let uploaded = self.residency.admit(self.gpu, |batch| {
            for (&node, &item) in nodes.iter().zip(&items) {
                let loaded = self.feed.load(item, &mut Vec::new())?;
                taken.extend(batch.push(item, &loaded).then_some((node, loaded)));
            }
            Ok(())
        });
        assert_eq!(
            uploaded.unwrap() as usize,
            taken.iter().filter(|(_, loaded)| loaded.takes_slot()).count()
        );
        self.model.admit(taken);
        self.compare();
    }

    pub fn publish(&mut self) {
        self.residency.publish(self.gpu).unwrap();
        self.model.publish();
        self.compare();
    }

    /// Fills a box of voxels with a value, and invalidates it.
    pub fn edit(&mut self, first: UVec3, last: UVec3, value: u8) {
        self.source.fill(first, last, value);
        let stale = self.source.pyramid().bricks_touching(first, last);
        self.residency.invalidate(self.gpu, &stale).unwrap();
        self.model.invalidate(&stale);
        self.compare();
    }

    fn run_client(&mut self, touches: &[Touch]) -> Vec<Touch> {
        let (set, layout) = &self.client;
        let sets = &[self.residency.layout(), layout];
        let desc = PipelineDesc { shader: shader!("residency/tests/touch"), sets, constants: &[] };
        let kernel = self.gpu.pipelines.get(&desc).unwrap();
        let done = self.gpu.queues.submit(Role::Process, &[self.residency.ready()], |commands| {
            commands.write(&self.touches, 0, touches);
            commands.dispatch(&kernel, &[self.residency.set(), set], &[], uvec3(touches.len() as u32, 1, 1));
        });
        self.residency.collect(self.gpu, done.unwrap()).unwrap();
        read(self.gpu, &self.touches, &self.readback, 0, touches.len())
    }

    /// Within one priority, any order and any cut will do.
    fn compare_requests(&mut self, listed: &[Node], mut wanted: HashMap<Node, u32>) {
        let all = wanted.len();
        wanted.retain(|node, _| !self.model.batch.iter().any(|(coming, ..)| coming == node));
        let (held_back, room) = (all - wanted.len(), all.min(REQUESTS as usize));
        assert!(listed.len() <= room && listed.len() + held_back >= room, "{} of {all}", listed.len());
        let priority = |node| wanted.remove(node).unwrap_or_else(|| panic!("{node:?} should not be listed"));
        let mut priorities: Vec<u32> = listed.iter().map(priority).collect();
        priorities.extend(wanted.values().max());
        assert!(priorities.is_sorted_by(|one, next| one >= next), "{priorities:?}");
        self.truncated_lists += u32::from(!wanted.is_empty());
        self.held_back += held_back as u32;
    }

    fn compare(&mut self) {
        let Residency { footprint, tables, .. } = &self.residency;
        let (table, line_count) = (&footprint.table, self.model.lines.len());
        let entries: Vec<glsl::Entry> =
            read(self.gpu, &tables.entries, &self.readback, 0, footprint.entries() as usize);
        let lines: Vec<glsl::Line> =
            read(self.gpu, &tables.caches, &self.readback, Footprint::FIRST_LINE as usize, line_count);
        assert!(entries.iter().all(|entry| entry.request == 0), "a request stamp is left");
        assert!(lines.iter().all(|line| line.used == 0), "a usage stamp is left");

        let mut reached = vec![None; line_count];
        let mut open: Vec<(Node, u32)> = roots(table).zip(0..).collect();
        while let Some((node, index)) = open.pop() {
            let entry = decode(footprint, node, entries[index as usize]);
            assert_eq!(Some(&entry), self.model.entries.get(&node), "{node:?}");
            let State::Mapped(line) = entry.state else { continue };
            assert_eq!(reached[line].replace(node), None, "line {line} is shared with {node:?}");
            if node.depth > 0 {
                let first = table.directory_entries + line as u32 * table.block_entries();
                open.extend(node.children(table.block_shift).zip(first..));
            }
        }
        let owner = |line: &glsl::Line| (line.owner.level_and_depth != glsl::FREE).then(|| line.owner.into());
        assert_eq!(Vec::from_iter(lines.iter().map(owner)), reached, "a line has leaked");
        assert_eq!(Vec::from_iter(lines.iter().map(|line| line.order as usize)), self.model.order);
    }
}

impl Drop for Rig<'_> {
    fn drop(&mut self) {
        self.gpu.queues.finish().ok();
    }
}

fn read<T: Pod>(gpu: &mut Gpu, from: &Buffer, through: &Buffer, offset: usize, count: usize) -> Vec<T> {
    let after = [Role::Process, Role::Upload].map(|role| gpu.queues.last(role));
    gpu.queues.submit(Role::Render, &after, |commands| commands.copy(from, through)).unwrap();
    gpu.queues.finish().unwrap();
    pod_collect_to_vec(&through.bytes()[offset..][..count * size_of::<T>()])
}

fn decode(footprint: &Footprint, node: Node, entry: glsl::Entry) -> Entry {
    let (payload, grid) = (entry.word % (1 << glsl::STATE_SHIFT), footprint.pool.grid);
    let [x, y, z] = [0, 1, 2].map(|axis| (payload >> (axis * glsl::SLOT_BITS)) % (1 << glsl::SLOT_BITS));
    let state = match entry.word >> glsl::STATE_SHIFT {
        glsl::UNMAPPED => State::Unmapped,
        glsl::UNIFORM => State::Uniform,
        _ if node.depth > 0 => State::Mapped(payload as usize),
        _ => State::Mapped((footprint.blocks + x + grid.x * (y + grid.y * z)) as usize),
    };
    Entry { state, range: [entry.low, entry.high] }
}
