/* The recent refusals, for ACL LOG and for the daemon's log. Any thread may use these functions. */
#ifndef SERVER_ACL_REFUSALS_H
#define SERVER_ACL_REFUSALS_H

#include <pthread.h>

#include "protocol/reply.h"
#include "server/monitor/clients.h"
#include "server/monitor/log.h"

enum {
    REFUSALS_MAX = 128,
};

enum refusal_reason {
    REFUSED_AUTH,
    REFUSED_COMMAND,
    REFUSED_KEY,
    REFUSED_CHANNEL,
};

struct refusal {
    enum refusal_reason reason;
    bool in_transaction;
    bool user_is_unknown; /* its name may be a password in the wrong place, so it is not kept */
    struct slice user;
    struct slice object; /* the command's name, the key or the channel */
};

struct refusals {
    pthread_mutex_t lock;
    struct refusal_entry *newest[REFUSALS_MAX]; /* newest first */
    size_t count;

    /* The limit on lines in the log. */
    struct log_throttle period;
    unsigned lines;    /* written in this period */
    uint64_t unlogged; /* since the last line */
};

void refusals_init(struct refusals *refusals);
void refusals_clear(struct refusals *refusals);

/* Only for the thread that holds the client's session. A refusal that repeats within a minute is
 * counted in its entry, and is logged again only when the count reaches a power of ten. */
void refusals_add(struct refusals *refusals, struct refusal refusal, const struct client *client);

/* Replies with up to `limit` entries, as ACL LOG does. */
void refusals_reply(struct refusals *refusals, struct reply *reply, size_t limit);

#endif
