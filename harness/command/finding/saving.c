#include "command/finding/saving.h"

#include <ctype.h>

#include "command/replay/trace_settings.h"
#include "command/reproducer/proof.h"
#include "command/triage/locate.h"
#include "core/base/util.h"

/* The name ends in a hash of the target and the calls, so that no finding overwrites another. */
static char *stem_of(const struct section *section, const struct finding *finding,
                     const char *calls, const char *folder) {
    const struct target *target = section->target;
    AUTO_FREE char *function = format("%s", finding->seen.violation.function);
    for (char *at = function; *at; at++)
        *at = (char)(isalnum((unsigned char)*at) ? *at : '_');
    const char *whence = target->build_command ? target->build_command : target->path;
    const char *site = finding->seen.violation.site;
    AUTO_FREE char *settings = settings_text(target, rule_of(finding));
    uint64_t hash = mix(hash_bytes(calls, strlen(calls)) + hash_bytes(whence, strlen(whence)) +
                        hash_bytes(site, strlen(site)) + hash_bytes(settings, strlen(settings)));
    return format("%s/%s-%s-%.40s-%04" PRIx64, folder, target->label, rules[rule_of(finding)].id,
                  function, hash & 0xffff);
}

static bool save_artifacts(const struct section *section, struct finding *finding,
                           const char *folder) {
    AUTO_FREE char *calls = trace_text(&finding->seen.trace, finding->seen.binding->size_max);
    AUTO_FREE char *message = finding_message(finding);
    AUTO_FREE char *stem = stem_of(section, finding, calls, folder);
    AUTO_FREE char *program_path =
        format("%s%s", stem, reproducer_ending(section->target, finding, finding->written.pieces));
    AUTO_FREE char *trace_path = format("%s.trace", stem);
    AUTO_FREE char *settings = settings_text(section->target, rule_of(finding));
    AUTO_FREE char *trace = format(TRACE_HEADER "%s# %s\n%s", settings, message, calls);
    if (has_reproducer(finding) && !finding->written.program) {
        unsigned pieces =
            finding->written.proof ? finding->written.pieces : fullest_pieces(finding);
        finding->written.program = reproducer_text(build_of(section->target, finding), finding,
                                                   (struct program_form){pieces, program_path});
    }
    if (!make_directories(folder) || !write_file(trace_path, trace) ||
        (finding->written.program && !write_file(program_path, finding->written.program)))
        return false;
    finding->written.trace_path = format("%s", trace_path);
    finding->written.program_path = finding->written.program ? format("%s", program_path) : NULL;
    return true;
}

static bool is_worth_saving(const struct finding *finding) {
    return finding->verdict == VERDICT_FAIL ||
           (finding->verdict == VERDICT_NOTE && finding->diagnosis.attempts);
}

void prepare_to_save(struct target *target, struct finding *finding) {
    if (is_worth_saving(finding) && finding->diagnosis.reproduced && !finding->written.proof &&
        !finding->written.trace_path)
        prove_reproducer(build_of(target, finding), finding, run_reproducer);
}

bool save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding) {
    if (!is_worth_saving(finding) || finding->written.trace_path ||
        save_artifacts(section, finding, out_folder(policy)))
        return true;
    warn("cannot save a finding in %s: %s; choose another folder with --out", out_folder(policy),
         error_text(errno));
    return false;
}
