#include "store/engine/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "store/base/clock.h"
#include "store/journal/page_cache.h"
#include "store/levels/open_check.h"
#include "store/levels/temporary.h"

#define EMPTY_MAP_SIZE (1 << 20)
#define META_PAGES_SPAN (2 << 20) /* the largest unit of the page cache that can hold them */
#define PROGRESS_INTERVAL (2 * SECOND)

static bool create_if_missing(struct store *store, struct store_error *error)
{
    struct database temporary;
    if (directory_holds_data(store->directory))
        return true;
    if (!temporary_open(&temporary, store->directory, EMPTY_MAP_SIZE, NULL, error) ||
        !temporary_publish(&temporary, store->directory, error))
        return false;
    store_report(store, STORE_EVENT_NOTICE, "created a new database, %s/" DIRECTORY_DATA,
                 store->directory);
    return true;
}

/* An earlier process may have left in the page cache what never reached the disk. In data.mdb only
 * the meta pages matter: they are written after a sync of all that they refer to. */
static bool distrust_cache(const struct store *store, struct store_error *error)
{
    char path[PATH_MAX];
    if (!directory_path(path, store->directory, DIRECTORY_DATA, error))
        return false;
    file_drop_cache(path, META_PAGES_SPAN);
    page_cache_reconcile(store->directory);
    return true;
}

struct replay_progress {
    struct store *store;
    int64_t reported_at;
};

static void report_progress(const struct replay *replay)
{
    struct replay_progress *progress = replay->context;
    int64_t now = clock_monotonic();
    if (now - progress->reported_at < PROGRESS_INTERVAL)
        return;
    progress->reported_at = now;
    store_report(progress->store, STORE_EVENT_NOTICE,
                 "replaying the journal: %" PRIu64 " commits so far",
                 replay->commit.sequence - replay->checkpoint->commit.sequence);
}

/* It attaches the unused set, so that the compactor can empty it. That set can do no harm. */
static bool has_leftovers(struct store *store, const struct tables *tables)
{
    struct tables unused = {.database = tables->database, .txn = tables->txn, .set = !tables->set};
    tables_attach(&unused, &store->database, false);
    return tables_size(&unused) > 0;
}

static bool open_tables(struct store *store, struct checkpoint *checkpoint,
                        struct store_error *error)
{
    struct open_check opened;
    struct tables tables = {.database = &store->database};
    if (store->database.format != DATABASE_FORMAT)
        return store_fail(error, "%s must be converted first", store->database.path);
    bool checked = open_check_run(&opened, &store->database, &tables, OPEN_WRITE, error);
    uint64_t transaction = tables.number, used_bytes = tables_size(&tables);
    atomic_store(&store->leftovers, checked && has_leftovers(store, &tables));
    tables_commit(&tables);
    if (!checked)
        return false;
    *checkpoint = opened.checkpoint;
    atomic_store(&store->last_own_transaction, transaction);
    atomic_store(&store->used_bytes, used_bytes);
    store_measure_disk(store);
    write_buffer_rebase(&store->buffer, checkpoint, transaction, 1);
    if (opened.repair_reason)
        store_mark_for_repair(store, opened.repair_reason);
    return true;
}

/* Unrelated ones may hold writes that somebody wants, as after data.mdb was deleted by mistake. */
static bool clear_leftovers(struct store *store, struct replay *replay, struct store_error *error)
{
    /* If an import was killed just after its rename, a power cut could bring the old file back. */
    if (!directory_sync_name(store->database.path))
        return store_fail(error, "cannot sync %s: %s", store->directory, strerror(errno));
    if (replay->worth == SEGMENTS_SPENT) {
        segments_remove_all(store->directory);
        replay->segments.count = 0;
        return true;
    }
    int result = segments_set_aside(&replay->segments, store->directory);
    if (result != 0)
        return store_fail(error, "cannot rename the journal files in %s: %s", store->directory,
                          strerror(result));
    store_report(
        store, STORE_EVENT_WARNING,
        "%s needs no journal, and the one beside it was written for another file or a later "
        "state: its files now end in " SEGMENT_UNUSED_SUFFIX ", and may be deleted",
        store->database.path);
    return true;
}

static bool open_journal(struct store *store, struct replay *replay, struct store_error *error)
{
    const struct checkpoint *checkpoint = replay->checkpoint;
    if (!replay_run(replay, error) ||
        (replay->worth != SEGMENTS_IN_USE && !clear_leftovers(store, replay, error)))
        return false;
    if (replay->commit.sequence > checkpoint->commit.sequence || replay->torn)
        store_report(store, STORE_EVENT_NOTICE, "replayed %" PRIu64 " commits from the journal%s",
                     replay->commit.sequence - checkpoint->commit.sequence,
                     replay->torn ? ", and dropped one that a crash had left unfinished" : "");
    timeline_publish(&store->timeline, replay->version, &replay->commit);

    /* A copy of a whole file must not take the segments of the original's future for its own. */
    bool goes_on = replay->segments.count > 0;
    store->journal = journal_create(replay, goes_on ? checkpoint->journal : lineage_new_id());
    return store->journal || store_fail(error, "%s", store_strerror(STORE_ENOMEM));
}

bool recovery_run(struct store *store, unsigned readers, struct checkpoint *checkpoint,
                  struct store_error *error)
{
    struct database_options options = {.directory = store->directory,
                                       .writable = true,
                                       .max_size = store->first_max_size,
                                       .readers = readers};
    struct replay_progress progress = {store, clock_monotonic()};
    struct replay replay = {.directory = store->directory,
                            .secret = &store->database.secret,
                            .checkpoint = checkpoint,
                            .buffer = &store->buffer,
                            .report = report_progress,
                            .context = &progress};
    bool recovered = (store->lock = directory_lock(store->directory, error)) >= 0 &&
                     distrust_cache(store, error) && create_if_missing(store, error) &&
                     database_open(&store->database, &options, error) &&
                     open_tables(store, checkpoint, error) && open_journal(store, &replay, error);
    segments_free(&replay.segments);
    return recovered;
}
