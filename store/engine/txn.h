/* A transaction, and the command that is running in it. Each belongs to one thread.
 *
 * A command sees one version. It takes hold of the write buffer only when the filter cannot answer,
 * and of a snapshot only when the buffer cannot; both then serve later commands for as long as they
 * can. If either has moved past the command's version by then, the command starts again. */
#ifndef STORE_ENGINE_TXN_H
#define STORE_ENGINE_TXN_H

#include "store/engine/filter/remote.h"
#include "store/engine/read/probes.h"
#include "store/engine/write/batch.h"

#define MEMO_KEY_MAX 256
#define TXN_STEPS_PER_POLL 64U

struct tally {
#define X(name, help) uint64_t name;
    STORE_COUNTERS(X)
#undef X
};

struct hint {
    struct store_bytes key;
    uint64_t collection;
    broom_id id;
    uint64_t snapshot; /* and set of trees, in which `location` was found; or 0 */
    unsigned set;
    struct block_location location;
};

/* A key or a member that was looked up lately, so that it need not be hashed or found again. */
struct memo {
    size_t size; /* of the key; SIZE_MAX for none */
    uint64_t collection;
    broom_id id;
    uint64_t as_of; /* when the rest held; its user knows in what units */
    enum presence presence;
    struct store_record record;
    char key[MEMO_KEY_MAX];
};

/* What txn_poll() knows of a command. The times are of CLOCK_MONOTONIC_COARSE. */
struct long_command {
    int64_t started, checked_at;
    uint64_t file_bytes, used_bytes; /* at the first check */
};

/* A transaction's copy of the table of databases. */
struct databases {
    bool known;
    bool stored, changed; /* in the writer: whether D has its record, and whether that is stale */
    uint64_t version;
    struct database_table table;
};

static inline void databases_copy(struct databases *to, const struct databases *from)
{
    memcpy(to, from, offsetof(struct databases, table));
    database_table_copy(&to->table, &from->table);
}

/* Cleared for every command, so it is kept small enough for a few plain stores. */
struct command_state {
    enum store_status status;
    enum store_io_mode io_mode;
    bool holds_buffer, holds_tables, saved_databases, polled;
    bool grows;    /* it has asked for room, so each record that it puts must fit */
    uint8_t steps; /* since the last poll */
    int64_t now;
    uint64_t written;       /* bytes of keys and values */
    uint64_t spent;         /* see store_spend() */
    struct probe *to_count; /* false positives that a prefetch met for it */
    uint64_t hits, filter_negatives, unfiltered_misses, expired_misses;
};

struct store_txn {
    struct store *store;
    struct batch *batch;              /* NULL in a reader */
    struct store_prefetch **prefetch; /* may be NULL, as may the set */
    bool restarted;   /* the last command had to, so this one takes hold of everything at once */
    uint64_t changes; /* counts commands and writes: a memo of the writer's holds until the next */
    uint64_t random;
    store_interrupt *interrupt; /* may be NULL */
    void *interrupt_context;
    unsigned database;
    uint64_t keyspace, keyspace_version; /* of that database, and when it was last known to be */

    struct command_state command;
    struct long_command long_command; /* once the command has been polled */
    struct tally tally;
    struct hint hints[STORE_HINTS];
    unsigned hints_taken, hints_given;

    struct view view;
    struct commit commit;    /* of a restarted command's version */
    struct memtables recent; /* unlike the view's, these may be brought up to date at any time */
    struct remote remote;
    struct memo last, header;
    struct databases databases;
    struct databases saved_databases; /* as they were before the command changed them */
};

static inline bool txn_ok(const struct store_txn *txn)
{
    return txn->command.status == STORE_OK;
}

/* Fails the command if it has to stop. */
void txn_poll(struct store_txn *txn);

/* Counts a lookup, a step of a walk or the like. Every loop that can run long calls it. */
static inline void txn_step(struct store_txn *txn, size_t steps)
{
    if (steps >= TXN_STEPS_PER_POLL - txn->command.steps)
        txn_poll(txn);
    else
        txn->command.steps += (uint8_t)steps;
}

/* Whether the command may wait for the disk, and take as long as it needs. */
static inline bool txn_may_wait(const struct store_txn *txn)
{
    return txn->command.io_mode == STORE_MAY_WAIT || txn->command.io_mode == STORE_DRY_RUN;
}

/* These make the view's memtables, and its tables too, show the command's version. They return
 * false if the command has failed. */
bool txn_hold_buffer(struct store_txn *txn);
bool txn_hold_tables(struct store_txn *txn);

/* Fails the command if its tables have failed. Returns whether it stands. */
bool txn_check_tables(struct store_txn *txn);

/* Moves a reader's command on to the newest version. What it has found so far is gone. */
void txn_catch_up(struct store_txn *txn);

/* Of the command's version. In the writer, the counts follow its writes. */
struct commit txn_commit(struct store_txn *txn);

/* The writer must know of the keys that it finds alive until `expires`: see timeline.h. */
static inline void txn_note_alive(struct store_txn *txn, int64_t expires)
{
    if (txn->batch && expires < txn->batch->earliest_deadline)
        txn->batch->earliest_deadline = expires;
}

static inline bool txn_expired(struct store_txn *txn, const struct store_record *record)
{
    if (record->expires == STORE_NO_EXPIRY)
        return false;
    if (record_expired(record, store_now(txn)))
        return true;
    txn_note_alive(txn, record->expires);
    return false;
}

static inline bool memo_is_of(const struct memo *memo, uint64_t collection, struct store_bytes key)
{
    return memo->collection == collection &&
           bytes_equal((struct store_bytes){memo->key, memo->size}, key);
}

/* Makes it a memo of this id, with nothing known; or of nothing, if the key is too long. */
static inline void memo_start(struct memo *memo, uint64_t collection, struct store_bytes key,
                              broom_id id)
{
    memo->size = key.size <= MEMO_KEY_MAX ? key.size : SIZE_MAX;
    memo->collection = collection;
    memo->id = id;
    memo->as_of = 0;
    if (key.size <= MEMO_KEY_MAX)
        bytes_copy(memo->key, key);
}

#endif
