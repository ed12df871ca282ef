/* All that allocvet asks of the kernel and the processor beyond portable POSIX calls. Nothing here
 * calls malloc. Where a machine may lack a part, its function returns false, NULL or zero, and the
 * caller skips the work and gives the reason. */
#pragma once

#include <signal.h>
#include <sys/syscall.h>
#include <sys/types.h>

#include "core/base/base.h"

/* Zeroed address space between guard pages, backed only where it is touched. It lies apart from the
 * target's mappings, so that it does not move them. */
void *pages_reserve(size_t bytes);
/* Gives the memory behind these pages back. Private pages read as zeros afterwards. */
bool pages_discard(void *start, size_t bytes);
/* A file of zeros for other processes to map, in memory or else in $TMPDIR. Returns its descriptor,
 * or -1. */
int shared_file_create(size_t bytes);
/* The same with the contents of a file. */
int shared_file_copy(const char *path);
/* Maps the whole file. The second is for a worker, and maps it apart from the target's mappings. */
void *shared_file_map(int fd, bool writable);
void *shared_file_map_apart(int fd, bool writable);
void shared_file_unmap(void *start, size_t bytes);

/* How many of the bytes at `start` can be written before its mapping, a library's data or an object
 * that ASan knows of comes to an end. `size` if all can, or if that cannot be told. */
uint64_t room_at(const void *start, uint64_t size);
/* A quick guess that all can, from the memory that `room_at` has looked at. */
bool had_room_lately(const void *start, uint64_t size);

/* Tells `room_at` that this handler of SIGSEGV is the harness's, and supplies no pages. */
void overlook_fault_handler(void (*handler)(int, siginfo_t *, void *));

/* A process's address space, its resident private and shared memory, and the part of its address
 * space that is private and writable, in bytes. */
struct footprint {
    uint64_t mapped, resident, shared, writable;
};
/* Whether this program runs under the likes of qemu-user. */
bool is_emulated(void);
/* Reads a short file of /proc. The text is empty if it cannot be read. */
void read_kernel_text(const char *path, char *text, size_t size);
/* Process 0 is the caller. */
struct footprint footprint_of(pid_t process);

/* Returns false in a process without ASan. */
bool set_poison(const void *start, size_t bytes, bool is_poisoned);
/* A target that gets memory from ASan's malloc is not to blame for what that one holds back. */
void empty_sanitizer_quarantine(void);

/* Allows `slack` bytes of address space beyond what is mapped now. */
bool limit_address_space(uint64_t slack);
/* Call this on the main thread, before any limit. */
bool grow_main_stack(void);
/* Lifts the limit while the harness itself needs memory, and puts it back. */
void suspend_limit(bool suspended);
void lift_limit(void);

/* Keeps a block, or at least a page of it, in memory until all pages are unlocked again. */
bool lock_pages(void *start, size_t bytes);
void unlock_pages(void);

/* The system calls that can be made to fail, in the order of the bits of a set of them. */
enum denied_call { DENY_MMAP, DENY_BRK, DENY_MREMAP, DENY_MPROTECT, DENY_MADVISE, DENY_MUNMAP };
enum { DENY_KINDS = DENY_MUNMAP + 1 };
#define MEMORY_CALL_NAMES "mmap", "brk", "mremap", "mprotect", "madvise", "munmap"
#define ALL_MEMORY_CALLS (BIT(DENY_KINDS) - 1)
/* On a 32-bit processor, the C library's mmap is a second system call. */
enum {
    MAPPING_CALL =
#ifdef SYS_mmap2
        SYS_mmap2
#else
        SYS_mmap
#endif
};
/* The kind of a system call's number, which is DENY_KINDS for any other call. */
unsigned memory_call_kind(long number);

/* Each makes a set of them fail on this thread, for as long as it lives. A filter can only return
 * one fixed error, so the calls whose answer depends on what came before need the second. */
#define CALLS_WITH_STATE (BIT(DENY_BRK) | BIT(DENY_MADVISE))
bool deny_system_calls(uint64_t calls);
bool deny_calls_with_state(uint64_t calls);

/* Turns a set of them into SIGSYS, on this thread and those that it starts, unless they bear the
 * mark: mmap among its protection bits, where the kernel ignores it, and the others as a sixth
 * argument. A discard is a madvise that only gives pages back. */
enum { PASSING_MARK = 0x40000000 };
bool trap_memory_calls(uint64_t calls, bool spares_discards);

