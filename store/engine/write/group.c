#include "store/engine/write/group.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/write/databases.h"
#include "store/engine/write/space.h"
#include "store/engine/write/watch.h"
#include "store/replica/replica.h"

#define ENTRIES_MAX 16384
#define BYTES_MAX (UINT64_C(8) << 20)
#define TIME_MAX (10 * MILLISECOND)
#define SEGMENT_SIZE_MAX (UINT64_C(16) << 20)

struct group {
    struct store *store;
    pthread_mutex_t lock; /* over all the rest */
    struct store_txn *txn;
    struct batch batch;
    uint64_t journaled;   /* the place up to which the batch is in the journal */
    struct commit commit; /* the last that is */

    uint64_t history; /* of this node's commits; 0 until it has made one in this turn as primary */
    bool journal_needed;
    bool (*confirm)(void *context, uint64_t sequence);
    void *context;
};

struct group *group_create(struct store *store, const struct checkpoint *checkpoint)
{
    struct group *group = calloc(1, sizeof *group);
    if (!group || !(group->txn = store_reader_create(store))) {
        free(group);
        return NULL;
    }
    group->store = store;
    group->txn->batch = &group->batch;
    group->journal_needed = checkpoint->needs_journal;
    pthread_mutex_init(&group->lock, NULL);
    return group;
}

void group_destroy(struct group *group)
{
    if (!group)
        return;
    store_reader_destroy(group->txn);
    pthread_mutex_destroy(&group->lock);
    free(group);
}

void group_lock(struct group *group)
{
    pthread_mutex_lock(&group->lock);
}

bool group_try_lock(struct group *group)
{
    return pthread_mutex_trylock(&group->lock) == 0;
}

void group_unlock(struct group *group)
{
    pthread_mutex_unlock(&group->lock);
}

void store_barrier(struct store *store)
{
    group_lock(store->group);
    group_unlock(store->group);
}

void store_confirm_with(struct store *store, bool (*confirm)(void *context, uint64_t sequence),
                        void *context)
{
    group_lock(store->group);
    store->group->confirm = confirm;
    store->group->context = context;
    group_unlock(store->group);
}

/* The write buffer is empty, so the tables are as of the last commit. */
static enum store_status say_if_journal_is_needed(struct group *group, bool needed,
                                                  struct checkpoint *checkpoint,
                                                  struct store_error *error)
{
    struct store *store = group->store;
    struct journal_state journal;
    struct update update;
    journal_state(store->journal, &journal);
    store_update_begin(store, &update);
    update.checkpoint.commit = timeline_last_commit(&store->timeline);
    update.checkpoint.flushing = update.checkpoint.commit.sequence;
    update.checkpoint.lineage = journal.lineage;
    lineage_cut(&update.checkpoint.lineage, update.checkpoint.flushing);
    update.checkpoint.journal = journal.id;
    update.checkpoint.needs_journal = needed;
    enum store_status status = store_update_commit(store, &update, error);
    if (status == STORE_OK) {
        group->journal_needed = needed;
        journal_note_checkpoint(store->journal, update.checkpoint.flushing);
    }
    *checkpoint = update.checkpoint;
    return status;
}

enum store_status group_open_journal(struct group *group, uint64_t segment_size,
                                     struct store_error *error)
{
    struct checkpoint checkpoint;
    enum store_status status = store_check_file(group->store, error);
    if (status == STORE_OK)
        status = journal_prepare(group->store->journal, segment_size, error);
    if (status == STORE_OK && !group->journal_needed)
        status = say_if_journal_is_needed(group, true, &checkpoint, error);
    return status;
}

enum store_status group_close_journal(struct group *group, struct checkpoint *checkpoint,
                                      struct store_error *error)
{
    enum store_status status = store_check_file(group->store, error);
    group->history = 0;
    return status == STORE_OK ? say_if_journal_is_needed(group, false, checkpoint, error) : status;
}

struct store_txn *group_begin(struct group *group)
{
    struct store *store = group->store;
    struct store_txn *txn = group->txn;
    struct write_buffer_usage usage;
    enum store_status refusal = space_wait(store, &usage);
    group_lock(group);

    txn->commit = group->commit = timeline_last_commit(&store->timeline);
    txn->view.version = timeline_committed(&store->timeline) + 1;
    group->journaled = write_buffer_begin(&store->buffer, &txn->view.memtables);
    group->batch = (struct batch){
        .start = group->journaled,
        .totals = {.counts = group->commit.counts, .disk_size = usage.disk_size},
        .bytes_max = MIN(MIN(atomic_load(&store->buffer.size), atomic_load(&store->disk_room)) / 8,
                         BYTES_MAX),
        .had_backlog = usage.memtables > 0 || atomic_load(&store->stall.tombstones) > 0,
        .refusal = refusal,
        .ends_at = clock_read(CLOCK_MONOTONIC_COARSE) + TIME_MAX,
        .earliest_deadline = INT64_MAX,
    };
    return txn;
}

bool store_group_full(const struct store_txn *txn)
{
    const struct batch *batch = txn->batch;
    return batch && (batch->wants_flush || batch->totals.entries >= ENTRIES_MAX ||
                     batch->totals.bytes > batch->bytes_max ||
                     clock_read(CLOCK_MONOTONIC_COARSE) > batch->ends_at);
}

