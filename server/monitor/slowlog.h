/* The most recent commands that took longer than slowlog_microseconds. Any thread may use it. */
#ifndef SERVER_MONITOR_SLOWLOG_H
#define SERVER_MONITOR_SLOWLOG_H

#include "protocol/reply.h"
#include "server/monitor/clients.h"

struct slowlog {
    pthread_mutex_t lock;
    TAILQ_HEAD(slowlog_entries, slowlog_entry) entries; /* newest first */
    atomic_size_t count;
    uint64_t next_id;
};

struct slow_command {
    const struct slice *argv;
    size_t argc;
    size_t public_count; /* the arguments after these are redacted */
    const struct client *client;
    int64_t nanoseconds;
};

void slowlog_init(struct slowlog *slowlog);

/* Only for the thread that holds the client's session. Keeps the newest `limit` entries. */
void slowlog_add(struct slowlog *slowlog, const struct slow_command *command, size_t limit);

/* Keeps the newest `limit` entries. With 0 it frees everything. */
void slowlog_trim(struct slowlog *slowlog, size_t limit);

/* Replies with up to `limit` entries, as SLOWLOG GET does. */
void slowlog_reply(struct slowlog *slowlog, struct reply *reply, size_t limit);

#endif
