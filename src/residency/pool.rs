//! The brick pool: one 3D image, sparse where the device can and dense where it cannot.

use std::sync::Arc;

use ash::vk;
use glam::UVec3;

use super::footprint::{Footprint, Limits};
use super::pool_shape::PoolShape;
use crate::error::{Error, ErrorKind, Result};
use crate::gpu::{Device, Gpu, Image, ImageDesc, ImageView, Purpose, Queues, Role, SparseImage, Ticket};
use crate::stream::{SlotShape, TexelFormat};

const USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::SAMPLED.as_raw()
        | vk::ImageUsageFlags::STORAGE.as_raw()
        | vk::ImageUsageFlags::TRANSFER_SRC.as_raw()
        | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

/// One bind can take hundreds of milliseconds, so slabs start at this size and grow with the pool.
const SLAB_BYTES: u64 = 16 << 20;

/// Texture coordinates are floats. Along a longer side, they would not keep a fine enough fraction of a texel.
const LONGEST_SIDE: u32 = 4096;

/// The kind of image that holds a volume's bricks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PoolKind {
    /// Takes memory as it fills, and gives it back when the budget shrinks.
    Sparse,
    /// Takes all its memory at once.
    Dense,
}

impl PoolKind {
    /// `sparse` or `dense`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sparse => "sparse",
            Self::Dense => "dense",
        }
    }

    /// Sparse if the device has it for this format.
    pub(super) fn preferred(device: &Device, format: TexelFormat) -> Self {
        SparseImage::block_shape(device, vulkan_format(format), USAGE).map_or(Self::Dense, |_| Self::Sparse)
    }

    pub(super) fn limits(self, device: &Device, format: TexelFormat) -> Result<Limits> {
        use vk::FormatFeatureFlags as Can;
        let (name, format, limits) = (&device.info().name, vulkan_format(format), device.limits());
        let lacks = |what: String| Error::new(ErrorKind::Unsupported, format!("{name} {what}"));
        let unfit =
            || lacks(format!("cannot both write and filter {format:?} images, which this volume needs"));
        if !device.supports(format, Can::SAMPLED_IMAGE_FILTER_LINEAR | Can::STORAGE_IMAGE) {
            return Err(unfit());
        }
        let (block, flags, memory_bytes) = match self {
            Self::Dense => (UVec3::ONE, vk::ImageCreateFlags::empty(), device.largest_allocation()),
            Self::Sparse => {
                let block = SparseImage::block_shape(device, format, USAGE);
                let block = block.ok_or_else(|| {
                    let remedy = match device.is_borrowed() && !device.info().sparse {
                        true => "enable sparseBinding and sparseResidencyImage3D and lend a queue that can bind, or ",
                        false => "",
                    };
                    lacks(format!("has no sparse 3D images of {format:?}; {remedy}use the dense pool"))
                })?;
                (
                    block,
                    SparseImage::FLAGS,
                    limits.sparse_address_space_size.min(2 * device.largest_allocation().min(u64::MAX / 2)),
                )
            }
        };
        let (side, resource_bytes) = device.largest_3d_image(format, USAGE, flags).ok_or_else(unfit)?;
        let image_bytes = memory_bytes.min(resource_bytes);
        Ok(Limits {
            image_side: side.min(LONGEST_SIDE),
            // Drivers pad images, and some fail at exactly their stated limit.
            image_bytes: image_bytes - image_bytes / 16,
            buffer_bytes: device.largest_allocation().min(limits.max_storage_buffer_range.into()),
            block,
        })
    }
}

enum Backing {
    Sparse { image: SparseImage, block: UVec3 },
    Dense(Image),
}

pub(super) struct BrickPool {
    backing: Backing,
    /// The image's texels. After a shrink, `shape` uses fewer.
    pub size: UVec3,
    pub shape: PoolShape,
    slot_depth: u32,
    /// No slot from here on has been handed out: free slots are first taken in rising order.
    pub reached: u32,
}

