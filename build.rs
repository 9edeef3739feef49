//! Compiles `glsl/**/*.comp` to SPIR-V, and turns what GLSL shares with Rust into Rust.

#[path = "build/mirror.rs"]
mod mirror;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=glsl");
    if env::var("CARGO_CFG_TARGET_OS")? == "linux" {
        // Never unloaded, since a driver's threads and exit handlers may outlive a host's dlclose.
        let major = env::var("CARGO_PKG_VERSION_MAJOR")?;
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libscoria.so.{major},-z,nodelete");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let compiler = shaderc::Compiler::new()?;
    let mut paths = files_under(Path::new("glsl"))?;
    // What is included comes before what includes it.
    paths.sort_by_key(|path| (path.components().count(), is_kernel(path), path.clone()));
    let mut mirror = mirror::Mirror::new();
    for path in paths {
        let source = fs::read_to_string(&path)?;
        mirror.read(&source).map_err(|problem| format!("{}: {problem}", path.display()))?;
        if is_kernel(&path) {
            let target = out.join(path.strip_prefix("glsl")?).with_extension("spv");
            fs::create_dir_all(target.parent().ok_or("no parent folder")?)?;
            fs::write(target, compile(&compiler, &path, &source)?)?;
        }
    }
    Ok(fs::write(out.join("glsl.rs"), mirror.rust)?)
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

fn compile(compiler: &shaderc::Compiler, path: &Path, source: &str) -> Result<Vec<u8>> {
    let mut options = shaderc::CompileOptions::new()?;
    options.set_target_env(shaderc::TargetEnv::Vulkan, shaderc::EnvVersion::Vulkan1_2 as u32);
    options.set_optimization_level(shaderc::OptimizationLevel::Performance);
    options.set_warnings_as_errors();
    options.set_include_callback(|name, _, _, _| {
        let path = Path::new("glsl").join(name);
        let content = fs::read_to_string(&path).map_err(|cause| format!("{}: {cause}", path.display()))?;
        Ok(shaderc::ResolvedInclude { resolved_name: path.display().to_string(), content })
    });
    let name = path.display().to_string();
    let compiled = compiler
        .compile_into_spirv(source, shaderc::ShaderKind::Compute, &name, "main", Some(&options))
        .inspect_err(|problem| eprintln!("{problem}"))?;
    Ok(compiled.as_binary_u8().to_vec())
}
