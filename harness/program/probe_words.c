/* The words of worker/script/probe.h, as the reproducer of a probe has them. */
#include "program/given.h"

#define calling(name) ((void)0)
#define forking() ((void)0)
#define forked(child) ((void)0)
#define END_WITH(status, ...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), _exit(status))
#define probe_skip(...) END_WITH(0, __VA_ARGS__)
#define probe_observe(...) END_WITH(0, __VA_ARGS__)
#if FOR_A_REQUIRED_RULE
#define probe_note(...) END_WITH(1, __VA_ARGS__)
#else
#define probe_note(...) END_WITH(0, __VA_ARGS__)
#endif
#define EXPECT(holds, ...) ((holds) ? (void)0 : END_WITH(1, __VA_ARGS__))
#define find(name) find_own(name)
