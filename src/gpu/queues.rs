//! Submission: one timeline semaphore for each role, and command buffers that are reused as it passes.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use super::borrowed::HostQueue;
use super::check::Check;
use super::commands::Commands;
use super::device::Device;
use super::roles::Role;
use crate::error::Result;

/// A picture of costly surfaces takes thousands of submissions, whose command buffers would pile up.
const MOST_IN_FLIGHT: usize = 256;

/// A point on a timeline semaphore. Ours exist only once their signal is submitted, so a wait can
/// never come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket {
    pub semaphore: vk::Semaphore,
    pub value: u64,
}

struct Timeline {
    queue: vk::Queue,
    /// The latest submission.
    last: Ticket,
    pool: vk::CommandPool,
    /// Command buffers with the value that frees each, oldest first.
    submitted: VecDeque<(u64, vk::CommandBuffer)>,
}

pub(crate) struct Queues {
    device: Arc<Device>,
    timelines: Vec<Timeline>,
}

impl Queues {
    pub fn new(device: &Arc<Device>) -> Result<Self> {
        let mut queues = Self { device: device.clone(), timelines: Vec::new() };
        for role in Role::ALL {
            queues.add_timeline(role).or_cannot("set up the queues")?;
        }
        Ok(queues)
    }

    fn add_timeline(&mut self, role: Role) -> VkResult<()> {
        let (raw, offer) = (self.device.raw(), self.device.roles[role as usize]);
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let pool = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
            .queue_family_index(offer.family);
        // SAFETY: the device has this queue, and `drop` destroys what is made here.
        let timeline = unsafe {
            let semaphore =
                raw.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind), None)?;
            let pool = raw
                .create_command_pool(&pool, None)
                .inspect_err(|_| raw.destroy_semaphore(semaphore, None))?;
            let queue = raw.get_device_queue(offer.family, offer.index);
            Timeline { queue, last: Ticket { semaphore, value: 0 }, pool, submitted: VecDeque::new() }
        };
        self.device.name(timeline.last.semaphore, &format!("{role:?} timeline"));
        self.device.name(timeline.pool, &format!("{role:?} commands"));
        // A host's queues keep the host's names.
        if !self.device.is_borrowed() {
            let sharers = Role::ALL.iter().filter(|&&other| !self.device.are_separate(role, other));
            let sharers: Vec<_> = sharers.map(|role| format!("{role:?}")).collect();
            // Naming is a use of the queue, and a job's timelines are made while a view submits.
            let _turn = self.device.submitting.lock();
            self.device.name(timeline.queue, &format!("{} queue", sharers.join(", ")));
        }
        self.timelines.push(timeline);
        Ok(())
    }

    /// The latest work of a role.
    pub fn last(&self, role: Role) -> Ticket {
        self.timelines[role as usize].last
    }

    /// Runs commands after the role's earlier work and after every ticket in `after`.
    pub fn submit(
        &mut self,
        role: Role,
        after: &[Ticket],
        record: impl FnOnce(&Commands<'_>),
    ) -> Result<Ticket> {
        self.submit_and_signal(role, after, None, record)
    }

    /// As [`submit`](Self::submit), and also signals a host's semaphore.
    pub fn submit_and_signal(
        &mut self,
        role: Role,
        after: &[Ticket],
        signal: Option<Ticket>,
        record: impl FnOnce(&Commands<'_>),
    ) -> Result<Ticket> {
        if let Some(&(value, _)) = self.timelines[role as usize].submitted.iter().nth_back(MOST_IN_FLIGHT) {
            self.wait(Ticket { value, ..self.last(role) })?;
        }
        let buffer = self.idle_command_buffer(role).or_cannot("start a command buffer")?;
        let recorded = Commands::record(&self.device, buffer, record);
        let done = self.next(role);
        let (waits, wait_values): (Vec<_>, Vec<_>) =
            after.iter().map(|ticket| (ticket.semaphore, ticket.value)).unzip();
        let (signals, signal_values): (Vec<_>, Vec<_>) =
            [done].into_iter().chain(signal).map(|ticket| (ticket.semaphore, ticket.value)).unzip();
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&wait_values)
            .signal_semaphore_values(&signal_values);
        let submit = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&stages)
            .command_buffers(std::slice::from_ref(&buffer))
            .signal_semaphores(&signals)
            .push_next(&mut values);
        // SAFETY: the buffer is recorded, and the queue is ours during the call.
        let send =
            |raw: &ash::Device, queue| unsafe { raw.queue_submit(queue, &[submit], vk::Fence::null()) };
        let sent = recorded.and_then(|()| self.on_queue(role, send).or_cannot("submit work to the GPU"));
        let timeline = &mut self.timelines[role as usize];
        timeline.submitted.push_back((timeline.last.value, buffer));
        sent.map(|()| done)
    }

    /// Binds or unbinds a region of a sparse image, after all earlier binds.
    pub(super) fn bind(&mut self, image: vk::Image, region: vk::SparseImageMemoryBind) -> Result<Ticket> {
        use std::slice::from_ref as one;
        let (before, done) = (self.last(Role::Bind), self.next(Role::Bind));
        let regions = vk::SparseImageMemoryBindInfo::default().image(image).binds(one(&region));
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(one(&before.value))
            .signal_semaphore_values(one(&done.value));
        let bind = vk::BindSparseInfo::default()
            .wait_semaphores(one(&before.semaphore))
            .image_binds(one(&regions))
            .signal_semaphores(one(&done.semaphore))
            .push_next(&mut values);
        // SAFETY: the region is made of whole blocks, and the queue can bind and is ours during the call.
        self.on_queue(Role::Bind, |raw, queue| unsafe {
            raw.queue_bind_sparse(queue, &[bind], vk::Fence::null())
        })
        .or_cannot("bind sparse memory")?;
        Ok(done)
    }

    /// Blocks until the ticket's work is done and what it wrote for the host is visible.
    pub fn wait(&self, ticket: Ticket) -> Result<()> {
        let (semaphores, values) = ([ticket.semaphore], [ticket.value]);
        let wait = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the semaphore is a live timeline.
        unsafe { self.device.raw().wait_semaphores(&wait, u64::MAX) }.or_cannot("wait for the GPU")
    }

    /// Whether the ticket's work is done.
    pub fn has_reached(&self, ticket: Ticket) -> Result<bool> {
        // SAFETY: the semaphore is a live timeline.
        let reached = unsafe { self.device.raw().get_semaphore_counter_value(ticket.semaphore) };
        Ok(reached.or_cannot("ask how far the GPU is")? >= ticket.value)
    }

    /// Waits for all of our own work, and for none of a host's.
    pub fn finish(&self) -> Result<()> {
        // On a lost device too, work counts as over only once a wait for it has returned.
        let waits: Vec<_> = self.timelines.iter().map(|timeline| self.wait(timeline.last)).collect();
        waits.into_iter().collect()
    }

    fn next(&self, role: Role) -> Ticket {
        let last = self.last(role);
        Ticket { value: last.value + 1, ..last }
    }

    /// Hands the role's queue to `send`, which signals the role's next value.
    fn on_queue(
        &mut self,
        role: Role,
        send: impl FnOnce(&ash::Device, vk::Queue) -> VkResult<()>,
    ) -> VkResult<()> {
        let offer = self.device.roles[role as usize];
        let queue = HostQueue { family: offer.family, index: offer.index };
        let timeline = &mut self.timelines[role as usize];
        let _turn = self.device.submitting.lock();
        self.device.queue_lock.iter().for_each(|lock| lock.lock(queue));
        let sent = send(self.device.raw(), timeline.queue);
        self.device.queue_lock.iter().for_each(|lock| lock.unlock(queue));
        sent.map(|()| timeline.last.value += 1)
    }

    fn idle_command_buffer(&mut self, role: Role) -> VkResult<vk::CommandBuffer> {
        let (raw, timeline) = (self.device.raw(), &mut self.timelines[role as usize]);
        // SAFETY: the semaphore is a live timeline.
        let reached = unsafe { raw.get_semaphore_counter_value(timeline.last.semaphore) }?;
        if let Some((_, buffer)) = timeline.submitted.pop_front_if(|(value, _)| *value <= reached) {
            return Ok(buffer);
        }
        let allocate =
            vk::CommandBufferAllocateInfo::default().command_pool(timeline.pool).command_buffer_count(1);
        // SAFETY: the pool is used by this thread alone, and frees the buffer with itself.
        let buffer = unsafe { raw.allocate_command_buffers(&allocate) }?[0];
        self.device.name(buffer, &format!("{role:?} commands"));
        Ok(buffer)
    }
}

impl Drop for Queues {
    fn drop(&mut self) {
        // A lost device has no work left to wait for.
        let _ = self.finish();
        for timeline in &self.timelines {
            // SAFETY: all work on these has finished.
            unsafe {
                self.device.raw().destroy_command_pool(timeline.pool, None);
                self.device.raw().destroy_semaphore(timeline.last.semaphore, None);
            }
        }
    }
}