/* Each of the next two stands between the process and the kernel, on this thread and those that it
 * starts. The first fails call number `ordinal` from now of a set, and perhaps all after it. Linux
 * never refuses a discard of unlocked pages, so one fails only if the set is madvise alone. */
bool fail_system_call(uint64_t calls, long ordinal, bool and_later_ones);
void stop_failing(void);
/* The second makes choices that a kernel may make, and this one seldom does. */
enum kernel_way { KERNEL_PAGE_ALIGNED, KERNEL_IGNORES_HINTS, KERNEL_MOVES_REMAPS, KERNEL_WAYS };
bool vary_kernel(uint64_t ways);
/* Shows each of those calls to a watcher first, which may change its arguments. NULL ends that. */
typedef void memory_call_watcher(long number, long *arg, void *context);
bool watch_memory_calls(memory_call_watcher *watcher);
/* Tells a handler of each call that would unmap, discard or protect a page where nothing is mapped.
 * `context` is that of the signal. It takes the place of any other watcher. */
typedef void foreign_call_handler(const char *system_call, size_t bytes, void *context);
bool audit_mappings(foreign_call_handler *handler);
/* MAP_FIXED and MAP_FIXED_NOREPLACE. */
enum { EXACT_PLACE = 0x10 | 0x100000 };
/* Where a mapping with these flags would fit now, with some pages to spare; or 0. */
long free_place(unsigned long bytes, unsigned spare_pages, long flags);
struct kernel_log {
    /* How many calls were failed, were varied and were audited. */
    long failed, varied, audited;
    /* If set, it is told when a discard is about to fail. */
    void (*at_failed_discard)(void);
};
extern struct kernel_log kernel_log;
/* No call fails while the harness itself needs memory. */
extern bool harness_needs_memory;

/* Puts forward the clocks that the libraries of this process read, but for those of processor time.
 * With `spares_cxx`, the C++ library goes on reading the true ones. */
bool advance_clocks(uint64_t milliseconds, bool spares_cxx);
extern bool advanced_clock_was_read;
/* If set, it is told of each reading of those clocks. */
extern void (*on_clock_reading)(void);
/* From now on those clocks move only as they are read or put forward, and so alike in every run. */
void count_time_in_readings(void);

/* Numbered threads that run the tasks which they are handed. A task gets its thread's number. */
enum { THREAD_NUMBERS = 64 };
typedef void thread_task(int number);
bool threads_prepare(void);
/* If set, each thread that starts here runs this first, while memory can still be had. */
extern void (*thread_prologue)(void);
/* After dlopen: gives this thread, and each that starts later, the new thread-local variables. */
void provide_thread_storage(void);
bool thread_is_alive(int number);
/* Does nothing if the thread is alive. */
bool thread_start(int number);
void thread_assign(int number, thread_task *task);
void thread_await(int number);
/* Starts the thread if need be, and waits while it runs the task. */
void thread_run(int number, thread_task *task);
/* Has the thread end after the task that it is running. thread_end must still follow. */
void thread_dismiss(int number);
/* Ends the thread. Unless `last_task` is NULL, it first runs that in a key destructor. */
void thread_end(int number, thread_task *last_task);
/* The round of key destructors in which that task runs, from 1. */
extern int destructor_round;
/* Starts so many threads, each of which runs the task before the next starts. Then they all end,
 * one by one. `ending` is called before each does, unless it is NULL. */
bool run_crowd(int count, thread_task *task, void (*ending)(void));
/* Ends the main thread, and then runs the task on a new one. It returns only if it cannot. */
void end_main_thread(thread_task *task);

/* Names a function that runs before the constructors of all libraries. */
#define BEFORE_CONSTRUCTORS(function)                                                              \
    __attribute__((used, section(".preinit_array"))) static void (*const function##_entry)(        \
        int, char **, char **) = function
/* For such a function: does the part of the C library's own start-up that others may rely on, so
 * that it stands where the constructor of another library would. */
void start_c_library(char **arguments, char **environment);
/* Also for such a function. It makes room for a task after the destructors. */
void prepare_late_exit(void);
/* Calls exit, which runs the task as its first handler, or after the libraries' destructors. */
_Noreturn void exit_into(thread_task *task, bool after_destructors);
/* Lets this thread interrupt others as soon as it wakes. */
void shorten_time_slice(void);
void yield_processor(void);
unsigned processor_count(void);
/* Keeps this thread, and those that it starts, on the processor that it is running on. */
void stay_on_processor(void);
/* Undoes that for this thread. Call it once beforehand too. */
void use_any_processor(void);
pid_t thread_id(void);

