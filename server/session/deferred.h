/* The commands of a transaction that cannot be taken back (COMMAND_IRREVERSIBLE).
 *
 * EXEC may fail at its commit, or be run again, so it only sets them aside. They run in order once
 * the other commands are committed. Replies keep the order of the queue, so those that follow such
 * a command are held with it. It all belongs to the thread that holds the session. */
#ifndef SERVER_SESSION_DEFERRED_H
#define SERVER_SESSION_DEFERRED_H

#include "server/commands/command.h"

struct deferred {
    /* For each command: two sizes, its request, and the replies behind it. */
    struct reply held;
    size_t last; /* where the last command begins */

    size_t done;       /* bytes of `held` that have been dealt with */
    size_t reply_left; /* of the replies behind the command that ran last */
};

static inline bool deferred_is_pending(const struct deferred *deferred)
{
    return deferred->held.buffer.size > 0;
}

/* From EXEC. Sets a request aside, and points `call` at where later replies must be written. */
void deferred_add(struct deferred *deferred, struct call *call, struct slice request);

/* From EXEC, after its last command. Fails `reply` if something did not fit. */
void deferred_end(struct deferred *deferred, struct reply *reply);

enum deferred_status {
    DEFERRED_STEPPED,
    DEFERRED_MUST_WAIT, /* the next command is COMMAND_WALKS */
    DEFERRED_NO_MEMORY,
};

typedef void deferred_runner(struct call *call);

/* Has one command run, or passes on a part of the held replies. The reply buffer must have room for
 * an error. */
enum deferred_status deferred_step(struct deferred *deferred, const struct call *call,
                                   bool may_wait, deferred_runner *run);

void deferred_clear(struct deferred *deferred);

#endif