impl BrickPool {
    pub fn new(
        gpu: &mut Gpu,
        kind: PoolKind,
        slot: &SlotShape,
        shape: PoolShape,
        block: UVec3,
    ) -> Result<Self> {
        let desc = describe(slot, &shape);
        let backing = match kind {
            PoolKind::Sparse => Backing::Sparse {
                image: SparseImage::new(&gpu.device, &desc, block, shape.image_bytes)?,
                block,
            },
            PoolKind::Dense => Backing::Dense(Image::new(&gpu.device, &desc)?),
        };
        let pool = Self { backing, size: shape.size, shape, slot_depth: slot.size.z, reached: 0 };
        let prepared = gpu.queues.submit(Role::Render, &[], |commands| commands.prepare(pool.view()))?;
        gpu.queues.wait(prepared).map(|()| pool)
    }

    /// What the driver adds to a dense image of this shape.
    pub fn padding(device: &Arc<Device>, slot: &SlotShape, shape: &PoolShape) -> Result<u64> {
        Ok(Image::bytes_for(device, &describe(slot, shape))?.saturating_sub(shape.image_bytes))
    }

    pub fn kind(&self) -> PoolKind {
        match self.backing {
            Backing::Sparse { .. } => PoolKind::Sparse,
            Backing::Dense(_) => PoolKind::Dense,
        }
    }

    pub fn view(&self) -> &ImageView {
        match &self.backing {
            Backing::Sparse { image, .. } => &image.view,
            Backing::Dense(image) => &image.view,
        }
    }

    /// Makes sure that the next `bricks` slots have memory, once the ticket is reached.
    pub fn make_room(&mut self, queues: &mut Queues, bricks: u32) -> Result<Ticket> {
        let PoolShape { grid, slots, size, image_bytes } = self.shape;
        let reached = (self.reached + bricks).min(slots);
        if let Backing::Sparse { image, block } = &mut self.backing {
            // A sample at the very edge of a slot touches the next texel, which no later bind may change.
            let needed = (reached.div_ceil(grid.x * grid.y) * self.slot_depth + 1).min(size.z);
            let bound = image.bound_depth();
            if needed > bound {
                let slab = (SLAB_BYTES * u64::from(size.z) / image_bytes)
                    .max(u64::from(bound / 2))
                    .min(size.z.into());
                image.grow(queues, needed.max(bound + slab as u32).next_multiple_of(block.z).min(size.z))?;
            }
        }
        self.reached = reached;
        Ok(queues.last(Role::Bind))
    }

    /// Empties a sparse pool and unbinds what a new footprint has no room for. Returns the pool if
    /// its layers make good use of that room. Nothing may be using it.
    pub fn refit(
        mut self,
        queues: &mut Queues,
        slot: &SlotShape,
        footprint: &Footprint,
    ) -> Result<Option<Self>> {
        let Backing::Sparse { image, .. } = &mut self.backing else { return Ok(None) };
        let shape = PoolShape::with_section(slot, &footprint.room, self.shape.grid.x, self.shape.grid.y)
            .filter(|shape| shape.size.z <= self.size.z && 4 * shape.slots >= 3 * footprint.slots());
        if shape.is_some() || footprint.slots() < self.shape.slots {
            image.shrink(queues, shape.map_or(0, |shape| shape.size.z))?;
        }
        Ok(shape.map(|shape| Self { shape, reached: 0, ..self }))
    }
}

fn describe(slot: &SlotShape, shape: &PoolShape) -> ImageDesc<'static> {
    ImageDesc {
        name: "brick pool",
        kind: vk::ImageType::TYPE_3D,
        format: vulkan_format(slot.format),
        size: shape.size,
        usage: USAGE,
        purpose: Purpose::Cache,
    }
}

fn vulkan_format(format: TexelFormat) -> vk::Format {
    match format {
        TexelFormat::Unorm8 => vk::Format::R8_UNORM,
        TexelFormat::Unorm16 => vk::Format::R16_UNORM,
        TexelFormat::Float32 => vk::Format::R32_SFLOAT,
        TexelFormat::Color => vk::Format::R8G8B8A8_UNORM,
    }
}
