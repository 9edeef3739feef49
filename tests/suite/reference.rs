//! The picture model by brute force, in f64. It shares no code with the engine.
//!
//! Coarser levels are those of an isotropic [`Array`]: they pick one voxel of level 0.

use glam::{DMat3, DMat4, DVec3, DVec4, UVec3, dvec3, dvec4};
use scoria::{Layer, Lod, Mode, Scene, TransferPoint, VoxelType};

use crate::arrays::{Array, places};

/// Samples for each step of the scene.
const FINENESS: f64 = 3.0;

/// RGBA bytes with premultiplied alpha, top row first.
pub fn picture(array: &Array, scene: &Scene) -> Vec<u8> {
    composed(&[array], scene)
}

/// The same, with the voxels of each layer.
pub fn composed(arrays: &[&Array], scene: &Scene) -> Vec<u8> {
    let layers = arrays.iter().zip(&scene.layers).filter(|(_, layer)| layer.visible);
    let casters: Vec<_> = layers.map(|(array, layer)| Caster::new(array, scene, layer)).collect();
    let background = DVec4::from(scene.background);
    let pixels = places([scene.size[0], scene.size[1], 1]).map(|[x, y, _]| {
        let (start, ray) = casters[0].ray(x, y);
        let light = if scene.mode == Mode::Mip {
            project(&casters, start, ray)
        } else {
            composite(&casters, start, ray)
        };
        light + background.with_w(1.0) * background.w * (1.0 - light.w)
    });
    pixels.flat_map(|color| color.to_array().map(|part| (part * 255.0).round() as u8)).collect()
}

/// The middle and the length of each of the equal parts of a stretch.
fn samples(scene: &Scene, [near, far]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let count = ((far - near) / scene.step * FINENESS).ceil();
    let length = (far - near) / count;
    (0..count as u32).map(move |index| (near + (f64::from(index) + 0.5) * length, length))
}

