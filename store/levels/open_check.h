/* The first look at a database that has just been opened. */
#ifndef STORE_LEVELS_OPEN_CHECK_H
#define STORE_LEVELS_OPEN_CHECK_H

#include "store/levels/checkpoint.h"

enum survey_mode {
    SURVEY_READ,
    SURVEY_WRITE,   /* a derived table that is missing comes back empty */
    SURVEY_SALVAGE, /* and a damaged checkpoint is made up */
};

struct survey {
    struct checkpoint checkpoint; /* made up for format 1 */
    struct census census;
    const char *doubt; /* why R may not describe D, or NULL */
};

/* Begins a snapshot in `tables`, with the set that is in use attached. If the caller commits it,
 * the handles stay for other transactions. */
bool survey_take(struct survey *survey, struct database *database, struct tables *tables,
                 enum survey_mode mode, struct store_error *error);

#endif
