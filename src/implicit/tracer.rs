//! The images of one picture's surfaces, and the passes that draw them: raymarch, insert and produce.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind, ImageLayout, ImageUsageFlags as Usage};
use bytemuck::bytes_of;
use glam::{UVec3, uvec3};

use super::caches::Caches;
use super::kernels::Kernels;
use super::solid::{PlacedSurface, Staging};
use super::tables::{Tables, blending};
use crate::error::Result;
use crate::glsl::{BLEND_NOTHING, Sight, Solid, TRACE_GROUP, TRACE_TILE, TracePass, TraceTally};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Commands, Gpu, Image, ImageDesc, ImageView, Pipeline,
    PipelineDesc, Place, Purpose, Role, Ticket, Timer, shader,
};

const HOST_DEPTH_BINDING: u32 = 6;
/// Misses beyond these wait for a later frame.
const MOST_MISSES: u32 = 1 << 20;
/// The tiles of one submission, however cheap the surface.
const MOST_TILES: u64 = 2048;

/// What the hash caches of a picture's textures did in its latest frame, and what they hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextureReport {
    /// Rays that had to compute a texture.
    pub misses: u32,
    /// Cells that entered a cache.
    pub insertions: u32,
    /// Cells that fell out of one.
    pub deletions: u32,
    /// The cells that the caches have room for.
    pub capacity: u32,
    /// How many of the cells that they hold have each age.
    pub ages: [u32; 16],
}

/// A host's depth image, its layout, and the work that draws it.
pub(crate) type HostDepth<'a> = (&'a ImageView, ImageLayout, Option<Ticket>);

pub(crate) struct Tracer {
    size: [u32; 2],
    layout: BindingLayout,
    set: BindingSet,
    /// Where rays through volumes end.
    pub depth: Image,
    _color: Image,
    /// The volumes over the surfaces.
    pub mixed: Image,
    tracing: Buffer,
    pub(super) tally: Buffer,
    readback: Buffer,
    pub(super) misses: Buffer,
    _claims: Buffer,
    /// Stands in where there is no cache.
    blank: Tables,
    capacity: u32,
}

/// The pipelines of one surface.
pub(super) struct Passes {
    raymarch: Arc<Pipeline>,
    /// Insert and produce, if it has a cache.
    update: Option<[Arc<Pipeline>; 2]>,
}

