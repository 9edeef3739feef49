//! Takes the place of `crc32fast`, with 0 for every checksum, so that damage gets through to the parsers.

#[derive(Clone, Debug, Default)]
pub struct Hasher;

impl Hasher {
    pub fn new() -> Self {
        Self
    }

    pub fn update(&mut self, _: &[u8]) {}

    pub fn combine(&mut self, _: &Self) {}

    pub fn reset(&mut self) {}

    pub fn finalize(self) -> u32 {
        0
    }
}

pub fn hash(_: &[u8]) -> u32 {
    0
}
