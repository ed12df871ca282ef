/* Obstacks: objects that are allocated or grown in chunks, and freed back to a point. */
#include "workloads.h"

static void begin(uint64_t chunk_size, uint64_t alignment) {
    emit((struct op){OP_OBSTACK_BEGIN, .arg = {chunk_size, alignment}});
}

static void finish(uint32_t name) {
    emit((struct op){OP_OBSTACK_FINISH, .to = name});
}

/* Sizes run across the end of a chunk, after an earlier object of each length. */
static void whole_objects(unsigned kind) {
    FOR_EACH (chunk_size, 0, 200, 64 * KIB) {
        begin(chunk_size, 0);
        FOR_EACH_SIZE (size, EVERY_SIZE, 20 * KIB) {
            obtain(kind, A, roll(2) ? 0 : roll(300));
            obtain(kind, B, size);
            obtain(kind, C, 1);
            release(B + (uint32_t)roll(2));
        }
    }
}
CHECK(RULE_OVERLAP, whole_objects, EACH_OF(OP_MALLOC, OP_OBSTACK_COPY, OP_OBSTACK_COPY0),
      .interface = &obstack_interface);
CHECK(RULE_ACCESSIBLE, whole_objects, EACH_OF(OP_MALLOC), .interface = &obstack_interface);

static void growing_objects(unsigned kind) {
    FOR_EACH (chunk_size, 0, 100, 1000)
        FOR_EACH (alignment, 0, 1, 8) {
            begin(chunk_size, alignment);
            FOR_EACH (bytes, 1, 7, 100, 5000) {
                statement(OP_REPEAT, 20000 / bytes);
                statement(kind, bytes);
                end();
                statement(OP_OBSTACK_SHRINK, bytes + 1);
                finish(A);
                /* An empty object at the start of a chunk must keep that chunk alive. */
                obtain(OP_MALLOC, B, 9000);
                release(B);
                finish(B);
                statement(kind, 30000);
                finish(C);
                release(B);
            }
        }
}
CHECK(RULE_OB_GROWTH, growing_objects, .interface = &obstack_interface,
      EACH_OF(OP_OBSTACK_GROW, OP_OBSTACK_GROW0, OP_OBSTACK_GROW_FAST, OP_OBSTACK_BLANK));

static void mixed_use(unsigned unused) {
    for (uint64_t round = 0; round < 20000 * effort(); round++) {
        uint32_t name = A + (uint32_t)roll(8);
        if (round % 200 == 0)
            begin(roll(2) ? 0 : 200 + roll(8000), roll(2) ? 0 : BIT(roll(7)));
        enum op_kind kind =
            random_call(CHOICE(ALLOCATES | RELEASES | MAINTAINS,
                               .except = KINDS(OP_OBSTACK_MASK, OP_OBSTACK_CHUNK_SIZE)));
        if (kind == OP_FREE)
            release(name);
        else
            emit(
                op_request(kind, op_forms[kind]->gives ? name : NO_NAME, random_size(6000) - 1, 0));
    }
}
CHECK(RULE_CONTENTS, mixed_use, .interface = &obstack_interface);
CHECK(RULE_OB_CHUNKS, mixed_use, .interface = &obstack_interface);

static void alignments(unsigned by_mask) {
    for (uint64_t alignment = 1; alignment <= 1024; alignment *= 2) {
        begin(0, by_mask ? 0 : alignment);
        if (by_mask)
            statement(OP_OBSTACK_MASK, alignment);
        FOR_EACH_SIZE (size, EDGES, 9000)
            obtain(OP_MALLOC, A, size);
    }
}
CHECK(RULE_OB_ALIGNMENT, alignments, FIRST_PARTS(2), .interface = &obstack_interface);

static void chunk_sizes(unsigned unused) {
    FOR_EACH (chunk_size, 100, 5000, 100000) {
        begin(chunk_size, 0);
        obtain_many(OP_MALLOC, A, 90, 2 * chunk_size / 90);
        statement(OP_OBSTACK_CHUNK_SIZE, 3 * chunk_size);
        obtain_many(OP_MALLOC, A, 90, 2 * chunk_size / 90);
    }
}
CHECK(RULE_OB_CHUNK_SIZE, chunk_sizes, .interface = &obstack_interface);

static void freeing_back(unsigned unused) {
    FOR_EACH (size, 0, 1, 16, 1000, 4048, 9000)
        FOR_EACH (newer, 0, 1, 30) {
            begin(0, 0);
            obtain_many(OP_MALLOC, A, size, 2);
            obtain(OP_MALLOC, B, newer ? size : 0);
            obtain_many(OP_MALLOC, C, 1000, newer);
            release(B);
            obtain(OP_MALLOC, D, 5000);
            release(A);
            release(NO_NAME);
        }
}
CHECK(RULE_OB_FREE, freeing_back, .interface = &obstack_interface);

static void refused_chunks(unsigned kind) {
    obtain(OP_MALLOC, A, 100);
    statement(OP_OBSTACK_GROW, 100);
    emit(op_request(kind, op_forms[kind]->gives ? B : NO_NAME, INT32_MAX - 1, 0));
    statement(OP_LIMIT, 10000);
    statement(OP_EXHAUST, 100);
    emit(op_request(kind, op_forms[kind]->gives ? B : NO_NAME, 1000, 0));
    end();
    finish(C);
    release(NO_NAME);
    statement(OP_LIMIT, 0);
    begin(0, 0);
}
CHECK(RULE_OB_HANDLER, refused_chunks, EACH_OF(OP_MALLOC, OP_OBSTACK_BLANK),
      .interface = &obstack_interface);
