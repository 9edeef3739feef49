//! The check of a user's kernel. A case is what follows the header.

#![no_main]

libfuzzer_sys::fuzz_target!(|case: &[u8]| {
    let header = [0x0723_0203, 0x0001_0500, 0, 100, 0].map(u32::to_le_bytes);
    let _ = scoria::Kernel::from_spirv(&[header.as_flattened(), case].concat(), [1; 3]);
});
