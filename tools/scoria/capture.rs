//! `--capture-frame`: counts a command's frames, and has RenderDoc capture the chosen one.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use scoria::{Engine, ErrorKind};

use crate::outcome::{Failure, Outcome};

pub struct Captures {
    engine: Engine,
    /// Until it is taken.
    wanted: Option<u64>,
    frame: u64,
    is_open: bool,
}

impl Captures {
    pub fn new(engine: &Engine, wanted: Option<u64>) -> Outcome<Self> {
        let mut captures = Self { engine: engine.clone(), wanted: None, frame: 0, is_open: false };
        wanted.map_or(Ok(()), |frame| captures.want_after(frame))?;
        Ok(captures)
    }

    /// Chooses the frame that follows so many more. Without RenderDoc it fails now, not at that frame.
    pub fn want_after(&mut self, frames: u64) -> Outcome {
        if let Err(absent) = self.engine.end_capture()
            && absent.kind() == ErrorKind::Unsupported
        {
            return Err(absent.into());
        }
        self.wanted = Some(self.frame + frames);
        Ok(())
    }

    pub fn is_pending(&self) -> bool {
        self.wanted.is_some()
    }

    pub fn begin_frame(&mut self) -> Outcome {
        if self.wanted.take_if(|wanted| *wanted == self.frame).is_some() {
            // RenderDoc writes over the files of earlier runs.
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
            self.engine.begin_capture(Some(Path::new(&format!("scoria-{now}"))))?;
            self.is_open = true;
        }
        Ok(())
    }

    /// Returns the capture's path, if this was its frame.
    pub fn end_frame(&mut self) -> Outcome<Option<PathBuf>> {
        self.frame += 1;
        let path = std::mem::take(&mut self.is_open).then(|| self.engine.end_capture()).transpose()?;
        Ok(path.inspect(|path| drop(writeln!(std::io::stderr(), "RenderDoc capture: {}", path.display()))))
    }

    /// A frame that fails is captured too.
    pub fn frame<T>(&mut self, draw: impl FnOnce() -> scoria::Result<T>) -> Outcome<T> {
        self.begin_frame()?;
        let (drawn, ended) = (draw(), self.end_frame());
        let drawn = drawn?;
        ended.map(|_| drawn)
    }

    pub fn finish(self) -> Outcome {
        self.wanted.map_or(Ok(()), |wanted| {
            let frames = self.frame;
            Err(Failure::usage(format!(
                "there is no frame {wanted} to capture; there were {frames}, counted from 0"
            )))
        })
    }
}
