//! Engines: their making, budgets and statistics.

use std::ffi::c_char;

use super::call::{Failure, Outcome, Status, call, chars};
use super::handles::Handle;
use super::host::HostDevice;
use super::pointers::{Bool, In, Out, Text, given, tagged};
use crate::{Engine, PoolKind, Volume};

pub(super) type Pool = u32;
const POOL_DEFAULT: Pool = 0;
pub(super) const POOL_SPARSE: Pool = 1;
pub(super) const POOL_DENSE: Pool = 2;

type Policy = u32;
const POLICY_AUTO: Policy = 0;
const POLICY_LRU: Policy = 1;
const POLICY_FIFO: Policy = 2;
const POLICY_RDP: Policy = 3;
const POLICY_APP: Policy = 4;
const POLICY_HAP: Policy = 5;
const POLICY_VISIBILITY: Policy = 6;
const POLICY_WEIGHTED: Policy = 7;

#[repr(C)]
struct EngineOptions {
    struct_size: usize,
    gpu_budget: u64,
    ram_budget: u64,
    cache_dir: Text,
    host: In<HostDevice>,
    device: u32,
    pool: Pool,
}
tagged!(EngineOptions, "scoria_engine_options");

#[repr(C)]
struct EngineInfo {
    struct_size: usize,
    device_name: [c_char; 256],
    driver: [c_char; 256],
    memory_bytes: u64,
    sparse: Bool,
    queue_family: u32,
}
tagged!(EngineInfo, "scoria_engine_info");

#[repr(C)]
struct Budgets {
    struct_size: usize,
    gpu_budget: u64,
    ram_budget: u64,
}
tagged!(Budgets, "scoria_budgets");

#[repr(C)]
struct Statistics {
    struct_size: usize,
    gpu_bytes: u64,
    gpu_bytes_peak: u64,
    management_bytes: u64,
    ram_bytes: u64,
    passes: u64,
    bricks_missed: u64,
    bricks_uploaded: u64,
    bricks_evicted: u64,
    bytes_loaded: u64,
    bricks_used: u64,
    readback_bytes: u64,
    render_ns: u64,
    management_ns: u64,
    upload_ns: u64,
    load_ns: u64,
    bricks_prefetched: u64,
    prefetches_used: u64,
    loads_pending: u64,
    policy_ns: u64,
}
tagged!(Statistics, "scoria_statistics");

#[repr(C)]
struct CaptureInfo {
    struct_size: usize,
    path: [c_char; 4096],
}
tagged!(CaptureInfo, "scoria_capture_info");

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_create(options: In<EngineOptions>, engine: Out<Handle<Engine>>) -> Status {
    call(|| {
        engine.create(|| {
            let options = options.read()?;
            Ok(Handle::new(match options.host.is_null() {
                true => Engine::new(&options.translate()?)?,
                false => Engine::on_device(&options.host.read()?.translate()?, &options.translate()?)?,
            }))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_destroy(engine: Handle<Engine>) -> Status {
    call(|| engine.destroy())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_get_info(engine: Handle<Engine>, info: Out<EngineInfo>) -> Status {
    call(|| {
        info.fill(|| {
            let (device, queue_family) =
                engine.with(|engine| Ok((engine.device(), engine.queue_family())))?;
            Ok(EngineInfo {
                struct_size: 0,
                device_name: chars(&device.name),
                driver: chars(&device.driver),
                memory_bytes: device.memory_bytes,
                sparse: device.sparse.into(),
                queue_family,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_set_budgets(engine: Handle<Engine>, budgets: In<Budgets>) -> Status {
    call(|| {
        let Budgets { gpu_budget, ram_budget, .. } = budgets.read()?;
        engine.with(|engine| Ok(engine.set_budgets(given(gpu_budget), given(ram_budget))?))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_set_policy(engine: Handle<Engine>, policy: Policy) -> Status {
    call(|| {
        engine.with(|engine| {
            engine.set_policy(match policy {
                POLICY_AUTO => crate::Policy::Auto,
                POLICY_LRU => crate::Policy::Lru,
                POLICY_FIFO => crate::Policy::Fifo,
                POLICY_RDP => crate::Policy::Rdp,
                POLICY_APP => crate::Policy::App,
                POLICY_HAP => crate::Policy::Hap,
                POLICY_VISIBILITY => crate::Policy::Visibility,
                POLICY_WEIGHTED => crate::Policy::Weighted,
                other => return Err(Failure::unknown(format!("policy {other}"))),
            });
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_record(engine: Handle<Engine>, path: Text) -> Status {
    call(|| engine.with(|engine| Ok(engine.record(path.path().as_deref())?)))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_invalidate(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    first: In<u32>,
    size: In<u32>,
) -> Status {
    call(|| {
        let volume = volume.cloned()?;
        let first = if first.is_null() { [0; 3] } else { first.array("first")? };
        let rest = std::array::from_fn(|axis| volume.info().size[axis].saturating_sub(first[axis]));
        let size = if size.is_null() { rest } else { size.array("size")? };
        engine.with(|engine| Ok(engine.invalidate(&volume, first, size)?))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_get_statistics(engine: Handle<Engine>, statistics: Out<Statistics>) -> Status {
    call(|| {
        statistics.fill(|| {
            let now = engine.with(|engine| Ok(engine.statistics()))?;
            Ok(Statistics {
                struct_size: 0,
                gpu_bytes: now.gpu_bytes,
                gpu_bytes_peak: now.gpu_bytes_peak,
                management_bytes: now.management_bytes,
                ram_bytes: now.ram_bytes,
                passes: now.passes,
                bricks_missed: now.bricks_missed,
                bricks_uploaded: now.bricks_uploaded,
                bricks_evicted: now.bricks_evicted,
                bytes_loaded: now.bytes_loaded,
                bricks_used: now.bricks_used,
                readback_bytes: now.readback_bytes,
                render_ns: now.render_time.as_nanos() as u64,
                management_ns: now.management_time.as_nanos() as u64,
                upload_ns: now.upload_time.as_nanos() as u64,
                bricks_prefetched: now.bricks_prefetched,
                prefetches_used: now.prefetches_used,
                loads_pending: now.loads_pending,
                policy_ns: now.policy_time.as_nanos() as u64,
                load_ns: now.load_time.as_nanos() as u64,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_begin_capture(engine: Handle<Engine>, prefix: Text) -> Status {
    call(|| engine.with(|engine| Ok(engine.begin_capture(prefix.path().as_deref())?)))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_engine_end_capture(engine: Handle<Engine>, info: Out<CaptureInfo>) -> Status {
    call(|| {
        info.fill(|| {
            let path = engine.with(|engine| Ok(engine.end_capture()?))?;
            Ok(CaptureInfo { struct_size: 0, path: chars(&path.to_string_lossy()) })
        })
    })
}

impl EngineOptions {
    fn translate(&self) -> Outcome<crate::EngineOptions> {
        Ok(crate::EngineOptions {
            gpu_budget: given(self.gpu_budget),
            ram_budget: given(self.ram_budget),
            pool: match self.pool {
                POOL_DEFAULT => None,
                POOL_SPARSE => Some(PoolKind::Sparse),
                POOL_DENSE => Some(PoolKind::Dense),
                other => return Err(Failure::unknown(format!("pool {other}"))),
            },
            device: (self.device as usize).checked_sub(1),
            cache_dir: self.cache_dir.path(),
            ..Default::default()
        })
    }
}
