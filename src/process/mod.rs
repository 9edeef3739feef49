//! Clients that compute on the virtual volume, on the processing queue.

mod probe;

pub(crate) use probe::Probes;
