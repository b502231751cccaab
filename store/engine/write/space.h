/* Space accounting and write stalls. A write must fit in the write buffer, under max_db_size and on
 * the disk. Any thread.
 *
 * A write that adds data must leave the disk's reserve free once all that is buffered has been
 * flushed. Deletes may use half of the reserve for the journal, and then wait for a flush. The rest
 * is for the pages that a step copies. So there is room to flush, to delete and to stop, unless
 * another program fills the disk. */
#ifndef STORE_ENGINE_WRITE_SPACE_H
#define STORE_ENGINE_WRITE_SPACE_H

#include "store/engine/state.h"

/* Whether the buffer is so full that the compactor should be at work. */
bool space_needs_flush(struct store *store, const struct write_buffer_usage *usage);

/* Waits until the buffer has room for a group, and says how full it is. Gives up, with the
 * compactor's error, if that is failing. */
enum store_status space_wait(struct store *store, struct write_buffer_usage *usage);

/* Has the compactor move all that is in the buffer now. */
void space_request_flush(struct store *store);

/* The same, and waits for up to `timeout`. Returns STORE_WOULD_BLOCK if that passes, or the error
 * of a step that has failed meanwhile. */
enum store_status space_flush(struct store *store, int64_t timeout);

/* For a write that did not fit: flushes, and waits a little for deletes to give their room back. */
void space_make_room(struct store *store);

/* Whether the buffer fits once it has `growth` bytes for the data file, after `journal` more bytes
 * have gone to the journal. Errors: EFULL, ENOSPACE, or that of a flush which is failing. */
enum store_status space_check(const struct store *store, uint64_t growth, uint64_t journal);

/* Adds the time since `started` to write_stall_microseconds. */
void space_count_stall(struct store *store, int64_t started);

/* Has the compactor drop the tombstones in this range soon. */
void space_report_dead_range(struct store *store, enum table table, const struct dead_range *range);

/* The compactor's. */

/* Whether room should be made at any cost. */
bool space_is_short(const struct store *store);

/* Whether the disk, and not max_db_size alone, may be what room is short of. */
bool space_disk_is_tight(const struct store *store);

/* The most bytes that one step may write. */
uint64_t space_for_step(const struct store *store);

bool space_take_dead_range(struct store *store, enum table table, struct dead_range *range);
void space_note_step(struct store *store, enum store_status status, double unflushed);
void space_note_backlog(struct store *store, uint64_t bytes, uint64_t tombstones);

#endif
