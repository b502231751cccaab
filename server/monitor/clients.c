#include "server/monitor/clients.h"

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
