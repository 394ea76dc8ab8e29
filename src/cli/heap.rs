//! Makes the allocator keep to the memory limit, and fail with a message.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

use crate::interrupt::remove_temporaries;

/// Sets glibc's thresholds for a limit in bytes. Call it before any other thread exists.
///
/// Huge-integer arithmetic frees and takes megabytes at a time. By default glibc hands each block
/// back to the system, and the page faults then cost a sixth of the time. But what it keeps is kept
/// once for each heap, so both the heaps and their thresholds shrink with the limit.
pub fn fit_to(memory: f64, threads: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const BYTES_A_HEAP: f64 = (2u64 << 30) as f64;
        let heaps = ((memory / BYTES_A_HEAP) as usize).clamp(1, threads + 1);
        let mapped_from = (memory / 512.0).clamp(f64::from(128 << 10), f64::from(16 << 20)) as i32;
        crate::machine::system::MAX_HEAPS.store(heaps, std::sync::atomic::Ordering::Relaxed);
        // SAFETY: mallopt only sets thresholds.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, heaps as i32);
            libc::mallopt(libc::M_MMAP_THRESHOLD, mapped_from);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * mapped_from);
        }
    }
    let _ = (memory, threads);
}

/// The system's allocator, except that running out ends the process with status 3 and not an abort.
pub struct Heap;

fn granted(pointer: *mut u8) -> *mut u8 {
    if pointer.is_null() {
        remove_temporaries();
        let message =
            b"error: the system refused more memory; try a lower --memory or fewer --threads\n";
        let _ = std::io::stderr().write_all(message);
        signal_hook::low_level::exit(3);
    }
    pointer
}

/// glibc cannot reuse what it frees of blocks with a large alignment, and each thread then wastes a
/// megabyte. So such a block is cut from a plain one, whose address is kept just before it.
fn enclosing(layout: Layout) -> Option<Layout> {
    const PLAIN_ALIGN: usize = 16;
    let plain = Layout::from_size_align(layout.size() + layout.align(), PLAIN_ALIGN);
    plain.ok().filter(|_| layout.align() > PLAIN_ALIGN)
}

fn allocate(layout: Layout, system: impl Fn(Layout) -> *mut u8) -> *mut u8 {
    let Some(plain) = enclosing(layout) else {
        return granted(system(layout));
    };
    let start = granted(system(plain));
    // SAFETY: the block starts from 16 to `align` bytes into the plain one, which has that to spare.
    unsafe {
        let block = start.add(layout.align() - start.addr() % layout.align());
        block.cast::<*mut u8>().sub(1).write(start);
        block
    }
}

// SAFETY: every block is the system's or lies within one, and its layout alone tells which.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller promises a size above zero.
        allocate(layout, |layout| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        allocate(layout, |layout| unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a block of `layout`, and a valid new size.
        unsafe {
            if enclosing(layout).is_none() {
                return granted(System.realloc(pointer, layout, size));
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            moved.copy_from_nonoverlapping(pointer, size.min(layout.size()));
            self.dealloc(pointer, layout);
            moved
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller promises a block that `allocate` gave for `layout`.
        unsafe {
            match enclosing(layout) {
                Some(plain) => System.dealloc(pointer.cast::<*mut u8>().sub(1).read(), plain),
                None => System.dealloc(pointer, layout),
            }
        }
    }
}
