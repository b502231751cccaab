/* A session's queued commands and watched keys. */
#ifndef SERVER_SESSION_TRANSACTION_H
#define SERVER_SESSION_TRANSACTION_H

#include "server/commands/command.h"

/* The part that can be rolled back by copying it. */
struct transaction_state {
    bool open;
    bool aborted;      /* a command could not be queued */
    bool unwatched;    /* the watches no longer count, and wait to be freed */
    unsigned flags;    /* of all the queued commands together */
    size_t count;      /* queued commands */
    size_t start, end; /* their bytes in `queue` */
};

struct transaction {
    struct store *store;
    struct transaction_state state;

    /* Only ever added to, until transaction_tidy(). */
    struct buffer queue;
    struct store_watch *watches;
    size_t watch_bytes;

    /* How many queued commands are in the slow log and the error counts already, for the EXEC that
     * came after `reported_exec` requests. */
    uint64_t reported_exec;
    size_t reported;
};

/* Queues a request, given as the client sent it, and replies. */
void transaction_queue(struct transaction *transaction, struct call *call, struct slice request);

/* The flags that the command has in this session: EXEC takes on those of its queue. */
unsigned transaction_flags(const struct transaction *transaction, const struct command *command);

/* Makes the EXEC of an open transaction fail, because one of its commands was refused. */
void transaction_abort(struct transaction *transaction);

/* Leaves MULTI and forgets the watches. */
void transaction_end(struct transaction *transaction);

/* Frees what transaction_end() left, once it can no longer be undone. */
void transaction_tidy(struct transaction *transaction);

/* The same for the watches alone. */
void transaction_free_old_watches(struct transaction *transaction);

bool transaction_is_watching(const struct transaction *transaction);

#endif
