#include "store/engine/background/gc.h"

#include <semaphore.h>
#include <stdlib.h>

#include "store/base/clock.h"
#include "store/engine/read/walker.h"
#include "store/engine/write/write.h"
#include "store/lmdb/read_ahead.h"
#include "store/replica/replica.h"

#define IDLE_INTERVAL (100 * MILLISECOND)
#define RETRY_INTERVAL SECOND
#define VICTIMS_MAX 8192
#define VICTIM_BYTES_MAX ((size_t)1 << 20)
#define CLOCK_STEP_MS 2000 /* a clock that goes back by less is just waited for */

/* Everything before these has been dealt with. They spare each round a walk over the last one's
 * deletes, which stay in the write buffer for a while. */
struct frontiers {
    char expiry[RECORD_EXPIRY_KEY_SIZE];
    uint64_t orphan;
    size_t member_size; /* 0 for that orphan's first */
    char member[STORE_NAME_MAX];
};

struct gc {
    struct store_job job; /* first, so that the job leads to the garbage collector */
    struct store_txn *txn;
    struct read_ahead ahead;
    struct frontiers frontiers;

    /* Lent to the writer until `done`. The victims point into `txn`'s view. */
    sem_t done;
    struct old_record *victims;
    size_t count, bytes;
    enum store_status status;
};

static bool has_room(const struct gc *gc)
{
    return gc->count < VICTIMS_MAX && gc->bytes < VICTIM_BYTES_MAX;
}

static struct old_record *add_victim(struct gc *gc, broom_id id, struct store_record record)
{
    gc->bytes += record.key.size;
    gc->victims[gc->count] = (struct old_record){id, KEY_PRESENT, record};
    return &gc->victims[gc->count++];
}

static void touch(void *context, struct tables *tables, size_t index)
{
    const struct gc *gc = context;
    struct store_bytes stored;
    if (tables_get(tables, TABLE_D, gc->victims[index].record.key, &stored))
        (void)*(const volatile char *)stored.data;
}

/* Only D is precious, so nothing is removed on the word of the expiry table alone. */
static bool confirm_expired(struct store_txn *txn, struct old_record *victim)
{
    struct view *view = &txn->view;
    struct store_bytes name = victim->record.key, stored;
    struct memtable_hit found = memtables_find(&view->memtables, victim->id, 0, view->version);
    if (found.entry && effect_kind_of(found.entry->effect) == EFFECT_PUT)
        stored = effect_read(found.entry->effect).stored;
    else if (found.entry || found.cleared || !tables_get(&view->tables, TABLE_D, name, &stored))
        return false;
    victim->presence = KEY_EXPIRED;
    return record_decode(name, stored, found.entry ? RECORD_TRUSTED : RECORD_HEAD,
                         &victim->record) &&
           txn_expired(txn, &victim->record) &&
           record_id_equal(record_id(&txn->store->database.secret, &victim->record), victim->id);
}

/* Returns whether more may be due. */
static bool find_expired(struct gc *gc, struct frontiers *frontiers)
{
    struct store_txn *txn = gc->txn;
    struct walker walker;
    const struct view_cursor *cursor = &walker.cursor;
    int64_t now = store_now(txn);
    broom_id id;
    walker_open(&walker, txn, TABLE_EXPIRY);
    walker_seek(&walker, (struct store_bytes){frontiers->expiry, sizeof frontiers->expiry});
    record_expiry_encode(now, (broom_id){0}, frontiers->expiry);
    bool more = false;
    while (!more && walker_next(&walker)) {
        if (cursor->key.size != RECORD_EXPIRY_KEY_SIZE || cursor->value.size - 1 >= STORE_NAME_MAX)
            continue;
        if (record_expiry_decode(cursor->key.data, &id) >= now)
            break;
        if ((more = !has_room(gc)))
            bytes_copy(frontiers->expiry, cursor->key);
        else
            add_victim(gc, id, (struct store_record){.key = cursor->value});
    }
    walker_close(&walker);

    read_ahead_run(&gc->ahead, txn->view.tables.set, gc->count, touch, gc);
    size_t listed = gc->count;
    gc->count = 0;
    for (size_t i = 0; i < listed && txn_ok(txn); i++)
        if (confirm_expired(txn, &gc->victims[i]))
            gc->victims[gc->count++] = gc->victims[i];
    txn_check_tables(txn);
    return more;
}

