#define calling(name) ((void)0)
#define forking() ((void)0)
#define forked(child) ((void)0)
#define END_WITH(status, ...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), _exit(status))
#define probe_skip(...) END_WITH(0, __VA_ARGS__)
#define probe_observe(...) END_WITH(0, __VA_ARGS__)
#define probe_note(...) END_WITH(0, __VA_ARGS__) //@!required
#define probe_note(...) END_WITH(1, __VA_ARGS__) //@required
#define EXPECT(holds, ...) ((holds) ? (void)0 : END_WITH(1, __VA_ARGS__))
#define find(name) find_own(name)
