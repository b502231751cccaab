/* The write buffer and its flushes and compactions on a real LMDB file, against a plain map for
 * each version. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include <cmocka.h>
#include <lmdb.h>

#include "store/engine/background/flush.h"
#include "store/levels/open_check.h"
#include "store/levels/temporary.h"
#include "store/memtable/write_buffer.h"
#include "tests/unit/support/map.h"

enum {
    VERSIONS = 400,
    WRITES_MAX = 60, /* in a version */
    FILE_SIZE_MAX = 256 << 20,
};

struct write {
    unsigned key; /* MAP_KEYS for a clear */
    struct map_value old, new;
};

/* What the model knows of a version. Its writes stand in for the journal. */
struct version {
    struct map map;
    struct write writes[WRITES_MAX];
    size_t count;
};

static struct world {
    unsigned seed;
    struct version versions[VERSIONS + 1];
    uint64_t visible, flushing;

    struct database database;
    struct write_buffer buffer;
    struct memtables writing;
    struct flush flush;
    struct flush_workspace space;
    unsigned levels_used; /* a bit for each that D has had cells in */
} world;

static unsigned draw(uint64_t bound)
{
    return (unsigned)((unsigned)rand_r(&world.seed) % bound);
}

static void add(const struct write *write, uint64_t version)
{
    char name[STORE_NAME_MAX], *place;
    bool clear = write->key == MAP_KEYS;
    struct store_record record = map_record(write->key % MAP_KEYS, write->new);
    struct effect effect = {.kind = EFFECT_CLEAR};
    if (!clear)
        effect = (struct effect){.kind = write->new.size ? EFFECT_PUT : EFFECT_DELETE,
                                 .existed = write->old.size > 0,
                                 .old_expires = write->old.expires,
                                 .name = record_name(&record, name),
                                 .stored.size = record_size(&record)};
    assert_int_equal(
        write_buffer_reserve(&world.buffer, &world.writing, effect_size(&effect), version, &place),
        STORE_OK);
    place = effect_write(place, &effect);
    if (!clear)
        record_encode(&record, effect.name, place);
    write_buffer_link(&world.buffer, clear ? (broom_id){0} : map_id(write->key), version);
}

static struct write change_at_random(struct map *map)
{
    if (draw(1500) == 0) {
        *map = (struct map){0};
        return (struct write){.key = MAP_KEYS};
    }
    struct write write = {.key = draw(draw(2) ? MAP_KEYS : 8)};
    write.old = map->values[write.key];
    if (write.old.size == 0 || draw(3) > 0)
        write.new =
            (struct map_value){1 + draw(draw(30) ? 1500 : MAP_VALUE_MAX), draw(2) ? draw(4) : 0};
    map->values[write.key] = write.new;
    return write;
}

/* One command in five fails. */
static void write_command(struct version *next)
{
    struct map map = next->map;
    size_t count = next->count;
    uint64_t start = write_buffer_place(&world.buffer);
    for (unsigned left = 1 + draw(WRITES_MAX / 4); left > 0; left--) {
        next->writes[count] = change_at_random(&map);
        add(&next->writes[count++], world.visible + 1);
    }
    if (draw(5) == 0) {
        write_buffer_undo(&world.writing, start);
    } else {
        next->map = map;
        next->count = count;
    }
}

static void end_group(uint64_t version)
{
    write_buffer_end(&world.buffer, &(struct commit){.sequence = version});
    write_buffer_let_go(&world.buffer, &world.writing);
}

static void flush_some(void)
{
    struct memtables held = {0};
    struct flush *flush = &world.flush;
    struct commit commit;
    write_buffer_hold(&world.buffer, &held);
    while (flush->joined < held.count && draw(3) > 0 &&
           write_buffer_is_sealed(&world.buffer, held.items[flush->joined], &commit) &&
           memtable_last_version(held.items[flush->joined]) <= world.visible) {
        world.flushing = MAX(world.flushing, memtable_last_version(held.items[flush->joined]));
        assert_int_equal(flush_join(flush, held.items[flush->joined], &commit), STORE_OK);
    }

    struct flush trial = *flush;
    struct update update;
    assert_true(update_begin(&update, &world.database));
    assert_false(update.checkpoint.needs_repair);
    flush_step(&trial, &held, &update, 1 + draw(12), &world.space);
    uint64_t transaction = update.tables.number;
    if (draw(10) == 0) {
        tables_close(&update.tables);
    } else {
        assert_true(update_commit(&update));
        write_buffer_retire(&world.buffer, trial.finished, transaction);
        flush_retire(&trial);
        *flush = trial;
    }
    write_buffer_let_go(&world.buffer, &held);
}

static void compact_some(void)
{
    struct compaction *compaction = &world.space.compaction;
    struct update update;
    assert_true(update_begin(&update, &world.database));
    compaction->tombstones = draw(4) == 0 ? TOMBSTONES_ALL : TOMBSTONES_IN_TURN;
    compaction->spares_bottom = draw(2);
    for (enum level level = 0; level < LEVEL_COUNT; level++)
        world.levels_used |= (unsigned)(update.stats.levels[TABLE_D][level].cells > 0) << level;
    if (!update.stats.clearing)
        compaction_step(compaction, &update, 1 + draw(4));
    assert_true(update_commit(&update));
}

