/* A whole store on one thread, against a model. A seed decides whose step is next: a client's, the
 * writer's, the filter's, the compactor's or the garbage collector's. Others also take steps in the
 * middle of one, wherever it reads LMDB with no lock held. Writes to the disk fail now and then,
 * and the store is killed or stopped. The invariants are checked after each step.
 *
 * `test_simulation FIRST LAST` plays those seeds. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h>
#include <sys/uio.h>

#include <cmocka.h>
#include <lmdb.h>
#include <sodium.h>

#include "store/base/clock.h"
#include "store/engine/assembly.h"
#include "store/engine/background/compactor.h"
#include "store/engine/background/gc.h"
#include "store/engine/filter/sync.h"
#include "store/engine/write/group.h"
#include "store/engine/write/space.h"
#include "store/lmdb/holes.h"
#include "store/offline/check.h"
#include "tests/shims/shim.h"
#include "tests/unit/support/dictionary.h"
#include "tests/unit/support/exact.h"
#include "tests/unit/support/invariants.h"

enum {
    STEPS = 6000, /* for each seed */
    CLIENTS = 3,
    KEYS_A_CLIENT = 3,
    MODELS_KEPT = 32,
    VERSIONS_MAX = 1 << 16,
    INTERRUPTION_MAX = 24, /* steps */
    SETTLING_MAX = 20000,  /* rounds */
    MAP_SIZE = 256 << 20,
};

struct client {
    struct store_txn *txn;
    struct store_prefetch *prefetched;
    unsigned keys[KEYS_A_CLIENT]; /* that its next command is about */
    unsigned steps_left;          /* of the command that it is in */
    uint64_t version;             /* of that */
    struct dictionary model;      /* likewise */
    bool busy;
};

static struct world {
    uint64_t random;
    int64_t time;
    char directory[32];
    struct store_options options;
    bool interruptible; /* the code that is running holds no lock */
    bool interrupted;
    bool disk_fails;

    struct store *store;
    struct gc *gc;
    struct store_txn *writing; /* while a group is open */
    struct store_txn *filter_txn, *auditor;
    struct client clients[CLIENTS];
    struct holes holes;
    bool filter_busy, writer_busy, gc_busy;
    bool needs_audit;

    struct dictionary committed[MODELS_KEPT]; /* by version */
    struct dictionary in_group, in_command;
    uint32_t stamp, last_stamps[VERSIONS_MAX]; /* by version */
} world;

/* What the seeds have come to, so that none of it can quietly cease to happen. */
static struct {
    uint64_t restarted_commands, failed_commits, failed_merges, adaptations, expired_keys;
    uint64_t kills, clean_stops, holes;
    unsigned levels_used;
} seen;

static uint64_t first_seed = 1, last_seed = 4;

static unsigned draw(size_t bound)
{
    return draw_below(&world.random, bound);
}

static void interrupt(void);

/* The world as the store sees it. These hide the libraries' functions. */

int clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    *now = (struct timespec){world.time / SECOND, world.time % SECOND};
    return 0;
}

int getentropy(void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)bytes)[i] = (unsigned char)draw(256);
    return 0;
}

void randombytes_buf(void *const bytes, const size_t size)
{
    assert_int_equal(getentropy(bytes, size), 0);
}

int fsync(int fd)
{
    (void)fd;
    return 0;
}

int fdatasync(int fd)
{
    return fsync(fd);
}

static bool write_fails(void)
{
    errno = ENOSPC;
    return world.disk_fails && draw(2);
}

/* A failure to write LMDB's meta pages, or a segment's header, would halt the store. */
ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    bool fails = offset >= 2 * (off_t)getpagesize() && write_fails();
    return fails ? -1 : pwritev(fd, &(struct iovec){(void *)data, size}, 1, offset);
}

int mdb_txn_renew(MDB_txn *txn)
{
    static __typeof__(mdb_txn_renew) *next;
    next = next ? next : NEXT(mdb_txn_renew);
    interrupt();
    int result = next(txn);
    interrupt();
    return result;
}

