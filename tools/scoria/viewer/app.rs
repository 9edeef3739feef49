//! One frame of the window: take the news, run the panel, show both, and order the next picture.

use std::sync::Arc;
use std::time::{Duration, Instant};

use scoria::Scene;
use winit::event::WindowEvent;
use winit::window::Window;

use super::Args;
use super::document::Document;
use super::gpu::{Device, Frame, Screen};
use super::jobs::{Jobs, Waker};
use super::journal::Journal;
use super::paint::{News, Order, Painter};
use super::ui::{self, Interface};
use crate::outcome::{Failure, Outcome};

/// On a shared queue, a frame without a new picture only delays that picture. Input waits this long for it.
const LONGEST_HOLD: Duration = Duration::from_millis(250);

pub struct App {
    document: Document,
    interface: Interface,
    journal: Journal,
    painter: Painter,
    screen: Screen,
    input: egui_winit::State,
    /// The latest scene that the painter was given.
    ordered: Option<Scene>,
    pointed: Option<(u64, [u32; 2])>,
    due: Option<Instant>,
    held_until: Option<Instant>,
    shares_queue: bool,
    hidden: bool,
    is_guided: bool,
    title: String,
    window: Arc<Window>,
}

impl App {
    pub fn new(window: Arc<Window>, args: Args, wake: Waker) -> Outcome<Self> {
        let journal = Journal::new(args.log_frames.as_deref())?;
        let (options, budget, capture) =
            (args.draw.engine_options(), args.frame_budget, args.draw.capture_frame);
        let (input, is_guided) = (args.draw.input.clone(), args.guide.is_some());
        let mut document = Document::new(Jobs::new(args.draw, wake.clone()));
        if let Some((scene, script)) = args.guide.map(|guide| *guide) {
            document.replace(scene, &input);
            (document.script, document.unframed) = (Some(script), false);
        } else {
            document.jobs.open_first();
        }

        let device = Device::new(&window, options.device)?;
        let budget = budget.unwrap_or(if device.info.kind == scoria::DeviceKind::Software { 60 } else { 25 });
        let (context, scale) = (ui::context(), window.scale_factor() as f32);
        let painter = Painter::start(&device, &options, capture, move || wake())?;
        document.jobs.processor = Some(painter.processor.clone());
        let mut interface = Interface::new(budget, device.info.name.clone());
        interface.cache.policy = options.policy;
        Ok(Self {
            document,
            interface,
            journal,
            painter,
            screen: Screen::new(&device)?,
            input: egui_winit::State::new(
                context,
                egui::ViewportId::ROOT,
                &window,
                Some(scale),
                None,
                Some(2048),
            ),
            ordered: None,
            pointed: None,
            due: Some(Instant::now()),
            held_until: None,
            shares_queue: device.shares_queue(),
            hidden: false,
            is_guided,
            title: String::new(),
            window,
        })
    }

    pub fn handle(&mut self, event: &WindowEvent) -> Outcome {
        match event {
            WindowEvent::RedrawRequested => return self.frame(),
            WindowEvent::CloseRequested | WindowEvent::Destroyed => self.interface.closing = true,
            WindowEvent::Occluded(hidden) => self.hidden = *hidden,
            WindowEvent::DroppedFile(path) => self.document.jobs.open(path.clone(), false),
            _ => {}
        }
        if self.input.on_window_event(&self.window, event).repaint {
            self.due = Some(Instant::now());
        }
        Ok(())
    }

    /// Another thread has news. A window that draws no frames takes it now, or pictures would pile up.
    pub fn wake(&mut self) -> Outcome {
        (self.due, self.held_until) = (Some(Instant::now()), None);
        if self.hidden || self.size().contains(&0) { self.take_news().map(drop) } else { Ok(()) }
    }

    pub fn next_frame(&self) -> Option<Instant> {
        self.due.filter(|_| !self.hidden).map(|due| self.held_until.map_or(due, |held| held.max(due)))
    }

    pub fn request_frame(&mut self) {
        self.due = None;
        self.window.request_redraw();
    }

    pub fn is_closing(&self) -> bool {
        self.interface.closing || self.is_guided && !self.document.is_playing()
    }

    /// It is a failure if all that the window ever showed was an error, or if one stopped its guide.
    pub fn outcome(mut self) -> Outcome {
        self.document
            .error
            .take()
            .filter(|_| self.ordered.is_none() || self.is_guided)
            .map_or(Ok(()), |error| Err(Failure::new(error)))
    }

    fn size(&self) -> [u32; 2] {
        self.window.inner_size().into()
    }

