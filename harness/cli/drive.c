/* allocvet drive: becomes a worker that makes the calls which standard input asks for. */
#include "base/util.h"
#include "cli/cli.h"
#include "runner/run.h"

int command_drive(const struct options *options) {
    struct target *target = target_open(options->operands[0], &options->choices);
    if (target->request.binding.api == API_OBSTACK)
        die("drive makes calls on single blocks, which the obstack API does not have");
    run_in_foreground(run_new(target, MODE_RAW), NULL);
}
