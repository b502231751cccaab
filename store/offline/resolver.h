/* Plays each key's changes, in their order, on what the old database holds for it. What is left
 * to do in the end are changes that a rebuild can apply. */
#ifndef STORE_OFFLINE_RESOLVER_H
#define STORE_OFFLINE_RESOLVER_H

#include "store/base/sorter.h"
#include "store/offline/snapshot.h"

struct resolution {
    uint64_t repeated;     /* strings and members that the input had given before */
    uint64_t last_members; /* of the last collection that was edited */
};

/* Reads `input`, which is stable and finished, and adds to `output`. `old` may be NULL. */
bool resolver_run(const struct task *task, struct snapshot *old, struct sorter *input,
                  struct sorter *output, struct resolution *result, struct store_error *error);

#endif
