#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "store/memtable/index.h"

enum {
    CAPACITY = 8 << 20,
    ENTRIES = 12000,
    TAIL_MAX = 9,
};

struct fixture {
    struct memtable *memtable;
    unsigned seed;
    size_t items[TABLE_COUNT];
};

static unsigned draw(struct fixture *fixture, unsigned bound)
{
    return (unsigned)rand_r(&fixture->seed) % bound;
}

/* Keys repeat, begin one another, and agree for lengths on both sides of the sort's seven bytes. */
static void add_entry(struct fixture *fixture)
{
    static const size_t stems[] = {1, 6, 7, 14, 300};
    static const char tails[] = {0, 1, 'k', (char)0xff};
    static const struct secret secret;
    char key[300 + TAIL_MAX], name[STORE_NAME_MAX];
    size_t size = stems[draw(fixture, sizeof stems / sizeof *stems)];
    memset(key, 'k', size);
    for (unsigned left = draw(fixture, TAIL_MAX + 1); left > 0; left--)
        key[size++] = tails[draw(fixture, sizeof tails)];

    bool put = draw(fixture, 3) > 0, existed = !put || draw(fixture, 2);
    struct store_record record = {
        .key = {key, size}, .value = {"", 0}, .expires = put ? draw(fixture, 4) : 0};
    struct effect effect = {.kind = put ? EFFECT_PUT : EFFECT_DELETE,
                            .existed = existed,
                            .old_expires = existed ? draw(fixture, 4) : 0,
                            .name = record_name(&record, name),
                            .stored.size = record_size(&record)};
    char *place = memtable_reserve(fixture->memtable, effect_size(&effect));
    assert_non_null(place);
    record_encode(&record, effect.name, effect_write(place, &effect));
    memtable_link(fixture->memtable, record_id(&secret, &record), 1);

    fixture->items[TABLE_D]++;
    fixture->items[TABLE_R] += put != existed;
    if (effect.old_expires != record.expires)
        fixture->items[TABLE_EXPIRY] += (size_t)(effect.old_expires != 0) + (record.expires != 0);
}

static void check_ordering(struct fixture *fixture, enum table table,
                           const struct ordering *ordering, bool *listed)
{
    char scratch[2][RECORD_EXPIRY_KEY_SIZE];
    struct store_bytes previous = {"", 0};
    for (uint32_t i = 0, first_equal = 0; i < ordering->count; i++) {
        uint32_t item = ordering->items[i];
        assert_false(listed[item]);
        listed[item] = true;

        struct store_bytes key = item_key(fixture->memtable, table, item, scratch[i % 2]);
        assert_true(bytes_compare(previous, key) <= 0);
        first_equal = bytes_equal(previous, key) ? first_equal : i;
        assert_true(first_equal == i || ordering->items[i - 1] < item);
        uint32_t from = draw(fixture, 2) * draw(fixture, ordering->count + 1);
        assert_int_equal(index_seek(fixture->memtable, table, ordering, from, key),
                         from > first_equal ? from : first_equal);
        previous = key;
    }
}

static void check_index(struct fixture *fixture, enum table table)
{
    struct ordering *orderings[2];
    bool *listed = calloc(memtable_end(fixture->memtable), sizeof *listed);
    size_t count = 0;
    assert_int_equal(index_hold(fixture->memtable, table, false, orderings), STORE_OK);
    for (size_t i = 0; i < 2; i++) {
        if (orderings[i]) {
            check_ordering(fixture, table, orderings[i], listed);
            count += orderings[i]->count;
        }
        ordering_release(orderings[i]);
    }
    assert_int_equal(count, fixture->items[table]);
    free(listed);
}

static void every_change_is_listed_once_and_in_order_however_often_it_is_asked_for(void **state)
{
    (void)state;
    struct fixture fixture = {.memtable = memtable_create(CAPACITY, 0, 1), .seed = 1};
    while (fixture.items[TABLE_D] < ENTRIES) {
        check_index(&fixture, draw(&fixture, TABLE_COUNT));
        for (unsigned left = draw(&fixture, 1U << draw(&fixture, 12)); left > 0; left--)
            add_entry(&fixture);
    }
    for (enum table table = 0; table < TABLE_COUNT; table++)
        check_index(&fixture, table);
    memtable_destroy(fixture.memtable);
}

static void a_nonblocking_caller_sorts_a_little_and_no_more(void **state)
{
    (void)state;
    struct fixture fixture = {.memtable = memtable_create(CAPACITY, 0, 1), .seed = 2};
    struct ordering *orderings[2];
    while (fixture.items[TABLE_D] < ENTRIES)
        add_entry(&fixture);
    assert_int_equal(index_hold(fixture.memtable, TABLE_D, true, orderings), STORE_WOULD_BLOCK);

    check_index(&fixture, TABLE_D);
    add_entry(&fixture);
    assert_int_equal(index_hold(fixture.memtable, TABLE_D, true, orderings), STORE_OK);
    assert_int_equal(orderings[0]->count + orderings[1]->count, ENTRIES + 1);
    ordering_release(orderings[0]);
    ordering_release(orderings[1]);
    memtable_destroy(fixture.memtable);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_change_is_listed_once_and_in_order_however_often_it_is_asked_for),
        cmocka_unit_test(a_nonblocking_caller_sorts_a_little_and_no_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
