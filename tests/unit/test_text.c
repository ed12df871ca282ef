/* Text from outside: files in other encodings, and the names of C++ functions. */
#include "support.h"

#include <iconv.h>

#include "command/binary/demangle.h"
#include "core/trace/lines.h"

static char *both_names(char *symbol) {
    AUTO_FREE char *full = demangled(symbol), *plain = plain_name(symbol);
    return format("%s / %s", full, plain);
}

TEST(symbols_are_demangled) {
    EXPECT_TABLE(both_names, {"malloc", "malloc / malloc"}, {"f", "f / f"},
                 {"_Z9mem_allocj", "mem_alloc(unsigned int) / mem_alloc"},
                 {"_ZN4pool4growEPvm", "pool::grow(void*, unsigned long) / _ZN4pool4growEPvm"},
                 {"_ZdlPv", "operator delete(void*) / _ZdlPv"},
                 {"_Z99short", "_Z99short / _Z99short"});
}

static char *as_printable(char *text) {
    return printable(text, false);
}

TEST(only_visible_characters_are_printed) {
    EXPECT_TABLE(as_printable, {"é € 😀", "é € 😀"}, {"\xe2\x82", "\\xe2\\x82"},
                 {"\xc0\xaf", "\\xc0\\xaf"}, {"\xed\xa0\x80", "\\xed\\xa0\\x80"},
                 {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"}, {"\xef\xbf\xbe", "\\xef\\xbf\\xbe"},
                 {"\xe2\x80\xa8\x7f", "\\xe2\\x80\\xa8\\x7f"});
}

/* The lines have an odd length, so that some character lies across the end of each buffer. */
TEST(a_long_file_in_utf16_gives_the_same_lines) {
    enum { LINES = 20000 };
    static const char line[] = "é 😀 x";
    static char text[LINES * sizeof line], saved[2 * sizeof text];
    static struct lines lines;
    for (char *end = text; end < text + sizeof text; *end++ = '\n')
        end = stpcpy(end, line);
    const char *const encodings[] = {"UTF-16", "UTF-16BE"};
    FOR_ITEMS (encoding, encodings, COUNT(encodings))
        FOR_EACH (lost_bytes, 0, 1) {
            char *in = text, *out = saved;
            size_t left = sizeof text, room = sizeof saved, count = 0;
            iconv_t encoder = iconv_open(*encoding, "UTF-8");
            assert_int_equal(iconv(encoder, &in, &left, &out, &room), 0);
            iconv_close(encoder);
            FILE *file = fmemopen(saved, (size_t)(out - saved) - lost_bytes, "r");
            for (lines_from_file(&lines, file); lines_next(&lines); count++)
                assert_string_equal(lines.text, line);
            fclose(file);
            assert_int_equal(count, LINES - lost_bytes);
            assert_int_equal(lines.error[0] != '\0', lost_bytes);
        }
}
