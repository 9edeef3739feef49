//! The images of one picture and its waiting rays, and the passes that draw on them.

use std::time::Duration;

use ash::vk::{self, DescriptorType as Kind, ImageLayout, ImageUsageFlags as Usage};
use bytemuck::bytes_of;
use glam::{UVec3, uvec3};

use super::composing::Composing;
use super::host_frame::HostImages;
use super::resources::{check_room, pixel_image, uniform_block};
use super::setup::Setup;
use crate::error::{Error, Result};
use crate::glsl::{self, Pass, TILE, Tally};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Commands, Gpu, Image, ImageView, PipelineDesc, Place,
    Purpose, Role, Ticket, Timer, shader,
};
use crate::implicit::{Caches, Staging, Tracer};
use crate::residency::Residency;

const HOST_DEPTH_BINDING: u32 = 5;
const RAY_RESULT_BINDING: u32 = 6;
const TRANSFER_BINDING: u32 = 7;

/// Pixels between scouting rays: half of a brick whose voxels are as large as pixels. Rays so far apart
/// share no work, and cost several times what others do.
const SCOUT_SPACING: u32 = 16;

/// With the bound on each ray's work, this keeps short of GPU watchdogs, which time whole submissions.
const TILES_PER_SUBMISSION: u32 = 4096;

/// What rays do in one pass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PassKind {
    /// Go on from the last pass, instead of from the eye.
    pub resume: bool,
    /// After a miss, finish the pixel on coarser levels.
    pub preview: bool,
    /// In a preview, also ask for the levels between the resident and the wanted one.
    pub ladder: bool,
    /// Cast only a few rays, to find out what the others will need.
    pub scout: bool,
    /// Run only the ray of this number, unless it is 0.
    pub alone: u32,
}

impl PassKind {
    fn label(self) -> &'static str {
        match self {
            Self { scout: true, .. } => "scout",
            Self { resume: true, .. } => "refine",
            _ => "draw",
        }
    }
}

pub(crate) struct Canvas {
    pub size: [u32; 2],
    layout: BindingLayout,
    set: BindingSet,
    picture: Image,
    _rays: [Image; 2],
    view: Buffer,
    transfer: Buffer,
    tally: Buffer,
    tally_readback: Buffer,
    timer: Timer,
    /// These are made when first needed.
    composing: Option<Composing>,
    tracer: Option<Tracer>,
    pixels: Option<Buffer>,
    delivery: Option<(BindingLayout, BindingSet)>,
    /// If the latest pass had surfaces, the work that laid the picture over them.
    mixed: Option<Ticket>,
}