/* Runs `task` in a forked child with no other threads. Each returns -1 on failure. */
pid_t start_child(thread_task *task);
int await_child(pid_t child);
/* The wait status of a child whose task returned. An allocator's exit is unlikely to give it. */
enum { CHILD_FINISHED = 42 << 8 };
void die_with_parent(void);
/* Makes this process the parent of whatever its children leave behind. */
void adopt_orphans(void);
void forbid_core_files(void);
void forbid_huge_pages(void);
/* Turns address randomisation off for the next program that this process runs, if it may. */
void fix_addresses(void);
void restart_with_fixed_addresses(char **arguments, char **environment);
/* Has the break and the next mapping start `layout` + 1 pages from a round address. Call the first
 * before the target has any memory, and the second again after opening a library. */
enum { LAYOUTS = 1024 };
void fix_layout(uintptr_t layout);
void fix_mappings(uintptr_t layout);
/* A descriptor that becomes readable when the process ends, or -1. */
int process_descriptor(pid_t process);
/* The processor's number in the header of the ELF files that run here with this SIZE_MAX. It is one
 * that no file has if there are none. */
unsigned elf_machine(uint64_t size_max);

/* A thread as a signal found it. `context` is the third argument of the handler. */
struct registers {
    shared_u64 pc, sp, first_argument;
    /* How many are numbered, as DWARF numbers them. It is 0 on an unknown processor. */
    uint32_t count;
    /* It was waiting for the futex at its first argument. */
    bool in_futex;
    shared_u64 numbered[32];
};
struct registers registers_of(const void *context);
/* Puts an x86 thread back inside the call instruction that pushed `return_address`. */
void undo_call(struct registers *registers, uint64_t return_address, unsigned word_bytes);
enum access { ACCESS_UNKNOWN, ACCESS_READ, ACCESS_WRITE, ACCESS_JUMP, ACCESS_KINDS };
enum access access_of(const void *context);
/* Why the calls of a build cannot be stepped through here, or NULL. */
const char *obstacle_to_stepping(bool is_instrumented);
/* The scheduler sends this to a thread, to see whether it waits for another. */
#define POLL_SIGNAL (SIGRTMIN + 10)
/* While it steps, a thread gets SIGTRAP after each instruction, once this handler has returned. */
bool can_step(void);
void set_stepping(void *context, bool steps);
/* The same from outside a handler, at once. */
void start_stepping(void);
uintptr_t next_instruction(const void *context);
bool may_step(const void *context);
bool is_waiting(const void *context);
/* What memcpy or memset did. */
struct copy {
    void *to, *from;
    size_t bytes;
};
struct copy finish_copy(void *context);
/* Only where the processor can step. The code stays writable. */
enum { NOTHING_CODE = 0x90, BREAKPOINT_CODE = 0xcc };
bool make_code_writable(uintptr_t address, size_t bytes);
bool overwrite_code(uintptr_t address, size_t bytes, uint8_t value);
/* If the trap came from a breakpoint at `address`, puts the thread back there. */
bool undo_breakpoint(const siginfo_t *info, void *context, uintptr_t address);
bool signal_thread(pid_t process, pid_t thread, int number);
/* For a thread of this process. */
bool blocks_signal(pid_t thread, int number);
/* Returns how many of the bytes could be read. */
size_t copy_to_file(int fd, uint32_t offset, uintptr_t address, size_t bytes);
bool set_page_writable(uintptr_t address, bool writable);
/* Turns the system call that ends the process into SIGSYS, here and in later threads. */
bool trap_exit(void);
bool is_trapped_exit(const siginfo_t *info);
_Noreturn void exit_untrapped(int status);

/* Calls a function that returns a structure, such as mallinfo, and copies so many bytes of that
 * unless `result` is NULL. Returns how many bytes the function wrote. */
size_t call_for_statistics(void *function, void *result, size_t bytes);

/* Whether this code belongs to the dynamic loader. */
bool is_in_loader(const void *code);

/* Seconds on a steady clock, and the processor seconds of a process. 0 is the caller. */
double now(void);
double processor_seconds_of(pid_t process);

/* Such as "ENOMEM" and "SIGSEGV", or NULL. */
const char *name_of_error(int error);
const char *name_of_signal(int number);
