//! GPU timestamps around stretches of commands.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use ash::vk;

use super::check::Check;
use super::commands::Commands;
use super::device::Device;
use super::roles::Role;
use crate::error::Result;

const QUERIES: u32 = 2048;

/// Adds up stretches of commands of one role. Where its queue has no timestamps, they take no time.
pub(crate) struct Timer {
    device: Arc<Device>,
    raw: vk::QueryPool,
    valid_bits: u32,
    written: Cell<u32>,
}

impl Timer {
    pub fn new(device: &Arc<Device>, name: &str, role: Role) -> Result<Self> {
        let create =
            vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(QUERIES);
        // SAFETY: `create` is complete, and `drop` destroys the pool.
        let raw = unsafe { device.raw().create_query_pool(&create, None) }.or_cannot("create a timer")?;
        device.name(raw, name);
        let valid_bits = device.adapter.families[device.family(role) as usize].timestamp_valid_bits;
        Ok(Self { device: device.clone(), raw, valid_bits, written: Cell::new(0) })
    }

    /// Times a stretch, and groups it under a label.
    pub fn time(&self, commands: &Commands<'_>, label: &str, record: impl FnOnce()) {
        let record = || commands.labelled(label, record);
        let first = self.written.get();
        if self.valid_bits == 0 || first == QUERIES {
            return record();
        }
        let raw = self.device.raw();
        // SAFETY: the buffer is recording, and the query was reset.
        let stamp = |query| unsafe {
            raw.cmd_write_timestamp(commands.raw, vk::PipelineStageFlags::BOTTOM_OF_PIPE, self.raw, query)
        };
        commands.barrier();
        // SAFETY: the buffer is recording, and the barrier ends earlier uses of the queries.
        unsafe { raw.cmd_reset_query_pool(commands.raw, self.raw, first, 2) };
        stamp(first);
        record();
        stamp(first + 1);
        self.written.set(first + 2);
    }

    /// The time of the stretches since the last reading, which must have finished, and the bytes
    /// that reading them brought to the host.
    pub fn take(&mut self) -> Result<(Duration, u64)> {
        let mut stamps = vec![0u64; self.written.take() as usize];
        if !stamps.is_empty() {
            // SAFETY: these queries were reset and written.
            match unsafe {
                self.device.raw().get_query_pool_results(
                    self.raw,
                    0,
                    &mut stamps,
                    vk::QueryResultFlags::TYPE_64,
                )
            } {
                // A stretch was recorded, but its submission failed.
                Err(vk::Result::NOT_READY) => stamps.clear(),
                read => read.or_cannot("read a timer")?,
            }
        }
        let ticks = |pair: &[u64]| pair[1].wrapping_sub(pair[0]) & (u64::MAX >> (64 - self.valid_bits));
        let nanoseconds = stamps.chunks(2).map(ticks).sum::<u64>() as f64
            * f64::from(self.device.limits().timestamp_period);
        Ok((Duration::from_nanos(nanoseconds as u64), size_of_val(&stamps[..]) as u64))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: the owner has waited for the work that used it.
        unsafe { self.device.raw().destroy_query_pool(self.raw, None) };
    }
}
