//! How slots are arranged in the pool's image, to get the most of them out of a budget.

use glam::UVec3;

use crate::glsl::SLOT_BITS;
use crate::stream::SlotShape;

/// What a pool must fit into.
#[derive(Clone, Copy, Debug)]
pub(super) struct PoolRoom {
    /// For the image, and for `extra_bytes` beside each slot.
    pub bytes: u64,
    pub extra_bytes: u64,
    pub most_image_bytes: u64,
    pub most_side: u32,
    /// More slots than this are of no use.
    pub most_slots: u32,
    /// The image's sides are multiples of this.
    pub block: UVec3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PoolShape {
    /// Slots along each axis. They are numbered x fastest, so the pool fills layer by layer.
    pub grid: UVec3,
    /// The slots in use. The last layer may have more.
    pub slots: u32,
    /// The texels that must have memory once all slots are in use.
    pub size: UVec3,
    pub image_bytes: u64,
}

impl PoolShape {
    /// The arrangement with the most slots, and of those the smallest.
    pub fn best(slot: &SlotShape, room: &PoolRoom) -> Option<Self> {
        let most = most_along(slot, room).min(UVec3::splat(room.most_slots));
        let sections = (1..=most.x).flat_map(|x| (1..=most.y).map(move |y| (x, y)));
        // Small layers let a sparse pool grow and shrink in fine steps: worth a few slots.
        let merit = |shape: &Self| {
            let layer = shape.grid.x * shape.grid.y;
            let slots = if shape.slots == room.most_slots { shape.slots } else { shape.slots - layer / 4 };
            (slots, std::cmp::Reverse(shape.image_bytes + shape.image_bytes / u64::from(shape.grid.z) / 4))
        };
        sections.filter_map(|(x, y)| Self::with_section(slot, room, x, y)).max_by_key(merit)
    }

    /// As many layers of `x` × `y` slots as fit and are of use.
    pub fn with_section(slot: &SlotShape, room: &PoolRoom, x: u32, y: u32) -> Option<Self> {
        let shape = |layers| {
            let grid = UVec3::new(x, y, layers);
            let size = (grid * slot.size + room.block - 1) / room.block * room.block;
            let image_bytes = size.as_u64vec3().element_product() * u64::from(slot.format.bytes());
            Self { grid, slots: grid.element_product().min(room.most_slots), size, image_bytes }
        };
        let fits = |shape: &Self| {
            shape.image_bytes <= room.most_image_bytes
                && shape.image_bytes + u64::from(shape.slots) * room.extra_bytes <= room.bytes
        };
        let (mut fitting, mut too_many) =
            (0, most_along(slot, room).z.min(room.most_slots.div_ceil(x * y)) + 1);
        while fitting + 1 < too_many {
            let middle = fitting.midpoint(too_many);
            *(if fits(&shape(middle)) { &mut fitting } else { &mut too_many }) = middle;
        }
        (fitting > 0).then(|| shape(fitting))
    }
}

fn most_along(slot: &SlotShape, room: &PoolRoom) -> UVec3 {
    (room.most_side / room.block * room.block / slot.size).min(UVec3::splat(1 << SLOT_BITS))
}
