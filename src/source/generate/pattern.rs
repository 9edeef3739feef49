//! `(x + 3y + 7z) mod 251`: a volume of any size in which every address can be checked.

use crate::error::Result;
use crate::source::{Region, VoxelSource};
use crate::volume::{VolumeInfo, VoxelType};

const MODULUS: u32 = 251;

pub(super) struct Pattern(VolumeInfo);

impl Pattern {
    pub fn new(size: [u32; 3]) -> Self {
        Self(VolumeInfo::new(size, VoxelType::U8))
    }
}

impl VoxelSource for Pattern {
    fn info(&self) -> &VolumeInfo {
        &self.0
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        // The modulus is prime, so every row is a window on one cycle through all values.
        let step = region.stride[0] % MODULUS;
        let cycle: Vec<u8> =
            (0..MODULUS + region.size[0]).map(|i| (i % MODULUS * step % MODULUS) as u8).collect();
        let mut place_of = [0; MODULUS as usize];
        for (place, &value) in cycle[..MODULUS as usize].iter().enumerate() {
            place_of[usize::from(value)] = place;
        }
        for (start, row) in region.rows(voxels) {
            let [x, y, z] = start.map(u64::from);
            let first = (x + 3 * y + 7 * z) % u64::from(MODULUS);
            row.copy_from_slice(&cycle[place_of[first as usize]..][..row.len()]);
        }
        Ok(())
    }
}
