#include "server/session/channels.h"

#include <search.h>
#include <stdlib.h>
#include <sys/param.h>

#include "server/monitor/log.h"

enum {
    WAITING_MAX = 32 << 20, /* for one subscriber, beyond a single message */
    TREE_NODES_SIZE = 128,  /* what tsearch() and malloc() add to a subscription, at most */
};

/* Clients choose the names, so they are kept in balanced trees and not hashed. What a tree holds
 * begins with its name. */
struct channel {
    struct slice name;
    LIST_HEAD(, subscription) subscriptions;
    char bytes[];
};

struct subscription {
    struct slice name; /* the channel's */
    struct channel *channel;
    struct subscriber *subscriber;
    LIST_ENTRY(subscription) in_channel, in_subscriber;
};

/* A message's place in the queue of one subscriber. */
struct delivery {
    struct message *message;
    struct delivery *next;
};

/* One allocation: this, a delivery for each subscriber, the name and the text. */
struct message {
    atomic_size_t references;
    size_t size;
    struct slice name, text;
    struct delivery deliveries[];
};

struct channels {
    struct budget *budget;
    struct stats_source *stats;
    pthread_mutex_t lock;
    void *by_name; /* under `lock`, as are the channels in it */
};

static int compare_names(const void *first, const void *second)
{
    const struct slice *a = first, *b = second;
    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return memcmp(a->data, b->data, a->size);
}

static void *find(void *const *tree, struct slice name)
{
    void **found = tfind(&name, tree, compare_names);
    return found ? *found : NULL;
}

struct channels *channels_create(struct budget *budget, struct stats_source *stats)
{
    struct channels *channels = malloc(sizeof *channels);
    if (channels)
        *channels = (struct channels){budget, stats, PTHREAD_MUTEX_INITIALIZER, NULL};
    return channels;
}

void channels_destroy(struct channels *channels)
{
    free(channels);
}

/* Subscribing. */

/* Each subscriber pays as if it were the channel's only one. */
static size_t subscription_cost(struct slice name)
{
    return sizeof(struct subscription) + sizeof(struct channel) + TREE_NODES_SIZE + name.size;
}

static struct channel *open_channel(struct channels *channels, struct slice name)
{
    struct channel *channel = find(&channels->by_name, name);
    if (channel)
        return channel;
    channel = malloc(sizeof *channel + name.size);
    if (!channel)
        return NULL;
    *channel = (struct channel){.name = {channel->bytes, name.size}};
    memcpy(channel->bytes, name.data, name.size);
    if (tsearch(channel, &channels->by_name, compare_names))
        return channel;
    free(channel);
    return NULL;
}

static void close_if_unused(struct channels *channels, struct channel *channel)
{
    if (channel && LIST_EMPTY(&channel->subscriptions)) {
        tdelete(channel, &channels->by_name, compare_names);
        free(channel);
    }
}

static bool join(struct subscriber *subscriber, struct subscription *subscription,
                 struct slice name)
{
    struct channels *channels = subscriber->channels;

    pthread_mutex_lock(&channels->lock);
    struct channel *channel = open_channel(channels, name);
    if (channel)
        *subscription = (struct subscription){
            .name = channel->name, .channel = channel, .subscriber = subscriber};
    bool joined = channel && tsearch(subscription, &subscriber->by_name, compare_names);
    if (joined)
        LIST_INSERT_HEAD(&channel->subscriptions, subscription, in_channel);
    else
        close_if_unused(channels, channel);
    pthread_mutex_unlock(&channels->lock);
    return joined;
}

bool subscriber_add(struct subscriber *subscriber, struct slice name)
{
    struct budget *budget = subscriber->channels->budget;
    size_t cost = subscription_cost(name);
    if (find(&subscriber->by_name, name))
        return true;
    if (!budget_charge(budget, cost, subscriber->subscription_bytes + cost))
        return false;

    struct subscription *subscription = malloc(sizeof *subscription);
    if (!subscription || !join(subscriber, subscription, name)) {
        free(subscription);
        budget_refund(budget, cost);
        return false;
    }
    LIST_INSERT_HEAD(&subscriber->newest, subscription, in_subscriber);
    subscriber->subscription_bytes += cost;
    subscriber->client->subscriptions++;
    return true;
}

void subscriber_remove(struct subscriber *subscriber, struct slice name)
{
    struct channels *channels = subscriber->channels;
    struct subscription *subscription = find(&subscriber->by_name, name);
    if (!subscription)
        return;

    tdelete(subscription, &subscriber->by_name, compare_names);
    LIST_REMOVE(subscription, in_subscriber);
    subscriber->subscription_bytes -= subscription_cost(name);
    subscriber->client->subscriptions--;
    budget_refund(channels->budget, subscription_cost(name));

    pthread_mutex_lock(&channels->lock);
    LIST_REMOVE(subscription, in_channel);
    close_if_unused(channels, subscription->channel);
    pthread_mutex_unlock(&channels->lock);
    free(subscription);
}

