//! Which queue does which kind of work.

use ash::vk;

/// A kind of work. Each has its own timeline, and its own queue where the device has enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Render,
    Process,
    Upload,
    /// Sparse binding, which the other queues may be unable to do.
    Bind,
}

impl Role {
    pub(super) const ALL: [Self; 4] = [Self::Render, Self::Process, Self::Upload, Self::Bind];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct QueueOffer {
    pub family: u32,
    pub index: u32,
    pub flags: vk::QueueFlags,
}

/// The queue of each role, in the order of [`Role::ALL`], or `None` if no queue can compute.
///
/// Uploads are compute work too: the GPU picks the slots, so only a shader knows where to write.
pub(super) fn assign(offers: &[QueueOffer]) -> Option<[QueueOffer; 4]> {
    let able = |flags| offers.iter().copied().filter(move |offer| offer.flags.contains(flags));
    let render =
        able(vk::QueueFlags::COMPUTE).min_by_key(|offer| !offer.flags.contains(vk::QueueFlags::GRAPHICS))?;
    // Queues of another family tend to run beside the first, not in turns with it.
    let spare = |flags, taken: &[QueueOffer]| {
        able(flags).filter(|offer| !taken.contains(offer)).min_by_key(|offer| offer.family == render.family)
    };
    let upload = spare(vk::QueueFlags::COMPUTE, &[render]).unwrap_or(render);
    let process = spare(vk::QueueFlags::COMPUTE, &[render, upload]).unwrap_or(upload);
    let bind = spare(vk::QueueFlags::SPARSE_BINDING, &[render, upload, process])
        .or_else(|| able(vk::QueueFlags::SPARSE_BINDING).min_by_key(|&offer| offer == render))
        .unwrap_or(upload);
    Some([render, process, upload, bind])
}

#[cfg(test)]
mod tests {
    use vk::QueueFlags as Can;

    use super::*;

    fn assigned(families: &[(Can, u32)]) -> Option<[(u32, u32); 4]> {
        let queues =
            |(family, &(flags, count))| (0..count).map(move |index| QueueOffer { family, index, flags });
        let offers: Vec<_> = (0..).zip(families).flat_map(queues).collect();
        assign(&offers).map(|roles| roles.map(|offer| (offer.family, offer.index)))
    }

    #[test]
    fn a_single_queue_takes_every_role() {
        assert_eq!(assigned(&[(Can::GRAPHICS | Can::COMPUTE, 1)]), Some([(0, 0); 4]));
    }

    #[test]
    fn a_discrete_gpu_gives_each_role_a_queue_that_can_do_it() {
        let families =
            [(Can::TRANSFER | Can::SPARSE_BINDING, 1), (Can::GRAPHICS | Can::COMPUTE, 4), (Can::COMPUTE, 2)];
        assert_eq!(assigned(&families), Some([(1, 0), (2, 1), (2, 0), (0, 0)]));
    }

    #[test]
    fn transfer_queues_alone_are_not_enough() {
        assert_eq!(assigned(&[(Can::TRANSFER, 2)]), None);
    }
}
