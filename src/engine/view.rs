//! A scene with its picture.

use super::hub::{Hub, SharedHub};
use super::painter::Painter;
use super::report::FrameReport;
use super::sights;
use crate::error::{Error, Result};
use crate::gpu::Ticket;
use crate::render::{Canvas, HostFrame, HostImages, Mode, Scene, Setup};

/// A scene and the picture of it, which is drawn frame by frame or all at once.
pub struct View {
    scene: Scene,
    painter: Painter,
    /// Whether the canvas has been drawn on.
    drawn: bool,
    /// Whether the rays under way end at a host's depth.
    has_depth: bool,
    /// The host's images of the last frame, and the work after which their views can go.
    lent: Option<(HostImages, Ticket)>,
    hub: SharedHub,
}

impl View {
    pub(super) fn new(shared: SharedHub, scene: &Scene) -> Result<Self> {
        let setup = Setup::new(scene)?;
        let mut hub = shared.lock()?;
        let canvas = Canvas::new(&mut hub.gpu, scene.size)?;
        let mut painter = Painter::new(canvas, setup);
        painter.use_volumes(&mut hub, scene)?;
        drop(hub);
        Ok(Self { scene: scene.clone(), painter, drawn: false, has_depth: false, lent: None, hub: shared })
    }

    /// The scene that the view shows.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// Shows another scene. Resident bricks stay, as long as a layer has their volume. After an error,
    /// the view has its old scene.
    pub fn set_scene(&mut self, scene: &Scene) -> Result<()> {
        if *scene == self.scene {
            return Ok(());
        }
        let setup = Setup::new(scene)?;
        let mut hub = self.hub.lock()?;
        let canvas =
            (scene.size != self.scene.size).then(|| Canvas::new(&mut hub.gpu, scene.size)).transpose()?;
        self.painter.use_volumes(&mut hub, scene)?;
        if let Some(canvas) = canvas {
            hub.gpu.queues.finish()?;
            (self.painter.canvas, self.drawn) = (canvas, false);
        }
        (self.scene, self.painter.setup, self.painter.picture) = (scene.clone(), setup, None);
        Ok(())
    }

    /// Makes the next frame cast every ray anew, even though the scene is the same: for timing.
    pub fn restart(&mut self) {
        self.painter.picture = None;
    }

    /// Starts a frame with what is resident, and asks for what is missing. It never waits for I/O:
    /// coarser levels stand in, and later frames refine the picture until it is complete. After
    /// that, a frame does no work.
    pub fn draw(&mut self) -> Result<()> {
        self.frame(None, false)
    }

    /// Draws until the picture is complete, waiting for bricks to load.
    ///
    /// Corrupt or unreadable bricks are an error, after which the picture is there without them; see
    /// [`FrameReport::missing_bricks`].
    pub fn render(&mut self) -> Result<FrameReport> {
        self.frame(None, true).and_then(|()| self.final_report())
    }

    /// As [`draw`](Self::draw), and copies the picture into the host's image on the GPU.
    ///
    /// # Safety
    ///
    /// The engine runs on the host's device. The handles in `frame` are live objects of that device,
    /// as [`HostFrame`] describes them, until the frame's work has finished. Exclusive images belong
    /// to [`Engine::queue_family`](crate::Engine::queue_family).
    pub unsafe fn draw_into(&mut self, frame: &HostFrame) -> Result<()> {
        self.frame(Some(frame), false)
    }

    /// As [`render`](Self::render), and copies the picture into the host's image on the GPU.
    ///
    /// # Safety
    ///
    /// As for [`draw_into`](Self::draw_into).
    pub unsafe fn render_into(&mut self, frame: &HostFrame) -> Result<FrameReport> {
        self.frame(Some(frame), true).and_then(|()| self.final_report())
    }

    /// Waits for the GPU to finish the latest frame, and says how far the picture is.
    pub fn report(&mut self) -> Result<FrameReport> {
        self.painter.report(&mut *self.hub.lock()?)
    }

