/* An RDB's items, and the packed collections in them. */
#include "server/tools/formats/rdb_packed.h"
#include "tests/fuzz/reading.h"

/* Gives the bytes a header that fits, which chance would seldom do. */
static void unpack(enum packed_kind kind, struct slice input)
{
    if (input.size < 5)
        return;
    char *bytes = fuzz_copy(input.data, input.size);
    size_t first = kind == PACKED_INTSET ? (size_t)2 << (bytes[0] & 3) : input.size;
    for (size_t i = 0; i < 4 && kind != PACKED_ZIPMAP; i++)
        bytes[i] = (char)(first >> 8 * i);
    bytes[input.size - 1] = '\xFF';

    struct packed packed = packed_open(kind, (struct slice){bytes, input.size});
    char number[PACKED_NUMBER_SIZE];
    struct slice element;
    for (size_t count = 0; packed_next(&packed, number, &element); count++) {
        REQUIRE(count < input.size);
        REQUIRE(element.data == number ||
                (element.data >= bytes && element.data + element.size < bytes + input.size + 1));
    }
    free(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint8_t choice = fuzz_byte(&input);
    unpack(choice % 4, input);

    struct buffer file = {0};
    buffer_printf(&file, "%s",
                  choice & 0x80   ? "VALKEY080"
                  : choice & 0x40 ? "REDIS0004"
                                  : "REDIS0012");
    buffer_append(&file, input.data, input.size);
    fuzz_read((struct slice){file.data, file.size},
              (struct format){FORMAT_RDB, .skip_unsupported = choice & 0x20}, "", fuzz_touch, NULL);
    buffer_release(&file);
    return 0;
}
