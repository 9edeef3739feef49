//! The Vulkan instance, and the validation layer when `SCORIA_VALIDATION` asks for it.

use std::ffi::{CStr, c_void};
use std::sync::OnceLock;

use ash::ext::debug_utils;
use ash::vk;

use super::check::{Check, unsupported};
use crate::error::Result;

/// Timeline semaphores are core from here on.
pub(super) const API_VERSION: u32 = vk::API_VERSION_1_2;

pub(super) const NO_DRIVER: &str =
    "install your GPU's Vulkan driver, or a software one such as Mesa's lavapipe (mesa-vulkan-drivers)";

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

pub(super) struct Instance {
    pub raw: ash::Instance,
    /// Whether objects and passes can be given names.
    pub debug_names: bool,
    messenger: Option<(debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
    owned: bool,
}

impl Instance {
    pub fn new() -> Result<Self> {
        let entry = loader()?;
        // SAFETY: a query without arguments.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let has = |name: &CStr| offered.iter().any(|offer| offer.extension_name_as_c_str() == Ok(name));
        let validate =
            std::env::var_os("SCORIA_VALIDATION").is_some_and(|value| !value.is_empty() && value != "0");
        let portability = ash::khr::portability_enumeration::NAME;

        let wanted = [debug_utils::NAME, portability].into_iter().filter(|name| has(name));
        let mut extensions: Vec<_> = wanted.map(CStr::as_ptr).collect();
        let application = vk::ApplicationInfo::default().engine_name(c"Scoria").api_version(API_VERSION);
        let mut create = vk::InstanceCreateInfo::default().application_info(&application);
        if has(portability) {
            create = create.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        }
        let layers = [VALIDATION_LAYER.as_ptr()];
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut checks = vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        if validate {
            extensions.push(ash::ext::validation_features::NAME.as_ptr());
            create = create.enabled_layer_names(&layers).push_next(&mut checks);
        }
        // SAFETY: everything that `create` points to outlives the call.
        let raw = match unsafe { entry.create_instance(&create.enabled_extension_names(&extensions), None) } {
            Err(vk::Result::ERROR_LAYER_NOT_PRESENT) => Err(unsupported(
                "SCORIA_VALIDATION is set, but the validation layer is not installed (vulkan-validationlayers)",
            )),
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER | vk::Result::ERROR_INITIALIZATION_FAILED) => {
                Err(unsupported(format!("no Vulkan device was found; {NO_DRIVER}")))
            }
            other => other.or_cannot("start Vulkan"),
        }?;
        let mut instance = Self { raw, debug_names: has(debug_utils::NAME), messenger: None, owned: true };
        if validate {
            instance.abort_on_messages(entry)?;
        }
        Ok(instance)
    }

    /// Wraps a host's instance, which is never destroyed here.
    pub fn borrowed(raw: ash::Instance, debug_names: bool) -> Self {
        Self { raw, debug_names, messenger: None, owned: false }
    }

    fn abort_on_messages(&mut self, entry: &ash::Entry) -> Result<()> {
        use vk::{DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind};
        let create = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
            .pfn_user_callback(Some(print_and_abort));
        let functions = debug_utils::Instance::new(entry, &self.raw);
        // SAFETY: the callback is a plain function, and `drop` destroys the messenger.
        let messenger = unsafe { functions.create_debug_utils_messenger(&create, None) };
        self.messenger = Some((functions, messenger.or_cannot("listen to the validation layer")?));
        Ok(())
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the device, which owns this instance, is already destroyed.
        unsafe {
            if let Some((functions, messenger)) = &self.messenger {
                functions.destroy_debug_utils_messenger(*messenger, None);
            }
            if self.owned {
                self.raw.destroy_instance(None);
            }
        }
    }
}

/// The system's Vulkan loader. It stays loaded, since drivers leave threads and exit handlers behind.
fn loader() -> Result<&'static ash::Entry> {
    static LOADER: OnceLock<Result<ash::Entry>> = OnceLock::new();
    let load = || {
        // SAFETY: loading the Vulkan loader runs no code that we must guard against.
        unsafe { ash::Entry::load() }
            .map_err(|cause| unsupported(format!("no Vulkan device was found ({cause}); {NO_DRIVER}")))
    };
    LOADER.get_or_init(load).as_ref().map_err(Clone::clone)
}

/// Aborting, rather than returning an error, also catches messages about teardown.
unsafe extern "system" fn print_and_abort(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    _: *mut c_void,
) -> vk::Bool32 {
    use std::io::Write;
    // SAFETY: the layer passes valid data for the duration of the call.
    let message = unsafe { (*data).message_as_c_str() }.unwrap_or_default();
    // Not `eprintln!`, whose text a test harness would swallow.
    let _ = writeln!(std::io::stderr(), "Vulkan validation: {}", message.to_string_lossy());
    std::process::abort()
}
