//! The constants and structs of the shaders. `build.rs` writes these twins from the GLSL.

#![allow(dead_code, reason = "some constants and fields are read by shaders alone")]

include!(concat!(env!("OUT_DIR"), "/glsl.rs"));

const _: () = assert!(LEVELS as usize == crate::volume::MAX_LEVELS && VIEW_LEVELS == LEVELS);
