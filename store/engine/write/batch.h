/* A batch: what the writer's group has written so far. Its entries are in the write buffer already,
 * under a version that nobody else sees. A command that fails takes back its own. */
#ifndef STORE_ENGINE_WRITE_BATCH_H
#define STORE_ENGINE_WRITE_BATCH_H

#include "store/engine/state.h"
#include "store/memtable/view.h"

struct batch_totals {
    struct counts counts;
    uint64_t entries, bytes;
    uint64_t disk_size; /* of the whole buffer: see effect_disk_size() */
    uint64_t expired_keys;
    uint64_t perishable; /* records put that the garbage collector may have to remove */
};

struct batch {
    uint64_t start; /* the place of its first entry */
    struct batch_totals totals;
    uint64_t commands;
    uint64_t bytes_max;
    bool had_backlog; /* earlier writes, or their tombstones, were yet to be flushed or compacted */
    bool made_room;   /* space_make_room() came just before it */
    bool wants_flush; /* a command has failed with STORE_NEXT_GROUP */
    enum store_status refusal;
    int64_t ends_at;           /* CLOCK_MONOTONIC_COARSE */
    int64_t earliest_deadline; /* of a key that it has found alive */

    /* As things were before this command. */
    uint64_t command_start;
    struct batch_totals before;
    struct entry *recounted; /* an earlier command's header, whose count this one has changed */
    uint64_t old_count;
};

void batch_begin_command(struct batch *batch, const struct store *store);
void batch_undo_command(struct batch *batch, const struct memtables *memtables);

/* Adds an effect, whose record is given apart unless it is a clear. Errors: ENOMEM, ETOOBIG. */
enum store_status batch_add(struct batch *batch, struct store *store, struct view *view,
                            broom_id id, struct effect effect, const struct store_record *record);

/* Gives a header a new count without a new entry, if the batch has written it. So a run of SADDs
 * costs one entry for each member. */
bool batch_recount(struct batch *batch, const struct view *view, broom_id id, uint64_t count);

#endif
