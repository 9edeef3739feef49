//! Compute pipelines from embedded SPIR-V.

use std::sync::Arc;

use ash::vk;

use super::bindings::BindingLayout;
use super::check::Check;
use super::device::Device;
use super::pipeline_cache::PipelineCache;
use crate::error::Result;

/// The push constants that every pipeline has room for.
const PUSH_BYTES: u32 = 128;

/// With more, Mesa 22's lavapipe writes past the end of its pipeline, and crashes some time later.
const MOST_UNIFORM_BLOCKS: usize = 3;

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

pub(crate) struct Pipeline {
    device: Arc<Device>,
    pub(super) raw: vk::Pipeline,
    pub(super) layout: vk::PipelineLayout,
    pub(super) name: &'static str,
}

impl Pipeline {
    /// A pipeline that the cache does not keep.
    pub fn new(cache: &PipelineCache, desc: &PipelineDesc<'_>) -> Result<Self> {
        let (device, name) = (&cache.device, desc.shader.name);
        let blocks: usize = desc.sets.iter().map(|set| set.uniform_blocks()).sum();
        debug_assert!(blocks <= MOST_UNIFORM_BLOCKS, "{name} has {blocks} uniform blocks");
        let sets: Vec<_> = desc.sets.iter().map(|set| set.raw).collect();
        let push =
            [vk::PushConstantRange::default().stage_flags(vk::ShaderStageFlags::COMPUTE).size(PUSH_BYTES)];
        let create = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&push);
        // SAFETY: `create` is complete, and `drop` destroys the layout.
        let layout = unsafe { device.raw().create_pipeline_layout(&create, None) }
            .or_cannot("create a pipeline layout")?;
        let mut pipeline = Self { device: device.clone(), raw: vk::Pipeline::null(), layout, name };
        pipeline.raw = compile(cache, desc, layout).or_cannot(&format!("compile the shader {name}"))?;
        device.name(layout, name);
        device.name(pipeline.raw, name);
        Ok(pipeline)
    }
}

fn compile(
    cache: &PipelineCache,
    desc: &PipelineDesc<'_>,
    layout: vk::PipelineLayout,
) -> ash::prelude::VkResult<vk::Pipeline> {
    let raw = cache.device.raw();
    let code: Vec<u32> = bytemuck::pod_collect_to_vec(desc.shader.spirv);
    let entry = |id| vk::SpecializationMapEntry { constant_id: id, offset: 4 * id, size: 4 };
    let entries: Vec<_> = (0..desc.constants.len() as u32).map(entry).collect();
    let constants =
        vk::SpecializationInfo::default().map_entries(&entries).data(bytemuck::cast_slice(desc.constants));
    // SAFETY: the SPIR-V comes from our own build, or is a checked kernel, and matches the layout. The
    // module is not needed once the pipeline is made.
    unsafe {
        let module = raw.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
        cache.device.name(module, desc.shader.name);
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module)
            .name(c"main")
            .specialization_info(&constants);
        let create = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
        let made = raw.create_compute_pipelines(cache.raw, &[create], None);
        raw.destroy_shader_module(module, None);
        made.map(|pipelines| pipelines[0]).map_err(|(_, code)| code)
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it. A null pipeline is ignored.
        unsafe {
            self.device.raw().destroy_pipeline(self.raw, None);
            self.device.raw().destroy_pipeline_layout(self.layout, None);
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
