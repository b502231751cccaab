/* The dictionary: LMDB on disk, behind a journal and a write buffer, behind a broom filter.
 *
 * All access goes through a store_txn. A reading thread owns one for life and uses it for command
 * after command; a write is a store_job, which the writer thread runs in its own. The same
 * functions serve both.
 *
 * Errors are sticky. An operation that fails records why in the transaction, and from then on
 * every operation does nothing and finds nothing. So a command is written as if nothing could fail,
 * and whoever runs it asks store_command_end() whether its work and its reply stand. A command that
 * fails has written nothing. */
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
    STORE_EVENT_WARNING,
    STORE_EVENT_ERROR,
};

struct store_tuning {
    double epsilon;
    unsigned rehash_step;
    uint64_t max_size;
    uint64_t max_command_size; /* keys and values that one command may write; 0 for no limit */
    uint64_t buffer_size;      /* RAM for the writes that are not in LMDB yet */
    uint64_t header_cache_size;
};

struct store_options {
    const char *directory;
    enum store_filter filter;
    bool nosync;
    bool replica; /* begin by refusing writes with STORE_EREADONLY: see store/replica/replica.h */
    unsigned readers; /* how many times store_reader_create() will be called */
    struct store_tuning tuning;
    void (*report)(enum store_event event, const char *text); /* called from any thread */
};

/* Replays the journal, starts the store's threads, and returns while the filter is loading. */
struct store *store_open(const struct store_options *options, struct store_error *error);

/* Finishes the jobs already submitted, and flushes the write buffer. Every reader must have been
 * destroyed. Returns false, having reported why, if the directory still needs its journal. */
bool store_close(struct store *store);

/* Changes nothing if it fails, which it does for a max_size beyond the map reserved at start. */
bool store_tune(struct store *store, const struct store_tuning *tuning, struct store_error *error);

/* Reading. */

struct store_txn *store_reader_create(struct store *store);
void store_reader_destroy(struct store_txn *txn);

/* Lets go of the snapshot and publishes the counters. Call it before waiting for anything. */
void store_reader_rest(struct store_txn *txn);

/* Writing. */

/* Callbacks run on the writer thread, once each. `run` runs commands. `done` gets STORE_OK when
 * they are on disk, or the reason why they must not be acknowledged. */
struct store_job {
    void (*run)(struct store_job *job, struct store_txn *txn);
    void (*done)(struct store_job *job, enum store_status status);
    uint64_t history, sequence; /* for `done`: the commit with all that the job wrote or saw */

    /* The store's. They start as zero, and are left alone from one submission to the next. */
    struct store_job *next;
    bool needs_flush;
    bool prompt;         /* it came back by `expected_by` */
    int64_t expected_by; /* a commit's length after it was last done */
};

void store_submit(struct store *store, struct store_job *job);

/* Why a write would be refused at the moment, or STORE_OK. Any thread. */
enum store_status store_refusal(struct store *store);

/* Whether the group should take no more commands. */
bool store_group_full(const struct store_txn *txn);

/* Whether `size` more bytes fit under max_size and on the disk. Fails the command if not, and
 * from then on as soon as what it really writes does not fit. */
bool store_has_room(struct store_txn *txn, size_t size);

/* Commands. Between begin and end, reads see one state of the data and one time. */

enum store_io_mode {
    STORE_MAY_WAIT,
    STORE_IF_WARM,    /* read a little, and only while recent reads have not waited for the disk */
    STORE_NEVER_WAIT, /* look up in RAM alone, and walk as STORE_IF_WARM does */
    STORE_DRY_RUN,    /* wait, and ignore writes: brings a write's pages in before its real run */
};

void store_command_begin(struct store_txn *txn, enum store_io_mode io_mode);

/* Returns and clears the sticky error. After STORE_RESTART run the command again; after
 * STORE_WOULD_BLOCK do so on a thread that may wait; after STORE_NEXT_GROUP, in a new
 * job. */
enum store_status store_command_end(struct store_txn *txn);

/* The sticky error so far, and a way to set it. */
enum store_status store_txn_status(const struct store_txn *txn);
void store_txn_fail(struct store_txn *txn, enum store_status status);

