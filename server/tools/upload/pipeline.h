/* Sends edits as commands. Neighbours share one, and only a few are ever unanswered, so a slow
 * daemon slows the import and a proxy has little to hold. */
#ifndef SERVER_TOOLS_UPLOAD_PIPELINE_H
#define SERVER_TOOLS_UPLOAD_PIPELINE_H

#include "server/tools/upload/link.h"
#include "store/offline/edit.h"

#define PIPELINE_DEPTH 2048 /* commands */

/* Start with all zeros, but for `link` and `lease`. */
struct pipeline {
    struct link *link;

    /* If not NULL, each command on a collection also gives it this many milliseconds to live, in
     * one transaction. */
    const char *lease;

    uint64_t loaded; /* entries that were acknowledged */
    uint64_t added;  /* members among them that were new */

    /* The first thing that went wrong. From then on edits are refused. */
    bool failed;
    struct store_error error;

    unsigned database; /* the one that is selected */

    /* Private: the command being filled, and a ring of those not answered yet. */
    enum edit_kind kind;
    struct buffer key;
    struct reply arguments;
    size_t argument_count, entries;
    struct unanswered {
        size_t bytes, entries;
        unsigned replies;
        bool adds;
    } unanswered[PIPELINE_DEPTH];
    size_t first, count, bytes;
};

bool pipeline_add(struct pipeline *pipeline, const struct edit *edit);

/* Waits for the daemon to agree, so that no write lands in the wrong database. */
bool pipeline_select(struct pipeline *pipeline, unsigned database);

/* Adds a command that loads no entry, even after a refusal. */
bool pipeline_command(struct pipeline *pipeline, size_t argc, const struct slice *argv);

/* Sends what is left and waits for every reply, after a refusal too, so that `loaded` is exact
 * unless the link is broken. */
bool pipeline_drain(struct pipeline *pipeline);

void pipeline_release(struct pipeline *pipeline);

#endif
