//! Users' own kernels.

use std::fs;
use std::process::Command;

use scoria::{Kernel, Operator, Process, VolumeInfo, VoxelType};

use super::{MIB, bytes_of, scan, volume_of};
use crate::arrays::{Array, noise, places};
use crate::drawing::{SIZE, engine_with};
use crate::installed::{ROOT, run};
use crate::tool::{fail, succeed};

/// Half of the voxel three to the left, and half of a far one of the other channel.
const MIXER: &str = "#version 450\r\n#include \"scoria_kernel.glsl\"\r\nfloat scoria_kernel(ivec3 voxel) {\r
    vec4 other;\r
    scoria_voxel(1u - scoria_input_stack(), scoria_input_level(), voxel + ivec3(40, 0, 0), other);\r
    return floor(scoria_input(ivec3(-3, 0, 1)) / 2.0) + floor(other.r / 2.0);\r\n}";

#[test]
fn glsl_and_spirv_read_their_halo_and_any_other_voxel() {
    let (folder, mut info) = (tempfile::tempdir().unwrap(), VolumeInfo::new(SIZE, VoxelType::U8));
    info.channels = 2;
    let (array, source) = (scan(info, [0.0, 255.0]), folder.path().join("mix é.comp"));
    fs::write(&source, MIXER).unwrap();
    let spirv = folder.path().join("mix.spv");
    run(Command::new("glslc").args(["-I", &format!("{ROOT}/glsl"), "-o"]).args([&spirv, &source]));
    let expected = places(SIZE).map(|[x, y, z]| {
        array.voxel([x.saturating_sub(3), y, (z + 1).min(SIZE[2] - 1)], 1)[0] / 2
            + array.voxel([(x + 40).min(SIZE[0] - 1), y, z], 0)[0] / 2
    });
    let (expected, engine) = (expected.collect::<Vec<_>>(), engine_with(None, 3 * MIB / 2, 16 * MIB));
    let halo = [3, 0, 1];
    for kernel in [Kernel::load(&spirv, halo), Kernel::from_glsl(&format!("\u{feff}{MIXER}"), halo)] {
        let mixed =
            engine.process(&volume_of(&array), &Process::new([Operator::Kernel(kernel.unwrap())])).unwrap();
        assert!(bytes_of(&mixed, 1) == expected);
    }

    let whole = fs::read(&spirv).unwrap();
    assert!((0..whole.len()).step_by(4).all(|length| Kernel::from_spirv(&whole[..length], halo).is_err()));
    crate::damage::read_or_refused_by_name(&spirv, &whole, || Kernel::load(&spirv, halo).map(drop));
    fs::File::create(&spirv).unwrap().set_len(17 << 20).unwrap();
    assert!(Kernel::load(&spirv, halo).unwrap_err().to_string().contains("16 MiB"));
    run(Command::new("glslc")
        .args(["-I", &format!("{ROOT}/glsl"), &format!("{ROOT}/glsl/process/probe.comp"), "-o"])
        .arg(&spirv));
    assert!(Kernel::load(&spirv, halo).unwrap_err().to_string().contains("no kernel for this Scoria"));
}

#[test]
fn a_kernel_is_told_which_part_of_a_colour_it_works_on() {
    let mut info = VolumeInfo::new([9, 4, 3], VoxelType::U8);
    (info.channels, info.color) = (3, true);
    let bytes: Vec<u8> = noise().map(|value| value / 2).take(3 * 9 * 4 * 3).collect();
    let tint =
        "float scoria_kernel(ivec3 at) { return scoria_input(ivec3(0)) + 50.0 * scoria_input_component(); }";
    let tint = Process::new([Operator::Kernel(Kernel::from_glsl(tint, [0; 3]).unwrap())]);
    let engine = engine_with(None, 16 * MIB, 16 * MIB);
    let tinted = engine.process(&volume_of(&Array { info, bytes: bytes.clone() }), &tint).unwrap();
    for part in 0..3 {
        let expected = bytes.iter().skip(part.into()).step_by(3).map(|value| value + 50 * part);
        assert_eq!(bytes_of(&tinted, part.into()), Vec::from_iter(expected));
    }
}

#[test]
fn mistakes_in_a_kernel_are_named_with_their_line() {
    let folder = tempfile::tempdir().unwrap();
    let args = ["process", "kernel", "pattern:8x2x1", "--kernel", "k.glsl", "--halo", "1", "-o", "out.raw"];
    let write = |text: &str| fs::write(folder.path().join("k.glsl"), text).unwrap();
    write("// A blur.\nfloat scoria_kernel(ivec3 at) {\n    return scoria_input(step_);\n}\n");
    fail(folder.path(), &args, 1, &["k.glsl:3:", "step_"]);
    write("float kernel(ivec3 at) { return 1.0; }");
    fail(folder.path(), &args, 1, &["k.glsl", "float scoria_kernel(ivec3 voxel)"]);
    write("float scoria_kernel(ivec3 at) { return scoria_input(ivec3(2, 0, 0)); }");
    fail(folder.path(), &args, 1, &["k.glsl", "beyond its halo"]);
    assert!(!folder.path().join("out.raw").exists());

    fs::write(folder.path().join("way.glsl"), "const ivec3 WAY = ivec3(1, 0, 0);").unwrap();
    write("#include \"way.glsl\"\nfloat scoria_kernel(ivec3 at) { return scoria_input(WAY); }");
    succeed(folder.path(), &args);
    assert_eq!(fs::read(folder.path().join("out.raw")).unwrap()[..9], [1, 2, 3, 4, 5, 6, 7, 7, 4]);
}
