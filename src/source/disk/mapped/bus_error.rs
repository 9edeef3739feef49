//! Survives the `SIGBUS` of a mapped page that is gone or unreadable.
//!
//! The handler answers only for the mapping that its thread is reading under a [`Guard`]. All other
//! bus errors go to the handler that was there before.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Once, OnceLock};
use std::{mem, ptr};

#[derive(Clone, Copy)]
struct Watch {
    bytes: *const [u8],
    has_holes: *const AtomicBool,
}

thread_local! {
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();

/// While it lives, a failing page of this thread's sets `has_holes`, and the mapping turns to zeros.
pub(super) struct Guard<'a> {
    outer: Option<Watch>,
    _borrows: PhantomData<&'a [u8]>,
}

impl<'a> Guard<'a> {
    /// `bytes` are a whole mapping.
    pub fn new(bytes: &'a [u8], has_holes: &'a AtomicBool) -> Self {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(install);
        Self { outer: WATCH.replace(Some(Watch { bytes, has_holes })), _borrows: PhantomData }
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        WATCH.set(self.outer);
    }
}

fn install() {
    // SAFETY: zeros are a valid `sigaction`, and `handle` has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let (mut previous, mut ours): (libc::sigaction, libc::sigaction) = mem::zeroed();
        libc::sigaction(libc::SIGBUS, ptr::null(), &mut previous);
        PREVIOUS.get_or_init(|| previous);
        (ours.sa_sigaction, ours.sa_flags) =
            (handle as *const () as usize, libc::SA_SIGINFO | libc::SA_ONSTACK);
        libc::sigaction(libc::SIGBUS, &ours, ptr::null_mut());
    }
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`.
    let address = unsafe { (*info).si_addr() }.addr();
    let watch = WATCH.get().filter(|watch| address.wrapping_sub(watch.bytes.addr()) < watch.bytes.len());
    if let Some(Watch { bytes, has_holes }) = watch {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
        // SAFETY: the guard borrows both pointers. The new pages take exactly the mapping's place.
        let zeros = unsafe {
            (*has_holes).store(true, Ordering::SeqCst);
            libc::mmap(bytes.cast_mut().cast(), bytes.len(), libc::PROT_READ, flags, -1, 0)
        };
        if zeros != libc::MAP_FAILED {
            return;
        }
    }
    let Some(previous) = PREVIOUS.get() else { return };
    // SAFETY: the earlier handler is called as its own flags describe it.
    unsafe {
        match previous.sa_sigaction {
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::sigaction(signal, previous, ptr::null_mut());
                libc::raise(signal);
            }
            handler if previous.sa_flags & libc::SA_SIGINFO != 0 => {
                type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
                mem::transmute::<usize, Handler>(handler)(signal, info, context);
            }
            handler => mem::transmute::<usize, extern "C" fn(c_int)>(handler)(signal),
        }
    }
}