/* A damaged record is left for `broomd check` to find. */
static void condemn(struct gc *gc, const struct view_cursor *cursor)
{
    struct store_record record;
    if (record_decode(cursor->key, cursor->value, cursor->entry ? RECORD_TRUSTED : RECORD_HEAD,
                      &record))
        add_victim(gc, record_id(&gc->txn->store->database.secret, &record), record);
}

/* Returns whether it reached the last. */
static bool find_members(struct gc *gc, struct walker *members, struct frontiers *frontiers)
{
    char stem[STORE_NAME_MAX];
    members->stem = record_name_prefix(frontiers->orphan, (struct store_bytes){"", 0}, stem);
    walker_seek(members, frontiers->member_size
                             ? (struct store_bytes){frontiers->member, frontiers->member_size}
                             : members->stem);
    frontiers->member_size = 0;
    while (walker_next(members)) {
        if (!has_room(gc)) {
            frontiers->member_size = members->cursor.key.size;
            bytes_copy(frontiers->member, members->cursor.key);
            break;
        }
        condemn(gc, &members->cursor);
    }
    members->stem = (struct store_bytes){0};
    return frontiers->member_size == 0;
}

/* Returns whether there may be more. */
static bool find_orphaned(struct gc *gc, struct frontiers *frontiers)
{
    char name[STORE_NAME_MAX];
    struct walker orphans, members;
    walker_open(&orphans, gc->txn, TABLE_D);
    walker_open(&members, gc->txn, TABLE_D);
    orphans.stem = NAMES_OF_ORPHANS;
    orphans.dead_steps = members.dead_steps = WALKER_DEAD_STEPS_MAX;
    walker_seek(&orphans, record_name(&(struct store_record){.type = STORE_ORPHAN,
                                                             .collection = frontiers->orphan},
                                      name));
    bool more = false;
    while (!more && walker_next(&orphans) && orphans.cursor.key.size == MEMBER_STEM_SIZE) {
        uint64_t number = bytes_load(orphans.cursor.key.data + NAMES_OF_ORPHANS.size, 8);
        if (number != frontiers->orphan)
            frontiers->member_size = 0;
        frontiers->orphan = number;
        more = !find_members(gc, &members, frontiers) || !has_room(gc);
        if (!more)
            condemn(gc, &orphans.cursor);
    }
    walker_close(&members);
    walker_close(&orphans);
    if (!more)
        frontiers->orphan = frontiers->member_size = 0;
    return more;
}

/* On the writer. A victim that has been written since it was found is spared. */
static void remove_victims(struct store_job *job, struct store_txn *txn)
{
    struct gc *gc = (struct gc *)job;
    const struct view *view = &txn->view;
    uint64_t seen = gc->txn->view.version;
    store_command_begin(txn, STORE_NEVER_WAIT);
    if (view->memtables.flushed > seen)
        store_txn_fail(txn, STORE_RESTART);
    for (size_t i = 0; i < gc->count && txn_ok(txn); i++) {
        const struct old_record *victim = &gc->victims[i];
        struct memtable_hit found =
            memtables_find(&view->memtables, victim->id, seen, view->version);
        if (found.cleared || found.version > seen)
            continue;
        if (record_is_key(&victim->record))
            write_orphan(txn, victim);
        write_delete(txn, victim);
    }
    gc->status = store_command_end(txn);
}

static void finish_job(struct store_job *job, enum store_status status)
{
    struct gc *gc = (struct gc *)job;
    if (status != STORE_OK)
        gc->status = status;
    sem_post(&gc->done);
}

