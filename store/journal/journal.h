/* The journal of a running store: every commit since the checkpoint, and some before it for
 * replicas.
 *
 * 1. Commits are numbered without gaps, and a segment is synced before the next one is made.
 * 2. No segment is changed by two processes, or after the next has been made, but for its last
 *    mark. So whatever a crash tore stays at the end of the last segment.
 * 3. Every sync is followed by a mark, which is how a replay tells damage from a torn tail. In case
 *    the file loses its end, marks and all, its header gets a sync point now and then: the last
 *    commit that is synced.
 * 4. After a failed sync nothing is known of the file, and every later call fails with
 *    STORE_EHALTED.
 * 5. A segment is removed only when a synced checkpoint has passed all of it.
 *
 * One thread at a time appends. Any thread may call the rest. */
#ifndef STORE_JOURNAL_JOURNAL_H
#define STORE_JOURNAL_JOURNAL_H

#include "store/journal/replay.h"

struct journal;

/* Goes on from a replay that succeeded, and takes its segments. Returns NULL if memory ran out. */
struct journal *journal_create(struct replay *replay, uint64_t id);
void journal_destroy(struct journal *journal);

/* These may wait for the disk, and explain any failure. */

/* Makes sure of a segment that can take the next commit, and is shorter than `segment_size`.
 * Errors include STORE_EMOVED. */
enum store_status journal_prepare(struct journal *journal, uint64_t segment_size,
                                  struct store_error *error);

/* Adds the entries from `walk` on as the next commit. After a failure, the journal is as it was. */
enum store_status journal_append(struct journal *journal, const struct commit *commit,
                                 struct entry_walk walk, struct store_error *error);

enum store_status journal_sync(struct journal *journal, struct store_error *error);

/* Writes the last synced commit into the newest segment's header, unless a write is under way. That
 * gives the next sync one more page to write, so it is not done for every commit. */
void journal_write_sync_point(struct journal *journal);

/* Removes the segments that neither the checkpoint nor a replica needs. Fails with STORE_EMOVED if
 * one that the checkpoint needs is gone. */
enum store_status journal_retire(struct journal *journal, struct store_error *error);

/* For when data.mdb is whole, and no other thread is left. Keeps what replicas need, if that leads
 * up to the checkpoint. */
void journal_finish(struct journal *journal);

/* Removes every segment, and goes on from a checkpoint that needs no journal. */
void journal_restart(struct journal *journal, const struct checkpoint *checkpoint);

/* These never wait for the disk. */

/* Says that a synced checkpoint has reached this commit. */
void journal_note_checkpoint(struct journal *journal, uint64_t sequence);

/* As store_keep_journal(). */
void journal_keep(struct journal *journal, uint64_t sequence, uint64_t limit);

struct journal_state {
    uint64_t id;
    struct commit last;
    uint64_t synced;
    uint64_t bytes;
    struct lineage lineage;
};

void journal_state(struct journal *journal, struct journal_state *state);

/* Waits up to `timeout` for a commit to be appended, and says where it is. */
struct journal_location {
    uint64_t id;
    uint64_t last, synced; /* of the whole journal */
    bool found;
    struct segment segment;
};

struct journal_location journal_locate(struct journal *journal, uint64_t sequence, int64_t timeout);

#endif
