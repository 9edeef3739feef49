//! A Vulkan instance with the window's surface, validated when `SCORIA_VALIDATION` asks for it.

use std::ffi::c_void;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use ash::ext::{debug_utils, validation_features};
use ash::khr::{portability_enumeration, surface, xlib_surface};
use ash::vk;
use scoria::HostDevice;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::Window;

use super::{Purpose, xcb};
use crate::outcome::Outcome;

pub struct Instance {
    /// Never unloaded, since drivers leave threads behind.
    pub entry: ManuallyDrop<ash::Entry>,
    pub raw: ash::Instance,
    pub surfaces: surface::Instance,
    pub surface: vk::SurfaceKHR,
    pub debug_utils: bool,
    watchdog: Option<vk::DebugUtilsMessengerEXT>,
    _window: Arc<Window>,
}

impl Instance {
    pub fn new(window: &Arc<Window>) -> Outcome<Self> {
        // SAFETY: this is the system's Vulkan loader.
        let entry = ManuallyDrop::new(unsafe { ash::Entry::load() }.to("load Vulkan")?);
        // SAFETY: a query.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let [debug_utils, portable, xlib] =
            [debug_utils::NAME, portability_enumeration::NAME, xlib_surface::NAME]
                .map(|name| offered.iter().any(|offer| offer.extension_name_as_c_str() == Ok(name)));
        let handles = (window.display_handle()?.as_raw(), window.window_handle()?.as_raw());
        let (display, handle) = if xlib { handles } else { xcb::handles(handles).unwrap_or(handles) };
        let validate = !matches!(std::env::var("SCORIA_VALIDATION").as_deref(), Err(_) | Ok("" | "0"));

        let mut extensions = ash_window::enumerate_required_extensions(display).to("draw here")?.to_vec();
        extensions.extend(debug_utils.then_some(debug_utils::NAME.as_ptr()));
        extensions.extend(portable.then_some(portability_enumeration::NAME.as_ptr()));
        extensions.extend(validate.then_some(validation_features::NAME.as_ptr()));
        let about = vk::ApplicationInfo::default().application_name(c"scoria view");
        let about = about.api_version(HostDevice::API_VERSION);
        let mut recipe = vk::InstanceCreateInfo::default().application_info(&about);
        recipe = recipe.enabled_extension_names(&extensions);
        if portable {
            recipe.flags |= vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }
        let layer = [c"VK_LAYER_KHRONOS_validation".as_ptr()];
        let mut hazards = vk::ValidationFeaturesEXT::default()
            .enabled_validation_features(&[vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION]);
        if validate {
            recipe = recipe.enabled_layer_names(&layer).push_next(&mut hazards);
        }
        // SAFETY: what `recipe` points to outlives the call.
        let raw = unsafe { entry.create_instance(&recipe, None) }.to("start Vulkan for a window")?;
        let (surfaces, surface) = (surface::Instance::new(&entry, &raw), vk::SurfaceKHR::null());
        let mut instance =
            Self { entry, raw, surfaces, surface, debug_utils, watchdog: None, _window: window.clone() };
        instance.watchdog = validate.then(|| instance.watch()).transpose()?;
        // SAFETY: the instance holds the window until the surface is gone.
        instance.surface =
            unsafe { ash_window::create_surface(&instance.entry, &instance.raw, display, handle, None) }
                .to("draw in the window")?;
        Ok(instance)
    }

    fn watch(&self) -> Outcome<vk::DebugUtilsMessengerEXT> {
        type Severity = vk::DebugUtilsMessageSeverityFlagsEXT;
        type Topic = vk::DebugUtilsMessageTypeFlagsEXT;
        unsafe extern "system" fn abort(
            _: Severity,
            _: Topic,
            message: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
            _: *mut c_void,
        ) -> vk::Bool32 {
            // SAFETY: the message lives as long as this call.
            let text = unsafe { (*message).message_as_c_str() }.unwrap_or_default().to_string_lossy();
            writeln!(std::io::stderr(), "Vulkan validation: {text}").ok();
            std::process::abort()
        }
        let recipe = vk::DebugUtilsMessengerCreateInfoEXT {
            message_severity: Severity::ERROR | Severity::WARNING,
            message_type: Topic::PERFORMANCE | Topic::VALIDATION,
            pfn_user_callback: Some(abort),
            ..Default::default()
        };
        // SAFETY: the callback needs no data.
        unsafe {
            debug_utils::Instance::new(&self.entry, &self.raw).create_debug_utils_messenger(&recipe, None)
        }
        .to("hear the validation layer")
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the device holds the instance, so it and its swapchains are gone.
        unsafe {
            self.surfaces.destroy_surface(self.surface, None);
            if let Some(watchdog) = self.watchdog {
                debug_utils::Instance::new(&self.entry, &self.raw)
                    .destroy_debug_utils_messenger(watchdog, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}
