//! The `sidegate` program.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    return_freed_memory_at_once();
    sidegate::run()
}

/// The allocator would keep it for a second. A few large calls in a row would then pass a container's limit.
#[allow(unsafe_code, reason = "the allocator has no safe way to set an option")]
fn return_freed_memory_at_once() {
    /// `mi_option_purge_delay` in mimalloc.h, which the crate does not name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: it stores a number, and no other thread runs yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 0) };
}
