//! Pipelines, each made when first needed, and the driver's data for them, kept from run to run.
//!
//! The file is a tag, a checksum and the driver's data. Drivers trust that data, so a file that
//! fails the checksum is ignored. The cache is only ever a speed-up: failing to keep it is no error.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ash::vk;

use super::check::Check;
use super::device::Device;
use super::pipeline::{Pipeline, PipelineDesc};
use crate::error::Result;

const TAG: &[u8] = b"scoria pipelines 1\n";

pub(crate) struct PipelineCache {
    device: Arc<Device>,
    raw: vk::PipelineCache,
    path: Option<PathBuf>,
    loaded: Vec<u8>,
    made: HashMap<(&'static str, Vec<u32>), Arc<Pipeline>>,
}

impl PipelineCache {
    pub fn new(device: &Arc<Device>, folder: Option<&Path>) -> Result<Self> {
        let driver = &device.adapter.properties;
        let uuid = u128::from_be_bytes(driver.pipeline_cache_uuid);
        let path = folder.map(|folder| {
            folder.join(format!("{:x}-{:x}-{uuid:032x}.pipelines", driver.vendor_id, driver.device_id))
        });
        let file = path.as_ref().and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
        let loaded = unwrapped(&file).unwrap_or_default().to_vec();
        let create = vk::PipelineCacheCreateInfo::default().initial_data(&loaded);
        // SAFETY: the data is empty or just as this driver gave it, and `drop` destroys the cache.
        let raw = unsafe { device.raw().create_pipeline_cache(&create, None) }
            .or_cannot("create the pipeline cache")?;
        device.name(raw, "pipelines");
        Ok(Self { device: device.clone(), raw, path, loaded, made: HashMap::new() })
    }

    /// The pipeline of a shader with these constants. It lives as long as the cache.
    pub fn get(&mut self, desc: &PipelineDesc<'_>) -> Result<Arc<Pipeline>> {
        let key = (desc.shader.name, desc.constants.to_vec());
        if let Some(pipeline) = self.made.get(&key) {
            return Ok(pipeline.clone());
        }
        let pipeline = Arc::new(Pipeline::begin(&self.device, self.raw, desc)?);
        self.made.insert(key, pipeline.clone());
        Ok(pipeline)
    }

    /// A finished pipeline that the cache does not keep.
    pub fn make(&self, desc: &PipelineDesc<'_>) -> Result<Pipeline> {
        let pipeline = Pipeline::begin(&self.device, self.raw, desc)?;
        pipeline.finish().map(|_| pipeline)
    }
}

impl Drop for PipelineCache {
    fn drop(&mut self) {
        self.made.values().for_each(|pipeline| _ = pipeline.wait());
        // SAFETY: nothing else uses the cache any more.
        let data = unsafe {
            let data = self.device.raw().get_pipeline_cache_data(self.raw);
            self.device.raw().destroy_pipeline_cache(self.raw, None);
            data
        };
        if let (Some(path), Ok(data)) = (&self.path, data)
            && data != self.loaded
            && let Err(cause) = save(path, &data)
        {
            tracing::debug!("cannot keep the pipeline cache in {}: {cause}", path.display());
        }
    }
}

fn checksum(data: &[u8]) -> [u8; 4] {
    crc32fast::hash(data).to_le_bytes()
}

fn unwrapped(file: &[u8]) -> Option<&[u8]> {
    let (stated, data) = file.strip_prefix(TAG)?.split_first_chunk()?;
    (*stated == checksum(data)).then_some(data)
}

/// A torn write fails the checksum, so it needs no temporary file.
fn save(path: &Path, data: &[u8]) -> std::io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::File::create(path)?.write_all(&[TAG, &checksum(data), data].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saved_data_comes_back_and_damaged_data_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/cache");
        save(&path, b"compiled").unwrap();
        let file = std::fs::read(path).unwrap();
        assert_eq!(unwrapped(&file), Some(&b"compiled"[..]));
        assert!((0..file.len()).all(|length| unwrapped(&file[..length]).is_none()));
    }
}
