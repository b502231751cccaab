/* Whatever a blocklist holds, a name or a network is stored as MATCH will look for it. */
#include "server/tools/formats/entry.h"
#include "tests/fuzz/reading.h"

static bool require_canonical(void *context, const struct reader *reader, const struct edit *edit)
{
    struct store_bytes stored = reader->format.into ? edit->member : edit->key;
    struct slice member = {stored.data, stored.size};
    struct entry entry;
    REQUIRE(member.size > 0);
    if (member.data[0] == '!')
        member = (struct slice){member.data + 1, member.size - 1};
    if (entry_parse(&entry, member) && !entry.irregular)
        REQUIRE(fuzz_equal(member, entry.member));
    return fuzz_touch(context, reader, edit);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint8_t choice = fuzz_byte(&input);
    struct format format = {
        .kind = FORMAT_LIST,
        .into = choice & 1 ? "list" : NULL,
        .key = (choice & 6) == 6 ? "1" : NULL,
        .key_end = (choice & 14) == 14 ? "2" : NULL,
    };
    fuzz_read(input, format, "", require_canonical, NULL);
    return 0;
}
