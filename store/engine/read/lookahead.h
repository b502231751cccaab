/* Overlapping the waits for memory of a pipeline's hits.
 *
 * A read of D checks its whole block, which is seldom in the processor's cache. So the first read
 * among some hints locates the blocks of the others, and each read starts to fetch the next one's
 * block before it checks its own. */
#ifndef STORE_ENGINE_READ_LOOKAHEAD_H
#define STORE_ENGINE_READ_LOOKAHEAD_H

#include "store/engine/txn.h"

/* levels_get() of D, for a command that holds its tables. It may make the command start again. */
bool lookahead_get(struct store_txn *txn, broom_id id, struct store_bytes name, struct cell *cell);

#endif
