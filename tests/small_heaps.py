"""Sound allocators of a few lines, as source text, with places to put a fault."""

from pathlib import Path

from support import compile_c

HEADERS = "#define _GNU_SOURCE 1\n" + "".join(f"#include <{name}.h>\n" for name in (
    "assert", "signal", "stdint", "stdio", "stdlib", "string", "sys/mman", "sys/syscall", "unistd"))


def save(name, text):
    Path(name).write_text(HEADERS + text)
    return name


def plain(source, *flags):
    return compile_c(source, "heap.so", "-shared", "-fPIC", "-w", "-fno-builtin", *flags)


def over_glibc(*flags, **bodies):
    """A library that hands the malloc family to glibc, after the code given for a function."""
    forms = {"malloc": "size", "calloc": "count, size", "realloc": "block, size",
             "memalign": "alignment, size", "pvalloc": "size", "free": "block"}
    code = bodies.get("top", "")
    for name, arguments in forms.items():
        parameters = ", ".join(("void *" if word == "block" else "size_t ") + word
                               for word in arguments.split(", "))
        kind = "void" if name == "free" else "void *"
        code += f"""
            {kind} __libc_{name}({parameters});
            {kind} {name}({parameters}) {{
                {bodies.get(name, "")}; return __libc_{name}({arguments}); }}"""
    return plain(save("heap.c", code), *flags)


def wrapper(name="heap.c", top="", alloc="", resize="", release=""):
    """Three-function Mem over malloc. Each argument is code for the start of that function."""
    return save(name, f"""{top}
        void *mem_alloc(size_t size) {{ {alloc}; return malloc(size); }}
        void *mem_realloc(void *block, size_t size) {{ {resize}; return realloc(block, size); }}
        void mem_free(void *block) {{ {release}; free(block); }}
        """)


def slots(top="", alloc="", resize="", release="", offset=0):
    """Three-function Mem with 64 slots of 256 bytes. A resize to 0 is refused."""
    return save("heap.c", f"""{top}
        static _Alignas(16) char heap[64][256 + 16];
        static char used[64];
        void *mem_alloc(size_t size) {{
            {alloc};
            for (int i = 0; size && size <= 256 && i < 64; i++)
                if (!used[i])
                    return used[i] = 1, heap[i] + {offset};
            return NULL;
        }}
        void *mem_realloc(void *block, size_t size) {{
            {resize};
            return !block ? mem_alloc(size) : size && size <= 256 ? block : NULL;
        }}
        void mem_free(void *block) {{
            {release};
            if (block)
                used[((char *)block - heap[0]) / sizeof heap[0]] = 0;
        }}
        """)


def lab(guard="size > 1 << 20", renames="", megabytes=20, alignment=16):
    """A malloc lab: a break that only grows, in one block from malloc."""
    save("memlib.c", f"enum {{ BLOCK = {megabytes} << 20 }};" + """
        static char *start, *end;
        void mem_init(void) { end = start = malloc(BLOCK); }
        void mem_reset_brk(void) { end = start; }
        size_t mem_heapsize(void) { return end - start; }
        void *mem_sbrk(int bytes) {
            if (bytes < 0 || end + bytes > start + (1 << 24))
                return (void *)-1;
            end += bytes;
            return end - bytes;
        }
        """)
    names = ("malloc", "free", "realloc") if renames else ("mm_malloc", "mm_free", "mm_realloc")
    save("mm.c", f"""{renames}
        void *mem_sbrk(int bytes);
        enum {{ UNIT = {alignment} }};
        static size_t *first;
        int mm_init(void) {{ first = mem_sbrk(16); *first = 0; return 0; }}
        void *{names[0]}(size_t size) {{
            if (!size || {guard} || *first)
                return NULL;
            char *start = mem_sbrk((size + 2 * UNIT - 1) / UNIT * UNIT);
            size_t *block = (size_t *)((uintptr_t)start + UNIT);
            return start == (void *)-1 ? NULL : (block[-1] = size, block);
        }}
        void {names[1]}(void *block) {{}}
        void *{names[2]}(void *block, size_t size) {{
            void *moved = {names[0]}(size);
            size_t had = block ? ((size_t *)block)[-1] : 0;
            return moved && block ? memcpy(moved, block, had < size ? had : size) : moved;
        }}
        """)
    return "mm.c", "memlib.c"


def trace(text):
    Path("calls.trace").write_text(text.replace("; ", "\n") + "\n")
    return "calls.trace"
