#include "runner/target.h"

#include <ctype.h>
#include <dlfcn.h>
#include <fnmatch.h>
#include <gnu/libc-version.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/files.h"
#include "base/util.h"
#include "runner/library.h"
#include "runner/run.h"

const struct reference references[] = {
    {"freelist", "a thread-safe first-fit malloc with glibc's tunables"},
    {"debug", "the same under guards, mcheck, hooks and mtrace"},
    {"cii", "Hanson's Mem interface over malloc"},
    {"cii-checked", "the same, catching invalid frees"},
    {"cii-lower", "its lower-case variant"},
    {"mem", "the three-function interface on a fixed arena"},
    {"pymem", "CPython's domains and debug wrapper"},
    {"obstack", "the functions behind <obstack.h>"},
};
const size_t reference_count = COUNT(references);

bool rule_matches(const char *pattern, enum rule_id rule) {
    AUTO_FREE char *globs = format("%s", pattern);
    for (char *rest = globs; rest;)
        if (fnmatch(strsep(&rest, ","), rules[rule].id, 0) == 0)
            return true;
    return false;
}

static char *libc_path(void) {
    Dl_info info;
    if (!dladdr(gnu_get_libc_version(), &info))
        die("cannot find the C library");
    return realpath(info.dli_fname, NULL);
}

static char *locate(const char *name) {
    if (strcmp(name, "system") == 0)
        return libc_path();
    if (strncmp(name, "ref:", 4) == 0 && access(name, F_OK) != 0) {
        for (size_t i = 0; i < reference_count; i++)
            if (strcmp(references[i].name, name + 4) == 0) {
                AUTO_FREE char *file = format("ref/%s.so", name + 4);
                return support_path(file);
            }
        die("%s: no such reference allocator; 'allocvet list' names them", name);
    }
    bool is_file = strchr(name, '/') || access(name, F_OK) == 0;
    AUTO_FREE char *found = is_file ? format("%s", name) : ask_loader_for(name);
    if (!found)
        die("%s: no such file here, and the loader finds no library of that name", name);
    char *path = realpath(found, NULL);
    return path ? path : format("%s", found);
}

static bool has_symbol(struct library *library, const char *prefix, const char *name) {
    AUTO_FREE char *full = format("%s%s", prefix, name);
    return library_find(library, full, NULL);
}

static enum api_id detect_api(const struct target *target, struct library *library,
                              const char *prefix) {
    enum api_id found = API_COUNT;
    for (enum api_id api = 0; api < API_COUNT; api++) {
        bool suggested = apis[api].signature[0];
        for (size_t i = 0; suggested && i < COUNT(apis[api].signature) && apis[api].signature[i];
             i++)
            suggested = has_symbol(library, prefix, apis[api].signature[i]);
        /* A backend table is written for allocvet, and so settles it. Obstacks ride along in libc.
         */
        if (suggested && api == API_CUSTOM)
            return api;
        if (suggested && found == API_COUNT)
            found = api;
        else if (suggested && api != API_OBSTACK && !has_symbol(library, "", "allocvet_backend"))
            die("%s has two interfaces; choose with --api %s or --api %s", target->name,
                apis[found].name, apis[api].name);
    }
    if (found == API_COUNT && has_symbol(library, prefix, "mem_alloc"))
        die("%s: two interfaces share the name mem_alloc, and its symbols do not tell which this "
            "is; choose with --api mem or --api cii-lower",
            target->name);
    if (found != API_COUNT)
        return found;
    if (*prefix)
        die("%s holds no allocator: it does not export both %smalloc and %sfree", target->name,
            prefix, prefix);
    die("%s holds no allocator: it does not export both malloc and free, or another known "
        "interface. "
        "If its functions have a prefix, name it with --prefix",
        target->name);
}

static enum api_id choose_api(const struct target *target, struct library *library,
                              const char *prefix) {
    const char *name = target->choices->api;
    if (!name)
        return detect_api(target, library, prefix);
    enum api_id api = api_named(name);
    if (api == API_COUNT)
        die("unknown API '%s'; 'allocvet list' names them", name);
    bool lower_case = api == API_CII && !has_symbol(library, prefix, "Mem_alloc") &&
                      has_symbol(library, prefix, "mem_resize");
    return lower_case ? API_CII_LOWER : api;
}

