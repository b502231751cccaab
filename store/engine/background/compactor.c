#include "store/engine/background/compactor.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/background/flush.h"
#include "store/engine/write/space.h"

#define IDLE_INTERVAL (100 * MILLISECOND)
#define SETTLE_INTERVAL MILLISECOND
#define RETRY_INTERVAL (200 * MILLISECOND)
#define QUIET_TIME SECOND
#define HURRY_TIME SECOND
#define FILE_READ_PAUSE 4 /* times as long as the last took */
#define AGE_MAX (60 * SECOND)

/* A slice's sync holds up the journal's, so slices are small unless somebody waits for them. LMDB
 * keeps the RAM of the largest. */
#define SLICE_BYTES ((size_t)1 << 20)
#define HURRIED_SLICE_BYTES ((size_t)8 << 20)

struct compactor {
    struct store *store;
    struct memtables memtables;
    struct merge merge;
    uint64_t horizon;   /* a sequence number that covers every memtable that has joined */
    unsigned shrinkage; /* slices are halved this often, after failures */
    bool doubt_recorded;
    uint64_t last_version; /* that it has seen, and since when */
    int64_t quiet_since;
    int64_t read_file_at; /* at the earliest */
    struct merge_space space;
};

/* Whether to work now. Waiting gathers more writes for each page, so it waits for a reason. */
static bool is_wanted(struct compactor *compactor)
{
    struct store *store = compactor->store;
    struct write_buffer_usage usage = write_buffer_usage(&store->buffer);
    uint64_t version = timeline_committed(&store->timeline);
    int64_t now = clock_monotonic();
    if (version != compactor->last_version)
        compactor->quiet_since = now;
    compactor->last_version = version;
    if (usage.memtables == 0)
        return false;

    if (atomic_load(&store->stall.flush_to) <= usage.oldest_serial &&
        (now - compactor->quiet_since > QUIET_TIME || now - usage.oldest_opened_at > AGE_MAX))
        space_request_flush(store);
    uint64_t flush_to = atomic_load(&store->stall.flush_to);
    bool pressed =
        space_needs_flush(store, &usage) || atomic_load(&store->stall.failure) != STORE_OK;
    if (flush_to >= usage.next_serial || (pressed && usage.memtables == 1))
        write_buffer_seal(&store->buffer);
    return pressed || flush_to > usage.oldest_serial;
}

/* LMDB must never be ahead of the journal on disk, nor of the filter. */
static enum store_status join(struct compactor *compactor, struct store_error *error)
{
    struct store *store = compactor->store;
    struct merge *merge = &compactor->merge;
    struct commit commit;
    while (merge->joined < compactor->memtables.count) {
        struct memtable *memtable = compactor->memtables.items[merge->joined];
        if (!write_buffer_is_sealed(&store->buffer, memtable, &commit) ||
            memtable_last_version(memtable) > atomic_load(&store->filter_done))
            break;
        struct commit last;
        if (!timeline_commit(&store->timeline, memtable_last_version(memtable), &last))
            last = timeline_last_commit(&store->timeline);
        enum store_status status = journal_locate(store->journal, 0, 0).synced < last.sequence
                                       ? journal_sync(store->journal, error)
                                       : STORE_OK;
        if (status == STORE_OK && (status = merge_join(merge, memtable, &commit)) != STORE_OK)
            store_fail(error, "cannot sort the write buffer");
        if (status != STORE_OK)
            return status;
        compactor->horizon = MAX(last.sequence, commit.sequence);
        atomic_store(&store->flushing, memtable_last_version(memtable));
    }
    return STORE_OK;
}

static bool is_hurried(const struct compactor *compactor)
{
    int64_t now = clock_monotonic();
    return now - compactor->quiet_since > QUIET_TIME ||
           now < atomic_load(&compactor->store->stall.waited_at) + HURRY_TIME;
}

/* A merge that will need most pages gets them ten times as cheaply by reading the file from end to
 * end. That takes all of the disk, so it is only for when somebody is waiting. */
static void read_file_if_worthwhile(struct compactor *compactor)
{
    const struct database *database = &compactor->store->database;
    if (!compactor->space.ahead.cold || clock_monotonic() < compactor->read_file_at ||
        !is_hurried(compactor))
        return;
    int64_t started = clock_monotonic();
    if (merge_size(&compactor->merge) >= database_file_size(database) / database->page_size)
        read_ahead_file(&compactor->space.ahead);
    compactor->read_file_at =
        clock_monotonic() + MAX(FILE_READ_PAUSE * (clock_monotonic() - started), HURRY_TIME / 4);
}

