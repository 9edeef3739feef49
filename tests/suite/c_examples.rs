//! The installation, and the examples as a user builds and runs them.

use std::fs;
use std::io::BufReader;
use std::path::Path;

use crate::installed::{PREFIX, ROOT, Workshop, run};

#[path = "../../examples/rings.rs"]
#[expect(dead_code, reason = "its main only saves the picture")]
mod rings;

/// Width, height and RGB bytes.
#[derive(PartialEq)]
struct Picture(usize, usize, Vec<u8>);

impl Picture {
    fn from_ppm(file: &[u8]) -> Self {
        let parts: Vec<_> = file.splitn(5, u8::is_ascii_whitespace).collect();
        let [width, height] = [1, 2].map(|part| str::from_utf8(parts[part]).unwrap().parse().unwrap());
        assert_eq!((parts[0], parts[4].len()), (&b"P6"[..], 3 * width * height));
        Self(width, height, parts[4].into())
    }

    fn written(workshop: &Workshop, name: &str) -> Self {
        Self::from_ppm(&fs::read(workshop.path(name)).unwrap())
    }

    fn of_the_tool(workshop: &Workshop, input: &str) -> Self {
        run(workshop.command(PREFIX.join("bin/scoria")).args(["render", input, "-o", "tool.png"]));
        let file = BufReader::new(fs::File::open(workshop.path("tool.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        Self(frame.width as usize, frame.height as usize, bytes)
    }

    fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.2.as_chunks().0[y * self.0 + x]
    }

    fn share(&self, counts: impl Fn([u8; 3]) -> bool) -> f64 {
        self.2.as_chunks().0.iter().filter(|&&pixel| counts(pixel)).count() as f64 / (self.0 * self.1) as f64
    }

    fn lit(&self) -> f64 {
        self.share(|pixel| pixel != [0; 3])
    }
}

fn example(workshop: &Workshop, name: &str, flags: &[&str]) -> std::process::Command {
    workshop.build(format!("examples/{name}.c"), &[&["-Wpedantic"], flags].concat())
}

#[test]
fn a_scene_built_in_c_is_the_one_that_the_tool_draws() {
    let workshop = Workshop::new();
    let scene = r#"{
        "size": [48, 48], "mode": "iso", "lod_bias": 0.5, "shadows": [1, -1, 2], "orthogonal": true,
        "camera": {"eye": [-10, -50, 40], "target": [12, 8, 6], "up": [0, 0, 1], "ortho_height": 36},
        "crop": {"min": [2, -9, 0], "max": [30, 18, 14]},
        "clip_planes": [{"point": [6, 6, 6], "normal": [1, 1, 0]}],
        "layers": [
            {"source": "pattern:8", "visible": false, "nearest": true, "transfer": [[0, 1, 1, 1, 1]]},
            {"source": "pattern:6x5x4", "labels": true, "iso": 9,
             "transform": [[0, 2, 0, 16], [2, 0, 0, -6], [0, 0, 3, 4]]},
            {"source": "pattern:24x20x12", "color_channel": 0, "iso": 60,
             "transfer": [[0, 1, 0.2, 0, 0], [250, 1, 1, 0.4, 1]]}]}"#;
    fs::write(workshop.path("typed.json"), scene).unwrap();
    run(&mut workshop.build("tests/c/scenes.c", &[&format!("-I{ROOT}/examples")]));
    let picture = Picture::written(&workshop, "built.ppm");
    assert!(picture.lit() > 0.1 && picture == Picture::of_the_tool(&workshop, "typed.json"));

    let typed = scoria::Scene::load(workshop.path("typed.json"), &Default::default()).unwrap();
    typed.save(workshop.path("saved.json")).unwrap();
    let [built, saved] =
        ["built.json", "saved.json"].map(|name| fs::read_to_string(workshop.path(name)).unwrap());
    assert_eq!(built, saved);
}

#[test]
fn minimal_draws_what_the_tool_draws() {
    assert!(include_str!("../../examples/minimal.c").lines().count() < 40);
    let workshop = Workshop::new();
    let scene = r#"{"size": [96, 64], "camera": {"fov_y_deg": 20}, "layers": [{"source": "mandelbulb:48"}]}"#;
    fs::write(workshop.path("scene.json"), scene).unwrap();
    for input in ["scene.json", "pattern:12x6x4"] {
        run(example(&workshop, "minimal", &[]).args([input, "out.ppm"]));
        let picture = Picture::written(&workshop, "out.ppm");
        assert!(picture.lit() > 0.05 && picture == Picture::of_the_tool(&workshop, input), "{input}");
    }
    let failure = example(&workshop, "minimal", &[]).args(["absent.nrrd", "out.ppm"]).output().unwrap();
    assert_eq!(failure.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&failure.stderr).contains("absent.nrrd"));
}