static void choose_profile(struct target *target) {
    const struct choices *choices = target->choices;
    struct request *request = &target->request;
    const struct api *api = &apis[request->binding.api];
    enum profile_id profile = choices->profile ? profile_named(choices->profile) : api->profile;
    if (profile == PROFILE_COUNT)
        die("unknown profile '%s'; 'allocvet list' names them", choices->profile);
    if (strcmp(profiles[profile].api, profiles[api->profile].api) != 0)
        die("the profile %s is for the %s API, but %s has the %s API", choices->profile,
            profiles[profile].api, target->name, api->name);
    request_set_profile(request, profile);
    for (size_t i = 0; i < choices->required_count; i++) {
        bool matched = false;
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            if (rule_matches(choices->required[i], rule) &&
                (request->weights[rule] == WEIGHT_NOTE || request->weights[rule] == WEIGHT_FAIL)) {
                request->weights[rule] = WEIGHT_FAIL;
                request->required[rule] = matched = true;
            }
        if (!matched)
            die("--require '%s' matches no rule of the profile %s", choices->required[i],
                profiles[profile].name);
    }
}

static void bind(struct target *target, struct library *library) {
    const struct choices *choices = target->choices;
    struct binding *binding = &target->request.binding;
    const char *prefix = choices->prefix ? choices->prefix : "";
    AUTO_FREE char *libc = libc_path();
    binding->api = choose_api(target, library, prefix);
    binding->is_libc = strcmp(libc, target->path) == 0;
    binding->sanitized = library->sanitized;
    binding->interposed = binding->api == API_MALLOC && !*prefix && !library->sanitized;
    binding->single_threaded = choices->single_threaded;
    binding->heap_size = choices->heap_size;
    if (choices->init &&
        (binding->api != API_MEM || !library_find(library, choices->init, &binding->init)))
        die("--init %s: %s", choices->init,
            binding->api == API_MEM ? "the library exports no such function"
                                    : "only --api mem takes one");
    if (binding->api != API_CUSTOM && binding->api != API_OBSTACK) {
        binding_resolve(binding, prefix, library_find, library);
        FOR_EACH (kind, OP_MALLOC, OP_FREE)
            if (!binding->calls[kind].name[0])
                die("%s holds no allocator of the %s API: it does not export %s%s", target->name,
                    apis[binding->api].name, prefix, api_call_name(binding->api, kind));
    }
    /* The loader would split such a path or expand parts of it, so it gets a descriptor instead. */
    if (strpbrk(target->path, " :$") || strlen(target->path) >= sizeof binding->path)
        snprintf(binding->path, sizeof binding->path, "/proc/self/fd/%d", LIBRARY_FD);
    else
        snprintf(binding->path, sizeof binding->path, "%s", target->path);
}

static void survey(struct target *target) {
    struct run *run = run_new(target, MODE_SURVEY);
    run_execute(run, &(struct run_options){0});
    exit_if_interrupted();
    if (!run->mailbox->loaded) {
        AUTO_FREE char *cause = run_describe(run);
        die("%s cannot start: %s%s%.2000s", target->name, cause,
            run->output[0] ? "; it printed:\n" : "", run->output);
    }
    struct survey *survey = &target->request.survey;
    *survey = run->mailbox->request.survey;
    survey->edge_count = MIN(survey->edge_count, COUNT(survey->edges));
    run_free(run);
}

struct target *target_open(const char *name, const struct choices *choices) {
    struct target *target = zeroed(1, sizeof *target);
    *target = (struct target){name, locate(name), choices,
                              .request = {.seed = choices->seed, .effort = choices->effort}};
    struct library library;
    const char *problem = library_read(&library, target->path);
    if (problem)
        die("cannot load %s: %s", name, problem);
    if (library.needs_gcc_asan)
        die("%s uses GCC's ASan runtime; build it with 'allocvet build', or with clang and "
            "'allocvet build --print-flags'",
            name);
    bind(target, &library);
    library_free(&library);
    choose_profile(target);
    survey(target);
    return target;
}

char *target_label(const struct target *target) {
    const char *slash = strrchr(target->name, '/');
    char *label = format("%.80s", slash ? slash + 1 : target->name);
    for (char *at = label; *at; at++)
        if (!isalnum((unsigned char)*at) && (at == label || !strchr("._-", *at)))
            *at = '_';
    return label;
}
