/* The map of the addresses that live blocks take. */
#include "support.h"

#include "worker/model/occupancy.h"

TEST(an_overlap_shows_wherever_the_blocks_start) {
    const uintptr_t base = 0x7f0000000000;
    assert_true(occupancy_start());
    assert_false(occupancy_refine(base + 8));
    assert_true(occupancy_refine(base + 4));
    assert_int_equal(occupancy_claim(base + 4, 1, false), CLAIMED);
    assert_int_equal(occupancy_claim(base + 4, 1, false), CLAIM_OVERLAPS);
    assert_true(occupancy_refine(base + 1));
    assert_int_equal(occupancy_claim(base + 1, 2, false), CLAIMED);
    assert_int_equal(occupancy_claim(base + 3, 2, false), CLAIMED);
    /* These differ only in bits that a smaller root would drop. */
    assert_int_equal(occupancy_claim(base + 1 - BIT(45), 2, false), CLAIMED);
    assert_int_equal(occupancy_claim(base + 2, 1, false), CLAIM_OVERLAPS);
}