impl Tracer {
    /// `volumes` is the picture of the volumes, with no background.
    pub fn new(gpu: &mut Gpu, size: [u32; 2], volumes: &ImageView) -> Result<Self> {
        let (blank, device, purpose) =
            (Tables::new(gpu, 1, Purpose::Picture)?, &gpu.device, Purpose::Picture);
        let image = |name, format| {
            let (kind, usage) =
                (vk::ImageType::TYPE_2D, Usage::STORAGE | Usage::SAMPLED | Usage::TRANSFER_SRC);
            Image::new(
                device,
                &ImageDesc { name, kind, format, size: uvec3(size[0], size[1], 1), usage, purpose },
            )
        };
        let depth = image("surface depth", vk::Format::R32_SFLOAT)?;
        let color = image("surface colour", vk::Format::R8G8B8A8_UNORM)?;
        let mixed = image("picture with surfaces", vk::Format::R8G8B8A8_UNORM)?;
        let buffer = |name, bytes: usize, place| Buffer::new(device, name, bytes as u64, place, purpose);
        let tracing = buffer("sight and surface", size_of::<Sight>() + size_of::<Solid>(), Place::Device)?;
        let tally = buffer("trace tally", size_of::<TraceTally>(), Place::Device)?;
        let readback = buffer("trace tally readback", size_of::<TraceTally>(), Place::Readback)?;
        let list_bytes = 16 * size[0].saturating_mul(size[1]).min(MOST_MISSES) as usize;
        let (misses, claims) =
            (buffer("missed keys", list_bytes, Place::Device)?, buffer("claims", list_bytes, Place::Device)?);

        const BUFFER: Kind = Kind::STORAGE_BUFFER;
        const IMAGE: Kind = Kind::STORAGE_IMAGE;
        const TEXTURE: Kind = Kind::SAMPLED_IMAGE;
        let kinds = &[Kind::UNIFORM_BUFFER, BUFFER, BUFFER, BUFFER, IMAGE, IMAGE, TEXTURE, TEXTURE, IMAGE];
        let layout = BindingLayout::new(device, "tracer", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let bindings = [
            Binding::Uniform(&tracing),
            Binding::Storage(&tally),
            Binding::Storage(&misses),
            Binding::Storage(&claims),
            Binding::StorageImage(&depth.view),
            Binding::StorageImage(&color.view),
            Binding::Texture(volumes),
            Binding::Texture(volumes),
            Binding::StorageImage(&mixed.view),
        ];
        let set = BindingSet::new(&layout, &bindings)?;
        let prepared = gpu.queues.submit(Role::Render, &[], |commands| {
            [&depth, &color, &mixed].iter().for_each(|image| commands.prepare(&image.view));
        })?;
        gpu.queues.wait(prepared)?;
        Ok(Self {
            size,
            layout,
            set,
            depth,
            _color: color,
            mixed,
            tracing,
            tally,
            readback,
            misses,
            _claims: claims,
            blank,
            capacity: 0,
        })
    }

    /// Draws the surfaces, and then their shadows. If it is `exact`, the result does not depend on what the
    /// caches hold. The tracer's earlier work must have finished.
    pub fn trace(
        &mut self,
        gpu: &mut Gpu,
        caches: &mut Caches,
        (staging, exact): (&Staging, bool),
        host: Option<HostDepth<'_>>,
        timer: &Timer,
    ) -> Result<()> {
        self.begin(gpu, &staging.sight, host)?;
        self.capacity = 0;
        let surfaces = &staging.surfaces;
        for shadow in 0..=u32::from(staging.shadows) {
            for (place, surface) in surfaces.iter().enumerate() {
                let cached = surface.texture.as_ref().filter(|texture| texture.cached);
                let tables = cached.map_or(Ok(&self.blank), |texture| caches.tables(gpu, texture))?;
                let mut later = surfaces[place + 1..].iter().filter_map(|other| other.texture.as_ref());
                let is_last = shadow == u32::from(staging.shadows)
                    && cached.is_some_and(|texture| !later.any(|other| other.shares_cache_with(texture)));
                self.capacity += if is_last { tables.side.pow(3) } else { 0 };
                let pass = TracePass { first_tile: 0, exact: exact.into(), shadow, census: is_last.into() };
                self.run(gpu, surface, tables, pass, timer)?;
            }
        }
        Ok(())
    }

    fn begin(&mut self, gpu: &mut Gpu, sight: &Sight, host: Option<HostDepth<'_>>) -> Result<()> {
        // Without a depth image the binding is never read, but it must hold something.
        self.set
            .rebind(HOST_DEPTH_BINDING, Binding::Texture(host.map_or(&self.mixed.view, |(view, ..)| view)));
        let (shader, constants) = (shader!("implicit/begin"), &[host.is_some().into()]);
        let begin = gpu.pipelines.get(&PipelineDesc { shader, sets: &[&self.layout], constants })?;
        let drawn = host.and_then(|(.., drawn)| drawn);
        let begun = gpu.queues.submit(Role::Render, drawn.as_slice(), |commands| {
            commands.write(&self.tracing, 0, &[*sight]);
            commands.zero(&self.tally, 0..self.tally.size());
            host.inspect(|&(view, layout, _)| commands.change_layout(view, layout, ImageLayout::GENERAL));
            commands.dispatch(&begin, &[&self.set], &[], self.tiles());
            host.inspect(|&(view, layout, _)| commands.change_layout(view, ImageLayout::GENERAL, layout));
        });
        begun.map(drop)
    }

    fn run(
        &self,
        gpu: &mut Gpu,
        surface: &PlacedSurface,
        tables: &Tables,
        pass: TracePass,
        timer: &Timer,
    ) -> Result<()> {
        let passes = self.passes(gpu, surface, tables)?;
        let for_a_tile = surface.ray_instructions(pass.exact != 0) * u64::from(TRACE_TILE * TRACE_TILE);
        let band = (gpu.device.most_instructions() / for_a_tile).clamp(1, MOST_TILES) as u32;
        let tiles = self.tiles().element_product();
        for first_tile in (0..tiles).step_by(band as usize) {
            gpu.queues.submit(Role::Render, &[], |commands| {
                if first_tile == 0 {
                    self.select(commands, surface);
                }
                timer.time(commands, "surface", || {
                    let push = TracePass { first_tile, ..pass };
                    commands.dispatch(
                        &passes.raymarch,
                        &[&self.set, &tables.set],
                        bytes_of(&push),
                        uvec3(band.min(tiles - first_tile), 1, 1),
                    );
                    if first_tile + band >= tiles {
                        self.update(commands, &passes, tables, pass);
                    }
                });
            })?;
        }
        Ok(())
    }

    pub(super) fn passes(&self, gpu: &mut Gpu, surface: &PlacedSurface, tables: &Tables) -> Result<Passes> {
        let kernels = Kernels::of(surface.texture.as_ref())?;
        let texture = surface.texture.as_ref();
        let [max_age, impulses] = texture.map_or([1, 1], |it| [it.max_age, it.impulses]);
        let blend = texture.filter(|it| it.cached).map_or(BLEND_NOTHING, |_| blending(&gpu.device));
        let constants = [tables.side, max_age, kernels.pattern, impulses, blend, surface.codes.len() as u32];
        let sets = &[&self.layout, &tables.layout];
        let mut get =
            |shader, constants: &[u32]| gpu.pipelines.get(&PipelineDesc { shader, sets, constants });
        Ok(Passes {
            raymarch: get(kernels.raymarch, &[&constants[..], &surface.codes].concat())?,
            update: match blend {
                BLEND_NOTHING => None,
                _ => Some([
                    get(shader!("implicit/insert"), &constants[..2])?,
                    get(kernels.produce, &constants[..4])?,
                ]),
            },
        })
    }

    /// Makes a surface the one that the next passes are about, with no misses so far.
    pub(super) fn select(&self, commands: &Commands<'_>, surface: &PlacedSurface) {
        commands.write(&self.tracing, size_of::<Sight>() as u64, std::slice::from_ref(&*surface.solid));
        commands.zero(&self.tally, 0..std::mem::offset_of!(TraceTally, misses) as u64);
    }

    /// Inserts the keys that were missed, and produces their cells.
    pub(super) fn update(&self, commands: &Commands<'_>, passes: &Passes, tables: &Tables, pass: TracePass) {
        let groups = uvec3(((self.misses.size() / 16) as u32).div_ceil(TRACE_GROUP), 1, 1);
        for pipeline in passes.update.iter().flatten() {
            commands.dispatch(pipeline, &[&self.set, &tables.set], bytes_of(&pass), groups);
        }
    }

    /// Lays the volumes, if there are any, over the surfaces.
    pub fn mix(&self, gpu: &mut Gpu, has_volumes: bool) -> Result<Ticket> {
        let (shader, constants) = (shader!("implicit/mix"), &[has_volumes.into()]);
        let mix = gpu.pipelines.get(&PipelineDesc { shader, sets: &[&self.layout], constants })?;
        gpu.queues.submit(Role::Render, &[], |commands| {
            commands.dispatch(&mix, &[&self.set], &[], self.tiles());
            commands.copy(&self.tally, &self.readback);
        })
    }

    /// Of the latest mix, which must have finished.
    pub fn report(&self) -> TextureReport {
        let TraceTally { misses, insertions, deletions, ages, .. } = self.tally();
        TextureReport { misses, insertions, deletions, capacity: self.capacity, ages: bytemuck::cast(ages) }
    }

    /// The depth of the surface that the first pixel shows, if it shows one.
    pub fn first_depth(&self) -> Option<f32> {
        Some(self.tally().depth).filter(|&depth| depth < 1e29)
    }

    fn tally(&self) -> TraceTally {
        bytemuck::pod_read_unaligned(self.readback.bytes())
    }

    fn tiles(&self) -> UVec3 {
        uvec3(self.size[0].div_ceil(TRACE_TILE), self.size[1].div_ceil(TRACE_TILE), 1)
    }
}
