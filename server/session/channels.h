/* Who listens to which channel, and the messages on their way. All of it is charged to
 * max_client_memory, a message once however many receive it. */
#ifndef SERVER_SESSION_CHANNELS_H
#define SERVER_SESSION_CHANNELS_H

#include "protocol/reply.h"
#include "server/monitor/clients.h"
#include "server/monitor/stats.h"

/* Any thread. */
struct channels;

/* One client's part. Its functions are for the thread that holds the client's session. Start it
 * with `channels` and `client` set, and zeros. */
struct subscriber {
    struct channels *channels;
    struct client *client;

    /* Private. */
    void *by_name;                    /* a tsearch() tree of its subscriptions */
    LIST_HEAD(, subscription) newest; /* the same, as a list */
    size_t subscription_bytes;
    struct delivery *oldest, *last; /* under the channels' lock */
    atomic_size_t waiting_bytes;    /* of those messages; written under that lock */
};

/* Returns NULL if memory ran out. */
struct channels *channels_create(struct budget *budget, struct stats_source *stats);

/* Every subscriber must have been cleared. NULL is allowed. */
void channels_destroy(struct channels *channels);

/* Notifies the channel's subscribers and returns how many they are, or -1, having done nothing, if
 * the message does not fit. A subscriber that has fallen too far behind is killed instead. */
int64_t channels_publish(struct channels *channels, struct slice name, struct slice text);

/* Returns false if memory ran out. Adding a channel twice, or removing one that is not there, does
 * nothing. */
bool subscriber_add(struct subscriber *subscriber, struct slice name);
void subscriber_remove(struct subscriber *subscriber, struct slice name);

/* One of its channels, if it has any. The name lasts until that channel is removed. */
bool subscriber_any(const struct subscriber *subscriber, struct slice *name);

/* Whether `test` holds for each of its channels. */
bool subscriber_all(const struct subscriber *subscriber,
                    bool (*test)(const void *context, struct slice name), const void *context);

/* Leaves every channel, and drops the messages that wait. */
void subscriber_clear(struct subscriber *subscriber);

static inline bool subscriber_has_messages(const struct subscriber *subscriber)
{
    return atomic_load_explicit(&subscriber->waiting_bytes, memory_order_relaxed) > 0;
}

/* Writes the oldest message that waits, unless its channel has been left since. Returns false,
 * leaving it to wait, if `reply` has no room. */
bool subscriber_deliver(struct subscriber *subscriber, struct reply *reply);

static inline size_t subscriber_memory(const struct subscriber *subscriber)
{
    return subscriber->subscription_bytes +
           atomic_load_explicit(&subscriber->waiting_bytes, memory_order_relaxed);
}

#endif
