//! An X11 window's handles for XCB, for drivers that cannot draw through Xlib, such as SwiftShader.

use std::ffi::c_void;
use std::num::NonZero;
use std::ptr::NonNull;

use winit::raw_window_handle::{RawDisplayHandle, RawWindowHandle, XcbDisplayHandle, XcbWindowHandle};

type Handles = (RawDisplayHandle, RawWindowHandle);

/// `None` unless these are Xlib's handles of a live window.
pub fn handles(handles: Handles) -> Option<Handles> {
    let (RawDisplayHandle::Xlib(display), RawWindowHandle::Xlib(window)) = handles else { return None };
    type Connect = unsafe extern "C" fn(NonNull<c_void>) -> Option<NonNull<c_void>>;
    // SAFETY: winit has loaded this library and keeps it, the function has this type, and the display is open.
    let connection = unsafe {
        let library = libloading::Library::new("libX11-xcb.so.1").ok()?;
        library.get::<Connect>(b"XGetXCBConnection").ok()?(display.display?)
    };
    let window = XcbWindowHandle::new(NonZero::new(u32::try_from(window.window).ok()?)?);
    Some((XcbDisplayHandle::new(connection, display.screen).into(), window.into()))
}
