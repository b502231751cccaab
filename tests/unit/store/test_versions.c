/* What the many versions of a hot key cost. Each entry fills a page, and a read's steps are counted
 * as the pages that it touches. */
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

#include "store/memtable/overlay.h"

enum {
    WRITES = 4000,
    STEPS_MAX = WRITES / 20,
};

static const struct secret secret;
static struct memtable *memtable;
static size_t page_size;
static volatile sig_atomic_t steps;
static struct sigaction old_action;

static void on_fault(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)context;
    char *address = info->si_addr;
    if (address < memtable->bytes || address >= memtable->bytes + memtable->capacity)
        abort();
    mprotect(address - (uintptr_t)address % page_size, page_size, PROT_READ | PROT_WRITE);
    steps++;
}

static void protect(int protection)
{
    char *start = memtable->bytes + -(uintptr_t)memtable->bytes % page_size;
    assert_int_equal(mprotect(start, memtable->capacity - page_size, protection), 0);
}

static void start_counting(void)
{
    steps = 0;
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO},
              &old_action);
    protect(PROT_NONE);
}

static int stop_counting(void)
{
    protect(PROT_READ | PROT_WRITE);
    sigaction(SIGSEGV, &old_action, NULL);
    return steps;
}

static broom_id id_of(const char *key)
{
    return record_id(&secret, &(struct store_record){.key = {key, strlen(key)}});
}

static uint32_t put(const char *key, uint64_t version)
{
    static const char value[64 << 10];
    char name[STORE_NAME_MAX];
    uint32_t offset = memtable_end(memtable);
    struct store_record record = {.key = {key, strlen(key)}, .value = {value, page_size}};
    struct effect effect = {.kind = EFFECT_PUT,
                            .name = record_name(&record, name),
                            .stored.size = record_size(&record)};
    char *place = memtable_reserve(memtable, effect_size(&effect));
    assert_non_null(place);
    record_encode(&record, effect.name, effect_write(place, &effect));
    memtable_link(memtable, id_of(key), version);
    return offset;
}

static void sort(void)
{
    struct overlay overlay;
    assert_int_equal(overlay_open(&overlay, &memtable, 1, TABLE_D, 1, false), STORE_OK);
    overlay_close(&overlay);
}

static void check_reads(uint64_t version, uint32_t expected)
{
    start_counting();
    uint32_t found = memtable_find(memtable, id_of("hot"), version);
    assert_in_range(stop_counting(), 1, STEPS_MAX);
    assert_int_equal(found, expected);

    struct overlay overlay;
    sort();
    start_counting();
    overlay_open(&overlay, &memtable, 1, TABLE_D, version, false);
    bool stepped = cursor_seek(&overlay.cursor, (struct store_bytes){"", 0});
    assert_in_range(stop_counting(), 1, STEPS_MAX);
    assert_true(stepped);
    assert_ptr_equal(overlay.entry, memtable_at(memtable, expected));
    assert_false(cursor_next(&overlay.cursor));
    overlay_close(&overlay);
}

static void any_version_of_a_hot_key_is_read_in_few_steps(void **state)
{
    (void)state;
    static uint32_t offsets[WRITES + 1];
    for (uint64_t version = 1; version <= WRITES; version++)
        offsets[version] = put("hot", version);
    for (uint64_t version = 1; version <= WRITES; version += WRITES / 31)
        check_reads(version, offsets[version]);
}

static void failed_commands_cost_later_ones_few_steps(void **state)
{
    (void)state;
    static uint32_t offsets[WRITES / 2];
    uint32_t kept = put("hot", 1);
    for (size_t i = 0; i < WRITES / 2; i++)
        offsets[i] = put("hot", 1);
    sort();
    for (size_t i = 0; i < WRITES / 2; i++)
        entry_roll_back(memtable_at(memtable, offsets[i]));
    check_reads(1, kept);

    for (size_t i = 0; i < WRITES / 2; i++)
        entry_roll_back(memtable_at(memtable, put("hot", 1)));
    check_reads(1, kept);
    uint32_t later = put("hot", 2);
    check_reads(2, later);
    check_reads(1, kept);
}

static int create(void **state)
{
    (void)state;
    page_size = (size_t)getpagesize();
    memtable = memtable_create(page_size * 2 * WRITES, 0, 1);
    return !memtable;
}

static int destroy(void **state)
{
    (void)state;
    memtable_destroy(memtable);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(any_version_of_a_hot_key_is_read_in_few_steps, create,
                                        destroy),
        cmocka_unit_test_setup_teardown(failed_commands_cost_later_ones_few_steps, create, destroy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
