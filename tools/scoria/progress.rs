//! A progress bar on stderr. It is drawn only on a terminal, and only while a stage is under way.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use scoria::{Progress, ProgressCallback};

const TEMPLATE: &str = "{msg:10} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";

pub fn bar() -> ProgressCallback {
    let current = Mutex::new(None);
    ProgressCallback::new(move |progress| {
        let mut current = current.lock().unwrap_or_else(PoisonError::into_inner);
        current.get_or_insert_with(|| bar_for(progress)).set_position(progress.done);
        if progress.done >= progress.total {
            *current = None;
        }
        ControlFlow::Continue(())
    })
}

pub fn bar_for(progress: Progress) -> ProgressBar {
    ProgressBar::new(progress.total)
        .with_style(ProgressStyle::with_template(TEMPLATE).expect("the template is valid"))
        .with_message(progress.stage)
        .with_finish(ProgressFinish::AndClear)
}
