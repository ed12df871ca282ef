// The words of a reproducer in Rust, as in own_api.c. It gets only the paragraphs that it uses.

/* PARAGRAPHS */

unsafe fn holds(start: *mut u8, byte: u8, size: usize) -> bool {
    (0..size).all(|i| *start.add(i) == byte)
}

fn lies_in(start: *mut u8, size: usize, memory: *mut u8, bytes: usize) -> bool {
    let offset = (start as usize).wrapping_sub(memory as usize);
    offset <= bytes && size <= bytes - offset
}

const JUNK: u8 = 0xa5;

/// Memory full of junk, so many bytes past a page boundary, with a page to spare on either side.
unsafe fn dirty_region(size: usize, start: usize) -> *mut u8 {
    let memory = std::alloc::System.alloc(layout(size + 4 * 4096, 4096));
    memory.write_bytes(JUNK, size + 4 * 4096);
    memory.add(4096 + start)
}

#[derive(Clone, Copy)]
struct LiveBlock {
    name: char,
    start: *mut u8,
    size: usize,
    alignment: usize,
    filled: usize,
    fill: u8,
}

/// The live blocks, from the oldest. Each is filled with a byte of its own.
#[derive(Default)]
struct LiveBlocks {
    blocks: Vec<LiveBlock>,
    served_count: usize,
    refused_count: usize,
}

unsafe fn keep(live: &mut LiveBlocks, name: char, start: *mut u8, size: usize, alignment: usize) {
    if start.is_null() {
        live.refused_count += 1;
        return;
    }
    let (filled, fill) = (size.min(1 << 22), (1 + live.served_count % 127) as u8);
    start.write_bytes(fill, filled);
    live.blocks.push(LiveBlock { name, start, size, alignment, filled, fill });
    live.served_count += 1;
}

/// Takes the newest or the oldest block of a name, if it has one.
fn take(live: &mut LiveBlocks, name: char, oldest: bool) -> Option<LiveBlock> {
    let (mut blocks, is_named) = (live.blocks.iter(), |block: &LiveBlock| block.name == name);
    let index = if oldest { blocks.position(is_named) } else { blocks.rposition(is_named) };
    index.map(|index| live.blocks.remove(index))
}

fn overlaps_live_block(live: &LiveBlocks, start: *mut u8, size: usize) -> bool {
    let after = |first: *mut u8, second: *mut u8| (second as usize).wrapping_sub(first as usize);
    live.blocks.iter().any(|it| after(it.start, start) < it.size || after(start, it.start) < size)
}

unsafe fn live_blocks_are_intact(live: &LiveBlocks) -> bool {
    live.blocks.iter().all(|block| holds(block.start, block.fill, block.filled))
}

#[allow(non_camel_case_types)]
type Upstream = std::alloc::System;
