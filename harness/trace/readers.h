/* A reader for each format. On false, `loader->lines.error` says what is wrong. */
#pragma once

#include "trace/loader.h"

bool read_trace(struct loader *loader);
bool read_mtrace(struct loader *loader);
bool read_rep(struct loader *loader);
