#include "worker/traps/coverage.h"

#include "core/machine/code.h"

void (*on_new_basic_block)(uint32_t offset, bool was_noted);
static struct basic_block *basic_blocks;
static uint32_t basic_block_count;
static uintptr_t base;
static pid_t own_process;
static struct sigaction earlier_action;

static struct basic_block *block_at(uintptr_t address) {
    for (uint32_t low = 0, high = basic_block_count; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (base + basic_blocks[middle].offset == address)
            return &basic_blocks[middle];
        if (base + basic_blocks[middle].offset < address)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

void coverage_give_way(uintptr_t address) {
    struct basic_block *block = block_at(address);
    if (!block)
        return;
    *(volatile uint8_t *)address = block->code;
    block->is_reached = true;
}

/* Another thread may have met the same breakpoint, and taken it away already. */
bool coverage_take_hit(const siginfo_t *info, void *context) {
    uintptr_t address = next_instruction(context) - 1;
    struct basic_block *block = block_at(address);
    if (!block || !undo_breakpoint(info, context, address))
        return false;
    *(volatile uint8_t *)address = block->code;
    block->is_reached = true;
    /* What a forked child notes is lost with it. And it runs its fork handlers at the same time as
     * its parent, so if it marked their code as noted, a seeded campaign would depend on which came
     * first. */
    if (on_new_basic_block && getpid() == own_process) {
        on_new_basic_block(block->offset, block->is_noted);
        block->is_noted = true;
    }
    return true;
}

static void on_trap(int number, siginfo_t *info, void *context) {
    if (coverage_take_hit(info, context))
        return;
    if (earlier_action.sa_flags & SA_SIGINFO) {
        earlier_action.sa_sigaction(number, info, context);
    } else if (earlier_action.sa_handler == SIG_DFL) {
        signal(number, SIG_DFL);
        raise(number);
    } else if (earlier_action.sa_handler != SIG_IGN) {
        earlier_action.sa_handler(number);
    }
}

/* The library's constructor may have put a handler of its own there in the meantime. */
static bool catch_traps(void) {
    struct sigaction found,
        action = {.sa_sigaction = on_trap,
                  .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART | SA_NODEFER};
    if (sigaction(SIGTRAP, &action, &found) != 0)
        return false;
    earlier_action = found.sa_sigaction == on_trap ? earlier_action : found;
    return true;
}

bool coverage_start(struct coverage_settings settings, int fd, const char *path) {
    if (basic_block_count)
        return catch_traps();
    if (!settings.basic_block_count)
        return false;
    find_library_code(path);
    if (!library_code.end || !(basic_blocks = shared_file_map_apart(fd, true)) || !catch_traps())
        return false;
    base = library_code.start;
    own_process = getpid();
    uint32_t first = basic_blocks->offset,
             last = basic_blocks[settings.basic_block_count - 1].offset;
    if (!make_code_writable(base + first, last - first + 1))
        return false;
    basic_block_count = settings.basic_block_count;
    FOR_ITEMS (block, basic_blocks, basic_block_count) {
        volatile uint8_t *code = (uint8_t *)(base + block->offset);
        if ((settings.marks_all || !block->is_reached) && *code == block->code)
            *code = BREAKPOINT_CODE;
    }
    return true;
}

void coverage_renew(unsigned role) {
    FOR_ITEMS (block, basic_blocks, basic_block_count) {
        volatile uint8_t *code = (uint8_t *)(base + block->offset);
        bool is_known = block->roles & BIT(role);
        if (block->is_reached && *code == (is_known ? BREAKPOINT_CODE : block->code))
            *code = is_known ? block->code : BREAKPOINT_CODE;
    }
}

uint16_t *coverage_roles(uint32_t offset) {
    return &block_at(base + offset)->roles;
}

void coverage_forget(uint32_t offset, unsigned role) {
    *coverage_roles(offset) &= ~BIT(role);
    *(volatile uint8_t *)(base + offset) = BREAKPOINT_CODE;
}
