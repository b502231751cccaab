/* The registry of connected clients, for max_clients and the CLIENT command. Any thread may use
 * it. */
#ifndef SERVER_MONITOR_CLIENTS_H
#define SERVER_MONITOR_CLIENTS_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "protocol/buffer.h"
#include "protocol/slice.h"

enum {
    CLIENT_ADDRESS_SIZE = 112, /* the longest is a socket file's path and ":0" */
    CLIENT_LABEL_MAX = 1024,
};

#define CLIENT_SENTINEL_CHANNEL "__sentinel__:hello"

enum client_label {
    CLIENT_NAME,
    CLIENT_LIB_NAME,
    CLIENT_LIB_VERSION,
    CLIENT_USER, /* not set for the default user */
    CLIENT_LABEL_COUNT,
};

enum client_type {
    CLIENT_NORMAL,
    CLIENT_PUBSUB, /* a normal one while it has subscriptions */
    CLIENT_REPLICA,
    CLIENT_PRIMARY,
};

struct client {
    /* Constant while registered. */
    uint64_t id;
    int fd;
    enum client_type type; /* never CLIENT_PUBSUB: see client_type_of() */
    char address[CLIENT_ADDRESS_SIZE];
    char local_address[CLIENT_ADDRESS_SIZE];
    int64_t connected_at; /* clock_monotonic() */

    /* Wakes the client's thread. Any thread may call it while holding a lock that the client must
     * take before it is freed: the registry's, or that of another list which it is on. */
    void (*notify)(struct client *client);
    atomic_bool killed; /* set by any thread, before it calls `notify` */

    /* Written by the thread that holds the session. */
    _Atomic int64_t active_at; /* when bytes last moved */
    _Atomic size_t memory;
    const char *_Atomic last_command; /* lasts as long as the server; or NULL */
    atomic_bool resp3;
    atomic_uint database;
    atomic_bool parked;
    atomic_bool greets_sentinels; /* it has published to CLIENT_SENTINEL_CHANNEL */
    atomic_size_t subscriptions;
    uint64_t last_history, last_sequence; /* of the commit that holds its last write */

    /* Under the registry's lock; the thread that holds the session may read labels without it. */
    char *labels[CLIENT_LABEL_COUNT]; /* NULL if not set */
    TAILQ_ENTRY(client) link;
};

static inline enum client_type client_type_of(const struct client *client)
{
    return client->subscriptions > 0 ? CLIENT_PUBSUB : client->type;
}

/* The rule for reading labels applies to these two. */
static inline const char *client_user(const struct client *client)
{
    return client->labels[CLIENT_USER] ? client->labels[CLIENT_USER] : "default";
}

/* Appends the client's line of CLIENT LIST, without a line break. */
void client_describe(const struct client *client, struct buffer *text);

/* Redis Sentinel is recognised by its connection's name or, if it may not set one, by the hello
 * messages that it publishes. Call it under the registry's lock, or on the thread that holds the
 * client. */
static inline bool client_is_sentinel(const struct client *client)
{
    static const char prefix[] = "sentinel-";
    const char *name = client->labels[CLIENT_NAME];
    return client->greets_sentinels || (name && strncmp(name, prefix, sizeof prefix - 1) == 0);
}

/* Has the connection closed. The rule for `notify` applies. */
static inline void client_kill(struct client *client)
{
    client->killed = true;
    client->notify(client);
}

struct clients {
    pthread_mutex_t lock;
    TAILQ_HEAD(, client) all;
    uint64_t last_id;
    atomic_uint count;
};

void clients_init(struct clients *clients);

/* Gives the client its id and its times. */
void clients_add(struct clients *clients, struct client *client);
void clients_remove(struct clients *clients, struct client *client);

/* An empty `text` clears the label. Returns false if memory ran out. */
bool clients_label(struct clients *clients, struct client *client, enum client_label label,
                   struct slice text);

/* Calls `visit` for each client that has not been killed, oldest first, under the lock. */
void clients_visit(struct clients *clients, void (*visit)(void *context, struct client *),
                   void *context);

#endif
