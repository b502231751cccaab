/* A replica's side of a feed: the primary's commits become its own, number for number. */
#include <inttypes.h>

#include "store/engine/write/group.h"
#include "store/journal/frame.h"
#include "store/replica/replica.h"

static bool apply_commit(struct store_txn *txn, struct store_bytes *rest, uint64_t sequence,
                         struct store_error *error)
{
    struct store *store = txn->store;
    struct frame frame;
    if (!frame_take(rest, 0, &frame) || frame.kind != FRAME_COMMIT)
        return store_fail(error, "commit %" PRIu64 " arrived damaged", sequence);
    if (frame.commit.sequence != sequence)
        return store_fail(error, "commit %" PRIu64 " arrived in place of %" PRIu64,
                          frame.commit.sequence, sequence);

    enum store_status status =
        write_buffer_add(&store->buffer, &txn->view.memtables, &store->database.secret, frame.body,
                         txn->view.version);
    if (status == STORE_ECORRUPT)
        return store_fail(error, "commit %" PRIu64 " arrived damaged", sequence);
    if (status != STORE_OK)
        return store_fail(error, "cannot apply commit %" PRIu64 ": %s", sequence,
                          store_strerror(status));
    return group_adopt(store->group, &frame.commit, error) == STORE_OK;
}

bool store_apply(struct store *store, struct store_bytes run, struct store_error *error)
{
    struct store_txn *txn = group_begin(store->group);
    enum store_status refusal = atomic_load(&store->halted);
    if (refusal == STORE_OK)
        refusal = txn->batch->refusal;
    bool applied = refusal == STORE_OK || store_fail(error, "%s", store_strerror(refusal));
    for (uint64_t sequence = txn->commit.sequence + 1; applied && run.size > 0; sequence++)
        applied = apply_commit(txn, &run, sequence, error);
    return group_end_adopting(store->group, error) == STORE_OK && applied;
}

uint64_t store_copy_progress(struct store_bytes run)
{
    struct frame frame;
    return run.size >= FRAME_HEADER_SIZE && frame_read_header(run.data, 0, &frame)
               ? frame.commit.counts.records
               : 0;
}
