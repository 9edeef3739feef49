//! Compute pipelines from SPIR-V. They compile side by side, and are waited for when first used.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use ash::prelude::VkResult;
use ash::vk;

use super::bindings::BindingLayout;
use super::check::{Check, unsupported};
use super::device::Device;
use crate::error::Result;

/// The push constants that every pipeline has room for.
const PUSH_BYTES: u32 = 128;

/// With more, Mesa 22's lavapipe writes past the end of its pipeline, and crashes some time later.
const MOST_UNIFORM_BLOCKS: u32 = 3;

/// What a main thread has, and so what drivers are tested with.
const COMPILER_STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Shader<'a> {
    pub name: &'static str,
    pub spirv: &'a [u8],
}

/// Embeds `glsl/<name>.comp`, as `build.rs` compiled it.
macro_rules! shader {
    ($name:literal) => {
        $crate::gpu::Shader {
            name: $name,
            spirv: include_bytes!(concat!(env!("OUT_DIR"), "/", $name, ".spv")),
        }
    };
}
pub(crate) use shader;

pub(crate) struct PipelineDesc<'a> {
    pub shader: Shader<'a>,
    pub sets: &'a [&'a BindingLayout],
    /// Specialization constants, in the order of their ids.
    pub constants: &'a [u32],
}

impl PipelineDesc<'_> {
    /// Vulkan promises only four storage buffers and four storage images. Of all else it promises enough.
    fn check_limits(&self, limits: &vk::PhysicalDeviceLimits) -> Result<()> {
        use vk::DescriptorType as Kind;
        let (name, count) =
            (self.shader.name, |kind| self.sets.iter().map(|set| set.count(kind)).sum::<u32>());
        debug_assert!(
            count(Kind::UNIFORM_BUFFER) <= MOST_UNIFORM_BLOCKS,
            "{name} has too many uniform blocks"
        );
        let needs = [
            ("buffers", count(Kind::STORAGE_BUFFER), limits.max_per_stage_descriptor_storage_buffers),
            ("images", count(Kind::STORAGE_IMAGE), limits.max_per_stage_descriptor_storage_images),
        ];
        needs.iter().find(|(_, needed, most)| needed > most).map_or(Ok(()), |(what, needed, most)| {
            Err(unsupported(format!(
                "the shader {name} needs {needed} storage {what}, and this device allows {most}"
            )))
        })
    }
}

struct Compiling {
    order: Arc<Order>,
    thread: Option<JoinHandle<VkResult<vk::Pipeline>>>,
    made: Option<vk::Pipeline>,
}

pub(crate) struct Pipeline {
    device: Arc<Device>,
    compiling: Mutex<Compiling>,
    pub(super) layout: vk::PipelineLayout,
    pub(super) name: &'static str,
}

impl Pipeline {
    /// The cache must outlive every call to [`finish`](Self::finish).
    pub(super) fn begin(
        device: &Arc<Device>,
        cache: vk::PipelineCache,
        desc: &PipelineDesc<'_>,
    ) -> Result<Self> {
        let name = desc.shader.name;
        desc.check_limits(device.limits())?;
        let sets: Vec<_> = desc.sets.iter().map(|set| set.raw).collect();
        let push =
            [vk::PushConstantRange::default().stage_flags(vk::ShaderStageFlags::COMPUTE).size(PUSH_BYTES)];
        let create = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&push);
        // SAFETY: `create` is complete, and `drop` destroys the layout.
        let layout = unsafe { device.raw().create_pipeline_layout(&create, None) }
            .or_cannot("create a pipeline layout")?;
        device.name(layout, name);
        let order = Order {
            device: device.clone(),
            cache,
            layout,
            name,
            code: bytemuck::pod_collect_to_vec(desc.shader.spirv),
            constants: desc.constants.into(),
        };
        Ok(Self { device: device.clone(), compiling: Mutex::new(order.start()), layout, name })
    }

    /// Waits for the compiler. After a failure it tries again, since memory may have come free.
    pub(super) fn finish(&self) -> Result<vk::Pipeline> {
        let mut compiling = self.joined();
        let made = match compiling.made {
            Some(made) => made,
            None => compiling.order.compile().or_cannot(&format!("compile the shader {}", self.name))?,
        };
        Ok(*compiling.made.insert(made))
    }

    /// Waits for the compiler's thread, if there is one, and starts nothing.
    pub(super) fn wait(&self) -> Option<vk::Pipeline> {
        self.joined().made
    }

    fn joined(&self) -> MutexGuard<'_, Compiling> {
        let mut compiling = self.compiling.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(thread) = compiling.thread.take() {
            compiling.made = thread.join().ok().and_then(VkResult::ok);
        }
        compiling
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it. A null pipeline is ignored.
        unsafe {
            self.device.raw().destroy_pipeline(self.wait().unwrap_or_default(), None);
            self.device.raw().destroy_pipeline_layout(self.layout, None);
        }
    }
}

/// All that it takes to compile one pipeline.
struct Order {
    device: Arc<Device>,
    cache: vk::PipelineCache,
    layout: vk::PipelineLayout,
    name: &'static str,
    code: Vec<u32>,
    constants: Vec<u32>,
}

impl Order {
    fn start(self) -> Compiling {
        let order = Arc::new(self);
        let (twin, builder) = (order.clone(), thread::Builder::new().name("scoria-compiler".into()));
        // A host may not expect calls on its device from other threads.
        let spawned = (!order.device.is_borrowed())
            .then(|| builder.stack_size(COMPILER_STACK_BYTES).spawn(move || twin.compile()));
        Compiling { order, thread: spawned.and_then(|spawned| spawned.ok()), made: None }
    }

    fn compile(&self) -> VkResult<vk::Pipeline> {
        let Self { device, name, .. } = self;
        let entry = |id| vk::SpecializationMapEntry { constant_id: id, offset: 4 * id, size: 4 };
        let entries: Vec<_> = (0..self.constants.len() as u32).map(entry).collect();
        let constants = vk::SpecializationInfo::default()
            .map_entries(&entries)
            .data(bytemuck::cast_slice(&self.constants));
        // SAFETY: the SPIR-V comes from our own build, or is a checked kernel, and matches the layout. The
        // module is not needed once the pipeline is made.
        unsafe {
            let module = device
                .raw()
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&self.code), None)?;
            device.name(module, name);
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(c"main")
                .specialization_info(&constants);
            let create = vk::ComputePipelineCreateInfo::default().stage(stage).layout(self.layout);
            let made = device.raw().create_compute_pipelines(self.cache, &[create], None);
            device.raw().destroy_shader_module(module, None);
            made.map(|pipelines| pipelines[0])
                .map_err(|(_, code)| code)
                .inspect(|&made| device.name(made, name))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_source_is_in_the_spirv_only_when_the_feature_asks() {
        let (spirv, source) =
            (shader!("render/deliver").spirv, include_bytes!("../../glsl/render/deliver.comp"));
        assert_eq!(spirv.windows(source.len()).any(|part| part == source), cfg!(feature = "shader-source"));
    }
}
