#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "store/base/rank_sort.h"

enum {
    COUNT_MAX = 20000
};

static uint64_t draw(unsigned *seed)
{
    return (uint64_t)rand_r(seed) << 42 ^ (uint64_t)rand_r(seed) << 21 ^ (uint64_t)rand_r(seed);
}

static uint64_t few(unsigned *seed)
{
    return draw(seed) % 5 << 30;
}

/* Each level of bins splits off only a few of these. */
static uint64_t skewed(unsigned *seed)
{
    uint64_t rank = draw(seed);
    return rank >> draw(seed) % 64;
}

static uint64_t extreme(unsigned *seed)
{
    uint64_t distance = draw(seed) % 300;
    return draw(seed) % 2 ? distance : UINT64_MAX - distance;
}

static int by_rank_then_item(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return (a->item > b->item) - (a->item < b->item);
}

static void it_sorts_as_qsort_does_and_keeps_equal_ranks_in_order(void **state)
{
    (void)state;
    static uint64_t (*const ranks[])(unsigned *seed) = {draw, few, skewed, extreme};
    static const size_t counts[] = {0, 1, 2, 32, 33, 257, COUNT_MAX};
    static struct ranked items[COUNT_MAX], scratch[COUNT_MAX], expected[COUNT_MAX];
    unsigned seed = 1;
    for (size_t kind = 0; kind < sizeof ranks / sizeof *ranks; kind++) {
        for (size_t size = 0; size < sizeof counts / sizeof *counts; size++) {
            for (uint32_t i = 0; i < counts[size]; i++)
                items[i] = expected[i] = (struct ranked){ranks[kind](&seed), i};
            rank_sort(items, scratch, counts[size]);
            qsort(expected, counts[size], sizeof *expected, by_rank_then_item);
            for (size_t i = 0; i < counts[size]; i++)
                assert_int_equal(by_rank_then_item(&items[i], &expected[i]), 0);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_sorts_as_qsort_does_and_keeps_equal_ranks_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