static size_t choose_pages(const struct compactor *compactor)
{
    const struct store *store = compactor->store;
    size_t bytes = is_hurried(compactor) ? HURRIED_SLICE_BYTES : SLICE_BYTES;
    bytes = MIN(bytes, atomic_load(&store->max_size) / 64); /* its copies must fit under that too */
    return 1 + (bytes / store->database.page_size >> compactor->shrinkage);
}

static void complete_checkpoint(const struct compactor *compactor, const struct merge *merge,
                                struct checkpoint *checkpoint)
{
    struct journal_state journal;
    journal_state(compactor->store->journal, &journal);
    if (merge->finished > 0) {
        checkpoint->lineage = journal.lineage;
        lineage_cut(&checkpoint->lineage, checkpoint->commit.sequence);
    }
    if (merge->joined > 0)
        checkpoint->horizon = MAX(checkpoint->horizon, compactor->horizon);
}

static enum store_status commit_slice(struct compactor *compactor, struct store_error *error)
{
    struct store *store = compactor->store;
    struct merge merge = compactor->merge;
    struct update update;
    enum table failed_table;
    read_file_if_worthwhile(compactor);
    store_update_begin(store, &update, NULL);
    update.checkpoint.doubted |= store_in_doubt(store);
    merge_slice(&merge, &compactor->memtables, &update, choose_pages(compactor), &compactor->space,
                &failed_table);
    complete_checkpoint(compactor, &merge, &update.checkpoint);
    uint64_t transaction = update.tables.number;
    enum store_status status = store_update_commit(store, &update, error);
    if (status == STORE_ECORRUPT && failed_table == TABLE_R)
        store_doubt(store, "its table of ids is damaged");
    if (status != STORE_OK)
        return status;

    compactor->doubt_recorded = update.checkpoint.doubted;
    if (merge.finished > 0) {
        journal_note_checkpoint(store->journal, update.checkpoint.commit.sequence);
        write_buffer_retire(&store->buffer, merge.finished, transaction);
        merge_retire(&merge);
    }
    compactor->merge = merge;
    return STORE_OK;
}

/* Returns how long to sleep. */
static int64_t work(struct compactor *compactor)
{
    struct store *store = compactor->store;
    struct store_error error;
    bool wanted = is_wanted(compactor),
         doubt_is_news = store_in_doubt(store) && !compactor->doubt_recorded;
    if (!wanted && !doubt_is_news)
        return IDLE_INTERVAL;

    write_buffer_hold(&store->buffer, &compactor->memtables);
    enum store_status status = store_check_file(store, &error);
    if (status == STORE_OK)
        status = join(compactor, &error);
    bool ready = compactor->merge.joined > 0 || doubt_is_news;
    if (status == STORE_OK && ready)
        status = commit_slice(compactor, &error);
    write_buffer_let_go(&store->buffer, &compactor->memtables);
    if (status == STORE_OK && !ready)
        return SETTLE_INTERVAL;

    space_note_step(store, wanted ? status : STORE_OK, merge_unmerged(&compactor->merge));
    atomic_fetch_add(
        status == STORE_OK ? &store->totals.merge_slices : &store->totals.failed_merges, 1);
    if (status == STORE_OK) {
        compactor->shrinkage -= compactor->shrinkage > 0;
        return 0;
    }
    store_complain(store, status, &error);
    compactor->shrinkage = MIN(compactor->shrinkage + 2, 12U);
    return RETRY_INTERVAL;
}

static void *run(void *argument)
{
    struct compactor *compactor = argument;
    struct background *self = &compactor->store->compaction_thread;
    for (int64_t pause = 0; background_sleep(self, pause);) {
        pause = work(compactor);
        if (clock_monotonic() - compactor->quiet_since > QUIET_TIME && pause == IDLE_INTERVAL)
            read_ahead_rest(&compactor->space.ahead);
        if (pause == RETRY_INTERVAL) /* each group wakes it, and a failing disk needs a rest */
            nanosleep(&(struct timespec){.tv_nsec = RETRY_INTERVAL / 10}, NULL);
    }
    read_ahead_rest(&compactor->space.ahead);
    return NULL;
}

bool compactor_start(struct store *store)
{
    struct compactor *compactor = store->compactor = calloc(1, sizeof *compactor);
    if (!compactor)
        return false;
    compactor->store = store;
    compactor->doubt_recorded =
        store_in_doubt(store); /* by opening the journal, or its next slice */
    compactor->space.ahead.database = &store->database;
    return background_start(&store->compaction_thread, "compactor", run, compactor);
}

void compactor_stop(struct store *store)
{
    background_stop(&store->compaction_thread);
    free(store->compactor);
}
