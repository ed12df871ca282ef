#include "command/reproducer/sources.h"

#include "command/reproducer/form.h"
#include "core/base/util.h"

#define EMBED_WORDS(name, file) EMBED(name##_text, HARNESS_DIR "/program/" file)
EMBED_WORDS(plain, "plain.c");
EMBED_WORDS(verdicts, "verdicts.c");
EMBED_WORDS(loader, "loader.c");
EMBED_WORDS(supervision, "supervision.c");

EMBED_WORDS(names, "names.c");
EMBED_WORDS(operators, "operators.cc");
EMBED_WORDS(schedules, "schedules.c");
EMBED_WORDS(probe_words, "probe_words.c");
EMBED(probe_tools_text, HARNESS_DIR "/worker/script/probe_tools.h");

static bool has_versions(const struct binding *binding) {
    FOR_ITEMS (call, binding->calls, CALL_KINDS)
        if (call->version[0] && !binding->is_libc)
            return true;
    return false;
}

static void add_files(struct code *code, const struct writer *writer, const struct check *probe,
                      const char *declarations) {
    bool has_ledger = writer->has_ledger;
    code_add(code, declarations);
    code_add(code, probe ? probe->source : "");
    code_add(code, probe ? probe_words_text : "");
    code_add(code, probe ? probe_tools_text : "");
    code_add(code, plain_text);
    code->plain_count = probe ? 0 : code->count;
    const char *const texts[] = {has_ledger ? names_text : "",
                                 has_ledger ? schedules_text : "",
                                 writer->in_cxx ? operators_text : "",
                                 verdicts_text,
                                 loader_text,
                                 supervision_text};
    FOR_ITEMS (text, texts, COUNT(texts))
        code_add(code, *text);
    if (writer->interface->source && !writer->calls_by_name) {
        code_add_shared(code, writer->interface->source, NULL);
    }
    if (!writer->calls_by_name)
        code_add_shared(code, "/../include/allocvet/", NULL);
    /* A probe has local variables with the names of the ledger's. */
    code_add_shared(code, "harness/core/", NULL);
    code_add_shared(code, "harness/catalog/statements/", NULL);
    code_add_shared(code, "harness/worker/", has_ledger ? NULL : "model/blocks.");
}

struct code sources_for(const struct writer *writer, const struct finding *finding, unsigned pieces,
                        const struct check *probe, const char *declarations) {
    const struct binding *binding = &writer->subject->binding;
    const struct trace *trace = &finding->seen.trace;
    const struct promises *promises = &writer->subject->survey.promises;
    /* core/base/features.h says what each means. */
    const struct feature features[] = {
        {"IN_WORKER", false},
        {"WITH_PATTERNS", pieces & PIECE_PATTERNS},
        {"WITH_ADDRESSES", pieces & PIECE_ADDRESSES},
        {"WITH_LAYOUT", pieces & PIECE_LAYOUT},
        {"WITH_SHARED_BLOCKS", trace_has(trace, HAS_MEMBERS)},
        {"WITH_FREE_THREADS", trace_has(trace, CONCURRENT)},
        {"WITH_HEAPS", writer->has_heaps},
        {"WITH_REGIONS", writer->has_heaps && promises->has_regions},
        {"WITH_UPSTREAM", writer->has_heaps && promises->has_upstream},
        {"WITH_WAITING_BLOCKS", promises->never_releases || promises->releases_newest ||
                                    promises->releases_newer || promises->keeps_released},
        {"WITH_OWN_CHECK", calls_can(&writer->subject->survey.functions, CHECKS_HEAP)},
        {"WITH_CAPACITY", has_capacity_at_fault(writer)},
        {"WITH_ORIGINS", writer->tracks_origins},
        {"WITH_STARTING_THREAD", writer->guards_threads},
        {"WITH_SHORTAGE", trace_has(trace, STARVES)},
        {"WITH_RECLAIM", has_written(writer, OP_RECLAIM)},
        {"WITH_REFUSALS", writer->counts_refusals},
        {"FOR_A_FLOOD", finding->seen.ending == ENDED_FLOODING},
        {"FOR_A_REQUIRED_RULE", writer->subject->contract.required[rule_of(finding)]},
        {"ZERO_RESIZE_KEEPS_BLOCK", zero_resize_keeps_block(writer)},
        {"HAS_VERSIONS", has_versions(binding)},
        {"BINDS_DEEPLY", !binding->sanitized && !writer->interface->needs_global_symbols},
        {"CAN_TELL_IF_LOADED", !(writer->interface->replaces_malloc && binding->sanitized)},
        {"CAN_STEP", can_step()},
        {"__x86_64__", can_step() && !is_32_bit(binding->size_max)},
        {"__cplusplus", writer->in_cxx}};
    struct code code = {.features = features,
                        .feature_count = COUNT(features),
                        .includes = format("%s", ""),
                        .copied = format("%s", "")};
    add_files(&code, writer, probe, declarations);
    code.features = NULL;
    return code;
}

