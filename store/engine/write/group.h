/* A group of writes, from its beginning until readers can see it. One thread at a time has one
 * open: the writer, or on a replica whoever applies the primary's commits. */
#ifndef STORE_ENGINE_WRITE_GROUP_H
#define STORE_ENGINE_WRITE_GROUP_H

#include "store/engine/txn.h"

/* `checkpoint` is the one that the store was opened at. Returns NULL if memory ran out. */
struct group *group_create(struct store *store, const struct checkpoint *checkpoint);
void group_destroy(struct group *group);

/* Waits for room in the write buffer, and for any other group. Gives the transaction. */
struct store_txn *group_begin(struct group *group);

/* Ends it as this node's next commit, if it wrote anything. Whatever it returns but STORE_OK and
 * STORE_EUNCONFIRMED, none of its writes stands. */
enum store_status group_commit(struct group *group, struct commit *last);

/* Or: journals what has been added since the last call as another node's commit. */
enum store_status group_adopt(struct group *group, const struct commit *commit,
                              struct store_error *error);

/* And then takes back any later entries, syncs, and ends it. */
enum store_status group_end_adopting(struct group *group, struct store_error *error);

/* Between groups. */

void group_lock(struct group *group);
bool group_try_lock(struct group *group);
void group_unlock(struct group *group);

/* The rest need the lock. */

/* Readies the journal for a commit, in a segment that is shorter than `segment_size`, and has
 * data.mdb say that it needs it. */
enum store_status group_open_journal(struct group *group, uint64_t segment_size,
                                     struct store_error *error);

/* When the write buffer is empty: has data.mdb say that it is whole, and gives its checkpoint. */
enum store_status group_close_journal(struct group *group, struct checkpoint *checkpoint,
                                      struct store_error *error);

#endif
