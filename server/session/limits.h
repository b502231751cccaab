/* What one client may ask for. docs/protocol.md has the same figures in a table. */
#ifndef SERVER_SESSION_LIMITS_H
#define SERVER_SESSION_LIMITS_H

enum {
    LIMIT_LINE = 1 << 20,
    LIMIT_ARGUMENTS = 1 << 20,
    LIMIT_QUEUED_COMMANDS = 1 << 20,
    LIMIT_SUBSCRIPTIONS = 1 << 16, /* a network thread ends them all at once */

    /* Enough for HELLO 3 AUTH user password SETNAME name. */
    LIMIT_BYTES_BEFORE_AUTH = 4096,
    LIMIT_ARGUMENTS_BEFORE_AUTH = 10,

    /* Reply space that is reserved before each request, so that an error always fits. */
    REPLY_ROOM = 1024,
    /* With this much to send, answering pauses: the backpressure on a client that does not read. */
    REPLY_BACKLOG = 64 << 10,
};

/* For parsing a request again. */
#define LIMITS_CHECKED_BEFORE ((struct request_limits){SIZE_MAX, SIZE_MAX, SIZE_MAX})

#define REPLY_TOO_LARGE "OOM out of memory, or the reply exceeds max_client_memory"

#endif
