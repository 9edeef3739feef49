//! Descriptor sets. Binding numbers are the places in a list.

use std::sync::Arc;

use ash::vk;

use super::buffer::Buffer;
use super::check::Check;
use super::device::Device;
use super::image::{ImageView, Sampler};
use crate::error::Result;

/// A resource as a shader sees it.
#[derive(Clone, Copy)]
pub(crate) enum Binding<'a> {
    Uniform(&'a Buffer),
    Storage(&'a Buffer),
    StorageImage(&'a ImageView),
    /// Read texel by texel.
    Texture(&'a ImageView),
    Filtered(&'a ImageView, &'a Sampler),
}

pub(crate) struct BindingLayout {
    device: Arc<Device>,
    pub raw: vk::DescriptorSetLayout,
    kinds: &'static [vk::DescriptorType],
    name: &'static str,
    elements: u32,
}

impl BindingLayout {
    pub fn new(
        device: &Arc<Device>,
        name: &'static str,
        kinds: &'static [vk::DescriptorType],
        stages: vk::ShaderStageFlags,
    ) -> Result<Self> {
        Self::of_arrays(device, name, kinds, stages, 1)
    }

    /// A layout in which every binding but a uniform block is an array of this many elements.
    pub fn of_arrays(
        device: &Arc<Device>,
        name: &'static str,
        kinds: &'static [vk::DescriptorType],
        stages: vk::ShaderStageFlags,
        elements: u32,
    ) -> Result<Self> {
        let binding = |(number, &kind)| {
            let binding = vk::DescriptorSetLayoutBinding::default().binding(number);
            binding.descriptor_type(kind).descriptor_count(length(kind, elements)).stage_flags(stages)
        };
        let bindings: Vec<_> = (0..).zip(kinds).map(binding).collect();
        let create = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: `create` is complete, and `drop` destroys the layout.
        let raw = unsafe { device.raw().create_descriptor_set_layout(&create, None) }
            .or_cannot("create a set layout")?;
        device.name(raw, name);
        Ok(Self { device: device.clone(), raw, kinds, name, elements })
    }

    /// Its descriptors of one kind.
    pub(super) fn count(&self, kind: vk::DescriptorType) -> u32 {
        self.kinds.iter().filter(|&&other| other == kind).count() as u32 * length(kind, self.elements)
    }
}

fn length(kind: vk::DescriptorType, elements: u32) -> u32 {
    if kind == vk::DescriptorType::UNIFORM_BUFFER { 1 } else { elements }
}

impl Drop for BindingLayout {
    fn drop(&mut self) {
        // SAFETY: sets and pipelines that were made from it do not need it to live.
        unsafe { self.device.raw().destroy_descriptor_set_layout(self.raw, None) };
    }
}

/// One set, in a pool of its own. What it binds must outlive its use.
pub(crate) struct BindingSet {
    device: Arc<Device>,
    pool: vk::DescriptorPool,
    pub raw: vk::DescriptorSet,
}

impl BindingSet {
    pub fn new(layout: &BindingLayout, bindings: &[Binding<'_>]) -> Result<Self> {
        let device = &layout.device;
        let sizes: Vec<_> = layout
            .kinds
            .iter()
            .map(|&ty| vk::DescriptorPoolSize { ty, descriptor_count: layout.elements })
            .collect();
        let create = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        // SAFETY: `create` is complete, and `drop` destroys the pool.
        let pool = unsafe { device.raw().create_descriptor_pool(&create, None) }
            .or_cannot("create a descriptor pool")?;
        let mut set = Self { device: device.clone(), pool, raw: vk::DescriptorSet::null() };
        let layouts = [layout.raw];
        let allocate = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        // SAFETY: the pool was sized for this layout.
        set.raw = unsafe { device.raw().allocate_descriptor_sets(&allocate) }
            .or_cannot("allocate a descriptor set")?[0];
        device.name(pool, layout.name);
        device.name(set.raw, layout.name);
        for (number, &binding) in (0..).zip(bindings) {
            set.rebind(number, binding);
        }
        Ok(set)
    }

    /// Changes one binding. The GPU must not be using the set.
    pub fn rebind(&mut self, number: u32, binding: Binding<'_>) {
        self.rebind_element(number, 0, binding);
    }

    /// As [`rebind`](Self::rebind), in an array.
    pub fn rebind_element(&mut self, number: u32, element: u32, binding: Binding<'_>) {
        use vk::DescriptorType as Kind;
        let buffer = |buffer: &Buffer| {
            Some(vk::DescriptorBufferInfo::default().buffer(buffer.raw).range(vk::WHOLE_SIZE))
        };
        let image = |view: &ImageView, sampler| {
            Some(vk::DescriptorImageInfo {
                sampler,
                image_view: view.raw,
                image_layout: vk::ImageLayout::GENERAL,
            })
        };
        let (kind, buffer, image) = match binding {
            Binding::Uniform(bound) => (Kind::UNIFORM_BUFFER, buffer(bound), None),
            Binding::Storage(bound) => (Kind::STORAGE_BUFFER, buffer(bound), None),
            Binding::StorageImage(view) => (Kind::STORAGE_IMAGE, None, image(view, vk::Sampler::null())),
            Binding::Texture(view) => (Kind::SAMPLED_IMAGE, None, image(view, vk::Sampler::null())),
            Binding::Filtered(view, sampler) => {
                (Kind::COMBINED_IMAGE_SAMPLER, None, image(view, sampler.raw))
            }
        };
        let write = vk::WriteDescriptorSet::default()
            .dst_set(self.raw)
            .dst_binding(number)
            .dst_array_element(element)
            .descriptor_type(kind);
        let write = if buffer.is_some() {
            write.buffer_info(buffer.as_slice())
        } else {
            write.image_info(image.as_slice())
        };
        // SAFETY: the set is idle, and the resource is alive.
        unsafe { self.device.raw().update_descriptor_sets(&[write], &[]) };
    }
}

impl Drop for BindingSet {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_descriptor_pool(self.pool, None) };
    }
}
