//! The two shaders that hold a texture's function: built in, or compiled around a user's GLSL.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::texture::{Pattern, Texture};
use crate::error::{Error, Result};
use crate::glsl;
use crate::gpu::{Shader, compile_glsl, shader};

macro_rules! sources {
    ($($name:literal),*) => {
        [$((concat!("implicit/", $name), include_str!(concat!("../../glsl/implicit/", $name)))),*]
    };
}

const SOURCES: [(&str, &str); 7] = sources!(
    "cache.glsl",
    "lookup.glsl",
    "patterns.glsl",
    "shape.glsl",
    "tracing.glsl",
    "produce.comp",
    "raymarch.comp"
);

/// By their source. Pipelines know their shader by a name that must outlive every engine, so these stay.
static COMPILED: Mutex<BTreeMap<String, Kernels>> = Mutex::new(BTreeMap::new());

#[derive(Clone, Copy)]
pub(super) struct Kernels {
    pub raymarch: Shader<'static>,
    pub produce: Shader<'static>,
    /// The value of the constant `PATTERN`.
    pub pattern: u32,
}

impl Kernels {
    pub fn of(texture: Option<&Texture>) -> Result<Self> {
        let pattern = match texture.map(|texture| &texture.pattern) {
            None => glsl::PATTERN_NONE,
            Some(Pattern::Spots) => glsl::PATTERN_SPOTS,
            Some(Pattern::Stone) => glsl::PATTERN_STONE,
            Some(Pattern::Bark) => glsl::PATTERN_BARK,
            Some(Pattern::Glsl(source)) => {
                return Self::around(source).map_err(|failure| failure.about("texture"));
            }
        };
        Ok(Self { raymarch: shader!("implicit/raymarch"), produce: shader!("implicit/produce"), pattern })
    }

    fn around(source: &str) -> Result<Self> {
        let mut compiled = COMPILED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&kernels) = compiled.get(source) {
            return Ok(kernels);
        }
        let text = format!("{source}\n");
        let files = [&SOURCES[..], &[("implicit/texture.glsl", &text)]].concat();
        let compile = |name: &str| -> Result<Shader<'static>> {
            let spirv = compile_glsl(&format!("implicit/{name}.comp"), &files, &["-DUSER_TEXTURE".into()])?
                .map_err(|said| Error::invalid(format!("the GLSL does not compile:\n{said}")))?;
            Ok(Shader {
                name: format!("implicit/{name} of texture {}", compiled.len() + 1).leak(),
                spirv: spirv.leak(),
            })
        };
        let kernels = Self {
            produce: compile("produce")?,
            raymarch: compile("raymarch")?,
            pattern: glsl::PATTERN_USER,
        };
        compiled.insert(source.into(), kernels);
        Ok(kernels)
    }
}
