/* An import into a running daemon.
 *
 * A replacement that is much like the old collection goes in as a delta. Any other is built under a
 * temporary name, whose expiry is set with every write and renewed while the input is silent. Even
 * a killed import therefore leaves nothing for long. One transaction then puts it in place. */
#ifndef SERVER_TOOLS_UPLOAD_UPLOAD_H
#define SERVER_TOOLS_UPLOAD_UPLOAD_H

#include "server/tools/upload/deferred_expiry.h"
#include "server/tools/upload/delta.h"
#include "server/tools/upload/repeats.h"

#define UPLOAD_TEMPORARY_PREFIX "broomd:import:"

struct upload {
    struct link link;
    struct pipeline pipeline;
    struct repeats repeats; /* the caller notes each key */
    uint64_t members;       /* after upload_finish(), of the collection that it was given */

    /* Of a replacement. */
    bool old_known; /* the daemon has told what it replaces */
    uint64_t old_members;
    bool as_delta;
    struct delta delta;

    /* Private. */
    uint64_t entries;
    struct deferred_expiry deferred;
    char temporary[sizeof UPLOAD_TEMPORARY_PREFIX + 32]; /* empty unless it replaces */
    enum edit_kind kind;                                 /* of the last edit */
    int64_t renewed;
    bool swap_sent;
};

/* `replaced` is NULL, or the collection to which every edit must add a member. The upload must not
 * move. Call upload_close() even if this fails. */
bool upload_open(struct upload *upload, const struct link_options *options, unsigned database,
                 const char *replaced, struct store_error *error);
void upload_close(struct upload *upload);

/* `logged` says that the edit comes from an append-only file. */
bool upload_add(struct upload *upload, const struct edit *edit, bool logged,
                struct store_error *error);

/* To be called every second or so. `idle` says that no edit is coming for now. */
bool upload_heartbeat(struct upload *upload, bool idle, struct store_error *error);

/* `into` is the collection that took all the edits, or NULL. A replacement is then ready, and
 * upload_commit() puts it in place. */
bool upload_finish(struct upload *upload, const char *into, struct store_error *error);
bool upload_commit(struct upload *upload, struct store_error *error);

/* After any failure: removes an unfinished replacement, or else finishes loading what was added.
 * Writes what the daemon is left with, as in "3 entries were loaded". */
void upload_abandon(struct upload *upload, char *outcome, size_t capacity);

#endif
