#include "store/engine/background/compactor.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/background/flush.h"
#include "store/engine/background/reclaim.h"
#include "store/engine/write/space.h"

#define IDLE_INTERVAL (100 * MILLISECOND)
#define NOT_READY_INTERVAL MILLISECOND
#define RETRY_INTERVAL (200 * MILLISECOND)
#define QUIET_TIME SECOND
#define HURRY_TIME SECOND
#define AGE_MAX (60 * SECOND)

/* A step's sync holds up the journal's, so steps are small unless somebody waits for them. LMDB
 * never frees the RAM that its largest transaction took. */
#define STEP_BYTES ((size_t)1 << 20)
#define HURRIED_STEP_BYTES ((size_t)8 << 20)

/* Compaction goes first, so that writers slow down before the levels overflow; but not for ever. */
#define COMPACTIONS_IN_A_ROW_MAX 16

struct compactor {
    struct store *store;
    struct memtables memtables;
    struct flush flush;
    uint64_t flushing;    /* a sequence number that covers every memtable that has joined */
    unsigned shrinkage;   /* steps are halved this often, after failures */
    unsigned compactions; /* since the last flush */
    bool repair_recorded;
    uint64_t last_version; /* that it has seen, and since when */
    int64_t quiet_since;
    struct update peek;
    struct reclaim reclaim;
    struct flush_workspace space;
};

/* Whether to flush now. The later a flush begins, the more writes each page gets. */
static bool is_flush_due(struct compactor *compactor)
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

/* Has sealed memtables join the flush, once the filter has their entries and the journal has synced
 * them. LMDB must never be ahead of either. */
static enum store_status join(struct compactor *compactor, struct store_error *error)
{
    struct store *store = compactor->store;
    struct flush *flush = &compactor->flush;
    struct commit commit;
    while (flush->joined < compactor->memtables.count) {
        struct memtable *memtable = compactor->memtables.items[flush->joined];
        if (!write_buffer_is_sealed(&store->buffer, memtable, &commit) ||
            memtable_last_version(memtable) > atomic_load(&store->filter_done))
            break;
        struct commit last;
        if (!timeline_commit(&store->timeline, memtable_last_version(memtable), &last))
            last = timeline_last_commit(&store->timeline);
        enum store_status status = journal_locate(store->journal, 0, 0).synced < last.sequence
                                       ? journal_sync(store->journal, error)
                                       : STORE_OK;
        if (status == STORE_OK && (status = flush_join(flush, memtable, &commit)) != STORE_OK)
            store_fail(error, "cannot sort the write buffer");
        if (status != STORE_OK)
            return status;
        compactor->flushing = MAX(last.sequence, commit.sequence);
        atomic_store(&store->flushing, memtable_last_version(memtable));
    }
    return STORE_OK;
}

static bool is_idle(const struct compactor *compactor)
{
    return clock_monotonic() - compactor->quiet_since > QUIET_TIME;
}

static size_t choose_pages(const struct compactor *compactor)
{
    const struct store *store = compactor->store;
    bool hurried =
        is_idle(compactor) || clock_monotonic() < atomic_load(&store->stall.waited_at) + HURRY_TIME;
    size_t bytes = MIN(hurried ? HURRIED_STEP_BYTES : STEP_BYTES, space_for_step(store));
    return 1 + (bytes / store->database.page_size >> compactor->shrinkage);
}

/* Beside a long reader, dropping tombstones gives room under max_db_size, but takes disk. */
static bool must_keep_tombstones(const struct compactor *compactor)
{
    return compactor->reclaim.long_reader && space_disk_is_tight(compactor->store);
}

/* Those that a write which does not fit should wait for. */
static uint64_t count_tombstones(const struct compactor *compactor, const struct update *update)
{
    return must_keep_tombstones(compactor)
               ? 0
               : compaction_tombstones(&compactor->space.compaction, update);
}

