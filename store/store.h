/* The dictionary: LMDB on disk behind a broom filter in RAM.
 *
 * All access goes through a store_txn. A reading thread owns one for life and uses it for command
 * after command; a write is a store_job, which the writer thread runs in its own. The same
 * functions serve both.
 *
 * Errors are sticky. An operation that fails records why in the transaction, and from then on
 * every operation does nothing and finds nothing. So a command is written as if nothing could fail,
 * and whoever runs it asks store_command_end() whether its work and its reply stand.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "store/record.h"
#include "store/status.h"

struct store;
struct store_txn;

/* Opening and tuning. Any thread may tune. */

enum store_filter {
    STORE_FILTER_ADAPTIVE,
    STORE_FILTER_STATIC,
    STORE_FILTER_OFF,
};

enum store_event {
    STORE_EVENT_NOTICE,
    STORE_EVENT_ERROR,
};

struct store_tuning {
    double epsilon;
    unsigned rehash_step;
    uint64_t max_size;
    uint64_t max_command_size; /* keys and values that one command may write; 0 for no limit */
};

struct store_options {
    const char *directory;
    enum store_filter filter;
    bool nosync;
    unsigned readers; /* how many times store_reader_create() will be called */
    struct store_tuning tuning;
    void (*report)(enum store_event event, const char *text); /* called from any thread */
};

/* Starts the writer and the sweeper, and returns at once, while the filter is still loading. */
struct store *store_open(const struct store_options *options, struct store_error *error);

/* Finishes the jobs already submitted. Every reader must have been destroyed. */
void store_close(struct store *store);

/* Changes nothing if it fails, which it does for a max_size beyond the map reserved at start. */
bool store_tune(struct store *store, const struct store_tuning *tuning, struct store_error *error);

/* Reading. */

struct store_txn *store_reader_create(struct store *store);
void store_reader_destroy(struct store_txn *txn);

/* Lets go of the snapshot and publishes the counters. Call it before waiting for anything. */
void store_reader_rest(struct store_txn *txn);

/* Writing. */

/* Callbacks run on the writer thread. `run` runs commands. If their group then fails, `undo` must
 * take back what `run` did outside the store; it may be run again in a smaller group, and at last
 * with `single` set, when it should run one command only. `done` comes exactly once: with STORE_OK
 * when the last run is on disk, or with the reason why none of it is. */
struct store_job {
    void (*run)(struct store_job *job, struct store_txn *txn, bool single);
    void (*undo)(struct store_job *job);
    void (*done)(struct store_job *job, enum store_status status);
    struct store_job *next; /* the store's */
};

void store_submit(struct store *store, struct store_job *job);

/* Whether the group should take no more commands. */
bool store_group_full(const struct store_txn *txn);

/* Whether `size` more bytes fit under max_size. Sets STORE_EFULL if they do not. */
bool store_has_room(struct store_txn *txn, size_t size);

/* Commands. Between begin and end, reads see one state of the data and one time. */

enum store_patience {
    STORE_MAY_WAIT,
    STORE_IF_WARM,    /* read only while recent reads have not had to wait for the disk */
    STORE_NEVER_WAIT, /* use the filter alone */
};

void store_command_begin(struct store_txn *txn, enum store_patience patience);

/* Returns and clears the sticky error. After STORE_RESTART run the command again; after
 * STORE_WOULD_BLOCK run it again on a thread that may wait. */
enum store_status store_command_end(struct store_txn *txn);

/* The sticky error so far, and a way to set it. */
enum store_status store_txn_status(const struct store_txn *txn);
void store_txn_fail(struct store_txn *txn, enum store_status status);

/* Whether a command failed after it had written, so that the group will be abandoned. */
bool store_txn_spoiled(const struct store_txn *txn);

/* The command's Unix time in milliseconds. */
int64_t store_now(struct store_txn *txn);

/* Operations. Keys hold at most STORE_KEY_MAX bytes and values at most STORE_VALUE_MAX. Bytes that
 * come back last until the command's next write or its end, and may be passed to that write. */

/* The one way to ask whether a key exists: counts a lookup, asks the filter, reads D on "maybe" and
 * adapts on a false positive. An expired key does not exist. */
bool store_get(struct store_txn *txn, struct store_bytes key, struct store_record *record);

/* Inserts or overwrites. Counts no lookup. Only in a job. */
void store_put(struct store_txn *txn, const struct store_record *record);

/* Counts a lookup and returns whether the key existed. Removes a damaged record too. In a reader it
 * sets STORE_WOULD_BLOCK unless the filter denies the key. */
bool store_delete(struct store_txn *txn, struct store_bytes key);

/* Removes a key that store_get() has just found. Counts no lookup. Only in a job. */
void store_remove(struct store_txn *txn, struct store_bytes key);

/* Removes every key. Only in a job. */
void store_clear(struct store_txn *txn);

/* How many keys exist. It takes a step for each expired key that has not been removed yet. */
uint64_t store_count(struct store_txn *txn);

/* A place in D's order that needs no transaction. Size 0 is the start; any bytes are valid. */
struct store_position {
    size_t size;
    char name[RECORD_KEY_MAX];
};

/* Returns whether to go on. It must not write. */
typedef bool store_visitor(void *context, const struct store_record *record);

/* Visits in order the keys that begin with `prefix`, starting at `position` and looking at no more
 * than `limit` records, expired ones included. Returns true, with `position` at the next record, if
 * there are more. A damaged record is skipped and counted. */
bool store_scan(struct store_txn *txn, struct store_bytes prefix, struct store_position *position,
                size_t limit, store_visitor *visit, void *context);

/* Picks a key, not uniformly. Returns false if there is none. */
bool store_random(struct store_txn *txn, struct store_record *record);

/* Says that `key` will soon be asked for, from these very bytes, so that its hash and its cache
 * miss overlap with other work. Up to STORE_HINTS may be outstanding, until the reader rests or
 * store_hints_drop() is called. */
#define STORE_HINTS 16
void store_hint(struct store_txn *txn, struct store_bytes key);
void store_hints_drop(struct store_txn *txn);

/* Brings into memory what a lookup of `key` would read. Counts no lookup. */
void store_warm(struct store_txn *txn, struct store_bytes key);

/* Whether a lookup of `key` is likely to wait for the disk. */
bool store_is_cold(struct store_txn *txn, struct store_bytes key);

/* Watching, for optimistic transactions. A list starts as NULL and belongs to one client. */

struct store_watch;

/* Counts a lookup. Returns the bytes of memory that it added to the list. */
size_t store_watch_add(struct store_txn *txn, struct store_watch **list, struct store_bytes key);

/* Whether any key in the list has been written, or has expired, since it was added. Only in a job.
 */
bool store_watch_changed(struct store_txn *txn, const struct store_watch *list);

void store_watch_clear(struct store *store, struct store_watch **list);

#endif
