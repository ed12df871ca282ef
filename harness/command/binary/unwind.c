/* A faulty allocator may have written over the snapshot, so no length in it is trusted. */
#include "command/binary/unwind.h"

#include <elfutils/libdwfl.h>

#include "core/base/util.h"

struct unwinding {
    const struct snapshot *snapshot;
    unsigned word_bytes;
    Dwfl *session;
    Dwfl_Module *modules[MOST_MODULES];
    struct registers registers;
    struct code_address *addresses;
    size_t count, most;
};

static pid_t next_thread(Dwfl *session, void *unwinding, void **thread) {
    bool is_first = !*thread;
    *thread = unwinding;
    return is_first;
}

static bool read_word(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *context) {
    const struct unwinding *unwinding = context;
    const struct snapshot *snapshot = unwinding->snapshot;
    uint64_t at = address - snapshot->stack_start,
             bytes = MIN(snapshot->stack_bytes, sizeof snapshot->stack);
    *word = 0;
    if (at >= bytes || bytes - at < unwinding->word_bytes)
        return false;
    memcpy(word, snapshot->stack + at, unwinding->word_bytes);
    return true;
}

static bool set_registers(Dwfl_Thread *thread, void *context) {
    const struct registers *registers = &((struct unwinding *)context)->registers;
    dwfl_thread_state_register_pc(thread, registers->pc);
    return dwfl_thread_state_registers(thread, 0, MIN(registers->count, COUNT(registers->numbered)),
                                       registers->numbered);
}

static int add_frame(Dwfl_Frame *frame, void *context) {
    struct unwinding *unwinding = context;
    Dwarf_Addr pc;
    bool is_exact;
    if (!dwfl_frame_pc(frame, &pc, &is_exact))
        return DWARF_CB_ABORT;
    pc -= !is_exact;
    Dwfl_Module *module = dwfl_addrmodule(unwinding->session, pc);
    unsigned index = module ? 0 : MOST_MODULES;
    while (index < MOST_MODULES && unwinding->modules[index] != module)
        index++;
    unwinding->addresses[unwinding->count++] = (struct code_address){
        index, index < MOST_MODULES ? pc - unwinding->snapshot->modules[index].bias : pc};
    return unwinding->count < unwinding->most ? DWARF_CB_OK : DWARF_CB_ABORT;
}

/* Only the vDSO is reported without a file. */
static int find_vdso(Dwfl_Module *module, void **snapshot, const char *name, Dwarf_Addr start,
                     char **path, Elf **elf) {
    struct snapshot *own = *snapshot;
    *elf = own ? elf_memory((char *)own->vdso, MIN(own->vdso_bytes, sizeof own->vdso)) : NULL;
    return -1;
}

static void report_modules(struct unwinding *unwinding, char *const *paths) {
    const struct snapshot *snapshot = unwinding->snapshot;
    for (size_t i = 0; i < MOST_MODULES && paths[i]; i++)
        if (is_regular_file(paths[i]))
            unwinding->modules[i] = dwfl_report_elf(unwinding->session, paths[i], paths[i], -1,
                                                    snapshot->modules[i].bias, true);
    Dwfl_Module *vdso = snapshot->vdso_bytes
                            ? dwfl_report_module(unwinding->session, "vdso", snapshot->vdso_start,
                                                 snapshot->vdso_start + snapshot->vdso_bytes)
                            : NULL;
    void **userdata;
    if (vdso && dwfl_module_info(vdso, &userdata, NULL, NULL, NULL, NULL, NULL, NULL))
        *userdata = (void *)snapshot;
    dwfl_report_end(unwinding->session, NULL, NULL);
}

/* Where there is no code there are no unwind tables, so the call that led there is undone. */
static void undo_wild_call(struct unwinding *unwinding) {
    struct registers *registers = &unwinding->registers;
    Dwarf_Word back;
    if (unwinding->snapshot->fault.access == ACCESS_JUMP &&
        read_word(NULL, registers->sp, &back, unwinding))
        undo_call(registers, back, unwinding->word_bytes);
}

size_t unwind(const struct snapshot *snapshot, char *const *paths, unsigned word_bytes,
              struct code_address *addresses, size_t most) {
    static const Dwfl_Callbacks callbacks = {find_vdso, dwfl_standard_find_debuginfo};
    static const Dwfl_Thread_Callbacks thread = {next_thread, .memory_read = read_word,
                                                 .set_initial_registers = set_registers};
    struct unwinding unwinding = {snapshot,
                                  word_bytes,
                                  dwfl_begin(&callbacks),
                                  .registers = snapshot->registers,
                                  .addresses = addresses,
                                  .most = most};
    if (!unwinding.session)
        return 0;
    report_modules(&unwinding, paths);
    undo_wild_call(&unwinding);
    if (dwfl_attach_state(unwinding.session, NULL, 1, &thread, &unwinding))
        dwfl_getthread_frames(unwinding.session, 1, add_frame, &unwinding);
    dwfl_end(unwinding.session);
    return unwinding.count;
}