fn composite(casters: &[Caster<'_>], start: DVec3, ray: DVec3) -> DVec4 {
    let (scene, mut light) = (casters[0].scene, DVec4::ZERO);
    let spans: Vec<_> = casters.iter().map(|caster| caster.span(start, ray)).collect();
    let mut ends = spans.concat();
    ends.sort_by(f64::total_cmp);
    for (distance, length) in ends.windows(2).flat_map(|pair| samples(scene, [pair[0], pair[1]])) {
        let (mut sum, mut through) = (DVec4::ZERO, 1.0);
        for (caster, _) in
            casters.iter().zip(&spans).filter(|(_, [near, far])| (near..far).contains(&&distance))
        {
            let Some((_, material)) = caster.material(start, ray, distance) else { continue };
            let alpha = 1.0 - (1.0 - material.w).powf(length / scene.opacity_unit);
            (sum, through) = (sum + material.with_w(1.0) * alpha, through * (1.0 - alpha));
        }
        light += sum / sum.w.max(1e-300) * (1.0 - through) * (1.0 - light.w);
    }
    light
}

fn project(casters: &[Caster<'_>], start: DVec3, ray: DVec3) -> DVec4 {
    let peaks = casters.iter().filter_map(|caster| {
        let distances = samples(caster.scene, caster.span(start, ray));
        let found = distances.filter_map(|(distance, _)| caster.material(start, ray, distance));
        found.reduce(|peak, next| if next.0 > peak.0 { next } else { peak })
    });
    peaks.fold(DVec4::ZERO, |sum, (_, color)| (sum + color.with_w(1.0 - sum.w) * color.w).min(DVec4::ONE))
}

/// One layer.
struct Caster<'a> {
    scene: &'a Scene,
    layer: &'a Layer,
    size: UVec3,
    levels: u32,
    origin: DVec3,
    to_voxels: DMat3,
    /// Physical values, and the red, green and blue of a colour volume.
    values: Vec<f64>,
    colors: Option<[Vec<f64>; 3]>,
}

impl<'a> Caster<'a> {
    fn new(array: &Array, scene: &'a Scene, layer: &'a Layer) -> Self {
        let (info, rows) = (&array.info, layer.transform.map(DVec4::from));
        let turn = DMat3::from_cols_array_2d(&rows.map(|row| row.truncate().into())).transpose();
        let stack = if info.color { layer.time } else { layer.time * info.channels + layer.channel };
        let plane = |value: &dyn Fn(&[u8]) -> f64| {
            places(info.size).map(|at| value(array.voxel(at, stack))).collect()
        };
        let strength = |bytes: &[u8]| match (info.color, bytes) {
            (true, &[red, green, blue]) => red.max(green).max(blue).into(),
            (true, _) => bytes[3].into(),
            // Interpolation would turn infinities into NaN.
            _ => (stored(info.voxel_type, bytes) * info.slope + info.intercept).clamp(-1e200, 1e200),
        };
        Self {
            scene,
            layer,
            size: info.size.into(),
            levels: layer.volume.levels(),
            origin: rows.map(|row| row.dot(DVec3::from(info.geometry.origin).extend(1.0))).into(),
            to_voxels: (turn * DMat3::from_cols_array_2d(&info.geometry.axes)).inverse(),
            values: plane(&strength),
            colors: info.color.then(|| [0, 1, 2].map(|part| plane(&|bytes| f64::from(bytes[part]) / 255.0))),
        }
    }

    /// The distances between which a ray is inside the layer and not cut away. They are equal if it never is.
    fn span(&self, start: DVec3, ray: DVec3) -> [f64; 2] {
        let slabs = |low: DVec3, high: DVec3, from: DVec3, along: DVec3| {
            let (low, high) = ((low - from) / along, (high - from) / along);
            [low.min(high).max_element(), low.max(high).min_element()]
        };
        let (from, along) = (self.to_voxels * (start - self.origin), self.to_voxels * ray);
        let own = slabs(DVec3::splat(-0.5), self.size.as_dvec3() - 0.5, from, along);
        let crop = self.scene.crop.map(|crop| slabs(crop.min.into(), crop.max.into(), start, ray));
        let planes = self.scene.clip_planes.iter().map(|plane| {
            let rate = ray.dot(plane.normal.into());
            let distance = (DVec3::from(plane.point) - start).dot(plane.normal.into()) / rate;
            if rate > 0.0 { [distance, f64::MAX] } else { [0.0, distance] }
        });
        let kept = planes.chain(crop).chain([own]);
        let [near, far] = kept.fold([0.0, f64::MAX], |[near, far], [from, to]| [from.max(near), to.min(far)]);
        if near < far { [near, far] } else { [0.0; 2] }
    }

    /// The value at a distance, unless it is NaN, with its colour and opacity.
    fn material(&self, start: DVec3, ray: DVec3, distance: f64) -> Option<(f64, DVec4)> {
        let (at, level) =
            (self.to_voxels * (start + ray * distance - self.origin), self.level(ray * distance));
        let value = Some(self.sample(&self.values, level, at)).filter(|value| !value.is_nan())?;
        let material = classify(&self.layer.transfer, value);
        let own = |planes: &[Vec<f64>; 3]| planes.each_ref().map(|plane| self.sample(plane, level, at));
        let mut color = material.truncate() * DVec3::from(self.colors.as_ref().map_or([1.0; 3], own));
        if self.scene.shading && self.scene.mode == Mode::Dvr && material.w > 0.0 {
            let f = self.normal(level, at).dot(ray).abs();
            color = (color * (0.2 + 0.8 * f) + 0.2 * f.powi(20)).min(DVec3::ONE);
        }
        Some((value, color.extend(material.w)))
    }

    /// Where the ray through a pixel's centre starts, and its direction. Matrices have their near
    /// plane at depth 0.
    fn ray(&self, x: u32, y: u32) -> (DVec3, DVec3) {
        let [width, height] = self.scene.size.map(f64::from);
        let (x, y) = ((f64::from(x) + 0.5) / width * 2.0 - 1.0, (f64::from(y) + 0.5) / height * 2.0 - 1.0);
        if let Some(matrices) = &self.scene.matrices {
            let to_clip =
                DMat4::from_cols_array(&matrices.projection) * DMat4::from_cols_array(&matrices.view);
            let [start, further] =
                [0.0, 0.5].map(|depth| to_clip.inverse().project_point3(dvec3(x, y, depth)));
            return (start, (further - start).normalize());
        }
        let (forward, rise) = self.sight();
        let right = forward.cross(self.scene.camera.up.into()).normalize();
        let ray = forward + (right * x * width / height - right.cross(forward) * y) * rise;
        (self.scene.camera.eye.into(), ray.normalize())
    }

    /// The view axis, and half the picture's height at a depth of 1.
    fn sight(&self) -> (DVec3, f64) {
        let camera = &self.scene.camera;
        let forward = (DVec3::from(camera.target) - DVec3::from(camera.eye)).normalize();
        (forward, (camera.fov_y_deg.to_radians() / 2.0).tan())
    }

    /// The coarsest level whose voxels are no larger than a pixel there.
    fn level(&self, from_eye: DVec3) -> u32 {
        if let Lod::Fixed(level) = self.scene.lod {
            return level;
        }
        let (forward, rise) = self.sight();
        let pixel = 2.0 * rise * from_eye.dot(forward) / f64::from(self.scene.size[1]);
        ((pixel * self.to_voxels.x_axis.length()).log2() as u32).min(self.levels - 1)
    }

    fn normal(&self, level: u32, at: DVec3) -> DVec3 {
        let difference = |axis: DVec3| {
            let side = |sign: f64| self.sample(&self.values, level, at + axis * sign * f64::from(1 << level));
            side(1.0) - side(-1.0)
        };
        (self.to_voxels.transpose() * DVec3::from(DVec3::AXES.map(difference))).normalize_or_zero()
    }

    /// Trilinear, at a place in voxels of level 0.
    fn sample(&self, plane: &[f64], level: u32, at: DVec3) -> f64 {
        let last = (self.size - 1) >> level;
        let at = ((at + 0.5) / f64::from(1 << level) - 0.5).clamp(DVec3::ZERO, last.as_dvec3());
        let below = at.as_uvec3();
        let (low, high, share) = (below << level, (below + 1).min(last) << level, at - below.as_dvec3());
        let mix = |one: f64, other: f64, share: f64| one + (other - one) * share;
        let voxel = |x, y, z| plane[(x + self.size.x * (y + self.size.y * z)) as usize];
        let row = |y, z| mix(voxel(low.x, y, z), voxel(high.x, y, z), share.x);
        let slice = |z| mix(row(low.y, z), row(high.y, z), share.y);
        mix(slice(low.z), slice(high.z), share.z)
    }
}

fn classify(points: &[TransferPoint], value: f64) -> DVec4 {
    let color = |&[_, red, green, blue, alpha]: &TransferPoint| dvec4(red, green, blue, alpha);
    match points.iter().position(|point| point[0] >= value) {
        None => color(&points[points.len() - 1]),
        Some(0) => color(&points[0]),
        Some(next) => {
            let (low, high) = (&points[next - 1], &points[next]);
            color(low).lerp(color(high), (value - low[0]) / (high[0] - low[0]))
        }
    }
}

fn stored(voxel_type: VoxelType, bytes: &[u8]) -> f64 {
    let unsigned = bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let spare = 64 - 8 * bytes.len();
    match voxel_type {
        VoxelType::F32 => f32::from_bits(unsigned as u32).into(),
        VoxelType::F64 => f64::from_bits(unsigned),
        _ if voxel_type.name().starts_with('u') => unsigned as f64,
        _ => ((unsigned << spare) as i64 >> spare) as f64,
    }
}
