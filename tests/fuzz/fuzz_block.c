/* Blocks. Any bytes are read without a fault, even with the right checksum. And whatever cells are
 * written come back, from a walk, a seek and a search alike. */
#include <sys/param.h>
#include <xxhash.h>

#include "store/levels/block.h"
#include "tests/fuzz/fuzz.h"

enum {
    CHECKSUM_SIZE = 8,
    CELLS_MAX = 200,
};

static struct block_address address(void)
{
    return (struct block_address){1, name_greatest()};
}

static bool lies_in(struct store_bytes part, struct store_bytes whole)
{
    return part.data >= whole.data && part.data + part.size <= whole.data + whole.size;
}

static void require_usable(const struct cell *cell, struct store_bytes stored)
{
    REQUIRE(cell->name.size > 0 && cell->name.size <= STORE_NAME_MAX);
    REQUIRE(cell->kind <= CELL_LONG && cell->value.size <= BLOCK_VALUE_MAX);
    REQUIRE(lies_in(cell->value, stored));
}

static void search_anything(const struct block *block, struct store_bytes name,
                            struct store_bytes stored)
{
    struct block_reader reader = {.block = *block};
    struct cell cell;
    char *copy = fuzz_copy(name.data, name.size);
    name.data = copy;
    if (block_covers(block, name) && block_find(block, name, &cell) == BLOCK_CELL)
        require_usable(&cell, stored);
    if (block_reader_seek(&reader, name) == BLOCK_CELL) {
        require_usable(&reader.cell, stored);
        REQUIRE(bytes_compare(reader.cell.name, name) >= 0);
    }
    free(copy);
}

/* Gives the bytes their checksum first. */
static void read_anything(char *bytes, size_t size, struct store_bytes name)
{
    struct store_bytes stored = {bytes, size}, key = address().key;
    struct block_reader reader;
    if (size >= CHECKSUM_SIZE)
        bytes_store(bytes, CHECKSUM_SIZE,
                    XXH3_64bits_withSeed(bytes + CHECKSUM_SIZE, size - CHECKSUM_SIZE,
                                         XXH3_64bits_withSeed(key.data, key.size, address().tree)));
    if (block_open_bloom(&reader.block, address(), stored))
        (void)block_bloom_may_hold(&reader.block, name);
    if (!block_open(&reader.block, address(), stored))
        return;
    search_anything(&reader.block, name, stored);
    for (enum block_result result = block_reader_seek(&reader, (struct store_bytes){0});
         result == BLOCK_CELL; result = block_reader_next(&reader)) {
        require_usable(&reader.cell, stored);
        search_anything(&reader.block, reader.cell.name, stored);
    }
}

/* Makes `name` a greater one, which keeps some of its first bytes. */
static bool advance(struct name *name, struct slice *input)
{
    unsigned char choice = fuzz_byte(input), step = fuzz_byte(input);
    size_t kept = name->size - MIN(name->size, (size_t)(choice % 8 == 7 ? step : choice % 8));
    size_t size = MIN(kept + 1 + (choice & 8 ? step : choice / 64), (size_t)STORE_NAME_MAX);
    unsigned next = kept < name->size ? (unsigned char)name->data[kept] + 1U + step % 2 : step;
    if (kept == size || next > UINT8_MAX)
        return false;
    memset(name->data + kept, (int)next, size - kept);
    name->size = size;
    return true;
}

static void require_same(const struct cell *found, const struct cell *cell)
{
    REQUIRE(bytes_equal(found->name, cell->name) && bytes_equal(found->value, cell->value));
    REQUIRE(found->kind == cell->kind && found->tag == cell->tag);
}

/* `absent` lies before the cell, and after the one before it. */
static void require_found(const struct block *block, const struct cell *cell,
                          const struct name *absent)
{
    struct block_reader reader = {.block = *block};
    struct cell found;
    REQUIRE(block_find(block, cell->name, &found) == BLOCK_CELL);
    require_same(&found, cell);
    REQUIRE(block_find(block, name_bytes(absent), &found) == BLOCK_END);
    REQUIRE(block_reader_seek(&reader, name_bytes(absent)) == BLOCK_CELL);
    require_same(&reader.cell, cell);
}

/* Then it changes one byte, which reaches further than random bytes do. */
static void write_and_read(struct slice input)
{
    static struct block_builder builder = {.capacity = 4080, .hashes_names = true};
    static struct name names[CELLS_MAX], absent[CELLS_MAX];
    static const char values[BLOCK_VALUE_MAX + UINT8_MAX] = "they begin at various places";
    struct cell cells[CELLS_MAX];
    struct name name = {0};
    size_t count = 0, place = fuzz_byte(&input) * (size_t)256 + fuzz_byte(&input);
    char change = (char)fuzz_byte(&input);
    if (change % 2)
        advance(&name, &input);
    block_builder_start(&builder, name_bytes(&name));
    for (; input.size > 0 && count < CELLS_MAX && advance(&name, &input); count++) {
        unsigned shape = fuzz_byte(&input);
        absent[count] = name;
        if (!advance(&name, &input))
            break;
        names[count] = name;
        size_t size = shape == UINT8_MAX ? BLOCK_VALUE_MAX : shape / 8;
        cells[count] = (struct cell){name_bytes(&names[count]),
                                     {values + shape % 8, size},
                                     (enum cell_kind)(shape % 3),
                                     (unsigned char)(shape & 0x84)};
        if (!block_builder_add(&builder, &cells[count]))
            break;
    }

    struct store_bytes built = block_builder_finish(&builder, address());
    char *copy = fuzz_copy(built.data, built.size);
    struct block_reader reader;
    struct block bloom;
    REQUIRE(built.size <= builder.capacity);
    REQUIRE(block_open(&reader.block, address(), (struct store_bytes){copy, built.size}));
    REQUIRE(block_open_bloom(&bloom, address(), block_builder_finish_bloom(&builder, address())));
    enum block_result result = block_reader_seek(&reader, (struct store_bytes){0});
    for (size_t i = 0; i < count; i++, result = block_reader_next(&reader)) {
        REQUIRE(result == BLOCK_CELL && block_bloom_may_hold(&bloom, cells[i].name));
        require_same(&reader.cell, &cells[i]);
        require_found(&reader.block, &cells[i], &absent[i]);
    }
    REQUIRE(result == BLOCK_END);

    copy[place % built.size] = (char)(copy[place % built.size] ^ (change ? change : 1));
    REQUIRE(!block_open(&reader.block, address(), (struct store_bytes){copy, built.size}));
    read_anything(copy, built.size, name_bytes(&name));
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    unsigned choice = fuzz_byte(&input);
    size_t name_size = 1 + choice / 16;
    if (choice % 2) {
        write_and_read(input);
    } else if (name_size < input.size) {
        char *copy = fuzz_copy(input.data, input.size);
        read_anything(copy, input.size, (struct store_bytes){input.data, name_size});
        free(copy);
    }
    return 0;
}
