#include "store/engine/write/watch.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "store/engine/read/lookup.h"

#define CHAINS_MIN 64

struct store_watch {
    struct store_watch **owner;
    struct store_watch *next; /* in the owner's list */
    broom_id id;              /* under the lock, as are the rest */
    uint64_t keyspace;
    int64_t expires;
    bool existed;
    bool touched;
    LIST_ENTRY(store_watch) link;
    size_t key_size;
    char key[];
};

LIST_HEAD(chain, store_watch);

struct watches {
    pthread_mutex_t lock;
    size_t count;
    size_t chain_count; /* a power of two */
    struct chain *chains;
};

static struct chain *chain_of(struct watches *watches, broom_id id)
{
    return &watches->chains[id.low & (watches->chain_count - 1)];
}

/* If memory is short, the chains just stay as they are. */
static void resize(struct watches *watches, size_t chain_count)
{
    struct chain *old = watches->chains, *fresh = calloc(chain_count, sizeof *fresh);
    size_t old_count = watches->chain_count;
    if (!fresh)
        return;
    watches->chains = fresh;
    watches->chain_count = chain_count;
    for (size_t i = 0; i < old_count; i++) {
        for (struct store_watch *watch = LIST_FIRST(&old[i]), *next; watch; watch = next) {
            next = LIST_NEXT(watch, link);
            LIST_INSERT_HEAD(chain_of(watches, watch->id), watch, link);
        }
    }
    free(old);
}

struct watches *watches_create(void)
{
    struct watches *watches = calloc(1, sizeof *watches);
    if (!watches)
        return NULL;
    resize(watches, CHAINS_MIN);
    if (!watches->chains) {
        free(watches);
        return NULL;
    }
    pthread_mutex_init(&watches->lock, NULL);
    return watches;
}

void watches_destroy(struct watches *watches)
{
    if (!watches)
        return;
    pthread_mutex_destroy(&watches->lock);
    free(watches->chains);
    free(watches);
}

/* Returns false if the owner watches the id already. */
static bool add_watch(struct watches *watches, struct store_watch *watch)
{
    pthread_mutex_lock(&watches->lock);
    if (watches->count > 2 * watches->chain_count)
        resize(watches, 4 * watches->chain_count);
    struct chain *chain = chain_of(watches, watch->id);
    struct store_watch *other;
    LIST_FOREACH(other, chain, link) {
        if (other->owner == watch->owner && record_id_equal(other->id, watch->id))
            break;
    }
    if (!other) {
        LIST_INSERT_HEAD(chain, watch, link);
        watches->count++;
    }
    pthread_mutex_unlock(&watches->lock);
    return !other;
}

size_t store_watch_add(struct store_txn *txn, struct store_watch **list, struct store_bytes key)
{
    struct watches *watches = txn->store->watches;
    struct store_watch *watch = malloc(sizeof *watch + key.size);
    if (!watch) {
        store_txn_fail(txn, STORE_ENOMEM);
        return 0;
    }
    struct lookup_key target = lookup_key_of(txn, 0, key);
    *watch = (struct store_watch){.owner = list,
                                  .id = target.id,
                                  .keyspace = target.keyspace,
                                  .existed = true,
                                  .key_size = key.size};
    bytes_copy(watch->key, key);
    if (!add_watch(watches, watch)) {
        free(watch);
        return 0;
    }

    /* The command may have begun before a commit that marked watches without this one. */
    txn_catch_up(txn);
    if (txn_keyspace(txn) != target.keyspace)
        store_txn_fail(txn, STORE_RESTART);

    struct store_record record;
    bool existed = lookup(txn, &target, LOOKUP_COUNT, &record) == KEY_PRESENT;
    if (txn->command.status != STORE_OK) {
        store_watch_clear(txn->store, &watch);
        return 0;
    }
    pthread_mutex_lock(&watches->lock);
    watch->expires = existed ? record.expires : STORE_NO_EXPIRY;
    watch->existed = existed;
    pthread_mutex_unlock(&watches->lock);
    watch->next = *list;
    *list = watch;
    return sizeof *watch + key.size;
}

