/* Blocks and their Bloom filters. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "store/levels/block.h"

#define BYTES(literal) ((struct store_bytes){literal, sizeof(literal) - 1})
#define ADDRESS ((struct block_address){3, BYTES("z")})

enum {
    CAPACITY = 4080,
    CHECKSUM_SIZE = 8,
    NAME_SIZE = 100, /* so that more is shared than the first byte of a cell can say */
};

static struct block_builder builder = {.capacity = CAPACITY, .hashes_names = true};

static struct store_bytes numbered(unsigned number, char room[NAME_SIZE + 1])
{
    return (struct store_bytes){room, (size_t)snprintf(room, NAME_SIZE + 1, "%0100u", number)};
}

/* Fills it with the odd numbers, and returns the first that does not fit. */
static unsigned fill(void)
{
    char room[NAME_SIZE + 1];
    unsigned number = 1;
    block_builder_start(&builder, BYTES("0"));
    while (block_builder_add(&builder, &(struct cell){numbered(number, room), BYTES("value"),
                                                      CELL_VALUE, (unsigned char)(number / 8)}))
        number += 2;
    return number;
}

static void the_bytes_are_as_the_format_says(void **state)
{
    (void)state;
    const struct cell cells[] = {{BYTES("abc"), BYTES("1"), CELL_VALUE, 0},
                                 {BYTES("abd"), BYTES("2"), CELL_VALUE, 0},
                                 {BYTES("abde"), BYTES(""), CELL_TOMBSTONE, 0},
                                 {BYTES("bcde"), BYTES("34"), CELL_VALUE, 9}};
    struct store_bytes expected = BYTES("\0\0\2ab"
                                        "\302\3\10c1"
                                        "\2d2"
                                        "\303\4\1e"
                                        "\100\24\11bcde34"
                                        "\0\0\0\1");
    block_builder_start(&builder, BYTES("ab"));
    for (size_t i = 0; i < sizeof cells / sizeof *cells; i++)
        assert_true(block_builder_add(&builder, &cells[i]));
    struct store_bytes stored = block_builder_finish(&builder, ADDRESS);
    assert_int_equal(stored.size, CHECKSUM_SIZE + expected.size);
    assert_memory_equal(stored.data + CHECKSUM_SIZE, expected.data, expected.size);
}

static void a_full_block_gives_each_name_or_the_next(void **state)
{
    (void)state;
    char room[NAME_SIZE + 1];
    struct block_reader reader;
    struct cell cell;
    unsigned end = fill();
    struct store_bytes stored = block_builder_finish(&builder, ADDRESS);
    assert_in_range(stored.size, CAPACITY - 2 * NAME_SIZE, CAPACITY);
    assert_true(block_open(&reader.block, ADDRESS, stored));
    assert_true(reader.block.restart_count > 4);
    for (unsigned number = 0; number < end - 1; number++) {
        assert_int_equal(block_find(&reader.block, numbered(number, room), &cell),
                         number % 2 ? BLOCK_CELL : BLOCK_END);
        assert_true(number % 2 == 0 || cell.tag == number / 8);
        assert_int_equal(block_reader_seek(&reader, numbered(number, room)), BLOCK_CELL);
        assert_true(bytes_equal(reader.cell.name, numbered(number | 1, room)));
        assert_true(bytes_equal(reader.cell.value, BYTES("value")));
    }
    assert_int_equal(block_reader_next(&reader), BLOCK_END);
    assert_int_equal(block_reader_seek(&reader, numbered(end, room)), BLOCK_END);
}

static void the_largest_cell_fits_after_the_longest_bound(void **state)
{
    (void)state;
    static const char zeros[BLOCK_VALUE_MAX];
    block_builder_start(&builder, (struct store_bytes){zeros, STORE_NAME_MAX});
    assert_true(block_builder_add(
        &builder, &(struct cell){name_greatest(), {zeros, sizeof zeros}, CELL_VALUE, 1}));
}

static void any_change_or_another_place_is_damage(void **state)
{
    (void)state;
    struct block block;
    fill();
    struct store_bytes stored = block_builder_finish(&builder, ADDRESS);
    for (size_t i = 0; i < stored.size; i++) {
        builder.bytes[i] = (char)(builder.bytes[i] ^ 1 << i % 8);
        assert_false(block_open(&block, ADDRESS, stored));
        builder.bytes[i] = (char)(builder.bytes[i] ^ 1 << i % 8);
        assert_false(block_open(&block, ADDRESS, (struct store_bytes){stored.data, i}));
    }
    assert_false(block_open(&block, (struct block_address){4, BYTES("z")}, stored));
    assert_false(block_open(&block, (struct block_address){3, BYTES("y")}, stored));
    assert_true(block_open(&block, ADDRESS, stored));
}

static void a_bloom_filter_passes_its_names_and_few_others(void **state)
{
    (void)state;
    char room[NAME_SIZE + 1];
    struct block bloom;
    unsigned end = fill(), passed = 0;
    block_builder_finish(&builder, ADDRESS);
    assert_true(block_open_bloom(&bloom, ADDRESS, block_builder_finish_bloom(&builder, ADDRESS)));
    for (unsigned number = 1; number < end; number += 2)
        assert_true(block_bloom_may_hold(&bloom, numbered(number, room)));
    for (unsigned number = 0; number < 20000; number += 2)
        passed += block_bloom_may_hold(&bloom, numbered(number, room));
    assert_in_range(passed, 1, 200);
}

static void a_separator_is_short_and_lies_between(void **state)
{
    (void)state;
    static const char *const cases[][3] = {{"apple", "cherry", "c"},
                                           {"apple", "apricot", "apr"},
                                           {"apple", "apples", "apple"},
                                           {"apple", "b", "apple"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct store_bytes names[3];
        for (size_t j = 0; j < 3; j++)
            names[j] = (struct store_bytes){cases[i][j], strlen(cases[i][j])};
        block_builder_start(&builder, BYTES(""));
        block_builder_add(&builder, &(struct cell){.name = names[0]});
        assert_true(bytes_equal(block_builder_separator(&builder, names[1]), names[2]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_are_as_the_format_says),
        cmocka_unit_test(a_full_block_gives_each_name_or_the_next),
        cmocka_unit_test(the_largest_cell_fits_after_the_longest_bound),
        cmocka_unit_test(any_change_or_another_place_is_damage),
        cmocka_unit_test(a_bloom_filter_passes_its_names_and_few_others),
        cmocka_unit_test(a_separator_is_short_and_lies_between),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
