//! Compiles users' GLSL at run time, by running `glslc`.

use std::ffi::OsString;
use std::process::{Command, Stdio};
use std::{env, fs, path};

use super::check::unsupported;
use crate::error::{Error, Result};

/// The SPIR-V of the compute shader `main`, or what the compiler has against it. `main` is one of
/// `files`: each a relative path and its text. Paths in `options` must be absolute.
pub(crate) fn compile_glsl(
    main: &str,
    files: &[(&str, &str)],
    options: &[OsString],
) -> Result<Result<Vec<u8>, String>> {
    let folder = tempfile::tempdir().map_err(|cause| Error::io(&env::temp_dir(), &cause))?;
    for (name, text) in files {
        let path = folder.path().join(name);
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(&path, text)).map_err(|cause| Error::io(&path, &cause))?;
    }
    // It runs in that folder, so a program that is named by a relative path is looked up first.
    let named = env::var_os("SCORIA_GLSLC").filter(|program| !program.is_empty()).map(path::PathBuf::from);
    let program = named.map_or("glslc".into(), |named| match named.components().count() {
        1 => named,
        _ => path::absolute(&named).unwrap_or(named),
    });
    let mut glslc = Command::new(&program);
    glslc.args(["--target-env=vulkan1.2", "-O", "-I.", "-o", "-", main]).args(options);
    let output = glslc.current_dir(folder.path()).stdin(Stdio::null()).output().map_err(|cause| {
        let remedy = "install glslc from your system's packages or the Vulkan SDK";
        unsupported(format!("cannot run {}, which compiles your GLSL: {cause}; {remedy}", program.display()))
    })?;
    Ok(match output.status.success() {
        true => Ok(output.stdout),
        false => Err(String::from_utf8_lossy(&output.stderr).trim_end().into()),
    })
}
