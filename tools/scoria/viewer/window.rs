//! The event loop. It sleeps until there is input, news from another thread, or a timer of egui's.

use std::sync::Arc;
use std::time::Instant;

use winit::application::ApplicationHandler;
use winit::dpi::LogicalSize;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop, EventLoopProxy};
use winit::window::{Window, WindowId};

use super::app::App;
use super::{Args, ui};
use crate::outcome::{Failure, Outcome};

const PICTURE: [u32; 2] = [1280, 720];

struct Shell {
    /// Until the window is made.
    args: Option<Args>,
    app: Option<App>,
    waker: EventLoopProxy<()>,
    outcome: Outcome,
}

pub fn run(args: Args) -> Outcome {
    let events = EventLoop::with_user_event().build().map_err(|cause| {
        tracing::info!("{cause}");
        Failure::new(
            "cannot open a window: no X11 or Wayland display answers, or its libraries are missing; \
             check DISPLAY or WAYLAND_DISPLAY, or draw to a file with `scoria render`",
        )
    })?;
    let mut shell = Shell { args: Some(args), app: None, waker: events.create_proxy(), outcome: Ok(()) };
    events.run_app(&mut shell)?;
    shell.outcome
}

impl Shell {
    fn open(&mut self, events: &ActiveEventLoop, args: Args) -> Outcome {
        let [width, height] = args.draw.size.unwrap_or(PICTURE).map(|side| side.min(16_000) as f32);
        let mut size = LogicalSize::new(width + ui::PANEL_WIDTH, height + ui::STATUS_HEIGHT);
        if let Some(monitor) = events.primary_monitor().filter(|monitor| monitor.size().width > 0) {
            let room = monitor.size().to_logical::<f32>(monitor.scale_factor());
            size = LogicalSize::new(size.width.min(room.width), size.height.min(room.height));
        }
        let wish = Window::default_attributes().with_title("Scoria").with_inner_size(size);
        let least = LogicalSize::new(ui::PANEL_WIDTH + 64.0, ui::STATUS_HEIGHT + 64.0);
        let window = Arc::new(events.create_window(wish.with_min_inner_size(least))?);
        let waker = self.waker.clone();
        self.app = Some(App::new(window, args, Arc::new(move || waker.send_event(()).unwrap_or(())))?);
        Ok(())
    }

    fn check(&mut self, events: &ActiveEventLoop, outcome: Outcome) {
        if outcome.is_err() {
            (self.outcome, self.app) = (outcome, None);
            events.exit();
        }
    }
}

impl ApplicationHandler for Shell {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        if let Some(args) = self.args.take() {
            let opened = self.open(events, args);
            self.check(events, opened);
        }
    }

    fn user_event(&mut self, events: &ActiveEventLoop, (): ()) {
        let woken = self.app.as_mut().map_or(Ok(()), App::wake);
        self.check(events, woken);
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let handled = self.app.as_mut().map_or(Ok(()), |app| app.handle(&event));
        self.check(events, handled);
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(app) = &mut self.app else { return };
        if app.is_closing() {
            return events.exit();
        }
        events.set_control_flow(match app.next_frame() {
            Some(due) if due > Instant::now() => ControlFlow::WaitUntil(due),
            Some(_) => {
                app.request_frame();
                ControlFlow::Wait
            }
            None => ControlFlow::Wait,
        });
    }

    /// The surface must go while the display is still connected.
    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let Some(app) = self.app.take() {
            self.outcome = app.outcome();
        }
    }
}