/* Removing an expired key is no change to one who found it expired already. */
static bool is_change(const struct store_watch *watch, const struct entry *entry)
{
    return record_id_equal(watch->id, entry->id) &&
           (!effect_read(entry->effect).removes_expired || watch->expires != STORE_NO_EXPIRY);
}

static bool is_of_version(const struct memtable *memtable, uint32_t offset, uint64_t version)
{
    return offset && entry_version(memtable, memtable_at(memtable, offset)) == version;
}

/* The group's own writes have marked no watch yet, and this one may be younger than they are. Each
 * counts, even if a later one hides it. */
static bool written_by_group(const struct view *view, const struct store_watch *watch)
{
    for (size_t i = 0; i < view->memtables.count; i++) {
        const struct memtable *memtable = view->memtables.items[i];
        if (memtable_last_version(memtable) != view->version)
            continue;
        if (watch->existed &&
            is_of_version(memtable, memtable_find_clear(memtable, view->version), view->version))
            return true;
        for (uint32_t offset = memtable_find(memtable, watch->id, view->version);
             is_of_version(memtable, offset, view->version);
             offset = memtable_before(memtable, offset, offset))
            if (is_change(watch, memtable_at(memtable, offset)))
                return true;
    }
    return false;
}

bool store_watch_changed(struct store_txn *txn, const struct store_watch *list)
{
    for (const struct store_watch *watch = list; watch && txn->batch; watch = watch->next)
        if (watch->touched || written_by_group(&txn->view, watch) ||
            txn_expired(txn, &(struct store_record){.expires = watch->expires}))
            return true;
    return false;
}

void store_watch_clear(struct store *store, struct store_watch **list)
{
    while (*list) {
        struct store_watch *watch = *list;
        *list = watch->next;
        pthread_mutex_lock(&store->watches->lock);
        LIST_REMOVE(watch, link);
        if (--store->watches->count == 0 && store->watches->chain_count > CHAINS_MIN)
            resize(store->watches, CHAINS_MIN);
        pthread_mutex_unlock(&store->watches->lock);
        free(watch);
    }
}

static void touch_all(struct watches *watches, bool absent_too)
{
    struct store_watch *watch;
    for (size_t i = 0; i < watches->chain_count; i++) {
        LIST_FOREACH(watch, &watches->chains[i], link) {
            watch->touched |= watch->existed || absent_too;
        }
    }
}

void watches_touch_all(struct watches *watches)
{
    pthread_mutex_lock(&watches->lock);
    touch_all(watches, true);
    pthread_mutex_unlock(&watches->lock);
}

void watches_rename(struct watches *watches, const struct secret *secret,
                    const struct database_table *table)
{
    pthread_mutex_lock(&watches->lock);
    for (size_t i = 0; i < watches->chain_count; i++) {
        for (struct store_watch *watch = LIST_FIRST(&watches->chains[i]), *next; watch;
             watch = next) {
            struct store_record key = {.key = {watch->key, watch->key_size}};
            next = LIST_NEXT(watch, link);
            record_set_keyspace(&key, watch->keyspace);
            if (database_table_is_live(table, &key))
                continue;
            watch->keyspace = database_table_keyspace(table, key.database);
            record_set_keyspace(&key, watch->keyspace);
            watch->id = record_id(secret, &key);
            watch->touched |= watch->existed;
            LIST_REMOVE(watch, link);
            LIST_INSERT_HEAD(chain_of(watches, watch->id), watch, link);
        }
    }
    pthread_mutex_unlock(&watches->lock);
}

void watches_touch(struct watches *watches, struct entry_walk walk)
{
    struct store_watch *watch;
    bool cleared = false;
    pthread_mutex_lock(&watches->lock);
    while (watches->count > 0 && entry_walk_next(&walk, VERSION_ROLLED_BACK)) {
        cleared |= walk.effect.kind == EFFECT_CLEAR;
        LIST_FOREACH(watch, chain_of(watches, walk.entry->id), link) {
            watch->touched |= is_change(watch, walk.entry);
        }
    }
    if (cleared)
        touch_all(watches, false);
    pthread_mutex_unlock(&watches->lock);
}