static bool is_compaction_due(struct compactor *compactor)
{
    struct store *store = compactor->store;
    struct compaction *compaction = &compactor->space.compaction;
    unsigned set = compactor->peek.tables.set;
    bool sound = update_peek(&compactor->peek);
    if (compactor->peek.tables.set != set)
        compaction_reset(compaction);

    struct dead_range dead;
    for (enum table table = 0; table < TABLE_COUNT; table++)
        if (space_take_dead_range(store, table, &dead))
            compaction_push(compaction, table, name_bytes(&dead.first), name_bytes(&dead.last));
    compaction->small_size = atomic_load(&store->buffer.size);
    bool is_short = space_is_short(store);
    compaction->tombstones = is_short             ? TOMBSTONES_ALL
                             : is_idle(compactor) ? TOMBSTONES_MANY
                                                  : TOMBSTONES_IN_TURN;
    compaction->batch_pages_max = atomic_load(&store->disk_room) / 4 / store->database.page_size;
    compaction->spares_bottom =
        is_short ? must_keep_tombstones(compactor) : compactor->reclaim.long_reader;
    uint64_t backlog = sound ? compaction_backlog(compaction, &compactor->peek) : 0;
    tables_end_read(&compactor->peek.tables);
    space_note_backlog(store, backlog, sound ? count_tombstones(compactor, &compactor->peek) : 0);
    return backlog > 0 && !compactor->peek.stats.clearing && !atomic_load(&store->closing) &&
           atomic_load(&store->halted) == STORE_OK;
}

static void begin_step(struct compactor *compactor, struct update *update)
{
    compactor->space.compaction.found_damage = false;
    compactor->space.compaction.failed_table = TABLE_COUNT;
    store_update_begin(compactor->store, update);
    update->checkpoint.needs_repair |= store_needs_repair(compactor->store);
}

/* Returns STORE_RESTART if it has met damage that the next try will avoid. */
static enum store_status commit_step(struct compactor *compactor, struct update *update,
                                     struct store_error *error)
{
    struct store *store = compactor->store;
    const struct compaction *compaction = &compactor->space.compaction;
    bool damaged = tables_status(&update->tables) == STORE_ECORRUPT;
    enum store_status status = store_update_commit(store, update, error);
    if (status == STORE_OK)
        compactor->repair_recorded = update->checkpoint.needs_repair;
    if (status == STORE_OK) /* before the buffer empties, so that nobody sees both at 0 */
        space_note_backlog(store, MAX(atomic_load(&store->stall.backlog), UINT64_C(1)),
                           count_tombstones(compactor, update));
    if (damaged && compaction->failed_table == TABLE_R) {
        store_mark_for_repair(store, "its table of ids is damaged");
        return STORE_RESTART;
    }
    if (damaged && compaction->found_damage) {
        store_report(store, STORE_EVENT_ERROR,
                     "%s has a damaged block, and writes will go around it: run 'broomd check'",
                     store->database.path);
        return STORE_RESTART;
    }
    return status;
}

static enum store_status compact(struct compactor *compactor, struct store_error *error)
{
    struct update update;
    begin_step(compactor, &update);
    compaction_step(&compactor->space.compaction, &update, choose_pages(compactor));
    return commit_step(compactor, &update, error);
}

static void complete_checkpoint(const struct compactor *compactor, const struct flush *flush,
                                struct checkpoint *checkpoint)
{
    struct journal_state journal;
    journal_state(compactor->store->journal, &journal);
    if (flush->finished > 0) {
        checkpoint->lineage = journal.lineage;
        lineage_cut(&checkpoint->lineage, checkpoint->commit.sequence);
    }
    if (flush->joined > 0)
        checkpoint->flushing = MAX(checkpoint->flushing, compactor->flushing);
}

static enum store_status commit_flush(struct compactor *compactor, struct store_error *error)
{
    struct store *store = compactor->store;
    struct flush flush = compactor->flush;
    struct update update;
    begin_step(compactor, &update);
    flush_step(&flush, &compactor->memtables, &update, choose_pages(compactor), &compactor->space);
    complete_checkpoint(compactor, &flush, &update.checkpoint);
    uint64_t transaction = update.tables.number;
    enum store_status status = commit_step(compactor, &update, error);
    if (status != STORE_OK)
        return status;

