//! The table of backend.h, for an adapter in Rust. allocvet builds this file as the crate
//! `allocvet`. backend.h says what each member means; `allocvet adapt` drafts an adapter.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

/// A heap's handle, a block, or a region's memory.
pub type Pointer = *mut u8;

/// An allocator of allocvet's for a heap to draw on.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Upstream {
    allocate: unsafe extern "C" fn(usize, usize) -> Pointer,
    release: unsafe extern "C" fn(Pointer, usize, usize),
}

unsafe impl GlobalAlloc for Upstream {
    unsafe fn alloc(&self, layout: Layout) -> Pointer {
        (self.allocate)(layout.size(), layout.align())
    }

    unsafe fn dealloc(&self, chunk: Pointer, layout: Layout) {
        (self.release)(chunk, layout.size(), layout.align())
    }
}

#[repr(C)]
pub struct Statistics {
    pub used_bytes: usize,
    pub free_bytes: usize,
    pub largest_free: usize,
    pub live_blocks: usize,
}

pub type Visitor = unsafe extern "C" fn(Pointer, usize, i32, Pointer);

/// Declares a part of the table, and `NONE`, in which nothing is filled in.
macro_rules! table {
    ($name:ident { $($member:ident: $type:ty = $none:expr,)* }) => {
        #[repr(C)]
        pub struct $name { $(pub $member: $type,)* }
        impl $name { pub const NONE: $name = $name { $($member: $none,)* }; }
    };
    ($name:ident { $(fn $member:ident($($parameter:ty),*) $(-> $result:ty)?;)* }) => {
        table!($name {
            $($member: Option<unsafe extern "C" fn($($parameter),*) $(-> $result)?> = None,)*
        });
    };
}

table!(Heap {
    fn create(Pointer, usize) -> Pointer;
    fn create_with_upstream(&'static Upstream) -> Pointer;
    fn create_alone() -> Pointer;
    fn destroy(Pointer);
    fn reset(Pointer);
    fn allocate(Pointer, usize) -> Pointer;
    fn allocate_zeroed(Pointer, usize, usize) -> Pointer;
    fn allocate_aligned(Pointer, usize, usize) -> Pointer;
    fn allocate_with_token(Pointer, usize, &mut usize) -> Pointer;
    fn allocate_offset(Pointer, usize, &mut usize, &mut usize) -> bool;
    fn release(Pointer, Pointer);
    fn release_sized(Pointer, Pointer, usize, usize);
    fn release_with_token(Pointer, Pointer, usize);
    fn release_offset(Pointer, usize, usize, usize);
    fn resize(Pointer, Pointer, usize) -> Pointer;
    fn resize_sized(Pointer, Pointer, usize, usize, usize) -> Pointer;
    fn resize_in_place(Pointer, Pointer, usize, usize) -> bool;
    fn usable_size(Pointer, Pointer) -> usize;
    fn mark(Pointer, Pointer);
    fn rewind(Pointer, Pointer);
    fn add_region(Pointer, Pointer, usize) -> bool;
    fn resize_region(Pointer, usize, usize) -> Pointer;
    fn maintain(Pointer, usize);
    fn check(Pointer) -> bool;
    fn statistics(Pointer, &mut Statistics);
    fn walk(Pointer, Visitor, Pointer);
});

table!(Limits {
    least_size: usize = 0,
    greatest_size: usize = 0,
    least_alignment: usize = 0,
    greatest_alignment: usize = 0,
    least_region: usize = 0,
    region_alignment: usize = 0,
    region_multiple: usize = 0,
    last_in_first_out: bool = false,
    aborts_when_full: bool = false,
    owner_allocates: bool = false,
    empty_when_destroyed: bool = false,
    keeps_released: bool = false,
    outgrows_region: bool = false,
    aborts_without_memory: bool = false,
});

table!(Backend {
    version: u32 = 2,
    alignment: usize = 0,
    capacity: usize = 0,
    threads: bool = false,
    init: Option<unsafe extern "C" fn() -> i32> = None,
    short_form: [usize; 7] = [0; 7],
    heap: Heap = Heap::NONE,
    limits: Limits = Limits::NONE,
});

/// Makes a `Backend` known to allocvet, under the profile `global-alloc`.
#[macro_export]
macro_rules! export {
    ($table:expr) => {
        #[no_mangle]
        pub static allocvet_backend: $crate::Backend = $table;
        #[no_mangle]
        pub static allocvet_follows_global_alloc: u8 = 1;
    };
}

/// Whether a `Layout` may have this size and alignment. Old compilers let a larger one pass.
pub fn is_layout(size: usize, alignment: usize) -> bool {
    size != 0 && size <= isize::MAX as usize - (alignment - 1)
}

/// Moves a heap to where it stays, and returns its handle. `Box` might call the very allocator that
/// is being tested.
pub unsafe fn store<T>(heap: T) -> Pointer {
    let place = System.alloc(Layout::new::<(T, u8)>());
    if place.is_null() {
        std::mem::forget(heap);
        return null_mut();
    }
    place.cast::<T>().write(heap);
    place
}

/// The heap behind a handle. Its type is the result of `make`, and so needs no name.
pub unsafe fn stored<T: 'static, A>(_make: unsafe fn(A) -> T, handle: Pointer) -> &'static T {
    &*handle.cast::<T>()
}

/// Drops what `store` has kept.
pub unsafe fn discard<T, A>(_make: unsafe fn(A) -> T, handle: Pointer) {
    handle.cast::<T>().drop_in_place();
    System.dealloc(handle, Layout::new::<(T, u8)>());
}
