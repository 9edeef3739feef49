//! What a device can do with a format. Vulkan promises little of it.

use ash::vk::{self, FormatFeatureFlags as Can};

use super::device::Device;

impl Device {
    /// Whether optimally tiled images of a format have all these features. Storage includes writing from
    /// a shader that does not name the format.
    pub fn supports(&self, format: vk::Format, features: Can) -> bool {
        let mut newer = vk::FormatProperties3::default();
        let mut all = vk::FormatProperties2::default();
        if self.adapter.offers(ash::khr::format_feature_flags2::NAME) {
            all = all.push_next(&mut newer);
        }
        // SAFETY: a query on a live adapter, which knows every struct in the chain.
        unsafe {
            self.instance.raw.get_physical_device_format_properties2(self.adapter.raw, format, &mut all)
        };
        // shaderStorageImageWriteWithoutFormat covers the formats that GLSL can name: all of ours but this.
        let needs_more = features.contains(Can::STORAGE_IMAGE) && format == vk::Format::B8G8R8A8_UNORM;
        all.format_properties.optimal_tiling_features.contains(features)
            && (!needs_more
                || newer
                    .optimal_tiling_features
                    .contains(vk::FormatFeatureFlags2::STORAGE_WRITE_WITHOUT_FORMAT))
    }

    /// The longest side and the most bytes of such a 3D image, if the device has any.
    pub fn largest_3d_image(
        &self,
        format: vk::Format,
        usage: vk::ImageUsageFlags,
        flags: vk::ImageCreateFlags,
    ) -> Option<(u32, u64)> {
        let (kind, tiling) = (vk::ImageType::TYPE_3D, vk::ImageTiling::OPTIMAL);
        // SAFETY: a query on a live adapter.
        let most = unsafe {
            self.instance.raw.get_physical_device_image_format_properties(
                self.adapter.raw,
                format,
                kind,
                tiling,
                usage,
                flags,
            )
        };
        let vk::ImageFormatProperties { max_extent: sides, max_resource_size: bytes, .. } = most.ok()?;
        Some((
            sides.width.min(sides.height).min(sides.depth).min(self.limits().max_image_dimension3_d),
            bytes,
        ))
    }
}