static struct entry_walk entries_from(const struct group *group, uint64_t place)
{
    return (struct entry_walk){.memtables = &group->txn->view.memtables, .place = place};
}

static enum store_status append(struct group *group, const struct commit *commit,
                                struct store_error *error)
{
    struct store *store = group->store;
    uint64_t segment_size = MIN(atomic_load(&store->buffer.size) / 4, SEGMENT_SIZE_MAX);
    enum store_status status = group_open_journal(group, segment_size, error);
    if (status == STORE_OK)
        status =
            journal_append(store->journal, commit, entries_from(group, group->journaled), error);
    if (status == STORE_OK) {
        group->journaled = write_buffer_place(&store->buffer);
        group->commit = *commit;
    } else {
        store_complain(store, status, error);
    }
    return status;
}

static enum store_status sync_journal(struct group *group, struct store_error *error)
{
    enum store_status status = journal_sync(group->store->journal, error);
    if (status != STORE_OK) {
        store_complain(group->store, status, error);
        group->journaled = group->batch.start;
        group->commit = group->txn->commit;
    }
    return status;
}

/* Does what must be done for each entry before it is visible. Returns the earliest expiry time. */
static int64_t announce(struct group *group)
{
    struct store_txn *txn = group->txn;
    int64_t earliest = INT64_MAX;
    for (struct entry_walk walk = entries_from(group, group->batch.start);
         entry_walk_next(&walk, VERSION_ROLLED_BACK);) {
        int64_t expires = effect_expires(&walk.effect);
        earliest = expires != STORE_NO_EXPIRY && expires < earliest ? expires : earliest;
        header_cache_follow(group->store->headers, &walk);
        database_cache_follow(group->store->databases, &walk, &group->commit.counts);
        txn->tally.dictionary_writes += walk.effect.kind != EFFECT_CLEAR;
        txn->tally.remote_writes += effect_changes_members(&walk.effect);
    }
    return earliest;
}

/* What is not in the journal by now is rolled back. Such entries still use up their version. */
static void publish(struct group *group)
{
    struct store *store = group->store;
    struct store_txn *txn = group->txn;
    write_buffer_undo(&txn->view.memtables, group->journaled);
    bool written = write_buffer_place(&store->buffer) != group->batch.start ||
                   group->commit.sequence != txn->commit.sequence;
    if (written) {
        int64_t earliest = announce(group), known = INT64_MAX;
        timeline_publish(&store->timeline, txn->view.version, &group->commit);
        watches_touch(store->watches, entries_from(group, group->batch.start));
        if (store->databases->renamed == txn->view.version) {
            watches_rename(store->watches, &store->database.secret, &store->databases->table);
            watches_touch(store->watches, entries_from(group, group->batch.start));
        }
        while (earliest < known &&
               !atomic_compare_exchange_weak(&store->earliest_expiry, &known, earliest))
            continue;
    } else if (group->batch.earliest_deadline != INT64_MAX) {
        timeline_relax(&store->timeline, INT64_MAX);
    }
    write_buffer_end(&store->buffer, &group->commit);
    store_reader_rest(txn);
    group_unlock(group);
    if (!written)
        return;

    struct write_buffer_usage usage = write_buffer_usage(&store->buffer);
    background_wake(&store->filter_thread);
    if (space_needs_flush(store, &usage))
        background_wake(&store->compaction_thread);
}

static enum store_status make_durable(struct group *group)
{
    struct store_txn *txn = group->txn;
    struct store_error error;
    int64_t started = clock_monotonic();
    if (!group->history)
        group->history = lineage_new_id();
    struct commit commit = {group->commit.sequence + 1, group->history, group->batch.totals.counts};
    enum store_status status = append(group, &commit, &error);
    if (status == STORE_OK && !group->store->nosync)
        status = sync_journal(group, &error);

    txn->tally.commit_microseconds += (uint64_t)((clock_monotonic() - started) / MICROSECOND);
    txn->tally.failed_commits += status != STORE_OK;
    if (status != STORE_OK)
        return status;
    txn->tally.commits++;
    txn->tally.committed_commands += group->batch.commands;
    txn->tally.expired_keys += group->batch.totals.expired_keys;
    return !group->confirm || group->confirm(group->context, commit.sequence) ? STORE_OK
                                                                              : STORE_EUNCONFIRMED;
}

enum store_status group_commit(struct group *group, struct commit *last)
{
    enum store_status status = databases_write(group->txn);
    if (status == STORE_OK && group->batch.totals.entries > 0)
        status = make_durable(group);
    *last = group->commit;
    publish(group);
    return status;
}

enum store_status group_adopt(struct group *group, const struct commit *commit,
                              struct store_error *error)
{
    group->history = 0;
    enum store_status status = append(group, commit, error);
    group->txn->tally.commits += status == STORE_OK;
    return status;
}

enum store_status group_end_adopting(struct group *group, struct store_error *error)
{
    enum store_status status = group->commit.sequence != group->txn->commit.sequence
                                   ? sync_journal(group, error)
                                   : STORE_OK;
    publish(group);
    return status;
}
