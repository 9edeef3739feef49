//! RenderDoc captures, read back by RenderDoc's own converter.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::Path;
use std::process::Command;

use crate::installed::{ROOT, Workshop, run};
use crate::tool::{fail, listing, note_skipped, scoria};

const SMALL: [&str; 3] = ["pattern:70x70x40", "--size", "64x48"];

/// RenderDoc, to this test alone. It has one shader cache for all processes, which runs side by side would share.
fn renderdoc() -> Option<File> {
    let found = Command::new("renderdoccmd").arg("version").output().is_ok();
    if !found {
        note_skipped("renderdoccmd is not installed; tools/test installs it");
    }
    let lock = File::create(Path::new(env!("CARGO_TARGET_TMPDIR")).join("renderdoc.lock")).unwrap();
    found.then(|| lock.lock().map(|()| lock).unwrap())
}

/// Without validation, which would judge RenderDoc's own calls too.
fn watched(command: &mut Command) -> &mut Command {
    command.env("ENABLE_VULKAN_RENDERDOC_CAPTURE", "1").env_remove("SCORIA_VALIDATION")
}

/// The Vulkan calls of a capture, each as its name and the XML of its arguments.
struct Capture(Vec<(String, String)>);

impl Capture {
    /// The only one in a folder.
    fn in_folder(folder: &Path) -> Self {
        let names: Vec<_> = listing(folder).into_iter().filter(|name| name.ends_with(".rdc")).collect();
        assert_eq!(names.len(), 1, "{names:?}");
        let convert = ["convert", "-f", &names[0], "-o", "calls.xml", "-c", "xml"];
        run(Command::new("renderdoccmd").args(convert).current_dir(folder));
        let xml = std::fs::read_to_string(folder.join("calls.xml")).unwrap();
        let call = |chunk: &str| (chunk.split('"').nth(3).unwrap().into(), chunk.into());
        Self(xml.split("<chunk ").skip(1).map(call).collect())
    }

    /// One argument of every call of this name.
    fn arguments<'a>(&'a self, call: &'a str, argument: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(name, _)| name == call).map(move |(_, xml)| value(xml, argument))
    }

    /// The labels around each command that does work, such as `draw > render/cast_rays_shaded`.
    fn passes(&self) -> BTreeSet<String> {
        let (mut labels, mut passes) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
        for (name, xml) in self.0.iter().filter(|(name, _)| name.starts_with("vkCmd")) {
            // The calls of threads that record side by side are interleaved.
            let open = labels.entry(value(xml, "commandBuffer")).or_default();
            match name.strip_prefix("vkCmd") {
                Some("BeginDebugUtilsLabelEXT") => open.push(value(xml, "pLabelName")),
                Some("EndDebugUtilsLabelEXT") => assert!(open.pop().is_some()),
                Some(work)
                    if ["Dispatch", "Copy", "Fill", "Update", "Clear", "Draw", "Blit"]
                        .iter()
                        .any(|it| work.starts_with(it)) =>
                {
                    assert!(!open.is_empty(), "{name} has no label");
                    passes.insert(open.join(" > "));
                }
                _ => {}
            }
        }
        passes
    }
}

fn value<'a>(xml: &'a str, name: &str) -> &'a str {
    let (_, rest) =
        xml.split_once(&format!(" name=\"{name}\"")).unwrap_or_else(|| panic!("no {name} in {xml}"));
    rest.split(['>', '<']).nth(1).unwrap()
}

fn capture(args: &[&str]) -> Capture {
    let folder = tempfile::tempdir().unwrap();
    run(watched(scoria(folder.path(), args).args(SMALL)));
    Capture::in_folder(folder.path())
}

