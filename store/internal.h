/* What the store's files share. A version is the number of an LMDB transaction. */
#ifndef STORE_INTERNAL_H
#define STORE_INTERNAL_H

#include <stdalign.h>

#include "store/figures.h"
#include "store/guard.h"
#include "store/remote.h"
#include "store/warmth.h"

#define REMOVAL_STAMPS 16384

struct tally {
#define X(name, help) uint64_t name;
    STORE_COUNTERS(X)
#undef X
};

struct store {
    /* Constant once open. */
    struct database database;
    enum store_filter mode;
    uint64_t map_size;
    void (*report)(enum store_event event, const char *text);
    struct writer *writer;
    struct sweeper *sweeper;
    struct scouts *scouts;
    struct watches *watches;

    /* Written by the writer thread, read by any. */
    alignas(64) _Atomic uint64_t visible; /* the last commit; set before the filter forgets a key */
    _Atomic uint64_t claimed;             /* any version beyond this is another program's */
    _Atomic uint64_t keys, expiring_keys, used_bytes;
    _Atomic int64_t time_limit; /* readers' clocks stop here: see store_now() */
    atomic_bool halted;
    atomic_bool doubted; /* set by any thread, for good: R may not describe D */

    /* Written by any thread. */
    alignas(64) struct warmth warmth;
    _Atomic uint64_t max_size, max_command_size;
    _Atomic double epsilon;
    alignas(64) struct {
#define X(name, help) _Atomic uint64_t name;
        STORE_COUNTERS(X)
#undef X
    } totals;

    alignas(64) struct guard guard;

    /* The last version that removed every key, and that removed some id of each class. Written by
     * the writer thread before `visible`. */
    _Atomic uint64_t cleared_in;
    _Atomic uint64_t removed_in[REMOVAL_STAMPS];
};

/* The writer's open transaction. */
struct group {
    struct changes changes;
    MDB_cursor *cursor; /* on D */
    enum store_status spoiled;
    uint64_t commands, writes, bytes;
    uint64_t write_limit, byte_limit;
    uint64_t expiries_set;
    char *scratch; /* for building a record */
    size_t scratch_size;
};

struct hint {
    struct store_bytes key;
    broom_id id;
};

struct command_state {
    enum store_status status;
    enum store_patience patience;
    uint64_t version; /* the state that a reader's command sees */
    bool relied;      /* the filter has denied a key in that version */
    bool pinned;      /* `lmdb` shows that version */
    bool wrote;
    int64_t now;
    uint64_t bytes; /* of keys and values put */
    uint64_t hits, filter_negatives, unfiltered_misses, expired_misses;
};

/* Belongs to one thread. */
struct store_txn {
    struct store *store;
    struct group *group; /* NULL in a reader */
    MDB_txn *lmdb;
    uint64_t snapshot; /* a reader's version of `lmdb`; 0 while that is reset */
    bool pin_early;    /* the last command had to restart */

    struct command_state command;

    struct hint hints[STORE_HINTS];
    unsigned hints_taken, hints_given;
    struct tally tally;
    struct remote remote;
};

/* store.c */

__attribute__((format(printf, 3, 4))) void store_report(struct store *store, enum store_event event,
                                                        const char *format, ...);

/* Puts the filter out of use until the database has been repaired, and says why. */
void store_doubt(struct store *store, const char *why);

/* Whether a version that was seen is our own. If it is not, R is in doubt. */
bool store_vouch(struct store *store, uint64_t version);

static inline bool store_in_doubt(const struct store *store)
{
    return atomic_load_explicit(&store->doubted, memory_order_acquire);
}

static inline _Atomic uint64_t *store_removal_stamp(struct store *store, broom_id id)
{
    return &store->removed_in[id.low % REMOVAL_STAMPS];
}

/* txn.c */

/* Makes `lmdb` show the command's version. Returns false if the command has failed. */
bool txn_pin(struct store_txn *txn);

/* Returns whether an LMDB result is a success. Any but that and MDB_NOTFOUND fails the command. */
bool txn_check(struct store_txn *txn, int result);

/* Tells readers that a write has found alive a key with this expiry time. */
void txn_hold_time(struct store_txn *txn, int64_t expires);

static inline bool txn_expired(struct store_txn *txn, const struct store_record *record)
{
    return record->expires != STORE_NO_EXPIRY && record_expired(record, store_now(txn));
}

/* lookup.c */

enum presence {
    KEY_ABSENT,
    KEY_EXPIRED,
    KEY_DAMAGED,
    KEY_PRESENT,
};

broom_id lookup_id(struct store_txn *txn, struct store_bytes key);
enum presence lookup(struct store_txn *txn, struct store_bytes key, broom_id id,
                     struct store_record *record);

/* write.c */

/* Removes the entry of D with this name, if there is one, and its expiry time. */
void write_erase(struct store_txn *txn, struct store_bytes name, broom_id id, bool by_client);

/* group.c */

enum store_status group_begin(struct store_txn *txn);

/* Commits, unless the group is spoiled. Either way the transaction is over. */
enum store_status group_end(struct store_txn *txn);

/* Reads the gauges and checks the seal, before any thread starts. */
enum store_status group_survey(struct store *store);

/* expiry.c */

/* Removes up to `limit` expired keys. */
void expiry_reap(struct store_txn *txn, size_t limit);

/* Counts the expired keys, up to `limit`. */
uint64_t expiry_count_due(struct store_txn *txn, uint64_t limit);

/* writer.c and sweeper.c. Starting returns NULL on failure, and stopping accepts NULL. */

struct writer *writer_start(struct store *store);
void writer_stop(struct writer *writer);
struct sweeper *sweeper_start(struct store *store);
void sweeper_stop(struct sweeper *sweeper);

/* scouts.c. They only save time, so it is no failure if starting returns NULL. */

#define SCOUTS 16
struct scouts *scouts_start(struct store *store);
void scouts_stop(struct scouts *scouts);

/* watch.c */

struct watches *watches_create(void);
void watches_destroy(struct watches *watches);

/* Marks the watches on what a group has just committed. */
void watches_touch(struct watches *watches, const struct changes *changes);

#endif