int mdb_cursor_open(MDB_txn *txn, MDB_dbi tree, MDB_cursor **cursor)
{
    static __typeof__(mdb_cursor_open) *next;
    next = next ? next : NEXT(mdb_cursor_open);
    if (world.interruptible && draw(8) == 0)
        interrupt();
    return next(txn, tree, cursor);
}

/* The writer. */

static uint64_t visible(void)
{
    return timeline_committed(&world.store->timeline);
}

static struct dictionary *model_of(uint64_t version)
{
    assert_true(visible() - version < MODELS_KEPT);
    return &world.committed[version % MODELS_KEPT];
}

/* Returns false where the writer's thread would have to wait. */
static bool open_group(void)
{
    struct write_buffer_usage usage = write_buffer_usage(&world.store->buffer);
    if (world.writer_busy || (!world.writing && space_needs_flush(world.store, &usage)))
        return false;
    if (!world.writing) {
        world.writing = group_begin(world.store->group);
        world.in_group = *model_of(visible());
    }
    return true;
}

static enum store_status commit_group(void)
{
    struct commit last;
    uint64_t before = visible();
    world.interruptible = false;
    world.disk_fails = draw(20) == 0;
    enum store_status status = group_commit(world.store->group, &last);
    assert_true(status == STORE_OK || (world.disk_fails && status == STORE_ENOSPACE));
    world.disk_fails = false;
    world.writing = NULL;
    *model_of(visible()) = status == STORE_OK ? world.in_group : *model_of(before);
    assert_true(visible() < VERSIONS_MAX);
    world.last_stamps[visible()] = visible() > before ? world.stamp : world.last_stamps[before];
    return status;
}

static void end_group(void)
{
    if (world.writing && !world.writer_busy)
        commit_group();
}

/* One command in ten fails when it has written. */
static void write_for(struct client *client)
{
    struct store_txn *txn = world.writing;
    bool fails = draw(10) == 0;
    world.writer_busy = true;
    world.in_command = world.in_group;
    store_prefetch_use(txn, &client->prefetched);
    store_command_begin(txn, STORE_MAY_WAIT);
    for (size_t i = 0; i < KEYS_A_CLIENT; i++)
        dictionary_change(&world.in_command, txn, client->keys[i], &world.stamp, &world.random);
    if (draw(5) == 0)
        dictionary_change_many(&world.in_command, txn, &world.stamp, &world.random);
    dictionary_compare_neighbours(&world.in_command, txn, client->keys[0]);
    assert_int_equal(store_txn_status(txn), STORE_OK);
    store_txn_fail(txn, fails ? STORE_EKILLED : STORE_OK);
    store_command_end(txn);
    store_prefetch_use(txn, NULL);
    if (!fails)
        world.in_group = world.in_command;
    world.writer_busy = false;
}

/* Clients. */

static void choose_keys(struct client *client)
{
    store_prefetch_free(&client->prefetched);
    for (size_t i = 0; i < KEYS_A_CLIENT; i++) {
        client->keys[i] = dictionary_draw_key(&world.random);
        if (draw(2))
            dictionary_prefetch(client->txn, &client->prefetched, client->keys[i]);
    }
}

/* A long one keeps its snapshot through many of LMDB's transactions. */
static void begin_reading(struct client *client)
{
    uint64_t acknowledged = visible();
    store_prefetch_use(client->txn, &client->prefetched);
    store_command_begin(client->txn, STORE_MAY_WAIT);
    client->version = client->txn->view.version;
    assert_true(client->version >= acknowledged);
    client->model = *model_of(client->version);
    client->steps_left = 1 + draw(draw(40) ? 4 : 300);
}

static void end_reading(struct client *client)
{
    enum store_status status = store_command_end(client->txn);
    assert_true(status == STORE_OK || status == STORE_RESTART);
    assert_int_equal(client->txn->view.version, client->version);
    seen.restarted_commands += status == STORE_RESTART;
    store_prefetch_use(client->txn, NULL);
    client->steps_left = 0;
    if (draw(2))
        store_reader_rest(client->txn);
}

