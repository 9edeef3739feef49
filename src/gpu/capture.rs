//! RenderDoc's in-application API. It is used only if RenderDoc is in the process already: loaded
//! any later than the Vulkan instance, it would see nothing.

use std::ffi::{CString, c_void};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;

use ash::vk::Handle;
use renderdoc_sys::{RENDERDOC_API_1_1_2 as Api, eRENDERDOC_API_Version_1_1_2 as VERSION, pRENDERDOC_GetAPI};

use super::check::unsupported;
use super::device::Device;
use crate::error::{Error, ErrorKind, Result};

const ABSENT: &str = "cannot take a capture: RenderDoc is not watching this program; install RenderDoc, \
    then launch the program from it or set ENABLE_VULKAN_RENDERDOC_CAPTURE=1";

/// Calls a function of RenderDoc's table, whose length depends on RenderDoc's version.
macro_rules! call {
    ($api:ident.$($field:ident).+($($argument:expr),*)) => {
        (*$api).$($field).+.ok_or_else(|| unsupported(ABSENT))?($($argument),*)
    };
}

impl Device {
    pub fn begin_capture(&self, prefix: Option<&Path>) -> Result<()> {
        let api = api().ok_or_else(|| unsupported(ABSENT))?;
        let prefix = prefix.map(template).transpose()?;
        // SAFETY: the table has these functions, and they copy the text.
        unsafe {
            if call!(api.IsFrameCapturing()) != 0 {
                return Err(Error::invalid("a capture has begun and not ended; end it first"));
            }
            if let Some(prefix) = prefix {
                call!(api.__bindgen_anon_2.SetCaptureFilePathTemplate(prefix.as_ptr()));
            }
            call!(api.StartFrameCapture(self.capture_key(), null_mut()));
            // The library may be there without its layer.
            if call!(api.IsFrameCapturing()) == 0 { Err(unsupported(ABSENT)) } else { Ok(()) }
        }
    }

    pub fn end_capture(&self) -> Result<PathBuf> {
        let api = api().ok_or_else(|| unsupported(ABSENT))?;
        let mut length = 0;
        // SAFETY: the table has these functions, and the name has the length that RenderDoc asked for.
        let name = unsafe {
            if call!(api.IsFrameCapturing()) == 0 {
                return Err(Error::invalid("no capture has begun"));
            }
            let index = call!(api.GetNumCaptures());
            call!(api.EndFrameCapture(self.capture_key(), null_mut()));
            call!(api.GetCapture(index, null_mut(), &mut length, null_mut()));
            let mut name = vec![0u8; length as usize];
            if length > 0 {
                call!(api.GetCapture(index, name.as_mut_ptr().cast(), &mut length, null_mut()));
            }
            name
        };
        let path = PathBuf::from(String::from_utf8_lossy(&name).trim_end_matches('\0'));
        let failure = "RenderDoc has written no capture; check that its folder can be written and has room";
        if path.is_file() { Ok(path) } else { Err(Error::new(ErrorKind::Io, failure)) }
    }

    /// RenderDoc knows a Vulkan instance by its dispatch table.
    fn capture_key(&self) -> *mut c_void {
        // SAFETY: a dispatchable handle points to the pointer to that table.
        unsafe { *(self.instance.raw.handle().as_raw() as *const *mut c_void) }
    }
}

/// RenderDoc takes UTF-8, and the working folder may change before it writes.
fn template(prefix: &Path) -> Result<CString> {
    let whole = std::path::absolute(prefix).ok();
    whole.and_then(|whole| CString::new(whole.to_str()?).ok()).ok_or_else(|| {
        Error::invalid(format!("{}: a capture's path must be UTF-8, and not empty", prefix.display()))
    })
}

fn api() -> Option<*const Api> {
    // The table is used after this, so the library must stay.
    let library = std::mem::ManuallyDrop::new(loaded_library()?);
    let mut api = null_mut();
    // SAFETY: this is the symbol's type in `renderdoc_app.h`.
    let found =
        unsafe { (*library.get::<pRENDERDOC_GetAPI>(b"RENDERDOC_GetAPI\0").ok()?)?(VERSION, &mut api) };
    (found == 1).then_some(api.cast_const().cast())
}

#[cfg(target_os = "linux")]
fn loaded_library() -> Option<libloading::Library> {
    use libloading::os::unix::{Library, RTLD_NOW};
    const RTLD_NOLOAD: std::ffi::c_int = 4;
    // SAFETY: nothing is loaded, so no code runs.
    unsafe { Library::open(Some("librenderdoc.so"), RTLD_NOW | RTLD_NOLOAD) }.ok().map(Into::into)
}

#[cfg(windows)]
fn loaded_library() -> Option<libloading::Library> {
    libloading::os::windows::Library::open_already_loaded("renderdoc.dll").ok().map(Into::into)
}

#[cfg(not(any(target_os = "linux", windows)))]
fn loaded_library() -> Option<libloading::Library> {
    None
}
