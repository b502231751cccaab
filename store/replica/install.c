/* A replica's side of a full copy. It is built in the file's other set of tables, which no command
 * reads, and one commit of the checkpoint then turns to that set. */
#include <stdlib.h>

#include "store/base/clock.h"
#include "store/engine/filter/sync.h"
#include "store/engine/write/group.h"
#include "store/engine/write/space.h"
#include "store/engine/write/watch.h"
#include "store/journal/frame.h"
#include "store/levels/builder.h"
#include "store/replica/replica.h"

#define PROCEED_INTERVAL (100 * MILLISECOND)
#define ENTRIES_A_PROCEED 4096
#define BLOCKS_CLEARED_A_STEP 16384

struct store_installation {
    struct store *store;
    struct builder builder;
    struct checkpoint checkpoint; /* the primary's */
    unsigned unused_set;
    uint64_t frames;
    bool ended, failed;
    size_t last_size;
    char last[STORE_NAME_MAX]; /* name */
    bool (*proceed)(void *context);
    void *context;
    size_t databases_size;
    char databases[DATABASE_TABLE_SIZE_MAX]; /* the value of that table's record */
};

static bool empty_unused_set(struct store_installation *installation, struct store_error *error)
{
    struct store *store = installation->store;
    for (bool empty = false; !empty;) {
        struct update update;
        store_update_begin(store, &update);
        update.tables.set = installation->unused_set = !update.checkpoint.set;
        empty = update.tables.result == 0 &&
                tables_attach(&update.tables, &store->database, true) &&
                tables_clear_some(&update.tables, BLOCKS_CLEARED_A_STEP);
        update.tables.set = update.checkpoint.set;
        if (store_update_commit(store, &update, error) != STORE_OK)
            return false;
    }
    return true;
}

struct store_installation *store_install_open(struct store *store, struct store_error *error)
{
    struct store_installation *installation = calloc(1, sizeof *installation);
    if (!installation) {
        store_fail(error, "%s", store_strerror(STORE_ENOMEM));
        return NULL;
    }
    installation->store = store;
    atomic_store(&store->installing, true); /* the compactor now leaves the unused set alone */
    if (empty_unused_set(installation, error)) {
        installation->builder =
            (struct builder){.database = &store->database,
                             .set = installation->unused_set,
                             .directory = store->directory,
                             .last_own_transaction = &store->last_own_transaction};
        if (builder_open(&installation->builder, error))
            return installation;
    }
    store_install_close(installation);
    return NULL;
}

static bool fail_damaged(struct store_error *error)
{
    return store_fail(error, "the copy arrived damaged or out of order");
}

static bool add_records(struct store_installation *installation, struct store_bytes effects,
                        struct store_error *error)
{
    struct store_bytes last = {installation->last, installation->last_size};
    while (effects.size > 0) {
        struct effect effect;
        struct store_record record;
        if (!effect_take(&effects, &effect, &record) || effect.kind != EFFECT_PUT ||
            bytes_compare(last, effect.name) >= 0)
            return fail_damaged(error);
        if (!builder_add(&installation->builder,
                         (struct cell){effect.name, effect.stored, CELL_RECORD, 0}, &record, error))
            return false;
        if (record.type == STORE_DATABASE_TABLE) {
            if (record.value.size > sizeof installation->databases)
                return fail_damaged(error);
            installation->databases_size = record.value.size;
            bytes_copy(installation->databases, record.value);
        }
        last = effect.name;
    }
    installation->last_size = last.size;
    memmove(installation->last, last.data, last.size);
    return true;
}

static bool add_frame(struct store_installation *installation, const struct frame *frame,
                      struct store_error *error)
{
    if (installation->ended || frame->commit.sequence != installation->frames++ ||
        (frame->kind == FRAME_COPY_START) != (frame->commit.sequence == 0))
        return fail_damaged(error);
    if (frame->kind == FRAME_COPY_START)
        return checkpoint_decode(frame->body, &installation->checkpoint) || fail_damaged(error);
    if (frame->kind == FRAME_COPY_RECORDS)
        return add_records(installation, frame->body, error);
    installation->ended = frame->kind == FRAME_COPY_END &&
                          frame->commit.counts.records == installation->builder.counts.records;
    return installation->ended || fail_damaged(error);
}

