/* The glob matcher agrees with a plain automaton, and every match begins with the pattern's prefix,
 * on which SCAN's seek depends. */
#include "protocol/glob.h"
#include "tests/fuzz/fuzz.h"

enum {
    TEXT_MAX = 63
}; /* so that a word has a bit for each length of the text's prefixes */

/* The size of the element with which `pattern` begins. */
static size_t element_size(struct slice pattern)
{
    const char *bytes = pattern.data;
    if (bytes[0] != '[')
        return bytes[0] == '\\' && pattern.size > 1 ? 2 : 1;

    size_t at = pattern.size > 1 && bytes[1] == '^' ? 2 : 1;
    while (at < pattern.size && bytes[at] != ']') {
        if (bytes[at] == '\\' && at + 1 < pattern.size)
            at += 2;
        else
            at += at + 2 < pattern.size && bytes[at + 1] == '-' ? 3 : 1;
    }
    return at < pattern.size ? at + 1 : at;
}

/* Bit i of `reached` says that the pattern so far matches the first i bytes. The matcher is trusted
 * only with one element against one byte. */
static bool automaton_matches(struct slice pattern, struct slice text)
{
    uint64_t reached = 1;
    for (size_t at = 0; at < pattern.size;) {
        struct slice element = {pattern.data + at, pattern.size - at};
        element.size = element_size(element);
        at += element.size;

        uint64_t fits = 0;
        for (size_t i = 0; i < text.size; i++)
            fits |= (uint64_t)glob_matches(element, (struct slice){text.data + i, 1}) << i;
        reached = element.data[0] == '*' ? reached | -reached : (reached & fits) << 1;
    }
    return reached >> text.size & 1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice pattern = {(const char *)data, size};
    size_t text_size = 1 + fuzz_byte(&pattern) % (size_t)TEXT_MAX;
    if (text_size > pattern.size)
        return 0;
    char *copy = fuzz_copy(pattern.data, text_size);
    struct slice text = {copy, text_size};
    pattern = (struct slice){pattern.data + text_size, pattern.size - text_size};

    bool matches = glob_matches(pattern, text);
    REQUIRE(matches == automaton_matches(pattern, text));

    char prefix[8];
    size_t prefix_size = glob_prefix(pattern, prefix, sizeof prefix);
    REQUIRE(!matches || (prefix_size <= text.size && memcmp(prefix, text.data, prefix_size) == 0));
    free(copy);
    return 0;
}
