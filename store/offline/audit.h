/* Sees that each header counts its collection's members, and that every member has a header or is
 * known to be an orphan. It takes bounded RAM, however many collections there are. */
#ifndef STORE_OFFLINE_AUDIT_H
#define STORE_OFFLINE_AUDIT_H

#include "store/base/sorter.h"
#include "store/offline/task.h"

struct audit {
    /* The caller sets these, and leaves the rest zero. */
    const struct task *task;
    const char *directory;  /* for temporary files */
    struct sorter *changes; /* gets what would put each fault right; may be NULL */

    uint64_t faults; /* each is told to the task */

    struct sorter *ledger;
    uint64_t collection, members; /* of the run of members being counted */
};

/* Takes each sound record, in D's order. */
bool audit_note(struct audit *audit, const struct store_record *record, struct store_error *error);

bool audit_finish(struct audit *audit, struct store_error *error);
void audit_close(struct audit *audit);

#endif
