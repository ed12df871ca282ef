#include "worker/executor/stock.h"

#include "allocvet/backend.h"
#include "worker/executor/calls.h"
#include "worker/model/heaps.h"

uint64_t count_served(block_holder *hold, uint64_t size, uint64_t most) {
    /* Any one request may be refused. So many in a row are not chance. */
    enum { REFUSALS_IN_A_ROW = 20 };
    uint64_t count = 0;
    self.most_filled = 64;
    for (int refused = 0; count < most && refused < REFUSALS_IN_A_ROW;)
        if (hold((size_t)size))
            count++, refused = 0;
        else
            refused++;
    self.most_filled = 0;
    free_all();
    return count;
}

static void add_statistics(struct stock *stock) {
    stock->used_bytes = stock->free_bytes = SIZE_MAX;
#if WITH_HEAPS
    if (usual_calls.count && count_heap(0, usual_calls.count)) {
        stock->used_bytes = told_statistics.used_bytes;
        stock->free_bytes = told_statistics.free_bytes;
    }
#endif
}

struct stock take_stock(block_holder *hold, uint64_t least, uint64_t most) {
    struct stock stock = {least - 1, 0, 0, 0};
    for (uint64_t size = most; size > stock.size; size = stock.size + (most - stock.size + 1) / 2)
        if (count_served(hold, size, 1))
            stock.size = size, stock.count = 1;
        else
            most = size - 1;
    /* How several large blocks fit may depend on where the last search ended. */
    if (stock.count && stock.size <= 4 * KIB)
        stock.count = count_served(hold, stock.size, MOST_COUNTED);
    add_statistics(&stock);
    return stock;
}

struct stock stock_again(block_holder *hold, struct stock before) {
    struct stock now = {before.size, count_served(hold, before.size, before.count), 0, 0};
    add_statistics(&now);
    return now;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/executor/stock.h");
