/* UBSan goes on after a report, so each becomes a violation of the call that it came in. */
#include <ctype.h>

#include "worker/model/model.h"
#include "worker/start/start.h"

#define FROM_RUNTIME __attribute__((weak, visibility("default")))
FROM_RUNTIME void __ubsan_get_current_report_data(const char **kind, const char **message,
                                                  const char **file, unsigned *line,
                                                  unsigned *column, char **address);

/* UBSan reports each place once. Even so, one misaligned header can have enough places to crowd the
 * other violations out of the evidence. */
enum { MOST_REPORTS = 40 };
static const uint64_t *known;

void catch_ubsan_reports(const uint64_t *known_sites) {
    known = known_sites;
}

/* A port whose pointers and sizes need less alignment than this machine's gets no such report. */
static bool is_aligned_for_port(const char *message) {
    static const char label[] = "misaligned address ";
    const char *words = strcasestr(message, label);
    return words && backend.interface && backend.interface->has_port_alignment &&
           backend.alignment && strtoull(words + strlen(label), NULL, 16) % backend.alignment == 0;
}

__attribute__((visibility("default"), used)) void __ubsan_on_report(void) {
    static unsigned reports;
    const char *kind, *message, *file;
    unsigned line, column;
    char *address, site[sizeof model.evidence->violations->site];
    /* With no command monitoring it, UBSan's own report ends the process. */
    if (!model.evidence || model.foreground || !__ubsan_get_current_report_data)
        return;
    __ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
    if (is_aligned_for_port(message))
        return;
    snprintf(site, sizeof site, "%s %s:%u", kind, basename(file), line);
    uint64_t hash = hash_bytes(site, strlen(site));
    for (size_t i = 0; known && i < KNOWN_SITES; i++)
        if (known[i] == hash)
            return;
    if (reports++ >= MOST_REPORTS)
        return;
    /* It may come on a thread that the allocator started for itself. */
    self.activity = self.activity ? self.activity : model.activities;
    struct incident incident = incident_of(model.evidence, self.activity, SANITIZER_ERROR);
    incident.excuse = RULE_NONE;
    enum rule_id rule = blame(&model.contract, incident);
    model.reported[RULE_SANITIZER] = (struct call_set){0};
    struct violation *entry = report_violation(rule, "UBSan: %c%.170s, at %s:%u", tolower(*message),
                                               message + (*message != '\0'), basename(file), line);
    if (entry && rule == RULE_SANITIZER)
        memcpy(entry->site, site, sizeof site);
}
