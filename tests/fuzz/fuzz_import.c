/* An import's file gives records or one plain line of error, and any record that export agrees to
 * write reads back the same. */
#include "server/tools/reader.h"
#include "server/tools/writer.h"
#include "tests/fuzz/fuzz.h"

static const struct format formats[] = {
    {FORMAT_KEYS, '\t', false}, {FORMAT_PAIRS, '\t', false}, {FORMAT_PAIRS, ',', false},
    {FORMAT_PAIRS, ';', false}, {FORMAT_PAIRS, ' ', false},  {FORMAT_RESP, '\t', false},
};

enum {
    FORMAT_COUNT = sizeof formats / sizeof *formats
};

static bool same_bytes(struct store_bytes a, struct store_bytes b)
{
    return fuzz_equal((struct slice){a.data, a.size}, (struct slice){b.data, b.size});
}

/* Written twice, because the first line of a file is read by rules of its own. */
static void require_round_trip(const struct format *format, const struct store_record *record)
{
    if (writer_objection(format, record))
        return;
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    REQUIRE(file != NULL);
    writer_write(file, format, record);
    writer_write(file, format, record);
    fclose(file);

    struct reader reader;
    struct store_record again;
    struct store_error error;
    file = fuzz_stream((struct slice){text, size});
    REQUIRE(reader_open(&reader, file, "export", *format, &error));
    for (int i = 0; i < 2; i++) {
        REQUIRE(reader_next(&reader, &again, &error) == TEXT_OK);
        REQUIRE(same_bytes(again.key, record->key));
        REQUIRE(format->kind == FORMAT_KEYS ||
                (same_bytes(again.value, record->value) && again.expires == record->expires));
    }
    REQUIRE(reader_next(&reader, &again, &error) == TEXT_END);
    reader_close(&reader);
    fclose(file);
    free(text);
}

static void import(struct slice input, struct format format, const struct format *exported)
{
    struct reader reader;
    struct store_record record;
    struct store_error error;
    FILE *file = fuzz_stream(input);
    enum text_status status =
        reader_open(&reader, file, "import", format, &error) ? TEXT_OK : TEXT_FAILED;
    while (status == TEXT_OK && (status = reader_next(&reader, &record, &error)) == TEXT_OK)
        require_round_trip(exported, &record);
    REQUIRE(status == TEXT_END || fuzz_is_plain_line(error.text));
    reader_close(&reader);
    fclose(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint8_t choice = fuzz_byte(&input);
    const struct format *exported = &formats[fuzz_byte(&input) % FORMAT_COUNT];
    struct format format = formats[choice % FORMAT_COUNT];
    format.header = choice & 0x40;
    if (choice & 0x80)
        format.kind = FORMAT_UNKNOWN;
    import(input, format, exported);

    /* Clients can store bytes that no text import would give. */
    size_t half = input.size / 2;
    struct store_record raw = {.key = {input.data, half}, .value = {input.data + half, half}};
    require_round_trip(exported, &raw);
    return 0;
}
