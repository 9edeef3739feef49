//! A user's own operator, from GLSL or from SPIR-V.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::spirv;
use crate::error::{Error, Result};
use crate::gpu::compile_glsl;
use crate::source::read_whole;

const MOST_HALO: u32 = 256;
const MOST_MIB: u64 = 16;
const MAIN: &str = "scoria_main.comp";
const HEADERS: [(&str, &str); 2] = [
    ("scoria.glsl", include_str!("../../glsl/scoria.glsl")),
    ("scoria_kernel.glsl", include_str!("../../glsl/scoria_kernel.glsl")),
];

/// A compiled `float scoria_kernel(ivec3 voxel)`, as `scoria_kernel.glsl` describes it.
///
/// A kernel is a program: the driver runs it unchecked, and nothing stops one that never returns.
#[derive(Clone, PartialEq)]
pub struct Kernel {
    pub(super) name: Arc<str>,
    pub(super) spirv: Arc<[u8]>,
    halo: [u32; 3],
}

impl Kernel {
    /// Reads SPIR-V, or GLSL that `glslc` compiles. `halo` is how far it looks along x, y and z.
    pub fn load(path: impl AsRef<Path>, halo: [u32; 3]) -> Result<Self> {
        let path = path.as_ref();
        let bytes = read_whole(path, "a kernel", MOST_MIB)?;
        let name = path.display().to_string();
        if bytes.starts_with(&spirv::MAGIC.to_le_bytes()) {
            return Self::new(&name, bytes, halo);
        }
        match String::from_utf8(bytes) {
            Ok(source) if !source.contains('\0') => {
                Self::new(&name, compile(&source, &name, path.parent())?, halo)
            }
            _ => Err(Error::data(path, "this is neither SPIR-V nor GLSL in UTF-8")),
        }
    }

    /// Compiles GLSL with `glslc`, or with the program that `SCORIA_GLSLC` names.
    pub fn from_glsl(source: &str, halo: [u32; 3]) -> Result<Self> {
        Self::new("kernel", compile(source, "kernel", None)?, halo)
    }

    /// Takes a compute shader that includes `scoria_kernel.glsl`. It needs no compiler.
    pub fn from_spirv(spirv: &[u8], halo: [u32; 3]) -> Result<Self> {
        Self::new("kernel", spirv.into(), halo)
    }

    /// How far it looks along x, y and z.
    pub fn halo(&self) -> [u32; 3] {
        self.halo
    }

    fn new(name: &str, spirv: Vec<u8>, halo: [u32; 3]) -> Result<Self> {
        if halo.iter().any(|&side| side > MOST_HALO) {
            return Err(Error::invalid(format!("{name}: a halo can reach {MOST_HALO} voxels, not {halo:?}")));
        }
        spirv::check(&spirv).map_err(|problem| Error::data(Path::new(name), problem))?;
        Ok(Self { name: name.into(), spirv: spirv.into(), halo })
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kernel").field("name", &self.name).field("halo", &self.halo).finish()
    }
}

/// The source needs no `#version` and no `#include`. Its own includes are looked for in `home`.
fn compile(source: &str, name: &str, home: Option<&Path>) -> Result<Vec<u8>> {
    let lines = source.trim_start_matches('\u{feff}').lines();
    let own: Vec<_> =
        lines.map(|line| if line.trim_start().starts_with("#version") { "" } else { line }).collect();
    let label = name.replace(['"', '\\', '\n', '\r'], "/");
    let whole =
        format!("#version 450\n#include \"scoria_kernel.glsl\"\n#line 1 \"{label}\"\n{}\n", own.join("\n"));
    let files = [&HEADERS[..], &[(MAIN, &*whole)]].concat();
    let home = home.and_then(|home| std::path::absolute(Path::new(".").join(home)).ok());
    let options = Vec::from_iter(home.into_iter().flat_map(|home| ["-I".into(), home.into()]));
    let said = match compile_glsl(MAIN, &files, &options).map_err(|failure| failure.about(name))? {
        Ok(spirv) => return Ok(spirv),
        Err(said) => said.replace(MAIN, name),
    };
    let hint = match said.contains("No function definition") {
        true => "\nA kernel defines `float scoria_kernel(ivec3 voxel)`.",
        false => "",
    };
    Err(Error::data(Path::new(name), format!("the kernel does not compile:\n{said}{hint}")))
}