/* The data that is being served must still be able to flush, and R is yet to be written. */
static bool leaves_room(const struct store_installation *installation, struct store_error *error)
{
    return store_disk_room(installation->store) >
               installation->builder.counts.records * RECORD_ID_SIZE ||
           store_fail(error, "%s", store_strerror(STORE_ENOSPACE));
}

bool store_install_add(struct store_installation *installation, struct store_bytes run,
                       struct store_error *error)
{
    bool added = !installation->failed || fail_damaged(error);
    for (struct frame frame; added && run.size > 0;)
        added = frame_take(&run, 0, &frame) ? add_frame(installation, &frame, error)
                                            : fail_damaged(error);
    if (added && builder_pause(&installation->builder, error) && leaves_room(installation, error))
        return true;
    builder_close(&installation->builder); /* so that the compactor can write */
    installation->failed = true;
    return false;
}

static bool may_proceed(void *context, uint64_t written)
{
    const struct store_installation *installation = context;
    return written % ENTRIES_A_PROCEED != 0 || installation->proceed(installation->context);
}

/* The old data is made whole first, so that no crash leaves a journal beside the wrong tables. */
static bool end_old_journal(struct store_installation *installation, struct store_error *error)
{
    struct store *store = installation->store;
    struct checkpoint checkpoint;
    enum store_status status;
    while ((status = space_flush(store, PROCEED_INTERVAL)) == STORE_WOULD_BLOCK)
        if (!may_proceed(installation, 0))
            return store_fail(error, "interrupted");
    if (status != STORE_OK)
        return store_fail(error, "cannot merge the write buffer: %s", store_strerror(status));
    if (group_close_journal(store->group, &checkpoint, error) != STORE_OK)
        return false;
    journal_restart(store->journal, &checkpoint);
    return true;
}

static bool turn_to_copy(struct store_installation *installation, struct store_error *error)
{
    struct store *store = installation->store;
    struct checkpoint *checkpoint = &installation->checkpoint;
    struct counts counts = installation->builder.counts;
    if (counts.collections < checkpoint->commit.counts.collections)
        counts.collections = checkpoint->commit.counts.collections;
    checkpoint->commit.counts = counts;
    checkpoint->flushing = checkpoint->commit.sequence;
    checkpoint->journal = lineage_new_id();
    checkpoint->needs_journal = checkpoint->needs_repair = false;

    struct update update;
    store_update_begin(store, &update);
    update.tables.set = checkpoint->set = installation->unused_set;
    update.checkpoint = *checkpoint;
    update.stats = installation->builder.stats;
    uint64_t transaction = update.tables.number, version = timeline_committed(&store->timeline) + 1;
    enum store_status status = store_update_commit(store, &update, error);
    if (status != STORE_OK) {
        store_complain(store, status, error);
        return false;
    }

    journal_restart(store->journal, checkpoint);
    header_cache_clear(store->headers, version);
    database_cache_set(store->databases, version,
                       (struct store_bytes){installation->databases, installation->databases_size},
                       &counts);
    filter_sync_rebase(store->filter_sync, checkpoint, transaction, version);
    timeline_publish(&store->timeline, version, &checkpoint->commit);
    atomic_store(&store->flushing, version); /* the old tables are about to be emptied */
    atomic_store(&store->earliest_expiry, 0);
    watches_touch_all(store->watches);
    return true;
}

bool store_install_finish(struct store_installation *installation, bool (*proceed)(void *context),
                          void *context, struct store_error *error)
{
    struct group *group = installation->store->group;
    installation->proceed = proceed;
    installation->context = context;
    if (!installation->ended || installation->failed)
        return store_fail(error, "the copy is not whole");
    bool built = builder_finish(&installation->builder, may_proceed, installation, error);
    builder_close(&installation->builder);
    if (!built)
        return false;

    group_lock(group);
    bool installed = end_old_journal(installation, error) && turn_to_copy(installation, error);
    group_unlock(group);
    return installed;
}

void store_install_close(struct store_installation *installation)
{
    if (!installation)
        return;
    struct store *store = installation->store;
    builder_close(&installation->builder);
    atomic_store(&store->installing, false);
    atomic_store(&store->leftovers, true);
    background_wake(&store->compaction_thread);
    free(installation);
}
