/* Replaces a collection by writing only what differs. The new members are sorted on this side, the
 * old ones are scanned under WATCH and sorted among them, and one transaction applies the
 * difference. Whatever prevents that leaves the new members at hand, for a rebuild. */
#ifndef SERVER_TOOLS_UPLOAD_DELTA_H
#define SERVER_TOOLS_UPLOAD_DELTA_H

#include "server/tools/upload/pipeline.h"

struct delta_counts {
    uint64_t members; /* of the new collection */
    uint64_t added, removed, changed;
};

enum delta_result {
    DELTA_DONE,
    DELTA_REBUILD, /* too much differs, another client wrote, or the daemon refused */
    DELTA_FAILED,
};

/* Start with all zeros, but for the first three. */
struct delta {
    struct link *link;
    const char *name;
    bool is_hash;

    struct delta_counts counts; /* after delta_compare() */
    bool in_doubt;              /* the transaction failed, but may have taken effect */

    /* Private. */
    struct sorter *members, *both, *changes;
};

/* The edit adds a member to the collection. */
bool delta_add(struct delta *delta, const struct edit *edit, struct store_error *error);

/* These follow each other, as long as they are done. */
enum delta_result delta_compare(struct delta *delta, struct store_error *error);
enum delta_result delta_apply(struct delta *delta, struct store_error *error);

/* Gives up on the difference, and sends the new members in edits like `model`. */
bool delta_rebuild(struct delta *delta, struct pipeline *pipeline, struct edit model,
                   struct store_error *error);

void delta_release(struct delta *delta);

#endif