#[test]
fn the_headers_own_program_runs() {
    let header = fs::read_to_string(PREFIX.join("include/scoria.h")).unwrap();
    let workshop = Workshop::new();
    let program = &header[header.find("#include <scoria.h>").unwrap()..header.find("OBJECTS").unwrap()];
    fs::write(workshop.path("first.c"), program).unwrap();
    let said = run(&mut workshop.build(workshop.path("first.c"), &["-Wpedantic"]));
    assert!(said.trim().strip_prefix("the centre has red ").unwrap().parse::<u8>().unwrap() > 0);
}

#[test]
fn borrowed_puts_a_board_through_the_fractal() {
    let workshop = Workshop::new();
    run(crate::tool::rasterising(example(&workshop, "borrowed", &["-lvulkan"]).arg("out.ppm")));
    let picture = Picture::written(&workshop, "out.ppm");
    let is_board = |pixel: [u8; 3]| [[51, 115, 178], [191, 217, 242]].iter().any(|&board| near(pixel, board));
    let (board, clear) = (picture.share(is_board), picture.share(|pixel| near(pixel, [20, 23, 31])));
    assert!(board > 0.2 && clear > 0.2 && board + clear < 0.9, "{board} {clear}");
    assert!(!is_board(picture.at(240, 150)), "the fractal's top is in front");
    assert!(is_board(picture.at(240, 280)), "its bottom is behind");
}

fn near(one: [u8; 3], other: [u8; 3]) -> bool {
    one.iter().zip(other).all(|(part, other)| part.abs_diff(other) <= 1)
}

#[test]
fn source_shows_its_second_ball() {
    let workshop = Workshop::new();
    run(example(&workshop, "source", &[]).args(["before.ppm", "after.ppm"]));
    let [before, after] = ["before.ppm", "after.ppm"].map(|name| Picture::written(&workshop, name));
    assert!(before.lit() > 0.1 && before != after && before.at(120, 150) == after.at(120, 150));
}

#[test]
fn shader_reads_the_formula_at_the_far_corner() {
    let workshop = Workshop::new();
    let said = run(&mut example(&workshop, "shader", &["-lvulkan"]));
    assert_eq!(said.matches("64000 of 64000 voxels equal").count(), 4, "{said}");
}

#[test]
fn python_draws_what_the_tool_draws() {
    let workshop = Workshop::new();
    run(workshop.command("python3").args([
        &format!("{ROOT}/examples/render.py"),
        "mandelbulb:24",
        "out.ppm",
    ]));
    let volume = scoria::Volume::open("mandelbulb:24").unwrap();
    let mut framed = scoria::Scene::new(&volume).unwrap();
    framed.size = [320, 240];
    let scoria::Camera { eye, target, up, .. } = framed.default_camera(30.0);
    let scene = serde_json::json!({
        "size": [320, 240],
        "camera": {"eye": eye, "target": target, "up": up, "fov_y_deg": 24},
        "layers": [{"source": "mandelbulb:24"}],
    });
    fs::write(workshop.path("scene.json"), scene.to_string()).unwrap();
    let picture = Picture::written(&workshop, "out.ppm");
    assert!(picture.lit() > 0.05 && picture == Picture::of_the_tool(&workshop, "scene.json"));
}

#[test]
fn rust_draws_its_rings() {
    assert!((0.03..0.3).contains(&Picture::from_ppm(&rings::picture().unwrap()).lit()));
}

#[test]
fn cmake_builds_the_examples_and_the_header_as_cplusplus() {
    let workshop = Workshop::new();
    let prefix = format!("-DCMAKE_PREFIX_PATH={}", PREFIX.display());
    run(workshop.command("cmake").args(["-S", &format!("{ROOT}/tests/c"), "-B", "build", &prefix]));
    run(workshop.command("cmake").args(["--build", "build"]));
    run(workshop.command("build/cplusplus").env_remove("LD_LIBRARY_PATH"));
    assert!(
        ["minimal", "source", "borrowed", "shader"]
            .iter()
            .all(|name| workshop.path("build/examples").join(name).exists())
    );
}

#[test]
fn the_library_is_versioned_and_needs_only_language_runtimes() {
    let (workshop, library) = (Workshop::new(), PREFIX.join("lib/libscoria.so"));
    let (version, soname) =
        (env!("CARGO_PKG_VERSION"), concat!("libscoria.so.", env!("CARGO_PKG_VERSION_MAJOR")));
    assert_eq!(run(workshop.command("pkg-config").args(["--modversion", "scoria"])).trim(), version);
    assert_eq!(fs::read_link(&library).unwrap(), Path::new(soname));
    assert!(run(workshop.command("readelf").arg("-d").arg(&library)).contains(&format!("[{soname}]")));
    for needed in run(workshop.command("ldd").arg(&library)).lines() {
        // Snappy, one of the codecs of Zarr's Blosc, is C++.
        let runtime = [
            "linux-vdso",
            "ld-linux",
            "libc.so",
            "libstdc++",
            "libm.so",
            "libgcc_s",
            "libdl.so",
            "libpthread",
        ];
        assert!(runtime.iter().any(|name| needed.contains(name)), "{needed}");
    }
}