    /// Waits for the latest frame and reads it: RGBA bytes with premultiplied alpha, top row first.
    pub fn pixels(&mut self) -> Result<&[u8]> {
        if !self.drawn {
            return Err(Error::invalid("the view has no picture of this size yet; draw or render it first"));
        }
        self.painter.canvas.pixels(&mut self.hub.lock()?.gpu)
    }

    /// The place in the world that a pixel shows, if it shows any: on a slice or a surface, at the
    /// mean depth of what dvr composites, or at the peak of mip's last layer that has one.
    ///
    /// But for a slice, it casts the pixel's ray anew and waits for its bricks.
    pub fn pick(&mut self, pixel: [u32; 2]) -> Result<Option<[f64; 3]>> {
        if pixel[0] >= self.scene.size[0] || pixel[1] >= self.scene.size[1] {
            return Err(Error::invalid(format!(
                "pixel {pixel:?} lies outside the picture of {:?}",
                self.scene.size
            )));
        }
        let setup = Setup::picking(&self.scene, pixel)?;
        if self.scene.mode == Mode::Slice {
            return Ok(Some(setup.place_at(0.0)).filter(|&place| self.scene.has_voxel_at(place)));
        }
        let mut hub = self.hub.lock()?;
        let mut painter = Painter::new(Canvas::new(&mut hub.gpu, [1, 1])?, setup);
        painter.use_volumes(&mut hub, &self.scene)?;
        let rendered = painter.report(&mut hub).and_then(|_| painter.render(&mut hub, None));
        painter.release(&mut hub);
        rendered.map(|()| painter.picked())
    }

    fn final_report(&mut self) -> Result<FrameReport> {
        let report = self.report()?;
        self.painter.damage(&self.hub.peek()).map_or(Ok(report), Err)
    }

    fn frame(&mut self, frame: Option<&HostFrame>, to_completion: bool) -> Result<()> {
        let shared = self.hub.clone();
        let mut hub = shared.lock()?;
        let host = self.take_over(&hub, frame)?;
        let is_complete = self.painter.report(&mut hub)?.complete;
        if self.painter.picture.is_none() {
            hub.begin_picture(self.painter.client, sights::of(&self.scene, &self.painter.setup))?;
        }
        let painted = match to_completion {
            _ if is_complete => Ok(()),
            true => self.painter.render(&mut hub, host.as_ref()),
            false => self.painter.draw(&mut hub, host.as_ref()),
        };
        self.drawn |= self.painter.picture.is_some();
        // A pass that was cut short has not been noted for the next frame to wait for.
        let Some(host) = host else { return painted.inspect_err(|_| drop(hub.gpu.queues.finish())) };
        let delivered = painted.and_then(|()| self.painter.canvas.deliver(&mut hub.gpu, &host));
        // After a failure no signal tells the host when passes have stopped using its images.
        let last_use = delivered.inspect_err(|_| drop(hub.gpu.queues.finish()))?;
        self.lent = Some((host, last_use));
        Ok(())
    }

    /// Lets go of the last frame's images, and looks at this one's.
    fn take_over(&mut self, hub: &Hub, frame: Option<&HostFrame>) -> Result<Option<HostImages>> {
        if let Some((_, last_use)) = &self.lent {
            hub.gpu.queues.wait(*last_use)?;
            self.lent = None;
        }
        let has_depth = frame.is_some_and(|frame| frame.depth.is_some());
        if frame.is_some() && !hub.gpu.device.is_borrowed() {
            return Err(Error::invalid(
                "only an engine on the host's own device can draw into the host's image",
            ));
        }
        if has_depth && self.scene.matrices.is_none() {
            return Err(Error::invalid(
                "a depth image needs the matrices that it was drawn with; set them in the scene",
            ));
        }
        let host = frame.map(|frame| HostImages::new(&hub.gpu.device, frame)).transpose()?;
        if has_depth != self.has_depth || frame.is_some_and(|frame| has_depth && !frame.depth_unchanged) {
            (self.has_depth, self.painter.picture) = (has_depth, None);
        }
        Ok(host)
    }
}

impl Drop for View {
    fn drop(&mut self) {
        let mut hub = self.hub.peek();
        self.painter.release(&mut hub);
        hub.end_pictures(self.painter.client);
    }
}
