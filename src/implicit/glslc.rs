//! Compiles GLSL at run time, by running `glslc`.

use std::process::{Command, Stdio};
use std::{env, fs};

use crate::error::{Error, ErrorKind, Result};

/// The SPIR-V of the compute shader `main`, which is one of `files`: each a relative path and its text.
pub(super) fn compile(main: &str, files: &[(&str, &str)], defines: &[&str]) -> Result<Vec<u8>> {
    let folder = tempfile::tempdir().map_err(|cause| Error::io(&env::temp_dir(), &cause))?;
    for (name, text) in files {
        let path = folder.path().join(name);
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(&path, text)).map_err(|cause| Error::io(&path, &cause))?;
    }
    let output = Command::new("glslc")
        .args(["--target-env=vulkan1.2", "-O", "-I.", "-o", "-", main])
        .args(defines.iter().map(|name| format!("-D{name}")))
        .current_dir(folder.path())
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| {
            let problem = format!("cannot run glslc, which compiles your GLSL: {cause}; install it from your system's packages or the Vulkan SDK");
            Error::new(ErrorKind::Unsupported, problem)
        })?;
    match output.status.success() {
        true => Ok(output.stdout),
        false => Err(Error::invalid(format!(
            "the GLSL does not compile:\n{}",
            String::from_utf8_lossy(&output.stderr).trim_end()
        ))),
    }
}
