/* SHA-1, by which libFuzzer names the files that it writes. */
#pragma once

#include "core/base/base.h"

enum { SHA1_DIGITS = 40 };

/* Writes the hash in lower-case hexadecimal. */
void sha1(const uint8_t *bytes, size_t length, char digits[SHA1_DIGITS + 1]);
