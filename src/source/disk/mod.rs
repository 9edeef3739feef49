//! The cache folder on disk, and the segments in it, after Dai, Xiong and Zheng, "A cache design
//! method for spatial information visualization in 3D real-time rendering engine".
//!
//! Nothing here knows the rest of Scoria, so a benchmark can include it as it is.

pub mod folder;
mod mapped;
mod segment;
mod segments;

pub use mapped::Mapped;
pub use segments::Segments;
