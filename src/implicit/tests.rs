//! The insertion algorithm among duplicates and conflicts, checked in the tables themselves.

use std::collections::{BTreeSet, HashSet};

use bytemuck::Zeroable;
use glam::DVec3;

use super::tables::Tables;
use super::{Form, Pattern, PlacedSurface, Shape, Surface, Texture, TextureReport, Tracer};
use crate::glsl::TracePass;
use crate::gpu::{Buffer, Device, Gpu, Image, ImageDesc, Place, Purpose, Role};

type Key = [i32; 4];

const LISTED: usize = 4096;

struct Rig {
    gpu: Gpu,
    tracer: Tracer,
    tables: Tables,
    surface: PlacedSurface,
    _volumes: Image,
}

impl Rig {
    fn new(side: u32, max_age: u32, insertions: u32) -> Self {
        use ash::vk;
        let mut gpu = Gpu::new(Device::new(None).unwrap(), None).unwrap();
        let volumes = ImageDesc {
            name: "volumes",
            kind: vk::ImageType::TYPE_2D,
            format: vk::Format::R8G8B8A8_UNORM,
            size: glam::UVec3::ONE,
            usage: vk::ImageUsageFlags::SAMPLED,
            purpose: Purpose::Picture,
        };
        let volumes = Image::new(&gpu.device, &volumes).unwrap();
        gpu.queues.submit(Role::Render, &[], |commands| commands.prepare(&volumes.view)).unwrap();
        let texture = Some(Texture { max_age, insertions, impulses: 1, ..Texture::new(Pattern::Spots) });
        let surface = Surface { texture, ..Surface::new(Shape::new(Form::Sphere { radius: 1.0 })) };
        Self {
            tracer: Tracer::new(&mut gpu, [64, 64], &volumes.view).unwrap(),
            tables: Tables::new(&mut gpu, side, Purpose::Cache).unwrap(),
            surface: PlacedSurface::new(&surface, DVec3::ZERO, 1.0).unwrap(),
            _volumes: volumes,
            gpu,
        }
    }

    /// Runs insert and produce, as if rays had missed these keys.
    fn insert(&mut self, keys: &[Key]) -> TextureReport {
        let Self { gpu, tracer, tables, surface, .. } = self;
        let passes = tracer.passes(gpu, surface, tables).unwrap();
        let record = |commands: &crate::gpu::Commands<'_>| {
            commands.zero(&tracer.tally, 0..tracer.tally.size());
            tracer.select(commands, surface);
            commands.write(&tracer.misses, 0, keys);
            commands.write(&tracer.tally, 0, &[keys.len() as u32]);
            tracer.update(commands, &passes, tables, TracePass { census: 1, ..Zeroable::zeroed() });
        };
        gpu.queues.submit(Role::Render, &[], record).unwrap();
        let mixed = tracer.mix(gpu, false).unwrap();
        gpu.queues.wait(mixed).unwrap();
        tracer.report()
    }

    fn read<T: bytemuck::Pod>(&mut self, table: usize) -> Vec<T> {
        let from = &self.tables.buffers[table];
        let to =
            Buffer::new(&self.gpu.device, "copy", from.size(), Place::Readback, Purpose::Picture).unwrap();
        let copied = self.gpu.queues.submit(Role::Render, &[], |commands| commands.copy(from, &to)).unwrap();
        self.gpu.queues.wait(copied).unwrap();
        bytemuck::pod_collect_to_vec(to.bytes())
    }

    /// The stored keys, and how many have each age. Each must be there once, with a slot of its own.
    fn audit(&mut self) -> (BTreeSet<Key>, [u32; 16]) {
        let (entries, keys, side) = (self.read::<u32>(0), self.read::<Key>(1), self.tables.side as usize);
        let (mut stored, mut slots, mut ages) = (BTreeSet::new(), HashSet::new(), [0; 16]);
        let mut offsets = std::collections::HashMap::new();
        for (location, entry) in entries.into_iter().enumerate().filter(|&(_, entry)| entry != 0) {
            assert_ne!(entry, !0, "a new key was left without data");
            let [x, y, z, age] = entry.to_le_bytes().map(usize::from);
            let key = keys[(z * side + y) * side + x];
            assert!(slots.insert([x, y, z]), "two keys share the slot {:?}", [x, y, z]);
            assert!(stored.insert(key), "{key:?} is stored twice");
            ages[age - 1] += 1;
            // Coherence: all keys of one age and level lie at the same offset from their cells.
            let place = [location % side, location / side % side, location / side / side];
            let offset =
                [0, 1, 2].map(|axis| (place[axis] as i32).wrapping_sub(key[axis]).rem_euclid(side as i32));
            assert_eq!(*offsets.entry((age, key[3])).or_insert(offset), offset, "{key:?} is out of place");
        }
        (stored, ages)
    }
}

#[test]
fn duplicates_and_conflicts_store_no_key_twice_and_share_no_slot() {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut random = |below: i32| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as i32 % below
    };
    for max_age in [1, 4, 12] {
        let mut rig = Rig::new(8, max_age, u32::MAX);
        let (mut stored, mut deleted) = (BTreeSet::new(), 0);
        for _ in 0..40 {
            let origins = [0, -12, i32::MIN, i32::MAX - 24];
            let mut key = || {
                let origin = origins[random(4) as usize];
                [origin + random(24), origin + random(24), origin + random(24), random(2)]
            };
            let wanted: Vec<Key> =
                std::iter::repeat_with(&mut key).filter(|key| !stored.contains(key)).take(300).collect();
            // Copies of a key lie side by side, in one subgroup, and far apart too.
            let runs = std::iter::repeat_with(|| [wanted[random(300) as usize]; 3]);
            let report = rig.insert(&runs.flatten().take(LISTED).collect::<Vec<_>>());
            let (now, ages) = rig.audit();
            assert!(now.difference(&stored).all(|key| wanted.contains(key)));
            assert_eq!(now.difference(&stored).count() as u32, report.insertions);
            assert_eq!(stored.difference(&now).count() as u32, report.deletions);
            assert_eq!(ages, report.ages);
            assert!(report.insertions > 50, "a full table still takes new keys");
            (stored, deleted) = (now, deleted + report.deletions);
        }
        assert!(stored.len() == 512 && deleted > 2000, "{} stored, {deleted} deleted", stored.len());
    }
}

#[test]
fn a_pass_inserts_no_more_than_its_cap_and_later_ones_take_the_rest() {
    let mut rig = Rig::new(16, 4, 100);
    let mut wanted: Vec<Key> =
        (0..1000).map(|at| [at % 10 - 5, at / 10 % 10 - 2_000_000_000, at / 100, 0]).collect();
    for _ in 0..10 {
        assert_eq!(rig.insert(&wanted).insertions, 100);
        let (stored, _) = rig.audit();
        wanted.retain(|key| !stored.contains(key));
    }
    assert!(wanted.is_empty());
}