    fn frame(&mut self) -> Outcome {
        let size = self.size();
        if size.contains(&0) || self.interface.closing {
            return Ok(());
        }
        let is_fresh = self.take_news()?;
        let context = self.input.egui_ctx().clone();
        let input = self.take_input();
        let mut output = context.run_ui(input, |ui| self.interface.show(ui, &mut self.document));
        self.input.handle_platform_output(&self.window, output.platform_output);
        if !output.textures_delta.is_empty() {
            output.textures_delta.clear();
            self.screen.set_fonts(context.fonts(|fonts| fonts.image()))?;
        }
        let shapes = context.tessellate(output.shapes, output.pixels_per_point);
        let (picture, area) = (self.document.picture.as_ref(), self.interface.area);
        self.window.pre_present_notify();
        let shown = self.screen.show(&Frame {
            size,
            backdrop: ui::BACKDROP,
            picture: picture.map(|picture| (&picture.image, area)),
            shapes: &shapes,
            pixels_per_point: output.pixels_per_point,
        })?;
        if let Some(picture) = picture.filter(|_| is_fresh) {
            self.journal.frame(picture)?;
        }

        let repaint =
            output.viewport_output.get(&egui::ViewportId::ROOT).map(|viewport| viewport.repaint_delay);
        let repaint = repaint.and_then(|delay| Instant::now().checked_add(delay));
        let at_once = (!shown || !self.input.egui_input().events.is_empty()).then(Instant::now);
        self.due = [repaint, at_once, self.document.play()].into_iter().flatten().min();
        self.give_orders(is_fresh);
        if self.title != self.document.title {
            self.title.clone_from(&self.document.title);
            self.window.set_title(&format!("{} - Scoria", self.title));
        }
        Ok(())
    }

    /// egui sees a drag only if its press, its way and its release come in frames of their own, which slow
    /// frames would merge. So later ones are kept for the next frame.
    fn take_input(&mut self) -> egui::RawInput {
        use egui::Event::{PointerButton, PointerMoved};
        let mut input = self.input.take_egui_input(&self.window);
        let (mut pressed, mut moved) = (false, false);
        let cut = input.events.iter().position(|event| match event {
            PointerButton { pressed: true, .. } => {
                (pressed, moved) = (true, false);
                false
            }
            PointerMoved(_) => {
                moved = true;
                pressed
            }
            PointerButton { pressed: false, .. } => moved,
            _ => false,
        });
        if let Some(cut) = cut {
            self.input.egui_input_mut().events = input.events.split_off(cut);
        }
        input
    }

    /// Returns whether there is a new picture.
    fn take_news(&mut self) -> Outcome<bool> {
        self.document.finish_jobs();
        let mut is_fresh = false;
        for news in self.painter.news.try_iter() {
            match news {
                News::Picture(picture) => {
                    self.interface.note(&picture);
                    (self.document.picture, is_fresh) = (Some(*picture), true);
                }
                News::Probed(serial, pixel, probe) if self.pointed == Some((serial, pixel)) => {
                    self.journal.probe(pixel, probe.as_ref())?;
                    self.document.probe = probe;
                }
                News::Probed(..) => {}
                News::Saved(path) => self.document.notice = Some(format!("Saved {}", path.display())),
                News::Failed(message) => self.document.fail(message),
                News::Crashed => return Err(Failure::new("the engine has stopped, for the reason above")),
            }
        }
        Ok(is_fresh)
    }

    fn give_orders(&mut self, has_shown: bool) {
        let Self { document, interface, painter, .. } = self;
        painter.order(Order::Budget(Duration::from_millis(interface.budget_ms)));
        painter.order(Order::Policy(interface.cache.policy));
        painter.order(Order::Gripping(
            self.input.egui_ctx().input(|input| input.pointer.any_down()) || document.is_playing(),
        ));
        if let Some(scene) = document.scene.as_ref().filter(|&scene| self.ordered.as_ref() != Some(scene)) {
            document.serial += 1;
            painter.order(Order::Scene(document.serial, Box::new(scene.clone())));
            self.ordered = Some(scene.clone());
            self.held_until = self.shares_queue.then(|| Instant::now() + LONGEST_HOLD);
        }
        let pointed = interface.cursor.map(|pixel| (document.serial, pixel));
        if std::mem::replace(&mut self.pointed, pointed) != pointed {
            painter.order(Order::Probe(interface.cursor));
            if pointed.is_none() && document.probe.take().is_some() {
                self.due = Some(Instant::now());
            }
        }
        if let Some(path) = document.screenshot.take() {
            painter.order(Order::Screenshot(path));
        }
        if std::mem::take(&mut interface.wants_capture) {
            painter.order(Order::Capture);
        }
        if has_shown {
            painter.order(Order::Shown);
        }
    }
}
