//! The objects that C holds, by ids that are never given out twice.
//!
//! A call holds its object's lock, so a destroy waits for it and leaves nothing behind. An engine's
//! lock comes before those of its views and readers, and the table's is never held while waiting.

use std::any::Any;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::call::{ERROR_HANDLE, Failure, Outcome};
use super::pointers::Out;
use crate::{Engine, Reader, View, Volume};

static TABLE: Mutex<BTreeMap<u64, Entry>> = Mutex::new(BTreeMap::new());
/// Far from the numbers that stray memory tends to hold.
static NEXT_ID: AtomicU64 = AtomicU64::new(0x5c0a_0000_0000_0001);

#[derive(Clone)]
struct Entry {
    kind: &'static str,
    /// The id of the engine that takes the object with it, or 0.
    owner: u64,
    /// Empty once destroyed.
    object: Arc<Mutex<Option<Box<dyn Any + Send>>>>,
}

pub(super) trait Object: Any + Send {
    const KIND: &'static str;
}

impl Object for Engine {
    const KIND: &'static str = "scoria_engine";
}

impl Object for Reader {
    const KIND: &'static str = "scoria_reader";
}

impl Object for View {
    const KIND: &'static str = "scoria_view";
}

impl Object for Volume {
    const KIND: &'static str = "scoria_volume";
}

#[repr(C)]
pub(super) struct Handle<T> {
    id: u64,
    kind: PhantomData<T>,
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T: Object> Handle<T> {
    pub const NULL: Self = Self { id: 0, kind: PhantomData };

    pub fn new(object: T) -> Self {
        Self::register(object, 0)
    }

    pub fn is_null(self) -> bool {
        self.id == 0
    }

    /// Refuses a bad handle before long work that does not need its object yet.
    pub fn check(self) -> Outcome {
        self.entry().map(drop)
    }

    pub fn with<R>(self, work: impl FnOnce(&mut T) -> Outcome<R>) -> Outcome<R> {
        let entry = self.entry()?;
        let mut object = lock(&entry.object);
        work(object.as_mut().and_then(|object| object.downcast_mut()).ok_or_else(Self::stale)?)
    }

    pub fn cloned(self) -> Outcome<T>
    where
        T: Clone,
    {
        self.with(|object| Ok(object.clone()))
    }

    pub fn destroy(self) -> Outcome {
        if destroy(self.id, &self.entry()?) { Ok(()) } else { Err(Self::stale()) }
    }

    fn register(object: T, owner: u64) -> Self {
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let entry = Entry { kind: T::KIND, owner, object: Arc::new(Mutex::new(Some(Box::new(object)))) };
        lock(&TABLE).insert(id, entry);
        Self { id, kind: PhantomData }
    }

    fn entry(self) -> Outcome<Entry> {
        match lock(&TABLE).get(&self.id) {
            Some(entry) if entry.kind == T::KIND => Ok(entry.clone()),
            Some(entry) => Err(Self::refusal(&format!("is that of a {}", entry.kind))),
            None if self.is_null() => Err(Self::refusal("is null")),
            None => Err(Self::stale()),
        }
    }

    fn stale() -> Failure {
        Self::refusal("has been destroyed, or was never made")
    }

    fn refusal(problem: &str) -> Failure {
        Failure { status: ERROR_HANDLE, message: format!("the {} handle {problem}", T::KIND) }
    }
}

impl Handle<Engine> {
    /// Makes an object that is destroyed with the engine, if not before.
    pub fn adopt<T: Object>(self, make: impl FnOnce(&Engine) -> crate::Result<T>) -> Outcome<Handle<T>> {
        self.with(|engine| Ok(Handle::register(make(engine)?, self.id)))
    }
}

impl<T: Object> Out<Handle<T>> {
    /// Writes the handle that `make` gives, or a null one if that fails.
    pub fn create(&self, make: impl FnOnce() -> Outcome<Handle<T>>) -> Outcome {
        let name = format!("the place for the new {}", T::KIND);
        self.set(&name, Handle::NULL)?;
        self.set(&name, make()?)
    }
}

/// Returns whether the object was still there.
fn destroy(id: u64, entry: &Entry) -> bool {
    let mut slot = lock(&entry.object);
    let Some(object) = slot.take() else { return false };
    let owned: Vec<_> = lock(&TABLE)
        .iter()
        .filter(|(_, other)| other.owner == id)
        .map(|(&id, other)| (id, other.clone()))
        .collect();
    for (id, entry) in owned {
        destroy(id, &entry);
    }
    // It stays listed until it is gone, so that its owner's destroy waits for it.
    drop(object);
    lock(&TABLE).remove(&id);
    true
}

/// An engine notices for itself that a panic has interrupted it.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
