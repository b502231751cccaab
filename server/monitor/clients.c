#include "server/monitor/clients.h"

#include <inttypes.h>
#include <stdlib.h>

#include "store/base/clock.h"

void clients_init(struct clients *clients)
{
    *clients = (struct clients){.lock = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&clients->all);
}

void clients_add(struct clients *clients, struct client *client)
{
    client->connected_at = clock_monotonic();
    client->active_at = client->connected_at;
    pthread_mutex_lock(&clients->lock);
    client->id = ++clients->last_id;
    TAILQ_INSERT_TAIL(&clients->all, client, link);
    clients->count++;
    pthread_mutex_unlock(&clients->lock);
}

void clients_remove(struct clients *clients, struct client *client)
{
    pthread_mutex_lock(&clients->lock);
    TAILQ_REMOVE(&clients->all, client, link);
    clients->count--;
    pthread_mutex_unlock(&clients->lock);

    for (size_t i = 0; i < CLIENT_LABEL_COUNT; i++) {
        free(client->labels[i]);
        client->labels[i] = NULL;
    }
}

bool clients_label(struct clients *clients, struct client *client, enum client_label label,
                   struct slice text)
{
    char *copy = text.size > 0 ? strndup(text.data, text.size) : NULL;
    if (text.size > 0 && !copy)
        return false;

    pthread_mutex_lock(&clients->lock);
    free(client->labels[label]);
    client->labels[label] = copy;
    pthread_mutex_unlock(&clients->lock);
    return true;
}

void clients_visit(struct clients *clients, void (*visit)(void *context, struct client *),
                   void *context)
{
    pthread_mutex_lock(&clients->lock);
    struct client *client;
    TAILQ_FOREACH(client, &clients->all, link)
        if (!client->killed)
            visit(context, client);
    pthread_mutex_unlock(&clients->lock);
}

static const char *or_else(const char *text, const char *otherwise)
{
    return text ? text : otherwise;
}

static const char *flags_of(const struct client *client)
{
    static const char *const letters[] = {[CLIENT_NORMAL] = "N",
                                          [CLIENT_PUBSUB] = "P",
                                          [CLIENT_REPLICA] = "S",
                                          [CLIENT_PRIMARY] = "M"};
    return client->parked ? "b" : letters[client_type_of(client)];
}

/* The fields that are always zero are there because client libraries insist on them. */
void client_describe(const struct client *client, struct buffer *text)
{
    int64_t active_at = client->active_at;
    int64_t now = clock_monotonic();
    buffer_printf(text,
                  "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%s age=%" PRId64 " idle=%" PRId64
                  " flags=%s db=%u sub=%zu psub=0 ssub=0 multi=-1 qbuf=0 qbuf-free=0 argv-mem=0"
                  " multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=0 tot-mem=%zu events=r cmd=%s"
                  " user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s",
                  client->id, client->address, client->local_address, client->fd,
                  or_else(client->labels[CLIENT_NAME], ""), (now - client->connected_at) / SECOND,
                  (now - active_at) / SECOND, flags_of(client), atomic_load(&client->database),
                  atomic_load(&client->subscriptions), atomic_load(&client->memory),
                  or_else(client->last_command, "NULL"), client_user(client), client->resp3 ? 3 : 2,
                  or_else(client->labels[CLIENT_LIB_NAME], ""),
                  or_else(client->labels[CLIENT_LIB_VERSION], ""));
}
