#include "fuzz/feedback/feedback.h"

#include "fuzz/generate/generate.h"

enum { BANDS = 5, BLOCK_COUNTERS = 1 << 11 };

/* One of `calls` is set rather than counted, so that a longer loop is nothing new. */
__attribute__((used, section("__libfuzzer_extra_counters"))) static struct {
    _Alignas(64) uint8_t input;
    uint8_t calls[CALL_KINDS][BANDS][2], blocks[BLOCK_COUNTERS];
} counters;

static bool is_running_corpus = true;

static unsigned band_of(uint64_t size) {
    return !size ? 0 : size <= KIB ? 1 : size <= 64 * KIB ? 2 : size < BEYOND_ADDRESS_SPACE ? 3 : 4;
}

/* A breakpoint is met only once in a process, so its feature needs no fixed counter. Each counter
 * gives eight, as libFuzzer tells its values apart. */
static void add_feature(void) {
    static unsigned count;
    static const uint8_t values[] = {1, 2, 3, 4, 8, 16, 32, 128};
    counters.blocks[count % BLOCK_COUNTERS] = values[count / BLOCK_COUNTERS % COUNT(values)];
    count++;
}

/* Some code runs only after a long history, which no stored input brings back. If every process
 * took such a basic block for new and stored another input for it, the corpus would grow without
 * end. So one that any process has noted counts only while the corpus is being run. */
void feedback_note_block(uint32_t offset, bool was_noted) {
    if (!was_noted || is_running_corpus)
        add_feature();
    if (self.activity == model.activities && self.activity->phase == PHASE_CALL)
        note_novelty(constants_near(offset));
}

void feedback_start_input(bool is_stored) {
    is_running_corpus = is_stored;
    /* libFuzzer gives up on an empty corpus unless its first input shows some feature. */
    counters.input = 1;
}

/* Finer features, such as reuse or a block's origin, found the faulty variants no sooner. */
void feedback_observe(enum op_kind kind, uint64_t size, bool refused) {
    if (!blocks.shared)
        counters.calls[kind][band_of(size)][refused] = 1;
}
