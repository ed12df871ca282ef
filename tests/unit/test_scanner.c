/* What a reproducer copies from shared code. The input is a file, "=>", and the code that uses it.
 */
#include "support.h"

#include "command/reproducer/code.h"

static char *copied(char *input) {
    char *user = strstr(input, "=>");
    *user = '\0';
    static const struct feature features[] = {{"FORK", true}, {"DENY", false}};
    struct code code = {.features = features,
                        .feature_count = COUNT(features),
                        .copied = format("%s", ""),
                        .includes = format("%s", "")};
    code_add(&code, input);
    code_copy(&code, user + 2);
    AUTO_FREE char *all = format("%s%s", code.includes, code.copied);
    char *text = format("%s", "");
    for (char *rest = all, *line; (line = next_piece(&rest, "\n"));)
        if (*line)
            append_item(&text, " ", "%s", line);
    code_free(&code);
    return text;
}

TEST(each_declaration_comes_once_and_after_those_that_it_uses) {
    EXPECT_TABLE(copied, {"int a;\nint b;\n=> b + b", "int b;"},
                 {"int f(void) { return g(); }\nint g(void) { return n; }\nint n, m;\n=> f()",
                  "int n, m; int g(void) { return n; } int f(void) { return g(); }"},
                 {"int f(int n) { return f(n); }\n=> f(1)", "int f(int n) { return f(n); }"},
                 {"int f(void);\nextern int n;\n=> f() + n", ""},
                 {"int a = 1;\nint a = 2;\n=> a", "int a = 1;"},
                 {"int a;\nEND_OF_SHARED_CODE;\nint b;\n=> a + b", "int a;"});
}

TEST(every_sort_of_declaration_is_found_by_its_names) {
    EXPECT_TABLE(copied, {"enum { A = 1, B };\n=> B", "enum { A = 1, B };"},
                 {"#define M(x) \\\n (x + n)\nint n;\n=> M(1)", "int n; #define M(x) \\ (x + n)"},
                 {"typedef void task(int);\n=> task *t;", "typedef void task(int);"},
                 {"void (*volatile hook)(int n);\n=> hook(1)", "void (*volatile hook)(int n);"},
                 {"struct s { int m; } all[2], *one = all;\n=> one",
                  "struct s { int m; } all[2], *one = all;"},
                 {"struct s { int m; };\nint s;\n=> struct s x;", "struct s { int m; };"});
}

TEST(a_mention_that_is_no_use_copies_nothing) {
    EXPECT_TABLE(copied, {"int a;\n=> /* a */ puts(\"a \\\" a\"); c = 'a'; // a", ""},
                 {"int a;\n=> x.a + y->a + aa", ""}, {"struct s { int m; };\n=> m", ""},
                 {"int a = b;\n=> b", ""}, {"int (*f)(char *text);\n=> text", ""});
}

TEST(comments_includes_and_chosen_lines_go_with_their_code) {
    EXPECT_TABLE(
        copied, {"/* About the file. */\n\n/* About a. */\nint a;\n=> a", "/* About a. */ int a;"},
        {"#include <time.h>\n#include \"own.h\"\nint a;\n=> a", "#include <time.h> int a;"},
        {"#include <time.h>\nint a;\n=> b", ""},
        {"#if !FORK\nint a = 1;\n#endif\n#if DENY\nint a = 2;\n#else\nint a = 3;\n#endif\n=> a",
         "int a = 3;"},
        {"#if DENY\n#if FORK\nint a = 1;\n#else\nint a = 2;\n#endif\n#endif\nint a = 3;\n=> a",
         "int a = 3;"},
        {"int f(void) {\n#ifdef OTHER\n#if FORK\ng();\n#endif\n#else\nh();\n#endif\n}\n=> f()",
         "int f(void) { #ifdef OTHER g(); #else h(); #endif }"});
}
