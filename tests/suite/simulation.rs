//! Runs a test on the simulated discrete GPU of `tests/gpu`, in a process of its own.

use std::ffi::{CStr, CString, c_char, c_long};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::{env, fs};

use libloading::Library;

use crate::installed::{ROOT, run};

/// Names the simulation's library, in the process that runs on it.
const LIBRARY: &str = "SIMULATION_LIBRARY";

const DROPPED_WAIT: &str = "SIMULATION_DROPPED_WAIT";
/// The validation layer takes a failed submission to be running for ever. The simulation has checks of its own.
pub const UNVALIDATED: (&str, &str) = ("SCORIA_VALIDATION", "0");

static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
    let library = crate::tool::scratch().join("libsimulation.so");
    let files = fs::read_dir(format!("{ROOT}/tests/gpu")).unwrap().map(|file| file.unwrap().path());
    run(Command::new("cc")
        .args(["-std=gnu11", "-O1", "-g", "-shared", "-fPIC", "-fvisibility=hidden", "-Wall", "-Werror"])
        .args(files.filter(|file| file.extension().unwrap() == "c"))
        .args(["-ldl", "-o"])
        .arg(&library));
    let icd = serde_json::json!({"library_path": library, "api_version": "1.3.0"});
    let manifest = serde_json::json!({"file_format_version": "1.0.0", "ICD": icd});
    fs::write(library.with_extension("json"), manifest.to_string()).unwrap();
    library
});

/// The chosen driver if it is a lavapipe, which has one queue and one kind of memory; or else the system's.
fn real_driver() -> PathBuf {
    let stock = format!("/usr/share/vulkan/icd.d/lvp_icd.{}.json", env::consts::ARCH);
    let is_lavapipe = |path: &PathBuf| path.to_string_lossy().contains("lvp");
    let library_of = |manifest: String| {
        let text: serde_json::Value = serde_json::from_slice(&fs::read(&manifest).ok()?).ok()?;
        let library = text["ICD"]["library_path"].as_str()?;
        Some(if library.contains('/') {
            Path::new(&manifest).with_file_name(library)
        } else {
            library.into()
        })
    };
    let manifests = env::var("VK_ICD_FILENAMES").into_iter().chain([stock]);
    manifests.filter_map(library_of).find(is_lavapipe).expect("the simulated GPU needs lavapipe")
}

/// The test at hand once more, on the simulated GPU.
fn rerun(variables: &[(&str, &str)]) -> Output {
    Command::new("timeout")
        .arg("900")
        .arg(env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap(), "--nocapture"])
        .env_remove("VK_DRIVER_FILES")
        .env("VK_ICD_FILENAMES", BUILT.with_extension("json"))
        .env("SIMULATED_DRIVER", real_driver())
        .env(LIBRARY, &*BUILT)
        .envs(variables.iter().copied())
        .output()
        .unwrap()
}

/// As [`rerun`]. It expects the test to pass, and returns what it printed.
pub fn pass(variables: &[(&str, &str)]) -> String {
    let output = rerun(variables);
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && out.contains("1 passed"), "{}\n{out}{errors}", output.status);
    out.into()
}

/// Expects `work` to pass on the simulated GPU, and to fail without any one kind of its waits for a queue
/// whose name ends so. The process that began it all gets the number of those kinds.
pub fn needs_each_wait(queue: &str, work: impl FnOnce(&Simulation)) -> Option<usize> {
    if let Some(simulation) = Simulation::here() {
        env::var(DROPPED_WAIT).iter().for_each(|kind| simulation.drop_wait(kind));
        work(&simulation);
        print!("\n{}", simulation.waits());
        return None;
    }
    let (report, ending) = (pass(&[]), format!("{queue} queue"));
    let waits = report.lines().filter(|line| line.contains(" waits for the ") && line.ends_with(&ending));
    let drop_wait = |wait: &&str| {
        let output = rerun(&[(DROPPED_WAIT, wait), UNVALIDATED]);
        assert!(!output.status.success(), "nothing goes wrong unless {wait}");
    };
    Some(waits.inspect(drop_wait).count())
}

/// The controls of the simulated GPU. `tests/gpu` says what each does.
pub struct Simulation(Library);

impl Simulation {
    /// Only a process that [`rerun`] started has them.
    pub fn here() -> Option<Self> {
        // SAFETY: the library is ours, and runs nothing when it is loaded.
        env::var_os(LIBRARY).map(|path| Self(unsafe { Library::new(path) }.unwrap()))
    }

    pub fn reseed(&self, seed: u64) {
        self.function::<extern "C" fn(u64)>("reseed")(seed);
    }

    pub fn exhaust_after(&self, calls: c_long) -> c_long {
        self.function::<extern "C" fn(c_long) -> c_long>("exhaust_after")(calls)
    }

    pub fn lose_after(&self, calls: c_long) -> c_long {
        self.function::<extern "C" fn(c_long) -> c_long>("lose_after")(calls)
    }

    pub fn objects(&self) -> c_long {
        self.function::<extern "C" fn() -> c_long>("objects")()
    }

    fn waits(&self) -> String {
        let text = self.function::<extern "C" fn() -> *const c_char>("waits")();
        // SAFETY: the text is a static C string.
        unsafe { CStr::from_ptr(text) }.to_string_lossy().into()
    }

    fn drop_wait(&self, kind: &str) {
        self.function::<extern "C" fn(*const c_char)>("drop_wait")(CString::new(kind).unwrap().as_ptr());
    }

    fn function<F: Copy>(&self, name: &str) -> F {
        // SAFETY: the callers above state each function's type as the C source does.
        *unsafe { self.0.get(format!("simulation_{name}").as_bytes()) }.unwrap()
    }
}
