/* The first look at a database that has just been opened. */
#ifndef STORE_LEVELS_OPEN_CHECK_H
#define STORE_LEVELS_OPEN_CHECK_H

#include "store/levels/checkpoint.h"
#include "store/levels/stats.h"

enum open_mode {
    OPEN_READ,
    OPEN_WRITE,   /* a derived table that is missing comes back empty */
    OPEN_SALVAGE, /* and a damaged checkpoint is made up */
};

struct open_check {
    struct checkpoint checkpoint; /* made up for format 1 */

    /* These are left zero for formats 1 and 2. */
    struct level_stats stats;
    const char *repair_reason; /* why R may not match D, or NULL */
    bool lost_level;           /* of D, which only OPEN_SALVAGE lets pass */
};

/* Begins a snapshot in `tables`, with the set that is in use attached. If the caller commits it,
 * the handles stay for other transactions. */
bool open_check_run(struct open_check *opened, struct database *database, struct tables *tables,
                    enum open_mode mode, struct store_error *error);

#endif
