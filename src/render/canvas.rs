//! The images of one picture and its waiting rays, and the passes that draw on them.

use ash::vk::{self, DescriptorType as Kind, ImageLayout, ImageUsageFlags as Usage};
use bytemuck::bytes_of;
use glam::{UVec3, uvec3};

use super::host_frame::HostImages;
use super::uniforms::Setup;
use crate::error::{Error, Result};
use crate::glsl::{self, Pass, TILE, Tally};
use crate::gpu::{
    Binding, BindingLayout, BindingSet, Buffer, Gpu, Image, ImageDesc, PipelineDesc, Place, Purpose, Role,
    Ticket, shader,
};
use crate::residency::Residency;

const HOST_DEPTH_BINDING: u32 = 5;

/// Pixels between scouting rays: well below the size of a brick on screen.
const SCOUT_SPACING: u32 = 6;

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
}

pub(crate) struct Canvas {
    pub size: [u32; 2],
    layout: BindingLayout,
    set: BindingSet,
    picture: Image,
    _rays: [Image; 2],
    view: Buffer,
    tally: Buffer,
    tally_readback: Buffer,
    /// These two are made when first needed.
    pixels: Option<Buffer>,
    delivery: Option<(BindingLayout, BindingSet)>,
}

impl Canvas {
    pub fn new(gpu: &mut Gpu, size: [u32; 2]) -> Result<Self> {
        let (device, most) = (&gpu.device, gpu.device.limits().max_image_dimension2_d);
        if size.iter().any(|&side| side > most) {
            return Err(Error::invalid(format!(
                "size {size:?} is too large; this device draws at most {most} pixels a side"
            )));
        }
        let image = |name, format, usage| {
            let (size, usage) = (uvec3(size[0], size[1], 1), Usage::STORAGE | usage);
            Image::new(
                device,
                &ImageDesc {
                    name,
                    kind: vk::ImageType::TYPE_2D,
                    format,
                    size,
                    usage,
                    purpose: Purpose::Picture,
                },
            )
        };
        let light = image("ray light", vk::Format::R32G32B32A32_SFLOAT, Usage::empty())?;
        let progress = image("ray progress", vk::Format::R32_UINT, Usage::empty())?;
        let picture = image("picture", vk::Format::R8G8B8A8_UNORM, Usage::SAMPLED | Usage::TRANSFER_SRC)?;
        let buffer =
            |name, bytes: usize, place| Buffer::new(device, name, bytes as u64, place, Purpose::Picture);
        let view = buffer("view", size_of::<glsl::View>(), Place::Device)?;
        let tally = buffer("ray tally", size_of::<Tally>(), Place::Device)?;
        let tally_readback = buffer("ray tally readback", size_of::<Tally>(), Place::Readback)?;

        const IMAGE: Kind = Kind::STORAGE_IMAGE;
        let kinds = &[Kind::UNIFORM_BUFFER, Kind::STORAGE_BUFFER, IMAGE, IMAGE, IMAGE, Kind::SAMPLED_IMAGE];
        let layout = BindingLayout::new(device, "canvas", kinds, vk::ShaderStageFlags::COMPUTE)?;
        let images = [&picture.view, &light.view, &progress.view];
        let bindings: Vec<_> = [Binding::Uniform(&view), Binding::Storage(&tally)]
            .into_iter()
            .chain(images.map(Binding::StorageImage))
            .collect();
        let set = BindingSet::new(&layout, &bindings)?;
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
            tally,
            tally_readback,
            pixels: None,
            delivery: None,
        })
    }

    /// Submits one pass of the ray caster. The canvas's earlier passes must have finished.
    pub fn cast_rays(
        &mut self,
        gpu: &mut Gpu,
        residency: &mut Residency,
        setup: &Setup,
        kind: PassKind,
        host: Option<&HostImages>,
    ) -> Result<Ticket> {
        if let Some(focus) = &setup.focus {
            residency.focus_on(gpu, focus)?;
        }
        let depth = host.and_then(|host| host.depth.as_ref().zip(host.frame.depth));
        // Without a depth image the binding is never read, but it must hold something.
        self.set
            .rebind(HOST_DEPTH_BINDING, Binding::Texture(depth.map_or(&self.picture.view, |(view, _)| view)));
        let constants = [&setup.constants[..], &[depth.is_some().into(), kind.preview.into()]].concat();
        let sets = [residency.layout(), &self.layout];
        let caster = gpu.pipelines.get(&PipelineDesc {
            shader: shader!("render/cast_rays"),
            sets: &sets,
            constants: &constants,
        })?;
        let spacing = if kind.scout { SCOUT_SPACING } else { 1 };
        let pass = Pass { resume: kind.resume.into(), spacing, ladder: kind.ladder.into() };
        let depth_drawn = depth.and(host).and_then(|host| host.frame.wait).map(Ticket::from);
        let after: Vec<_> = [residency.ready()].into_iter().chain(depth_drawn).collect();

        gpu.queues.submit(Role::Render, &after, |commands| {
            commands.write(&self.view, 0, std::slice::from_ref(&*setup.view));
            commands.zero(&self.tally, 0..self.tally.size());
            depth.inspect(|(view, image)| {
                commands.change_layout(view, image.layouts()[0], ImageLayout::GENERAL)
            });
            commands.dispatch(&caster, &[residency.set(), &self.set], bytes_of(&pass), self.tiles(spacing));
            depth.inspect(|(view, image)| {
                commands.change_layout(view, ImageLayout::GENERAL, image.layouts()[0])
            });
            commands.copy(&self.tally, &self.tally_readback);
        })
    }

    /// What the latest pass found. It must have finished.
    pub fn tally(&self) -> Tally {
        bytemuck::pod_read_unaligned(self.tally_readback.bytes())
    }

    /// Copies the picture to a host's image, and hands the images back. The canvas's earlier
    /// deliveries must have finished.
    pub fn deliver(&mut self, gpu: &mut Gpu, host: &HostImages) -> Result<Ticket> {
        let tiles = self.tiles(1);
        let (layout, set) = match &mut self.delivery {
            Some(delivery) => delivery,
            empty => {
                let kinds = &[Kind::SAMPLED_IMAGE, Kind::STORAGE_IMAGE];
                let layout =
                    BindingLayout::new(&gpu.device, "delivery", kinds, vk::ShaderStageFlags::COMPUTE)?;
                let set = BindingSet::new(&layout, &[Binding::Texture(&self.picture.view)])?;
                empty.insert((layout, set))
            }
        };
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
        let copied = gpu
            .queues
            .submit(Role::Render, &[], |commands| commands.copy_image(&self.picture.view, size, pixels))?;
        gpu.queues.wait(copied)?;
        Ok(pixels.bytes())
    }

    fn tiles(&self, spacing: u32) -> UVec3 {
        uvec3(self.size[0].div_ceil(TILE * spacing), self.size[1].div_ceil(TILE * spacing), 1)
    }
}
