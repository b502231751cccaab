/* Filter sync keeps the filter in step with the data while several threads change it: readers
 * adapt, and the filter thread inserts, deletes and moves the frontier. A write does not wait for
 * the filter, which follows the write buffer a little behind.
 *
 * 1. The filter holds the ids that exist after all the buffer's entries before one place.
 * 2. The compactor flushes only entries before that place. So any snapshot of R, with those entries
 *    laid over it, lists exactly those ids.
 * 3. R's blocks have checksums and cover every id, so a lost id is noticed before its key is
 *    denied.
 * 4. R is read with the lock released, so its holder does not wait for the disk. */
#ifndef STORE_ENGINE_FILTER_SYNC_H
#define STORE_ENGINE_FILTER_SYNC_H

#include "store/engine/txn.h"

/* Returns NULL if memory ran out. */
struct filter_sync *filter_sync_create(struct store *store);
void filter_sync_destroy(struct filter_sync *sync);

/* Before any thread starts: has the filter load the data, the whole write buffer included. */
void filter_sync_load(struct filter_sync *sync, uint64_t version, uint64_t records);

/* write_buffer_rebase(), with the filter forgetting the old data in the same step. */
void filter_sync_rebase(struct filter_sync *sync, const struct checkpoint *checkpoint,
                        uint64_t transaction, uint64_t version);

void filter_sync_tune(struct filter_sync *sync, double epsilon, unsigned rehash_step);

/* Adapt. Returns false if `id` is a member by now. */
bool filter_sync_adapt(struct store_txn *txn, broom_id id);

/* The filter thread's. Each returns whether it did anything. */

/* Inserts and deletes until the filter has the version that is committed now. */
bool filter_sync_follow(struct store_txn *txn);

/* Moves the frontier a little. */
bool filter_sync_sweep(struct store_txn *txn);

/* Says that inserts have slowed, so that the filter can give back its spare RAM. */
void filter_sync_end_burst(struct filter_sync *sync);

#endif
