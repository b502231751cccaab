/* The cursors of SCAN, SSCAN and HSCAN: numbers that stand for positions in D. Any thread.
 *
 * Clients want a cursor that a double can hold, and a position is as long as a key, so positions
 * are kept here, in a table of fixed size. A client does not say when it abandons a scan, so old
 * cursors are evicted for new ones, beginning with those that have been used. */
#ifndef SERVER_COMMANDS_CURSORS_H
#define SERVER_COMMANDS_CURSORS_H

#include "store/store.h"

enum {
    CURSORS_MAX = 1 << 14,

    /* So many of the latest redeemed cursors stay valid, since a SCAN may be run twice: by the
     * dispatcher, or by a client that lost the reply. */
    CURSORS_KEPT_FOR_RETRY = 1 << 10,
};

struct cursors;

/* NULL if memory ran out. */
struct cursors *cursors_create(void);
void cursors_destroy(struct cursors *cursors);

/* Returns a number above 0 and below 2^53. */
uint64_t cursors_issue(struct cursors *cursors, const struct store_position *position);

/* Returns false if the cursor has been forgotten, or was not issued by this table. */
bool cursors_redeem(struct cursors *cursors, uint64_t cursor, struct store_position *position);

#endif
