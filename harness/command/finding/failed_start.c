#include "command/finding/failed_start.h"

void report_failed_start(const struct policy *policy, struct section *section) {
    struct collector collector = COLLECTOR(policy, section);
    struct finding *finding = findings_add(&section->findings, section->target->death_in_init);
    collector_triage(&collector, finding, policy->shrink_seconds);
    collector_count(&collector, finding);
    section->file_count = 0;
    section_results_by_rule(section);
}
