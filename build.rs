//! Compiles `glsl/**/*.comp` to SPIR-V, and turns what GLSL shares with Rust into Rust.

#[path = "build/mirror.rs"]
mod mirror;

use std::cell::RefCell;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=glsl");
    if env::var("CARGO_CFG_TARGET_OS")? == "linux" {
        // Never unloaded, since a driver's threads and exit handlers may outlive a host's dlclose.
        let major = env::var("CARGO_PKG_VERSION_MAJOR")?;
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libscoria.so.{major},-z,nodelete");
        // Some dependencies have C interfaces of their own, which are not ours to export.
        println!("cargo::rustc-link-arg-cdylib=-Wl,--exclude-libs,ALL");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut paths = files_under(Path::new("glsl"))?;
    // What is included comes before what includes it.
    paths.sort_by_key(|path| (path.components().count(), is_kernel(path), path.clone()));
    let mut mirror = mirror::Mirror::new();
    for path in &paths {
        mirror
            .read(&fs::read_to_string(path)?)
            .map_err(|problem| format!("{}: {problem}", path.display()))?;
    }
    fs::write(out.join("glsl.rs"), mirror.rust)?;
    thread::scope(|scope| {
        let kernels = paths.iter().filter(|path| is_kernel(path));
        let jobs: Vec<_> = kernels.map(|path| scope.spawn(|| compile(path, &out))).collect();
        jobs.into_iter().try_for_each(|job| job.join().map_err(|_| "the shader compiler panicked")?)
    })
}

fn is_kernel(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "comp")
}

fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else if is_kernel(&path) || path.extension().is_some_and(|extension| extension == "glsl") {
            files.push(path);
        }
    }
    Ok(files)
}

/// The largest kernels take many seconds, so one whose whole text is unchanged is left as it is.
fn compile(path: &Path, out: &Path) -> Result<()> {
    let (compiler, source) = (shaderc::Compiler::new()?, fs::read_to_string(path)?);
    let included = RefCell::new(String::new());
    let mut options = shaderc::CompileOptions::new()?;
    options.set_target_env(shaderc::TargetEnv::Vulkan, shaderc::EnvVersion::Vulkan1_2 as u32);
    options.set_optimization_level(shaderc::OptimizationLevel::Performance);
    options.set_warnings_as_errors();
    let keeps_source = env::var_os("CARGO_FEATURE_SHADER_SOURCE").is_some();
    if keeps_source {
        options.set_generate_debug_info();
    }
    options.set_include_callback(|name, _, _, _| {
        let path = Path::new("glsl").join(name);
        let content = fs::read_to_string(&path).map_err(|cause| format!("{}: {cause}", path.display()))?;
        included.borrow_mut().push_str(&content);
        Ok(shaderc::ResolvedInclude { resolved_name: path.display().to_string(), content })
    });
    let name = path.display().to_string();
    let target = out.join(path.strip_prefix("glsl")?);
    let mut whole = compiler.preprocess(&source, &name, "main", Some(&options))?.as_text();
    if keeps_source {
        // Then comments are part of the result too, and the preprocessor has dropped them.
        whole = whole + &source + &included.borrow();
    }
    if fs::read_to_string(&target).is_ok_and(|compiled| compiled == whole) {
        return Ok(());
    }
    let compiled = compiler
        .compile_into_spirv(&source, shaderc::ShaderKind::Compute, &name, "main", Some(&options))
        .inspect_err(|problem| eprintln!("{problem}"))?;
    fs::create_dir_all(target.parent().ok_or("no parent folder")?)?;
    fs::write(target.with_extension("spv"), compiled.as_binary_u8())?;
    Ok(fs::write(target, whole)?)
}
