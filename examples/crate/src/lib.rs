//! A heap that hands out its memory from one end, and starts again once every block is back.
//!
//! `allocvet check examples/crate/Cargo.toml --create 'BumpHeap::new(memory, size)'`
#![no_std]

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::null_mut;

pub struct BumpHeap {
    memory: *mut u8,
    size: usize,
    used: Cell<usize>,
    live_blocks: Cell<usize>,
}

impl BumpHeap {
    /// # Safety
    ///
    /// Nothing else may use the memory while the heap or one of its blocks does.
    pub unsafe fn new(memory: *mut u8, size: usize) -> Self {
        BumpHeap { memory, size, used: Cell::new(0), live_blocks: Cell::new(0) }
    }

    pub fn used(&self) -> usize {
        self.used.get()
    }
}

unsafe impl GlobalAlloc for BumpHeap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let next = self.memory.add(self.used.get());
        let padding = (next as usize).wrapping_neg() % layout.align();
        let left = self.size - self.used.get();
        if padding > left || layout.size() > left - padding {
            return null_mut();
        }
        self.used.set(self.used.get() + padding + layout.size());
        self.live_blocks.set(self.live_blocks.get() + 1);
        next.add(padding)
    }

    unsafe fn dealloc(&self, _block: *mut u8, _layout: Layout) {
        self.live_blocks.set(self.live_blocks.get() - 1);
        if self.live_blocks.get() == 0 {
            self.used.set(0);
        }
    }
}