/* As in a pipeline, a read locates the blocks of keys that the next command may ask for. */
static void read_with_hints(struct client *client)
{
    unsigned key = dictionary_draw_key(&world.random);
    store_hints_drop(client->txn);
    dictionary_hint(client->txn, key);
    for (size_t i = 0; i < KEYS_A_CLIENT; i++) {
        client->keys[i] = key - key % DICTIONARY_KEYS + client->keys[i] % DICTIONARY_KEYS;
        dictionary_hint(client->txn, client->keys[i]);
    }
    dictionary_compare_key(&client->model, client->txn, key);
}

static void go_on_reading(struct client *client)
{
    unsigned key = draw(4) ? client->keys[draw(KEYS_A_CLIENT)] : dictionary_draw_key(&world.random);
    (draw(4) ? dictionary_compare_key : dictionary_compare_neighbours)(&client->model, client->txn,
                                                                       key);
    if (client->steps_left == 1 && draw(20) == 0)
        dictionary_compare_all(&client->model, client->txn);
    if (--client->steps_left > 0 && store_txn_status(client->txn) == STORE_OK)
        return;
    bool pipelined = draw(2);
    if (pipelined)
        read_with_hints(client);
    end_reading(client);
    if (!client->txn->restarted && !pipelined)
        choose_keys(client);
}

static void step_client(void)
{
    struct client *client = &world.clients[draw(CLIENTS)];
    if (client->busy)
        return;
    client->busy = world.interruptible = true;
    if (client->steps_left > 0) {
        go_on_reading(client);
    } else if (draw(2) && open_group()) {
        write_for(client);
        choose_keys(client);
    } else {
        begin_reading(client);
    }
    client->busy = false;
}

/* Background work. */

static void step_filter(void)
{
    if (world.filter_busy)
        return;
    world.filter_busy = world.interruptible = true;
    if (draw(2))
        filter_sync_follow(world.filter_txn);
    if (draw(2))
        filter_sync_sweep(world.filter_txn);
    store_reader_rest(world.filter_txn);
    if (draw(2))
        remote_rest(&world.filter_txn->remote);
    world.filter_busy = false;
}

static void step_compactor(void)
{
    uint64_t before = database_last_transaction(&world.store->database);
    if (draw(30) == 0)
        space_request_flush(world.store);
    world.disk_fails = draw(15) == 0;
    compactor_step(world.store->compactor);
    world.disk_fails = false;
    world.needs_audit |= database_last_transaction(&world.store->database) != before;
}

/* The compactor waits for more free pages than there ever are here. */
static void punch_holes(void)
{
    const struct database *database = &world.store->database;
    uint64_t before = database_disk_size(database);
    holes_watch_readers(&world.holes, database);
    int result = holes_punch(&world.holes, database, draw(4) ? INT64_MAX : 0);
    assert_true(result == 0 || result == EOPNOTSUPP);
    seen.holes += database_disk_size(database) < before || result == EOPNOTSUPP;
    world.needs_audit = true;
}

static enum store_status remove_garbage(struct gc *gc)
{
    interrupt();
    if (!open_group())
        return STORE_NEXT_GROUP;
    world.interruptible = false;
    gc_remove(gc, world.writing);
    enum store_status status = commit_group();
    world.interruptible = true;
    return status;
}

static void step_gc(void)
{
    if (world.gc_busy)
        return;
    world.gc_busy = world.interruptible = true;
    gc_step(world.gc);
    world.gc_busy = false;
}

static void keep_house(void)
{
    struct store_error error;
    journal_write_sync_point(world.store->journal);
    assert_int_equal(journal_retire(world.store->journal, &error), STORE_OK);
}

static void pass_time(void)
{
    world.time += draw(draw(30) ? 20 : 2000) * MILLISECOND;
}

/* The limit on the size is what sets the size of the compactor's steps. */
static void retune(void)
{
    static const double epsilons[] = {0.5, 0.5, 0.25, 0.01};
    struct store_error error;
    struct store_tuning tuning = world.options.tuning;
    tuning.epsilon = epsilons[draw(4)];
    tuning.max_size = UINT64_C(1) << (19 + draw(5));
    tuning.buffer_size = UINT64_C(1) << (17 + draw(3));
    assert_true(store_tune(world.store, &tuning, &error));
}

/* Taking steps. */

