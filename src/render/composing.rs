//! What the caster of several layers binds beyond the caster of one.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ash::vk;

use super::resources::{check_room, pixel_image, uniform_block};
use crate::error::{Error, ErrorKind, Result};
use crate::glsl;
use crate::gpu::{Binding, BindingLayout, BindingSet, Buffer, Commands, Gpu, Image, Role};
use crate::residency::{Residency, volume_layout};

const LAYOUT_BYTES: u64 = size_of::<glsl::Layout>() as u64;

pub(super) struct Composing {
    pub ray_result: Image,
    /// Copies of the volumes' layouts, side by side.
    layouts: Buffer,
    /// For each size of the caster, the set of all its volumes.
    sets: BTreeMap<u32, (BindingLayout, BindingSet)>,
}

impl Composing {
    pub fn new(gpu: &mut Gpu, size: [u32; 2]) -> Result<Self> {
        let format = vk::Format::R32G32B32A32_SFLOAT;
        let ray_result = pixel_image(gpu, size, "ray result", format, vk::ImageUsageFlags::empty())?;
        let layouts = uniform_block(gpu, "volume layouts", u64::from(glsl::MOST_LAYERS) * LAYOUT_BYTES)?;
        gpu.queues.submit(Role::Render, &[], |commands| commands.prepare(&ray_result.view))?;
        Ok(Self { ray_result, layouts, sets: BTreeMap::new() })
    }

    /// Fills the set of so many volumes. Places beyond the last layer repeat the first.
    pub fn bind(&mut self, gpu: &Gpu, layers: &[&Residency], volumes: u32) -> Result<()> {
        check_room(&self.layouts, layers.len() as u64 * LAYOUT_BYTES, "layers")?;
        let (_, set) = match self.sets.entry(volumes) {
            Entry::Occupied(made) => made.into_mut(),
            Entry::Vacant(place) => {
                let (needed, most) =
                    (3 * volumes + 1, gpu.device.limits().max_per_stage_descriptor_storage_buffers);
                if needed > most {
                    let message = format!(
                        "{} layers need {needed} storage buffers in one shader, and this device allows {most}",
                        layers.len()
                    );
                    return Err(Error::new(ErrorKind::Unsupported, message));
                }
                let layout = volume_layout(&gpu.device, volumes)?;
                let set = BindingSet::new(&layout, &[Binding::Uniform(&self.layouts)])?;
                place.insert((layout, set))
            }
        };
        for element in 0..volumes {
            let residency = layers.get(element as usize).unwrap_or(&layers[0]);
            (0..)
                .zip(residency.bindings())
                .skip(1)
                .for_each(|(number, binding)| set.rebind_element(number, element, binding));
        }
        Ok(())
    }

    /// The set that [`bind`](Self::bind) has filled.
    pub fn set(&self, volumes: u32) -> (&BindingLayout, &BindingSet) {
        let (layout, set) = &self.sets[&volumes];
        (layout, set)
    }

    pub fn copy_layouts(&self, commands: &Commands<'_>, layers: &[&Residency]) {
        for (at, layer) in (0..).step_by(LAYOUT_BYTES as usize).zip(layers) {
            commands.copy_into(layer.layout_block(), &self.layouts, at..at + LAYOUT_BYTES);
        }
    }
}
