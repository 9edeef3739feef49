//! Describes a scene to the policies: for each layer, where it is looked at and what shows of it.

use glam::{DAffine3, DMat3, DMat4, DVec3, DVec4};

use crate::render::{Camera, Crop, Layer, Lod, Matrices, Mode, Scene, Setup};
use crate::source::Volume;
use crate::stream::{Sight, TexelCode};

/// The sights of each volume that is drawn.
pub(super) fn of(scene: &Scene, setup: &Setup) -> Vec<(Volume, Vec<Sight>)> {
    let mut volumes: Vec<(Volume, Vec<Sight>)> = Vec::new();
    let panes = panes(scene);
    for layer in scene.layers.iter().filter(|layer| layer.visible) {
        let sights = panes.iter().filter_map(|&pane| sight(scene, setup, layer, pane));
        match volumes.iter_mut().find(|(volume, _)| *volume == layer.volume) {
            Some((_, known)) => known.extend(sights),
            None => volumes.push((layer.volume.clone(), sights.collect())),
        }
    }
    volumes
}

fn sight(scene: &Scene, setup: &Setup, layer: &Layer, pane: DMat4) -> Option<Sight> {
    let (info, spacing) = (layer.placed(), DVec3::from(layer.volume.info().geometry.spacing()));
    let to_voxels =
        DAffine3::from_mat3_translation(DMat3::from_diagonal(spacing.recip()), DVec3::splat(-0.5));
    let to_world = DMat4::from(info.geometry.voxel_to_world() * to_voxels);
    let stack = info.stack(layer.channel, layer.time).ok()?;
    let shown = match setup.focus(&layer.volume).get(&(stack % info.stacks_per_time())) {
        Some(focus) => {
            focus.from.into_iter().zip(focus.to).filter(|(from, to)| from < to).map(Into::into).collect()
        }
        None => vec![[lowest_shown(scene.mode, layer), f32::MAX]],
    };
    let faces = |Crop { min, max }| DVec3::AXES.into_iter().flat_map(move |axis| [(min, axis), (max, -axis)]);
    let clips = scene.clip_planes.iter().map(|plane| (plane.point, plane.normal.into()));
    let cut = |(point, normal): ([f64; 3], DVec3)| {
        (to_world.transpose() * normal.extend(-normal.dot(point.into()))).into()
    };
    let sight = Sight {
        stack,
        to_clip: (pane * to_world).to_cols_array(),
        is_slice: scene.mode == Mode::Slice,
        level: if let Lod::Fixed(level) = scene.lod { Some(level) } else { None },
        rows: f64::from(scene.size[1]) / scene.lod_bias.exp2(),
        shown,
        cuts: scene.crop.into_iter().flat_map(faces).chain(clips).map(cut).collect(),
    };
    sight.is_sound().then_some(sight)
}

/// The texel up to which mip or a slice passes over a brick.
fn lowest_shown(mode: Mode, layer: &Layer) -> f32 {
    let info = layer.volume.info();
    let floor = match mode {
        Mode::Mip => layer.transfer.first(),
        _ => layer.transfer.iter().take_while(|point| point[4] == 0.0).last(),
    };
    let stored = |value: f64| if info.color { value } else { (value - info.intercept) / info.slope };
    floor.map_or(f32::MIN, |point| TexelCode::new(info).texel(stored(point[0])))
}

/// From the world to each pane's clip space. The unit is the size of the picture at the target, so
/// that a zoom by equal factors is one step repeated.
fn panes(scene: &Scene) -> Vec<DMat4> {
    if let Some(Matrices { view, projection }) = &scene.matrices {
        return vec![DMat4::from_cols_array(projection) * DMat4::from_cols_array(view)];
    }
    let Camera { eye, target, up, fov_y_deg, ortho_height } = scene.camera;
    let [eye, target, up] = [eye, target, up].map(DVec3::from);
    let (forward, distance, [width, height]) =
        ((target - eye).normalize(), target.distance(eye), scene.pane_size());
    let right = forward.cross(up).normalize();
    let (down, is_slice) = (forward.cross(right), scene.mode == Mode::Slice);
    let half_height =
        ortho_height.map_or(distance * (fov_y_deg.to_radians() / 2.0).tan(), |height| height / 2.0);
    let half_width = half_height * f64::from(width) / f64::from(height);
    let origin = if is_slice { target } else { eye };
    let row = |axis: DVec3, unit: f64| axis.extend(-axis.dot(origin)) / unit;
    let pane = |[right, down, forward]: [DVec3; 3]| {
        let [z, w] = match is_slice || ortho_height.is_some() {
            true => [row(forward, half_height), DVec4::W],
            false => [DVec4::W, row(forward, distance)],
        };
        DMat4::from_cols(row(right, half_width), row(down, half_height), z, w).transpose()
    };
    let axes = [[right, down, forward], [-forward, down, right], [right, -forward, down]];
    axes.into_iter().take(if is_slice && scene.orthogonal { 3 } else { 1 }).map(pane).collect()
}
