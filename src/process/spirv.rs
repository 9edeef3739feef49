//! Keeps SPIR-V that is cut short, or was made for something else, away from the driver.

use std::collections::{HashMap, HashSet};

use crate::glsl::KERNEL_VERSION;

pub(super) const MAGIC: u32 = 0x0723_0203;
const HEADER_WORDS: usize = 5;
/// That of Vulkan 1.2.
const NEWEST_VERSION: u32 = 0x0001_0500;

const OP_ENTRY_POINT: u32 = 15;
const OP_CAPABILITY: u32 = 17;
const OP_CONSTANT: u32 = 43;
const OP_FUNCTION: u32 = 54;
const OP_FUNCTION_END: u32 = 56;
const OP_FUNCTION_CALL: u32 = 57;
const OP_DECORATE: u32 = 71;

const MODEL_COMPUTE: u32 = 5;
const BINDING: u32 = 33;
const DESCRIPTOR_SET: u32 = 34;
/// Matrix, Shader and ImageQuery, which need no feature of the device.
const CAPABILITIES: [u32; 3] = [0, 1, 50];
/// In the volume's set, and in the tile's.
const BINDINGS: [u32; 2] = [5, 4];

/// Returns what is wrong, for the user.
pub(super) fn check(bytes: &[u8]) -> Result<(), String> {
    let words: Vec<u32> = bytemuck::pod_collect_to_vec(bytes);
    if !bytes.len().is_multiple_of(4) || words.len() < HEADER_WORDS || words[0] != MAGIC {
        return Err("this is not whole SPIR-V; compile it again".into());
    }
    if words[1] > NEWEST_VERSION {
        return Err("this SPIR-V is too new; compile it with --target-env=vulkan1.2".into());
    }
    let (mut rest, mut instructions) = (&words[HEADER_WORDS..], Vec::new());
    while let Some(&first) = rest.first()
        && let Some(([_, operands @ ..], after)) = rest.split_at_checked(first as usize >> 16)
    {
        instructions.push((first & 0xffff, operands));
        rest = after;
    }
    let all =
        |wanted| instructions.iter().filter(move |(op, _)| *op == wanted).map(|&(_, operands)| operands);
    let defined: HashSet<_> = all(OP_FUNCTION).map(|function| function.get(1)).collect();
    if !rest.is_empty()
        || instructions.last().is_none_or(|&(op, _)| op != OP_FUNCTION_END)
        || !all(OP_FUNCTION_CALL).all(|call| defined.contains(&call.get(2)))
    {
        return Err("the SPIR-V is truncated or damaged; compile it again".into());
    }

    let main = u32::from_le_bytes(*b"main");
    let has_main =
        all(OP_ENTRY_POINT).any(|entry| matches!(*entry, [MODEL_COMPUTE, _, name, 0, ..] if name == main));
    if !has_main || !all(OP_CONSTANT).any(|constant| constant.get(2) == Some(&KERNEL_VERSION)) {
        return Err(
            "this is no kernel for this Scoria; compile it with the scoria_kernel.glsl that came with it"
                .into(),
        );
    }
    if let Some(capability) = all(OP_CAPABILITY).flatten().find(|needed| !CAPABILITIES.contains(needed)) {
        return Err(format!("the kernel needs SPIR-V capability {capability}; keep to plain 32-bit GLSL"));
    }
    let decorated =
        |kind| all(OP_DECORATE).filter(move |operands| operands.len() == 3 && operands[1] == kind);
    let bindings: HashMap<_, _> = decorated(BINDING).map(|binding| (binding[0], binding[2])).collect();
    let is_bound = |set: &[u32]| {
        let binding = bindings.get(&set[0]).copied().unwrap_or(0);
        BINDINGS.get(set[2] as usize).is_some_and(|&count| binding < count)
    };
    match decorated(DESCRIPTOR_SET).all(is_bound) {
        true => Ok(()),
        false => {
            Err("the kernel has a buffer or an image of its own, and nothing would be bound there".into())
        }
    }
}