/* Code from the worker may use any of the first ones. A plain program gets a header only if it has
 * one of its words. */
static const struct header {
    const char *name, *words;
} headers[] = {
    {"errno.h", "errno EINVAL ENOMEM EAGAIN"},
    {"inttypes.h", ""},
    {"malloc.h", "memalign valloc pvalloc malloc_usable_size mallopt malloc_trim mallinfo"},
    {"stdbool.h", "bool true false"},
    {"stddef.h", "max_align_t"},
    {"stdint.h", "SIZE_MAX uintptr_t uint8_t uint16_t uint32_t uint64_t"},
    {"stdio.h", "stderr"},
    {"stdlib.h", "main"},
    {"string.h", "memset memcmp strcmp"},
    {"unistd.h", "alarm execv read _exit"},
    {"fcntl.h", "O_RDONLY"},
    {"sys/prctl.h", "prctl"}};
enum { HEADERS_OF_THE_WORKER = 10 };

static bool mentions_any(const char *text, const char *words) {
    AUTO_FREE char *copy = format("%s", words);
    for (char *rest = copy, *word; (word = strsep(&rest, " ")) && *word;)
        if (code_mentions(text, word))
            return true;
    return false;
}

static char *includes_for(const struct code *code, const char *text) {
    char *lines = format("%s", code->has_machinery ? code->includes : "");
    FOR_ITEMS (header, headers, COUNT(headers)) {
        AUTO_FREE char *line = format("#include <%s>\n", header->name);
        bool is_needed = (code->has_machinery && header < headers + HEADERS_OF_THE_WORKER) ||
                         mentions_any(text, header->words);
        if (is_needed && !strstr(lines, line))
            append(&lines, "%s", line);
    }
    return lines;
}

/* Older releases of clang declare these only when a flag asks for them. */
#define SIZED_DELETES                                                                              \
    "#ifndef __cpp_sized_deallocation\n"                                                           \
    "void operator delete(void *, size_t) noexcept, operator delete[](void *, size_t) noexcept,\n" \
    "    operator delete(void *, size_t, std::align_val_t) noexcept,\n"                            \
    "    operator delete[](void *, size_t, std::align_val_t) noexcept;\n#endif\n"

static bool has_sized_delete(const struct writer *writer, const char *text) {
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count)
        if (op_is_operator(op->kind) && call_is(op->kind, TAKES_ITS_SIZE))
            return true;
    return strstr(text, "delete_sized_");
}

char *preamble_for(const struct writer *writer, const struct code *code, const char *text) {
    AUTO_FREE char *includes = includes_for(code, text);
    char *lines = format(
        "%s%s", code->has_machinery && !writer->in_cxx ? "#define _GNU_SOURCE\n" : "", includes);
    if (writer->in_cxx)
        append(&lines, "#include <new>\n%s%s%s%s",
               code->has_machinery ? "#pragma GCC diagnostic ignored \"-Wnarrowing\"\n" : "",
               strstr(text, "_Thread_local") ? "#define _Thread_local thread_local\n" : "",
               strstr(text, "_Alignof") ? "#define _Alignof alignof\n" : "",
               has_sized_delete(writer, text) ? SIZED_DELETES : "");
    /* The loader would only warn about a preloaded library of the wrong word, and the program pass.
     */
    if (is_32_bit(writer->subject->binding.size_max))
        append(&lines,
               "%s(sizeof(void *) == 4, \"this is a 32-bit program: build it with -m32\");\n",
               writer->in_cxx ? "static_assert" : "_Static_assert");
    return lines;
}