/* Charges the caller's own work, as bytes copied, to what a command that may not wait is allowed.
 * Sets STORE_WOULD_BLOCK when that is used up. */
void store_spend(struct store_txn *txn, size_t bytes);

/* Once a command has run for a tenth of a second, `interrupt` is asked every few steps whether it
 * may go on, and any answer but STORE_OK fails it. A reader that has an `interrupt` also fails,
 * with STORE_ESNAPSHOT, if its snapshot keeps too much of the file from reuse. NULL ends this. */
typedef enum store_status store_interrupt(void *context, struct store_txn *txn, int64_t elapsed);
void store_interrupt_with(struct store_txn *txn, store_interrupt *interrupt, void *context);

/* Asks it about work between commands, which began at `started` by CLOCK_MONOTONIC_COARSE. */
enum store_status store_interrupt_poll(struct store_txn *txn, int64_t started);

/* The command's Unix time in milliseconds. No key that one command found expired is alive for a
 * later one. */
int64_t store_now(struct store_txn *txn);

/* Chooses the database, below STORE_DATABASES_MAX, whose keys are meant from now on. It is 0 at
 * first. It may change within a command, and a command that fails does not change it back. */
void store_select(struct store_txn *txn, unsigned database);
unsigned store_selected(const struct store_txn *txn);

/* Keys. They hold at most STORE_KEY_MAX bytes and values at most STORE_VALUE_MAX. Bytes that come
 * back last until the command's end. An expired key does not exist. Writes need a job. */

/* Counts a lookup, asks the filter, reads D on "maybe" and adapts on a false positive. */
bool store_get(struct store_txn *txn, struct store_bytes key, struct store_record *record);

/* The same without reading the value, whose `size` is right but whose `data` may be NULL. */
bool store_peek(struct store_txn *txn, struct store_bytes key, struct store_record *record);

/* Writes a string over whatever the key holds, or writes back a collection's header with another
 * expiry time. Counts no lookup. */
void store_put(struct store_txn *txn, const struct store_record *record);

/* Counts a lookup and returns whether the key existed. Takes constant time for a collection, and
 * removes a damaged record too. In a reader it sets STORE_WOULD_BLOCK unless the key is absent. */
bool store_delete(struct store_txn *txn, struct store_bytes key);

/* Removes a key, if it exists. Counts no lookup. */
void store_remove(struct store_txn *txn, struct store_bytes key);

/* Moves what store_get() has just found, in any database, to another key. Takes constant time for a
 * collection. */
void store_rename(struct store_txn *txn, const struct store_record *record, struct store_bytes key);

/* Remove every key, of all databases or of the selected one, in constant time. */
void store_clear(struct store_txn *txn);
void store_flushdb(struct store_txn *txn);

/* How many keys exist. It takes a step for each expired key that has not been removed yet. */
uint64_t store_count(struct store_txn *txn);

/* Collections. `header` is what a lookup of the collection's key has found in this command. Writes
 * keep it up to date, so a command must use one header for one collection. */

/* store_peek() for a command that will ask about members, which are what it counts: a key that is
 * found counts no lookup. The caller checks the type. Recent headers are kept in RAM. */
bool store_header_get(struct store_txn *txn, struct store_bytes key, struct store_record *header);

/* Makes an empty STORE_SET or STORE_HASH in place of whatever the key holds. It stays, even if it
 * is given no member. */
void store_collection_create(struct store_txn *txn, struct store_bytes key, enum store_type type,
                             struct store_record *header);

/* Each counts a lookup, and returns whether the member was there. `value` may be NULL, and then is
 * not read. Deleting the last member deletes the collection, and leaves `header->count` at 0. */
bool store_member_get(struct store_txn *txn, const struct store_record *header,
                      struct store_bytes member, struct store_bytes *value);
bool store_member_put(struct store_txn *txn, struct store_record *header, struct store_bytes member,
                      struct store_bytes value);
bool store_member_delete(struct store_txn *txn, struct store_record *header,
                         struct store_bytes member);

/* Deletes a member that a walk has found in this command, and so needs no lookup. */
void store_member_remove(struct store_txn *txn, struct store_record *header,
                         struct store_bytes member);

