//! The power-8 Mandelbulb of White and Nylander as RGBA voxels.
//!
//! Alpha falls from 1 to 0 over a few voxels of the level, by the estimated distance to the
//! fractal, so its gradient is a good normal. The colour tells how near the orbit came to the origin.

use glam::{DVec3, UVec3, Vec3, Vec4};

use crate::error::Result;
use crate::source::{Region, VoxelSource};
use crate::volume::{VolumeInfo, VoxelType};

/// Half the side of the cube that the volume shows.
const REACH: f64 = 1.2;
/// The voxels over which alpha fades.
const EDGE_VOXELS: f32 = 2.0;
/// The widest fade, which keeps the coarsest levels from swelling.
const EDGE_MAX: f32 = 0.06;
/// Clear voxels this many fades out still have a colour, so that filtering does not darken the edge.
const COLORED_EDGES: f32 = 2.0;
const ESCAPE_RADIUS: f32 = 2.0;
/// From the depths of the folds to the tips of the buds.
const PALETTE: [Vec3; 5] = [
    Vec3::new(0.13, 0.16, 0.42),
    Vec3::new(0.50, 0.16, 0.50),
    Vec3::new(0.90, 0.28, 0.22),
    Vec3::new(1.00, 0.66, 0.22),
    Vec3::new(1.00, 0.95, 0.76),
];

pub(super) struct Mandelbulb {
    info: VolumeInfo,
    iterations: u32,
}

impl Mandelbulb {
    pub fn new(size: [u32; 3]) -> Self {
        let info = VolumeInfo { channels: 4, color: true, ..VolumeInfo::new(size, VoxelType::U8) };
        // Each iteration adds buds a few times smaller; those below a voxel would only be noise.
        let iterations = (UVec3::from(size).max_element().max(1).ilog2() / 2).max(3);
        Self { info, iterations }
    }
}

impl VoxelSource for Mandelbulb {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: &Region, voxels: &mut [u8]) -> Result<()> {
        let pitch = 2.0 * REACH / UVec3::from(self.info.size).as_dvec3();
        let stride = UVec3::from(region.stride).as_dvec3();
        let edge = (EDGE_VOXELS * (pitch * stride).max_element() as f32).min(EDGE_MAX);
        let centre = |voxel: DVec3| ((voxel + stride / 2.0) * pitch - REACH).as_vec3();
        for (start, row) in region.rows(voxels) {
            let start = UVec3::from(start).as_dvec3();
            let Vec3 { y, z, .. } = centre(start);
            for (group, voxels) in row.as_chunks_mut().0.chunks_mut(4).enumerate() {
                let x = |lane| centre(start + stride * (4 * group + lane) as f64).x;
                let points = [Vec4::new(x(0), x(1), x(2), x(3)), Vec4::splat(y), Vec4::splat(z)];
                let orbits = Orbits::follow(points, self.iterations);
                for (lane, voxel) in voxels.iter_mut().enumerate() {
                    *voxel = orbits.voxel(lane, edge);
                }
            }
        }
        Ok(())
    }
}

/// The ends of four orbits, which are followed side by side.
struct Orbits {
    radius: Vec4,
    /// The derivative of the radius by the starting point.
    growth: Vec4,
    /// The least radius on the way.
    nearest: Vec4,
}

impl Orbits {
    fn follow(start: [Vec4; 3], iterations: u32) -> Self {
        let length = |[x, y, z]: [Vec4; 3]| (x * x + y * y + z * z).sqrt();
        let mut point = start;
        let mut orbits = Self { radius: length(start), growth: Vec4::ONE, nearest: length(start) };
        for _ in 0..iterations {
            let Self { radius, growth, nearest } = orbits;
            let bound = radius.cmplt(Vec4::splat(ESCAPE_RADIUS));
            if !bound.any() {
                break;
            }
            let [x, y, z] = eighth_power(point);
            point = [x + start[0], y + start[1], z + start[2]];
            let cube = radius * radius * radius;
            orbits.growth = Vec4::select(bound, 8.0 * cube * cube * radius * growth + 1.0, growth);
            orbits.radius = Vec4::select(bound, length(point), radius);
            orbits.nearest = nearest.min(orbits.radius);
        }
        orbits
    }

    fn voxel(&self, lane: usize, edge: f32) -> [u8; 4] {
        let (radius, scale) = (self.radius[lane], 0.5 / (self.growth[lane] * edge));
        // r - 1 is at most r ln r, and spares most voxels the logarithm.
        if (radius - 1.0) * scale >= COLORED_EDGES {
            return [0; 4];
        }
        let distance = if radius > 1.0 { radius * radius.ln() * scale } else { 0.0 };
        let alpha = (255.5 * (1.0 - distance)) as u8;
        if distance >= COLORED_EDGES {
            return [0; 4];
        }
        let shade = ((self.nearest[lane] - 0.5) / 0.55).clamp(0.0, 0.999) * (PALETTE.len() - 1) as f32;
        let stop = shade as usize;
        let color = PALETTE[stop].lerp(PALETTE[stop + 1], shade - stop as f32) * 255.0;
        [color.x as u8, color.y as u8, color.z as u8, alpha]
    }
}

/// Raises the radius to the eighth power and multiplies both angles by eight. Each angle is that
/// of a complex number, so three squarings do it without trigonometry.
#[inline]
fn eighth_power([x, y, z]: [Vec4; 3]) -> [Vec4; 3] {
    let square = |(re, im): (Vec4, Vec4)| (re * re - im * im, 2.0 * re * im);
    let from_axis = (x * x + y * y).sqrt().max(Vec4::splat(1e-12));
    let (height, width) = square(square(square((z, from_axis))));
    let (cos, sin) = square(square(square((x / from_axis, y / from_axis))));
    [width * cos, width * sin, height]
}
