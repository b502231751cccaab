#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cmocka.h>

#include "store/base/sorter.h"

enum {
    KEYS = 3000,
    FILES_MAX = 32,
    ADDS = 12000,
    LARGE_VALUE = 70000, /* a run keeps it apart */
};

/* Keys rise with `number`, and neighbours share more than the sorter's cached prefix. */
static struct store_bytes key_of(unsigned number, char space[32])
{
    int size = snprintf(space, 32, "key:%03u-common-%u", number / 20, number / 2 % 10);
    return (struct store_bytes){space, (size_t)size + number % 2}; /* odd ones end in a NUL */
}

static size_t size_of(unsigned add)
{
    return add % 500 == 0 ? LARGE_VALUE : sizeof add;
}

static void sort_with_memory(size_t memory)
{
    char directory[] = "/tmp/broomd-sorter-XXXXXX", space[32];
    assert_non_null(mkdtemp(directory));
    struct sorter *sorter = sorter_create(directory, memory);
    struct store_error error;
    unsigned seed = 1, last_add[KEYS] = {0};
    for (unsigned add = 1; add <= ADDS; add++) {
        unsigned number = (unsigned)rand_r(&seed) % KEYS;
        char *value = sorter_add(sorter, key_of(number, space), size_of(add), &error);
        assert_non_null(value);
        memset(value, (char)add, size_of(add));
        memcpy(value, &add, sizeof add);
        last_add[number] = add;
    }
    assert_true(sorter_finish(sorter, &error));
    assert_int_equal(rmdir(directory), 0); /* so it has left no file */

    struct sorter_entry entry;
    for (unsigned number = 0; number < KEYS; number++) {
        if (last_add[number] == 0)
            continue;
        struct store_bytes key = key_of(number, space);
        assert_true(sorter_next(sorter, &entry, &error));
        assert_int_equal(entry.key.size, key.size);
        assert_memory_equal(entry.key.data, key.data, key.size);
        assert_int_equal(entry.value.size, size_of(last_add[number]));
        assert_memory_equal(entry.value.data, &last_add[number], sizeof *last_add);
        if (entry.value.size == LARGE_VALUE)
            assert_int_equal(entry.value.data[LARGE_VALUE - 1], (char)last_add[number]);
    }
    assert_true(sorter_next(sorter, &entry, &error));
    assert_null(entry.key.data);
    sorter_destroy(sorter);
}

static void keys_come_out_in_order_with_their_last_values(void **state)
{
    (void)state;
    sort_with_memory(1 << 20);
}

static void
so_they_do_through_thousands_of_runs_in_few_files_and_entries_larger_than_memory(void **state)
{
    (void)state;
    struct rlimit old;
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &old), 0);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){FILES_MAX, old.rlim_max}), 0);
    sort_with_memory(1 << 10);
    sort_with_memory(1 << 7); /* three levels of runs */
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &old), 0);
}

/* Rising keys, each several times over, in that order or in none. */
static void sort_stably(struct sorter *sorter, unsigned adds, bool shuffled)
{
    char space[32];
    struct store_error error;
    for (unsigned add = 0; add < adds; add++) {
        unsigned pair[] = {(shuffled ? add * 7919 % adds : add) / 4, add};
        char *value = sorter_add(sorter, key_of(pair[0], space), sizeof pair, &error);
        assert_non_null(value);
        memcpy(value, pair, sizeof pair);
    }
    assert_true(sorter_finish(sorter, &error));

    struct sorter_entry entry;
    for (unsigned i = 0, last = 0; i < adds; i++) {
        unsigned pair[2];
        assert_true(sorter_next(sorter, &entry, &error));
        memcpy(pair, entry.value.data, sizeof pair);
        assert_int_equal(pair[0], i / 4);
        assert_true(i % 4 == 0 || pair[1] > last);
        assert_int_equal(sorter_repeats(sorter, entry), i % 4 < 3);
        last = pair[1];
    }
    assert_true(sorter_next(sorter, &entry, &error));
    assert_null(entry.key.data);
    sorter_reset(sorter);
}

static void a_stable_sorter_keeps_every_entry_in_its_turn_and_can_be_used_again(void **state)
{
    (void)state;
    struct sorter *sorter = sorter_create_stable(sorter_spare_directory(), 4 << 10);
    for (unsigned round = 0; round < 8; round++)
        sort_stably(sorter, round & 1 ? ADDS : 40, round & 2);
    sorter_destroy(sorter);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_come_out_in_order_with_their_last_values),
        cmocka_unit_test(
            so_they_do_through_thousands_of_runs_in_few_files_and_entries_larger_than_memory),
        cmocka_unit_test(a_stable_sorter_keeps_every_entry_in_its_turn_and_can_be_used_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