/* Returns how long to sleep. */
static int64_t reap(struct gc *gc, bool (*find)(struct gc *, struct frontiers *))
{
    struct store_txn *txn = gc->txn;
    struct frontiers frontiers = gc->frontiers;
    gc->count = gc->bytes = 0;
    if (!gc->victims && !(gc->victims = malloc(VICTIMS_MAX * sizeof *gc->victims)))
        return RETRY_INTERVAL;
    store_command_begin(txn, STORE_MAY_WAIT);
    bool more = find(gc, &frontiers);
    gc->status = store_txn_status(txn);
    if (gc->status == STORE_OK && gc->count > 0) {
        store_submit(txn->store, &gc->job);
        while (sem_wait(&gc->done) != 0)
            continue;
    }
    store_command_end(txn);
    store_reader_rest(txn);
    if (gc->status != STORE_OK)
        return store_is_error(gc->status) ? RETRY_INTERVAL : 0;
    gc->frontiers = frontiers;
    return more ? 0 : IDLE_INTERVAL;
}

/* If the clock has been set back, returns the time at which the store is waiting for it, once every
 * write from before that is visible. Otherwise returns 0. */
static int64_t time_stopped_at(struct store *store)
{
    int64_t latest = atomic_load(&store->timeline.latest);
    if (latest - clock_unix_ms() <= CLOCK_STEP_MS)
        return 0;
    store_barrier(store);
    return latest;
}

static int64_t work(struct gc *gc)
{
    struct store *store = gc->txn->store;
    broom_id id;
    int64_t stopped_at = time_stopped_at(store);
    int64_t earliest = atomic_exchange(&store->earliest_expiry, INT64_MAX);
    if (earliest <= record_expiry_decode(gc->frontiers.expiry, &id))
        record_expiry_encode(earliest > 0 ? earliest : 0, (broom_id){0}, gc->frontiers.expiry);

    gc->count = 0;
    struct counts counts = timeline_last_commit(&store->timeline).counts;
    enum store_status refusal = store_refusal(store);
    bool cannot_remove =
        refusal != STORE_OK && refusal != STORE_EREADONLY && counts.expiring_keys > 0;
    if (refusal != STORE_OK) {
        gc->frontiers = (struct frontiers){0};
        counts = (struct counts){0};
    }
    int64_t expiry = counts.expiring_keys > 0 ? reap(gc, find_expired) : IDLE_INTERVAL;

    /* Once nothing that anyone saw expire is left to come back, the store can follow the clock. A
     * replica does at once, as it is the primary's to say what is gone. */
    if (stopped_at && expiry == IDLE_INTERVAL && !cannot_remove)
        timeline_rewind(&store->timeline, stopped_at);
    int64_t orphans = counts.orphans > 0 ? reap(gc, find_orphaned) : expiry;
    return expiry < orphans ? expiry : orphans;
}

static void *run(void *argument)
{
    struct gc *gc = argument;
    for (int64_t pause = 0; background_sleep(&gc->txn->store->gc_thread, pause);) {
        pause = work(gc);
        if (gc->count == 0)
            read_ahead_rest(&gc->ahead);
    }
    read_ahead_rest(&gc->ahead);
    return NULL;
}

bool gc_start(struct store *store)
{
    struct gc *gc = store->gc = calloc(1, sizeof *gc);
    if (!gc)
        return false;
    gc->job = (struct store_job){.run = remove_victims, .done = finish_job};
    gc->ahead.database = &store->database;
    sem_init(&gc->done, 0, 0);
    gc->txn = store_reader_create(store);
    return gc->txn && background_start(&store->gc_thread, "gc", run, gc);
}

void gc_stop(struct store *store)
{
    struct gc *gc = store->gc;
    background_stop(&store->gc_thread);
    if (!gc)
        return;
    store_reader_destroy(gc->txn);
    sem_destroy(&gc->done);
    free(gc->victims);
    free(gc);
}
