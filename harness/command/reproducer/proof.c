#include "command/reproducer/proof.h"

#include "command/process/interrupts.h"
#include "core/base/util.h"

/* Nobody reads a longer program, and a compiler takes seconds and GiB for one. */
enum { LONGEST_TRACE = 2000 };
/* Without the fixed layout, addresses differ in each run. A fault that needs luck with them seldom
 * has it this many times running. The fullest program gets as many chances. */
enum { RUNS_AGAINST_LUCK = 10 };
/* A deadlock under the scheduler is certain well before this. */
enum { SHORT_HANG_MILLISECONDS = 500 };

bool has_reproducer(const struct finding *finding) {
    return finding->diagnosis.reproduced && finding->seen.trace.count <= LONGEST_TRACE &&
           finding->written.proof != PROGRAM_PASSES;
}

/* A probe that stands alone keeps its own blocks. */
unsigned fullest_pieces(const struct finding *finding) {
    const struct trace *trace = &finding->seen.trace;
    bool is_lone_probe = finding->seen.violation.kind == OP_PROBE && trace->count == 1;
    return is_lone_probe ? PIECE_LAYOUT | PIECE_LOADER : ALL_PIECES;
}

/* A mapping lies on a larger boundary than a page's only by luck, but too seldom for a few runs to
 * show that. */
static bool depends_on_layout(const struct finding *finding) {
    const struct op *culprit = finding_culprit(finding);
    if (trace_has_kind(&finding->seen.trace, OP_LAYOUT))
        return true;
    return culprit && rules[rule_of(finding)].traits & FAMILY_ALIGNMENT &&
           op_forms[culprit->kind]->arg[0] == ARG_ALIGNMENT &&
           culprit->arg[0] > (uint64_t)getpagesize();
}

/* The pieces without which a program could only fail for another reason. A race keeps all, since it
 * may show in another way in another build. */
static unsigned essential_pieces(const struct finding *finding) {
    const struct violation *violation = &finding->seen.violation;
    if (trace_has(&finding->seen.trace, HAS_MEMBERS))
        return ALL_PIECES;
    bool needs_contents = violation->damage.seed || finding->seen.while_touching ||
                          is_oversized(finding) || violation->leak.in_memory ||
                          rules[violation->rule].traits & NEEDS_USED_MEMORY;
    bool is_overlap = violation->other_made_at || violation->rule == RULE_OVERLAP;
    return (needs_contents ? PIECE_PATTERNS : 0) | (is_overlap ? PIECE_ADDRESSES : 0) |
           (depends_on_layout(finding) ? PIECE_LAYOUT : 0);
}

struct search {
    const struct target *build;
    const struct finding *finding;
    reproducer_runner *run;
    /* The programs that were tried, by their hashes. Different sets of pieces may give one text. */
    struct attempt {
        uint64_t hash;
        enum proof proof;
    } attempts[ALL_PIECES + 1];
    size_t count;
    /* Further programs would not be built either, or would take as long in vain. */
    bool is_stuck;
};

static enum proof try_pieces(struct search *search, unsigned pieces, bool needs_all) {
    bool hangs = search->finding->seen.ending == ENDED_HUNG;
    AUTO_FREE char *text = reproducer_text(
        search->build, search->finding,
        (struct program_form){pieces, "program", hangs ? SHORT_HANG_MILLISECONDS : 0});
    if (!text || interrupted || (search->is_stuck && needs_all))
        return NOT_TRIED;
    uint64_t hash = hash_bytes(text, strlen(text)) + needs_all;
    FOR_ITEMS (attempt, search->attempts, search->count)
        if (attempt->hash == hash)
            return attempt->proof;
    bool is_steady = pieces & PIECE_LAYOUT && needs_all &&
                     search->finding->diagnosis.reproduced == search->finding->diagnosis.attempts;
    enum proof proof = search->run(search->build, search->finding, text, pieces,
                                   is_steady ? 2 : RUNS_AGAINST_LUCK, needs_all);
    search->attempts[search->count++ % COUNT(search->attempts)] = (struct attempt){hash, proof};
    search->is_stuck |= proof == PROGRAM_UNDECIDED;
    return proof;
}

static bool fails_with(struct search *search, unsigned pieces) {
    return try_pieces(search, pieces, true) == PROGRAM_FAILS;
}

/* `pieces` are known to do. */
static unsigned drop_pieces(struct search *search, unsigned pieces, unsigned essential) {
    FOR_EACH (piece, PIECE_ADDRESSES, PIECE_LAYOUT, PIECE_LOADER, PIECE_PATTERNS)
        if (pieces & piece & ~essential && fails_with(search, pieces & ~piece))
            pieces &= ~piece;
    return pieces;
}

/* Most faults need next to nothing, so the barest programs come first, and one build is enough. */
static bool find_fewer_pieces(struct search *search, unsigned fullest, unsigned *pieces) {
    unsigned essential = essential_pieces(search->finding) & fullest;
    for (unsigned ledger = 0; ledger <= (fullest & PIECE_LEDGER) && essential != fullest;
         ledger++) {
        unsigned bare = essential | ledger, full = (fullest & ~PIECE_LEDGER) | ledger;
        FOR_EACH (extra, 0, PIECE_RETRIES, PIECE_LOADER, PIECE_PATTERNS,
                  PIECE_PATTERNS | PIECE_LOADER)
            if (fails_with(search, *pieces = bare | (extra & (fullest | PIECE_RETRIES))))
                return true;
        if (fails_with(search, full)) {
            *pieces = drop_pieces(search, full, essential);
            return true;
        }
    }
    return false;
}

static bool calls_own_api(struct search *search, unsigned *pieces) {
    return search->build->draft && (fails_with(search, *pieces = PIECE_OWN_API) ||
                                    fails_with(search, *pieces = PIECE_OWN_API | PIECE_LEDGER));
}

void prove_reproducer(const struct target *build, struct finding *finding, reproducer_runner *run) {
    struct search search = {build, finding, run};
    unsigned pieces, fullest = fullest_pieces(finding);
    enum proof proof = PROGRAM_FAILS;
    if (finding->seen.trace.count > LONGEST_TRACE) {
        finding->written.proof = TRACE_TOO_LONG;
        return;
    }
    if (!calls_own_api(&search, &pieces) && !find_fewer_pieces(&search, fullest, &pieces))
        proof = try_pieces(&search, pieces = fullest, false);
    if (interrupted)
        return;
    finding->written.proof = proof;
    finding->written.pieces = pieces;
}
