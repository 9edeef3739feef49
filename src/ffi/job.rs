//! Transient results, and jobs.

use std::time::Duration;

use super::call::{Failure, Outcome, Status, call};
use super::handles::{Handle, Object};
use super::pointers::{Bool, In, Out, Text, given, tagged};
use super::volume::{VoxelType, voxel_type};
use crate::{ChannelMeasurement, ConvertOptions, Engine, Kernel, Progress, View, Volume, VoxelBox};

type Operator = u32;
const OPERATOR_GAUSSIAN: Operator = 1;
const OPERATOR_SOBEL: Operator = 2;
const OPERATOR_MEDIAN: Operator = 3;
const OPERATOR_THRESHOLD: Operator = 4;
const OPERATOR_KERNEL: Operator = 5;

#[repr(C)]
struct Process {
    struct_size: usize,
    op: Operator,
    median_size: u32,
    sigma: [f64; 3],
    min: f64,
    max: f64,
    kernel_file: Text,
    kernel_glsl: Text,
    kernel_spirv: In<u32>,
    kernel_words: usize,
    halo: [u32; 3],
    level: u32,
    first: [u32; 3],
    size: [u32; 3],
    one_channel: Bool,
    channel: u32,
    one_time: Bool,
    time: u32,
    voxel_type: VoxelType,
    time_slice_us: u32,
}
tagged!(Process, "scoria_process");

#[repr(C)]
struct Measure {
    struct_size: usize,
    seen_by: Handle<View>,
    layer: u32,
    level: u32,
    first: [u32; 3],
    size: [u32; 3],
    one_channel: Bool,
    channel: u32,
    time: u32,
    bins: u32,
    range: [f64; 2],
    time_slice_us: u64,
}
tagged!(Measure, "scoria_measure");

#[repr(C)]
struct JobProgress {
    struct_size: usize,
    done: u64,
    total: u64,
    ended: Bool,
    reserved: u32,
}
tagged!(JobProgress, "scoria_job_progress");

#[repr(C)]
struct Measurement {
    struct_size: usize,
    count: u64,
    min: f64,
    max: f64,
    sum: f64,
    mean: f64,
    histogram_range: [f64; 2],
    bins: u32,
    whole: Bool,
    whole_min: [u64; 2],
    whole_max: [u64; 2],
    whole_sum: [u64; 2],
}
tagged!(Measurement, "scoria_measurement");

/// A job of any kind, which keeps its outcome.
struct Job {
    running: Option<Box<dyn Running>>,
    progress: [u64; 2],
    outcome: crate::Result<Option<crate::Measurement>>,
}

impl Object for Job {
    const KIND: &'static str = "scoria_job";
}

trait Running: Send {
    fn look(&self) -> (Progress, bool);
    fn cancel(&self);
    fn end(self: Box<Self>) -> crate::Result<Option<crate::Measurement>>;
}