#[test]
fn a_cold_frame_has_its_passes_labelled_and_its_objects_named() {
    let Some(_turn) = renderdoc() else { return };
    let capture = capture(&["render", "-o", "out.png", "--capture-frame", "0"]);
    let (passes, engine) = (capture.passes(), crate::drawing::engine());
    let upload = match engine.device().kind == scoria::DeviceKind::Software && !engine.device().sparse {
        true => "upload > copy staging to brick pool",
        false => "upload > residency/upload_bricks",
    };
    for pass in [
        "write view",
        "clear ray tally",
        "draw > render/cast_rays_shaded",
        "collect requests > residency/compact_requests",
        "collect requests > residency/sort_caches",
        "collect requests > copy cache lines to feedback",
        "make room > residency/evict_bricks",
        upload,
        "update tables > residency/map_bricks",
        "copy picture to pixels",
    ] {
        assert!(passes.contains(pass), "no {pass:?} in {passes:#?}");
    }
    let named: BTreeSet<_> = capture.arguments("vkSetDebugUtilsObjectNameEXT", "Object").collect();
    for (call, object) in [
        ("vkAllocateMemory", "Memory"),
        ("vkCreateBuffer", "Buffer"),
        ("vkCreateImage", "Image"),
        ("vkCreateImageView", "View"),
        ("vkCreateSampler", "Sampler"),
        ("vkCreateShaderModule", "ShaderModule"),
        ("vkCreateComputePipelines", "Pipeline"),
        ("vkCreatePipelineLayout", "PipelineLayout"),
        ("vkCreateDescriptorSetLayout", "SetLayout"),
        ("vkCreateDescriptorPool", "DescriptorPool"),
        ("vkAllocateDescriptorSets", "DescriptorSet"),
        ("vkCreateQueryPool", "QueryPool"),
        ("vkCreateSemaphore", "Semaphore"),
        ("vkGetDeviceQueue", "Queue"),
    ] {
        let made: BTreeSet<_> = capture.arguments(call, object).collect();
        assert!(!made.is_empty() && made.is_subset(&named), "{call} made {made:?}; named are {named:?}");
    }
}

#[test]
fn the_frame_number_chooses_what_is_captured() {
    let Some(_turn) = renderdoc() else { return };
    let has = |capture: &Capture, group: &str| capture.passes().iter().any(|pass| pass.starts_with(group));
    for args in [&["render", "-o", "out.png"][..], &["bench", "--orbit", "1"]] {
        let warm = capture(&[args, &["--capture-frame", "2"]].concat());
        assert!(has(&warm, "draw > render/") && !has(&warm, "upload"), "{args:?}: {:#?}", warm.passes());
    }
    assert!(has(
        &capture(&["bench", "--scenario", "tour", "--frames", "2", "--capture-frame", "0"]),
        "draw > render/"
    ));

    let folder = tempfile::tempdir().unwrap();
    let mut late = scoria(folder.path(), &["bench", "--orbit", "1", "--capture-frame", "3"]);
    let late = watched(late.args(SMALL)).output().unwrap();
    assert_eq!(late.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&late.stderr).contains("no frame 3 to capture; there were 3"));
}

#[test]
fn without_renderdoc_the_error_says_how_to_get_it() {
    let folder = tempfile::tempdir().unwrap();
    let args = ["render", SMALL[0], "-o", "out.png", "--capture-frame", "5"];
    fail(folder.path(), &args, 1, &["RenderDoc", "ENABLE_VULKAN_RENDERDOC_CAPTURE=1"]);
    assert!(!folder.path().join("out.png").exists());
}

#[test]
fn a_c_program_takes_a_capture() {
    let workshop = Workshop::new();
    run(workshop.build("tests/c/capture.c", &[&format!("-I{ROOT}/examples")]).arg("absent"));
    if let Some(_turn) = renderdoc() {
        let path = run(watched(workshop.command(workshop.path("capture")).arg("present")));
        let path = Path::new(path.trim());
        assert!(
            path.is_file() && path.file_name().unwrap().to_string_lossy().starts_with("host"),
            "{path:?}"
        );
        assert!(Capture::in_folder(&workshop.path("")).passes().contains("draw > render/cast_rays_dvr"));
    }
}

#[test]
#[cfg(feature = "viewer")]
fn a_key_captures_the_viewers_picture() {
    use crate::viewer_desktop::Desktop;

    let folder = tempfile::tempdir().unwrap();
    let Some(mut desktop) = Desktop::open(folder.path(), &SMALL, 1) else { return };
    let press = |desktop: &mut Desktop, answer: &str| {
        desktop.until("a complete picture", |it| it.log("frame").pop().filter(|it| it["complete"] == true));
        desktop.act("key c");
        desktop.until(answer, |it| it.messages().contains(answer).then_some(()));
        assert_eq!(desktop.quit(), Some(0));
    };
    press(&mut desktop, "ENABLE_VULKAN_RENDERDOC_CAPTURE=1");
    if let Some(_turn) = renderdoc() {
        let folder = tempfile::tempdir().unwrap();
        let mut view = scoria(folder.path(), &["view", "--log-frames", "log.jsonl"]);
        press(
            &mut Desktop::start(folder.path(), watched(view.args(SMALL)), 1).unwrap(),
            "RenderDoc capture: ",
        );
        let passes = Capture::in_folder(folder.path()).passes();
        assert!(
            passes.contains("draw > render/cast_rays_shaded") && passes.contains("render/deliver"),
            "{passes:#?}"
        );
    }
}
