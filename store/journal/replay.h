/* Reads into a write buffer the commits that a checkpoint lacks. It changes no file, so it may run
 * beside a daemon; but it then fails if that retires a segment which the checkpoint needs. */
#ifndef STORE_JOURNAL_REPLAY_H
#define STORE_JOURNAL_REPLAY_H

#include "store/journal/segment.h"
#include "store/memtable/write_buffer.h"

/* The last two are for a checkpoint that needs no journal. */
enum segments_worth {
    SEGMENTS_IN_USE,    /* they lead up to the last commit, or there are none */
    SEGMENTS_SPENT,     /* they hold nothing that data.mdb lacks */
    SEGMENTS_UNRELATED, /* they may hold another file's writes, or later ones */
};

struct replay {
    /* The caller sets these, and leaves the rest zero. */
    const char *directory;
    const struct secret *secret;
    const struct checkpoint *checkpoint;
    struct write_buffer *buffer; /* empty, and laid over the checkpoint at version 1 */
    void (*report)(const struct replay *replay); /* after each segment but the last; may be NULL */
    void *context;

    /* As far as it got, even if it failed. All of that is on disk. */
    struct commit commit;
    struct lineage lineage;
    uint64_t version;
    struct segments segments; /* to free. The last one's `end` is where its next frame would be */

    enum segments_worth worth;

    bool torn;    /* it dropped a commit that had never been synced */
    bool damaged; /* it failed for what the files hold or lack, and not for memory or access */
};

bool replay_run(struct replay *replay, struct store_error *error);

#endif
