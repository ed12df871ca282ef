/* A program that links an allocator gets its thread-local variables with each thread's stack. Those
 * of a library from dlopen come from malloc at their first use, and the loader ends the process if
 * that fails. So each thread uses them once at its start, before a trace can starve it. */
#include <link.h>

#include "core/machine/machine.h"

/* The numbers that the loader gives to the libraries which have such variables, as a set. */
static uint64_t modules_with_storage;

static int note_storage(struct dl_phdr_info *module, size_t size, void *unused) {
    if (module->dlpi_tls_modid && module->dlpi_tls_modid < 64 && !module->dlpi_tls_data)
        modules_with_storage |= BIT(module->dlpi_tls_modid);
    return 0;
}

static void use_thread_storage(void) {
    extern void *address_in_storage(size_t * module_and_offset) __asm__("__tls_get_addr");
    for (size_t first_byte[2] = {1, 0}; first_byte[0] < 64; first_byte[0]++)
        if (modules_with_storage & BIT(first_byte[0]))
            address_in_storage(first_byte);
}

void provide_thread_storage(void) {
    dl_iterate_phdr(note_storage, NULL);
    thread_prologue = modules_with_storage ? use_thread_storage : NULL;
    use_thread_storage();
}

END_OF_SHARED_CODE;
