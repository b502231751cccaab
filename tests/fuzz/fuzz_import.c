/* Any file, recognised or not, gives edits or one plain line of error, and any string that export
 * agrees to write reads back the same. */
#include "server/tools/formats/writer.h"
#include "tests/fuzz/reading.h"

static const struct format formats[] = {
    {.kind = FORMAT_KEYS},
    {FORMAT_PAIRS, .separator = '\t'},
    {FORMAT_PAIRS, .separator = ','},
    {FORMAT_PAIRS, .separator = ';'},
    {FORMAT_PAIRS, .separator = ' '},
    {.kind = FORMAT_RESP},
};

enum {
    FORMAT_COUNT = sizeof formats / sizeof *formats
};

struct expectation {
    const struct store_record *record;
    unsigned seen;
};

static bool same_bytes(struct store_bytes a, struct store_bytes b)
{
    return fuzz_equal((struct slice){a.data, a.size}, (struct slice){b.data, b.size});
}

static bool compare(void *context, const struct reader *reader, const struct edit *edit)
{
    struct expectation *expected = context;
    const struct store_record *record = expected->record;
    REQUIRE(edit->kind == EDIT_PUT && same_bytes(edit->key, record->key));
    REQUIRE(reader->format.kind == FORMAT_KEYS ||
            (same_bytes(edit->value, record->value) && edit->expires == record->expires));
    expected->seen++;
    return true;
}

/* Written twice, because the first line of a file is read by rules of its own. */
static void require_round_trip(const struct format *format, const struct store_record *record)
{
    if (writer_problem(format, record))
        return;
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    REQUIRE(file != NULL);
    writer_write(file, format, record);
    writer_write(file, format, record);
    fclose(file);

    struct expectation expected = {.record = record};
    REQUIRE(fuzz_read((struct slice){text, size}, *format, "", compare, &expected));
    REQUIRE(expected.seen == 2);
    free(text);
}

static bool export_again(void *format, const struct reader *reader, const struct edit *edit)
{
    struct store_record record = {.key = edit->key, .value = edit->value, .expires = edit->expires};
    if (edit->kind == EDIT_PUT && edit->expires != EDIT_KEEP_EXPIRY)
        require_round_trip(format, &record);
    return fuzz_touch(NULL, reader, edit);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint8_t choice = fuzz_byte(&input);
    struct format exported = formats[fuzz_byte(&input) % FORMAT_COUNT];
    struct format format = choice & 0x80 ? (struct format){0} : formats[choice % FORMAT_COUNT];
    format.header = choice & 0x40;
    fuzz_read(input, format, choice & 0x20 ? ".csv" : "", export_again, &exported);

    /* Clients can store bytes that no text import would give. */
    size_t half = input.size / 2;
    struct store_record raw = {.key = {input.data, half}, .value = {input.data + half, half}};
    require_round_trip(&exported, &raw);
    return 0;
}
