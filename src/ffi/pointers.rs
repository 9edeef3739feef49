//! A C caller's pointers and size-tagged structs.
//!
//! Only C can make an [`In`], [`Out`] or [`Text`] that is not null, and the header has it promise that
//! the pointer is valid during the call. That is what makes the methods here safe.

use std::ffi::{CStr, c_char, c_void};
use std::path::PathBuf;
use std::{ptr, slice};

use super::call::{Failure, Outcome};

pub(super) type Bool = u32;

/// A tag beyond this was never set.
const LARGEST_STRUCT: usize = 1 << 16;

/// A struct that later versions may lengthen.
///
/// # Safety
/// It is `repr(C)`, starts with its size as a `usize`, has no padding, and any bits are a value of it.
pub(super) unsafe trait Tagged: Sized {
    const NAME: &str;
}

macro_rules! tagged {
    ($type:ty, $name:literal) => {
        // SAFETY: the test against the header checks the layout, and C has no field with invalid bits.
        unsafe impl super::pointers::Tagged for $type {
            const NAME: &str = $name;
        }
    };
}
pub(super) use tagged;

/// `const T *`
#[repr(transparent)]
pub(super) struct In<T>(*const T);

/// `T *`
#[repr(transparent)]
pub(super) struct Out<T>(*mut T);

/// `const char *`
#[repr(transparent)]
pub(super) struct Text(*const c_char);

/// The `void *` that goes to a host's callback.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct User(*mut c_void);

// SAFETY: only the host looks behind it, and the header says that callbacks run on any thread.
unsafe impl Send for User {}
// SAFETY: as above.
unsafe impl Sync for User {}

impl<T> In<T> {
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    pub fn slice(&self, name: &str, count: usize) -> Outcome<&[T]> {
        if count == 0 {
            return Ok(&[]);
        }
        check_array(self.0, name, count)?;
        // SAFETY: the caller has passed this many.
        Ok(unsafe { slice::from_raw_parts(self.0, count) })
    }

    pub fn array<const N: usize>(&self, name: &str) -> Outcome<[T; N]>
    where
        T: Copy,
    {
        self.slice(name, N).map(|values| std::array::from_fn(|index| values[index]))
    }
}

impl<T: Tagged> In<T> {
    /// The struct as this version has it. What the caller's lacks, or all if it is null, is zero.
    pub fn read(&self) -> Outcome<T> {
        // SAFETY: zero is a value of a tagged struct.
        let mut value: T = unsafe { std::mem::zeroed() };
        if self.is_null() {
            return Ok(value);
        }
        let size = tag(self.0)?;
        let known = size.min(size_of::<T>());
        // SAFETY: the caller's struct has `size` bytes, and ours takes any bits.
        let newer = unsafe {
            ptr::copy_nonoverlapping(self.0.cast::<u8>(), (&raw mut value).cast(), known);
            slice::from_raw_parts(self.0.cast::<u8>().add(known), size - known)
        };
        match newer.iter().position(|&byte| byte != 0) {
            Some(at) => Err(Failure::unknown(format!("the field at byte {} of {}", known + at, T::NAME))),
            None => Ok(value),
        }
    }

    /// The structs of an array, which lie as far apart as the first one's tag says.
    pub fn read_each(&self, name: &str, count: usize) -> Outcome<impl Iterator<Item = Outcome<T>>> {
        let size =
            if count == 0 { 0 } else { check_array(self.0, name, count).and_then(|()| tag(self.0))? };
        Ok((0..count).map(move |index| {
            let element = Self(self.0.wrapping_byte_add(index * size));
            match tag(element.0)? == size {
                true => element.read(),
                false => Err(Failure::invalid(format!("all {name} must have the same struct_size"))),
            }
        }))
    }
}

impl<T: Copy> Out<T> {
    pub fn check(&self, name: &str, count: usize) -> Outcome {
        if count == 0 { Ok(()) } else { check_array(self.0, name, count) }
    }

    pub fn copy_from(&self, name: &str, values: &[T]) -> Outcome {
        self.check(name, values.len())?;
        if !values.is_empty() {
            // SAFETY: the caller has room for this many.
            unsafe { ptr::copy_nonoverlapping(values.as_ptr(), self.0, values.len()) };
        }
        Ok(())
    }

    pub fn set(&self, name: &str, value: T) -> Outcome {
        self.copy_from(name, &[value])
    }
}

impl<T: Tagged> Out<T> {
    /// Fills as much as the caller's struct has, but for its tag. `make` runs only if that can be done.
    pub fn fill(&self, make: impl FnOnce() -> Outcome<T>) -> Outcome {
        const TAG: usize = size_of::<usize>();
        let size = tag(self.0)?;
        let (value, known, bytes) = (make()?, size.min(size_of::<T>()), self.0.cast::<u8>());
        // SAFETY: the caller's struct has `size` bytes, and ours has no padding.
        unsafe {
            ptr::copy_nonoverlapping((&raw const value).cast::<u8>().add(TAG), bytes.add(TAG), known - TAG);
            bytes.add(known).write_bytes(0, size - known);
        }
        Ok(())
    }
}

impl Text {
    pub fn path(&self) -> Option<PathBuf> {
        // SAFETY: the caller has passed a terminated string.
        let text = (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })?;
        #[cfg(unix)]
        let text = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes());
        #[cfg(not(unix))]
        let text = text.to_string_lossy().into_owned();
        Some(text.into())
    }

    pub fn required_path(&self, name: &str) -> Outcome<PathBuf> {
        self.path().ok_or_else(|| null(name))
    }
}

pub(super) fn null(name: &str) -> Failure {
    Failure::invalid(format!("{name} is null"))
}

/// `None` for the zero that means default.
pub(super) fn given<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}

fn check_array<T>(start: *const T, name: &str, count: usize) -> Outcome {
    if start.is_null() {
        Err(null(name))
    } else if !start.is_aligned() {
        Err(Failure::invalid(format!("{name} is not aligned for its type")))
    } else if count > isize::MAX as usize / size_of::<T>() {
        Err(Failure::invalid(format!("{name} cannot have {count} elements")))
    } else {
        Ok(())
    }
}

fn tag<T: Tagged>(start: *const T) -> Outcome<usize> {
    check_array(start, T::NAME, 1)?;
    // SAFETY: every version of the struct starts with its size.
    let size = unsafe { start.cast::<usize>().read() };
    if size == 0 || size > LARGEST_STRUCT || !size.is_multiple_of(align_of::<T>()) {
        let name = T::NAME;
        return Err(Failure::invalid(format!("{name}.struct_size is {size}; set it to sizeof({name})")));
    }
    Ok(size)
}