impl<T: Send + 'static> Running for crate::Job<T> {
    fn look(&self) -> (Progress, bool) {
        let has_ended = self.has_ended(Duration::ZERO);
        (self.progress(), has_ended)
    }

    fn cancel(&self) {
        self.cancel();
    }

    fn end(self: Box<Self>) -> crate::Result<Option<crate::Measurement>> {
        let result: Box<dyn std::any::Any> = Box::new(self.wait()?);
        Ok(result.downcast().ok().map(|measurement| *measurement))
    }
}

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_process(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    process: In<Process>,
    result: Out<Handle<Volume>>,
) -> Status {
    call(|| {
        result.create(|| {
            let (volume, process) = (volume.cloned()?, process.read()?.translate()?);
            engine.with(|engine| Ok(Handle::new(engine.process(&volume, &process)?)))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_process_to(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    process: In<Process>,
    output: Text,
    replace: Bool,
    job: Out<Handle<Job>>,
) -> Status {
    call(|| {
        job.create(|| {
            let (volume, process) = (volume.cloned()?, process.read()?.translate()?);
            let (output, options) = (
                output.required_path("output")?,
                ConvertOptions { force: replace != 0, ..Default::default() },
            );
            engine.adopt(|engine| engine.process_to(&volume, &process, output, &options).map(Job::new))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_process_in_place(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    process: In<Process>,
    job: Out<Handle<Job>>,
) -> Status {
    call(|| {
        job.create(|| {
            let (volume, process) = (volume.cloned()?, process.read()?.translate()?);
            engine
                .adopt(|engine| engine.process_in_place(&volume, &process, &Default::default()).map(Job::new))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_measure(
    engine: Handle<Engine>,
    volume: Handle<Volume>,
    measure: In<Measure>,
    job: Out<Handle<Job>>,
) -> Status {
    call(|| {
        job.create(|| {
            let (volume, measure) = (volume.cloned()?, measure.read()?.translate()?);
            engine.adopt(|engine| engine.measure(&volume, &measure).map(Job::new))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_get_progress(job: Handle<Job>, progress: Out<JobProgress>) -> Status {
    call(|| {
        progress.fill(|| {
            let (ended, [done, total]) = job.with(|job| Ok((job.has_ended().into(), job.progress)))?;
            Ok(JobProgress { struct_size: 0, done, total, ended, reserved: 0 })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_cancel(job: Handle<Job>) -> Status {
    call(|| {
        job.with(|job| {
            job.running.iter().for_each(|running| running.cancel());
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_wait(job: Handle<Job>) -> Status {
    call(|| job.wait().map(drop))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_destroy(job: Handle<Job>) -> Status {
    call(|| job.destroy())
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_get_measurement(
    job: Handle<Job>,
    channel: u32,
    measurement: Out<Measurement>,
) -> Status {
    call(|| {
        measurement.fill(|| {
            let ChannelMeasurement { count, min, max, sum, mean, whole, histogram, histogram_range, .. } =
                job.channel(channel)?;
            let exact = whole.map_or([0; 3], |whole| [whole.min, whole.max, whole.sum]);
            let [whole_min, whole_max, whole_sum] = exact.map(bytemuck::cast);
            let (bins, whole) = (histogram.len() as u32, whole.is_some().into());
            Ok(Measurement {
                struct_size: 0,
                count,
                min,
                max,
                sum,
                mean,
                histogram_range,
                bins,
                whole,
                whole_min,
                whole_max,
                whole_sum,
            })
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_get_histogram(
    job: Handle<Job>,
    channel: u32,
    bins: Out<u64>,
    count: usize,
) -> Status {
    call(|| give("bins", &job.channel(channel)?.histogram, &bins, count))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_job_get_correlation(job: Handle<Job>, matrix: Out<f64>, count: usize) -> Status {
    call(|| match job.measurement()?.correlation.concat() {
        none if none.is_empty() => {
            Err(Failure::invalid("one channel was measured, and it has no correlation"))
        }
        values => give("matrix", &values, &matrix, count),
    })
}

fn give<T: Copy>(name: &str, values: &[T], to: &Out<T>, room: usize) -> Outcome {
    if room < values.len() {
        return Err(Failure::invalid(format!(
            "{name} has room for {room} values, and needs {}",
            values.len()
        )));
    }
    to.copy_from(name, values)
}

impl Job {
    fn new(running: impl Running + 'static) -> Self {
        Self { running: Some(Box::new(running)), progress: [0; 2], outcome: Ok(None) }
    }

    fn has_ended(&mut self) -> bool {
        let Some((Progress { done, total, .. }, has_ended)) =
            self.running.as_ref().map(|running| running.look())
        else {
            return true;
        };
        self.progress = [done, total];
        if let Some(ended) = self.running.take_if(|_| has_ended) {
            self.outcome = ended.end();
        }
        has_ended
    }
}

impl Handle<Job> {
    /// It lets go of the job between two looks, so that another thread can cancel it.
    fn wait(self) -> Outcome<Option<crate::Measurement>> {
        loop {
            if let Some(outcome) = self.with(|job| Ok(job.has_ended().then(|| job.outcome.clone())))? {
                return Ok(outcome?);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    fn measurement(self) -> Outcome<crate::Measurement> {
        self.wait()?.ok_or_else(|| Failure::invalid("this job measures nothing"))
    }

    fn channel(self, channel: u32) -> Outcome<ChannelMeasurement> {
        let found = self.measurement()?.channels.into_iter().find(|measured| measured.channel == channel);
        found.ok_or_else(|| Failure::invalid(format!("channel {channel} was not measured")))
    }
}

impl Process {
    fn translate(&self) -> Outcome<crate::Process> {
        use crate::Operator::{Gaussian, Median, Sobel, Threshold};
        let operator = match self.op {
            0 => return Err(Failure::invalid("scoria_process.op is not set")),
            OPERATOR_GAUSSIAN => Gaussian { sigma: given(self.sigma).unwrap_or([1.0; 3]) },
            OPERATOR_SOBEL => Sobel,
            OPERATOR_MEDIAN => Median { size: given(self.median_size).unwrap_or(3) },
            OPERATOR_THRESHOLD => Threshold { min: self.min, max: self.max },
            OPERATOR_KERNEL => crate::Operator::Kernel(self.kernel()?),
            other => return Err(Failure::unknown(format!("operator {other}"))),
        };
        Ok(crate::Process {
            operators: vec![operator],
            region: region(self.first, self.size),
            level: self.level,
            channel: (self.one_channel != 0).then_some(self.channel),
            time: (self.one_time != 0).then_some(self.time),
            voxel_type: voxel_type(self.voxel_type)?,
            time_slice: given(self.time_slice_us.into()).map(Duration::from_micros),
        })
    }

    fn kernel(&self) -> Outcome<Kernel> {
        let spirv = self.kernel_spirv.slice("kernel_spirv", self.kernel_words)?;
        Ok(match (self.kernel_file.path(), self.kernel_glsl.path(), spirv) {
            (Some(file), None, []) => Kernel::load(file, self.halo),
            (None, Some(text), []) => Kernel::from_glsl(&text.to_string_lossy(), self.halo),
            (None, None, [_, ..]) => Kernel::from_spirv(bytemuck::cast_slice(spirv), self.halo),
            _ => return Err(Failure::invalid("give one of kernel_file, kernel_glsl and kernel_spirv")),
        }?)
    }
}

impl Measure {
    fn translate(&self) -> Outcome<crate::Measure> {
        let seen = match self.seen_by.is_null() {
            true => crate::Measure { level: self.level, time: self.time, ..Default::default() },
            false => self
                .seen_by
                .with(|view| Ok(crate::Measure::seen(view.scene(), self.layer as usize, self.level)?))?,
        };
        Ok(crate::Measure {
            region: region(self.first, self.size),
            channel: (self.one_channel != 0).then_some(self.channel),
            bins: given(self.bins),
            range: given(self.range),
            time_slice: given(self.time_slice_us).map(Duration::from_micros),
            ..seen
        })
    }
}

fn region(first: [u32; 3], size: [u32; 3]) -> Option<VoxelBox> {
    given([first, size]).map(|_| VoxelBox { first, size })
}