impl Canvas {
    pub fn new(gpu: &mut Gpu, size: [u32; 2]) -> Result<Self> {
        let (device, most) = (&gpu.device, gpu.device.limits().max_image_dimension2_d);
        if size.iter().any(|&side| side > most) {
            return Err(Error::invalid(format!(
                "size {size:?} is too large; this device draws at most {most} pixels a side"
            )));
        }
        let image = |name, format, usage| pixel_image(gpu, size, name, format, usage);
        let light = image("ray light", vk::Format::R32G32B32A32_SFLOAT, Usage::empty())?;
        let progress = image("ray progress", vk::Format::R32_UINT, Usage::empty())?;
        let picture = image("picture", vk::Format::R8G8B8A8_UNORM, Usage::SAMPLED | Usage::TRANSFER_SRC)?;
        let buffer =
            |name, bytes: usize, place| Buffer::new(device, name, bytes as u64, place, Purpose::Picture);
        let view = uniform_block(gpu, "view", size_of::<glsl::View>() as u64)?;
        let transfer_bytes = u64::from(glsl::SCENE_POINTS) * size_of::<glsl::TransferSegment>() as u64;
        let transfer = uniform_block(gpu, "transfer functions", transfer_bytes)?;
        let tally = buffer("ray tally", size_of::<Tally>(), Place::Device)?;
        let tally_readback = buffer("ray tally readback", size_of::<Tally>(), Place::Readback)?;

        const IMAGE: Kind = Kind::STORAGE_IMAGE;
        const BLOCK: Kind = Kind::UNIFORM_BUFFER;
        let kinds = &[BLOCK, Kind::STORAGE_BUFFER, IMAGE, IMAGE, IMAGE, Kind::SAMPLED_IMAGE, IMAGE, BLOCK];
        let layout = BindingLayout::new(device, "canvas", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let images = [&picture.view, &light.view, &progress.view];
        let bindings: Vec<_> = [Binding::Uniform(&view), Binding::Storage(&tally)]
            .into_iter()
            .chain(images.map(Binding::StorageImage))
            .collect();
        let mut set = BindingSet::new(&layout, &bindings)?;
        set.rebind(TRANSFER_BINDING, Binding::Uniform(&transfer));
        let prepared = gpu
            .queues
            .submit(Role::Render, &[], |commands| images.iter().for_each(|image| commands.prepare(image)))?;
        gpu.queues.wait(prepared)?;
        Ok(Self {
            size,
            layout,
            set,
            picture,
            _rays: [light, progress],
            view,
            transfer,
            tally,
            tally_readback,
            timer: Timer::new(device, "render time", Role::Render)?,
            composing: None,
            tracer: None,
            mixed: None,
            pixels: None,
            delivery: None,
        })
    }

    /// Submits one pass of a ray caster, over the residency of each drawn layer. The canvas's earlier passes must have finished.
    pub fn cast_rays(
        &mut self,
        gpu: &mut Gpu,
        layers: &[&Residency],
        setup: &Setup,
        kind: PassKind,
        host: Option<&HostImages>,
    ) -> Result<Ticket> {
        let (shader, volumes) = setup.caster();
        check_room(&self.view, setup.view_bytes().len() as u64, "layers")?;
        check_room(&self.transfer, size_of_val(&setup.transfer[..]) as u64, "transfer points")?;
        if let Some(volumes) = volumes {
            let composing = match &mut self.composing {
                Some(composing) => composing,
                empty => empty.insert(Composing::new(gpu, self.size)?),
            };
            composing.bind(gpu, layers, volumes)?;
            self.set.rebind(RAY_RESULT_BINDING, Binding::StorageImage(&composing.ray_result.view));
        }
        let composing = self.composing.as_ref().zip(volumes);
        let (volume_layout, volume_set) = match composing {
            Some((composing, volumes)) => composing.set(volumes),
            None => (layers[0].layout(), layers[0].set()),
        };
        // The depth of the surfaces includes the host's.
        let surfaces =
            self.tracer.as_ref().filter(|_| setup.staging.is_some()).map(|tracer| &tracer.depth.view);
        let depth =
            host.and_then(|host| host.depth.as_ref().zip(host.frame.depth)).filter(|_| surfaces.is_none());
        let ends = surfaces.or(depth.map(|(view, _)| view));
        // Without a depth image the binding is never read, but it must hold something.
        self.set.rebind(HOST_DEPTH_BINDING, Binding::Texture(ends.unwrap_or(&self.picture.view)));
        let constants = [&[ends.is_some().into(), kind.preview.into()], &setup.constants[..]].concat();
        let caster = gpu.pipelines.get(&PipelineDesc {
            shader,
            sets: &[volume_layout, &self.layout],
            constants: &constants,
        })?;
        let depth_drawn = depth.and(host).and_then(|host| host.frame.wait).map(Ticket::from);

        let mut cast = gpu.queues.last(Role::Render);
        for (pass, groups) in self.bands(setup, kind, gpu.device.is_software()) {
            // The tables are made ready on this same role, so their work comes first without a wait.
            cast = gpu.queues.submit(Role::Render, depth_drawn.as_slice(), |commands| {
                if pass.band == 0 {
                    self.begin_pass(commands, setup);
                    composing.inspect(|(composing, _)| composing.copy_layouts(commands, layers));
                }
                depth.inspect(|(view, image)| {
                    commands.change_layout(view, image.layouts()[0], ImageLayout::GENERAL)
                });
                self.timer.time(commands, kind.label(), || {
                    commands.dispatch(&caster, &[volume_set, &self.set], bytes_of(&pass), groups);
                });
                depth.inspect(|(view, image)| {
                    commands.change_layout(view, ImageLayout::GENERAL, image.layouts()[0])
                });
                if pass.band + groups.y == pass.rows {
                    commands.copy(&self.tally, &self.tally_readback);
                }
            })?;
        }
        Ok(cast)
    }

    fn begin_pass(&self, commands: &Commands<'_>, setup: &Setup) {
        commands.write(&self.view, 0, setup.view_bytes());
        commands.write(&self.transfer, 0, &setup.transfer);
        commands.zero(&self.tally, 0..self.tally.size());
    }

    /// The parts of a pass that are submitted one by one, with their workgroups. A software device has no
    /// watchdog, and its threads would wait for each other at the end of every part.
    fn bands(&self, setup: &Setup, kind: PassKind, is_software: bool) -> impl Iterator<Item = (Pass, UVec3)> {
        let spacing = if kind.scout { SCOUT_SPACING } else { 1 };
        let tiles = self.tiles(spacing);
        let pass = Pass {
            resume: kind.resume.into(),
            spacing,
            ladder: kind.ladder.into(),
            alone: kind.alone,
            band: 0,
            rows: tiles.y,
            shuffle: shuffle(tiles.y),
            first_level: setup.first_level(),
        };
        let rows = if is_software { tiles.y } else { (TILES_PER_SUBMISSION / tiles.x).max(1) };
        let band = move |band| (Pass { band, ..pass }, tiles.with_y(rows.min(tiles.y - band)));
        (0..tiles.y).step_by(rows as usize).map(band)
    }

    /// Submits the passes over the surfaces, which come before those over volumes. The canvas's earlier
    /// passes must have finished.
    pub fn trace(
        &mut self,
        gpu: &mut Gpu,
        caches: &mut Caches,
        work: (&Staging, bool),
        host: Option<&HostImages>,
    ) -> Result<()> {
        let tracer = match &mut self.tracer {
            Some(tracer) => tracer,
            empty => empty.insert(Tracer::new(gpu, self.size, &self.picture.view)?),
        };
        let depth = host.and_then(|HostImages { frame, depth, .. }| {
            Some((depth.as_ref()?, frame.depth?.layouts()[0], frame.wait.map(Ticket::from)))
        });
        let traced = tracer.trace(gpu, caches, work, depth, &self.timer);
        // Whatever was submitted is waited for before the next pass.
        self.mixed = Some(gpu.queues.last(Role::Render));
        traced
    }

    /// Ends a pass: lays what the casters have drawn over the surfaces, if there are any.
    pub fn finish_pass(&mut self, gpu: &mut Gpu, setup: &Setup) -> Result<()> {
        let tracer = self.tracer.as_ref().filter(|_| setup.staging.is_some());
        self.mixed = tracer.map(|tracer| tracer.mix(gpu, setup.has_volumes())).transpose()?;
        Ok(())
    }

    /// Waits for the latest pass, if it had surfaces, and returns what has traced them.
    pub fn traced(&self, gpu: &Gpu) -> Result<Option<&Tracer>> {
        self.mixed.map_or(Ok(None), |mixed| gpu.queues.wait(mixed).map(|()| self.tracer.as_ref()))
    }

    /// What the latest pass found. It must have finished.
    pub fn tally(&self) -> Tally {
        bytemuck::pod_read_unaligned(self.tally_readback.bytes())
    }

    /// The GPU time of the passes since the last call, which must have finished, and the bytes that
    /// reading it brought to the host.
    pub fn take_time(&mut self) -> Result<(Duration, u64)> {
        self.timer.take()
    }

    /// Copies the picture to a host's image, and hands the images back. The canvas's earlier
    /// deliveries must have finished.
    pub fn deliver(&mut self, gpu: &mut Gpu, host: &HostImages) -> Result<Ticket> {
        let tiles = self.tiles(1);
        let shown = shown(&self.picture, &self.tracer, self.mixed);
        let (layout, set) = match &mut self.delivery {
            Some(delivery) => delivery,
            empty => {
                let kinds = &[Kind::SAMPLED_IMAGE, Kind::STORAGE_IMAGE];
                let layout =
                    BindingLayout::new(&gpu.device, "delivery", kinds, vk::ShaderStageFlags::COMPUTE)?;
                let set = BindingSet::new(&layout, &[])?;
                empty.insert((layout, set))
            }
        };
        set.rebind(0, Binding::Texture(shown));
        set.rebind(1, Binding::StorageImage(&host.target));
        let copy = gpu.pipelines.get(&PipelineDesc {
            shader: shader!("render/deliver"),
            sets: &[layout],
            constants: &[],
        })?;
        let (frame, [before, after]) = (&host.frame, host.frame.target.layouts());
        let wait = frame.wait.map(Ticket::from);
        gpu.queues.submit_and_signal(
            Role::Render,
            wait.as_slice(),
            frame.signal.map(Ticket::from),
            |commands| {
                commands.change_layout(&host.target, before, ImageLayout::GENERAL);
                commands.dispatch(&copy, &[set], &[], tiles);
                commands.change_layout(&host.target, ImageLayout::GENERAL, after);
                if let Some((view, [before, after])) =
                    host.depth.as_ref().zip(frame.depth.map(|depth| depth.layouts()))
                {
                    commands.change_layout(view, before, after);
                }
            },
        )
    }

    /// Waits for the picture and reads it: RGBA, premultiplied, top row first.
    pub fn pixels(&mut self, gpu: &mut Gpu) -> Result<&[u8]> {
        let size = uvec3(self.size[0], self.size[1], 1);
        let bytes = 4 * size.as_u64vec3().element_product();
        let pixels = match &mut self.pixels {
            Some(pixels) => pixels,
            empty => {
                empty.insert(Buffer::new(&gpu.device, "pixels", bytes, Place::Readback, Purpose::Picture)?)
            }
        };
        let shown = shown(&self.picture, &self.tracer, self.mixed);
        let copied =
            gpu.queues.submit(Role::Render, &[], |commands| commands.copy_image(shown, size, pixels))?;
        gpu.queues.wait(copied)?;
        Ok(pixels.bytes())
    }

    fn tiles(&self, spacing: u32) -> UVec3 {
        uvec3(self.size[0].div_ceil(TILE * spacing), self.size[1].div_ceil(TILE * spacing), 1)
    }
}

/// A step that visits every row once, and makes any run of them a fair sample of the picture. So the
/// bands of a pass cost alike, and so do the parts that a software driver gives its threads.
fn shuffle(rows: u32) -> u32 {
    let is_coprime =
        |&step: &u32| (2..=step).all(|factor| !(step.is_multiple_of(factor) && rows.is_multiple_of(factor)));
    (rows * 3 / 8 + 1..).find(is_coprime).unwrap_or(1)
}

/// The image with the whole picture.
fn shown<'a>(of_volumes: &'a Image, tracer: &'a Option<Tracer>, mixed: Option<Ticket>) -> &'a ImageView {
    &mixed.and(tracer.as_ref()).map_or(of_volumes, |tracer| &tracer.mixed).view
}