/* Walking in order, through the keys or through one collection. A walk needs a command that may
 * wait, or one that may read while the store is warm and that walks only a little. */

/* A place in a walk that needs no transaction. Size 0 is the start; any bytes are valid. It does
 * not depend on the collection's number. */
struct store_position {
    size_t size;
    char name[STORE_NAME_MAX];
};

struct store_walk {
    const struct store_record *header; /* NULL for the keys */
    struct store_bytes prefix;         /* of the keys or members to visit */
    size_t limit;                      /* records to look at, expired ones included */
    bool values;                       /* otherwise they are as store_peek() leaves them */

    /* Returns whether to go on. It may look up anything, and write to another collection. */
    bool (*visit)(void *context, const struct store_record *record);
    void *context;
};

/* Starts at `position`. Returns true, with `position` at the next record, if there are more. A
 * damaged key is skipped and counted; a damaged member fails the command. */
bool store_scan(struct store_txn *txn, const struct store_walk *walk,
                struct store_position *position);

/* Picks the position of a key, or of a member of `header`, for store_scan() to start at. The choice
 * is uniform only among a few, and costs as much as some hundred steps of a walk. Returns false if
 * there is none. */
bool store_random(struct store_txn *txn, const struct store_record *header,
                  struct store_position *position);

/* Sets the state of store_random(), so that a write picks what its dry run picked. */
void store_random_seed(struct store_txn *txn, uint64_t seed);

/* Hints say that a key or a member will soon be asked for, from these very bytes, so that its hash
 * and its cache misses overlap with other work. Up to STORE_HINTS may be outstanding, until a
 * command fails, the reader rests or store_hints_drop() is called. The bytes must last as long. */
#define STORE_HINTS 16
void store_hint(struct store_txn *txn, struct store_bytes key);
void store_hint_member(struct store_txn *txn, const struct store_record *header,
                       struct store_bytes member);

/* Between commands: the same for a member of `key`, if that was the last collection to be found. */
void store_hint_member_of(struct store_txn *txn, struct store_bytes key, struct store_bytes member);
void store_hints_drop(struct store_txn *txn);

/* Prefetching: the probes of D that some coming commands need, made beforehand and side by side.
 * Those commands then use the answers and do not probe again. A set starts as NULL, and belongs to
 * one thread at a time. These are called between commands. Running out of memory is no error: the
 * commands just do their own reading. */

struct store_prefetch;

/* Adds a probe, unless RAM has the answer. */
void store_prefetch_key(struct store_txn *txn, struct store_prefetch **set, struct store_bytes key,
                        bool value);

/* Returns false if it has added the collection's header instead: call again once that is read. */
bool store_prefetch_member(struct store_txn *txn, struct store_prefetch **set,
                           struct store_bytes key, struct store_bytes member, bool value);

/* Takes the next probes that have not been made, and returns their number, from *first on. */
size_t store_prefetch_take(struct store_prefetch *set, size_t *first);

/* Makes one of them. Several threads may, at once. Returns false if it would have had to wait. */
bool store_prefetch_probe(struct store_txn *txn, struct store_prefetch *set, size_t index,
                          enum store_io_mode io_mode);

/* Gives back the probes from `first` on, which were taken and not made. */
void store_prefetch_return(struct store_prefetch *set, size_t first);

/* Lets the transaction's commands use the set, and a dry run add to it, until this is called with
 * NULL. */
void store_prefetch_use(struct store_txn *txn, struct store_prefetch **set);
void store_prefetch_free(struct store_prefetch **set);

/* The RAM that the set takes, or will when it next grows. */
size_t store_prefetch_memory(const struct store_prefetch *set);

/* Whether one of the last few reads of D waited for the disk. */
bool store_is_cold(const struct store_txn *txn);

/* Watching, for optimistic transactions. A list starts as NULL and belongs to one client. */

struct store_watch;

/* Counts a lookup. Returns the bytes of memory that it added to the list. */
size_t store_watch_add(struct store_txn *txn, struct store_watch **list, struct store_bytes key);

/* Whether any key in the list has been written or has expired since it was added. Needs a job. */
bool store_watch_changed(struct store_txn *txn, const struct store_watch *list);

void store_watch_clear(struct store *store, struct store_watch **list);

#endif
