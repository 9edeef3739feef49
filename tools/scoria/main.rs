//! The `scoria` tool.

fn main() {}
