#include "store/engine/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "store/levels/open_check.h"
#include "store/levels/temporary.h"

#define EMPTY_MAP_SIZE (1 << 20)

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

static bool open_tables(struct store *store, struct checkpoint *checkpoint,
                        struct store_error *error)
{
    struct open_check opened;
    struct tables tables = {.database = &store->database};
    bool checked = open_check_run(&opened, &store->database, &tables, OPEN_WRITE, error);
    uint64_t transaction = tables.number;
    tables_commit(&tables);
    if (!checked)
        return false;
    *checkpoint = opened.checkpoint;
    atomic_store(&store->last_own_transaction, transaction);
    atomic_store(&store->used_bytes, opened.stats.bytes);
    store_measure_disk(store);
    write_buffer_rebase(&store->buffer, checkpoint, transaction, 1);
    if (opened.doubt)
        store_doubt(store, opened.doubt);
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
    struct replay replay = {.directory = store->directory,
                            .secret = &store->database.secret,
                            .checkpoint = checkpoint,
                            .buffer = &store->buffer};
    bool recovered = (store->lock = directory_lock(store->directory, error)) >= 0 &&
                     create_if_missing(store, error) &&
                     database_open(&store->database, &options, error) &&
                     open_tables(store, checkpoint, error) && open_journal(store, &replay, error);
    segments_free(&replay.segments);
    return recovered;
}