    if (flush.finished > 0) {
        journal_note_checkpoint(store->journal, update.checkpoint.commit.sequence);
        write_buffer_retire(&store->buffer, flush.finished, transaction);
        flush_retire(&flush);
    }
    compactor->flush = flush;
    return STORE_OK;
}

/* Returns STORE_WOULD_BLOCK if no memtable is ready yet. */
static enum store_status flush(struct compactor *compactor, bool even_nothing,
                               struct store_error *error)
{
    struct store *store = compactor->store;
    write_buffer_hold(&store->buffer, &compactor->memtables);
    enum store_status status = join(compactor, error);
    if (status == STORE_OK)
        status = compactor->flush.joined > 0 || even_nothing ? commit_flush(compactor, error)
                                                             : STORE_WOULD_BLOCK;
    write_buffer_let_go(&store->buffer, &compactor->memtables);
    return status;
}

int64_t compactor_step(struct compactor *compactor)
{
    struct store *store = compactor->store;
    bool repair_unrecorded = store_needs_repair(store) && !compactor->repair_recorded;
    bool flush_due = is_flush_due(compactor), compaction_due = is_compaction_due(compactor);
    bool idle = !flush_due && !compaction_due && (is_idle(compactor) || space_is_short(store));
    bool reclaimed = reclaim_step(&compactor->reclaim, store, idle);
    if (!flush_due && !compaction_due && !repair_unrecorded)
        return reclaimed ? 0 : IDLE_INTERVAL;
    if (compactor->reclaim.awaits_reader)
        return NOT_READY_INTERVAL;

    bool compacts =
        compaction_due && (!flush_due || compactor->compactions < COMPACTIONS_IN_A_ROW_MAX);
    struct store_error error;
    enum store_status status = store_check_file(store, &error);
    if (status == STORE_OK)
        status =
            compacts ? compact(compactor, &error) : flush(compactor, repair_unrecorded, &error);
    compactor->compactions = compacts ? compactor->compactions + 1 : 0;
    if (status == STORE_WOULD_BLOCK || status == STORE_RESTART)
        return status == STORE_RESTART ? 0 : NOT_READY_INTERVAL;

    if (!compacts)
        space_note_step(store, flush_due ? status : STORE_OK, flush_share_left(&compactor->flush));
    atomic_fetch_add(
        status == STORE_OK ? &store->totals.merge_slices : &store->totals.failed_merges, 1);
    if (status == STORE_OK) {
        compactor->shrinkage -= compactor->shrinkage > 0;
        return 0;
    }
    store_complain(store, status, &error);
    compactor->shrinkage = MIN(compactor->shrinkage + 2, 12U);
    if (compacts)
        compactor->compactions = COMPACTIONS_IN_A_ROW_MAX;
    return RETRY_INTERVAL;
}

struct compactor *compactor_create(struct store *store)
{
    struct compactor *compactor = calloc(1, sizeof *compactor);
    if (compactor) {
        compactor->store = store;
        compactor->peek.tables.database = &store->database;
        compactor->repair_recorded = store_needs_repair(store); /* by opening the journal */
    }
    return compactor;
}

void compactor_destroy(struct compactor *compactor)
{
    if (compactor)
        tables_close(&compactor->peek.tables);
    free(compactor);
}

static void *run(void *argument)
{
    struct store *store = argument;
    for (int64_t pause = 0; background_sleep(&store->compaction_thread, pause);) {
        pause = compactor_step(store->compactor);
        if (pause == RETRY_INTERVAL) /* each group wakes it, and a failing disk needs a rest */
            nanosleep(&(struct timespec){.tv_nsec = RETRY_INTERVAL / 10}, NULL);
    }
    return NULL;
}

bool compactor_start(struct store *store)
{
    return background_start(&store->compaction_thread, "compactor", run, store);
}
