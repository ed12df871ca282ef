#include "command/finding/policy.h"

#include <ctype.h>

#include "command/replay/trace_settings.h"
#include "command/reproducer/reproducer.h"
#include "command/triage/triage.h"
#include "core/base/util.h"

/* The name ends in a hash of the target and the calls, so that no finding overwrites another. */
static char *stem_of(const struct section *section, const struct finding *finding,
                     const char *calls, const char *folder) {
    const struct target *target = section->target;
    AUTO_FREE char *function = format("%s", finding->violation.function);
    for (char *at = function; *at; at++)
        *at = (char)(isalnum((unsigned char)*at) ? *at : '_');
    const char *whence = target->build_command ? target->build_command : target->path;
    const char *site = finding->violation.site;
    AUTO_FREE char *settings = settings_text(target, finding->violation.rule);
    uint64_t hash = mix(hash_bytes(calls, strlen(calls)) + hash_bytes(whence, strlen(whence)) +
                        hash_bytes(site, strlen(site)) + hash_bytes(settings, strlen(settings)));
    return format("%s/%s-%s-%.40s-%04" PRIx64, folder, target->label,
                  rules[finding->violation.rule].id, function, hash & 0xffff);
}

static bool save_artifacts(const struct section *section, struct finding *finding,
                           const char *folder) {
    AUTO_FREE char *calls = trace_text(&finding->trace, finding->size_max);
    AUTO_FREE char *message = finding_message(finding);
    AUTO_FREE char *stem = stem_of(section, finding, calls, folder);
    AUTO_FREE char *program_path =
        format("%s%s", stem, reproducer_ending(section->target, finding));
    AUTO_FREE char *trace_path = format("%s.trace", stem);
    AUTO_FREE char *settings = settings_text(section->target, finding->violation.rule);
    AUTO_FREE char *trace = format(TRACE_HEADER "%s# %s\n%s", settings, message, calls);
    /* The C for a trace of this length takes about half a second to write. */
    enum { LONGEST_AFTER_INTERRUPT = 10000 };
    bool has_time = !interrupted || finding->trace.count <= LONGEST_AFTER_INTERRUPT;
    if (finding->reproduced && !finding->program && has_time)
        finding->program =
            reproducer_text(build_of(section->target, finding), finding, program_path);
    if (!make_directories(folder) || !write_file(trace_path, trace) ||
        (finding->program && !write_file(program_path, finding->program)))
        return false;
    finding->trace_path = format("%s", trace_path);
    finding->program_path = finding->program ? format("%s", program_path) : NULL;
    return true;
}

bool is_asked_for(const struct policy *policy, enum rule_id rule) {
    return !policy->left_out[rule];
}

const char *out_folder(const struct policy *policy) {
    return policy->out ? policy->out : "allocvet-out";
}

bool is_new_failure(const struct target *target, const struct finding *finding) {
    return finding->verdict == VERDICT_FAIL && !baseline_covers(target, finding);
}

bool is_new_defect(const struct section *section, const struct finding *finding) {
    FOR_ITEMS (other, section->findings.items, section->findings.count)
        if (*other != finding && same_place(&(*other)->stack, &finding->stack) &&
            is_new_failure(section->target, *other))
            return false;
    return is_new_failure(section->target, finding);
}

bool is_worth_keeping(const struct policy *policy, const struct finding *finding) {
    const struct violation *violation = &finding->violation;
    /* The plain build has given the notes, with no sanitizer to distort them. */
    if (finding->in_second_build && finding->verdict != VERDICT_FAIL)
        return false;
    return violation->fatal || violation->rule == RULE_SANITIZER || finding->schedule.count ||
           is_asked_for(policy, violation->rule);
}

void locate_sighting(const struct run *run, struct finding *finding, double seconds) {
    if (!needs_locating(finding) || finding->is_raced)
        return;
    run_attach_trace(run, finding);
    locate(run->target, finding, seconds);
}

void triage_if_due(const struct policy *policy, struct target *target, struct finding *finding,
                   double seconds) {
    bool is_due = finding->verdict == VERDICT_FAIL ? !baseline_surely_covers(target, finding)
                                                   : needs_second_look(finding);
    if (!is_due || interrupted)
        return;
    if (finding->in_second_build && !is_from_sanitizer(finding) && move_to_build(target, finding))
        finding->in_second_build = false;
    triage(build_of(target, finding), finding, seconds);
    baseline_examine(target, finding);
}

bool go_round(struct detours *detours, const struct target *target, const struct finding *fatal) {
    if (!fatal || fatal->ending == ENDED_FLOODING || fatal->violation.kind == OP_PROBE ||
        interface_of(&target->subject.binding)->run_call)
        return false;
    /* Each further hang takes long. And damage that the model found was done by an earlier call. */
    unsigned traits = rules[fatal->violation.rule].traits;
    bool is_old_damage = fatal->ending == ENDED_NORMALLY && !is_oversized(fatal) &&
                         traits & (FAMILY_DAMAGE | ANY_FUNCTION) && !(traits & AVOIDABLE);
    if (traits & SITUATION || is_old_damage)
        return false;
    return fatal->ending == ENDED_HUNG ? detours_add_rule(detours, &fatal->violation)
                                       : detours_add(detours, &fatal->violation);
}

bool go_round_place(struct detours *detours, const struct target *target,
                    const struct finding *fatal) {
    /* Beyond this many, the fault does not depend on the size, and there is no way round it. */
    enum { MOST_SIZES = 2 };
    if (!fatal || !has_own_place(fatal) || interface_of(&target->subject.binding)->run_call)
        return false;
    const struct other_call *other = &fatal->other_call;
    struct violation call = fatal->violation;
    if (other->role == CALL_THAT_DAMAGED)
        call = (struct violation){RULE_CONTENTS, other->kind, .origin = other->origin,
                                  .size = other->size};
    else if (call.rule != RULE_HANG || fatal->stack.lock)
        return false;
    enum op_kind maker = op_allocates(call.kind) ? call.kind : call.origin;
    return op_allocates(maker) && detours->range_counts[maker] < MOST_SIZES &&
           detours_add(detours, &call);
}

bool save_finding(const struct policy *policy, const struct section *section,
                  struct finding *finding) {
    bool is_worth_saving =
        finding->verdict == VERDICT_FAIL || (finding->verdict == VERDICT_NOTE && finding->attempts);
    if (!is_worth_saving || finding->trace_path ||
        save_artifacts(section, finding, out_folder(policy)))
        return true;
    warn("cannot save a finding in %s: %s; choose another folder with --out", out_folder(policy),
         error_text(errno));
    return false;
}