static void audit(void)
{
    struct store *store = world.store;
    uint64_t newest =
        invariants_of_levels(&store->database, DICTIONARY_STAMP_SIZE, &seen.levels_used);
    assert_true(newest <= world.last_stamps[atomic_load(&store->flushing)]);
    store_command_begin(world.auditor, STORE_MAY_WAIT);
    assert_true(txn_hold_tables(world.auditor));
    invariants_of_view(world.auditor);
    dictionary_compare_all(model_of(visible()), world.auditor);
    assert_int_equal(store_command_end(world.auditor), STORE_OK);
    store_reader_rest(world.auditor);
    world.needs_audit = false;
}

typedef void step_function(void);

static void take(step_function *step)
{
    world.interruptible = false;
    step();
    world.interruptible = false;
    invariants_of_versions(world.store);
    assert_false(store_needs_repair(world.store));
    if (world.needs_audit)
        audit();
}

static step_function *any_step(void)
{
    static const struct {
        step_function *step;
        unsigned weight;
    } steps[] = {{step_client, 440},    {end_group, 100},  {step_filter, 170},
                 {step_compactor, 170}, {step_gc, 30},     {pass_time, 60},
                 {keep_house, 15},      {punch_holes, 10}, {retune, 5}};
    size_t i = 0;
    for (unsigned left = draw(1000); left >= steps[i].weight; i++)
        left -= steps[i].weight;
    return steps[i].step;
}

/* Flushes what is visible, if the filter is free to follow it. */
static void hurry(void)
{
    space_request_flush(world.store);
    for (unsigned i = 0; i < INTERRUPTION_MAX; i++)
        take(i % 4 ? step_compactor : step_filter);
}

/* Chance alone would seldom let both a commit and its flush overtake one read. The filter
 * reads least often, so it is interrupted most. */
static void interrupt(void)
{
    if (!world.interruptible || world.interrupted || draw(world.filter_busy ? 2 : 12) > 0)
        return;
    bool hurried = draw(world.filter_busy ? 2 : 4) == 0;
    world.interrupted = true;
    unsigned steps = hurried && draw(2) ? 0 : draw(INTERRUPTION_MAX);
    for (unsigned i = 0; i < steps; i++)
        take(hurried ? step_client : any_step());
    if (hurried && steps > 0)
        take(end_group);
    if (hurried)
        hurry();
    world.interrupted = false;
    world.interruptible = true;
}

/* Starting and stopping. */

static void report(enum store_event event, const char *text)
{
    if (event != STORE_EVENT_NOTICE && !strstr(text, "disk is full"))
        fail_msg("%s", text);
}

static void start(const struct dictionary *model)
{
    struct store_error error;
    if (!(world.store = store_assemble(&world.options, &error))) {
        fail_msg("%s", error.text);
        return;
    }
    assert_int_equal(mdb_env_set_flags(world.store->database.env, MDB_NOSYNC, 1), MDB_SUCCESS);
    assert_non_null(world.gc = gc_create(world.store, remove_garbage));
    assert_non_null(world.filter_txn = store_reader_create(world.store));
    assert_non_null(world.auditor = store_reader_create(world.store));
    for (struct client *client = world.clients; client < world.clients + CLIENTS; client++)
        assert_non_null(client->txn = store_reader_create(world.store));
    world.holes = (struct holes){0};
    *model_of(visible()) = *model;
    for (uint64_t version = 0; version <= visible(); version++)
        world.last_stamps[version] = world.stamp;
    world.needs_audit = true;
    take(retune);
}

static void end_all_commands(void)
{
    take(end_group);
    for (struct client *client = world.clients; client < world.clients + CLIENTS; client++) {
        if (client->steps_left > 0)
            end_reading(client);
        store_reader_rest(client->txn);
    }
}

/* With no more writes, background work must come to an end. */
static void settle(bool garbage_too)
{
    struct store *store = world.store;
    end_all_commands();
    world.interrupted = true;
    for (unsigned round = 0;; round++) {
        assert_true(round < SETTLING_MAX);
        if (garbage_too)
            take(step_gc);
        world.time += 300 * MILLISECOND;
        take(step_filter);
        take(step_compactor);
        struct counts counts = timeline_last_commit(&store->timeline).counts;
        uint64_t records = counts.records - database_cache_has_rows(store->databases);
        if (write_buffer_usage(&store->buffer).memtables == 0 &&
            (!garbage_too || (atomic_load(&store->stall.backlog) == 0 &&
                              records == dictionary_records(model_of(visible()), clock_unix_ms()))))
            break;
    }
    world.interrupted = false;
}

