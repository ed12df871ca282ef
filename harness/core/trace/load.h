/* Reads traces, glibc mtrace logs and CS:APP .rep files as a stream of operations. */
#pragma once

#include "core/trace/loader.h"
#include "core/trace/trace.h"

/* Feeds the sink from `loader->lines`, which the caller has started. On false see lines.error. */
bool load_stream(struct loader *loader, uint64_t size_max, void (*sink)(void *, const struct op *),
                 void *context);
/* A sink whose context is a struct trace. */
void sink_to_trace(void *trace, const struct op *op);
/* Reads a file into a new loader. Returns NULL, or "FILE:LINE: cause" for the caller to free. */
char *load_file(struct loader *loader, const char *path, uint64_t size_max,
                void (*sink)(void *, const struct op *), void *context);
/* Replaces the contents of `trace`, for this process's own word. Not for two threads at once. */
bool load_bytes(struct trace *trace, const void *bytes, size_t length);
