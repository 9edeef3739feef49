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
    /// Fails at once, rather than at the frame, if a capture is wanted and RenderDoc is absent.
    pub fn new(engine: &Engine, wanted: Option<u64>) -> Outcome<Self> {
        match wanted.map(|_| engine.end_capture()) {
            Some(Err(absent)) if absent.kind() == ErrorKind::Unsupported => Err(absent.into()),
            _ => Ok(Self { engine: engine.clone(), wanted, frame: 0, is_open: false }),
        }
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
