//! The C API of `include/scoria.h`, which documents it. This module translates, and holds no logic.
//!
//! A test reads these files and compares every constant, struct and signature with the header.

mod call;
mod content;
mod engine;
mod frame;
mod handles;
mod host;
mod job;
mod layer;
mod log;
mod pointers;
mod reader;
mod scene;
mod source;
mod view;
mod volume;
