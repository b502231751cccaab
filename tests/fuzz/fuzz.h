/* What the libFuzzer targets share. */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "protocol/slice.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) fuzz_require(condition, #condition, __FILE__, __LINE__)

static inline void fuzz_require(bool holds, const char *condition, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
        abort();
    }
}

/* Takes the next byte of the input, or 0 once there is none. */
static inline uint8_t fuzz_byte(struct slice *input)
{
    if (input->size == 0)
        return 0;
    input->size--;
    return (uint8_t)*input->data++;
}

/* A copy to free, with no spare byte behind it, so that AddressSanitizer sees any overrun. */
static inline char *fuzz_copy(const char *data, size_t size)
{
    char *copy = malloc(size);
    REQUIRE(copy != NULL);
    return memcpy(copy, data, size);
}

static inline bool fuzz_equal(struct slice a, struct slice b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

/* A stream to close, over bytes that must outlast it. */
static inline FILE *fuzz_stream(struct slice bytes)
{
    FILE *file = fmemopen((void *)bytes.data, bytes.size, "r");
    REQUIRE(file != NULL);
    return file;
}

/* Whether a message is one line, which can do nothing to a terminal or a log. */
static inline bool fuzz_is_plain_line(const char *text)
{
    for (const char *c = text; *c; c++)
        if (iscntrl((unsigned char)*c))
            return false;
    return *text != '\0';
}

#endif
