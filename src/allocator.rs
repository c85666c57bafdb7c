//! The program's allocator: mimalloc, made to give memory back after large work.
//!
//! mimalloc keeps freed memory for a second, so a few large calls in a row would pass a container's limit. To give
//! all memory back at once would cost a busy sidecar a page fault for each check.

#![allow(unsafe_code, reason = "an allocator cannot be written without")]

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// No ordinary check frees a block of this size, and every one that takes much memory does.
const LARGE_BYTES: usize = 1 << 20;

pub struct Allocator;

// SAFETY: each method passes its arguments on to `MiMalloc`, whose contract is the same.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) };
        after_freeing(layout);
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let resized = unsafe { MiMalloc.realloc(block, layout, new_size) };
        if resized != block {
            after_freeing(layout);
        }
        resized
    }
}

fn after_freeing(layout: Layout) {
    if layout.size() >= LARGE_BYTES {
        // SAFETY: any thread may call it at any time. It gives back only memory that is free.
        unsafe { libmimalloc_sys::mi_collect(true) };
    }
}
