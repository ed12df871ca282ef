/* The calls on blocks, in a body that calls the allocator's own API. */
#pragma once

#include "command/reproducer/own_writer.h"

void write_own_request(struct own_writer *writer, const struct op *op);
void write_own_release(struct own_writer *writer, const struct op *op);
void write_own_usable_size(struct own_writer *writer, const struct op *op);
/* Gives up every block of a heap, and with `releases` calls the allocator for each. */
void write_own_end_of_blocks(struct own_writer *writer, unsigned heap, bool releases);
/* What has to hold between calls, if the finding is about that. */
void write_own_inspection(struct own_writer *writer);
