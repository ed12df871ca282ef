/* The floor for the speed figures: makes the calls of a list on glibc, and only fills and compares
 * each block. Usage: floor ROUNDS < LIST, where each line is a slot and a size, or 0 to free. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_STEPS = 1 << 21, LARGEST = 2048, FILLS = 4 };

static struct step { unsigned slot, size; } steps[MOST_STEPS];
static struct block {
    unsigned char *bytes;
    size_t size;
} blocks[MOST_STEPS];
static unsigned char expected[FILLS][LARGEST];

int main(int argc, char **argv) {
    size_t count = 0;
    while (count < MOST_STEPS && scanf("%u %u", &steps[count].slot, &steps[count].size) == 2)
        count++;
    for (int fill = 0; fill < FILLS; fill++)
        memset(expected[fill], fill, LARGEST);
    for (long rounds = argc > 1 ? atol(argv[1]) : 1; rounds > 0; rounds--)
        for (const struct step *step = steps; step < steps + count; step++) {
            struct block *block = &blocks[step->slot];
            if (step->size) {
                *block = (struct block){
                    memset(malloc(step->size), (int)(step->slot % FILLS), step->size), step->size};
                continue;
            }
            if (memcmp(block->bytes, expected[step->slot % FILLS], block->size) != 0)
                return 1;
            free(block->bytes);
        }
    return 0;
}
