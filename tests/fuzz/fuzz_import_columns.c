/* Tables, JSON Lines and JSON documents, with columns chosen by number, name and path. */
#include "tests/fuzz/reading.h"

static bool require_key(void *context, const struct reader *reader, const struct edit *edit)
{
    REQUIRE((reader->format.into ? edit->member : edit->key).size > 0);
    return fuzz_touch(context, reader, edit);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const columns[] = {"1", "2", "k", "k.1"};
    static const char separators[] = {'\0', ',', '\t', ' '};
    struct slice input = {(const char *)data, size};
    uint8_t choice = fuzz_byte(&input), flags = fuzz_byte(&input);
    struct format format = {
        .kind = choice & 0x80 ? FORMAT_JSONL : FORMAT_PAIRS,
        .key = columns[choice & 3],
        .value = choice & 0x40 ? columns[choice >> 2 & 3] : NULL,
        .header = (flags & 9) == 1,
        .lowercase = flags & 2,
        .into = flags & 4 ? "collection" : NULL,
    };
    if (format.kind == FORMAT_PAIRS)
        format.separator = separators[choice >> 4 & 3];
    else if (flags & 8)
        format.each = flags & 16 ? "." : "k";
    fuzz_read(input, format, "", require_key, NULL);
    return 0;
}
