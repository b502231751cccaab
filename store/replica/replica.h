/* What one store gives and another takes so that they hold the same data. The store knows no
 * socket: it deals in runs of bytes, which carry their own checksums and may come from anywhere.
 * Any thread may call these, but a feed, a copy and an installation belong to one at a time, and
 * must be closed before the store is. They may wait for the disk unless they say otherwise.
 *
 * Commits are numbered in one sequence. A history is a random name for the commits that one process
 * made as a primary: each start and each promotion begins a new one with its first write. So two
 * stores at the same point hold the same data. */
#ifndef STORE_REPLICA_REPLICA_H
#define STORE_REPLICA_REPLICA_H

#include "store/store.h"

/* No run of bytes that a feed or a copy gives is longer, unless it is a single commit or record. */
#define STORE_RUN_SIZE ((size_t)1 << 20)

struct store_point {
    uint64_t origin;   /* made with a database, and kept by its backups and replicas */
    uint64_t history;  /* of the last commit */
    uint64_t sequence; /* of the last commit; 0 if nothing has ever been written or imported */
};

/* The last commit that is in the journal. It takes a lock, but never waits for the disk. */
struct store_point store_point(struct store *store);

/* The last commit that can be given to another node: that one, unless a failed sync may have lost
 * the end of the journal. */
struct store_point store_sound_point(struct store *store);

/* The last commit that readers see, which is behind while a commit is being synced or confirmed. */
struct store_point store_visible_point(struct store *store);

/* The last sequence number that this store has in common with one at `point`, as far as its list of
 * recent histories tells; otherwise 0. */
uint64_t store_shared_sequence(struct store *store, struct store_point point);

/* Whether that is among its recent histories. A repair forgets them all. */
bool store_knows_history(struct store *store, uint64_t history);

/* Where each of its recent histories ends. Returns how many there are. */
#define STORE_HISTORIES_MAX 32
size_t store_histories(struct store *store, struct store_point ends[STORE_HISTORIES_MAX]);

/* Whether `point` is of this database, but older than all the histories that it remembers. */
bool store_has_forgotten(struct store *store, struct store_point point);

/* Why its disk takes no writes at the moment, or STORE_OK. It reads no file. */
enum store_status store_disk_failure(struct store *store);

/* How many more bytes of data its disk has room for. */
uint64_t store_disk_room(struct store *store);

/* From when it returns, commands that write fail with `status`, and the garbage collector rests:
 * give STORE_EREADONLY on a replica, STORE_ENOREPLICAS on a primary that lacks them, or STORE_OK.
 * It returns at once: a group that has begun still commits, and store_barrier() waits for that. */
void store_refuse_writes(struct store *store, enum store_status status);
void store_barrier(struct store *store);

/* On a primary. */

/* Keeps the journal of the commits after `sequence` although they have been flushed, but no more
 * than `limit` bytes of it. UINT64_MAX keeps nothing. Until the first call, a store keeps as many
 * bytes as it found at its start. It touches no file. */
void store_keep_journal(struct store *store, uint64_t sequence, uint64_t limit);

/* The writer calls `confirm` when a commit is on disk and feeds can read it, before any client sees
 * it. If that returns false the commit stands, but its jobs are done with STORE_EUNCONFIRMED. It
 * waits for the group in flight; `context` must outlive the store. */
void store_confirm_with(struct store *store, bool (*confirm)(void *context, uint64_t sequence),
                        void *context);

struct store_feed;

/* Follows the journal from the commit after `point`. Returns NULL, with the reason, if `point` is
 * not in this store's past or the journal no longer reaches back to it: that needs a full copy. */
struct store_feed *store_feed_open(struct store *store, struct store_point point,
                                   struct store_error *error);

/* Gives the next whole commits, which last until the next call, and the number of the last. Gives
 * an empty run if none comes within `timeout` nanoseconds. Fails once the journal has been retired
 * from under it, or the store has installed a copy. */
bool store_feed_next(struct store_feed *feed, int64_t timeout, struct store_bytes *run,
                     uint64_t *sequence, struct store_error *error);
void store_feed_close(struct store_feed *feed);

struct store_change {
    const struct store_record *key;    /* a string, or a collection's header */
    const struct store_record *member; /* of that collection; NULL if the key itself changed */
    bool deleted;
};

/* Visits what a run of a feed did, but for flushes and the removal of what had expired. In each
 * commit, headers come last. Returns false if the run is damaged, or does not hold all that a key
 * was given, as when a collection is renamed. */
bool store_read_changes(struct store_bytes run,
                        void (*visit)(void *context, const struct store_change *change),
                        void *context);

struct store_copy;

/* Takes a snapshot, which holds old pages and part of the write buffer until it is closed. Call
 * store_keep_journal() first, so that a feed can go on from `point`. At most STORE_COPIES may be
 * open. */
#define STORE_COPIES 8
struct store_copy *store_copy_open(struct store *store, struct store_point *point,
                                   struct store_error *error);

/* Gives the next run, which lasts until the next call, or an empty one at the end. */
bool store_copy_next(struct store_copy *copy, struct store_bytes *run, struct store_error *error);
void store_copy_close(struct store_copy *copy);

/* Rewrites a run of a feed or a copy, into `out` of the same size, for a replica that runs broomd
 * 1.1. Fails if that cannot hold what the run has. The second says so of the data as it is now. */
bool store_downgrade(struct store_bytes *run, char *out, struct store_error *error);
bool store_can_downgrade(struct store *store, struct store_error *error);

/* On a replica, which must be refusing writes. */

/* Takes one or more runs of a feed, end to end, and returns when they are synced and visible. Each
 * commit must be whole and follow the one before; those before a bad one may stand. */
bool store_apply(struct store *store, struct store_bytes run, struct store_error *error);

/* How many records a copy has given by the end of this run, or 0 if the run does not say. */
uint64_t store_copy_progress(struct store_bytes run);

struct store_installation;

/* Builds a database beside the one being served from the runs of a copy, each given as it came, in
 * bounded RAM. Finishing checks that the copy is whole and only then puts it in place of the old
 * data, in one step; that can take a while, and calls `proceed` often, which may return false to
 * give up. Closing discards whatever was not finished. */
struct store_installation *store_install_open(struct store *store, struct store_error *error);
bool store_install_add(struct store_installation *installation, struct store_bytes run,
                       struct store_error *error);
bool store_install_finish(struct store_installation *installation, bool (*proceed)(void *context),
                          void *context, struct store_error *error);
void store_install_close(struct store_installation *installation);

#endif
