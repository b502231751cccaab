/* Room for writes: in the write buffer, under max_db_size and on the disk. Any thread. */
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
 * of a slice that has failed meanwhile. */
enum store_status space_flush(struct store *store, int64_t timeout);

/* The compactor calls this after each slice. */
void space_note_step(struct store *store, enum store_status status, double unmerged);

/* Whether `size` more bytes are sure to fit when they are merged after `puts` records of
 * `put_bytes` together. Errors: EFULL, ENOSPACE, or that of a merge which is failing. */
enum store_status space_check(const struct store *store, uint64_t puts, uint64_t put_bytes,
                              uint64_t size);

#endif