bool subscriber_any(const struct subscriber *subscriber, struct slice *name)
{
    const struct subscription *subscription = LIST_FIRST(&subscriber->newest);
    if (subscription)
        *name = subscription->name;
    return subscription != NULL;
}

bool subscriber_all(const struct subscriber *subscriber,
                    bool (*test)(const void *context, struct slice name), const void *context)
{
    const struct subscription *subscription;
    LIST_FOREACH(subscription, &subscriber->newest, in_subscriber)
        if (!test(context, subscription->name))
            return false;
    return true;
}

/* Publishing. */

static struct message *message_create(struct budget *budget, size_t receivers, struct slice name,
                                      struct slice text)
{
    size_t head = sizeof(struct message) + receivers * sizeof(struct delivery);
    size_t size = head + name.size + text.size;
    if (!budget_charge(budget, size, size))
        return NULL;
    struct message *message = malloc(size);
    if (!message) {
        budget_refund(budget, size);
        return NULL;
    }
    char *bytes = (char *)message + head;
    *message = (struct message){1, size, {bytes, name.size}, {bytes + name.size, text.size}};
    memcpy(mempcpy(bytes, name.data, name.size), text.data, text.size);
    return message;
}

static void message_release(struct budget *budget, struct message *message)
{
    if (atomic_fetch_sub(&message->references, 1) == 1) {
        budget_refund(budget, message->size);
        free(message);
    }
}

/* What it counts against each subscriber that has yet to take it. */
static size_t message_weight(const struct message *message)
{
    return sizeof *message + sizeof(struct delivery) + message->name.size + message->text.size;
}

static void evict(struct subscriber *subscriber)
{
    static struct log_throttle throttle;
    stats_add(&subscriber->channels->stats->connections_evicted, 1);
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "closed %s, a subscriber that left %zu bytes unread",
                 subscriber->client->address, atomic_load(&subscriber->waiting_bytes));
    client_kill(subscriber->client);
}

static bool enqueue(struct subscriber *subscriber, struct message *message,
                    struct delivery *delivery)
{
    size_t limit = MIN(subscriber->channels->budget->limit / 4, (size_t)WAITING_MAX);
    if (subscriber->client->killed)
        return false;
    if (subscriber->waiting_bytes > limit) {
        evict(subscriber);
        return false;
    }
    message->references++;
    *delivery = (struct delivery){message, NULL};
    *(subscriber->oldest ? &subscriber->last->next : &subscriber->oldest) = delivery;
    subscriber->last = delivery;
    subscriber->waiting_bytes += message_weight(message);
    if (subscriber->oldest == delivery)
        subscriber->client->notify(subscriber->client);
    return true;
}

static int64_t publish(struct channels *channels, const struct channel *channel, struct slice text)
{
    const struct subscription *subscription;
    size_t count = 0;
    LIST_FOREACH(subscription, &channel->subscriptions, in_channel)
        count++;
    struct message *message = message_create(channels->budget, count, channel->name, text);
    if (!message)
        return -1;

    int64_t reached = 0;
    LIST_FOREACH(subscription, &channel->subscriptions, in_channel)
        reached += enqueue(subscription->subscriber, message, &message->deliveries[reached]);
    message_release(channels->budget, message);
    return reached;
}

int64_t channels_publish(struct channels *channels, struct slice name, struct slice text)
{
    pthread_mutex_lock(&channels->lock);
    const struct channel *channel = find(&channels->by_name, name);
    int64_t reached = channel ? publish(channels, channel, text) : 0;
    pthread_mutex_unlock(&channels->lock);
    return reached;
}

/* Receiving. */

static bool write_message(struct reply *reply, const struct message *message)
{
    size_t start = reply->buffer.size;
    reply_push(reply, 3);
    reply_bulk(reply, slice_of("message"));
    reply_bulk(reply, message->name);
    reply_bulk(reply, message->text);
    if (!reply->buffer.failed)
        return true;
    buffer_truncate(&reply->buffer, start);
    return false;
}

static void drop_oldest(struct subscriber *subscriber)
{
    struct channels *channels = subscriber->channels;

    pthread_mutex_lock(&channels->lock);
    struct message *message = subscriber->oldest->message;
    subscriber->oldest = subscriber->oldest->next;
    subscriber->waiting_bytes -= message_weight(message);
    pthread_mutex_unlock(&channels->lock);
    message_release(channels->budget, message);
}

bool subscriber_deliver(struct subscriber *subscriber, struct reply *reply)
{
    pthread_mutex_lock(&subscriber->channels->lock);
    const struct message *message = subscriber->oldest->message;
    pthread_mutex_unlock(&subscriber->channels->lock);

    if (find(&subscriber->by_name, message->name) && !write_message(reply, message))
        return false;
    drop_oldest(subscriber);
    return true;
}

void subscriber_clear(struct subscriber *subscriber)
{
    for (struct slice name; subscriber_any(subscriber, &name);)
        subscriber_remove(subscriber, name);
    while (subscriber_has_messages(subscriber))
        drop_oldest(subscriber);
}