static bool go_on(void *context, const char *stage, uint64_t keys)
{
    (void)context, (void)stage, (void)keys;
    return true;
}

static void fail_on_problem(void *context, const char *what, const struct store_bytes *key)
{
    (void)context, (void)key;
    fail_msg("%s", what);
}

/* Leaves the model in `in_group`. */
static void stop(bool cleanly)
{
    struct store *store = world.store;
    cleanly ? settle(false) : end_all_commands();
    world.in_group = *model_of(visible());
    for (struct client *client = world.clients; client < world.clients + CLIENTS; client++) {
        store_prefetch_free(&client->prefetched);
        store_reader_destroy(client->txn);
    }
    store_reader_destroy(world.auditor);
    store_reader_destroy(world.filter_txn);
    gc_destroy(world.gc);
    seen.failed_commits += atomic_load(&store->totals.failed_commits);
    seen.failed_merges += atomic_load(&store->totals.failed_merges);
    seen.expired_keys += atomic_load(&store->totals.expired_keys);
    seen.adaptations += store->filter ? broom_stat(store->filter, BROOM_STAT_EXTENDS) : 0;
    *(cleanly ? &seen.clean_stops : &seen.kills) += 1;
    if (cleanly)
        assert_true(store_close(store));
    else
        store_dismantle(store);

    struct task task = {world.directory, MAP_SIZE, go_on, fail_on_problem, NULL};
    struct check_result result;
    struct store_error error;
    if (!check_database(&task, &result, &error))
        fail_msg("%s", error.text);
}

static void remove_directory(void)
{
    static const char *const names[] = {"data.mdb", "lock.mdb", "broomd.lock"};
    char path[PATH_MAX];
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        snprintf(path, sizeof path, "%s/%s", world.directory, names[i]);
        unlink(path);
    }
    assert_int_equal(rmdir(world.directory), 0);
}

static void play(uint64_t seed)
{
    print_message("seed %ju\n", (uintmax_t)seed);
    memset(&world, 0, sizeof world);
    world.random = seed << 32;
    world.time = 1700000000 * SECOND;
    strcpy(world.directory, "/tmp/broomd-simulation-XXXXXX");
    assert_non_null(mkdtemp(world.directory));
    world.options = (struct store_options){
        .directory = world.directory,
        .filter = seed % 4 ? STORE_FILTER_ADAPTIVE : STORE_FILTER_OFF,
        .nosync = seed % 2,
        .readers = CLIENTS + 2,
        .tuning = {0.5, BROOM_REHASH_STEP_MIN, MAP_SIZE, 0, 1 << 18, 1 << 20},
        .report = report,
    };
    start(&world.in_group);
    for (unsigned step = 0; step < STEPS; step++) {
        take(any_step());
        if (draw(500) == 0) {
            stop(draw(4) == 0);
            start(&world.in_group);
        }
    }
    settle(true);
    stop(true);
    remove_directory();
}

static void every_command_sees_what_the_model_has_however_steps_are_interleaved(void **state)
{
    (void)state;
    for (uint64_t seed = first_seed; seed <= last_seed; seed++)
        play(seed);
    if (last_seed - first_seed < 3)
        return;
    assert_true(seen.restarted_commands > 10 && seen.adaptations > 100 && seen.expired_keys > 100);
    assert_true(seen.failed_commits > 10 && seen.failed_merges > 3 && seen.holes > 10);
    assert_true(seen.kills > 10 && seen.clean_stops > 4);
    assert_int_equal(seen.levels_used, 1 << LEVEL_TOP | 1 << LEVEL_MIDDLE | 1 << LEVEL_BOTTOM);
}

int main(int argc, char **argv)
{
    if (argc == 3) {
        first_seed = strtoull(argv[1], NULL, 10);
        last_seed = strtoull(argv[2], NULL, 10);
    }
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_command_sees_what_the_model_has_however_steps_are_interleaved),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
