//! Point sets and procedural surfaces.
