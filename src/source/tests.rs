//! What the rest of Scoria sees through [`BrickSource`](super::BrickSource).

use glam::{IVec3, UVec3};

use super::block::Block;
use super::{ConvertOptions, Volume};
use crate::error::ErrorKind;
use crate::volume::{BrickId, Level};

/// Each voxel of a padded brick, with the place in the level that it must show.
fn voxels(volume: &Volume, brick: BrickId) -> Vec<(UVec3, Vec<u8>)> {
    let (pyramid, width) = (volume.source().pyramid(), volume.info().voxel_bytes());
    let mut bytes = vec![0xaa; pyramid.padded_voxels() * width];
    volume.source().read(brick, &mut bytes).unwrap();
    let first = (brick.at * pyramid.brick()).as_ivec3() - pyramid.apron().as_ivec3();
    let last = pyramid.level(brick.level).size.as_ivec3() - 1;
    let nearest = |step: UVec3| (first + step.as_ivec3()).clamp(IVec3::ZERO, last).as_uvec3();
    Block::whole(pyramid.padded()).places().map(nearest).zip(bytes.chunks(width).map(Vec::from)).collect()
}

fn bricks(volume: &Volume, level: Level) -> impl Iterator<Item = BrickId> {
    let grid = volume.source().pyramid().level(level).bricks;
    Block::whole(grid).places().map(move |at| BrickId { stack: 0, level, at })
}

#[test]
fn the_pattern_is_exact_at_every_level_out_to_the_far_corner() {
    for name in ["pattern:1000000x1000000x1000", "pattern:1073741824", "pattern:1x999x1"] {
        let volume = Volume::open(name).unwrap();
        for (level, shape) in (0..).map(Level).zip(volume.source().pyramid().levels()) {
            for at in [shape.bricks / 2, shape.bricks - 1] {
                for (place, voxel) in voxels(&volume, BrickId { stack: 0, level, at }) {
                    let [x, y, z] = (place << shape.shift).as_u64vec3().to_array();
                    assert_eq!(voxel, [((x + 3 * y + 7 * z) % 251) as u8], "{name} {level:?} {place}");
                }
            }
        }
    }
}

#[test]
fn the_mandelbulb_agrees_with_itself_and_with_the_formula_in_angles() {
    let volume = Volume::open("mandelbulb:64").unwrap();
    let mut seen = std::collections::HashMap::new();
    for (place, voxel) in bricks(&volume, Level(0)).flat_map(|brick| voxels(&volume, brick)) {
        assert_eq!(*seen.entry(place).or_insert_with(|| voxel.clone()), voxel);
    }
    let mut inside = 0;
    for (place, voxel) in seen {
        let start = (place.as_dvec3() + 0.5) / 64.0 * 2.4 - 1.2;
        let mut point = start;
        for _ in 0..3 {
            let (polar, around) = (8.0 * (point.z / point.length()).acos(), 8.0 * point.y.atan2(point.x));
            let direction = glam::dvec3(polar.sin() * around.cos(), polar.sin() * around.sin(), polar.cos());
            point = direction * point.length().powi(8) + start;
        }
        inside += usize::from(point.length() < 0.99);
        assert!(point.length() >= 0.99 || voxel[3] == 255, "{place}");
        assert!(start.length() < 1.3 || voxel == [0; 4], "{place}");
    }
    assert!(inside > 30_000, "{inside}");
}

#[test]
fn a_store_gives_back_its_bricks_and_a_damaged_summary_spoils_only_itself() {
    let folder = tempfile::tempdir().unwrap();
    let (path, original) = (folder.path().join("a.scoria"), Volume::open("mandelbulb:130x120x70").unwrap());
    original.save(&path, &ConvertOptions::default()).unwrap();
    let stored = Volume::open(&path).unwrap();
    for brick in bricks(&stored, Level(0)) {
        let (expected, summary) =
            (voxels(&original, brick), stored.source().summary(brick).unwrap().unwrap());
        assert!(voxels(&stored, brick) == expected);
        assert_eq!(summary.max, expected.iter().map(|(_, voxel)| f64::from(voxel[3])).fold(0.0, f64::max));
        assert_eq!(summary.uniform.is_some(), expected.iter().all(|(_, voxel)| *voxel == expected[0].1));
    }

    let mut bytes = std::fs::read(&path).unwrap();
    let maximum = bytes.windows(8).position(|window| window == 255f64.to_le_bytes()).unwrap();
    bytes[maximum..][..8].fill(0);
    std::fs::write(folder.path().join("b.scoria"), bytes).unwrap();
    let damaged = Volume::open(folder.path().join("b.scoria")).unwrap();
    let errors = bricks(&damaged, Level(0)).filter_map(|brick| damaged.source().summary(brick).err());
    assert_eq!(errors.map(|error| error.kind()).collect::<Vec<_>>(), [ErrorKind::Data]);
}