/* Forgets all that is in RAM, and writes again whatever came after the checkpoint. */
static void crash_and_replay(void)
{
    struct tables tables = {.database = &world.database};
    struct checkpoint checkpoint;
    assert_true(tables_begin_read(&tables));
    assert_int_equal(checkpoint_read(&tables, &checkpoint), CHECKPOINT_SOUND);
    write_buffer_destroy(&world.buffer);
    write_buffer_init(&world.buffer, 0);
    write_buffer_rebase(&world.buffer, &checkpoint, tables.number, checkpoint.commit.sequence);
    tables_close(&tables);
    world.flush = (struct flush){0};
    for (uint64_t version = checkpoint.commit.sequence + 1; version <= world.visible; version++) {
        write_buffer_begin(&world.buffer, &world.writing);
        for (size_t i = 0; i < world.versions[version].count; i++)
            add(&world.versions[version].writes[i], version);
        end_group(version);
    }
}

static void check_some_version(void)
{
    struct view view = {.version = world.flushing + draw(world.visible - world.flushing + 1),
                        .tables.database = &world.database};
    const struct map *map = &world.versions[view.version].map;
    write_buffer_hold(&world.buffer, &view.memtables);
    map_check_members(map, &view, &world.seed);
    assert_true(tables_begin_read(&view.tables));
    map_check_lookups(map, &view);
    map_check_past(map, &world.versions[world.visible].map, &view, world.visible);
    for (enum table table = 0; table < TABLE_COUNT; table++)
        map_check_walk(map, &view, table, &world.seed);
    tables_close(&view.tables);
    write_buffer_let_go(&world.buffer, &view.memtables);
}

/* Readers and the compactor also come while a version is half written. */
static void write_version(void)
{
    struct version *next = &world.versions[world.visible + 1];
    next->map = world.versions[world.visible].map;
    write_buffer_begin(&world.buffer, &world.writing);
    for (unsigned left = 1 + draw(4); left > 0; left--) {
        write_command(next);
        if (draw(20) == 0)
            write_buffer_seal(&world.buffer);
        if (draw(2) == 0)
            flush_some();
        if (draw(4) == 0)
            compact_some();
        if (draw(8) == 0)
            check_some_version();
    }
    end_group(++world.visible);
}

static void flush_down_to(size_t memtables)
{
    while (write_buffer_usage(&world.buffer).memtables > memtables)
        flush_some();
}

static void create_database(const char *directory)
{
    struct database_options options = {
        .directory = directory, .writable = true, .max_size = FILE_SIZE_MAX, .readers = 2};
    struct tables tables = {.database = &world.database};
    struct store_error error;
    struct open_check opened;
    assert_true(temporary_open(&world.database, directory, FILE_SIZE_MAX, NULL, &error) &&
                temporary_publish(&world.database, directory, &error) &&
                database_open(&world.database, &options, &error) &&
                open_check_run(&opened, &world.database, &tables, OPEN_WRITE, &error) &&
                tables_commit(&tables));
    assert_int_equal(mdb_env_set_flags(world.database.env, MDB_NOSYNC, 1), MDB_SUCCESS);

    /* It goes on working, and a test that fails leaves nothing. */
    char lock[PATH_MAX];
    snprintf(lock, sizeof lock, "%s/lock.mdb", directory);
    assert_true(unlink(world.database.path) == 0 && unlink(lock) == 0 && rmdir(directory) == 0);
}

static void play(unsigned seed, bool crashes)
{
    char directory[] = "/tmp/broomd-flush-XXXXXX";
    memset(&world, 0, sizeof world);
    world.seed = seed;
    world.space.compaction.batch_pages_max = SIZE_MAX;
    assert_non_null(mkdtemp(directory));
    create_database(directory);
    write_buffer_init(&world.buffer, 0);

    while (world.visible < VERSIONS) {
        write_version();
        if (crashes && draw(15) == 0)
            crash_and_replay();
        flush_down_to(6);
    }
    write_buffer_seal(&world.buffer);
    flush_down_to(0);
    world.flushing = world.visible;
    check_some_version();
    assert_int_equal(world.levels_used, 1 << LEVEL_TOP | 1 << LEVEL_MIDDLE | 1 << LEVEL_BOTTOM);

    write_buffer_destroy(&world.buffer);
    database_close(&world.database);
}

static void every_version_reads_as_the_model_does_between_any_two_steps(void **state)
{
    (void)state;
    for (unsigned seed = 1; seed <= 3; seed++)
        play(seed, false);
}

static void
so_it_does_when_writes_that_are_partly_flushed_are_replayed_again_and_again(void **state)
{
    (void)state;
    for (unsigned seed = 4; seed <= 6; seed++)
        play(seed, true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_version_reads_as_the_model_does_between_any_two_steps),
        cmocka_unit_test(
            so_it_does_when_writes_that_are_partly_flushed_are_replayed_again_and_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
